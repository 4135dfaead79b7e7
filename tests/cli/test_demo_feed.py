"""`riskmon demo --feed`, on stand-ins for the vendors."""

import asyncio
import json
import sys
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.cli.demo.feed import parse_feed
from monitor.cli.options import CalendarOptions
from monitor.market.calendars import Calendar
from monitor.store import Database, exports
from producers.simulator import SimulatedMarket
from tests.cli.test_demo import ANY_PORT, descendants, is_running
from tests.grafana.stack import avoid_midnight
from tests.producers.feeds.servers import SERVERS
from tests.service.rig import RunningMonitor, eventually
from tests.support.bars import joined
from tests.support.command import riskmon

ALWAYS = Calendar("24/7")
SHORT_LIVED_BROKERS = (
    "from monitor.cli import app; from monitor.demo import sources;"
    "sources.BROKER_SECONDS = 4; app.main()"
)


@pytest.fixture(autouse=True)
def nowhere(environment, monkeypatch):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)


@asynccontextmanager
async def binance(symbols, days):
    """A stand-in with simulated bars up to three minutes ago: it, --feed, and the later bars."""
    await asyncio.to_thread(avoid_midnight)
    now = int(time.time() // 60)
    [today], _ = ALWAYS.locate(np.array([now]))
    market = SimulatedMarket(ALWAYS.sessions[today - days : today + 1], symbols, calendar=ALWAYS)
    bars, later = joined(*market.chunks()), []
    async with SERVERS["binance"]() as server:
        for symbol, minute, *ends in zip(
            np.take(bars.symbols, bars.code).tolist(),
            bars.minute.tolist(),
            bars.open.tolist(),
            bars.close.tolist(),
            strict=True,
        ):
            values = ends[0], max(ends), min(ends), ends[1], 10
            if minute < now - 3:
                server.book[symbol, minute] = values
            elif minute < now:
                later.append((symbol, minute, values))
        urls = "--binance-stream-url {} --binance-rest-url {}".format(*server.urls)
        yield server, f"binance {' '.join(symbols)} {urls}", later


@pytest.mark.parametrize(
    ("text", "own", "calendar", "history"),
    [
        ("binance btcusdt", {}, "24/7", 45),
        ("alpaca AAPL --history 3", {}, "XNYS", 3),
        ("alpaca AAPL --calendar XNAS", {"closures": "2025-01-09"}, "XNAS", 45),
        ("binance BTCUSDT", {"calendar": "FX"}, "FX", 45),
    ],
)
def test_the_vendor_brings_its_calendar_and_a_warm_history(text, own, calendar, history):
    request = parse_feed(text, CalendarOptions(**own))
    assert vars(request.calendars) == vars(CalendarOptions(**own | {"calendar": calendar}))
    assert request.options.history == history


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--feed", "BTCUSDT"], "one of alpaca, binance, massive"),
        (["--feed", " "], "one of alpaca, binance, massive"),
        (["--feed", "binance 'A"], "one of alpaca, binance, massive"),
        (["--feed", "binance BTC/USDT"], "as in BRK.B or BTCUSDT"),
        (["--feed", "binance A", "bars.csv"], "either files or a --feed"),
        (["--feed", "binance A B --history 700"], "2,021,760 bars"),
    ],
)
def test_what_cannot_work_is_refused_at_once(arguments, message):
    assert message in str(CliRunner().invoke(app, ["demo", *arguments]).exception)


@pytest.mark.slow
async def test_one_command_gives_warm_figures_and_keeps_them(tmp_path):
    (tmp_path / "held.csv").write_text("portfolio,symbol,quantity\ncoins,AUSDT,10\n")
    url = f"sqlite:///{tmp_path}/risk.db"
    async with binance(["AUSDT"], days=50) as (_, feed, _):
        arguments = "--feed", feed, "--positions", tmp_path / "held.csv", "--store", url, "--once"
        shown = (await asyncio.to_thread(riskmon, "demo", *arguments, *ANY_PORT)).stdout
    rows = {words[0]: words for line in shown.splitlines() if (words := line.split())}
    assert rows["AUSDT"][-1] == rows["coins"][-1] == "ok"
    assert "-" not in rows["AUSDT"]
    with Database(url) as database:
        closes = [row for row in exports.results(database, "daily") if row.level == 0.01]
    assert [(row.quality, row.coverage) for row in closes] == [("ok", 1)] * 45


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
async def test_the_broker_is_replaced_and_no_bar_is_lost(tmp_path):
    def row():
        status, body = demo.get("/api/symbols")
        return next(iter(json.loads(body)["symbols"]), {}) if status == 200 else {}

    async def sees(condition, what):
        return await asyncio.to_thread(eventually, condition, what)

    async with binance(["AUSDT"], days=4) as (server, feed, later):
        command = [sys.executable, "-c", SHORT_LIVED_BROKERS, "demo", "--feed", feed]
        demo = RunningMonitor(command, tmp_path / "log", {"TMPDIR": str(tmp_path)})
        try:
            await sees(lambda: server.requests, "the first broker in use")
            first = descendants(demo.process.pid)
            await sees(lambda: not any(map(is_running, first)), "the first broker end")
            asked = len(server.requests)
            for bar in later:  # while nothing listens
                await server.publish(*bar)
            elapsed = later[-1][1] % 1440 + 1
            shown = await sees(lambda: (r := row()).get("elapsed") == elapsed and r, "those bars")
            await asyncio.to_thread(demo.stop)
        finally:
            demo.kill()
    assert first
    assert (shown["coverage"], shown["recent_sessions"]) == (1, 3)
    assert shown["state"] in ("live", "delayed")
    starts = [int(url.query["startTime"]) / 1000 for _, url in server.requests[asked:]]
    assert min(starts) > time.time() - 2 * 86_400, "the history is in the store"
    assert not list(tmp_path.glob("tmp*"))
