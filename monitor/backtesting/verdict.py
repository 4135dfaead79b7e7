"""What the scores say, in plain words."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from monitor.backtesting.scores import MIN_EXPECTED_BREACHES, Score, reference_for
from monitor.risk.ahead.state import HORIZONS, Horizon

SIGNIFICANCE = 0.05

Grade = Literal["fail", "warn", "unknown", "pass"]


class Verdict(NamedTuple):
    """A forecaster's grade, with the reason in words."""

    grade: Grade
    text: str


def percent(level: float) -> str:
    return f"{100 * level:.4g}%"


def grouped(scores: Iterable[Score], field: str) -> dict[Any, list[Score]]:
    """By the value of a field, in the order in which each first comes."""
    groups: dict[Any, list[Score]] = {}
    for score in scores:
        groups.setdefault(getattr(score, field), []).append(score)
    return groups


def by_horizon(scores: Sequence[Score]) -> dict[Horizon | None, list[Score]]:
    """From the shortest horizon. Open-to-close scores have none."""
    groups = grouped(scores, "horizon")
    return {horizon: groups[horizon] for horizon in (None, *HORIZONS) if horizon in groups}


def headline(scores: Sequence[Score]) -> list[Score]:
    """Of one horizon's scores, those behind the verdict: the pool's, or the only symbol's."""
    return [score for score in scores if score.symbols > 1] or list(scores)


def judge(scores: Sequence[Score]) -> Verdict:
    """One forecaster's verdict from its scores at every level: the worst finding leads."""
    findings: dict[Verdict, list[str]] = {verdict: [] for verdict in _VERDICTS}
    for score in scores:
        findings[_finding(score)].append(percent(score.level))
    found = [(verdict, levels) for verdict, levels in findings.items() if levels]
    text = " ".join(f"{verdict.text} at {_listed(levels)}." for verdict, levels in found)
    return Verdict(found[0][0].grade, text)


def ranking(scores: Sequence[Score]) -> str:
    """Which forecaster had the lowest FZ0, at one level; nothing if the days are too few."""
    best = min(scores, key=lambda score: score.fz0)
    if all(math.isnan(score.dm_p) for score in scores):
        return ""
    text = f"At {percent(best.level)}, {best.forecaster} had the lowest loss"
    if math.isnan(best.dm_p):
        return f"{text}."
    lead = "is significant" if best.dm_p < SIGNIFICANCE else "could be chance"
    return f"{text}; its lead over {reference_for(best.horizon)} {lead} (p = {best.dm_p:.2g})."


_VERDICTS = _OFTEN, _AMBER, _DEEP, _CLUSTERED, _RARE, _UNKNOWN, _KEPT = (
    Verdict("fail", "Breached too often"),
    Verdict("warn", "Breached often enough to watch"),
    Verdict("warn", "Losses went deeper than its ES"),
    Verdict("warn", "Signs that breaches cluster"),
    Verdict("warn", "Too cautious"),
    Verdict("unknown", "Too few days to tell"),
    Verdict("pass", "Consistent with its promise"),
)


def _finding(score: Score) -> Verdict:
    if score.kupiec_p < SIGNIFICANCE:
        return _OFTEN if score.hit_frequency > score.level else _RARE
    if score.traffic_light != "green":
        return _AMBER
    if score.z1_p < SIGNIFICANCE and score.z1 > 1:
        return _DEEP
    if score.christoffersen_p < SIGNIFICANCE:
        return _CLUSTERED
    return _KEPT if score.effective_days * score.level >= MIN_EXPECTED_BREACHES else _UNKNOWN


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
