"""`demo --feed`: the words that would follow `riskmon feed`."""

import shlex
from dataclasses import replace

import typer

from monitor.cli.feed import FeedRequest, feed
from monitor.cli.options import CalendarOptions
from monitor.errors import RiskmonError

_VENDORS = ("alpaca", "binance", "massive")
_WARM_SESSIONS = 45  # more than any model takes to warm up


def parse_feed(text: str, own: CalendarOptions) -> FeedRequest:
    """The request. Its calendars are the vendor's, but for what the demo's `own` options set."""
    try:
        vendor, *words = shlex.split(text)
    except ValueError:
        vendor = ""
    if vendor not in _VENDORS:
        raise RiskmonError(
            f"--feed takes one of {', '.join(_VENDORS)}, then its symbols and options, as in "
            "--feed 'binance BTCUSDT ETHUSDT'"
        )
    command = typer.main.get_group(feed).commands[vendor]
    defaults = {"history": _WARM_SESSIONS}
    with command.make_context(f"riskmon feed {vendor}", words, default_map=defaults) as context:
        request: FeedRequest = command.invoke(context)
    given = {key: value for key, value in vars(own).items() if value != getattr(type(own), key)}
    return replace(request, calendars=replace(request.calendars, **given))
