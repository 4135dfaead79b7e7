"""What the demo plays without files or a feed: a simulated market, and a portfolio in it."""

from monitor.market.calendars import Calendars
from monitor.service.symbols.backfill import backfill
from monitor.store import Store
from producers.simulator import SHOCK_DAY, SimulatedMarket

TITLE = "SIMULATED market, not real prices"
POSITIONS = """portfolio,symbol,quantity
sample,SIM.BANK,4000
sample,SIM.CHIP,3000
sample,SIM.FOOD,2500
sample,SIM.GRID,2000
sample,SIM.MINE,-2500
sample,SIM.SOFT,1500
"""
VAR_LIMIT = "sample=150000"  # which the simulated shock breaches
SCENARIO = "bank run:SIM.BANK=-0.15"
_HISTORY_SESSIONS = 120
_PLAYED_SESSIONS = 3


def market(store: Store, calendars: Calendars) -> SimulatedMarket:
    """Backfill the market's history, and give the sessions to play."""
    calendar = calendars.default
    sessions, first = calendar.sessions, calendar.index_of(SHOCK_DAY)
    history = SimulatedMarket(sessions[first - _HISTORY_SESSIONS : first], calendar=calendar)
    backfill(store, history.chunks(), history.last_minute, calendars)
    played = sessions[first : first + _PLAYED_SESSIONS]
    return SimulatedMarket(played, shock=played[0].day, calendar=calendar)
