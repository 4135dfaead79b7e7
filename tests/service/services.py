"""Either service in the test's own process, on a rig's broker and topics."""

from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import Store


def symbol_service(rig, database, broker=None):
    settings = SymbolSettings(broker=broker or rig.broker, topics=rig.topics, group=rig.group)
    return SymbolService(settings, Store(database, settings.method, settings.calendars))


def portfolio_service(rig, database, held, broker=None):
    settings = PortfolioSettings(
        broker=broker or rig.broker,
        limits=RiskLimits({}, 0.01),
        bars_topic=rig.topics.bars,
        topic=f"{rig.group}.portfolios",
        group=f"{rig.group}-portfolios",
        waits=GracePeriods(minute=0.5),
    )
    return PortfolioService(settings, database, held, reload=None)
