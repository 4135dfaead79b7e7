import csv
import io
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import RiskmonError
from monitor.market.calendars import Calendars
from tests.support.command import riskmon


def run(*arguments, env=None):
    """In this process, to save the start-up: the rows printed, and the notes."""
    result = CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr


def backtest(*arguments, env=None):
    return run("backtest", *arguments, "--format", "csv", env=env)


def random_bars(symbol, sessions):
    calendar = Calendars().default
    first = calendar.index_of(date(2024, 1, 2))
    minutes = np.concatenate([s.bar_minutes() for s in calendar.sessions[first:][:sessions]])
    moves = np.random.default_rng(list(symbol.encode())).normal(0, 5e-4, len(minutes))
    stamps = pd.to_datetime(minutes, unit="m", utc=True)
    return pd.DataFrame({"symbol": symbol, "ts": stamps, "close": 100 * np.exp(moves.cumsum())})


@pytest.fixture(scope="module")
def bars(tmp_path_factory):
    """Two symbols to 2024-02-28, one of them Allstate's, and a third that is too new to score."""
    path = tmp_path_factory.mktemp("backtest") / "bars.parquet"
    pd.concat([random_bars("ALL", 40), random_bars("B", 40), random_bars("NEW", 5)]).to_parquet(
        path
    )
    return path


def test_the_command_prints_rows_and_notes_and_writes_the_report(bars, tmp_path):
    report = tmp_path / "out.html"
    process = riskmon("backtest", bars, "--format", "csv", "--report", report)
    assert process.stdout.startswith("symbol,forecaster,level,days,breaches,pinball,fz0,kupiec_p,")
    rows = list(csv.DictReader(io.StringIO(process.stdout)))
    assert Counter((row["symbol"], row["symbols"], row["days"]) for row in rows) == {
        ("ALL", "1", "20"): 12,
        ("B", "1", "20"): 12,
        ("ALL", "2", "40"): 12,
    }
    assert {row["forecaster"] for row in rows} == {"ar1", "calibrated", "historical", "riskmetrics"}
    assert "NEW: days scored 0, left out 5 (fewer than 20 earlier ok sessions: 5)" in process.stderr
    assert "Z1 needs a breach" in process.stderr
    assert "All 2 symbols, pooled" in report.read_text(encoding="utf-8")


def test_later_bars_change_no_score(bars, tmp_path):
    frame = pd.read_parquet(bars)
    frame[frame.ts < "2024-02-16"].to_parquet(tmp_path / "cut.parquet")
    rows, _ = backtest(bars, "--from", "2024-02-05", "--to", "2024-02-15")
    assert rows[0]["days"] == "9"
    assert rows == backtest(tmp_path / "cut.parquet", "--from", "2024-02-05")[0]


def test_in_sample_counts_each_day_against_its_own_var_and_gives_no_losses(bars):
    daily, _ = run("estimate", bars, "--levels", "0.25", "--format", "csv")
    hits = sum(float(row["return"]) <= float(row["var"]) for row in daily)
    pooled = backtest(bars, "--in-sample", "--levels", "0.25")[0][-1]
    assert (pooled["forecaster"], pooled["days"]) == ("realized", "85")
    assert float(pooled["hit_frequency"]) == hits / 85 > 0
    assert not {"pinball", "fz0"} & pooled.keys()


def test_a_store_in_the_settings_does_not_disturb_files(bars):
    rows, notes = backtest(bars, env={"RISKMON_STORE": "sqlite:///nowhere/risk.db"})
    assert rows == backtest(bars)[0]
    assert "the store is read only when no file is given" in notes


def test_the_store_gives_the_same_scores_as_its_bars(bars, store_url):
    run("backfill", bars, "--store", store_url)
    rows, _ = backtest(bars, "--from", "2024-02-01")
    issued = [row for row in rows if row["forecaster"] in ("ar1", "calibrated")]
    assert backtest("--store", store_url, "--from", "2024-02-01")[0] == issued
    assert backtest("--store", store_url, "--in-sample")[0] == backtest(bars, "--in-sample")[0]
    assert "B: days scored 39, left out 1 (a forecast" in backtest("--store", store_url)[1]
    with pytest.raises(RiskmonError, match="use --forecasters ar1,calibrated"):
        backtest("--store", store_url, "--forecasters", "ema")


def test_the_store_scores_what_was_issued_and_not_its_later_revision(bars, tmp_path):
    store = "--store", f"sqlite:///{tmp_path}/risk.db"
    run("backfill", bars, *store)
    before, _ = backtest(*store, "--from", "2024-02-01")
    late = random_bars("B", 10).iloc[-100:-50]
    late.assign(close=1.02 * late.close).to_parquet(tmp_path / "late.parquet")
    forecasts, _ = run("export", "forecasts", *store, "--from", "2024-02-01", "--format", "csv")
    run("backfill", tmp_path / "late.parquet", *store)
    revised, _ = run("export", "forecasts", *store, "--from", "2024-02-01", "--format", "csv")
    assert revised != forecasts
    assert backtest(*store, "--from", "2024-02-01")[0] == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--to", "2024-01-05"],
            r"no day can be scored \(fewer than 20 earlier ok sessions: 12\); give a longer",
        ),
        (["--from", "2025-01-01"], "no closed session to score"),
        (["--report", "bars.csv"], "is no HTML file"),
        (["--report", "no/such/folder/out.html"], "cannot write"),
        (["--report", "out.html", "--in-sample"], "drop one of them"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(bars, options, message):
    with pytest.raises(RiskmonError, match=message):
        backtest(bars, *options)


def test_days_without_a_close_are_not_blamed_on_a_short_history(tmp_path):
    bars = random_bars("A", 3)
    bars[bars.ts.dt.hour < 19].to_parquet(tmp_path / "mornings.parquet")
    with pytest.raises(RiskmonError, match=r"no close: 3\); check the bars and --calendar"):
        backtest(tmp_path / "mornings.parquet")


def test_it_needs_files_or_a_store():
    with pytest.raises(RiskmonError, match="give bar files, or --store"):
        backtest()
