"""Every panel and rule, against what the compose stack runs: all of it but Docker and Grafana.

Two workers share the simulated feed, a vendor's feed, and symbols that are in trouble, so that
each query has something to find.
"""

import asyncio
import json
import math
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import psycopg
import pytest
from dotenv import dotenv_values

from monitor.market.calendars import Calendar
from producers.simulator import SYMBOLS, SimulatedMarket
from tests.grafana.files import (
    DASHBOARDS,
    EXAMPLE_ENV,
    RULES,
    interpolated,
    queries,
)
from tests.grafana.stack import avoid_midnight, create_reader, scraping
from tests.producers.feeds.servers import SERVERS
from tests.service.portfolios.support import start as start_portfolio
from tests.service.rig import RunningMonitor, eventually, rigged
from tests.support.bars import joined
from tests.support.command import RISKMON
from tests.support.needs import ROOT, need
from tests.support.prometheus import Prometheus

pytestmark = pytest.mark.slow

FALLEN, STOPPED, OLD = "SIM.O'FALL/USD", "SIM.STOPPED", "^OLD"
PORTFOLIO = "o'portfolio"
VARIABLES = {"symbol": FALLEN, "portfolio": PORTFOLIO, "level": "0.01", "model": "calibrated"}
# The next session is forecast only once this one has closed.
AFTER_THE_CLOSE = {"symbol: Next session's VaR: A", "symbol: Next session's ES: A"}


