import csv
import io

import pandas as pd
import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import RiskmonError
from monitor.store import Database
from tests.service.portfolios.support import stored_rows
from tests.support.bars import simulated, write_csv
from tests.support.command import riskmon
from tests.support.portfolios import batch, closes, portfolio, rows_of, with_ahead, write_positions

BARS = simulated("2025-10-01", 24, ("A", "B"))
PORTFOLIOS = [portfolio("=desk", A=100, B=-40), portfolio("typo", A=1, b=1)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    write_csv(BARS, folder / "bars.csv")
    write_positions(PORTFOLIOS, folder / "positions.csv")
    return folder


@pytest.fixture
def run(folder):
    def run(command, *flags, bars=True):
        arguments = [command, "--positions", folder / "positions.csv", "--format", "csv", *flags]
        arguments += [folder / "bars.csv"] * bars
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr

    return run


def test_it_prints_a_total_and_its_parts_and_names_what_is_left_out(run, tmp_path):
    (tmp_path / "risk.toml").write_text('[var_limits]\n"=desk" = 1\ntypo = 1_000_000\n')
    rows, notes = run("portfolio", "--config", tmp_path / "risk.toml")
    assert ",".join(rows[0]) == "portfolio,session,level,symbol,exposure,var,es,quality"
    assert len(rows) == 2 * 24 * 3 * 3
    total, *parts = rows[:3]
    assert (total["portfolio"], total["symbol"], total["quality"]) == ("'=desk", "", "ok")
    assert float(total["var"]) == closes(PORTFOLIOS, BARS)[0].measure.risk[0, 0]
    assert sum(float(part["es"]) for part in parts) == pytest.approx(float(total["es"]))
    assert [(row["var"], row["quality"]) for row in rows[-3:]] == [
        ("", "insufficient"),
        ("", "insufficient"),
        ("", "unpriced"),
    ]
    assert "typo: b (exposure unknown) has no price and is left out: 24 sessions" in notes
    assert "=desk: var limit at the last close: breach" in notes
    assert "typo: var limit at the last close: unknown (no figure)" in notes


def test_it_prints_the_next_sessions_forecasts(run):
    rows, _ = run("portfolio", "--forecasts")
    assert {row["session"] for row in rows} == {"2025-11-04"}
    assert float(rows[0]["var"]) == next(batch(PORTFOLIOS, BARS).forecasts()).risk[0, 0]
    assert (rows[-1]["var"], rows[-1]["quality"]) == ("", "insufficient")


def test_a_backtest_of_one_position_scores_as_its_symbol_does(folder, tmp_path):
    def scores(*flags):
        arguments = ["backtest", folder / "bars.csv", "--drift-span", 0, "--format", "csv", *flags]
        printed = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
        rows = csv.DictReader(io.StringIO(printed))
        return [float(row[key]) for row in rows if row["symbol"] == "A" for key in ("days", "fz0")]

    positions = write_positions(
        [portfolio("A", A=250), portfolio("flat", A=0)], tmp_path / "one.csv"
    )
    assert scores("--positions", positions) == pytest.approx(scores())
    assert scores()[0] == 4


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--var-limits", "dusk=5"], "names 'dusk'.* such as '=desk'"),
        (["--var-limits", "typo=-5"], "positive money"),
        (["--es-limits", "typo=250,000"], "takes pairs"),
        (["--limit-level", "0.02"], "add it to --levels"),
        (["--day-end", "5pm"], "as the end of a day"),
        (["--portfolio-group", "riskmon"], "the monitor's group"),
        (["--portfolio-topic", "market.bars"], "own topic"),
    ],
)
def test_bad_settings_are_refused_before_anything_starts(run, flags, reason):
    with pytest.raises(RiskmonError, match=reason):
        run("portfolio", *flags, "--http", "nowhere", bars=False)


