"""The service's own metrics, and each portfolio's, read from the snapshots at scrape time."""

import math
import time
from collections.abc import Iterator
from typing import get_args

import numpy as np
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.engine.portfolios.limits import State
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.risk.method import Quality
from monitor.service.metrics import Health
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import Entry, PortfolioSnapshots

PREFIX = "riskmon_portfolio"
FAMILIES = {
    "var": "Live VaR over one session, in money; negative for a loss.",
    "es": "Live Expected Shortfall.",
    "gross_exposure": "The sum of the priced positions' absolute values.",
    "net_exposure": "Longs less shorts.",
    "pnl": "The gain of today's quantities since the open.",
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
    "limit": "The largest loss allowed, as positive money.",
    "limit_utilisation_ratio": "The figure's loss over its limit.",
    "limit_state": "1 for the limit's state: ok, unknown, warning or breach.",
}
_FLAGGED, _CONTRIBUTORS = 20, 10

_Sample = tuple[str, dict[str, object], float]


class PortfolioMetrics(Health):
    def __init__(self) -> None:
        super().__init__(PREFIX)
        self.estimates = self._counter("live_estimates", "Live figures published.")
        self.closes = self._counter("closes", "Closes published, revisions and repeats included.")
        self.reloads = self._counter(
            "reloads", "Changes of the positions file.", "outcome", ("accepted", "refused")
        )
        self.rejections = self._counter("rejections", "Unusable messages on the topic of bars.")


class PortfolioSeries(Collector):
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
        for usage in entry.limits:
            labels: dict[str, object] = {"measure": usage.measure, "level": usage.level}
            yield "limit", labels, usage.limit
            yield "limit_utilisation_ratio", labels, usage.utilisation
            for state in get_args(State):
                yield "limit_state", labels | {"state": state}, state == usage.state
        for forecast in entry.forecasts:
            for level, var, es in zip(self._levels, *forecast.risk.tolist(), strict=True):
                labels = {"model": forecast.forecaster, "level": level}
                yield from (("forecast_var", labels, var), ("forecast_es", labels, es))
        if any(forecast.quality != Quality.INSUFFICIENT for forecast in entry.forecasts):
            yield "forecast_timestamp_seconds", {}, entry.forecasts[0].session.open * 60
        if entry.posted:
            valuation = entry.posted.valuation
            yield from self._totals(valuation)
            yield from self._positions(valuation)
            if minute := valuation.minute:
                yield "last_bar_timestamp_seconds", {}, minute * 60
                yield "last_received_timestamp_seconds", {}, int(entry.posted.heard_at)

    def _totals(self, valuation: Valuation) -> Iterator[_Sample]:
        found = valuation.measure
        for level, var, es in zip(self._levels, *found.risk.tolist(), strict=True):
            yield from (("var", {"level": level}, var), ("es", {"level": level}, es))
        yield "gross_exposure", {}, valuation.gross
        yield "net_exposure", {}, valuation.net
        yield "pnl", {}, valuation.pnl
        yield "coverage", {}, found.coverage
        yield "unmeasured_ratio", {}, found.unmeasured
        yield "quality", {"quality": found.quality.label}, 1

    def _positions(self, valuation: Valuation) -> Iterator[_Sample]:
        symbols, found = valuation.portfolio.symbols, valuation.measure
        for status, count in zip(
            Status, np.bincount(found.status, minlength=len(Status)), strict=True
        ):
            yield "positions", {"status": status.label}, count
        for index in valuation.flagged()[:_FLAGGED]:
            label = Status(found.status[index]).label
            yield "flagged_ratio", {"symbol": symbols[index], "status": label}, found.sizes[index]
        parts = valuation.contributions[:, :, self._levels.index(self._limit_level)]
        for index in valuation.contributors()[:_CONTRIBUTORS]:
            labels: dict[str, object] = {"symbol": symbols[index], "level": self._limit_level}
            yield "contribution_var", labels, parts[index, 0]
            yield "contribution_es", labels, parts[index, 1]
