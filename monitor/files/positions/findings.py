"""What the reading of positions finds, gathered so that the user hears all of it at once."""

from collections import defaultdict
from collections.abc import Sequence

from monitor.errors import RiskmonError
from monitor.files.notes import Note, Report, plural
from monitor.files.positions.grid import Row

_LISTED = 8


class Findings:
    """The faults, notes and passed-over rows of the source `name`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._faults: dict[str, list[Row]] = defaultdict(list)
        self._lists: dict[tuple[str, bool], list[str]] = defaultdict(list)

    def fault(self, cause: str, row: Row | None = None) -> None:
        """A reason to refuse the source. Rows with the same `cause` are reported together."""
        self._faults[cause] += [row] if row else []

    def note(self, text: str, item: str = "", *, warning: bool = False) -> None:
        """A line for the user. The items of one `text` are listed after it."""
        self._lists[text, warning] += [item] if item else []

    def refuse_if_faulty(self) -> None:
        faults = [_located(cause, rows) for cause, rows in self._faults.items()]
        if len(faults) == 1:
            raise RiskmonError(f"{self.name}: {faults[0]}")
        if faults:
            heading = f"{self.name} has {plural(len(faults), 'kind')} of fault:"
            raise RiskmonError("\n  ".join([heading, *faults[: 2 * _LISTED]]))

    def tell(self, report: Report) -> None:
        for (text, warning), items in self._lists.items():
            listing = f": {listed(list(dict.fromkeys(items)))}" if items else ""
            report(Note(f"{self.name}: {text}{listing}", warning))


def listed(items: Sequence[str]) -> str:
    """The first few items, and the number of the rest."""
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def quoted(text: str) -> str:
    """The user's text, short and on one line."""
    return repr(text if len(text) <= 60 else f"{text[:59]}…")


def _located(cause: str, rows: Sequence[Row]) -> str:
    if not rows:
        return cause
    first, *others = rows
    also = f", also {listed([str(row.number) for row in others])}" if others else ""
    return f"row {first.number} ({quoted(first.text)}){also}: {cause}"
