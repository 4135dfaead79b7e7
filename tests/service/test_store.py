import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from monitor import Method, RiskmonError
from monitor.engine.symbols.engine import Limits
from monitor.market.calendars import Calendars
from monitor.service.symbols import backfill as backfilling
from monitor.store import (
    Database,
    FencedError,
    Store,
    exports,
    fingerprint,
    leases,
    portfolio_schema,
    schema,
)
from monitor.store.database import VERSION_TABLE
from monitor.store.recompute import recompute, symbols_to_recompute
from producers.simulator import SimulatedMarket
from tests.support.bars import CALENDARS, joined, sessions, simulated
from tests.support.needs import free_port
from tests.support.stepped import DEFAULTS, NOW, SteppedEngine, expected, stored

BARS = simulated()
OTHER = Method(steps=39, levels=(0.1, 0.01), forecasters=("ar1", "ema"), drift_span=5)


@pytest.fixture
def database(store_url):
    with Database(store_url) as opened:
        yield opened


def redo(database, method, restart_history=False):
    names = symbols_to_recompute(database, method, restart_history=restart_history)
    return recompute(database, method, CALENDARS, names)


def test_the_migrations_build_the_schema_that_the_code_uses(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, portfolio_schema.metadata) == []


def test_workers_that_start_together_migrate_once(store_url):
    script = "from monitor.store import Database; print(flush=True); Database(input())"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(3)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(store_url, file=worker.stdin, flush=True)
    for worker in workers:
        worker.communicate()
    assert [worker.returncode for worker in workers] == [0, 0, 0]
    with Database(store_url) as database, database.reading() as connection:
        assert connection.scalar(sa.text(f"SELECT count(*) FROM {VERSION_TABLE}")) == 1


def test_a_store_from_a_newer_version_is_refused(database, store_url):
    with database.writing() as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(RiskmonError, match=r"newer riskmon .*9999.*upgrade riskmon"):
        Database(store_url)


def test_the_views_hold_the_current_rows(database):
    stepped, correction = SteppedEngine(database), BARS[[779]]
    correction.close[:] *= 0.9
    stepped.feed(BARS)
    stepped.feed(correction)
    daily, forecasts, _, ahead = expected(joined(BARS, correction))
    with database.reading() as connection:
        for view, rows, column in (
            ("daily", daily, 3),
            ("forecasts", forecasts, 4),
            ("ahead", ahead, 3),
        ):
            found = connection.scalars(sa.text(f"SELECT var FROM {view}"))
            assert sorted(found) == sorted(row[column] for row in rows)


def test_a_writer_that_lost_its_partition_writes_nothing(database, store_url):
    stepped, lease = SteppedEngine(database), leases.acquire(database, "bars", [0, 1])
    with Database(store_url) as successor:
        leases.acquire(successor, "bars", [1])
    stepped.engine.ingest(BARS, NOW)
    lease.offsets[0] = 500
    with pytest.raises(FencedError, match="partition 1"):
        stepped.store.write(stepped.engine.flush(), [], lease)
    assert stored(database) == ([], [], {}, [])
    assert leases.acquire(database, "bars", [0]).offsets == {0: None}


@pytest.mark.parametrize("known", [0, 100])
def test_a_writer_with_an_old_view_of_a_symbol_writes_nothing(database, known):
    slow, quick = SteppedEngine(database), SteppedEngine(database)
    slow.feed(BARS[:known])
    slow.engine.ingest(BARS[known:200], NOW)
    quick.feed(BARS)
    with pytest.raises(FencedError):
        slow.step()
    assert stored(database) == expected(BARS)


def test_a_backfill_in_pieces_and_newest_first_equals_the_batch(database, monkeypatch):
    monkeypatch.setattr(backfilling, "_ROWS_PER_WRITE", 1000)
    days, store = sessions("2025-12-26", 7), Store(database, DEFAULTS, CALENDARS)  # over New Year
    for some in (days[4:], days[:4]):
        bars = joined(*SimulatedMarket(some, "AB").chunks())
        chunks = (bars[start : start + 300] for start in range(0, len(bars), 300))
        summary = backfilling.backfill(
            store, chunks, dict.fromkeys("AB", bars.minute[-1]), CALENDARS
        )
        assert summary.sessions == 2 * len(some)
    assert stored(database) == expected(simulated("2025-12-26", 7))


def test_a_close_from_memory_is_fenced_after_another_writers_later_close(database):
    slow, quick = SteppedEngine(database), SteppedEngine(database)
    slow.feed(BARS[:1000])
    quick.feed(BARS)
    with pytest.raises(FencedError):
        slow.feed(BARS[1000:1560])
    assert stored(database) == expected(BARS)


