"""Running things side by side."""

import asyncio
from collections.abc import Awaitable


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
    """Cancel the tasks and wait until they have cleaned up."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
