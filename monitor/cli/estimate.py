from typing import Annotated

import typer

from monitor.cli.files import FileOptions, Files
from monitor.cli.options import CalendarOptions, MethodOptions
from monitor.cli.output import FormatOption, print_rows


def estimate(
    files: Files,
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    forecasts: Annotated[
        bool, typer.Option("--forecasts", help="Print the forecasts in place of daily results.")
    ] = False,
    style: FormatOption = "table",
) -> None:
    """Print each session's realized VaR and ES. Needs no broker and no store."""
    from monitor.engine.results import DAILY_COLUMNS, FORECAST_COLUMNS
    from monitor.engine.symbols.batch import estimate_daily, estimate_forecasts

    method, calendars = settings.build(), exchanges.build()
    bars = reading.unordered(files, calendars)
    if forecasts:
        issued = estimate_forecasts(bars, method, calendars)
        print_rows(FORECAST_COLUMNS, (row for each in issued for row in each.rows()), style)
    else:
        daily = estimate_daily(bars, method, calendars)
        print_rows(
            DAILY_COLUMNS, (row for each in daily for row in each.rows(method.levels)), style
        )
