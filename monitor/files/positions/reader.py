"""Reads positions whole or not at all: a portfolio short of a row is another portfolio."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import plain_name
from monitor.files.notes import Report
from monitor.files.options import ReadOptions
from monitor.files.positions.columns import Columns, find_columns
from monitor.files.positions.currency_notes import note_currencies
from monitor.files.positions.findings import Findings, listed, quoted
from monitor.files.positions.grid import Grid, file_grids, frame_grid, records_grid
from monitor.files.positions.lots import Lot, check_spelling, name_portfolios, without_repeats
from monitor.files.positions.names import Vocabulary, has_name
from monitor.files.positions.rows import RowReader
from monitor.files.positions.sections import Section, position_sections
from monitor.market.currencies import currency_code
from monitor.market.holdings import Holding, portfolio_of
from monitor.market.portfolios import Portfolio

MAX_PORTFOLIOS = 1000
ONLY_PORTFOLIO = "portfolio"
_HEADER = "portfolio,symbol,quantity"

Positions = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""A file, a DataFrame, quantities by symbol, those by portfolio, or a list of rows."""


def read_positions(
    source: Positions,
    options: ReadOptions,
    report: Report,
    base_currency: str = "",
    has_bars: Callable[[str], bool] | None = None,
) -> list[Portfolio]:
    """The portfolios by name. `base_currency` overrides any that the source gives.

    `has_bars` is asked only of symbols that may name a balance or a share, such as CASH. Without
    it, they are balances, with a warning.
    """
    base_currency = currency_code(base_currency)
    lots, findings = _read(source, options, report, has_bars)
    lots = without_repeats(lots, findings)
    by_name: dict[str, list[Lot]] = defaultdict(list)
    for lot in lots:
        by_name[lot.portfolio or ONLY_PORTFOLIO].append(lot)
    if len(by_name) > MAX_PORTFOLIOS:
        raise RiskmonError(f"{findings.name} has over {MAX_PORTFOLIOS:,} portfolios; split it")
    portfolios = []
    for name, own in sorted(by_name.items()):
        try:
            portfolios.append(_portfolio(name, own, base_currency, findings))
        except RiskmonError as fault:
            findings.fault(str(fault))
    findings.refuse_if_faulty()
    if lots and not lots[0].portfolio:
        findings.note(f"it names no portfolios, so it is read as one, called {ONLY_PORTFOLIO}")
    findings.tell(report)
    return portfolios


def read_portfolio(
    name: str,
    rows: Sequence[Mapping[str, Any]] | Mapping[str, float],
    report: Report,
    base_currency: str,
    stated_base: str = "",
) -> Portfolio:
    """All of the rows as one portfolio, which is flat if there are none.

    `stated_base` is the source's own base currency, which `base_currency` overrides.
    """
    base_currency = currency_code(base_currency or stated_base)
    if not rows:
        return portfolio_of(name, [], base_currency)
    lots, findings = _read(rows, ReadOptions(), report)
    lots = without_repeats([lot._replace(portfolio=name) for lot in lots], findings)
    findings.refuse_if_faulty()
    portfolio = _portfolio(name, lots, base_currency, findings, stated_base)
    findings.tell(report)
    return portfolio


def read_trades(
    source: Positions,
    options: ReadOptions,
    report: Report,
    has_bars: Callable[[str], bool] | None = None,
) -> list[tuple[str, Holding]]:
    """Each row in its order, with its portfolio's name: empty if the source gives none.

    The options' columns are meant for the positions, so only those whose names it has apply.
    """
    named = {role: c for role, c in (options.columns or {}).items() if not str(c).isdecimal()}
    options = replace(options, columns=named)
    lots, findings = _read(source, options, report, has_bars, may_lack_columns=True)
    findings.refuse_if_faulty()
    findings.tell(report)
    return [(lot.portfolio, lot.holding) for lot in lots]


