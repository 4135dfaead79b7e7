"""The outcome of a backtest, as a user gets it."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property
from operator import attrgetter
from os import PathLike
from pathlib import Path

import pandas as pd

from monitor.backtesting.notes import caveats, days_left_out, why_no_days
from monitor.backtesting.report import page
from monitor.backtesting.sample import BacktestSample, session_dates
from monitor.backtesting.scores import Score, score_all
from monitor.backtesting.time_of_day import breaches_by_time
from monitor.backtesting.verdict import by_horizon, grouped, headline, judge
from monitor.errors import RiskmonError, setting

# The losses are left out: a figure that has seen the day's return wins them by copying it.
IN_SAMPLE_COLUMNS = (
    *("symbol", "forecaster", "level", "days", "breaches", "hit_frequency"),
    *("z1", "z1_p", "z2", "z2_p", "symbols"),
)


class BacktestResult:
    """Forecasts scored against the returns that followed. A notebook shows it as a picture.

    `scores` has the rows of `riskmon backtest`, and `notes` say what they leave out.
    """

    def __init__(
        self,
        samples: Sequence[BacktestSample],
        source: str,
        in_sample: bool = False,
        progress: Callable[[int, int], None] = lambda *_: None,
    ) -> None:
        self._samples, self._source, self._in_sample = samples, source, in_sample
        self._scores = score_all(samples, progress)
        if not self._scores:
            raise RiskmonError(why_no_days(samples))
        columns = IN_SAMPLE_COLUMNS if in_sample else [field.name for field in fields(Score)]
        columns = [name for name in columns if name != "horizon" or self._scores[0].horizon]
        self.scores = pd.DataFrame(map(attrgetter(*columns), self._scores), columns=columns)
        self.notes = [*days_left_out(samples), *caveats(samples, self._scores)]

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Each scored forecast beside its return, as log returns, negative for a loss."""
        parts = [
            pd.DataFrame(
                {
                    "symbol": sample.name,
                    "session": session_dates(sample.days),
                    **_when(sample),
                    "forecaster": forecaster,
                    "level": level,
                    "var": risk[:, 0, column],
                    "es": risk[:, 1, column],
                    "return": sample.returns,
                    "breach": sample.breached(forecaster, column),
                }
            )
            for sample in self._samples
            if len(sample.days)
            for forecaster, risk in sample.forecasts.items()
            for column, level in enumerate(sample.levels)
        ]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def by_time(self) -> pd.DataFrame:
        """The breach rates by the time of day of the forecasts; empty without horizons."""
        return breaches_by_time(self._samples)

    @cached_property
    def verdict(self) -> pd.DataFrame:
        """By any horizon and by forecaster, a `grade` and the `finding` in words.

        The grade is pass, warn, fail or unknown.
        """
        rows = [
            (horizon, name, *judge(scores))
            for horizon, own in by_horizon(self._scores).items()
            for name, scores in grouped(headline(own), "forecaster").items()
        ]
        frame = pd.DataFrame(rows, columns=["horizon", "forecaster", "grade", "finding"])
        frame = frame.set_index(["horizon", "forecaster"])
        return frame if self._scores[0].horizon else frame.droplevel("horizon")

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """The report: one page that loads nothing. With `path`, it is also written there."""
        check_report(path, self._in_sample)
        html = page.render(self._samples, self._scores, self._source, self.notes)
        try:
            if path is not None:
                Path(path).write_text(html, encoding="utf-8")
        except OSError as error:
            raise RiskmonError(f"cannot write {path}: {error.strerror}; check the path") from None
        return html

    def _repr_html_(self) -> str | None:
        return None if self._in_sample else page.render_summary(self._samples, self._scores)

    def __repr__(self) -> str:
        return (self.scores if self._in_sample else self.verdict).to_string()


def _when(sample: BacktestSample) -> dict[str, object]:
    return {"elapsed": sample.timing.elapsed, "horizon": sample.horizon} if sample.timing else {}


def check_report(path: str | PathLike[str] | None, in_sample: bool) -> None:
    """Refuse a report that cannot be made, or that would overwrite another kind of file."""
    if in_sample:
        raise RiskmonError(
            f"a report judges forecasts, and {setting('in_sample')} has none; drop one of them"
        )
    # `--report *.csv` would otherwise overwrite the first file of bars.
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise RiskmonError(f"{path} is no HTML file; end the report's name with .html")
