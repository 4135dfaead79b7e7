"""`riskmon simulate`: a file of bars to try things on."""

from monitor.cli.output import print_rows

_COLUMNS = ("symbol", "ts", "open", "high", "low", "close", "volume")
_SESSIONS = 100


def simulate() -> None:
    """Print 100 sessions of six simulated stocks as CSV. The last session has a shock."""
    from monitor.kafka.codec import to_messages
    from monitor.market.calendars import Calendars
    from producers.simulator import SHOCK_DAY, SimulatedMarket

    calendar = Calendars().default
    end = calendar.index_of(SHOCK_DAY) + 1
    market = SimulatedMarket(calendar.sessions[end - _SESSIONS : end], shock=SHOCK_DAY)
    bars = (bar for chunk in market.chunks() for bar in to_messages(chunk))
    print_rows(_COLUMNS, ([getattr(bar, name) for name in _COLUMNS] for bar in bars), "csv")
