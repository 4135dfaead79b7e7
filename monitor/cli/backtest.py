"""`riskmon backtest`: forecasts against the returns that followed."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.files import FileOptions
from monitor.cli.options import CalendarOptions, MethodOptions, PeriodOptions
from monitor.cli.output import FormatOption, note, print_rows
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.backtesting.scores import BacktestSample, Score

# The losses are left out: a figure that has seen the day's return wins them by copying it.
IN_SAMPLE_COLUMNS = (
    *("symbol", "forecaster", "level", "days", "breaches", "hit_frequency"),
    *("z1", "z1_p", "z2", "z2_p", "symbols"),
)


def backtest(
    reading: FileOptions,
    period: PeriodOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Minute bars.", show_default=False),
    ] = None,
    store: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Without files: score the forecasts that were issued."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score these portfolios, not the symbols.")
    ] = None,
    in_sample: Annotated[
        bool, typer.Option("--in-sample", help="Test each day's own realized figures instead.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with charts.")
    ] = None,
    style: FormatOption = "table",
) -> None:
    """Score the forecasts day by day, each made from earlier days alone.

    --from and --to choose the days to score; earlier days still train.
    """
    from monitor.backtesting import samples as engine
    from monitor.backtesting.scores import Score, score_all
    from monitor.engine.symbols.batch import estimate_daily

    if report:
        _check_report(report, in_sample)
    days, method, calendars = period.build(), settings.build(), exchanges.build()
    if files:
        if store:
            note("scoring the files; the store is read only when no file is given")
        if positions:
            from monitor.cli.portfolio import batch

            portfolios = batch.read_portfolios(positions, reading, calendars)
            histories = batch.histories(batch.load(portfolios, files, reading, method, calendars))
        else:
            results = estimate_daily(reading.unordered(files, calendars), method, calendars)
            histories = (
                (list(own), calendars.for_symbol(symbol))
                for symbol, own in groupby(results, attrgetter("symbol"))
            )
        run = engine.in_sample if in_sample else engine.walk_forward
        samples = [run(history, method, calendar, days) for history, calendar in histories]
        source = "Each forecast was made from earlier days alone."
    elif store:
        from monitor.backtesting.stored import issued_forecasters, read_samples
        from monitor.store import Database

        with Database(store, create=False) as database:
            names = (
                [engine.REALIZED] if in_sample else issued_forecasters(database, method.forecasters)
            )
            samples = list(read_samples(database, names, calendars, days))
        if positions:
            note("scoring the store's symbols; portfolios are scored from bar files")
        source = "The figures are the store's, made with its own settings and levels."
        note(source)
    else:
        raise RiskmonError("nothing to score; give bar files, or --store URL")

    scores = score_all(samples)
    if not scores:
        raise RiskmonError(_why_no_days(samples))
    notes = [*_left_out(samples), *_caveats(samples, scores)]
    for line in notes:
        note(line)
    if report:
        from monitor.backtesting.report.page import render

        _write(report, render(samples, scores, source, notes))
    columns = IN_SAMPLE_COLUMNS if in_sample else tuple(field.name for field in fields(Score))
    print_rows(columns, map(attrgetter(*columns), scores), style)


def _check_report(path: Path, in_sample: bool) -> None:
    if in_sample:
        raise RiskmonError("--report judges forecasts, and --in-sample has none; drop one of them")
    # `--report *.csv` would otherwise overwrite the first file of bars.
    if path.suffix.lower() not in (".html", ".htm"):
        raise RiskmonError(f"--report {path} is no HTML file; end its name with .html")


def _write(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise RiskmonError(f"cannot write {path}: {error.strerror}; check --report") from None
    note(f"wrote {path}")


def _why_no_days(samples: Sequence["BacktestSample"]) -> str:
    left_out: Counter[str] = sum((Counter(sample.left_out) for sample in samples), Counter())
    if left_out:
        return f"no day can be scored ({_reasons(left_out)}); give a longer history"
    return "there is no closed session to score; check the input, --from and --to"


def _left_out(samples: Sequence["BacktestSample"]) -> Iterator[str]:
    for sample in samples:
        total = sum(sample.left_out.values())
        why = f" ({_reasons(sample.left_out)})" if total else ""
        yield f"{sample.name}: days scored {len(sample.days):,}, left out {total:,}{why}"


def _reasons(left_out: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {days:,}" for reason, days in left_out.items())


def _caveats(samples: Sequence["BacktestSample"], scores: Sequence["Score"]) -> Iterator[str]:
    """The reason for each figure that is missing, or that means less than it seems to."""
    for sample in samples:
        for column, level in enumerate(sample.levels):
            if undefined := len(sample.days) - len(sample.with_negative_es(column)):
                yield (
                    f"{sample.name} at {level}: FZ0, DM, Z1 and Z2 leave out the days on which "
                    f"an ES was not negative ({undefined:,})"
                )
    if any(score.breaches < 2 for score in scores):
        yield "Z1 needs a breach, and its p-value needs two; with fewer they are blank"
    if any(math.isnan(score.dm_p) and not math.isnan(score.dm) for score in scores):
        yield "DM's p-value is blank where too few breaches are expected for it to be trusted"
    if scores[-1].symbols > 1:
        yield (
            "the tests of the pooled rows (ALL) allow for symbols that fall "
            "together, and Christoffersen's is blank"
        )
