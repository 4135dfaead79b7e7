"""The demo's portfolios: a sample in the simulated market, or the user's own."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.files import TableOptions
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.service import WaitOptions

if TYPE_CHECKING:
    from monitor.service.host import PortfolioFactory
    from monitor.service.settings import ServiceSettings

_SAMPLE = """portfolio,symbol,quantity
sample,SIM.BANK,4000
sample,SIM.CHIP,3000
sample,SIM.FOOD,2500
sample,SIM.GRID,2000
sample,SIM.MINE,-2500
sample,SIM.SOFT,1500
"""
_SAMPLE_LIMIT = "sample=150000"  # which the simulated shock breaches
_SAMPLE_SCENARIO = "bank run:SIM.BANK=-0.15"
_REPLAY_MINUTE_WAIT = 0.5


@dataclass(frozen=True)
class DemoPortfolios:
    """Limits apply to the one-day figure, unless the user has chosen another."""

    positions: Path
    reading: TableOptions
    limits: LimitOptions
    stress: StressOptions
    actions: Path | None

    @classmethod
    def sample(cls, folder: Path, limits: LimitOptions, stress: StressOptions) -> "DemoPortfolios":
        (path := folder / "sample.csv").write_text(_SAMPLE)
        limits = replace(limits, var_limits=_SAMPLE_LIMIT, es_limits="")
        return cls(path, TableOptions(), limits, replace(stress, scenarios=_SAMPLE_SCENARIO), None)

    def build(self, shared: "ServiceSettings", topic: str) -> "PortfolioFactory":
        options = ServiceOptions()
        if shared.freshness.replay:
            options = replace(options, minute_wait=_REPLAY_MINUTE_WAIT)
        limits = replace(self.limits, limit_horizon=self.limits.limit_horizon or "1d")
        held = self.positions, self.reading, limits, self.stress
        return options.build(*held, shared, topic, WaitOptions(), actions=self.actions)
