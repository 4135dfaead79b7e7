"""Portfolios on several markets and in two currencies, live on a real broker and in batch."""

import csv
import io
import json

import pytest

from monitor.market.portfolios import Portfolio
from monitor.service.portfolios import messages
from monitor.service.portfolios.snapshots import Entry, Snapshot
from monitor.store import Database
from tests.service.portfolios import support
from tests.service.rig import eventually
from tests.support.bars import disordered, minute, write_csv
from tests.support.command import riskmon
from tests.support.markets import BY_SYMBOL, WORLD, mixed_bars
from tests.support.portfolios import DEFAULTS, with_ahead

pytestmark = pytest.mark.slow
BARS = mixed_bars("2025-10-02", "2025-10-08", ("A", "COIN", "TOKYO", "EURUSD"))
BARS = BARS[BARS.minute < minute("2025-10-07T21:00Z")]
POSITIONS = """portfolio,symbol,quantity,currency
mixed,A,100,USD
mixed,COIN,50,USD
mixed,TOKYO,-2,EUR
euro,A,3,EUR
"""
MIXED = Portfolio.of(
    "mixed", {"A": 100, "COIN": 50, "TOKYO": -2}, currencies={"TOKYO": "EUR"}, base_currency="USD"
)
CALENDAR_FLAGS = "--symbol-calendars", ",".join(map("=".join, BY_SYMBOL.items()))
FLAGS = *CALENDAR_FLAGS, "--base-currency", "USD"


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(riskmon(*arguments, "--format", "csv").stdout)))


def test_live_equals_batch_through_a_restart(apache_broker, sqlite_rig, tmp_path):
    rig, midway = sqlite_rig, minute("2025-10-06T15:07Z")
    (tmp_path / "positions.csv").write_text(POSITIONS)
    rig.start(*CALENDAR_FLAGS).ready()
    service = support.start(rig, tmp_path, *FLAGS, "--var-limits", "mixed=1")
    rig.send(disordered(BARS[BARS.minute <= midway], seed=2, reach=300))

    valuation = with_ahead([MIXED], BARS, midway, calendars=WORLD)
    entry = Entry("desk", Snapshot(valuation, 0), True, [], None, None)
    wanted = json.loads(messages.keyed(messages.live(entry, DEFAULTS.levels, 20))[1])
    fields = "ts", "ahead", "positions", "pnl_since_close", "gross", "currency"

    def is_shown():
        status, body = service.get("/api/portfolios")
        shown = (
            {each["portfolio"]: each for each in json.loads(body)["portfolios"]} if status else {}
        )
        return all(shown.get("mixed", {}).get(field) == wanted[field] for field in fields)

    eventually(is_shown, "the batch's figures in mid-session")
    labels = {"portfolio": "mixed", "horizon": "1d"}
    var = valuation.figures("1d").risk[0, -1]
    assert service.metric("portfolio_ahead_var", level="0.01", **labels) == var
    assert service.metric("portfolio_ahead_contribution_var", **labels) == pytest.approx(var)
    assert service.metric("portfolio_limit_utilisation_ratio", portfolio="mixed") == -var
    service.kill()
    service = support.start(rig, tmp_path, *FLAGS)
    eventually(is_shown, "the same after a restart")

    rig.send(BARS[BARS.minute > midway])
    files = "--positions", tmp_path / "positions.csv", write_csv(BARS, tmp_path / "bars.csv")
    printed = rows("portfolio", *files, *FLAGS, "--horizons", "realized,1d")
    with Database(rig.store_url) as database:
        last = max(row["session"] for row in printed)
        eventually(
            lambda: [str(row[1]) for row in support.stored_rows(database)[-1:]] == [last],
            "the last close",
        )
    for kind, horizon in ("portfolios", "realized"), ("portfolios-ahead", "1d"):
        stored = rows("export", kind, "--store", rig.store_url)
        own = [{key: row[key] for key in stored[0]} for row in printed if row["horizon"] == horizon]
        assert sorted(tuple(r.values()) for r in stored) == sorted(tuple(r.values()) for r in own)
    service.stop()
