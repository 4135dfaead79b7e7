"""Every panel and rule, against what the compose stack runs: all of it but Docker and Grafana.

Two workers share the simulated feed, a vendor's feed, and symbols that are in trouble, so that
each query has something to find.
"""

import json
import math
import re
import shutil
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import psycopg
import pytest

from producers.simulator import SYMBOLS
from tests.grafana.files import (
    DASHBOARDS,
    EXAMPLE_ENV,
    RULES,
    interpolated,
    queries,
)
from tests.grafana.market import (
    FALLEN,
    MISPRICED,
    OLD,
    PORTFOLIO,
    RATE,
    STOPPED,
    start_portfolios,
    troubled_bars,
    vendor_server,
)
from tests.grafana.stack import avoid_midnight, create_reader, scraping
from tests.service.rig import RunningMonitor, eventually, rigged
from tests.support.command import RISKMON
from tests.support.needs import ROOT, need
from tests.support.prometheus import Prometheus

pytestmark = pytest.mark.slow

TOKEN = "the-stacks-token"
VARIABLES = {"symbol": FALLEN, "portfolio": PORTFOLIO, "level": "0.01", "model": "calibrated"}
# The next session is forecast only once this one has closed.
AFTER_THE_CLOSE = {"symbol: Next session's VaR: A", "symbol: Next session's ES: A"}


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
        settings["RISKMON_SYMBOL_CALENDARS"] += f",{RATE}=24/7,{OLD}=XSHG"
        settings["RISKMON_HTTP_TOKEN"] = TOKEN
        workers = [rig.start("--replay", env=settings).ready() for _ in range(2)]
        urls = "--binance-stream-url", vendor.urls[0], "--binance-rest-url", vendor.urls[1]
        feeds = [
            RunningMonitor(
                [*RISKMON, "feed", *words, *rig.kafka_flags], folder / words[0], settings
            )
            for words in (("simulated", "--history", "5"), ("binance", "ABCUSDT", *urls))
        ]
        rig.monitors += feeds
        portfolios = start_portfolios(rig, folder, settings)
        config = scraping(folder, TOKEN, monitor=workers, feed=feeds, portfolio=[portfolios])
        prometheus = running.enter_context(Prometheus(folder, config))

        def holds(expression):
            eventually(lambda: prometheus.query(expression), expression)

        holds("count(count by (instance) (riskmon_consumer_lag)) == 2")
        holds("sum(count_over_time(riskmon_ready[20s])) > 4")
        rig.send_raw([(b"X", b"no bar")])
        rig.send(troubled_bars())
        holds(f"count(symbol:riskmon_state == 0) == {len(SYMBOLS) + 3}")
        holds('ALERTS{alertname="BarsRejected"}')
        holds("count(riskmon_history_sessions >= 4) == count(symbol:riskmon_state) == 11")
        holds("sum(max_over_time(riskmon_consumer_lag[6s])) == 0")
        holds("count(riskmon_portfolio_forecast_timestamp_seconds) == 2")
        holds("count(min_over_time(riskmon_portfolio_contribution_var[6s] offset 4s)) == 9")
        holds("count(count by (portfolio) (riskmon_portfolio_stress_pnl)) == 2")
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
    missing = {name for name in selectors if not stack.prometheus.query(name)}
    assert missing == {
        "riskmon_market_overdue_timestamp_seconds",  # the workers are told of a replay
        'riskmon_portfolio_limit_horizon{horizon="realized"}',  # the limits are on 1d
        "riskmon_portfolio_positions_rejected",  # the positions come from a file
    }


def test_the_metrics_reference_is_complete(stack):
    exposed = stack.prometheus.get("targets/metadata", match_target='{job="riskmon"}')
    names = {entry["metric"] for entry in exposed if entry["metric"].startswith("riskmon_")}
    assert names == set(re.findall(r"`(riskmon_\w+)[`{]", (ROOT / "docs/http.md").read_text()))


