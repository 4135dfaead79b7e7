"""The group moves the partitions while a worker's step is under way."""

import asyncio
import threading
from functools import partial

import pytest

from monitor.engine.symbols.engine import SymbolEngine
from monitor.kafka.client import connect
from monitor.service.portfolios.assignor import WholeTopicAssignor
from monitor.service.portfolios.processor import PortfolioProcessor
from monitor.service.symbols.processor import SymbolProcessor
from monitor.store import Database
from monitor.tasks import race
from tests.service.portfolios.support import stored_rows
from tests.service.rig import eventually
from tests.service.services import portfolio_service, symbol_service
from tests.support.bars import sessions, simulated
from tests.support.portfolios import closes, portfolio, rows_of

pytestmark = pytest.mark.slow

BARS = simulated("2025-11-24", 2, tuple("ABCDEF"))
FIRST_DAY = BARS.minute < sessions("2025-11-24", 2)[1].open
PORTFOLIOS = [portfolio(A=100, B=-40, C=70)]


def stall(monkeypatch, owner, step):
    """Hold up the step's first call. Gives the events for its start and its release."""
    begun, released, original = threading.Event(), threading.Event(), getattr(owner, step)

    def stalled(*arguments):
        begun.set()
        assert released.wait(120)
        return original(*arguments)

    monkeypatch.setattr(owner, step, stalled)
    return begun, released


async def rebalance_during(stalled, service, rig, settles, **options):
    """A member joins during the stall and leaves. The service must live on, and miss nothing."""
    begun, released = stalled

    async def disturb():
        try:
            assert await asyncio.to_thread(begun.wait, 120)
            async with connect(service.settings, [rig.topics.bars], list, **options) as client:
                await asyncio.wait_for(client.partitions(), 120)
        finally:
            released.set()
        await asyncio.to_thread(rig.send, BARS[~FIRST_DAY])
        await asyncio.to_thread(settles)
        await asyncio.to_thread(eventually, lambda: not service.metrics.problems, "it ready")

    await asyncio.to_thread(rig.send, BARS[FIRST_DAY])
    await race(service.run(), disturb())


@pytest.mark.parametrize("step", ["resume", "ingest", "save_slice", "release_moved", "live"])
async def test_the_monitor(sqlite_rig, monkeypatch, step):
    rig = sqlite_rig
    with Database(rig.store_url) as database:
        monitor = symbol_service(rig, database)
        stalled = stall(monkeypatch, SymbolEngine if step == "live" else SymbolProcessor, step)
        await rebalance_during(stalled, monitor, rig, partial(rig.assert_settles_on, BARS))


@pytest.mark.parametrize("step", ["hold", "ingest", "live", "settle", "advance_forecasts"])
async def test_the_portfolio_service(sqlite_rig, monkeypatch, step):
    rig, expected = sqlite_rig, rows_of(closes(PORTFOLIOS, BARS))
    with Database(rig.store_url) as database:
        await rebalance_during(
            stall(monkeypatch, PortfolioProcessor, step),
            portfolio_service(rig, database, PORTFOLIOS),
            rig,
            partial(eventually, lambda: stored_rows(database) == expected, "the batch's closes"),
            partition_assignment_strategy=[WholeTopicAssignor],
        )
