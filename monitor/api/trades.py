"""What proposed trades would do to portfolios at the last close."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Unpack, get_args

import pandas as pd

from monitor.api.feedback import report, tracked
from monitor.api.frames import Row, frame_of
from monitor.api.horizons import chosen_horizons
from monitor.api.portfolio_notes import note_doubts
from monitor.api.portfolios import read_portfolios
from monitor.api.reading import BarSet, FilePath, Origin, ReadingKeywords, actions_of, as_bar_set
from monitor.api.symbols import DEFAULT_METHOD
from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.valuation import AnyHorizon
from monitor.engine.portfolios.what_if import Proposal, WhatIf
from monitor.errors import RiskmonError
from monitor.files.positions import Positions, read_trades
from monitor.market.holdings import Holding
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method

MAX_TRADES = 1000
COLUMNS = (
    *("portfolio", "session", "horizon", "level", "step", "symbol", "quantity", "var", "es"),
    *("var_change", "es_change", "var_limit_use", "es_limit_use", "quality"),
)
_BLANK: dict[str, object] = dict.fromkeys(COLUMNS, math.nan) | {"symbol": ""}


def what_if(
    positions: Positions,
    trades: Positions,
    bars: BarSet | Origin,
    method: Method = DEFAULT_METHOD,
    *,
    horizons: str | Iterable[str] | None = None,
    base_currency: str = "",
    actions: FilePath | None = None,
    var_limits: Mapping[str, float] | None = None,
    es_limits: Mapping[str, float] | None = None,
    limit_level: float | None = None,
    limit_warning: float = RiskLimits.warning,
    limit_horizon: AnyHorizon | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """VaR and ES at the last close, before and after `trades`, in money and negative for a loss.

    Trades are given as positions are, negative for a sale. For each horizon and level, `step` is
    `before`, then a `trade` for each in its turn, then `after`. The trades' changes add up to that
    of `after`, and are positive where risk falls. A limit's use is the loss over the limit.
    """
    wanted, bars = chosen_horizons(horizons, get_args(AnyHorizon)), as_bar_set(bars, reading)
    portfolios = read_portfolios(positions, bars, base_currency)
    limits = RiskLimits.of(
        portfolios, method, var_limits, es_limits, limit_level, limit_warning, limit_horizon
    )
    listed = read_trades(trades, bars.options, report, lambda symbol: symbol in bars.symbols)
    proposals = _proposals(portfolios, listed)
    steps = list(dict.fromkeys(step for each in proposals for step in each.portfolios))
    batch = PortfolioBatch(steps, bars.chunks(), method, bars.calendars, actions_of(actions, bars))
    valuations = {
        close.portfolio: batch.valuer.with_ahead(close, remember=False)
        for close in tracked("valuing", list(batch.latest()))
    }
    rows: list[Row] = []
    for proposal in proposals:
        found = WhatIf(proposal.trades, [valuations[step] for step in proposal.portfolios])
        note_doubts(found.valuations[-1:])
        for horizon in wanted or found.horizons():
            rows += _rows(found, horizon, method.levels, limits)
    return frame_of(rows, COLUMNS)


def _proposals(
    portfolios: Sequence[Portfolio], trades: Sequence[tuple[str, Holding]]
) -> list[Proposal]:
    if len(trades) > MAX_TRADES:
        raise RiskmonError(f"there are over {MAX_TRADES:,} trades; value the new positions instead")
    by_name = {portfolio.name: portfolio for portfolio in portfolios}
    own: dict[str, list[Holding]] = {}
    for name, trade in trades:
        if not name and len(portfolios) > 1:
            raise RiskmonError("there are several portfolios; give the trades a column of them")
        if name and name not in by_name:
            raise RiskmonError(
                f"the trades name the portfolio {name!r}, which the positions do not; check its "
                "spelling"
            )
        own.setdefault(name or portfolios[0].name, []).append(trade)
    return [Proposal.of(by_name[name], own[name]) for name in sorted(own)]


def _rows(
    found: WhatIf, horizon: AnyHorizon, levels: tuple[float, ...], limits: RiskLimits
) -> Iterator[Row]:
    risks, qualities, last = found.risks(horizon), found.qualities(horizon), len(found.trades)
    # What each row is, its valuation, and the one that it is compared with.
    steps: list[tuple[dict[str, object], int, int]] = [({"step": "before"}, 0, 0)]
    for n, (trade, status) in enumerate(zip(found.trades, found.statuses(), strict=True)):
        what = {"step": "trade", "symbol": trade.symbol, "quantity": trade.quantity}
        steps.append((what | ({"quality": status.label} if status else {}), n + 1, n))
    steps.append(({"step": "after"}, last, 0))
    for column, level in enumerate(levels):
        for what, step, since in steps:
            valuation, risk = found.valuations[step], risks[step, :, column]
            name, key = valuation.portfolio.name, {"horizon": horizon, "level": level}
            row = _BLANK | key | {"portfolio": name, "session": valuation.day}
            row["var"], row["es"] = risk.tolist()
            row["var_change"], row["es_change"] = (risk - risks[since, :, column]).tolist()
            for usage in limits.usage(name, valuation, levels, current=True):
                if (usage.horizon, usage.level) == (horizon, level):
                    row[f"{usage.measure}_limit_use"] = usage.utilisation
            yield row | {"quality": qualities[step]} | what
