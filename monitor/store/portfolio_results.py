"""Portfolios' closes and forecasts into rows. `stored_as` is a portfolio's name in the store."""

import hashlib
import math
import time
from datetime import date

import msgspec
import sqlalchemy as sa

from monitor.engine.ahead.results import AHEAD
from monitor.engine.portfolios.outcomes import Close
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.portfolios.valuation import COLUMNS, Valuation
from monitor.store.portfolio_schema import (
    ahead_rows,
    closes,
    forecast_rows,
    forecasts,
    realized_rows,
)


class ResultWriter:
    """Writes results made at these `levels`, under the fingerprint `settings`."""

    def __init__(self, connection: sa.Connection, levels: tuple[float, ...], settings: str) -> None:
        self._connection = connection
        self._levels = levels
        self._settings = settings

    def close(self, stored_as: str, close: Close) -> int | None:
        """Store it if it differs, with its outcome, and give its revision.

        Corrections only add bars, so a close from fewer than the stored one was made after some
        had expired. It is not stored, and has no revision.
        """
        valuation, bars, outcome = close
        assert valuation.session
        day = valuation.session.day
        if (revision := self._revise(stored_as, day, valuation, bars)) and outcome:
            gains = {name: _or_null(gain) for name, gain in outcome._asdict().items()}
            update = forecasts.update().where(_of(forecasts, stored_as, day))
            self._connection.execute(update.values(**gains, scored_at=time.time()))
        return revision

    def forecasts(self, stored_as: str, issued: Forecasts, *, may_replace: bool) -> None:
        execute, basis, day = self._connection.execute, issued.basis, issued.session.day
        stored = execute(forecasts.select().where(_of(forecasts, stored_as, day))).first()
        if stored and (stored.scored_at or not may_replace):
            return
        for table in forecasts, forecast_rows:
            execute(table.delete().where(_of(table, stored_as, day)))
        key = {"portfolio": stored_as, "session": day}
        execute(
            forecasts.insert().values(
                **key,
                calendar=basis.grid.calendar.name,
                positions=basis.portfolio.to_json(),
                gross=_or_null(basis.gross),
                settings=self._settings,
                written_at=time.time(),
            )
        )
        made = [(each.forecaster, each.quality, each.risk) for each in issued.open_to_close]
        made += [(AHEAD, own.quality, own.risk) for own in [basis.figures("1d")] if own]
        rows = [
            key
            | {"forecaster": forecaster, "quality": quality.label, "level": level}
            | {"var": _or_null(var), "es": _or_null(es)}
            for forecaster, quality, risk in made
            for level, var, es in zip(self._levels, *risk.tolist(), strict=True)
        ]
        execute(forecast_rows.insert(), rows)

    def _revise(self, stored_as: str, day: date, close: Valuation, bars: int) -> int | None:
        execute, now = self._connection.execute, time.time()
        realized, ahead = (
            [tuple(map(_or_null, row)) for row in close.rows(self._levels, horizon)]
            for horizon in ("realized", "1d")
        )
        figures = {
            "pnl": _or_null(close.pnl),
            "coverage": close.measure.coverage,
            "unmeasured": close.measure.unmeasured,
            "settings": self._settings,
        }
        digest = _digest([realized, figures]) + _digest(ahead)
        current = _of(closes, stored_as, day) & closes.c.superseded_at.is_(None)
        stored = execute(closes.select().where(current)).first()
        if stored and digest.startswith(stored.digest):  # that of 0.1.0 has only the first half
            return int(stored.revision)
        if stored and stored.bars > bars:
            return None

        revision: int = stored.revision + 1 if stored else 1
        key = {"portfolio": stored_as, "session": day, "revision": revision}
        held = {"calendar": close.grid.calendar.name, "positions": close.portfolio.to_json()}
        execute(closes.update().where(current).values(superseded_at=now))
        execute(
            closes.insert(),
            key | figures | held | {"bars": bars, "digest": digest, "written_at": now},
        )
        for table, rows in (realized_rows, realized), (ahead_rows, ahead):
            if rows:
                execute(
                    table.insert(), [dict(zip(COLUMNS, row, strict=True)) | key for row in rows]
                )
        return revision


def _of(table: sa.Table, stored_as: str, day: date) -> sa.ColumnElement[bool]:
    return (table.c.portfolio == stored_as) & (table.c.session == day)


def _digest(content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:16]


def _or_null(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