def test_a_symbol_that_has_gone_from_the_store_is_not_written_over_nothing(database):
    stepped = SteppedEngine(database)
    stepped.feed(BARS[:100])
    with database.writing() as connection:
        connection.execute(schema.symbols.delete())
    with pytest.raises(FencedError):
        stepped.feed(BARS[100:200])


def test_other_settings_are_refused_with_the_choices(database):
    Store(database, OTHER, CALENDARS)  # an empty store takes any
    SteppedEngine(database).feed(BARS)
    with pytest.raises(RiskmonError, match=r"--steps 78; keep .* new --store.*riskmon recompute"):
        Store(database, Method(steps=39), CALENDARS)
    with pytest.raises(RiskmonError, match="on the calendar XNYS, not XLON"):
        Store(database, DEFAULTS, Calendars("XLON"))


def test_a_calendar_in_use_keeps_its_hours(database):
    own = Calendars(hours={"XNYS": "09:30-16:00 America/New_York holidays:XNYS"})
    Store(database, DEFAULTS, own)  # free to change while nothing is stored
    SteppedEngine(database).feed(BARS)
    with pytest.raises(RiskmonError, match="XNYS with built-in hours"):
        Store(database, DEFAULTS, own)
    Store(database, DEFAULTS, CALENDARS)


def test_hours_of_the_users_own_are_remembered(database):
    def calendars(close):
        return Calendars("OWN", hours={"OWN": f"09:30-{close} America/New_York"})

    store = Store(database, DEFAULTS, calendars("16:00"))
    market = SimulatedMarket(sessions("2025-11-24", 1))
    backfilling.backfill(store, market.chunks(), market.last_minute, calendars("16:00"))
    with pytest.raises(RiskmonError, match="09:30-16:00 America/New_York"):
        Store(database, DEFAULTS, calendars("15:00"))
    Store(database, DEFAULTS, calendars("16:00"))


def test_two_workers_cannot_fill_an_empty_store_under_different_settings(database):
    first, _second = SteppedEngine(database), SteppedEngine(database, OTHER)
    with pytest.raises(RiskmonError, match="changed the store's estimator settings"):
        first.feed(BARS)


def test_recompute_redoes_all_keeps_the_old_and_can_be_resumed(database):
    SteppedEngine(database).feed(BARS[:-100])
    before = stored(database)[0]
    next(redo(database, OTHER))
    for method in (DEFAULTS, OTHER):
        with pytest.raises(RiskmonError, match="recompute"):
            Store(database, method, CALENDARS)
    with pytest.raises(RiskmonError, match="recompute"):
        fingerprint.require_unmixed(database)
    assert [len(change.daily) for change in redo(database, OTHER)] == [0, 2]
    SteppedEngine(database, OTHER).feed(BARS[-100:])
    assert stored(database) == expected(BARS, OTHER)
    audit = exports.results(database, "daily", revisions=True)
    assert [tuple(row)[: len(before[0])] for row in audit if row.superseded_at] == before


def test_recompute_without_the_old_bars_needs_consent(database):
    bars = simulated("2025-11-03", 8)
    SteppedEngine(database, limits=Limits(keep_sessions=6)).feed(bars)
    with pytest.raises(RiskmonError, match=r"none before 2025-11-05.*--restart-history"):
        redo(database, OTHER)
    list(redo(database, OTHER, restart_history=True))
    assert stored(database) == expected(bars[4 * 390 :], OTHER)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://desk:s3cret@127.0.0.1:{port}/risk",
        "postgresql://desk@127.0.0.1:{port}/risk?password=s3cret",
        "postgresql://desk:x@s3cret@127.0.0.1:{port}/risk",
        "postgresql://desk:x@y/s3cret@127.0.0.1:{port}/risk",
        "postgresql://desk:x@s3cret/y?z@127.0.0.1:{port}/risk",
        "postgresql://desk:s3cret/risk",
        "postgresql:/desk:s3cret@127.0.0.1:{port}/risk",
        "mysql://desk:s3cret@127.0.0.1:{port}/risk",
    ],
)
def test_no_error_shows_the_password(url):
    with pytest.raises(RiskmonError, match="the store's URL") as refusal:
        Database(url.format(port=free_port()))
    assert "s3cret" not in str(refusal.value)


def test_a_wrong_password_is_the_stated_cause(postgres):
    url = sa.make_url(postgres.new_database()).set(password="wrong-s3cret")
    with pytest.raises(RiskmonError, match="password authentication failed") as refusal:
        Database(url.render_as_string(hide_password=False))
    assert "s3cret" not in str(refusal.value)
