"""Every store that a release wrote opens whole, and carries on."""

import gzip
import json
import logging
from datetime import date
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from pandas.testing import assert_frame_equal

from monitor import store
from monitor.errors import RiskmonError
from monitor.store import Database, exports, leases, queries
from monitor.store.database import VERSION_TABLE
from tests.service.released.make import FOLDER, contents
from tests.service.test_store import redo
from tests.support.bars import joined, read, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine, expected, stored

RELEASES = sorted(path.name.removesuffix(".db.gz") for path in FOLDER.glob("*.db.gz"))


def unpacked(release, suffix):
    return gzip.decompress((FOLDER / f"{release}.{suffix}.gz").read_bytes())


def copy_to_postgres(path, url):
    """The same rows, in the schema that the release would have made there."""
    source, target = sa.create_engine(f"sqlite:///{path}"), sa.create_engine(url)
    with source.connect() as old, target.begin() as new:
        config = Config(attributes={"connection": new, "version_table": VERSION_TABLE})
        config.set_main_option("script_location", str(Path(store.__file__).with_name("migrations")))
        command.upgrade(config, old.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}")))
        tables = sa.MetaData()
        tables.reflect(old, only=lambda name, _: name != VERSION_TABLE)
        for table in tables.sorted_tables:
            new.execute(table.insert(), old.execute(table.select()).mappings().all())
        new.execute(sa.text("SELECT setval('outbox_id_seq', max(id)) FROM outbox"))
    source.dispose()
    target.dispose()


def comparable(rows, columns):
    """Later versions may add columns. SQLite gives a view's booleans as numbers."""
    cells = ([row[column] for column in columns] for row in rows)
    return sorted(repr([int(c) if isinstance(c, bool) else c for c in row]) for row in cells)


def assert_rows_equal(ours, theirs):
    assert ours
    assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), rtol=1e-6, atol=1e-12)


def test_this_version_has_its_sample():
    assert metadata.version("riskmon") in RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_store_opens_whole_and_carries_on(release, store_url, tmp_path):
    (tmp_path / "risk.db").write_bytes(unpacked(release, "db"))
    if store_url.startswith("postgresql"):
        copy_to_postgres(tmp_path / "risk.db", store_url)
    held = json.loads(unpacked(release, "json"))
    with Database(store_url, create=False) as database:
        stepped = SteppedEngine(database)
        unsent = stepped.store.unsent([0], 1, 1000, [] if "ahead" in held else ["ahead"])
        assert len(unsent) == held.pop("unsent")
        assert leases.acquire(database, "market.bars", [0]).offsets == {0: held.pop("offset")}
        found = contents(database)
        for name, rows in held.items():
            assert comparable(found[name], rows[0]) == comparable(rows, rows[0]), name

        # A correction to the first day needs every stored bar, and a new day the history.
        bars = read(FOLDER / f"{release}.csv.gz")
        correction = bars[[0]]
        correction.open[:] *= 1.01
        later = joined(correction, simulated("2026-01-06", 1, ["SIM.A", "SIM.B"]))
        stepped.restart()
        stepped.feed(later)
        stepped.finish()
        with database.reading() as connection:
            actions = queries.actions(connection)
        daily, forecasts, _, ahead = expected(joined(bars, later), actions=actions)
        assert_rows_equal(stored(database)[0], daily)
        assert_rows_equal(stored(database)[3], ahead)
        # Forecasts stay as they were issued, unless a correction or `recompute` revises them.
        since = [
            [row for row in rows if row[1] > date(2026, 1, 6)]
            for rows in (stored(database)[1], forecasts)
        ]
        assert_rows_equal(*since)
        issued = list(exports.outcomes(database))
        list(redo(database, DEFAULTS))
        assert_rows_equal(stored(database)[1], forecasts)
        assert list(exports.outcomes(database)) == issued


def test_the_first_release_gains_risk_ahead_from_its_bars_once(tmp_path, caplog):
    (tmp_path / "risk.db").write_bytes(unpacked("0.1.0", "db"))
    caplog.set_level(logging.INFO, "monitor")
    with Database(f"sqlite:///{tmp_path}/risk.db", create=False) as database:
        with pytest.raises(RiskmonError, match=r"yet to be made for 2 symbols.*riskmon run"):
            exports.checked_results(database, "ahead", None, (date.min, date.max), False)
        SteppedEngine(database)
        assert "0 of 2 symbols" in caplog.text
        daily, _, _, ahead = stored(database)
        closed = {row[:2] for row in daily}
        wanted = expected(read(FOLDER / "0.1.0.csv.gz"))[3]
        assert_rows_equal(ahead, [row for row in wanted if row[:2] in closed])
        caplog.clear()
        SteppedEngine(database)
        assert not caplog.text
