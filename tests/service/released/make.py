"""Write this version's sample store, from simulated bars. Never run it for a released one.

python -m tests.service.released.make
"""

import gzip
import json
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from monitor.kafka import messages
from monitor.store import Database, exports, leases
from monitor.store.portfolios import PortfolioStore
from tests.support.bars import day_of, joined, simulated, write_csv
from tests.support.portfolios import closes, portfolio
from tests.support.stepped import DEFAULTS, NOW, SteppedEngine

FOLDER = Path(__file__).parent
VIEWS = ("daily", "forecasts", "outcomes", "portfolios")


def contents(database):
    """All that a user can read from a store, by name, as rows of JSON."""
    found = {
        f"{kind} revisions": [
            row._asdict() for row in exports.results(database, kind, revisions=True)
        ]
        for kind in ("daily", "forecasts")
    }
    with database.reading() as connection:
        for view in VIEWS:
            found[view] = [
                row._asdict() for row in connection.execute(sa.text(f"SELECT * FROM {view}"))
            ]
    return json.loads(json.dumps(found, default=str))


def main():
    """Two years, a revision, an empty day, an open session, unsent messages and a portfolio."""
    name = metadata.version("riskmon")
    market = simulated("2025-12-30", 4, ["SIM.A", "SIM.B"])[:-300]
    correction = market[[779]]
    correction.close[:] += 0.5
    parts = market, day_of("2025-12-30", [5, 6, 7], "SIM.THIN"), correction
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "risk.db")
        with Database(f"sqlite:///{path}") as database:
            stepped, lease = SteppedEngine(database), leases.acquire(database, "market.bars", [0])
            for bars in parts:
                stepped.engine.ingest(bars, NOW, partition=0)
                changes, labels = (
                    stepped.engine.flush(),
                    (DEFAULTS.levels, stepped.store.fingerprint),
                )
                unsent = [m for change in changes for m in messages.of_change(change, *labels)]
                lease.offsets[0] = (lease.offsets[0] or 0) + len(bars)
                stepped.store.write(changes, unsent, lease)
            [close] = closes([portfolio(**{"SIM.A": 100, "SIM.B": -50})], market[:780])
            PortfolioStore(database, DEFAULTS).record("XNYS", [(close, 780)])
            held = contents(database) | {"unsent": len(stepped.store.unsent([0], 1, 1000))}
        files = {
            "db": path.read_bytes(),
            "json": json.dumps(held | {"offset": lease.offsets[0]}).encode(),
            "csv": write_csv(joined(*parts), Path(scratch, "bars.csv")).read_bytes(),
        }
    for suffix, data in files.items():
        (FOLDER / f"{name}.{suffix}.gz").write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    main()
