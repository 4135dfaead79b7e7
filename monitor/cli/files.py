"""The arguments and options of the commands that read bar files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.cli.options import option
from monitor.cli.output import note
from monitor.cli.settings import split_pairs

if TYPE_CHECKING:
    from monitor.api import BarSet
    from monitor.files import BarSource, ReadOptions
    from monitor.market.actions import Actions
    from monitor.market.calendars import Calendars

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Bars, trades or quotes: CSV, JSON, Parquet, Arrow or xlsx, also packed; folders.",
        show_default=False,
    ),
]


def read_actions(
    path: Path | None, calendars: "Calendars", options: "ReadOptions | None" = None
) -> "Actions | None":
    """The actions in the file of `--actions`, if one is given."""
    from monitor.files import ReadOptions, actions

    if path is None:
        return None
    return actions.read_actions(path, calendars, options or ReadOptions(), note)


@dataclass(frozen=True)
class TableOptions:
    """The options that settle what any table leaves open, one of positions too."""

    decimal: Annotated[Literal["point", "comma"] | None, option("Files", "The decimal mark.")] = (
        None
    )
    encoding: Annotated[
        str | None, option("Files", "The code page of text that is not Unicode, such as cp1251.")
    ] = None
    columns: Annotated[
        str, option("Files", "Columns by name or number, such as time=Dates,close=TRDPRC_1.")
    ] = ""

    def build(self) -> "ReadOptions":
        from monitor.files import ReadOptions

        parsed: dict[str, Any] = {"columns": split_pairs(self.columns, "--columns", "close=Last")}
        return ReadOptions(**vars(self) | parsed)


@dataclass(frozen=True)
class FileOptions(TableOptions):
    """The options that settle what a file of bars leaves open."""

    symbol: Annotated[str | None, option("Files", "The symbol of files that hold none.")] = None
    timezone: Annotated[
        str | None, option("Files", "The zone of times whose offset is absent or wrong.")
    ] = None
    ignore_offsets: Annotated[
        bool, option("Files", "Read marked and epoch times as if they had no zone.")
    ] = False
    stamp: Annotated[
        Literal["start", "end"] | None, option("Files", "Which end of its bar a time marks.")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, option("Files", "How to read 01/02/03.")
    ] = None
    price_scale: Annotated[
        float | None, option("Files", "What fixed-point prices are divided by, such as 10000.")
    ] = None

    def open(self, paths: Sequence[Path], calendars: "Calendars") -> "BarSource":
        """Read the files, saying on stderr how."""
        from monitor.files import read_bars

        return read_bars(paths, calendars, self.build(), note)

    def bars(self, paths: Sequence[Path], calendars: "Calendars") -> "BarSet":
        """The files as the API takes them, not yet read."""
        from monitor.api import BarSet

        return BarSet(paths, calendars, self.build())
