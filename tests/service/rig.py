"""Monitors as real processes, on a real broker and store, and the checks that all runs end on."""

import asyncio
import json
import signal
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from monitor.kafka import codec
from monitor.service.symbols.settings import Topics
from monitor.store import Database
from tests.support.command import RISKMON, clean_environment
from tests.support.kafka import read_topic
from tests.support.needs import ROOT, free_port
from tests.support.stepped import DEFAULTS, expected, stored


def eventually(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.1)
    return found


async def until(condition, what):
    await asyncio.to_thread(eventually, condition, what)


class RunningMonitor:
    def __init__(self, command, log, env):
        self.port, self._log = free_port(), log
        self.token = env.get("RISKMON_HTTP_TOKEN")
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*command, "--http", f"127.0.0.1:{self.port}"],
                stdout=output,
                stderr=output,
                env=clean_environment(**env),
                cwd=ROOT,
            )

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        """The status and the body; status 0 while nothing listens."""
        assert self.process.poll() is None, self.log
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", headers=headers)
        try:
            with urllib.request.urlopen(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as reply:
            return reply.code, reply.read().decode()
        except OSError:
            return 0, ""

    def ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200, "the monitor ready")
        return self

    def not_ready(self, cause):
        def says_so():
            status, body = self.get("/readyz")
            return status == 503 and cause in body

        eventually(says_so, f"the monitor not ready over {cause}")

    def samples(self, name, **labels):
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"riskmon_{name}" and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def symbols(self):
        return {sample.labels["symbol"] for sample in self.samples("symbol_info")}

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig:
    def __init__(self, broker, prefix, store_url, folder):
        self.broker, self.group, self.store_url = broker, prefix, store_url
        self.topics = Topics(**{kind: f"{prefix}.{kind}" for kind in vars(Topics())})
        self.monitors = []
        self._folder = folder

    @property
    def kafka_flags(self):
        flags = ["--kafka", self.broker.servers, "--bars-topic", self.topics.bars]
        return flags + ([] if self.broker.idempotence else ["--no-idempotence"])

    def start(self, *flags, command=RISKMON, env=None):
        arguments = ["run", *self.kafka_flags, "--store", self.store_url, "--group", self.group]
        if self.broker.idempotence:  # the embedded broker is too slow to answer for this
            arguments += ["--session-timeout", "4"]
        for kind in ("live", "daily", "forecasts", "ahead", "rejected"):
            arguments += [f"--{kind}-topic", getattr(self.topics, kind)]
        log = self._folder / f"monitor-{len(self.monitors)}.log"
        self.monitors.append(
            RunningMonitor([*command, *arguments, *map(str, flags)], log, env or {})
        )
        return self.monitors[-1]

    def send(self, bars, partition=None):
        messages = codec.to_messages(bars)
        self.send_raw([(m.symbol.encode(), codec.encode(m)) for m in messages], partition)

    def send_raw(self, messages, partition=None):
        async def send():
            await self.broker.ensure_topics([self.topics.bars])
            async with self.broker.producer() as producer:
                topic = self.topics.bars
                await asyncio.gather(
                    *[await producer.send(topic, value, key, partition) for key, value in messages]
                )

        asyncio.run(send())

    def read(self, kind, until):
        return asyncio.run(read_topic(self.broker, getattr(self.topics, kind), until, seconds=120))

    def assert_settles_on(self, bars, method=DEFAULTS):
        """The store comes to hold the batch's results, and each is on its topic as the newest."""
        daily, forecasts, _, ahead = results = expected(bars, method)
        with Database(self.store_url) as database:
            eventually(lambda: stored(database) == results, "the batch's results")
        wanted = {(row[0], str(row[1]), None, row[2]): row[3:5] for row in daily}
        self.read("daily", lambda messages: _newest(messages) == wanted)
        wanted = {(row[0], str(row[1]), row[6], row[2]): row[4:6] for row in forecasts}
        self.read("forecasts", lambda messages: _newest(messages) == wanted)
        wanted = {(row[0], str(row[1]), None, row[2]): row[3:5] for row in ahead}
        self.read("ahead", lambda messages: _newest(messages) == wanted)


def _newest(messages):
    figures, seen = {}, {}
    for message in sorted(messages, key=lambda message: message["revision"]):
        key = message["symbol"], message["session"], message.get("forecaster")
        text = json.dumps(message)
        assert seen.setdefault((key, message["revision"]), text) == text, "a revision was reused"
        for level in message["levels"]:
            figures[*key, level["level"]] = level["var"], level["es"]
    return {key: risk for key, risk in figures.items() if key[2] is None or risk[0] is not None}


@contextmanager
def rigged(*arguments):
    rig = Rig(*arguments)
    try:
        yield rig
    finally:
        for monitor in rig.monitors:
            monitor.kill()
            print(monitor.log)
