import csv
import io

import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import RiskmonError
from monitor.store import Database
from tests.service.portfolios.support import stored_rows
from tests.support.bars import simulated, write_csv
from tests.support.command import riskmon
from tests.support.portfolios import batch, closes, portfolio, rows_of, write_positions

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
        (["--var-limits", "dusk=5"], "names 'dusk'"),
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
