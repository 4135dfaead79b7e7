"""What `riskmon recompute` does: the symbols' results again, then the portfolios' closes."""

from monitor.api.feedback import Steps, report
from monitor.files import Note
from monitor.market.actions import Actions
from monitor.market.calendars import Calendars
from monitor.risk.method import Method
from monitor.store import Database
from monitor.store.ahead import replace_actions
from monitor.store.recompute import recompute, symbols_to_recompute
from monitor.store.recompute_portfolios import closes_to_recompute, recompute_closes


def recompute_store(
    url: str, method: Method, calendars: Calendars, actions: Actions | None, restart_history: bool
) -> None:
    """`actions`, if given, replace the stored ones."""
    with Database(url, create=False) as database:
        names = symbols_to_recompute(database, method, restart_history=restart_history)
        if actions is not None:
            replace_actions(database, actions)
        changes, sessions = recompute(database, method, calendars, names), 0
        for change in Steps("recompute", len(names)).through(changes):
            sessions += len(change.daily)
            for suspect in change.suspects:
                report(Note(str(suspect), warning=True))
        report(Note(f"recomputed {sessions:,} sessions of {len(names):,} symbols"))
        if stored := closes_to_recompute(database, method):
            closes = recompute_closes(database, method, calendars, stored)
            revised = sum(Steps("portfolios", len(stored)).through(closes))
            report(Note(f"revised {revised:,} of {len(stored):,} portfolio closes"))
