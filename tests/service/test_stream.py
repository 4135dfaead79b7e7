"""The main job, over the wire."""

import json
import signal

import pytest

from tests.service.rig import eventually
from tests.support.bars import (
    bars_at,
    day_of,
    disordered,
    joined,
    random_closes,
    read,
    sessions,
    simulated,
    write_csv,
)
from tests.support.command import riskmon
from tests.support.stepped import expected


def test_real_files_replayed_give_the_rows_of_estimate(sqlite_rig, shared):
    rig, files = sqlite_rig, sorted((shared / "data/us-2020").glob("*.gz"))
    monitor = rig.start()
    riskmon("replay", *files, *rig.kafka_flags, "--speed", "max")
    rig.assert_settles_on(read(*files))
    exported = riskmon("export", "daily", "--store", rig.store_url, "--format", "csv").stdout
    assert exported == riskmon("estimate", *files, "--format", "csv").stdout

    def last_of_each_day(messages):
        return {(m["symbol"], m["session"]): m["levels"] for m in messages}

    daily = last_of_each_day(rig.read("daily", lambda messages: len(messages) >= 8 * 52))
    assert len(daily) == 8 * 52
    rig.read("live", lambda messages: last_of_each_day(messages) == daily)
    monitor.stop(signal.SIGINT)


def test_late_repeated_and_revised_bars_settle_on_the_batch(rig):
    bars, monitor = simulated("2025-11-24", 5, "ABC"), rig.start().ready()
    arrived = disordered(bars, seed=1, reach=1500)
    for start in range(0, len(arrived), 700):
        rig.send(arrived[start : start + 700])
    rig.assert_settles_on(bars)
    assert monitor.metric("corrections_total") > 0
    monitor.stop()


def test_after_a_restart_at_midday_live_estimates_go_on_unchanged(rig):
    bars, monitor = simulated(count=2, symbols=["A"]), rig.start()

    def live_after(minutes):
        wanted = ("2025-11-21", minutes)
        rig.read("live", lambda ms: any((m["session"], m["elapsed"]) == wanted for m in ms))

    rig.send(bars[:500])
    live_after(110)
    monitor.stop()
    restarted = rig.start().ready()
    messages = rig.read("live", lambda ms: sum(m["elapsed"] == 110 for m in ms) == 2)
    assert messages[-1] == messages[-2]
    assert restarted.metric("bars_total") == 0
    rig.send(bars[500:])
    rig.assert_settles_on(bars)


def test_bad_messages_are_counted_and_set_aside_and_the_stream_goes_on(sqlite_rig):
    rig, bars = sqlite_rig, simulated(count=1, symbols=["A"])
    monitor, good = rig.start(), {"symbol": "A", "ts": "2025-11-20T15:00:00Z", "close": 1}
    bad = {
        "malformed": b"\xff not json",
        "too_large": b" " * 500_000,
        "non_positive_price": json.dumps(good | {"close": 0}).encode(),
        "future": json.dumps(good | {"ts": "2999-01-02T15:00:00Z", "last": True}).encode(),
    }
    rig.send(bars[:200], partition=0)
    rig.send_raw([(b"A", payload) for payload in bad.values()], partition=0)
    rig.send(bars[200:], partition=0)
    rig.assert_settles_on(bars)
    rejected = rig.read("rejected", lambda messages: len(messages) == len(bad))
    assert [(m["reason"], m["partition"], m["offset"]) for m in rejected] == [
        (reason, 0, offset) for offset, reason in enumerate(bad, start=200)
    ]
    assert rejected[0]["message"] == "\\xff not json"
    assert [monitor.metric("rejections_total", reason=reason) for reason in bad] == [1] * 4
    assert monitor.metric("bars_total", outcome="accepted") == 390
    assert (monitor.metric("closes_total"), monitor.metric("corrections_total")) == (1, 0)


