"""The processor over a real store, stepped by hand through one partition."""

import json

from monitor.engine.portfolios.limits import RiskLimits
from monitor.kafka import codec
from monitor.kafka.client import RecordBatch
from monitor.kafka.config import KafkaConfig
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.processor import PortfolioProcessor
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import PortfolioSnapshots
from monitor.store import leases
from monitor.store.portfolios import PortfolioStore
from tests.support.stepped import NOW, SteppedEngine

LIMITS = RiskLimits({"desk": {"var": 1e9}}, 0.01)


class Bench:
    def __init__(self, database, portfolios, seen=0, **options):
        settings = PortfolioSettings(broker=KafkaConfig(""), limits=LIMITS, **options)
        metrics, self.now = PortfolioMetrics(), NOW
        self.snapshots = PortfolioSnapshots(settings, portfolios, {})
        store = PortfolioStore(database, settings.method, settings.group)
        self.processor = PortfolioProcessor(
            settings, store, self.snapshots, metrics, {0: seen}, NOW
        )
        self.offset = self.processor.hold(portfolios)[0]

    def read(self, bars):
        """Gives the closes that follow."""
        values = list(map(codec.encode, codec.to_messages(bars)))
        offsets = list(range(self.offset, self.offset + len(values)))
        self.offset += len(values)
        self.processor.ingest({0: RecordBatch(self.now, offsets, values=values)}, self.now)
        return self.wait()

    def wait(self, seconds=10):
        """Gives the closes that follow."""
        self.now += seconds
        self.processor.live(self.now)
        published = []
        while more := self.processor.settle(self.now):
            published += more
        return [json.loads(value) for _, value in published]

    def forecasts(self):
        """Gives the forecasts that are owed."""
        published = self.processor.advance_forecasts()
        while any(group.revaluation for group in self.processor.engine.groups.values()):
            published += self.processor.advance_forecasts()
        return [json.loads(value) for _, value in published]


def revisions(published):
    return [(message["session"][-2:], message["revision"]) for message in published]


def store_as_monitor(database, bars, **options):
    lease = leases.acquire(database, "market.bars", [0])
    monitor, lease.offsets[0] = SteppedEngine(database, **options), len(bars)
    monitor.engine.ingest(bars, NOW)
    monitor.store.write(monitor.engine.flush(), [], lease)
