"""A vendor that drops, stalls, throttles or refuses."""

import asyncio
import logging
import re
import traceback
from itertools import pairwise

import pytest
from aiohttp import web

from monitor.errors import RiskmonError
from producers.feeds.vendor import Cause
from tests.producers.feeds.running import CLOSE, OPEN, TEN, fill, last_versions
from tests.producers.feeds.servers import KEY, SECRET, MassiveServer, flat

one_vendor = pytest.mark.parametrize("vendor", ["alpaca"])


def alpaca_error(code, message):
    return [{"T": "error", "code": code, "msg": message}]


def massive_error(status, message):
    return [MassiveServer.status(status, message)]


def waits(times):
    return [later - earlier for earlier, later in pairwise(times)]


async def test_a_silent_socket_is_replaced_and_its_gap_backfilled(server, start):
    server.set_minute(OPEN - 1)
    feed = start(silence_seconds=0.1)
    await feed.until_live()
    await server.socket.ping(b"still there?")
    await feed.until(lambda: server.pongs == [b"still there?"])
    await asyncio.sleep(0.3)
    assert server.subscriptions == 1, "silence is normal before the open"

    fill(server, ["AAPL"], range(OPEN, TEN))
    server.set_minute(TEN)
    await feed.until(lambda: feed.status.backfilled_bars >= 30)
    assert feed.status.reconnects.keys() == {Cause.SILENT}
    assert last_versions(await feed.messages()) == server.book


@one_vendor
async def test_silence_that_starts_in_the_last_minute_does_not_lose_the_close(server, start):
    server.set_minute(CLOSE - 1)
    feed = start(silence_seconds=0.5)
    await feed.until_live()
    server.set_minute(CLOSE + 1)
    server.book["AAPL", CLOSE - 1] = flat(100)
    await feed.until(lambda: feed.status.backfilled_bars)

    assert last_versions(await feed.messages()) == server.book


@pytest.mark.parametrize(
    ("vendor", "frame"),
    [
        ("alpaca", '[{"T": "error", "code": 407, "msg": "slow client"}]'),
        ("alpaca", '[{"T": "b", "S": "AA'),
        ("massive", '[{"ev": "status", "status": "max_connections", "message": "Too many"}]'),
        ("massive", None),
        ("binance", '{"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}}'),
    ],
)
async def test_a_warning_a_broken_frame_or_a_goodbye_leads_to_a_backfill(server, start, frame):
    feed = start()
    await feed.until_live()
    fill(server, ["AAPL"], range(TEN, TEN + 45))
    server.set_minute(TEN + 45)
    await (server.socket.send_str(frame) if frame else server.socket.close())
    await feed.until_live(connection=2)

    assert last_versions(await feed.messages()) == server.book
    assert feed.status.reconnects == {Cause.LOST: 1}


@one_vendor
async def test_failed_connections_are_tried_again_ever_more_slowly(server, start):
    server.handshake_faults += [web.Response(status=429, headers={"Retry-After": "0.2"})]
    server.handshake_faults += [web.Response(status=503), web.Response(text="not a websocket")]
    server.login_faults += [alpaca_error(406, "connection limit exceeded")] * 2
    feed = start(backoff_seconds=0.02)
    await feed.until_live()

    least = [0.2, 0.02, 0.04, 0.08, 0.16]
    assert all(wait >= low for wait, low in zip(waits(server.attempts), least, strict=True))


async def test_history_is_asked_for_until_it_comes_and_retry_after_is_obeyed(server, start):
    fill(server, ["AAPL"], range(OPEN, TEN))
    server.rest_faults += [
        web.Response(status=429, headers={"Retry-After": "0.3"}),
        web.Response(status=502),
        web.Response(text="<html>a proxy's page</html>"),
        web.json_response({"unexpected": "shape"}),
    ]
    feed = start()
    await feed.until_live()

    assert waits(when for when, _ in server.requests)[0] >= 0.3
    assert feed.status.rest_retries == 4
    assert last_versions(await feed.messages()) == server.book


@pytest.mark.parametrize("vendor", ["binance"])
async def test_requests_keep_to_the_rate_limit(server, start):
    feed = start(symbols=[f"C{number}USDT" for number in range(21)])
    await feed.until_live()
    # Counted from the handshake, which is sure to come before the first request is sent.
    assert server.requests[20][0] - server.attempts[0] >= 1


@one_vendor
async def test_a_backfill_outlasts_the_socket_and_a_full_buffer_loses_nothing(server, start):
    fill(server, ["AAPL"], range(OPEN, TEN))
    server.rest_gate.clear()
    feed = start(buffer_bars=40)
    await feed.until(lambda: server.requests)
    server.set_minute(TEN + 21)
    for minute in range(TEN, TEN + 21):
        await server.publish("AAPL", minute, flat(minute - OPEN))
    await feed.until(lambda: not feed.status.connected)
    assert feed.feed.buffered_bars == 20
    fill(server, ["AAPL"], range(TEN + 21, CLOSE))
    server.set_minute(CLOSE)
    server.rest_gate.set()
    await feed.until_live(connection=2)

    assert last_versions(await feed.messages()) == server.book
    assert feed.status.reconnects == {Cause.BUFFER_FULL: 1}