def troubled_bars():
    """A symbol that has crashed today, one with a gap and then no bars, and a replay of 2020."""
    now, always, new_york = int(time.time() // 60), Calendar("24/7"), Calendar("XNYS")
    today = always.index_of(datetime.now(UTC).date())
    days = always.sessions[today - 5 : today + 1]
    fallen, stopped = (
        joined(*SimulatedMarket(days, [s], calendar=always).chunks()) for s in (FALLEN, STOPPED)
    )
    fallen.close[fallen.minute >= max(now - 3, days[-1].open)] *= 0.7
    first = new_york.index_of(datetime(2020, 3, 2).date())
    old = SimulatedMarket(new_york.sessions[first : first + 5], [OLD])
    is_kept = (stopped.minute < now - 200) | (np.abs(stopped.minute - (now - 100)) < 10)
    return joined(fallen[fallen.minute < now], stopped[is_kept], *old.chunks())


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
    path, sample = folder / "positions.csv", (ROOT / "positions/positions.csv").read_text()
    path.write_text(f"{sample}{PORTFOLIO},{FALLEN},1000\n{PORTFOLIO},{STOPPED},1000\n")
    limits = f"{dotenv_values(ROOT / 'positions/settings.env')['RISKMON_VAR_LIMITS']},{PORTFOLIO}=1"
    flags = "--var-limits", limits, "--es-limits", f"{PORTFOLIO}=1"
    return start_portfolio(rig, folder, *flags, env=settings)


@pytest.fixture(scope="module")
def stack(broker, postgres, tmp_path_factory):
    need(shutil.which("prometheus") and shutil.which("psql"), "Prometheus and psql")
    avoid_midnight()
    folder, store_url = tmp_path_factory.mktemp("stack"), postgres.new_database()
    with ExitStack() as running:
        reader = running.enter_context(create_reader(store_url))
        rig = running.enter_context(rigged(broker, "stack", store_url, folder))
        vendor = running.enter_context(vendor_server())
        settings = {key: value for key, value in EXAMPLE_ENV.items() if key.startswith("RISKMON_")}
        workers = [rig.start("--replay", env=settings).ready() for _ in range(2)]
        urls = "--binance-stream-url", vendor.urls[0], "--binance-rest-url", vendor.urls[1]
        feeds = [
            RunningMonitor([*RISKMON, "feed", *words, *rig.kafka_flags], folder / words[0], {})
            for words in (("simulated", "--history", "5"), ("binance", "ABCUSDT", *urls))
        ]
        rig.monitors += feeds
        portfolios = start_portfolios(rig, folder, settings)
        config = scraping(monitor=workers, feed=feeds, portfolio=[portfolios])
        prometheus = running.enter_context(Prometheus(folder, config))

        def holds(expression):
            eventually(lambda: prometheus.query(expression), expression)

        holds("count(count by (instance) (riskmon_consumer_lag)) == 2")
        holds("sum(count_over_time(riskmon_ready[20s])) > 4")
        rig.send_raw([(b"X", b"no bar")])
        rig.send(troubled_bars())
        holds(f"count(symbol:riskmon_state == 0) == {len(SYMBOLS) + 1}")
        holds('ALERTS{alertname="BarsRejected"}')
        holds("count(riskmon_history_sessions >= 4) == count(symbol:riskmon_state) == 9")
        holds("sum(max_over_time(riskmon_consumer_lag[6s])) == 0")
        holds("count(riskmon_portfolio_forecast_timestamp_seconds) == 2")
        holds("count(min_over_time(riskmon_portfolio_contribution_var[6s] offset 4s)) == 8")
        yield SimpleNamespace(prometheus=prometheus, reader=reader, holds=holds, workers=workers)


def answer(stack, name, **variables):
    """The rows of an SQL query, or the series of a PromQL one."""
    [target] = [target for found, _, target in queries() if found == name]
    text = interpolated(target.get("expr") or target["rawSql"], VARIABLES | variables)
    if "rawSql" in target:
        return stack.reader.cursor(row_factory=psycopg.rows.dict_row).execute(text).fetchall()
    if target.get("instant"):
        return stack.prometheus.query(text)
    return stack.prometheus.query_range(text, time.time() - 60, time.time(), step=2)


def figures(stack, name, **variables):
    series = answer(stack, name, **variables)
    return {one["metric"].get("symbol"): float(one["value"][1]) for one in series}


@pytest.mark.parametrize("name", [name for name, _, _ in queries()])
def test_a_panel_has_something_to_show(stack, name):
    found = answer(stack, name, symbol=OLD if name in AFTER_THE_CLOSE else FALLEN)
    assert found
    for series in (series for series in found if "metric" in series):
        samples = series.get("values") or [series["value"]]
        assert any(math.isfinite(float(value)) for _, value in samples)


def test_overrides_and_transformations_name_columns_that_exist(stack):
    columns = {}
    for name, panel, target in queries():
        known = columns.setdefault(name.rpartition(":")[0], (panel, {"Time", "Value"}))[1]
        known |= {target.get("legendFormat"), f"Value #{target['refId']}"}
        for row in answer(stack, name):
            known |= set(row.get("metric", row))
    for name, (panel, known) in columns.items():
        for step in panel.get("transformations", []):
            renamed = step["options"].get("renameByName", {})
            assert set(renamed) <= known | {"symbol"}, name
            known.update(renamed.values())
        shown = panel["options"].get("reduceOptions", {}).get("fields")
        assert not shown or shown.strip("/^$") in known, name
        assert {o["matcher"]["options"] for o in panel["fieldConfig"]["overrides"]} <= known, name


def test_the_menus_offer_the_symbols_and_portfolios(stack):
    variables = [v for dashboard in DASHBOARDS.values() for v in dashboard["templating"]["list"]]
    for variable in (variable for variable in variables if variable["type"] == "query"):
        metric, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        values = stack.prometheus.get(f"label/{label}/values", **{"match[]": metric})
        assert VARIABLES[variable["name"]] in values


def test_rules_run_and_read_only_metrics_that_exist(stack):
    loaded = [rule for group in stack.prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)
    texts = [rule["expr"] for rule in RULES] + [t.get("expr", "") for _, _, t in queries()]
    selectors = re.findall(r"[\w:]*riskmon_[\w:]+(?:\{[^{}$]*\})?", " ".join(texts))
    assert [name for name in set(selectors) if not stack.prometheus.query(name)] == []


def test_the_metrics_reference_is_complete(stack):
    exposed = stack.prometheus.get("targets/metadata", match_target='{job="riskmon"}')
    names = {entry["metric"] for entry in exposed if entry["metric"].startswith("riskmon_")}
    assert names == set(re.findall(r"`(riskmon_\w+)[`{]", (ROOT / "docs/http.md").read_text()))


def test_the_crash_and_the_gap_are_seen(stack):
    stack.holds(f'ALERTS{{alertname="LossBeyondES", symbol="{FALLEN}"}}')
    assert figures(stack, "overview: Breaches in the latest session: A")[FALLEN] < -0.2
    assert figures(stack, "overview: Stale or poor data: A") == {STOPPED: 1}
    assert figures(stack, "symbol: State: A", symbol=OLD) == {None: 1}
    assert figures(stack, "pipeline: Workers ready: A") == {None: 2}


def test_a_portfolio_over_its_limit_is_seen_beside_the_sample(stack):
    stack.holds(f'ALERTS{{alertname="PortfolioLimitBreach", portfolio="{PORTFOLIO}"}}')
    stack.holds('riskmon_portfolio_quality{portfolio="sample", quality="ok"}')
    limits = [one["metric"] for one in answer(stack, "portfolio: Limits: A")]
    assert [m["state"] for m in limits if m["portfolio"] == PORTFOLIO] == ["breach"] * 2
    assert set(figures(stack, "portfolio: Positions in doubt: A")) == {STOPPED}
    assert figures(stack, "portfolio: Day's P&L: A")[None] < 0


def test_the_live_page_agrees_with_the_dashboards(stack):
    rows = [r for w in stack.workers for r in json.loads(w.get("/api/symbols")[1])["symbols"]]
    codes = ["live", "delayed", "closed", "stale"]
    states = figures(stack, "overview: Riskiest symbols: A")
    assert {row["symbol"]: codes.index(row["state"]) for row in rows} == states
    [old] = [row for row in rows if row["symbol"] == OLD]
    for field, column in zip(("return", "var", "es", "forecast_var"), "CDEF", strict=True):
        shown = figures(stack, f"overview: Riskiest symbols: {column}")[OLD]
        assert old[field] == pytest.approx(shown, rel=1e-9)


def test_long_after_the_last_scrape_no_figure_is_left(stack):
    for name, _, target in queries():
        if target.get("instant") and name != "pipeline: Workers ready: A":
            query = interpolated(target["expr"], VARIABLES)
            later = stack.prometheus.get("query", query=query, time=time.time() + 4000)
            assert later["result"] == [], name


def test_a_replay_of_2020_shows_as_2020(stack):
    chart = answer(stack, "symbol: History by trading date: A", symbol=OLD)
    table = answer(stack, "symbol: Closed sessions: A", symbol=OLD)
    days = [f"2020-03-0{day}" for day in range(2, 7)]
    assert [str(datetime.fromtimestamp(r["Session"] / 1000, UTC).date()) for r in chart] == days
    assert [row["Session"] for row in table] == days[::-1]
    assert [row["Outcome"] == "not scored" for row in table] == [False] * 4 + [True]
