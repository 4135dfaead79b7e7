"""The service's own metrics, and each portfolio's, read from the snapshots at scrape time."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.engine.portfolios.limits import State
from monitor.engine.portfolios.measure import Measure
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.portfolios.stress import Stress
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.risk.arrays import Floats
from monitor.risk.method import Quality
from monitor.service.metrics import Health
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import Entry, PortfolioSnapshots

PREFIX = "riskmon_portfolio"
FAMILIES = {
    "var": "Live VaR over one session, in money; negative for a loss.",
    "es": "Live Expected Shortfall.",
    "ahead_var": "VaR from now over a horizon, in money; negative for a loss.",
    "ahead_es": "Expected Shortfall from now over a horizon.",
    "ahead_quality": "1, with the quality of a horizon's figures as a label.",
    "ahead_contribution_var": "Each of the 10 largest parts of a horizon's VaR.",
    "ahead_contribution_es": "Their parts of its Expected Shortfall.",
    "ahead_in_force_var": "The one-day VaR of the present positions at the previous close.",
    "ahead_in_force_es": "Their one-day Expected Shortfall at the previous close.",
    "gross_exposure": "The sum of the priced positions' absolute values.",
    "net_exposure": "Longs less shorts.",
    "pnl": "The gain of today's quantities since the open.",
    "pnl_since_close": "The gain of today's quantities since the previous close.",
    "coverage": "The share of the window's minutes with a bar, weighted by exposure.",
    "unmeasured_ratio": "The share of the portfolio that the figures leave out.",
    "quality": "1, with the figures' quality as a label.",
    "current": "0 if the figures may be outdated: by an outage, a silent feed or new positions.",
    "positions": "The number of positions, by the status of their data.",
    "flagged_ratio": "The share of the portfolio in each of the 20 positions most in doubt.",
    "contribution_var": "Each of the 10 largest parts of VaR, at the limits' level.",
    "contribution_es": "Their parts of Expected Shortfall.",
    "last_bar_timestamp_seconds": "The start of the minute that the figures are for.",
    "last_received_timestamp_seconds": "When their newest bar arrived, by the wall clock.",
    "forecast_var": "The newest VaR forecast: the open session's, or after a close the next's.",
    "forecast_es": "The newest Expected Shortfall forecast.",
    "forecast_timestamp_seconds": "The opening time of the session that the forecast is for.",
    "stress_pnl": "The gain in a stress scenario, in money; negative for a loss.",
    "stress_unmeasured_ratio": "The share of the portfolio that it leaves out.",
    "stress_contribution": "Each of its 3 largest parts.",
    "positions_rejected": "1 while the portfolio's newest message of positions is a bad one.",
    "limit": "The largest loss allowed, as positive money.",
    "limit_horizon": "1, with the horizon that the portfolio's limits apply to as a label.",
    "limit_utilisation_ratio": "The figure's loss over its limit.",
    "limit_state": "1 for the limit's state: ok, unknown, warning or breach.",
}
_FLAGGED, _CONTRIBUTORS, _STRESS_CONTRIBUTORS = 20, 10, 3

_Sample = tuple[str, dict[str, object], float]


class PortfolioMetrics(Health):
    """The portfolio service's metrics of itself."""

    def __init__(self) -> None:
        super().__init__(PREFIX)
        self.estimates = self._counter("live_estimates", "Live figures published.")
        self.closes = self._counter("closes", "Closes published, revisions and repeats included.")
        self.reloads = self._counter(
            "reloads",
            "New positions, from the file or the topic.",
            "outcome",
            ("accepted", "refused"),
        )
        self.rejections = self._counter("rejections", "Unusable messages on the topic of bars.")


