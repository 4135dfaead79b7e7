"""The peak memory of `riskmon replay` as the files grow, and the reader's speed.

python benchmarks/replay_memory.py [--kafka HOST:PORT] [--rows N,N...]

Without a broker, only the speed is measured. With one, each replay fills a topic of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from monitor.cli.output import print_rows
from monitor.files import ReadOptions, read_bars
from monitor.market.calendars import Calendars

SYMBOL_ROWS = 100_000
SESSION_ROWS = 390
CALENDARS = Calendars()


def write_files(folder: Path, symbols: int, suffix: str) -> None:
    """A file for each symbol, all over the same year: the case in which every file is merged."""
    calendar = CALENDARS.default
    sessions = calendar.sessions[calendar.index_of(date(2023, 1, 3)) :][:300]
    minutes = np.concatenate([session.bar_minutes() for session in sessions])[:SYMBOL_ROWS]
    rng = np.random.default_rng(0)
    write = pyarrow.csv.write_csv if suffix == "csv" else pyarrow.parquet.write_table
    for number in range(symbols):
        close = np.round(100 * np.exp(np.cumsum(rng.normal(0, 5e-4, SYMBOL_ROWS))), 2)
        columns = {
            "ts": pa.array(minutes * 60, pa.timestamp("s", "UTC")),
            **dict.fromkeys(("open", "high", "low", "close"), close),
            "volume": rng.integers(100, 100_000, SYMBOL_ROWS),
        }
        write(pa.table(columns), folder / f"S{number:04}.{suffix}")


def read_as_bars(folder: Path) -> None:
    with read_bars([folder], CALENDARS, ReadOptions(), lambda _: None) as source:
        for _ in source.chunks():
            pass


def decode_only(folder: Path) -> None:
    for path in folder.iterdir():
        if path.suffix == ".csv":
            pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
        else:
            pyarrow.parquet.read_table(path, use_threads=False)


def best_cpu_seconds(work: Callable[[], None]) -> float:
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def speed(suffix: str, symbols: int) -> tuple[str, int, float, float]:
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name), symbols, suffix)
        ours, arrow = (best_cpu_seconds(partial(f, folder)) for f in (read_as_bars, decode_only))
    return suffix, symbols, ours * 1e6 * SESSION_ROWS / (symbols * SYMBOL_ROWS), ours / arrow


def memory(rows: int, kafka: str) -> tuple[int, float, float]:
    symbols = rows // SYMBOL_ROWS
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), symbols, "parquet")
        command = [sys.executable, "-m", "monitor", "replay", folder, "--speed", "max"]
        command += ["--kafka", kafka, "--bars-topic", f"benchmark.{uuid.uuid4().hex}"]
        start = time.perf_counter()
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr is not None
            last_words = process.stderr.read().splitlines()[-1]
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(last_words)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    rows = symbols * SYMBOL_ROWS
    return rows, peak_bytes / 2**20, rows / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kafka", metavar="HOST:PORT")
    parser.add_argument("--rows", default="2000000,10000000")
    arguments = parser.parse_args()
    # Memory comes first: a child's peak counts what its parent held when it started.
    if arguments.kafka:
        replays = [memory(int(rows), arguments.kafka) for rows in arguments.rows.split(",")]
        print_rows(["rows", "peak MiB", "bars/s"], replays, "table")
    reads = [speed(suffix, symbols) for suffix in ("parquet", "csv") for symbols in (1, 20)]
    print_rows(["format", "files", "µs per 390 rows", "times pyarrow's decoding"], reads, "table")


if __name__ == "__main__":
    main()
