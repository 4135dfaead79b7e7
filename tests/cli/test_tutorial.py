"""The tutorial's commands, run in one shell, print the lines that it shows."""

import re
import shlex
import subprocess

import pytest

from tests.support.command import RISKMON, clean_environment
from tests.support.needs import ROOT

pytestmark = pytest.mark.slow
BETWEEN = "-- next command --"


def words(text):
    """Columns are as wide as their widest row, which the tutorial may leave out."""
    return [line.split() for line in text.splitlines()]


def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    tutorial = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    sessions = "".join(re.findall(r"```console\n(.*?)```", tutorial, re.S))
    steps = [step.split("\n", 1) for step in re.split(r"^\$ ", sessions, flags=re.M)[1:]]
    script = f'set -e -o pipefail; riskmon() {{ {shlex.join(RISKMON)} "$@"; }}\n'
    script += f"\necho {BETWEEN}\n".join(command for command, _ in steps)
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=tmp_path,
        env=clean_environment(RISKMON_HTTP="127.0.0.1:0"),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
        check=False,
    )
    assert done.returncode == 0, done.stdout
    assert sum(len(words(shown)) for _, shown in steps) > 15
    for (command, shown), printed in zip(steps, done.stdout.split(BETWEEN), strict=True):
        for line in words(shown):
            assert line in words(printed), f"{command}\n{printed[-2000:]}"
    assert "<html" in (tmp_path / "report.html").read_text(encoding="utf-8")
