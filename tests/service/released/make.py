"""Write this version's sample store, from simulated bars. Never run it for a released one.

python -m tests.service.released.make
"""

import gzip
import json
from datetime import date
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from monitor.kafka import messages
from monitor.market.actions import Action
from monitor.store import Database, exports, leases, queries
from monitor.store.positions import PositionStore
from tests.service.portfolios.bench import Bench
from tests.support.bars import day_of, joined, simulated, write_csv
from tests.support.portfolios import portfolio
from tests.support.stepped import DEFAULTS, NOW, SteppedEngine

FOLDER = Path(__file__).parent
VIEWS = (
    *("daily", "forecasts", "outcomes", "ahead"),
    *("portfolios", "portfolios_ahead", "portfolio_outcomes"),
)


def contents(database):
    """All that a user can read from a store, by name, as rows of JSON."""
    found = {
        f"{kind} revisions": [
            row._asdict() for row in exports.results(database, kind, revisions=True)
        ]
        for kind in ("daily", "forecasts", "ahead")
    }
    with database.reading() as connection:
        for view in VIEWS:
            found[view] = [
                row._asdict() for row in connection.execute(sa.text(f"SELECT * FROM {view}"))
            ]
        found["actions"] = [
            {"symbol": symbol, "session": day, **action._asdict()}
            for (symbol, day), action in queries.actions(connection).items()
        ]
    held = PositionStore(database, "risk.positions").portfolios()
    found["positions"] = [
        {"portfolio": name, "symbol": symbol, "quantity": quantity}
        for name, each in held.items()
        for symbol, quantity in zip(each.symbols, each.quantities, strict=True)
    ]
    return json.loads(json.dumps(found, default=str))


def main():
    """Two years, a revision, an empty day, an open session, unsent messages, an action and a
    portfolio."""
    name = metadata.version("riskmon")
    assert not (FOLDER / f"{name}.db.gz").exists(), f"{name} already has its sample"
    market = simulated("2025-12-30", 4, ["SIM.A", "SIM.B"])[:-300]
    correction = market[[779]]
    correction.close[:] += 0.5
    parts = market, day_of("2025-12-30", [5, 6, 7], "SIM.THIN"), correction
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "risk.db")
        with Database(f"sqlite:///{path}") as database:
            stepped = SteppedEngine(database, actions={("SIM.A", date(2026, 1, 2)): Action(1, 0.5)})
            pair = portfolio(**{"SIM.A": 100, "SIM.B": -50})
            PositionStore(database, "risk.positions").save({pair.name: pair})
            service = Bench(database, [pair])
            for day in range(3):
                service.read(market[780 * day : 780 * (day + 1)])
                service.forecasts()
            lease = leases.acquire(database, "market.bars", [0])
            for bars in parts:
                stepped.engine.ingest(bars, NOW, partition=0)
                changes, labels = (
                    stepped.engine.flush(),
                    (DEFAULTS.levels, stepped.store.fingerprint),
                )
                unsent = [m for change in changes for m in messages.of_change(change, *labels)]
                lease.offsets[0] = (lease.offsets[0] or 0) + len(bars)
                stepped.store.write(changes, unsent, lease)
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
