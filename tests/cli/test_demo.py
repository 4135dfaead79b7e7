import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.store import Database, leases
from tests.service.rig import RunningMonitor, eventually
from tests.support.bars import simulated, write_csv
from tests.support.command import RISKMON, riskmon

ANY_PORT = ("--http", "127.0.0.1:0")


@pytest.mark.slow
def test_files_through_the_demo_give_the_rows_of_estimate(shared, tmp_path):
    files, store = sorted((shared / "data/us-2020").glob("*.gz")), ("--store", "sqlite:///risk.db")
    shown = riskmon("demo", *files, "--speed", "max", "--once", *store, *ANY_PORT, cwd=tmp_path)
    assert "TSLA" in shown.stdout
    exported = riskmon("export", "daily", *store, "--format", "csv", cwd=tmp_path).stdout
    assert exported == riskmon("estimate", *files, "--format", "csv").stdout


def test_the_simulated_demo_runs_to_its_end_with_its_portfolio_twice_on_one_store(tmp_path):
    arguments = ("demo", "--speed", "max", "--once", "--store", "sqlite:///risk.db", *ANY_PORT)
    for _ in range(2):
        shown = riskmon(*arguments, cwd=tmp_path).stdout
        assert "all 7,020 bars processed" in shown
        assert "sample" in shown


def test_the_demo_keeps_out_of_a_real_monitors_store(tmp_path):
    url = f"sqlite:///{tmp_path}/risk.db"
    with Database(url) as database:
        leases.acquire(database, "market.bars", [0])
    refused = riskmon("demo", "--once", *ANY_PORT, env={"RISKMON_STORE": url}, status=1)
    assert "belongs to `riskmon run`" in refused.stderr


def test_the_usual_port_gives_way_to_a_free_one_and_a_chosen_one_does_not(tmp_path):
    bars = write_csv(simulated("2025-10-01", 1, ["A"]), tmp_path / "bars.csv")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = "{}:{}".format(*taken.getsockname())
        arguments = ["demo", str(bars), "--once", "--speed", "max", "--http", address]
        assert "choose another --http" in riskmon(*arguments, status=1).stderr
        program = (
            "from monitor.cli import app; from monitor.cli.demo import command;"
            f"command.DEFAULT_HTTP = {address!r}; app.main()"
        )
        command = [sys.executable, "-c", program, *arguments]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "riskmon demo on http://127.0.0.1:" in said
    assert address not in said


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for each in lists for child in each.read_text().split()]
    return children + [below for child in children for below in descendants(child)]


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, check=False)
    return state.stdout.strip()[:1] not in (b"", b"Z")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "how", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_the_simulated_demo_shows_ar1_forecasts_and_leaves_no_process(how, tmp_path):
    demo = RunningMonitor([*RISKMON, "demo"], tmp_path / "log", {"TMPDIR": str(tmp_path)})
    try:
        eventually(lambda: demo.samples("in_force_var", model="ar1"), "a forecast in force")
        assert min(sample.value for sample in demo.samples("history_sessions")) >= 30
        started = descendants(demo.process.pid)
        assert started
        if how == signal.SIGINT:
            demo.stop(how)
            assert "SIMULATED" in demo.log
    finally:
        demo.kill()
    eventually(lambda: not any(map(is_running, started)), "the broker end")
