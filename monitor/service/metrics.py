"""The service's own metrics, and its readiness."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from monitor.market.bars import Rejection

_OUTCOMES = ("accepted", "revised", "duplicate", "out_of_session", "rejected")
_LATENCY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Health:
    """The metrics that every service has. `problems` says, by cause, why it is not ready."""

    def __init__(self, prefix: str) -> None:
        self.registry = CollectorRegistry()
        self.problems: dict[str, str] = {"start": "starting"}
        self._prefix = prefix
        self.store_errors = self._counter("store_errors", "Store operations that failed.")
        self.broker_errors = self._counter("broker_errors", "Connections to Kafka lost or refused.")
        self.suspect_sessions = self._counter("suspect_sessions", "Closes with suspect prices.")
        self.publish_errors = self._counter("publish_errors", "Publications that failed.")
        self.expired = self._counter("expired_messages", "Bars that Kafka dropped before reading.")
        self.lag = self._gauge("consumer_lag", "Messages not yet applied.", "partition")
        self._gauge("ready", "1 when /readyz is.").set_function(lambda: not self.problems)

    def _counter(
        self, name: str, text: str, label: str | None = None, values: tuple[str, ...] = ()
    ) -> Counter:
        labels = [label] if label else []
        counter = Counter(f"{self._prefix}_{name}", text, labels, registry=self.registry)
        for value in values:  # a series that appears at 1 would show no increase
            counter.labels(value)
        return counter

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"{self._prefix}_{name}", text, labels, registry=self.registry)


class Metrics(Health):
    """The monitor's metrics of itself. `SymbolSeries` has those of its symbols."""

    def __init__(self) -> None:
        super().__init__("riskmon")
        self.bars = self._counter("bars", "Messages read, by outcome.", "outcome", _OUTCOMES)
        self.rejections = self._counter(
            "rejections", "Unusable messages, by reason.", "reason", tuple(Rejection)
        )
        self.estimates = self._counter("live_estimates", "Live estimates published.")
        self.closes = self._counter("closes", "Sessions closed and stored.")
        self.corrections = self._counter("corrections", "Daily results revised.")
        self.fit_failures = self._counter("fit_failures", "Fits that did not converge.")
        self.reversals = self._counter("suspect_reversals", "Likely bad prints in closed sessions.")
        self.reloads = self._counter("reloads", "Reloads after another writer used the store.")
        self.rewinds = self._counter("rewinds", "Partitions reread for a new store or group.")
        self.moved = self._counter("partition_moves", "Symbols that came on another partition.")
        self.forgotten = self._counter("symbols_forgotten", "Quiet symbols freed from memory.")
        self.omitted = self._counter(
            "series_omitted", "Symbols left out of a scrape by --max-series-symbols."
        )
        self.symbols = self._gauge("symbols", "Symbols in memory.")
        self.latency = Histogram(
            "riskmon_estimate_latency_seconds",
            "From the oldest waiting bar's Kafka timestamp to the delivery of its estimates.",
            buckets=_LATENCY_BUCKETS,
            registry=self.registry,
        )
