"""What the templates are given. They escape all of it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import TypeVar

import jinja2
import pandas as pd

from monitor.backtesting.report.chart import Chart
from monitor.backtesting.report.time_chart import TimeChart
from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.scores import Score, reference_for
from monitor.backtesting.time_of_day import breaches_by_time
from monitor.backtesting.verdict import SIGNIFICANCE, by_horizon, headline, judge, percent, ranking

MAX_CHARTED = 20

Key = TypeVar("Key")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("monitor.backtesting.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"percent": percent, "count": "{:,}".format, "format": format}
_TEMPLATES.tests["nan"] = math.isnan
_TEMPLATES.globals |= {"Chart": Chart, "judge": judge, "SIGNIFICANCE": SIGNIFICANCE}
_TEMPLATES.globals["MAX_CHARTED"] = MAX_CHARTED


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
        self.by_symbol = _grouped((s for s in scores if s.symbols == 1), lambda s: s.symbol)
        self.by_forecaster = _grouped(self.headline, lambda score: score.forecaster)

    def remarks(self) -> Iterator[str]:
        """Who had the lowest loss, and the symbols that fail while their pool may pass."""
        yield from filter(None, map(ranking, _grouped(self.headline, lambda s: s.level).values()))
        if self.is_pooled:
            red = (s for own in self.by_symbol.values() for s in own if s.traffic_light == "red")
            for forecaster, own in _grouped(red, lambda score: score.forecaster).items():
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


def _grouped(scores: Iterable[Score], key: Callable[[Score], Key]) -> dict[Key, list[Score]]:
    groups = defaultdict(list)
    for score in scores:
        groups[key(score)].append(score)
    return dict(groups)
