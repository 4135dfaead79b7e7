"""A portfolio of positions."""

from dataclasses import dataclass

from monitor.errors import RiskmonError
from monitor.market.calendars import Calendar, Calendars


@dataclass(frozen=True, slots=True)
class Portfolio:
    """The quantity held of each symbol, negative for a short. `symbols` are sorted and distinct."""

    name: str
    symbols: tuple[str, ...]
    quantities: tuple[float, ...]

    @classmethod
    def of(cls, name: str, quantities: dict[str, float]) -> "Portfolio":
        symbols = tuple(sorted(quantities))
        return cls(name, symbols, tuple(float(quantities[symbol]) for symbol in symbols))

    def calendar(self, calendars: Calendars) -> Calendar:
        """The one calendar of its symbols. Minutes of two calendars cannot be aligned."""
        examples = {calendars.name_for(symbol): symbol for symbol in self.symbols}
        if len(examples) > 1:
            mixed = " and ".join(f"{symbol} on {name}" for name, symbol in examples.items())
            raise RiskmonError(
                f"the portfolio {self.name} holds {mixed}; a portfolio needs one calendar, so "
                "make one for each"
            )
        return calendars.for_symbol(self.symbols[0])
