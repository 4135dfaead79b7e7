"""What a function says beside its result: notes, and how far the work has come."""

import logging
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

from monitor.errors import RiskmonWarning
from monitor.files import Note

Item = TypeVar("Item")

_log = logging.getLogger("monitor.api")


class Listener(Protocol):
    """Whoever takes the notes and the progress in place of Python's warnings and logging."""

    def note(self, note: Note, /) -> None: ...

    def progress(self, stage: str, done: int, total: int) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def sent_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(note: Note) -> None:
    if (listener := _listener.get()) is not None:
        listener.note(note)
    elif note.warning:
        warnings.warn(note.text, RiskmonWarning, stacklevel=_callers_level())
    else:
        _log.info("%s", note)


def progress(stage: str, done: int, total: int) -> None:
    if (listener := _listener.get()) is not None:
        listener.progress(stage, done, total)


def tracked(stage: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, each a step of progress."""
    return Steps(stage, len(items)).through(items)


class Steps:
    """Progress through several runs of items, `total` in all."""

    def __init__(self, stage: str, total: int) -> None:
        self._stage, self._done, self._total = stage, 0, total

    def through(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            progress(self._stage, self._done, self._total)
            self._done += 1
            yield item


def _callers_level() -> int:
    """The stack level of the user's call, so that a warning names their line and not ours."""
    frame, level, outermost = sys._getframe(1), 1, 1
    while frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("monitor."):
            outermost = level
        frame, level = frame.f_back, level + 1
    return outermost + 1
