"""Each symbol's series of risk ahead."""

import math
from itertools import chain, product

from monitor.engine.ahead.results import Ahead
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.traffic_light import Score
from monitor.service.symbols.gauges import QUALITY_LABELS, QUALITY_VALUES, Row, light_value

AHEAD_FAMILIES = {
    "ahead_var": "VaR from the latest price over the horizon: a log return, negative for a loss.",
    "ahead_es": "Expected Shortfall from the latest price over the horizon.",
    "ahead_in_force_var": "The 1d VaR that stood at the close before the newest session.",
    "ahead_in_force_es": "The 1d Expected Shortfall that stood at that close.",
    "ahead_quality": "1, with the quality of the figures ahead as a label.",
    "return_since_close": "The log return from the previous close to the latest bar.",
    "suspect_split": "1 if the newest session's overnight gap is taken for a split.",
}
AHEAD_SCORE_FAMILIES = {
    "ahead_scored_sessions": "Sessions with a known close-to-close return and a 1d VaR for it.",
    "ahead_breaches": "Those whose return was at or below that VaR.",
    "ahead_recent_breaches": "Breaches in the last 250 of them.",
    "ahead_traffic_light": "The zone of the recent breaches: 0 green, 1 amber, 2 red.",
}


def ahead_labels(levels: tuple[float, ...]) -> dict[str, list[str]]:
    by_level = [f',level="{level}"' for level in levels]
    by_horizon = [f',horizon="{name}"{level}' for name, level in product(HORIZONS, by_level)]
    return {
        **dict.fromkeys(("ahead_var", "ahead_es"), by_horizon),
        **dict.fromkeys(("ahead_in_force_var", "ahead_in_force_es"), by_level),
        **dict.fromkeys(AHEAD_SCORE_FAMILIES, by_level),
        "ahead_quality": QUALITY_LABELS,
    }


def ahead_row(ahead: Ahead) -> Row:
    in_force = ahead.in_force or [[math.nan] * len(ahead.var[0])] * 2
    figures = chain(*ahead.var, *ahead.es, *in_force, QUALITY_VALUES[ahead.quality])
    return *figures, ahead.since_close, int(ahead.is_suspect_split)


def ahead_scores_row(scores: list[Score], levels: tuple[float, ...]) -> Row:
    sessions, breaches, _, recent_breaches = zip(*scores, strict=True)
    return *sessions, *breaches, *recent_breaches, *map(light_value, scores, levels)
