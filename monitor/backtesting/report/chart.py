"""Returns against the VaR and ES bands, as inline SVG."""

import math
from datetime import date
from html import escape

import numpy as np

from monitor.backtesting.scores import BacktestSample
from monitor.risk.arrays import Floats

_WIDTH, _HEIGHT = 560, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 552, 8, 196
_DATE_TICKS = 4


def chart(sample: BacktestSample, forecaster: str, column: int) -> str:
    """One forecaster at one level. The forecasters of a sample share the vertical scale."""
    returns, (var, es) = sample.returns, sample.forecasts[forecaster][:, :, column].T
    drawn = np.column_stack([returns, *(risk[:, :, column] for risk in sample.forecasts.values())])
    low, high = drawn.min(initial=-1e-6), drawn.max(initial=0)

    def height(values: Floats) -> Floats:
        return np.interp(values, [low, high], [_BOTTOM - 4, _TOP])

    edges = np.linspace(_LEFT, _RIGHT, len(returns) + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    zero = height(np.zeros(1))[0]
    shapes = []
    ticks = _ticks(low, high)
    for tick, y in zip(ticks, height(ticks), strict=True):
        shapes.append(
            f'<path class="grid" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>'
            f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{100 * tick:.3g}%</text>'
        )
    for day in np.unique(np.linspace(0, len(returns) - 1, _DATE_TICKS).astype(int)).tolist():
        anchor = "start" if day == 0 else "end" if day == len(returns) - 1 else "middle"
        shapes.append(
            f'<text x="{middles[day]:.1f}" y="{_HEIGHT - 8}" text-anchor="{anchor}">'
            f"{date.fromordinal(sample.days[day])}</text>"
        )
    for name, figures in ("es", es), ("var", var):
        steps = "".join(
            f"V{y:.1f}H{x:.1f}" for x, y in zip(edges[1:], height(figures), strict=True)
        )
        shapes.append(f'<path class="{name}" d="M{_LEFT} {zero:.1f}{steps}V{zero:.1f}z"/>')
    tips = height(returns)
    bars = "".join(f"M{x:.1f} {zero:.1f}V{y:.1f}" for x, y in zip(middles, tips, strict=True))
    thickness = min(max(0.6 * (edges[1] - edges[0]), 0.5), 6)
    shapes.append(f'<path class="returns" stroke-width="{thickness:.1f}" d="{bars}"/>')
    for day in np.flatnonzero(returns <= var):
        shapes.append(
            f'<circle class="breach" cx="{middles[day]:.1f}" cy="{tips[day]:.1f}" r="3"><title>'
            f"{date.fromordinal(sample.days[day])}: return {returns[day]:.2%}, "
            f"VaR {var[day]:.2%}, ES {es[day]:.2%}</title></circle>"
        )
    label = escape(f"{sample.name}: returns against the VaR and ES of {forecaster}")
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}"'
    return f"<svg {frame}>{''.join(shapes)}</svg>"


def _ticks(low: float, high: float) -> Floats:
    """At most nine round values between the two."""
    power = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(power * factor for factor in (1, 2, 5, 10) if high - low <= 8.5 * power * factor)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)
