"""Finds the tables of positions among a statement's titles, footers and other tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from monitor.files.formats.headers import known_names
from monitor.files.formats.table import plain_name
from monitor.files.notes import plural
from monitor.files.positions.findings import Findings, quoted
from monitor.files.positions.grid import Grid, Row
from monitor.files.positions.instruments import is_type, kind_of_type
from monitor.files.positions.names import NAMES, Vocabulary, has_name
from monitor.files.positions.sides import spelt_sign

_ACCOUNT = re.compile(
    r"\b(?:account|portfolio)(?: number| name)?(?:: *| +(?=.*\d))(.+?)(?: as of .*)?$"
    r"|^(.*(?:\.\.\.|X{3}|\*{3})-?\d+)$",
    re.IGNORECASE,
)
# Interactive Brokers' Flex files may frame each file, account and table with these.
_FRAMES = frozenset({"BOF", "BOA", "BOS", "EOS", "EOA", "EOF"})


@dataclass(frozen=True)
class Context:
    """What the lines above a row say of it. `title` is the last one that is not understood."""

    account: str = ""
    base_currency: str = ""
    sign: int = 0
    kind: str = ""
    title: str = ""


@dataclass
class Section:
    """One header and its rows. `label` is the name that starts each row of a labelled table."""

    grid: Grid
    header: Sequence[str]
    label: str = ""
    rows: list[tuple[Row, Context]] = field(default_factory=list)

    @property
    def is_cash(self) -> bool:
        """Whether it lists balances, with each one's currency as its description."""
        return plain_name(self.label) == "forexbalances"


def position_sections(
    grids: Iterable[Grid], vocabulary: Vocabulary, findings: Findings
) -> list[Section]:
    """The tables to read. Trades are read only where nothing else gives the positions."""
    sections = [section for grid in grids for section in _sections(grid, vocabulary, findings)]
    chosen = [section for section in sections if vocabulary.is_header(section.header)]
    if any(section.label for section in chosen):
        chosen = [section for section in chosen if "openpositions" in plain_name(section.label)]
        chosen += [section for section in sections if section.is_cash]
    else:
        chosen = [section for section in chosen if not has_name(section.header, "trade")] or chosen
    if len({section.grid.name for section in chosen}) > 1:  # one may be yesterday's copy
        findings.fault("it holds several sheets or files of positions; keep one")
    for section in sections:
        if section.rows and not any(section is each for each in chosen):
            name = section.label or ",".join(section.header)
            may_hold = has_name(section.header, "quantity") and not (
                section.label or has_name(section.header, "trade")
            )
            item = f"{quoted(name)} ({plural(len(section.rows), 'row')})"
            findings.note("passed over other tables", item, warning=may_hold)
    return chosen


def _sections(grid: Grid, vocabulary: Vocabulary, findings: Findings) -> list[Section]:
    if grid.is_bare:
        header, *rows = grid.rows
        return [Section(grid, header.cells, rows=[(row, Context()) for row in rows])]
    sections: list[Section] = []
    section, context = None, Context()
    for row, follows_gap, following in _filled_rows(grid):
        if _starts_table(row, follows_gap, section, vocabulary):
            label = row.cells[0] if row.at(1).casefold() == "header" else ""
            sections.append(section := Section(grid, row.cells, label))
            if label:
                context = replace(context, sign=spelt_sign(label))
            continue
        if section is None and vocabulary.is_numbered and len(row.filled) > 1:
            is_data = any(re.fullmatch(r"[-+(]?\d[\d.,' ]*\)?", cell) for cell in row.cells)
            sections.append(
                section := Section(grid, [""] * len(row.cells) if is_data else row.cells)
            )
            if not is_data:
                continue
        if section and section.label and plain_name(section.label) != plain_name(row.at(0)):
            section = None
        is_outside = section is None or not vocabulary.is_header(section.header)
        if is_outside:
            context = _with_facts(context, row)
        if len(row.filled) == 1:
            is_title = following is not None and vocabulary.is_header(following.cells)
            headed = _under_heading(context, row.filled[0], is_title)
            ends = following is None or _starts_table(following, True, section, vocabulary)
            if headed or is_outside or _is_remark(row.filled[0], follows_gap, ends and following):
                context = headed or context
                findings.note("passed over titles and remarks", quoted(row.text))
                continue
        if section:
            section.rows.append((row, context))
        elif row.at(1).casefold() == "data" and "position" in plain_name(row.at(0)):
            findings.fault("it has no header above it; export the statement again", row)
        else:
            findings.note("passed over titles and remarks", quoted(row.text))
    return sections


def _filled_rows(grid: Grid) -> Iterator[tuple[Row, bool, Row | None]]:
    """Each row that says something, whether an empty one comes before it, and the next."""
    frames = _FRAMES if grid.rows and grid.rows[0].at(0) == "BOF" else ()
    rows = [row for row in grid.rows if any(row.cells) and row.at(0) not in frames]
    for before, row, after in zip([None, *rows], rows, [*rows[1:], None], strict=False):
        yield row, before is None or row.number > before.number + 1, after


def _starts_table(
    row: Row, follows_gap: bool, section: Section | None, vocabulary: Vocabulary
) -> bool:
    if row.at(1).casefold() == "header":
        return True
    if any(cell.lstrip("-+($")[:1].isdecimal() for cell in row.cells) and section:
        return False
    if vocabulary.is_header(row.cells) and not vocabulary.is_numbered:
        return True
    if section and not follows_gap and len(row.cells) == len(section.header):
        return False
    return len(row.filled) > 2 and known_names(row.cells, vocabulary.known) > 1


def _with_facts(context: Context, row: Row) -> Context:
    """Take in a line such as `Base Currency,EUR`."""
    if len(filled := row.filled) > 1:
        name, value = plain_name(filled[-2]), filled[-1]
        if name in NAMES["base_currency"]:
            return replace(context, base_currency=value)
        if name in ("account", "accountnumber", "accountid"):
            return replace(context, account=value)
    return context


def _under_heading(context: Context, text: str, is_title: bool) -> Context | None:
    """The context below a line of one cell; None if that is no heading."""
    if sign := spelt_sign(text):
        return replace(context, sign=sign)
    if is_type(text) and (is_title or not text.isupper()):
        return replace(context, kind=kind_of_type(text))
    if account := _ACCOUNT.search(text):
        name = account[1] or account[2]
        return Context(name, context.base_currency, title=text)
    if is_title and not re.match(r"page \d|```", text, re.IGNORECASE):
        return Context(context.account, context.base_currency, title=text)
    return None


def _is_remark(text: str, follows_gap: bool, precedes_table: object) -> bool:
    """Whether a lone cell is prose. One word may be a row that was cut short."""
    if precedes_table or text.startswith(("#", "*", "```", "©")) or ": " in text:
        return True
    return len(text.split()) >= (2 if follows_gap else 4)