@pytest.mark.parametrize(
    ("vendor", "frame", "message"),
    [
        ("alpaca", alpaca_error(409, "insufficient subscription"), "insufficient.*--alpaca-feed"),
        ("alpaca", alpaca_error(405, "symbol limit exceeded"), "limit exceeded.*fewer symbols"),
        ("massive", massive_error("error", "not authorized"), "not authorized.*--massive-delayed"),
        ("binance", {"code": 2, "msg": "Invalid request"}, "Invalid request"),
        ("binance", {"error": {"code": 2, "msg": "Invalid request"}, "id": 1}, "Invalid request"),
    ],
)
async def test_a_refused_subscription_stops_with_the_vendors_reason(server, start, frame, message):
    server.login_faults.append(frame)
    with pytest.raises(RiskmonError, match=f"{server.name} refused: .*{message}"):
        await start().until_live()
    assert len(server.attempts) == 1


@pytest.mark.parametrize(
    ("vendor", "variable"), [("alpaca", "APCA_API_SECRET_KEY"), ("massive", "MASSIVE_API_KEY")]
)
async def test_a_bad_key_stops_and_names_its_variable(server, start, monkeypatch, variable):
    monkeypatch.setenv(variable, "mistyped")
    with pytest.raises(RiskmonError, match=f"failed.*{variable}"):
        await start().until_live()


@pytest.mark.parametrize("vendor", ["binance"])
@pytest.mark.parametrize("faults", ["handshake_faults", "rest_faults"])
async def test_a_blocked_country_stops_and_blames_no_key(server, start, faults):
    getattr(server, faults).append(web.Response(status=451))
    with pytest.raises(RiskmonError, match=r"HTTP 451.*country") as refusal:
        await start().until_live()
    assert not re.search("key|plan", str(refusal.value))


@pytest.mark.parametrize("vendor", ["binance"])
async def test_binances_403_is_waited_out_as_a_rate_limit(server, start):
    fill(server, ["AAPL"], range(OPEN, TEN))
    server.handshake_faults.append(web.Response(status=403))
    server.rest_faults.append(web.Response(status=403))
    feed = start()
    await feed.until_live()

    assert (len(server.attempts), feed.status.rest_retries) == (2, 1)
    assert last_versions(await feed.messages()) == server.book


@pytest.mark.parametrize("vendor", ["alpaca", "massive"])
async def test_ten_thousand_symbols_are_subscribed_in_small_frames(server, start):
    symbols = [f"S{number:04}" for number in range(10_000)]
    server.rest_gate.clear()
    feed = start(symbols=symbols)
    await feed.until(lambda: feed.status.connected or feed.status.reconnects)
    assert server.symbols == symbols


@pytest.mark.parametrize("vendor", ["binance"])
async def test_refused_history_stops_once_the_earlier_bars_are_delivered(server, start):
    fill(server, ["BTCUSDT"], range(OPEN, TEN))
    feed = start(symbols=["BTCUSDT", "NOSUCH"])
    with pytest.raises(RiskmonError, match=r"Invalid symbol.*NOSUCH"):
        await feed.until_live()
    assert feed.status.bars == {"delivered": 30}


@pytest.mark.parametrize("vendor", ["massive"])
async def test_the_key_goes_to_no_other_server(server, start):
    async with MassiveServer() as other:
        elsewhere = f"{other.urls[1]}/v2/aggs/ticker/AAPL/range/1/minute/0/0"
        server.rest_faults.append(web.json_response({"status": "OK", "next_url": elsewhere}))
        server.rest_faults.append(web.Response(status=302, headers={"Location": elsewhere}))
        with pytest.raises(RiskmonError, match="HTTP 302"):
            await start().until_live()
        assert not other.requests


@pytest.mark.parametrize(
    ("vendor", "passing"),
    [
        ("alpaca", alpaca_error(500, f"internal error for {KEY}:{SECRET}")),
        ("massive", massive_error("auth_timeout", f"too slow,\n{SECRET}")),
    ],
)
async def test_keys_that_the_vendor_echoes_reach_no_log_or_error(server, start, caplog, passing):
    caplog.set_level(logging.DEBUG, "producers")
    server.login_faults.append(passing)
    server.rest_faults.append(web.Response(status=500, text=f"{'x' * 380} {SECRET}"))
    server.rest_faults.append(web.Response(status=403, text=f"{SECRET} may not"))
    with pytest.raises(RiskmonError, match=r"\*\*\* may not") as refusal:
        await start().until_live()

    assert caplog.text.count("***") >= 2
    said = caplog.text + "".join(traceback.format_exception(refusal.value))
    said += "".join(str(url) for _, url in server.requests)
    assert KEY not in said
    assert SECRET[:6] not in said


@one_vendor
async def test_stopping_during_a_backfill_says_what_was_not_delivered(server, start):
    server.rest_gate.clear()
    feed = start()
    await feed.until(lambda: server.requests)
    await feed.stream("AAPL", TEN - 2, flat(100))
    await feed.stream("AAPL", TEN - 1, flat(101))
    with pytest.raises(RiskmonError, match="2 bars not delivered"):
        await feed.stop()
