"""The portfolio engine over a real store, stepped by hand."""

import numpy as np

from monitor.engine.portfolios.engine import PortfolioEngine
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.store.portfolios import PortfolioStore
from tests.support.bars import CALENDARS
from tests.support.portfolios import DEFAULTS
from tests.support.stepped import NOW


def open_engine(database, *portfolios, calendars=CALENDARS, now=NOW):
    store = PortfolioStore(database, DEFAULTS)
    engine = PortfolioEngine(DEFAULTS, calendars, store, GracePeriods(5, 1200), now)
    engine.hold(portfolios)
    return engine


def feed(engine, bars, now=NOW, last=False):
    engine.ingest(bars, np.full(len(bars), last), now)
    return engine.live(now)
