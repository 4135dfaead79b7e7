"""The port that all services and feeds share: health checks, and the access token."""

import asyncio
import base64
import logging

import aiohttp
import pytest
from yarl import URL

from monitor.cli.options import listener
from monitor.serving import Listener, serving, status_application
from monitor.serving.server import warn_if_exposed

TOKEN = "s3cret:ü"
FIGURE = b"riskmon_portfolio_var -7400\n"


def basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def port(token=None, problems=(), **options):
    app = status_application(lambda: [FIGURE], lambda: problems, **options)
    return serving(app, listener("127.0.0.1:0", token))


async def get(url, authorization=None):
    headers = {"Authorization": authorization} if authorization else {}
    async with aiohttp.request("GET", URL(url, encoded=True), headers=headers) as response:
        return response.status, await response.read()


@pytest.mark.parametrize(
    "shown", [f"Bearer {TOKEN}", f"bearer  {TOKEN}", basic(f"anyone:{TOKEN}"), basic(f":{TOKEN}")]
)
async def test_the_token_is_a_bearer_token_or_a_password(shown):
    async with port(f"{TOKEN}\n") as url:  # as read from a file
        assert await get(f"{url}/metrics", shown) == (200, FIGURE)


@pytest.mark.parametrize(
    "shown",
    [None, "Bearer", "Bearer s3cret", f"Bearer {TOKEN}x", TOKEN, f"Basic {TOKEN}", basic("a:")],
)
@pytest.mark.parametrize("path", ["/metrics", "/healthz/../metrics", "/healthz/", "/unknown"])
async def test_anything_else_is_refused_on_every_path(path, shown):
    async with port(TOKEN) as url:
        status, body = await get(url + path, shown)
    assert status == 401
    assert b"needs its access token" in body


async def test_health_checks_need_no_token_but_only_it_shows_their_causes():
    async with port(TOKEN, ["positions.csv, line 2"]) as url:
        assert await get(f"{url}/healthz") == (200, b"ok\n")
        assert await get(f"{url}/readyz") == (503, b"not ready\n")
        assert await get(f"{url}/readyz", f"Bearer {TOKEN}") == (503, b"positions.csv, line 2\n")


async def test_a_feed_is_unhealthy_while_it_has_a_problem():
    async with port(None, ["backfilling"], strict_health=True) as url:
        assert await get(f"{url}/healthz") == (503, b"backfilling\n")


async def test_an_empty_token_is_none_and_loopback_gets_no_warning(caplog):
    async with port("") as url:
        assert await get(f"{url}/metrics") == (200, FIGURE)
    assert not caplog.messages


async def test_the_token_is_not_logged_even_from_a_broken_request(caplog):
    caplog.set_level(logging.DEBUG)
    async with port(TOKEN) as url:
        await get(f"{url}/metrics", f"Bearer {TOKEN}")
        reader, writer = await asyncio.open_connection("127.0.0.1", URL(url).port)
        writer.write(f"GET /metrics HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()
    assert "s3cret" not in caplog.text + repr(Listener("127.0.0.1", 0, TOKEN))


@pytest.mark.parametrize(
    ("bound_to", "token", "warns"),
    [
        (["127.0.0.2", "::1"], None, False),
        (["0.0.0.0"], None, True),
        (["127.0.0.1", "::"], None, True),
        (["0.0.0.0"], TOKEN, False),
    ],
)
def test_a_port_beyond_loopback_without_a_token_is_warned_of(bound_to, token, warns, caplog):
    warn_if_exposed(Listener("host", 9464, token), bound_to)
    assert ("RISKMON_HTTP_TOKEN" in caplog.text) == warns
