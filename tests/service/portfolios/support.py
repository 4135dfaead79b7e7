import sqlalchemy as sa

from tests.service.rig import RunningMonitor
from tests.support.command import RISKMON

_NAMES = ("portfolio", "session", "level", "symbol", "exposure", "var", "es", "quality")
_VIEW = sa.table("portfolios", *(sa.column(n, sa.Date if n == "session" else None) for n in _NAMES))


def stored_rows(database):
    """The current rows of the `portfolios` view, as `rows_of` gives them."""
    with database.reading() as connection:
        return sorted(map(tuple, connection.execute(_VIEW.select())))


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
