"""Gauges in Prometheus's text format, written for all symbols a series at a time."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import msgspec

from monitor.risk.method import Quality
from monitor.risk.traffic_light import Score, traffic_light

Row = tuple[float, ...]
"""One symbol's values, in the order of a block's series. Only finite ones are shown."""

# A quality is shown as a series for each, of which only its own has a value.
QUALITY_LABELS = [f',quality="{each.label}"' for each in Quality]
QUALITY_VALUES = {own: tuple(1 if each is own else math.nan for each in Quality) for own in Quality}
_LIGHTS = {"green": 0, "amber": 1, "red": 2}


class GaugeBlock:
    """Families that change together. Their text is kept for as long as the rows stay the same."""

    def __init__(self, families: Mapping[str, str], labels: Mapping[str, Sequence[str]]) -> None:
        """`labels` gives, for a family that has them, the further labels of each of its series."""
        self._series = [
            (
                f"# HELP riskmon_{name} {text}\n# TYPE riskmon_{name} gauge\n" * (not position),
                f"riskmon_{name}{{",
                f"{more}}} ",
            )
            for name, text in families.items()
            for position, more in enumerate(labels.get(name, [""]))
        ]
        self._rows: Mapping[bytes, Row] = {}
        self._text: list[bytes] = []

    def exposition(self, rows: Mapping[bytes, Row]) -> list[bytes]:
        """The text of these rows, each under the labels that all its series have."""
        if rows != self._rows:
            labels, columns = list(rows), zip(*rows.values(), strict=True)
            paired = zip(self._series, columns, strict=bool(rows))
            self._text = [_lines(series, labels, column) for series, column in paired]
            self._rows = rows
        return self._text


def _lines(series: tuple[str, str, str], labels: list[bytes], column: Row) -> bytes:
    header, start, end = map(str.encode, series)
    numbers = msgspec.json.encode(column)[1:-1]  # four times as fast as Python's own formatting
    values = numbers.split(b",")
    if b"null" in numbers:
        known = [value != b"null" for value in values]
        labels, values = list(compress(labels, known)), list(compress(values, known))
    pieces = [start, b"", end, b"", b"\n"] * len(values)
    pieces[1::5], pieces[3::5] = labels, values
    return header + b"".join(pieces)


def light_value(score: Score, level: float) -> float:
    """The traffic light as a gauge; NaN before any session is scored."""
    if not score.sessions:
        return math.nan
    return _LIGHTS[traffic_light(score.recent_breaches, score.recent_sessions, level)]
