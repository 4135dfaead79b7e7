"""What a reader of the scores must know: which days were left out, and why a figure is blank."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.samples import TOO_EARLY
from monitor.backtesting.scores import Score
from monitor.errors import setting


def why_no_days(samples: Sequence[BacktestSample]) -> str:
    left_out: Counter[str] = sum((Counter(sample.left_out) for sample in samples), Counter())
    if left_out:
        what = "forecast" if samples[0].horizon else "day"
        is_short = left_out.most_common(1)[0][0] in TOO_EARLY
        cure = "give a longer history" if is_short else f"check the bars and {setting('calendar')}"
        return f"no {what} can be scored ({_reasons(left_out)}); {cure}"
    return "there is no closed session to score; check the input and the period"


def days_left_out(samples: Sequence[BacktestSample]) -> Iterator[str]:
    for sample in samples:
        total = sum(sample.left_out.values())
        why = f" ({_reasons(sample.left_out)})" if total else ""
        what = f"{sample.horizon} forecasts" if sample.horizon else "days"
        yield f"{sample.name}: {what} scored {len(sample.days):,}, left out {total:,}{why}"


def _reasons(left_out: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {days:,}" for reason, days in left_out.items())


def caveats(samples: Sequence[BacktestSample], scores: Sequence[Score]) -> Iterator[str]:
    """The reason for each figure that is missing, or that means less than it seems to."""
    for sample in samples:
        for column, level in enumerate(sample.levels):
            issued = sample.where_issued(column)
            if missing := len(sample.days) - len(issued.days):
                yield f"{sample.name} at {level}: days without a forecast in force: {missing:,}"
            if undefined := len(issued.days) - len(issued.with_negative_es(column)):
                yield (
                    f"{sample.name} at {level}: FZ0, DM, Z1 and Z2 leave out the days on which "
                    f"an ES was not negative ({undefined:,})"
                )
    if any(score.horizon and score.effective_days < score.days for score in scores):
        yield "`days` counts forecasts, which overlap; `effective_days` is what they are worth"
    if any(score.breaches < 2 for score in scores):
        yield "Z1 needs a breach, and its p-value needs two; with fewer they are blank"
    if any(math.isnan(score.dm_p) and not math.isnan(score.dm) for score in scores):
        yield "DM's p-value is blank where too few breaches are expected for it to be trusted"
    if scores[-1].symbols > 1:
        yield (
            "the tests of the pooled rows (ALL) allow for symbols that fall "
            "together, and Christoffersen's is blank"
        )
