import re
import shutil
import subprocess
from datetime import date

import pytest

from benchmarks.alert_counts import firing_sessions
from tests.grafana.files import ALERTS, load
from tests.support.needs import ROOT, need

RULE_TESTS = sorted(ROOT.glob("tests/grafana/rules/*.yml"))


def promtool(*arguments):
    need(shutil.which("promtool"), "promtool")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_prometheus_accepts_its_configuration():
    promtool("check", "config", "--syntax-only", ROOT / "grafana/prometheus/prometheus.yml")
    promtool("check", "rules", *ROOT.glob("grafana/prometheus/rules/*.yml"))


@pytest.mark.parametrize("path", RULE_TESTS, ids=lambda path: path.stem)
def test_the_rules_pass_their_cases(path):
    promtool("test", "rules", path)


def test_every_alert_has_a_case_in_which_it_fires_and_one_in_which_it_does_not():
    covered = {
        (check["alertname"], "exp_alerts" in check)
        for path in RULE_TESTS
        for case in load(path)["tests"]
        for check in case.get("alert_rule_test", [])
    }
    assert covered == {(alert, fires) for alert in ALERTS for fires in (True, False)}


def test_every_alert_has_a_runbook_entry_that_gives_its_severity():
    runbook = (ROOT / "docs/alerts.md").read_text()
    entries = dict(re.findall(r"^### (\w+)\n\n\*\*(Warning|Critical)\.\*\*", runbook, re.MULTILINE))
    assert entries == {name: rule["labels"]["severity"].title() for name, rule in ALERTS.items()}
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{name.lower()}"


@pytest.mark.slow
def test_the_risk_alerts_fire_in_the_crash_of_2020(shared, tmp_path):
    need(shutil.which("prometheus"), "Prometheus")
    bars = shared / "data/history/QQQ.parquet"
    _, fired = firing_sessions(bars, date(2020, 3, 31), tmp_path)
    days = {alert: {str(day) for day in sessions} for alert, sessions in fired.items()}
    assert {"2020-02-20", "2020-02-25"} <= days["LossBeyondES"] <= days["LossBeyondVaR"]
    assert days["LiveESFarAboveForecast"] == {"2020-02-28", "2020-03-12"}
    assert "2020-02-24" in days["LossSinceCloseBeyondVaR"]  # a gap, which the open does not show
    assert "2020-02-24" not in days["LossBeyondVaR"]
    assert {"2020-03-12", "2020-03-16"} <= days["LossSinceCloseLarge"]
