"""Risk ahead within the session, for all symbols on one calendar, as rows of shared arrays."""

import numpy as np

from monitor.engine.ahead.closes import OpenSession, by_measure
from monitor.engine.ahead.results import Ahead
from monitor.engine.symbols.buffers import grown
from monitor.risk.ahead.level import CURSOR_TYPE, Cursors, open_session, take_minute
from monitor.risk.ahead.model import write_risk
from monitor.risk.ahead.profile import Schedule
from monitor.risk.ahead.state import HORIZONS, States, state_type
from monitor.risk.ahead.tail import read_tails, tail_priors
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled


class AheadBuffers:
    """Each row's model at the previous close, and how far into its session it has come."""

    def __init__(self, bin_count: int, levels: tuple[float, ...]) -> None:
        self._priors = tail_priors(levels)
        self._sessions: dict[int, OpenSession] = {}
        self._models: States = np.zeros(0, state_type(bin_count))
        self._cursors: Cursors = np.zeros(0, CURSOR_TYPE)
        self._multipliers = np.zeros((0, len(HORIZONS), 2, len(levels)))
        self._gaps = np.zeros(0)

    def resize(self, rows: int) -> None:
        if rows > len(self._gaps):
            arrays = self._models, self._cursors, self._multipliers, self._gaps
            self._models, self._cursors, self._multipliers, self._gaps = (
                grown(array, rows) for array in arrays
            )

    def open(self, row: int, session: OpenSession) -> None:
        """Put the row at the open of this session."""
        self._sessions[row], size = session, self._models.itemsize
        self._models.view(np.uint8).data[row * size : (row + 1) * size] = session.packed_model
        self._cursors["elapsed"][row], self._gaps[row] = 0, session.night.gap

    def advance(
        self, rows: Ints, sessions: Ints, through: Ints, returns: Floats, day_returns: list[float]
    ) -> list[Ahead]:
        """The figures of each row once `through` minutes of its session have passed.

        `returns` has every row's minute returns, of which only the new ones are read.
        """
        risk, qualities = self.risk(rows, sessions, through, returns)
        opened = [self._sessions[row] for row in rows.tolist()]
        columns = through.tolist(), day_returns, qualities.tolist(), by_measure(risk)
        return list(map(OpenSession.figures, opened, *columns))

    def risk(
        self, rows: Ints, sessions: Ints, through: Ints, returns: Floats
    ) -> tuple[Floats, Ints]:
        """The compiled part of `advance`, with the shapes of `session_risk`."""
        risk = np.empty((len(rows), *self._multipliers.shape[1:]))
        qualities = np.empty(len(rows), np.int64)
        held = self._models, self._cursors, self._multipliers, self._gaps
        for session in np.unique(sessions).tolist():
            chosen = np.flatnonzero(sessions == session)
            schedule = self._sessions[rows[chosen[0]]].schedule
            _advance(*held, self._priors, schedule, returns, chosen, rows, through, risk, qualities)
        return risk, qualities


@compiled
def _advance(
    models: States,
    cursors: Cursors,
    multipliers: Floats,
    gaps: Floats,
    priors: Floats,
    schedule: Schedule,
    returns: Floats,
    chosen: Ints,
    rows: Ints,
    through: Ints,
    risk: Floats,
    qualities: Ints,
) -> None:
    for i in chosen:
        row = rows[i]
        model, cursor = models[row], cursors[row]
        if not cursor["elapsed"]:
            open_session(cursor, model, schedule)
            read_tails(model, priors, multipliers[row])
        for minute in range(cursor["elapsed"], through[i]):
            take_minute(cursor, model, schedule, returns[row, minute], gaps[row])
        qualities[i] = write_risk(cursor, model, schedule, multipliers[row], risk[i])
