"""Symbols and portfolios in trouble, so that each panel and rule has something to find."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np
from dotenv import dotenv_values

from monitor.market.calendars import Calendar
from producers.simulator import SimulatedMarket
from tests.producers.feeds.servers import SERVERS
from tests.service.portfolios.support import start as start_portfolio
from tests.support.bars import joined
from tests.support.needs import ROOT

FALLEN, STOPPED, OLD, RATE = "SIM.O'FALL/USD", "SIM.STOPPED", "^OLD", "EURUSD"
MISPRICED = "SIM.MISPRICED"
PORTFOLIO = "o'portfolio"


def troubled_bars():
    """A crash today, a wrong price, a symbol with gaps, an exchange rate, and a replay of 2020."""
    now, always, shanghai = int(time.time() // 60), Calendar("24/7"), Calendar("XSHG")
    today = always.index_of(datetime.now(UTC).date())
    days = always.sessions[today - 5 : today + 1]
    fallen, stopped, rate, mispriced = (
        joined(*SimulatedMarket(days, [symbol], seed, calendar=always).chunks())
        for seed, symbol in enumerate((FALLEN, STOPPED, RATE, MISPRICED))
    )
    fallen.close[fallen.minute >= max(now - 3, days[-1].open)] *= 0.7
    mispriced.close[mispriced.minute == now - 2] *= 100
    first = shanghai.index_of(datetime(2020, 3, 2).date())
    old = SimulatedMarket(shanghai.sessions[first : first + 5], [OLD], calendar=shanghai)
    is_kept = (stopped.minute < now - 200) | (np.abs(stopped.minute - (now - 100)) < 10)
    current = (bars[bars.minute < now] for bars in (fallen, rate, mispriced))
    return joined(*current, stopped[is_kept], *old.chunks())


@contextmanager
def vendor_server():
    """A stand-in for Binance, on a thread of its own."""
    with asyncio.Runner() as runner, ThreadPoolExecutor(1) as thread:
        server, stop = runner.run(SERVERS["binance"]().__aenter__()), asyncio.Event()
        serving = thread.submit(runner.get_loop().run_until_complete, stop.wait())
        try:
            yield server
        finally:
            runner.get_loop().call_soon_threadsafe(stop.set)
            serving.result()
            runner.run(server.__aexit__())


def start_portfolios(rig, folder, settings):
    """The stack's sample portfolio, and one of the symbols in trouble that is over its limits."""
    _, *sample = (ROOT / "positions/positions.csv").read_text().splitlines()
    rows = [*(f"{row},USD" for row in sample), f"{PORTFOLIO},{FALLEN},1000,USD"]
    rows += [f"{PORTFOLIO},{STOPPED},1,EUR"]
    (folder / "positions.csv").write_text("\n".join(["portfolio,symbol,quantity,currency", *rows]))
    own = dotenv_values(ROOT / "positions/settings.env")
    flags = "--var-limits", f"{own['RISKMON_VAR_LIMITS']},{PORTFOLIO}=1", "--base-currency", "USD"
    return start_portfolio(rig, folder, *flags, "--es-limits", f"{PORTFOLIO}=1", env=own | settings)
