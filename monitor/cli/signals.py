"""How commands stop when they are told to."""

import signal
import sys
from collections.abc import Coroutine
from typing import Any


def exit_on_termination() -> None:
    """Make SIGTERM unwind the command as Ctrl-C does, so that it frees what it holds."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def run_until_signalled(main: Coroutine[Any, Any, object]) -> bool:
    """Run a coroutine, which SIGTERM or Ctrl-C cancels. Gives whether it ran to its end."""
    import asyncio

    async def supervised() -> bool:
        task = asyncio.ensure_future(main)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        try:
            await task
        except asyncio.CancelledError:
            return False
        return True

    return asyncio.run(supervised())
