"""What the templates are given. They escape all of it."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property

import jinja2
import pandas as pd

from monitor.backtesting import verdict
from monitor.backtesting.report.chart import Chart
from monitor.backtesting.report.time_chart import TimeChart
from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.scores import Score, reference_for
from monitor.backtesting.time_of_day import breaches_by_time
from monitor.backtesting.verdict import by_horizon, grouped, headline, ranking

MAX_CHARTED = 20


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("monitor.backtesting.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"percent": verdict.percent, "count": "{:,}".format, "format": format}
_TEMPLATES.tests["nan"] = math.isnan
_TEMPLATES.globals |= {"Chart": Chart, "judge": verdict.judge}
_TEMPLATES.globals |= {"SIGNIFICANCE": verdict.SIGNIFICANCE, "MAX_CHARTED": MAX_CHARTED}


def render(
    samples: Sequence[BacktestSample], scores: Sequence[Score], source: str, notes: Sequence[str]
) -> str:
    """The whole page. `scores` are those of `samples`; `source` says whence the forecasts came."""
    page = _TEMPLATES.get_template("page.html")
    return page.render(sections=_sections(samples, scores), source=source, notes=notes)


def render_summary(samples: Sequence[BacktestSample], scores: Sequence[Score]) -> str:
    """The verdict and one symbol's charts, as a fragment whose styles apply to it alone."""
    return _TEMPLATES.get_template("summary.html").render(sections=_sections(samples, scores))


class Section:
    """One horizon's samples and their scores, grouped as the page shows them."""

    def __init__(self, samples: Sequence[BacktestSample], scores: Sequence[Score]) -> None:
        self.horizon, self.reference = scores[0].horizon, reference_for(scores[0].horizon)
        self.left_out = sum(sum(sample.left_out.values()) for sample in samples)
        self.samples = [sample for sample in samples if len(sample.days)]
        self.first = date.fromordinal(min(sample.days[0] for sample in self.samples))
        self.last = date.fromordinal(max(sample.days[-1] for sample in self.samples))
        self.headline = headline(scores)
        self.is_pooled = len(self.samples) > 1
        self.subject = f"{len(self.samples):,} symbols" if self.is_pooled else self.samples[0].name
        self.unit = "forecasts" if self.horizon else "days"
        self.by_symbol = grouped((s for s in scores if s.symbols == 1), "symbol")
        self.by_forecaster = grouped(self.headline, "forecaster")

    def remarks(self) -> Iterator[str]:
        """Who had the lowest loss, and the symbols that fail while their pool may pass."""
        yield from filter(None, map(ranking, grouped(self.headline, "level").values()))
        if self.is_pooled:
            red = (s for own in self.by_symbol.values() for s in own if s.traffic_light == "red")
            for forecaster, own in grouped(red, "forecaster").items():
                symbols = ", ".join(dict.fromkeys(score.symbol for score in own))
                yield f"{forecaster} has a red light on {symbols}."

    def charted(self, most: int) -> list[BacktestSample]:
        """All samples, or else the `most` with the highest breach rates."""
        if len(self.samples) <= most:
            return self.samples
        rates = {name: sum(s.hit_frequency for s in own) for name, own in self.by_symbol.items()}
        return sorted(self.samples, key=lambda sample: -rates[sample.name])[:most]

    def time_charts(self, level: float) -> dict[str, TimeChart]:
        """By calendar."""
        rows = self._by_time[self._by_time["level"] == level]
        return {str(name): TimeChart(own, level) for name, own in rows.groupby("calendar")}

    @cached_property
    def _by_time(self) -> pd.DataFrame:
        return breaches_by_time(self.samples)


def _sections(samples: Sequence[BacktestSample], scores: Sequence[Score]) -> list[Section]:
    return [
        Section([sample for sample in samples if sample.horizon == horizon], own)
        for horizon, own in by_horizon(scores).items()
    ]
