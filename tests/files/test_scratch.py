"""A reader that is stopped leaves nothing behind."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support.command import clean_environment

# The command, on this system or on one whose temporary files need a name.
COMMAND = """
from pathlib import Path
from monitor.cli.app import main
from monitor.files.formats import containers
if {named}:
    containers._OPEN_FILES = Path("/none")
main()
"""


@pytest.mark.parametrize(
    ("named", "sent", "status"),
    [(True, signal.SIGTERM, 143), (False, signal.SIGKILL, -9)],
    ids=["terminated", "killed"],
)
def test_a_command_stopped_while_reading_leaves_no_temporary_file(tmp_path, named, sent, status):
    scratch, pipe = tmp_path / "scratch", tmp_path / "AAPL.csv"
    scratch.mkdir()
    os.mkfifo(pipe)
    command = [sys.executable, "-c", COMMAND.format(named=named), "estimate", pipe]
    environment = clean_environment(TMPDIR=str(scratch))
    with subprocess.Popen(command, env=environment) as process, pipe.open("wb", 0) as writer:
        writer.write(b"2024-03-13 09:30,100\n" * 200_000)  # returns once most has been copied
        assert bool(list(scratch.iterdir())) == named
        process.send_signal(sent)
        assert process.wait(60) == status
    assert not list(scratch.iterdir())
