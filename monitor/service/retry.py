"""Waiting out an outage: backoff, and a store that retries until it is back."""

import logging
import random
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from typing import ParamSpec, TypeVar

from monitor.engine.session_bars import SessionBars
from monitor.engine.state import Records, SymbolState
from monitor.service.metrics import Health
from monitor.store import Store, StoreUnavailableError

_log = logging.getLogger(__name__)
_LONGEST_PAUSE_SECONDS = 10

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def pauses() -> Iterator[float]:
    """Seconds between attempts: doubling, and jittered so that workers do not retry in step."""
    pause = 0.25
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


class Patience:
    """Holds the calling thread while the store is unavailable, until `give_up` is set."""

    def __init__(self, metrics: Health) -> None:
        self.give_up = threading.Event()
        self._metrics = metrics

    def call(
        self,
        operation: Callable[Arguments, Result],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        waits = pauses()
        while True:
            try:
                result = operation(*arguments, **options)
            except StoreUnavailableError as error:
                self._metrics.store_errors.inc()
                if self._metrics.problems.get("store") != str(error):
                    _log.error("%s. Holding position and retrying", error)
                self._metrics.problems["store"] = str(error)
                if self.give_up.wait(next(waits)):
                    raise
            else:
                if self._metrics.problems.pop("store", None):
                    _log.info("the store is back")
                return result


class RetryingStore(Patience):
    def __init__(self, store: Store, metrics: Health) -> None:
        super().__init__(metrics)
        self._store = store

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        return self.call(self._store.states, symbols)

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        return self.call(self._store.bars, sessions)

    def records(self, since: Mapping[str, date]) -> dict[str, Records]:
        return self.call(self._store.records, since)