@pytest.mark.slow
def test_the_demo_follows_a_positions_file_to_the_batchs_closes(tmp_path):
    bars, store = BARS[: 2 * 700], f"sqlite:///{tmp_path}/risk.db"  # it ends in mid-session
    files = (
        write_csv(bars, tmp_path / "bars.csv"),
        write_positions(PORTFOLIOS, tmp_path / "portfolios.csv"),
    )
    flags = "--speed", "max", "--once", "--http", "127.0.0.1:0", "--var-limits", "=desk=1"
    shown = riskmon("demo", files[0], "--positions", files[1], "--store", store, *flags).stdout
    assert "breach" in shown
    with Database(store) as database:
        assert stored_rows(database) == rows_of(closes(PORTFOLIOS, bars))


def test_horizons_add_columns_and_every_adds_minutes(run):
    plain, _ = run("portfolio")
    rows, _ = run("portfolio", "--horizons", "1d,realized,30m", "--every", "200")
    assert ",".join(list(rows[0])[8:]) == "horizon,elapsed,pnl,pnl_since_close"
    totals = [
        r for r in rows if (r["portfolio"], r["symbol"], r["level"]) == ("'=desk", "", "0.01")
    ]
    assert [(row["elapsed"], row["horizon"]) for row in totals[-5:]] == [
        *(("200", horizon) for horizon in ("realized", "30m", "1d")),
        *(("390", horizon) for horizon in ("realized", "1d")),
    ]
    close = with_ahead(PORTFOLIOS, BARS)
    assert float(totals[-1]["var"]) == close.figures("1d").risk[0, -1]
    assert float(totals[-1]["pnl_since_close"]) == close.pnl_since_close
    closing = [r for r in rows if (r["elapsed"], r["horizon"]) == ("390", "realized")]
    assert [{key: row[key] for key in plain[0]} for row in closing] == plain


def test_limits_stay_on_the_realized_figure_with_a_notice_unless_given_a_horizon(run):
    close = with_ahead(PORTFOLIOS, BARS)
    limit = -(close.measure.risk[0, -1] + close.figures("1d").risk[0, -1]) / 2
    flags = "--limit-warning", 1, "--var-limits"
    _, notes = run("portfolio", *flags, f"=desk={limit}")
    assert notes.count("leaves out the night") == 1
    assert "var limit at the last close: ok" in notes
    _, notes = run("portfolio", *flags, f"=desk={limit}", "--limit-horizon", "1d")
    assert "leaves out the night" not in notes
    assert "1d var limit at the last close: breach" in notes


def test_a_portfolio_on_two_markets_is_given_its_one_day_figure(run):
    rows, _ = run("portfolio", "--symbol-calendars", "B=XTSE")
    assert {(row["portfolio"], row["horizon"]) for row in rows} == {
        ("'=desk", "1d"),
        ("typo", "realized"),
    }
    _, notes = run("portfolio", "--symbol-calendars", "B=XTSE", "--forecasts")
    assert "=desk: spans markets, so it has no realized figure" in notes


def test_a_missing_rate_is_named_with_its_cure(folder, tmp_path):
    (tmp_path / "euro.csv").write_text("symbol,quantity,currency\nA,1,USD\nB,1,EUR\n")
    files = "--positions", tmp_path / "euro.csv", folder / "bars.csv"
    notes = riskmon("portfolio", *files, "--base-currency", "USD").stderr
    assert "B (exposure unknown) has no rate and is left out" in notes
    assert "FX:EUR (a currency) has no rate" in notes
    assert "needs bars of EURUSD or its inverse, with --symbol-calendars EURUSD=FX" in notes


def test_a_rate_that_came_back_is_named_without_a_cure(tmp_path):
    bars = pd.read_csv(write_csv(simulated("2025-10-01", 4, ("A", "EURUSD")), tmp_path / "all.csv"))
    holiday = (bars.symbol == "EURUSD") & bars.ts.str.startswith("2025-10-02")
    bars[~holiday].to_csv(tmp_path / "bars.csv", index=False)
    (tmp_path / "euro.csv").write_text("symbol,quantity,currency\nA,1,EUR\n")
    files = "--positions", tmp_path / "euro.csv", tmp_path / "bars.csv"
    notes = riskmon("portfolio", *files, "--base-currency", "USD").stderr
    assert "FX:EUR (a currency) has a stale rate and is left out: 1 session" in notes
    assert "needs bars" not in notes
