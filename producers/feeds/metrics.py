"""The feed's metrics and health."""

from collections.abc import Iterator

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.serving import status_application
from producers.feeds.feed import Feed
from producers.feeds.status import Outcome
from producers.feeds.vendor import Cause


class FeedCollector(Collector):
    """A feed's `Status` as Prometheus metrics."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def collect(self) -> Iterator[Metric]:
        feed, status = self._feed, self._feed.status
        yield self._gauge("connected", "1 while subscribed to the stream.", status.connected)
        yield self._gauge("market_open", "1 while bars are due.", feed.hours.is_open())
        yield self._gauge("backfilling", "1 while live bars wait for history.", status.backfilling)
        yield self._gauge("kafka_connected", "1 while Kafka takes bars.", status.kafka_connected)
        yield self._gauge(
            "last_bar_received_timestamp_seconds",
            "When the stream last brought a finished bar; 0 before the first.",
            status.last_bar_received,
        )
        yield self._gauge("buffered_bars", "Bars that Kafka has yet to take.", feed.buffered_bars)
        yield self._gauge("buffer_limit_bars", "The buffer's size.", feed.settings.buffer_bars)
        yield self._counter("backfilled_bars", "Bars taken from history.", status.backfilled_bars)
        yield self._counter("rest_retries", "Failed requests for history.", status.rest_retries)
        outcomes = {str(outcome): status.bars[outcome] for outcome in Outcome}
        yield self._counter_by("outcome", "bars", "Bars by what became of them.", outcomes)
        causes = {str(cause): status.reconnects[cause] for cause in Cause}
        yield self._counter_by("reason", "reconnects", "Connections that failed or ended.", causes)

    def _gauge(self, name: str, text: str, value: float) -> Metric:
        family = GaugeMetricFamily(f"riskmon_feed_{name}", text, labels=["vendor"])
        family.add_metric([self._feed.vendor.name], value)
        return family

    def _counter(self, name: str, text: str, value: int) -> Metric:
        family = CounterMetricFamily(f"riskmon_feed_{name}", text, labels=["vendor"])
        family.add_metric([self._feed.vendor.name], value)
        return family

    def _counter_by(self, label: str, name: str, text: str, values: dict[str, int]) -> Metric:
        family = CounterMetricFamily(f"riskmon_feed_{name}", text, labels=["vendor", label])
        for kind, value in values.items():
            family.add_metric([self._feed.vendor.name, kind], value)
        return family


def feed_application(feed: Feed) -> web.Application:
    return status_application(
        lambda: [generate_latest(FeedCollector(feed))],
        lambda: [feed.status.problem()],
        strict_health=True,
    )
