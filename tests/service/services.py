"""Either service in the test's own process, on a rig's broker and topics."""

from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import Store
from tests.support.bars import simulated
from tests.support.portfolios import portfolio

BARS = simulated("2025-11-24", 1, ("A", "B"))
PORTFOLIOS = [portfolio(A=100, B=-40)]


def symbol_service(rig, database, broker=None):
    settings = SymbolSettings(broker=broker or rig.broker, topics=rig.topics, group=rig.group)
    return SymbolService(settings, Store(database, settings.method, settings.calendars))


def portfolio_service(rig, database, held=PORTFOLIOS, broker=None):
    settings = PortfolioSettings(
        broker=broker or rig.broker,
        limits=RiskLimits({}, 0.01),
        bars_topic=rig.topics.bars,
        topic=f"{rig.group}.portfolios",
        group=f"{rig.group}-portfolios",
        waits=GracePeriods(minute=0.5),
    )
    return PortfolioService(settings, database, held, reload=None)


SERVICES = [symbol_service, portfolio_service]