def test_metrics_show_each_symbols_figures_and_none_that_it_lacks(sqlite_rig):
    rig, odd = sqlite_rig, 'BTC/USD "x\\'
    bars, monitor = simulated(count=2, symbols=[odd]), rig.start().ready()
    rig.send(joined(bars, day_of("2025-11-20", [5] * 390, "FLAT")))
    eventually(
        lambda: monitor.metric("session_closed") == 2 == monitor.metric("history_sessions"),
        "closes",
    )
    daily, forecasts, _, ahead = expected(bars)
    ar1 = [row for row in forecasts if row[6] == "ar1" and row[2] == 0.01]
    closing = {"symbol": odd, "level": "0.01"}
    figures = {
        "live_var": daily[-1][3],
        "daily_es": daily[-1][4],
        "forecast_var": ar1[-1][4],
        "in_force_es": ar1[-2][5],
        "scored_sessions": 1,
    }
    for name, value in figures.items():
        model = {} if name.startswith(("live", "daily")) else {"model": "ar1"}
        assert monitor.metric(name, **closing, **model) == pytest.approx(value, rel=1e-11), name
    one_day = monitor.metric("ahead_es", **closing, horizon="1d")
    assert one_day == pytest.approx(ahead[-1][4], rel=1e-11)
    assert monitor.metric("session_return", symbol=odd) == pytest.approx(daily[-1][9])
    assert monitor.metric("last_bar_timestamp_seconds", symbol=odd) == bars.minute[-1] * 60
    assert monitor.metric("forecast_timestamp_seconds") == sessions("2025-11-24")[0].open * 60
    assert monitor.samples("live_var", symbol="FLAT") == []
    assert monitor.metric("live_quality", symbol="FLAT", quality="insufficient") == 1
    assert monitor.metric("estimate_latency_seconds_count") > 0
    assert monitor.get("/healthz") == (200, "ok\n")


def test_caps_refuse_visibly_and_uncapped_symbols_are_still_estimated(sqlite_rig):
    rig, bars = sqlite_rig, simulated(count=1, symbols="ABCD")
    monitor = rig.start("--max-symbols", 3, "--max-series-symbols", 2)
    rig.send(bars, partition=0)
    rig.assert_settles_on(bars[bars.code < 3])
    assert {m["reason"] for m in rig.read("rejected", lambda ms: len(ms) == 390)} == {
        "symbol_limit"
    }
    eventually(lambda: len(monitor.symbols()) == 2, "the series of two symbols")
    assert monitor.metric("series_omitted_total") > 0


def test_the_clock_closes_a_silent_symbol_which_then_leaves_memory(sqlite_rig):
    rig, bars = sqlite_rig, day_of("2025-11-20", random_closes(380))
    monitor = rig.start("--close-grace", 1, "--forget-after", 3)
    rig.send(bars)
    rig.assert_settles_on(bars)
    eventually(lambda: monitor.metric("symbols_forgotten_total") == 1, "the symbol forgotten")
    assert (monitor.symbols(), monitor.metric("symbols")) == (set(), 0)


def test_a_replay_that_ends_after_hours_closes_its_last_day(sqlite_rig, tmp_path):
    rig, session = sqlite_rig, day_of("2025-11-20", random_closes(380))
    bars = joined(session, bars_at([session.minute[0] + 500], 100))
    file = write_csv(bars, tmp_path / "bars.csv")
    rig.start()
    riskmon("replay", file, *rig.kafka_flags, "--speed", "max", "--stamp", "start")
    rig.assert_settles_on(session)


def test_a_symbol_on_two_partitions_is_reported_with_its_cure(sqlite_rig):
    rig, bars = sqlite_rig, simulated(count=1, symbols=["A"])
    monitor = rig.start()
    rig.send(bars[0::2], partition=0)
    rig.send(bars[1::2], partition=1)
    rig.assert_settles_on(bars)
    assert monitor.metric("partition_moves_total") > 0
    assert "partitioner=murmur2_random" in monitor.log


def test_a_backfill_beside_a_running_monitor_revises_and_is_published(rig, tmp_path):
    bars, monitor = simulated(count=4, symbols=["A"]), rig.start()
    rig.send(bars[780:1170])
    rig.assert_settles_on(bars[780:1170])
    riskmon("backfill", write_csv(bars[:780], tmp_path / "older.csv"), "--store", rig.store_url)
    rig.send(bars[1170:])
    rig.assert_settles_on(bars)
    assert monitor.metric("reloads_total") >= 1
