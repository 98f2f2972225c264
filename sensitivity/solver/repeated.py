"""Many LPs of one shape, each solved from the basis of the one before."""

from dataclasses import replace

import numpy as np

from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays
from sensitivity.program.scaling import has_small_costs
from sensitivity.solver.lp import (
    DEVEX,
    TIGHT,
    Answer,
    BasisStatus,
    crossed_bounds,
    has_lost_digits,
    read_answer,
    set_basis,
    solve_lp,
)
from sensitivity.solver.session import Session, failed, open_session


class RepeatedLP:
    """Keeps one instance of HiGHS, and so its factors, for as long as the matrix is the same."""

    def __init__(self, start: BasisStatus | None, time_limit: float = np.inf) -> None:
        self._basis, self._time_limit = start, time_limit
        self._session: Session | None = None

    def solve(self, arrays: Arrays) -> Answer:
        """Like `solve_lp`, which establishes any outcome other than a clear optimum."""
        if crossed_bounds(arrays).any():
            return Answer(Status.INFEASIBLE)
        session = self._session = self._loaded(arrays)
        answer = Answer(Status.ERROR) if session is None else read_answer(session, session.run())
        if session is None or not _is_clear_optimum(session, answer):
            self._session, answer = None, solve_lp(arrays, self._basis, self._time_limit)
        if answer.status is Status.OPTIMAL:
            self._basis = answer.basis
        return answer

    def _loaded(self, arrays: Arrays) -> Session | None:
        if self._basis is None:
            return None
        if (session := self._session) is None or session.arrays.matrix is not arrays.matrix:
            options = {"solver": "simplex", "time_limit": self._time_limit, **TIGHT, **DEVEX}
            session = open_session(arrays, **options)
            return session if set_basis(session, self._basis) else None
        highs, count, units = session.highs, len(arrays.cost), session.column_scale
        scale, rows = session.cost_scale, session.row_scale
        at = np.arange(max(count, len(rows)), dtype=np.int32)
        lower, upper = arrays.lower, arrays.upper
        calls = [
            highs.changeColsCost(count, at[:count], arrays.cost * units * scale),
            highs.changeColsBounds(count, at[:count], lower[:count] / units, upper[:count] / units),
            highs.changeRowsBounds(
                len(rows), at[: len(rows)], lower[count:] * rows, upper[count:] * rows
            ),
        ]
        if self._time_limit < np.inf:  # HiGHS' clock runs on from one solve to the next
            session.set_options(time_limit=highs.getRunTime() + self._time_limit)
        return None if any(map(failed, calls)) else replace(session, arrays=arrays)


def _is_clear_optimum(session: Session, answer: Answer) -> bool:
    if answer.status is not Status.OPTIMAL or has_lost_digits(session.arrays, answer):
        return False
    costs = session.arrays.cost * session.cost_scale
    return bool(np.abs(costs) @ np.abs(answer.x) >= 1) or not has_small_costs(costs)
