"""Each symbol's series of risk ahead."""

import math
from itertools import chain, product

from monitor.engine.ahead.results import Ahead
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.method import Quality
from monitor.risk.traffic_light import Score
from monitor.service.symbols.gauges import GaugeBlock, light_value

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


class AheadSeries:
    """The lines that change with each bar (`live`), and with each close (`scores`)."""

    def __init__(self, levels: tuple[float, ...]) -> None:
        self._levels = levels
        by_level = [f',level="{level}"' for level in levels]
        by_horizon = [f',horizon="{name}"{level}' for name, level in product(HORIZONS, by_level)]
        risk = {"ahead_var": by_horizon, "ahead_es": by_horizon}
        risk |= {"ahead_in_force_var": by_level, "ahead_in_force_es": by_level}
        self._live_blocks = {
            each: GaugeBlock(AHEAD_FAMILIES, risk | {"ahead_quality": [f',quality="{each.label}"']})
            for each in Quality
        }
        self.live = self._live_blocks[Quality.OK]
        self.scores = GaugeBlock(
            AHEAD_SCORE_FAMILIES, dict.fromkeys(AHEAD_SCORE_FAMILIES, by_level)
        )

    def live_lines(self, label: bytes, ahead: Ahead | None) -> list[bytes]:
        if ahead is None:
            return self.live.empty
        in_force = ahead.in_force or [[math.nan] * len(self._levels)] * 2
        figures = *chain(*ahead.var, *ahead.es, *in_force), 1, ahead.since_close
        return self._live_blocks[ahead.quality].lines(label, *figures, ahead.is_suspect_split)

    def scores_lines(self, label: bytes, scores: list[Score]) -> list[bytes]:
        if not scores:
            return self.scores.empty
        sessions, breaches, _, recent_breaches = zip(*scores, strict=True)
        lights = map(light_value, scores, self._levels)
        return self.scores.lines(label, *sessions, *breaches, *recent_breaches, *lights)