def _read(
    source: Positions,
    options: ReadOptions,
    report: Report,
    has_bars: Callable[[str], bool] | None = None,
    *,
    may_lack_columns: bool = False,
) -> tuple[list[Lot], Findings]:
    vocabulary = Vocabulary(options)
    grids = _grids(source, vocabulary, options, report)
    findings = Findings(str(source) if isinstance(source, str | os.PathLike) else grids[0].name)
    sections = position_sections(grids, vocabulary, findings)
    if not sections:
        raise RiskmonError(f"{findings.name} {_no_header(grids[0])}")
    lots: list[Lot] = []
    for section in sections:
        own = _found_in(section, options) if may_lack_columns else options
        columns = find_columns(section, own, findings)
        findings.note(
            f"read as {', '.join(section.grid.form) or 'a table'}", _roles(section, columns)
        )
        lots += RowReader(section, columns, options, findings, has_bars).lots()
    if not lots:
        findings.refuse_if_faulty()
        raise RiskmonError(f"{findings.name} has a header and no rows below it that hold anything")
    lots = name_portfolios(lots, findings)
    check_spelling(lots, findings)
    return lots, findings


def _found_in(section: Section, options: ReadOptions) -> ReadOptions:
    names, given = set(map(plain_name, section.header)), options.columns or {}
    found = {
        role: "+".join(name for name in str(column).split("+") if plain_name(name) in names)
        for role, column in given.items()
    }
    return replace(options, columns={role: name for role, name in found.items() if name})


def _grids(
    source: Positions, vocabulary: Vocabulary, options: ReadOptions, report: Report
) -> list[Grid]:
    if isinstance(source, str | os.PathLike):
        known, is_header = vocabulary.known, vocabulary.is_header
        return list(file_grids(Path(source), known, is_header, options.encoding, report))
    if isinstance(source, pd.DataFrame):
        return [frame_grid(source, vocabulary.known)]
    if isinstance(source, Mapping | pd.Series):
        source = [record for item in source.items() for record in _records(*item)]
    if not (isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source)):
        raise RiskmonError(
            "positions must be a path, a DataFrame, quantities by symbol, or a list of rows"
        )
    if not source:
        raise RiskmonError("no positions are given")
    return [records_grid("the rows", source)]


def _records(key: object, item: object) -> list[dict[str, object]]:
    if isinstance(item, Mapping | pd.Series):
        return [{"portfolio": key, "symbol": s, "quantity": q} for s, q in item.items()]
    return [{"symbol": key, "quantity": item}]


def _no_header(grid: Grid) -> str:
    """Why no table was found, by the row that looks most like a header."""
    roles = ("symbol", "quantity")
    header = max(
        (row.filled for row in grid.rows[:100]),
        key=lambda cells: (sum(has_name(cells, role) for role in roles), len(cells)),
        default=[],
    )
    missing = [role for role in roles if not has_name(header, role)]
    if not missing:
        return "has no table of open positions; export one"
    cure = setting("columns", dict.fromkeys(missing, "NAME"))
    return (
        f"has no header, or no {' and no '.join(f'{role} column' for role in missing)} among "
        f"{listed([quoted(name) for name in header])}; start it with {_HEADER}, or pass {cure}, "
        "with a column's name or number"
    )


def _roles(section: Section, columns: Columns) -> str:
    roles = [
        ("portfolio", columns.portfolio),
        ("account", columns.account),
        ("symbol", columns.symbol),
        ("quantity", columns.quantity),
        *(("side", number) for number in columns.sides),
        ("multiplier", columns.multiplier),
        ("currency", columns.currency),
    ]
    return ", ".join(
        f"{role} from {quoted(section.header[number] or f'column {number + 1}')}"
        for role, number in roles
        if number is not None
    )


def _portfolio(
    name: str, lots: Sequence[Lot], base_currency: str, findings: Findings, stated_base: str = ""
) -> Portfolio:
    stated = [currency_code(lot.base_currency or stated_base) for lot in lots]
    bases = {base_currency} if base_currency else set(stated) - {""}
    if len(bases) > 1:
        raise RiskmonError(f"the portfolio {name} has several base currencies; keep one")
    # What names no currency is in its source's base, even where the figures are in another.
    holdings = [
        each if each.currency or own in bases else each._replace(currency=own)
        for each, own in zip((lot.holding for lot in lots), stated, strict=True)
    ]
    portfolio = portfolio_of(name, holdings, next(iter(bases), ""))
    for position in portfolio.unmodelled:
        text = "these are not modelled, and count as unmeasured"
        findings.note(text, f"{quoted(position.symbol)} ({position.kind})", warning=True)
    note_currencies(portfolio, holdings, findings)
    return portfolio