class PortfolioSeries(Collector):
    """The series of each portfolio."""

    def __init__(self, snapshots: PortfolioSnapshots, settings: PortfolioSettings) -> None:
        self._snapshots = snapshots
        self._levels = settings.method.levels
        self._limit_level = settings.limits.level

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"{PREFIX}_{name}", FAMILIES[name]) for name in FAMILIES
        }
        for entry in self._snapshots.entries(time.time()):
            for name, more, value in self._samples(entry):
                if not math.isnan(value):  # no figure is no series
                    labels = {"portfolio": entry.name} | {k: str(v) for k, v in more.items()}
                    families[name].add_sample(families[name].name, labels, value)
        return iter(families.values())

    def _samples(self, entry: Entry) -> Iterator[_Sample]:
        yield "current", {}, entry.current
        if entry.rejection:
            yield "positions_rejected", {}, 1
        for usage in entry.limits:
            labels: dict[str, object] = {"measure": usage.measure, "level": usage.level}
            yield "limit", labels, usage.limit
            yield "limit_utilisation_ratio", labels, usage.utilisation
            for state in get_args(State):
                yield "limit_state", labels | {"state": state}, state == usage.state
        if entry.limits:
            yield "limit_horizon", {"horizon": entry.limits[0].horizon}, 1
        valuation = entry.posted.valuation if entry.posted else None
        if entry.forecasts:
            yield from self._forecasts(entry.forecasts, valuation)
        if entry.posted and valuation:
            yield from self._totals(valuation)
            yield from self._positions(valuation)
            yield from self._stress(entry.posted.stress)
            if minute := valuation.minute:
                yield "last_bar_timestamp_seconds", {}, minute * 60
                yield "last_received_timestamp_seconds", {}, int(entry.posted.received_at)

    def _forecasts(self, forecasts: Forecasts, live: Valuation | None) -> Iterator[_Sample]:
        for forecast in forecasts.open_to_close:
            yield from self._risk("forecast_", {"model": forecast.forecaster}, forecast.risk)
        if any(each.quality != Quality.INSUFFICIENT for each in forecasts.open_to_close):
            yield "forecast_timestamp_seconds", {}, forecasts.session.open * 60
        if live and live.session == forecasts.session and (found := forecasts.basis.figures("1d")):
            yield from self._risk("ahead_in_force_", {}, found.risk)

    def _totals(self, valuation: Valuation) -> Iterator[_Sample]:
        found = valuation.measure
        yield from self._risk("", {}, found.risk)
        yield "gross_exposure", {}, valuation.gross
        yield "net_exposure", {}, valuation.net
        yield "pnl", {}, valuation.pnl
        yield "pnl_since_close", {}, valuation.pnl_since_close
        yield "coverage", {}, found.coverage
        yield "unmeasured_ratio", {}, found.unmeasured
        yield "quality", {"quality": found.quality.label}, 1
        for horizon, (_, ahead) in valuation.ahead.items():
            yield from self._risk("ahead_", {"horizon": horizon}, ahead.risk)
            yield "ahead_quality", {"horizon": horizon, "quality": ahead.quality.label}, 1

    def _positions(self, valuation: Valuation) -> Iterator[_Sample]:
        names, found = valuation.lines.names, valuation.measure
        counts = np.bincount(found.status, minlength=len(Status))
        for status in Status:
            yield "positions", {"status": status.label}, counts[status]
        for line in valuation.flagged()[:_FLAGGED]:
            label = Status(found.status[line]).label
            yield "flagged_ratio", {"symbol": names[line], "status": label}, found.sizes[line]
        yield from self._contributions("", {}, names, found)
        for horizon, (_, ahead) in valuation.ahead.items():
            yield from self._contributions("ahead_", {"horizon": horizon}, names, ahead)

    def _stress(self, results: Sequence[Stress]) -> Iterator[_Sample]:
        for each in results:
            labels: dict[str, object] = {"kind": each.kind, "scenario": each.scenario}
            yield "stress_pnl", labels, each.pnl
            yield "stress_unmeasured_ratio", labels, each.unmeasured
            for symbol, pnl in each.contributors[:_STRESS_CONTRIBUTORS]:
                yield "stress_contribution", labels | {"symbol": symbol}, pnl

    def _risk(self, prefix: str, labels: dict[str, object], risk: Floats) -> Iterator[_Sample]:
        for level, var, es in zip(self._levels, *risk.tolist(), strict=True):
            yield f"{prefix}var", labels | {"level": level}, var
            yield f"{prefix}es", labels | {"level": level}, es

    def _contributions(
        self, prefix: str, labels: dict[str, object], names: tuple[str, ...], found: Measure
    ) -> Iterator[_Sample]:
        parts = found.contributions[:, :, self._levels.index(self._limit_level)]
        for line in found.contributors()[:_CONTRIBUTORS]:
            own = labels | {"symbol": names[line], "level": self._limit_level}
            yield f"{prefix}contribution_var", own, parts[line, 0]
            yield f"{prefix}contribution_es", own, parts[line, 1]
