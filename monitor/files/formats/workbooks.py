"""Excel workbooks, as rows of cells."""

import re
import zipfile
import zlib
from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from monitor.errors import RiskmonError
from monitor.files.formats.containers import Document, check_size
from monitor.files.formats.headers import known_names

# A sheet is held whole, as a full rectangle.
MAX_WORKBOOK_BYTES = 2**30
MAX_CELLS = 50_000_000

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


def sheets(document: Document, vocabulary: Container[str]) -> Iterator[tuple[str, Iterator[Any]]]:
    """The name and rows of each sheet with a header; failing that, of the first with cells."""
    try:
        _check_extent(document)
        with document.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        fallback, found = None, False
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.start is None:
                continue
            fallback = fallback or name
            head = islice(sheet.iter_rows(), 100)
            if any(known_names(list(map(str, row)), vocabulary) > 1 for row in head):
                found = True
                yield name, _rows(sheet)
        if fallback is None:
            raise RiskmonError(f"{document.name} is empty; export it again")
        if not found:
            yield fallback, _rows(workbook.get_sheet_by_name(fallback))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise RiskmonError(
            f"{document.name} is a damaged workbook ({error!s:.120}); save it again"
        ) from None


def _rows(sheet: Any) -> Iterator[list[Any]]:
    # Every number is a float here, but the symbol 7203 and the date 20240102 are whole.
    for row in sheet.iter_rows():
        yield [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]


def _check_extent(document: Document) -> None:
    with zipfile.ZipFile(document.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(document.name, size, MAX_WORKBOOK_BYTES, "an unpacked workbook")
        for name in archive.namelist():
            with archive.open(name) as part:
                corner = _LAST_CELL.search(part.read(4096))
            if corner is None:
                continue
            columns = 0
            for letter in corner[1]:
                columns = columns * 26 + letter - ord("A") + 1
            if columns * int(corner[2]) > MAX_CELLS:
                raise RiskmonError(
                    f"{document.name} has a sheet of over {MAX_CELLS:,} cells; delete the stray "
                    f"cells up to {(corner[1] + corner[2]).decode()}, or save it as CSV"
                )
