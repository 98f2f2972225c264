"""Loads arrays into a fresh HiGHS instance, scaled so that its absolute tolerances make sense."""

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.errors import SensitivityError
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.program.scaling import by_entry, scaling
from sensitivity.solver.watching import run_watched

_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kObjectiveTarget: Status.OPTIMAL,  # as good as the search was asked to find
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
    _Model.kTimeLimit: Status.TIME_LIMIT,
    _Model.kSolutionLimit: Status.NODE_LIMIT,
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": tol.SMALLEST_ENTRY,
    # `Layout.unpack` has decided which bounds are infinite. Scaling must not add to them.
    "infinite_bound": np.inf,
}
_LARGEST_COST = 1e18  # scaled; HiGHS takes a cost of 1e20 for infinite
NO_INTEGERS = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Session:
    """HiGHS with a program in it, scaled as `program.scaling` describes."""

    highs: Any
    arrays: Arrays
    integers: Ints
    row_scale: Floats
    cost_scale: float
    column_scale: Floats  # HiGHS' x times this is ours
    loaded: bool  # whether HiGHS accepted the program
    omitted: Sparse | None  # the sizes of scaled entries too small for HiGHS, if there are any

    def run(self, watched: bool = False) -> Status:
        """Solve. If `watched`, Ctrl-C can stop it, and it says so if it takes long."""
        if not self.loaded:
            return Status.ERROR
        ended = run_watched(self.highs) if watched else self._run_in_this_thread()
        if self._status() == _Model.kUnboundedOrInfeasible:
            left = max(self.highs.getOptionValue("time_limit")[1] - self.highs.getRunTime(), 0.0)
            found = open_session(without_objective(self.arrays), self.integers, time_limit=left)
            status = found.run(watched)
            return Status.UNBOUNDED if status is Status.OPTIMAL else status
        status = _STATUS.get(self._status(), Status.ERROR)
        if self._status() == _Model.kUnknown and self._has_optimal_basis():
            status = Status.OPTIMAL
        if failed(ended) or (status is Status.OPTIMAL and self._omitted_entries_matter()):
            return Status.ERROR
        return status

    def set_options(self, **options: Any) -> None:
        _set_options(self.highs, options)

    def has_solution(self) -> bool:
        return bool(self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    def x(self) -> Floats:
        return self._unscaled(self.highs.getSolution().col_value)

    def solution(self) -> tuple[Floats, Floats]:
        """x, and the multiplier of every constraint."""
        found = self.highs.getSolution()
        multipliers = np.concatenate(
            [np.array(found.col_dual) / self.column_scale, found.row_dual * self.row_scale]
        )
        return self._unscaled(found.col_value), multipliers / self.cost_scale

    def _unscaled(self, x: list[float]) -> Floats:
        return np.array(x) * self.column_scale if len(x) else np.empty(0)

    def _status(self) -> Any:
        return self.highs.getModelStatus()

    def _has_optimal_basis(self) -> bool:
        """A basis that is primal and dual feasible is optimal. HiGHS also compares the two
        objectives, and doubts it where a huge price leaves the dual one too few digits."""
        info = self.highs.getInfo()
        is_lp = not (len(self.integers) or self.arrays.hessian.nnz)
        is_feasible = info.num_primal_infeasibilities == info.num_dual_infeasibilities == 0
        return bool(is_lp and is_feasible and self.highs.getBasis().valid)

    def _run_in_this_thread(self) -> Any:
        """The first run in a thread fixes the number of HiGHS' threads for all later ones."""
        ended = self.highs.run()
        if failed(ended) and self._status() == _Model.kNotset:
            self.set_options(threads=0)  # the caller has fixed another number: use that
            return self.highs.run()
        self.release_threads()
        return ended

    def release_threads(self) -> None:
        """Let the caller's next solve choose its own number. Needed after any call that solves."""
        if self.highs.getOptionValue("threads")[1] == 1:
            highspy.Highs.resetGlobalScheduler(True)

    def _omitted_entries_matter(self) -> bool:
        if self.omitted is None:
            return False
        x = np.abs(self.x())
        terms = self.row_scale * (abs(self.arrays.matrix) @ x)
        missing = self.omitted @ (x / self.column_scale)
        return bool((missing > tol.FEASIBILITY + tol.ROUNDOFF * terms).any())


def open_session(
    arrays: Arrays, integers: Ints = NO_INTEGERS, least_cost_scale: float = 0.0, **options: Any
) -> Session:
    """`options` are HiGHS' own. If it refuses the program, the session's `run` gives an error.

    The objective is multiplied by at least `least_cost_scale`, as far as its largest cost allows.
    """
    highs = highspy.Highs()
    _set_options(highs, {**_OPTIONS, **options})
    matrix, count, scale = arrays.matrix, len(arrays.cost), scaling(arrays, integers)
    if least_cost_scale > scale.cost and arrays.cost.any():
        most = _LARGEST_COST / np.abs(arrays.cost * scale.columns).max()
        raised = np.exp2(np.ceil(np.log2(min(least_cost_scale, most))))
        scale = replace(scale, cost=max(scale.cost, float(raised)))
    entries, omitted = scale.entries(matrix), None
    if (small := (entries != 0) & (np.abs(entries) <= tol.SMALLEST_ENTRY)).any():
        sizes = np.where(small, np.abs(entries), 0)
        omitted = sparse.csc_array((sizes, matrix.indices, matrix.indptr), matrix.shape)
    hessian = sparse.tril(arrays.hessian, format="csc") if arrays.hessian.nnz else arrays.hessian
    curvatures = hessian.data * scale.columns[hessian.indices] * by_entry(scale.columns, hessian)
    kinds = np.zeros(count, dtype=np.int32)
    kinds[integers] = 1
    passed = highs.passModel(
        *(count, matrix.shape[0], matrix.nnz, hessian.nnz),
        *(1, 1, 1),  # by column; a triangular Hessian; minimize
        *(arrays.offset * scale.cost, arrays.cost * scale.columns * scale.cost),
        *(arrays.lower[:count] / scale.columns, arrays.upper[:count] / scale.columns),
        *(arrays.lower[count:] * scale.rows, arrays.upper[count:] * scale.rows),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), entries),
        *(hessian.indptr.astype(np.int32), hessian.indices.astype(np.int32)),
        curvatures * scale.cost,
        kinds,
    )
    return Session(
        highs, arrays, integers, scale.rows, scale.cost, scale.columns, not failed(passed), omitted
    )


def failed(status: Any) -> bool:
    """Whether a call to HiGHS returned an error. It warns of limits reached and of tiny entries."""
    return bool(status == highspy.HighsStatus.kError)


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if failed(highs.setOptionValue(name, value)):
            raise SensitivityError(
                f"HiGHS {highs.version()} does not accept the option {name} = {value}. "
                "Install the highspy that this package asks for."
            )
