"""A held plan's value at many points, wherever its blocks can give it."""

import numpy as np
from numpy.typing import NDArray

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.resolve.blocks.form import BlockForm
from sensitivity.resolve.blocks.solver import BlockSolver
from sensitivity.solver.lp import Answer, BasisStatus

SECONDS_BY_BLOCKS = 3e-8  # nominal, for each point of a long batch and each of its coefficients
_SMALL = 400  # constraints: the whole of a smaller program has few bases itself
_NODES = 8_000_000  # numbers on the tape at once
_REGROUPINGS = 4  # in one slice of a batch


def form_at(fixed: FixedIntegerProblem, optimum: Answer) -> BlockForm | None:
    """The blocks with no constraint set aside that binds at this optimum, if they are of use."""
    layout = fixed.layout
    if len(layout.hessian) or layout.constraint_count < _SMALL:
        return None
    coefficients = fixed.tape.evaluate(fixed.values)
    arrays = fixed.arrays(coefficients)
    binding = (optimum.multipliers != 0) & (arrays.lower < arrays.upper)
    form = BlockForm(layout, coefficients, layout.integers, binding)
    return form if form.splits else None


class BlockValues:
    """Where a constraint that was set aside is broken, the blocks that it links are joined and
    solved again. Points that this does not settle stay pending, for the whole LP to be solved."""

    def __init__(
        self,
        fixed: FixedIntegerProblem,
        form: BlockForm,
        start: BasisStatus | None,
        time_limit: float,
        positions: Ints,
        wanted: Ints,
    ) -> None:
        self._moving, self._tape = fixed.tape.restrict(fixed.values, positions)
        self._fixed, self._arguments = fixed, (self._moving, wanted, start, time_limit)
        self._hopeless = np.zeros(fixed.layout.constraint_count, dtype=bool)
        self._fine = self._coarse = BlockSolver(form, *self._arguments)

    def slices(self, count: int) -> list[slice]:
        most = min(self._fine.slice_size, max(_NODES // max(len(self._tape.constants), 1), 1))
        size = -(-count // max(-(-count // most), 1))
        return [slice(start, start + size) for start in range(0, count, max(size, 1))]

    def run(self, batch: Batch) -> tuple[NDArray[np.int8], Floats, Floats, dict[int, str]]:
        """As `PlanValues.run`."""
        layout, solver = self._fixed.layout, self._fine
        status, objective = np.full(len(batch), PENDING, np.int8), np.full(len(batch), np.nan)
        entries = np.full((len(solver.wanted), len(batch)), np.nan)
        coefficients = self._tape.evaluate(batch.values(self._fixed.values))
        coefficients = layout.with_infinities(self._moving, coefficients)
        points = np.flatnonzero(~layout.undefined(self._moving, coefficients).any(axis=0))
        for _ in range(_REGROUPINGS):
            if not len(points):
                break
            some = coefficients if len(points) == len(batch) else coefficients[:, points]
            found = solver.solve(some, self._fixed.plan)
            status[points], entries[:, points] = found.status, found.entries
            objective[points] = np.where(found.status == Status.OPTIMAL, found.objective, np.nan)
            points, form = points[found.status == PENDING], self._coarse.form
            if not (found.broken.any() and form.pays_for(len(points))):
                break
            self._regroup(found.broken)
            if solver is self._coarse:
                break
            solver = self._coarse
        return status, objective, entries, {}

    def _regroup(self, broken: Bools) -> None:
        """Keep the broken constraints. If that joins everything, give up on the longest rows."""
        form, layout = self._coarse.form, self._fixed.layout
        owners = layout.column_count + layout.matrix.rows
        lengths = np.bincount(owners, minlength=layout.constraint_count)
        while (new := broken & ~form.keep & ~self._hopeless).any():
            joined = BlockForm(layout, form.coefficients, form.plan_columns, form.keep | new)
            if joined.splits:
                self._coarse = BlockSolver(joined, *self._arguments)
                return
            self._hopeless |= new & (2 * lengths >= lengths[new].max())
