"""Waiting out an outage of the store."""

import inspect
import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from monitor.backoff import Backoff
from monitor.service.metrics import Health
from monitor.store import StoreUnavailableError

_log = logging.getLogger(__name__)
Result = TypeVar("Result")
AnyStore = TypeVar("AnyStore")


class StoreRetry:
    """The rule for an unavailable store: hold the thread and retry, until `give_up` is set."""

    def __init__(self, metrics: Health) -> None:
        self.give_up = threading.Event()
        self._metrics = metrics

    def wrap(self, store: AnyStore) -> AnyStore:
        """The same store, with every method under this rule."""
        return cast(AnyStore, _RetryingStore(store, self))

    def call(self, operation: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
        backoff = Backoff()
        while True:
            try:
                result = operation(*arguments, **options)
            except StoreUnavailableError as error:
                self._metrics.store_errors.inc()
                if self._metrics.problems.get("store") != str(error):
                    _log.error("%s. Holding position and retrying", error)
                self._metrics.problems["store"] = str(error)
                if self.give_up.wait(backoff.next_seconds()):
                    raise
            else:
                if self._metrics.problems.pop("store", None):
                    _log.info("the store is back")
                return result


class _RetryingStore:
    def __init__(self, store: object, retry: StoreRetry) -> None:
        self._store = store
        self._retry = retry

    def __getattr__(self, name: str) -> object:
        found = getattr(self._store, name)
        return partial(self._retry.call, found) if inspect.ismethod(found) else found
