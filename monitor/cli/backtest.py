"""`riskmon backtest`: forecasts against the returns that followed."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.files import FileOptions
from monitor.cli.options import ActionsFile, CalendarOptions, MethodOptions, PeriodOptions
from monitor.cli.output import FormatOption, note, print_frame
from monitor.cli.portfolio.options import BaseCurrency
from monitor.cli.progress import on_terminal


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
    portfolios: Annotated[
        bool, typer.Option("--portfolios", help="With --store: its portfolios, not its symbols.")
    ] = False,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score these portfolios, not the symbols.")
    ] = None,
    base_currency: BaseCurrency = "",
    horizons: Annotated[
        str, typer.Option(help="Of 30m, close, 1d: score risk ahead, every 30 minutes, instead.")
    ] = "",
    actions: ActionsFile = None,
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
    from monitor import api
    from monitor.backtesting.result import check_report

    if report:
        check_report(report, in_sample)
    start, end = period.build()
    with on_terminal():
        result = api.backtest(
            reading.bars(files or [], exchanges.build()),
            settings.build(),
            start=start,
            end=end,
            horizons=horizons,
            actions=actions,
            positions=positions,
            base_currency=base_currency,
            store=store,
            portfolios=portfolios,
            in_sample=in_sample,
        )
    for line in result.notes:
        note(line)
    if report:
        result.to_html(report)
        note(f"wrote {report}")
    print_frame(result.scores, style)
