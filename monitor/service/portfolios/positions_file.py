"""Following a positions file that other programs rewrite, not always in one go."""

import logging
import os
from pathlib import Path

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.files.notes import Note
from monitor.files.positions import read_positions
from monitor.market.portfolios import Portfolio

_log = logging.getLogger(__name__)
SETTLE_SECONDS = 2

_Version = tuple[int, ...]


class PositionsFile:
    """A watched file of positions. `portfolios` are those that it held at the start."""

    def __init__(self, path: Path, options: ReadOptions, base_currency: str = "") -> None:
        self._path = path
        self._options = options
        self._base_currency = base_currency
        self._read = self._seen = self._version()
        self._seen_at = 0.0
        self.portfolios = self._read_file()
        self._ended_with_newline = self._ends_with_newline()

    def changed(self, now: float) -> list[Portfolio] | None:
        """The new portfolios, once a change has settled. A bad version is refused once."""
        version = self._version()
        if version != self._seen:
            self._seen, self._seen_at = version, now
        if version == self._read or now - self._seen_at < SETTLE_SECONDS:
            return None
        self._read = version
        portfolios = self._read_file()
        ends_with_newline = self._ends_with_newline()
        if self._version() != version:
            return None
        # Cut within its last number, a file still parses: 1000 shares would be 10.
        if self._ended_with_newline and not ends_with_newline:
            raise RiskmonError(
                f"{self._path} stops in the middle of a line, so it may be cut short; end it "
                "with a line break"
            )
        self._ended_with_newline = ends_with_newline
        return portfolios

    def _read_file(self) -> list[Portfolio]:
        return read_positions(self._path, self._options, _log_note, self._base_currency)

    def _version(self) -> _Version:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    def _ends_with_newline(self) -> bool:
        try:
            with self._path.open("rb") as file:
                file.seek(-2, os.SEEK_END)
                end = file.read()
        except OSError:
            return False
        return end.endswith(b"\n") or end == "\n".encode("utf-16-le")


def _log_note(note: Note) -> None:
    _log.log(logging.WARNING if note.warning else logging.INFO, "%s", note)
