"""Which bars reach Kafka, and in what order."""

import json

import pytest
from aiohttp import web

from monitor.kafka.codec import decode
from monitor.market.calendars import Calendars
from producers.feeds.status import Outcome
from tests.producers.feeds.running import CLOSE, FRIDAY_OPEN, OPEN, TEN, fill, last_versions
from tests.producers.feeds.servers import flat, minute_at

one_vendor = pytest.mark.parametrize("vendor", ["alpaca"])
stock_vendors = pytest.mark.parametrize("vendor", ["alpaca", "massive"])


def closes(messages, minute):
    return [message["close"] for message in messages if minute_at(message["ts"]) == minute]


async def test_two_sessions_of_raw_history_come_oldest_first_then_live_bars(server, start):
    symbols = ["MSFT", "BRK.B"]
    fill(server, symbols, [*range(FRIDAY_OPEN, FRIDAY_OPEN + 390), *range(OPEN, TEN)])
    wanted = dict(server.book)
    fill(server, symbols, [FRIDAY_OPEN - 1440, TEN])  # Thursday's, and the unfinished minute's
    feed = start(symbols=symbols, history_days=1)
    await feed.until_live()
    server.set_minute(TEN + 1)
    for symbol in symbols:
        wanted[symbol, TEN] = flat(77)
        await feed.stream(symbol, TEN, flat(77))

    records = await feed.records()
    messages = [json.loads(record.value) for record in records]
    assert last_versions(messages) == wanted
    for symbol in symbols:
        sent = [minute_at(message["ts"]) for message in messages if message["symbol"] == symbol]
        assert sent == sorted(minute for name, minute in wanted if name == symbol)
    assert [record.key.decode() for record in records] == [m["symbol"] for m in messages]
    decoded = decode([record.value for record in records])
    assert not decoded.refusals
    assert not decoded.last.any()


async def test_a_minute_has_one_stamp_whether_streamed_or_fetched(server, start):
    feed = start()
    await feed.until_live()
    server.set_minute(TEN + 1)
    await feed.stream("AAPL", TEN, flat(100))
    server.cut()
    await feed.until_live(connection=2)

    streamed, fetched = await feed.messages()
    assert streamed == fetched
    assert streamed["ts"] == "2020-11-02T15:00:00Z"


@stock_vendors
async def test_a_revision_replaces_its_bar(server, start):
    feed = start()
    await feed.until_live()
    server.set_minute(TEN + 2)
    await feed.stream("AAPL", TEN, flat(100, volume=10))
    await feed.stream("AAPL", TEN + 1, flat(101))
    await feed.stream("AAPL", TEN, flat(100.5, volume=12), revised=True)

    assert last_versions(await feed.messages()) == {
        ("AAPL", TEN): flat(100.5, volume=12),
        ("AAPL", TEN + 1): flat(101),
    }


@stock_vendors
async def test_a_revision_streamed_during_the_backfill_goes_out_after_it(server, start):
    server.book["AAPL", TEN - 1] = flat(100)
    server.rest_gate.clear()
    feed = start()
    await feed.until(lambda: server.requests)
    await feed.stream("AAPL", TEN - 1, flat(100.5), revised=True)
    server.rest_gate.set()
    await feed.until_live()

    assert closes(await feed.messages(), TEN - 1) == [100, 100.5]


@pytest.mark.parametrize("vendor", ["massive"])
async def test_a_revision_missed_while_cut_off_is_fetched_but_not_the_whole_day(server, start):
    fill(server, ["AAPL"], range(OPEN, TEN))
    feed = start()
    await feed.until_live()
    server.cut()
    server.book["AAPL", TEN - 15] = flat(55)
    await feed.until_live(connection=2)

    messages = await feed.messages()
    assert last_versions(messages) == server.book
    assert len(closes(messages, OPEN)) == 1


