"""Progress bars on stderr, for work that proves long on a terminal."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from monitor.cli.output import note

_QUIET_SECONDS = 1.0


class Terminal:
    """Notes and one progress bar on stderr. The bar shows after a second, and is gone after use."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        console = Console(stderr=True, soft_wrap=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self._bar = Progress(
            *columns,
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._stage = "starting"
        self._task = self._bar.add_task(self._stage, total=None)
        self._delay = threading.Timer(_QUIET_SECONDS, self._bar.start)

    def note(self, text: object, /) -> None:
        note(text)

    def progress(self, stage: str, done: int, total: int) -> None:
        if stage != self._stage:
            self._stage = stage
            self._bar.reset(self._task, description=stage, total=total)
        self._bar.update(self._task, completed=done, total=total)

    def advance(self, steps: int) -> None:
        self._bar.advance(self._task, steps)

    def __enter__(self) -> Self:
        self._delay.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._delay.cancel()
        self._delay.join()
        if self._bar.live.is_started:
            self._bar.stop()


@contextmanager
def on_terminal() -> Iterator[None]:
    """Show the notes and the progress of the API's functions."""
    from monitor.api.feedback import sent_to

    with Terminal() as terminal, sent_to(terminal):
        yield


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar for one stage of work. Gives the function that advances it."""
    with Terminal() as terminal:
        terminal.progress(title, 0, total)
        yield terminal.advance
