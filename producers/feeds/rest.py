"""A vendor's REST API: requests are paced, and repeated until they are answered or refused."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Mapping

import aiohttp
import msgspec

from monitor.backoff import Backoff
from producers.feeds.retry import retry_after
from producers.feeds.status import Status
from producers.feeds.vendor import Page, RefusedError, Vendor

log = logging.getLogger(__name__)

_TIMEOUT = aiohttp.ClientTimeout(total=120, sock_connect=10, sock_read=30)


class Rest:
    """A vendor's REST client, which keeps to its rate limit and retries."""

    def __init__(
        self, http: aiohttp.ClientSession, vendor: Vendor, status: Status, backoff: Backoff
    ) -> None:
        self._http = http
        self._vendor = vendor
        self._status = status
        self._backoff = backoff
        requests, self._window_seconds = vendor.rate_limit
        self._recent: deque[float] = deque(maxlen=requests)
        # Kept here and not slept at once, so that a Retry-After outlives a cancelled request.
        self._not_before = 0.0

    async def get(self, path: str, query: Mapping[str, str | int], shape: type[Page]) -> Page:
        while True:
            await self._wait_for_turn()
            asked_seconds = 0.0
            try:
                async with self._http.get(
                    self._vendor.rest_url + path,
                    params=query,
                    headers=self._vendor.rest_headers,
                    timeout=_TIMEOUT,
                    allow_redirects=False,  # the keys would go along
                ) as response:
                    body = await response.read()
                if response.status == 200:
                    page = msgspec.json.decode(body, type=shape)
                    self._backoff.reset()
                    return page
                failure = f"HTTP {response.status} {body.decode(errors='replace')}"
                if self._vendor.is_refusal(response.status):
                    raise RefusedError(
                        f"{failure} for {response.url.path_qs}",
                        f"check the symbols, --history, {self._vendor.access_hint}",
                    )
                asked_seconds = retry_after(response.headers)
            except (aiohttp.ClientError, OSError, msgspec.DecodeError, UnicodeError) as error:
                failure = f"{type(error).__name__} {error}"
            self._put_off(failure, max(asked_seconds, self._backoff.next_seconds()))

    def _put_off(self, failure: str, seconds: float) -> None:
        self._not_before = time.monotonic() + seconds
        self._status.rest_retries += 1
        name, reason = self._vendor.name, self._vendor.quote(failure)
        log.warning("%s gave no history (%s); asking again in %.0f s", name, reason, seconds)

    async def _wait_for_turn(self) -> None:
        turn = self._not_before
        if len(self._recent) == self._recent.maxlen:
            turn = max(turn, self._recent[0] + self._window_seconds)
        await asyncio.sleep(turn - time.monotonic())
        self._recent.append(time.monotonic())
