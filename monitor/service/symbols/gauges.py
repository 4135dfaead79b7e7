"""Gauges in Prometheus's text format, written a symbol at a time."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from monitor.risk.traffic_light import Score, traffic_light

_NO_FIGURE = re.compile(rb"riskmon_\S* nan\n")
_LIGHTS = {"green": 0, "amber": 1, "red": 2}


class GaugeBlock:
    """Families whose lines, for one symbol, come from one format string."""

    def __init__(self, families: Mapping[str, str], labels: Mapping[str, Sequence[str]]) -> None:
        """`labels` gives, for a family that has them, the further labels of each of its series."""
        self.empty = [b""] * len(families)
        self._headers = [
            f"# HELP riskmon_{name} {text}\n# TYPE riskmon_{name} gauge\n".encode()
            for name, text in families.items()
        ]
        self._format = "\0".join(
            "".join(f"riskmon_{name}{{\1{more}}} %.12g\n" for more in labels.get(name, [""]))
            for name in families
        ).encode()

    def lines(self, label: bytes, *values: float) -> list[bytes]:
        """Each family's lines. `values` are in the families' order; NaN leaves a series out."""
        text = self._format % values
        if b" nan\n" in text:
            text = _NO_FIGURE.sub(b"", text)
        return text.replace(b"\1", label).split(b"\0")

    def exposition(self, lines: Sequence[Sequence[bytes]]) -> Iterator[bytes]:
        for header, column in zip(self._headers, zip(*lines, strict=True), strict=False):
            yield b"".join((header, *column))


def light_value(score: Score, level: float) -> float:
    """The traffic light as a gauge; NaN before any session is scored."""
    if not score.sessions:
        return math.nan
    return _LIGHTS[traffic_light(score.recent_breaches, score.recent_sessions, level)]
