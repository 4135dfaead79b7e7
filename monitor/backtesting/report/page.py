"""The page: the verdict, then the charts, then the tables."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from html import escape
from importlib import resources

from monitor.backtesting.report.chart import chart
from monitor.backtesting.scores import BacktestSample, Score
from monitor.backtesting.verdict import SIGNIFICANCE, judge, percent, ranking

MAX_CHARTED = 20

_HEADINGS = {
    "pinball": "Pinball × 10⁴",
    "fz0": "FZ0",
    "kupiec_p": "Kupiec p",
    "christoffersen_p": "Christoffersen p",
    "z1": "Z1",
    "z1_p": "Z1 p",
    "z2": "Z2",
    "z2_p": "Z2 p",
    "dm": "DM",
    "dm_p": "DM p",
}
_GUIDE = {
    "Level": "The promised share of days with a breach: 1% is the “99% VaR”. A breach is an "
    "open-to-close log return at or below the VaR.",
    "Light": "Basel’s zones. A correct VaR leaves green about one time in twenty.",
    "Pinball, FZ0": "The loss of VaR, and of VaR and ES together. Lower is better.",
    "Kupiec, Christoffersen": "Whether the number of breaches, and also their spacing, fits the "
    "level. A p under 0.05, in bold, speaks against the forecaster.",
    "Z1, Z2": "Losses on breach days over ES; Z2 also counts how many there were. 1 is right, "
    "and more means that risk was understated.",
    "DM": "Diebold–Mariano on FZ0. Negative is better than ar1.",
}


def render(
    samples: Sequence[BacktestSample], scores: Sequence[Score], source: str, notes: Sequence[str]
) -> str:
    """`scores` are those of `samples`; `source` says where the forecasts came from."""
    left_out = sum(sum(sample.left_out.values()) for sample in samples)
    samples = [sample for sample in samples if len(sample.days)]
    by_symbol = _grouped((score for score in scores if score.symbols == 1), lambda s: s.symbol)
    pooled = [score for score in scores if score.symbols > 1]
    subject = f"{len(samples):,} symbols" if pooled else samples[0].name
    first = date.fromordinal(min(sample.days[0] for sample in samples))
    last = date.fromordinal(max(sample.days[-1] for sample in samples))
    tables = {f"All {subject}, pooled": pooled} if pooled else {}
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>VaR and ES backtest: {escape(subject)}</title>
<style>{style}</style>
<h1>VaR and ES backtest: {escape(subject)}</h1>
<p class="aside">{scores[-1].days:,} {"symbol-days" if pooled else "days"} from {first} to {last};
{left_out:,} more were left out, as the notes explain. {escape(source)}</p>
<h2>Verdict</h2>
{_verdict(pooled or scores)}
{_list(_red_lights(scores) if pooled else [])}
<h2>Returns against the forecasts</h2>
{_charts(samples, by_symbol)}
<h2>Scores</h2>
{"".join(_table(title, rows) for title, rows in [*tables.items(), *by_symbol.items()])}
<h2>Notes</h2>
{_list(notes)}
<dl class="aside">{"".join(f"<dt>{term}<dd>{text}" for term, text in _GUIDE.items())}</dl>
</html>
"""


def _verdict(scores: Sequence[Score]) -> str:
    by_level = _grouped(scores, lambda score: percent(score.level))
    head = "".join(f"<th>Breached at {level}" for level in by_level)
    rows = []
    for forecaster, own in _grouped(scores, lambda score: score.forecaster).items():
        grade, text = judge(own)
        rates = "".join(f"<td>{s.hit_frequency:.1%} {_light(s)}" for s in own)
        rows.append(f'<tr class="{grade}"><th>{escape(forecaster)}<td class="text">{text}{rates}')
    table = f'<table id="verdict"><tr><th>Forecaster<th class="text">Finding{head}{"".join(rows)}'
    return f'<div class="wide">{table}</table></div>{_list(map(ranking, by_level.values()))}'


def _red_lights(scores: Sequence[Score]) -> Iterable[str]:
    """A pool can pass while one of its symbols fails."""
    red = (score for score in scores if score.symbols == 1 and score.traffic_light == "red")
    for forecaster, own in _grouped(red, lambda score: score.forecaster).items():
        symbols = ", ".join(dict.fromkeys(score.symbol for score in own))
        yield f"{forecaster} has a red light on {symbols}."


def _charts(samples: Sequence[BacktestSample], scores: dict[str, list[Score]]) -> str:
    parts = [
        '<p class="key"><i class="returns"></i>return <i class="var"></i>within VaR '
        '<i class="es"></i>from VaR to ES <i class="breach"></i>breach</p>'
    ]
    if len(samples) > MAX_CHARTED:
        parts.append(f"<p>The {MAX_CHARTED} symbols with the highest breach rates are drawn.</p>")
        samples = sorted(samples, key=lambda own: -sum(s.hit_frequency for s in scores[own.name]))
    for sample in samples[:MAX_CHARTED]:
        for column, level in reversed(list(enumerate(sample.levels))):
            figures = "".join(
                f"<figure><figcaption><b>{escape(score.forecaster)}</b> breached on "
                f"{score.breaches} of {score.days:,} days; {score.days * level:.1f} expected"
                f"</figcaption>{chart(sample, score.forecaster, column)}</figure>"
                for score in scores[sample.name]
                if score.level == level
            )
            parts.append(
                f"<details{' open' if level == sample.levels[-1] else ''}>"
                f"<summary>{escape(sample.name)} at {percent(level)}</summary>"
                f'<div class="charts">{figures}</div></details>'
            )
    return "\n".join(parts)


def _table(title: str, scores: Sequence[Score]) -> str:
    headings = "Level", "Days", "Breaches", "Light", *_HEADINGS.values()
    rows = "".join(
        f"<tr><th>{escape(s.forecaster)}<td>{percent(s.level)}<td>{s.days:,}<td>{s.breaches:,}"
        f"<td>{_light(s)}{''.join(f'<td>{_figure(s, name)}' for name in _HEADINGS)}"
        for s in sorted(scores, key=lambda score: -score.level)
    )
    head = "".join(f"<th>{heading}" for heading in ("Forecaster", *headings))
    return f'<h3>{escape(title)}</h3><div class="wide"><table><tr>{head}{rows}</table></div>\n'


def _figure(score: Score, name: str) -> str:
    value = getattr(score, name) * (1e4 if name == "pinball" else 1)
    if math.isnan(value):
        return "–"
    if name.endswith("_p") and value < SIGNIFICANCE:
        return "<b>&lt;0.001</b>" if value < 0.001 else f"<b>{value:.3f}</b>"
    return f"{value:.3f}"


def _light(score: Score) -> str:
    return f'<span class="light {score.traffic_light}">{score.traffic_light}</span>'


def _list(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}" for line in lines if line)
    return f"<ul>{items}</ul>" if items else ""


def _grouped(scores: Iterable[Score], key: Callable[[Score], str]) -> dict[str, list[Score]]:
    groups = defaultdict(list)
    for score in scores:
        groups[key(score)].append(score)
    return groups
