"""The settings of stress tests."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.options import option
from monitor.cli.settings import split_list, split_pairs
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.engine.portfolios.scenarios import Scenarios

_EXAMPLE = "crash:QQQ=-0.07,crash:TLT=0.02"


@dataclass(frozen=True)
class StressOptions:
    """The options that name stress dates and scenarios."""

    stress_dates: Annotated[
        str, option("Stress", "Past days to test, such as 2020-03-16.", metavar="LIST")
    ] = ""
    scenarios: Annotated[str, option("Stress", f"Named moves, such as '{_EXAMPLE}'.")] = ""

    def keywords(self) -> dict[str, Any]:
        """The options as the API takes them."""
        try:
            scenarios = _scenarios(self.scenarios)
        except ValueError:
            raise RiskmonError(
                f"--scenarios takes fractions, as in {_EXAMPLE}, not {self.scenarios[:80]!r}"
            ) from None
        return {"stress_dates": split_list(self.stress_dates), "scenarios": scenarios}

    def build(self) -> "Scenarios":
        from monitor.engine.portfolios.scenarios import Scenarios

        return Scenarios.of(**self.keywords())


def _scenarios(text: str) -> dict[str, dict[str, float]]:
    """A move without a name is a scenario of its own. Tables in a settings file come as JSON."""
    if text.startswith("{"):
        return dict(json.loads(text))
    scenarios: dict[str, dict[str, float]] = {}
    for item in split_list(text):
        [(key, move)] = split_pairs(item, "--scenarios", _EXAMPLE).items()
        name, _, symbol = key.partition(":") if ":" in key else (f"{key}={move}", "", key)
        scenarios.setdefault(name.strip(), {})[symbol.strip()] = float(move)
    return scenarios
