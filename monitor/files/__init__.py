"""The one reader of bar files: as vendors and spreadsheets save them in, clean bars out."""

from monitor.files.bars.reader import read_bars, read_unordered
from monitor.files.bars.source import BarSource
from monitor.files.notes import Note, Report
from monitor.files.options import ReadOptions

__all__ = ["BarSource", "Note", "ReadOptions", "Report", "read_bars", "read_unordered"]
