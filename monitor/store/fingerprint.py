"""The settings that a store's results were made with. Two sets never mix."""

import dataclasses
import hashlib
import json

import sqlalchemy as sa

from monitor.errors import RiskmonError, setting
from monitor.market.calendars import Calendars
from monitor.risk.method import Method
from monitor.store.database import Database
from monitor.store.schema import settings, symbols

_HOURS = "hours"  # the row of `settings` that holds the calendars of the user's own

UNFINISHED = (
    "the store is being recomputed under other settings; let `riskmon recompute` finish (run it "
    "again if it was stopped), and use its settings from then on"
)


def fingerprint(method: Method) -> str:
    return hashlib.sha256(_definition(method).encode()).hexdigest()[:12]


def adopt(database: Database, method: Method, calendars: Calendars, *, replace: bool) -> None:
    """Make `method` the store's settings. Where results exist under others, only to `replace`."""
    ours = fingerprint(method)
    with database.exclusively() as connection:
        stored = connection.execute(sa.select(*symbols.c["symbol", "calendar", "settings"])).all()
        for symbol, calendar, _ in stored:
            if calendars.name_for(symbol) != calendar:
                raise RiskmonError(
                    f"the store holds {symbol} on the calendar {calendar}, not "
                    f"{calendars.name_for(symbol)}; keep it there with --symbol-calendars "
                    f"'{symbol}={calendar}', or use a new --store"
                )
        _pin_hours(connection, calendars, {row.calendar for row in stored})
        active = connection.execute(settings.select().where(settings.c.active)).first()
        if stored and active and not replace:
            if active.fingerprint != ours:
                raise RiskmonError(_mismatch(json.loads(active.definition), method))
            if any(row.settings != ours for row in stored):
                raise RiskmonError(UNFINISHED)
        connection.execute(settings.update().values(active=False))
        this = settings.update().where(settings.c.fingerprint == ours).values(active=True)
        if not connection.execute(this).rowcount:
            row = {"fingerprint": ours, "definition": _definition(method), "active": True}
            connection.execute(settings.insert(), row)


def require_active(connection: sa.Connection, ours: str) -> None:
    active = sa.select(settings.c.fingerprint).where(settings.c.active)
    if connection.scalar(active) != ours:
        raise RiskmonError(
            "another riskmon has changed the store's estimator settings; start every worker, "
            "and every backfill, with the same ones"
        )


def require_unmixed(database: Database) -> None:
    """Refuse a store that a recompute has left with results under two sets of settings."""
    with database.reading() as connection:
        if len(connection.scalars(sa.select(symbols.c.settings).distinct()).all()) > 1:
            raise RiskmonError(UNFINISHED)


def _pin_hours(connection: sa.Connection, calendars: Calendars, in_use: set[str]) -> None:
    """Bars are stored by their place in the session, so a calendar in use must keep its hours."""
    is_hours = settings.c.fingerprint == _HOURS
    pinned = json.loads(connection.scalar(sa.select(settings.c.definition).where(is_hours)) or "{}")
    ours = {name: hours for name, hours in pinned.items() if name not in calendars.names}
    ours |= {name: str(hours) for name, hours in calendars.hours.items()}
    for name in sorted(in_use):
        if pinned.get(name) != ours.get(name):
            kept = setting("hours", {name: pinned[name]}) if name in pinned else "built-in hours"
            raise RiskmonError(
                f"the store holds bars on the calendar {name} with {kept}; keep those hours, or "
                f"use a new {setting('store')}"
            )
    if ours != pinned:
        connection.execute(settings.delete().where(is_hours))
        row = {"fingerprint": _HOURS, "definition": json.dumps(ours), "active": False}
        connection.execute(settings.insert(), row)


def _definition(method: Method) -> str:
    # A setting added later must be left out here while at its default, or no store would match.
    return json.dumps(dataclasses.asdict(method), sort_keys=True)


def _mismatch(stored: dict[str, object], method: Method) -> str:
    ours = json.loads(_definition(method))
    flags = " ".join(
        f"--{name.replace('_', '-')} {_as_flag(value)}"
        for name, value in stored.items()
        if value != ours.get(name)
    )
    return (
        f"the store's results were made with {flags}; keep those settings, use a new --store, or "
        "run `riskmon recompute` with the new ones to redo the results from the stored bars"
    )


def _as_flag(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