@one_vendor
async def test_history_that_lagged_is_read_again_and_never_undoes_a_revision(server, start):
    server.book["AAPL", TEN - 2] = flat(100)
    server.rest_gate.clear()
    feed = start(recheck_seconds=0)
    await feed.until(lambda: server.requests)
    await feed.stream("AAPL", TEN - 2, flat(100.5), revised=True)
    # The history still lacks the revision, and only now has the bar from just before connecting.
    server.book |= {("AAPL", TEN - 2): flat(100), ("AAPL", TEN - 1): flat(101)}
    server.rest_gate.set()
    await feed.until(lambda: feed.status.backfilled_bars == 2)

    assert last_versions(await feed.messages()) == {
        ("AAPL", TEN - 2): flat(100.5),
        ("AAPL", TEN - 1): flat(101),
    }
    assert feed.status.bars[Outcome.SKIPPED] == 1


@stock_vendors
async def test_a_delayed_feed_lives_fifteen_minutes_in_the_past(server, start):
    server.delayed = True
    server.set_minute(CLOSE + 5)
    fill(server, ["AAPL"], range(OPEN, CLOSE))
    feed = start()
    await feed.until_live()
    assert feed.status.backfilled_bars == 380
    for minute in range(CLOSE - 10, CLOSE):
        assert feed.feed.hours.is_open()
        server.set_minute(minute + 16)
        await feed.stream("AAPL", minute, server.book["AAPL", minute])
    assert not feed.feed.hours.is_open()

    assert last_versions(await feed.messages()) == server.book


@pytest.mark.parametrize("vendor", ["binance"])
async def test_each_symbols_history_starts_at_an_open_of_its_own_calendar(server, start):
    midnight = minute_at("2020-11-01T00:00Z")
    fill(server, ["AAPL", "BTCUSDT"], range(FRIDAY_OPEN - 5, TEN))
    calendars = Calendars("XNYS", {"*USDT": "24/7"})
    feed = start(symbols=["AAPL", "BTCUSDT"], calendars=calendars, history_days=1)
    await feed.until_live()

    assert last_versions(await feed.messages()).keys() == {
        *(("AAPL", minute) for minute in range(FRIDAY_OPEN, TEN)),
        *(("BTCUSDT", minute) for minute in range(midnight, TEN)),
    }


@one_vendor
async def test_unreadable_and_unasked_bars_are_counted_and_the_rest_go_on(server, start, caplog):
    good = {"t": "2020-11-02T14:31:00Z", "c": 100}
    faults = [{"t": "2020-11-02T14:32:15Z"}, {"t": "2020-11-02T14:33:00"}, {"t": 1e30}, {"c": None}]
    unasked = [{"t": "2017-02-03T14:30:00Z"}, {"t": "2020-11-02T15:00:00Z"}]
    bars = [good | change for change in [*faults, *unasked, {}]]
    server.rest_faults.append(web.json_response({"bars": {"AAPL": bars}}))
    feed = start()
    await feed.until_live()
    await server.socket.send_json([{"T": "b", "S": "AAPL"}, {"T": "new kind"}])
    await feed.stream("AAPL", TEN, flat(101))

    assert [message["close"] for message in await feed.messages()] == [100, 101]
    assert feed.status.bars == {Outcome.DELIVERED: 2, Outcome.MALFORMED: 5, Outcome.SKIPPED: 2}
    assert "not the start of a minute" in caplog.text


@pytest.mark.parametrize("vendor", ["massive"])
async def test_a_symbol_without_bars_is_named(server, start, caplog):
    fill(server, ["AAPL"], range(OPEN, TEN))
    await start(symbols=["AAPL", "msft"]).until_live()
    assert "no bars yet for msft; check the spelling" in caplog.text


@pytest.mark.parametrize("vendor", ["binance"])
async def test_many_symbols_are_subscribed_in_several_messages(server, start):
    symbols = [f"C{number}USDT" for number in range(150)]
    feed = start(symbols=symbols)
    await feed.until(lambda: feed.status.connected)
    assert server.symbols == symbols
