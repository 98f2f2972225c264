"""One HiGHS LP that is kept from node to node, so that a change of bounds costs a few pivots."""

from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.solver.lp import DEVEX, TIGHT
from sensitivity.solver.session import failed, open_session

_Model = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Vertex:
    """Where the simplex method stopped. Any end but an optimum or a Farkas ray is an error."""

    status: Status
    pivots: int = 0
    objective: float = np.inf
    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))  # the rows' multipliers, or the ray
    basic: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # constraints
    start: Any = None  # the same basis, as HiGHS takes it back


class NodeSolver:
    """The arrays must be scaled already. Only the bounds of the `branched` constraints change."""

    def __init__(self, branched: Ints, column_count: int) -> None:
        nothing = linear_program(np.empty(0), np.empty(0), np.empty(0), sparse.csc_array((0, 0)))
        self._session = open_session(nothing, solver="simplex", **TIGHT, **DEVEX)
        self._highs = self._session.highs
        self._count, self._is_row = column_count, branched >= column_count
        self._columns = branched[~self._is_row].astype(np.int32)
        self._rows = (branched[self._is_row] - column_count).astype(np.int32)
        self._current = self._last = None
        self._loaded = False

    def load(self, arrays: Arrays) -> None:
        matrix, count = arrays.matrix, self._count
        loaded = self._highs.passModel(
            *(count, matrix.shape[0], matrix.nnz, 1, 1),  # by column; minimize
            *(arrays.offset, arrays.cost, arrays.lower[:count], arrays.upper[:count]),
            *(arrays.lower[count:], arrays.upper[count:]),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(count, dtype=np.int32),
        )
        kept = self._highs.getNumNz() == np.count_nonzero(matrix.data) > 0
        self._loaded, self._current = bool(kept) and not failed(loaded), None

    def solve(self, lower: Floats, upper: Floats, start: Any, seconds: float) -> Vertex:
        """From the basis `start`, or else from the last one."""
        highs, is_row = self._highs, self._is_row
        if not self._loaded:
            return Vertex(Status.ERROR)
        columns = len(self._columns), self._columns, lower[~is_row], upper[~is_row]
        rows = len(self._rows), self._rows, lower[is_row], upper[is_row]
        if failed(highs.changeColsBounds(*columns)) or failed(highs.changeRowsBounds(*rows)):
            return Vertex(Status.ERROR)
        start = start or self._last
        if start is not self._current:
            highs.setBasis(start)  # if it is refused, the solve only takes longer
        if seconds < np.inf:  # HiGHS' clock runs on from one solve to the next
            highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0))
        status = self._run()
        # Presolve leaves no ray, and a long run of updates can leave a basis in doubt.
        if status != _Model.kOptimal and (start is None or status == _Model.kUnknown):
            highs.clearSolver()
            if start is not None:
                highs.setBasis(start)
            status = self._run()
        if status == _Model.kUnknown:
            highs.clearSolver()
            status = self._run()
        pivots, self._current = highs.getInfoValue("simplex_iteration_count")[1], None
        proven = status == _Model.kInfeasible and highs.getDualRayExist()[1]
        if status != _Model.kOptimal and not proven:
            return Vertex(Status.ERROR, pivots)
        self._current = self._last = highs.getBasis()
        called, basic = highs.getBasicVariables()
        if failed(called):
            return Vertex(Status.ERROR, pivots)
        # HiGHS numbers row i as -1 - i, and we as count + i.
        basic = np.where(basic < 0, self._count - 1 - basic, basic)
        if proven:
            ray = highs.getDualRay()[2]
            self._session.release_threads()
            return Vertex(Status.INFEASIBLE, pivots, y=ray, basic=basic, start=self._last)
        found = highs.getSolution()
        x, y = (np.array(values, dtype=float) for values in (found.col_value, found.row_dual))
        return Vertex(Status.OPTIMAL, pivots, highs.getObjectiveValue(), x, y, basic, self._last)

    def _run(self) -> Any:
        highs = self._highs
        self._session.run()
        highs.setOptionValue("presolve", "off")
        return highs.getModelStatus()


def with_inactive_rows(start: Any, count: int, last: int) -> Any:
    """A `Vertex.start` for the same LP with so many more rows, which come before its `last` few."""
    wider, rows = highspy.HighsBasis(), start.row_status
    rows[len(rows) - last : len(rows) - last] = [highspy.HighsBasisStatus.kBasic] * count
    wider.col_status, wider.row_status = start.col_status, rows
    return wider