def test_the_crash_and_the_gap_are_seen(stack):
    stack.holds(f'ALERTS{{alertname="LossBeyondES", symbol="{FALLEN}"}}')
    stack.holds(f'ALERTS{{alertname="LossSinceCloseBeyondES", symbol="{FALLEN}"}}')
    stack.holds(f'ALERTS{{alertname="SuspectPrices", symbol="{MISPRICED}"}}')
    for since in ("the open", "the previous close"):
        assert figures(stack, f"overview: Breaches since {since}: A")[FALLEN] < -0.2
    assert figures(stack, "overview: Stale or in doubt: A")[STOPPED] == 1
    assert figures(stack, "symbol: State: A", symbol=OLD) == {None: 1}
    assert figures(stack, "pipeline: Workers ready: A") == {None: 2}


def test_a_portfolio_over_its_limit_is_seen_beside_the_sample(stack):
    stack.holds(f'ALERTS{{alertname="PortfolioLimitBreach", portfolio="{PORTFOLIO}"}}')
    stack.holds('riskmon_portfolio_quality{portfolio="sample", quality="ok"}')
    limits = [one["metric"] for one in answer(stack, "portfolio: Limits: A")]
    assert [m["state"] for m in limits if m["portfolio"] == PORTFOLIO] == ["breach"] * 2
    assert set(figures(stack, "portfolio: Positions in doubt: A")) == {STOPPED}
    assert figures(stack, "portfolio: P&L since the close: A")[None] < 0
    stack.holds(f'ALERTS{{alertname="PortfolioLossBeyondES", portfolio="{PORTFOLIO}"}}')
    assert set(figures(stack, "portfolio: Currencies: A")) == {"FX:EUR"}
    assert {m["horizon"] for m in limits} == {"1d"}
    [line] = answer(stack, "portfolio: Risk against limit: A", portfolio="sample")
    var = figures(stack, "portfolio: One-day VaR: A", portfolio="sample")[None]
    assert var in [float(value) for _, value in line["values"]]


def test_the_live_page_agrees_with_the_dashboards(stack):
    rows = [r for w in stack.workers for r in json.loads(w.get("/api/symbols")[1])["symbols"]]
    codes = ["live", "delayed", "closed", "stale"]
    states = figures(stack, "overview: Riskiest symbols: A")
    assert {row["symbol"]: codes.index(row["state"]) for row in rows} == states
    [old] = [row for row in rows if row["symbol"] == OLD]
    columns = {"ahead_var": "C", "ahead_es": "D", "return_since_close": "E", "es": "G"}
    for field, column in columns.items():
        shown = figures(stack, f"overview: Riskiest symbols: {column}")[OLD]
        assert old[field] == pytest.approx(shown, rel=1e-9)


def test_the_cone_runs_from_now_through_the_three_horizons(stack):
    x, var = (
        {s["metric"]["horizon"]: float(s["value"][1]) for s in answer(stack, name, symbol=RATE)}
        for name in ("symbol: The cone ahead: A", "symbol: The cone ahead: B")
    )
    assert x == {"now": 0, "30m": 1, "close": 2, "1d": 3}
    assert var["now"] == 0 > var["30m"] > var["1d"]
    assert var["1d"] == figures(stack, "symbol: One-day VaR: A", symbol=RATE)[RATE]


def test_long_after_the_last_scrape_no_figure_is_left(stack):
    for name, _, target in queries():
        if target.get("instant") and name != "pipeline: Workers ready: A":
            query = interpolated(target["expr"], VARIABLES)
            later = stack.prometheus.get("query", query=query, time=time.time() + 4000)
            assert later["result"] == [], name


def test_a_replay_of_2020_shows_as_2020(stack):
    chart = answer(stack, "symbol: History from open to close: A", symbol=OLD)
    table = answer(stack, "symbol: Closed sessions: A", symbol=OLD)
    days = [f"2020-03-0{day}" for day in range(2, 7)]
    assert [str(datetime.fromtimestamp(r["Session"] / 1000, UTC).date()) for r in chart] == days
    assert [row["Session"] for row in table] == days[::-1]
    assert [row["Outcome"] == "not scored" for row in table] == [False] * 4 + [True]
    daily = answer(stack, "symbol: History from close to close: A", symbol=OLD)
    issued = "SELECT var FROM ahead WHERE symbol = %s AND level = 0.01 ORDER BY session"
    issued = [var for [var] in stack.reader.execute(issued, [OLD])]
    assert [row["One-day VaR"] for row in daily] == [None, *issued[:-1]]
