"""How many sessions of a bar file would have set off each risk alert.

    python -m benchmarks.alert_counts QQQ.parquet --to 2021-12-31

The engine takes the bars a minute at a time, and the monitor's own exposition after each minute
is loaded into a Prometheus at market time. That evaluates the expressions of
grafana/prometheus/rules/risk.yml; their `for` is applied here. Needs prometheus and promtool.
"""

import argparse
import re
import subprocess
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml

from monitor.cli.files import FileOptions
from monitor.engine.symbols.engine import SymbolEngine
from monitor.market.bars import Bars, minute_to_datetime
from monitor.market.calendars import Calendars, Session
from monitor.market.freshness import Freshness
from monitor.risk.method import Method
from monitor.service.symbols.series import SymbolSeries
from monitor.store import Database, Store
from tests.support.needs import ROOT
from tests.support.prometheus import Prometheus

RULES = ROOT / "grafana/prometheus/rules/risk.yml"
_MINUTES_AFTER_CLOSE = 30


def firing_sessions(
    bars: Path, last: date, folder: Path
) -> tuple[list[date], dict[str, list[date]]]:
    """The file's sessions up to `last`, and for each alert those in which it fired."""
    rules = yaml.safe_load(RULES.read_text())["groups"][0]["rules"]
    names = {name for rule in rules for name in re.findall(r"riskmon_\w+", rule["expr"])}
    calendars = Calendars()
    with FileOptions().open([bars], calendars) as source:
        scrapes = _scrapes(source.chunks(), last, calendars, folder)
        minutes = _load(scrapes, names, folder)
    indices, slots = calendars.default.locate(np.array(minutes) - 1)
    sessions = [calendars.default.sessions[index] for index in np.unique(indices[slots >= 0])]
    with Prometheus(folder) as prometheus:
        fired = {r["alert"]: [s.day for s in sessions if _fires(prometheus, r, s)] for r in rules}
    return [session.day for session in sessions], fired


def _scrapes(
    chunks: Iterable[Bars], last: date, calendars: Calendars, folder: Path
) -> Iterator[tuple[int, str]]:
    """Each minute that brings a bar or follows a close, with what /metrics then holds."""
    method = Method()
    with Database(f"sqlite:///{folder}/risk.db") as database:
        store = Store(database, method, calendars)
        engine, metrics = SymbolEngine(method, calendars, store), SymbolSeries(method, Freshness())
        for chunk in chunks:
            for row, start in enumerate(chunk.minute.tolist()):
                if minute_to_datetime(start).date() > last:
                    return
                now = start + 1
                engine.ingest(chunk[row : row + 1], now * 60)
                if engine.unsettled:
                    store.write(engine.flush(), [], lease=None)
                list(engine.live())
                trackers = list(engine.trackers.values())
                text = b"".join(metrics.render(trackers, now * 60)).decode()
                is_over = any(
                    tracker.session and tracker.session.close == now for tracker in trackers
                )
                for minute in range(now, now + 1 + is_over * _MINUTES_AFTER_CLOSE):
                    yield minute, text


def _load(scrapes: Iterable[tuple[int, str]], names: set[str], folder: Path) -> list[int]:
    """Write these metrics as Prometheus blocks. Gives the minutes scraped."""
    wanted = re.compile(rf"^((?:{'|'.join(names)}){{.*}}) (.*)$", re.MULTILINE)
    minutes = []
    with (folder / "samples").open("w") as samples:
        for minute, text in scrapes:
            minutes.append(minute)
            for series, value in wanted.findall(text):
                samples.write(f"{series} {value} {minute * 60}\n")
        samples.write("# EOF\n")
    command = ["promtool", "tsdb", "create-blocks-from", "--max-block-duration=4374h", "-q"]
    subprocess.run([*command, "openmetrics", "samples", "data"], cwd=folder, check=True)
    return minutes


def _fires(prometheus: Prometheus, rule: dict[str, Any], session: Session) -> bool:
    """Whether the expression held, without a break, for as long as the rule asks."""
    wait = int(rule.get("for", "0m").removesuffix("m"))
    start, end = session.open + 1, session.close + _MINUTES_AFTER_CLOSE
    for series in prometheus.query_range(rule["expr"], start * 60, end * 60, step=60):
        times = np.array([time for time, _ in series["values"]])
        if len(times) > wait and (times[wait:] - times[: len(times) - wait] == wait * 60).any():
            return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bars", type=Path, help="one symbol's minute bars, on XNYS")
    parser.add_argument("--to", type=date.fromisoformat, default=date.max)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        sessions, fired = firing_sessions(arguments.bars, arguments.to, Path(folder))
    for alert, days in fired.items():
        print(f"{alert}:", *days or ["never"])
    by_year = {
        name: Counter(day.year for day in days)
        for name, days in {"sessions": sessions, **fired}.items()
    }
    print(pd.DataFrame(by_year).fillna(0).astype(int).T)


if __name__ == "__main__":
    main()
