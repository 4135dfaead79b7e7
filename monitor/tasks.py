"""Running things side by side."""

import asyncio
from collections.abc import Awaitable

# Longer than any orderly stop, which a second cancellation would cut short.
_REPEAT_SECONDS = 25


async def race(*work: Awaitable[object]) -> None:
    """Run all until one ends, then cancel the others. A failure is raised as itself."""
    tasks = [asyncio.ensure_future(job) for job in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(*tasks)
    for task in done:
        task.result()


async def cancel(*tasks: asyncio.Future[object] | asyncio.Future[None]) -> None:
    """Cancel the tasks and wait until they have cleaned up.

    It is repeated, as a cancellation can be lost while aiokafka opens or closes a client.
    """
    repeat: asyncio.TimerHandle | None = None

    def request() -> None:
        nonlocal repeat
        for task in tasks:
            task.cancel()
        repeat = asyncio.get_running_loop().call_later(_REPEAT_SECONDS, request)

    request()
    try:
        await asyncio.gather(*tasks, return_exceptions=True)
    finally:
        if repeat:
            repeat.cancel()
