import asyncio
from contextlib import suppress

from monitor.tasks import race


async def test_a_task_that_swallows_its_cancellation_is_still_stopped(monkeypatch):
    async def deaf():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(5)
        steps.append("ran on")

    steps = []
    monkeypatch.setattr("monitor.tasks._REPEAT_SECONDS", 0.01)
    await race(deaf(), asyncio.sleep(0))
    assert steps == []
