import asyncio

import sqlalchemy as sa

from monitor.store import Database
from tests.service.rig import RunningMonitor, eventually
from tests.support.command import RISKMON
from tests.support.kafka import read_topic
from tests.support.portfolios import closes, rows_of

_NAMES = ("portfolio", "session", "level", "symbol", "exposure", "var", "es", "quality")


def stored_rows(database, view="portfolios"):
    """The current rows of a view, as `rows_of` gives them."""
    table = sa.table(view, *(sa.column(n, sa.Date if n == "session" else None) for n in _NAMES))
    with database.reading() as connection:
        return sorted(map(tuple, connection.execute(table.select())))


def service_flags(rig):
    flags = ["--portfolio-topic", f"{rig.group}.portfolios", "--minute-wait", "0.5", "--replay"]
    return [*flags, "--portfolio-group", f"{rig.group}-portfolios"]


def start(rig, folder, *flags, env=None):
    """The service as a process, on the folder's positions.csv unless the flags name a topic."""
    file = [] if "--positions-topic" in flags else ["--positions", folder / "positions.csv"]
    arguments = ["portfolio", *file, *rig.kafka_flags]
    arguments += ["--store", rig.store_url, *service_flags(rig)]
    if rig.broker.idempotence:  # the embedded broker is too slow to answer for this
        arguments += ["--session-timeout", "4"]
    log = folder / f"portfolio-{len(rig.monitors)}.log"
    rig.monitors.append(RunningMonitor([*RISKMON, *map(str, [*arguments, *flags])], log, env or {}))
    return rig.monitors[-1]


def assert_settles_on(rig, portfolios, bars):
    expected = closes(portfolios, bars)
    with Database(rig.store_url) as database:
        eventually(lambda: stored_rows(database) == rows_of(expected), "the batch's closes")
    wanted = {(c.portfolio.name, str(c.session.day)): c.measure.risk[0].tolist() for c in expected}

    def are_published(messages):
        found = sorted((m for m in messages if m["kind"] == "close"), key=lambda m: m["revision"])
        return wanted == {
            (m["portfolio"], m["session"]): [level["var"] for level in m["levels"]] for m in found
        }

    return published(rig, are_published)


def published(rig, until):
    return asyncio.run(read_topic(rig.broker, f"{rig.group}.portfolios", until, seconds=120))
