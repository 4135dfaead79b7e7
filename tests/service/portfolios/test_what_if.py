"""The what-if route and live stress, on a processor that is stepped by hand over a real store."""

import json
from dataclasses import replace

import pytest
from aiohttp.test_utils import TestClient, TestServer

from monitor.engine.portfolios.scenarios import Scenarios
from monitor.engine.portfolios.stress import StressTester
from monitor.kafka.config import KafkaConfig
from monitor.service.http import application
from monitor.service.portfolios import processor as processing
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.what_if import MAX_TRADES, TimeBudget
from monitor.store import Database
from tests.service.portfolios.bench import LIMITS, Bench, store_as_monitor
from tests.support.bars import sessions, simulated
from tests.support.portfolios import batch, of_symbol, portfolio

DAYS = sessions("2025-11-10", 9)
BARS = simulated("2025-11-10", 9, tuple("ABC"))
HELD = portfolio(A=100, B=-40)
SALE = {"portfolio": "desk", "trades": [{"symbol": "A", "quantity": -10}]}


@pytest.fixture
def database(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as opened:
        store_as_monitor(opened, BARS)
        yield opened


def live(bench):
    return [json.loads(value) for _, value in bench.processor.live(bench.now)]


@pytest.fixture
async def served(database):
    bench = Bench(database, [HELD], seen=len(BARS))
    live(bench)
    settings = PortfolioSettings(broker=KafkaConfig(""), limits=LIMITS)
    service = PortfolioService(settings, database, [HELD], None)
    service.processor, service.snapshots = bench.processor, bench.snapshots
    async with TestClient(TestServer(application(None, service))) as client:
        yield client, bench, service


async def test_a_symbol_that_is_not_followed_comes_from_the_store_and_stays_unfollowed(served):
    client, bench, _ = served
    trades = {"C": 30, "A": -10, "TYPO": 0.001}
    reply = await (await client.post("/api/what-if", json=SALE | {"trades": trades})).json()
    assert [trade["status"] for trade in reply["trades"]] == ["ok", "ok", "unpriced"]
    [cache] = bench.processor.engine.valuer.data.caches.values()
    assert (list(cache.rows), live(bench)) == (["A", "B"], [])

    bench.processor.hold([portfolio(A=90, B=-40, C=30)])
    [made] = live(bench)
    [day] = [each for each in made["ahead"] if each["horizon"] == "1d"]
    rows = reply["figures"], *(trade["changes"] for trade in reply["trades"][:2])
    figure, first, second = (own[-1] for own in rows)
    assert (figure["horizon"], figure["level"]) == ("1d", 0.01)
    total = figure["before"]["var"] + first["var"] + second["var"]
    assert total == pytest.approx(day["levels"][-1]["var"], rel=1e-12)


@pytest.mark.parametrize(
    ("request_", "status", "reason"),
    [
        ({"data": json.dumps(SALE)}, 415, "application/json"),
        ({"json": SALE | {"portfolio": "<b>"}}, 404, "no portfolio '<b>'"),
        ({"json": SALE | {"portfolio": "x" * 70_000}}, 413, "64 kB"),
        ({"json": SALE | {"trades": SALE["trades"] * (MAX_TRADES + 1)}}, 413, "at most 50"),
        ({"json": SALE | {"trades": []}}, 400, "at least one trade"),
        ({"json": SALE | {"trades": [{"symbol": "A", "quantity": "x"}]}}, 400, "no usable number"),
        ({"json": SALE | {"commit": True}}, 400, "unknown field `commit`"),
        ({"json": [SALE]}, 400, "JSON such as"),
    ],
)
async def test_a_bad_request_is_refused_with_its_reason(served, request_, status, reason):
    reply = await served[0].post("/api/what-if", **request_)
    assert reply.status == status
    assert reason in (await reply.json())["error"]


async def test_a_standby_answers_nothing_and_a_flood_is_turned_away(served):
    client, _, service = served
    service.processor = None
    for _ in range(2000):
        if (reply := await client.post("/api/what-if", json=SALE)).status != 503:
            break
    assert (reply.status, reply.headers["Retry-After"]) == (429, "1")


def test_the_budget_gives_requests_half_of_the_time(monkeypatch):
    budget, clock, worked = TimeBudget(), [0.0], 0
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    while clock[0] < 1000:
        clock[0] += budget.wait(clock[0])
        with budget.charged():
            clock[0] += 3
            worked += 3
    assert worked / clock[0] == pytest.approx(0.5, abs=0.01)


def stress_in_batch(held, bars, scenarios):
    whole = batch([held, portfolio("all", C=1)], bars)
    tester = StressTester(whole.valuer.data, scenarios)
    return [(r.scenario, r.pnl) for r in tester.results([*whole.latest()], lambda: False)[0]]


def stress_of(message):
    return [(each["scenario"], each["pnl"]) for each in message["stress"]]


def test_history_is_read_in_turns_and_follows_new_symbols_and_revised_bars(database, monkeypatch):
    monkeypatch.setattr(processing, "_TURN_SECONDS", -1)
    scenarios = Scenarios.of([DAYS[-2].day], {"down": {"C": -0.1}})
    bench = Bench(database, [HELD], seen=len(BARS), scenarios=scenarios)

    def settled():
        for _ in range(3 * len(DAYS)):
            bench.processor.advance_stress()
        [message] = live(bench)
        return stress_of(message)

    assert [name for name, _ in stress_of(*live(bench))] == ["down"]
    assert settled() == stress_in_batch(HELD, BARS, scenarios)

    more = portfolio(A=100, B=-40, C=5)
    bench.processor.hold([more])
    live(bench)
    assert settled() == stress_in_batch(more, BARS, scenarios)

    is_revised = of_symbol(BARS, "A") & (BARS.minute == DAYS[-2].close - 1)
    revised = replace(BARS, close=BARS.close * (1 - 0.1 * is_revised))
    bench.read(revised[is_revised])
    bench.now += 10
    live(bench)
    assert settled() == stress_in_batch(more, revised, scenarios)
    assert stress_in_batch(more, revised, scenarios)[0][0] == str(DAYS[-2].day)
