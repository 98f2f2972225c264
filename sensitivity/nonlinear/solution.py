"""A locally solved nonlinear model, in the user's names and the user's sense."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.case import Case
from sensitivity.core.cost import Budget, Cost
from sensitivity.core.errors import InputError, NoOptimumError, listing, option
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.ranging import Ranging
from sensitivity.core.solution import LOCALLY_OPTIMAL, End, Response, Slopes
from sensitivity.nonlinear import batches
from sensitivity.nonlinear.classical import completed
from sensitivity.nonlinear.derivatives import Neighbourhood
from sensitivity.nonlinear.kinks import smooth_end
from sensitivity.nonlinear.optimum import LocalSolver, Optimum, relaxation
from sensitivity.program.program import Program
from sensitivity.resolve.outputs import readout
from sensitivity.resolve.solution import MatrixSolution, ProgramSolution
from sensitivity.resolve.workers import Workers
from sensitivity.solver.conflict import conflict
from sensitivity.solver.milp import Search

_LOCAL = (
    "The model is nonlinear, so this is a local optimum, and a better one may lie elsewhere. "
    "Re-solves follow it. `validate` tries other starting points."
)
# The work of finding the limits in `ranging`. A few numbers of any model are always searched.
_RANGING, _SOLVES_A_RANGE, _FEW_RANGES = Budget(20), 20, 10
_quietly = np.errstate(all="ignore")  # a NaN is checked for where it can be named


class NonlinearSolution(MatrixSolution):
    status = LOCALLY_OPTIMAL

    @_quietly
    def __init__(
        self,
        case: Case,
        program: Program,
        search: Search,
        *,
        like: "NonlinearSolution | None" = None,
    ) -> None:
        """`like` has solved the same columns, rows and base numbers, on another tape."""
        self.case, self.program, self.search = case, program, search
        solver = LocalSolver(program, search.time_limit)
        if like:
            near = Neighbourhood(solver, like.neighbourhood.state, like.neighbourhood.settled)
        else:
            near = _base_optimum(solver)
        self.neighbourhood: Neighbourhood = near
        at = self.neighbourhood.at
        self.objective, self.metrics = program.sign * at.objective + 0.0, {}
        self.columns = program.columns.take(at.functions.terms.variables)
        self.rows = program.rows.take(at.functions.outputs[:-1])
        self.variables = pd.Series(at.x + 0.0, self.columns, name="value")
        duals = self._duals(at.multipliers * at.binding)
        self.duals = pd.Series(duals, pd.Index(self.rows, dtype=str), name="dual")

    @property
    def settings(self) -> dict[str, float | None]:
        seconds = float(self.search.time_limit)
        return {"gap": float(self.search.gap), "time_limit": seconds if seconds < np.inf else None}

    @property
    @_quietly
    def notes(self) -> list[str]:
        near, notes = self.neighbourhood, [_LOCAL]
        if not near.is_minimum:
            notes.append(f"IPOPT converged, but a local optimum is not confirmed: {near.failed}.")
        return [*notes, *self.case.notes]

    @property
    @_quietly
    def not_unique(self) -> list[str]:
        x, multipliers = self.neighbourhood.varying
        flags = np.append(x, multipliers[len(x) :])
        return [name for name, flag in zip((*self.columns, *self.rows), flags, strict=True) if flag]

    @property
    @_quietly
    def binding(self) -> pd.DataFrame:
        near, count = self.neighbourhood, len(self.columns)
        at, places = near.at, np.r_[count : count + len(self.rows), :count]  # rows first
        # The price of holding a fixed variable is no constraint's.
        places = places[(at.binding & ~(at.equal & (np.arange(len(places)) < count)))[places]]
        owners = (*self.columns.families, *self.rows.families)
        columns = {
            "level": at.activities[places],
            "unit": [self.vocabulary.units.get(owners[k], "") for k in places],
            "dual": self.program.sign * at.multipliers[places],
            "unique": ~near.varying[1][places],
        }
        names = [near.solver.name_of(at, k) for k in places.tolist()]
        return pd.DataFrame(columns, pd.Index(names, name="constraint", dtype=str))

    @_quietly
    def slopes(self, directions: Sparse) -> Slopes:
        return self.neighbourhood.slopes(directions, self.program.sign)

    @_quietly
    def response(self, direction: Floats) -> Response:
        found = self.neighbourhood.side(direction)
        if found.start is None or found.x is None or found.multipliers is None:
            return self.no_response(found.reason)
        start = found.start
        return Response(
            self.program.sign * found.slope + 0.0,
            found.x + 0.0,
            self._duals(found.multipliers),
            {},
            frozenset(self.not_unique),
            np.append(start.x, self._duals(start.multipliers * start.binding)),
        )

    @_quietly
    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        return smooth_end(self.neighbourhood, direction, limit) if direction.any() else None

    @_quietly
    def ranging(self, columns: Ints, rows: Ints) -> Ranging:
        wanted = np.append(columns, len(self.columns) + rows)
        each = _SOLVES_A_RANGE * batches.seconds(self.program)[1]
        searches = max(_RANGING.buys(each, len(wanted)), _FEW_RANGES * (len(wanted) <= _FEW_RANGES))
        return completed(super().ranging(columns, rows), self.neighbourhood, wanted, searches)

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        self.commitment(options.commit)
        wanted = readout(self.program, outputs)
        return batches.evaluate(self._workers, batch, options, wanted, journal)

    @_quietly
    def other_starts(self, count: int, seed: int) -> Floats:
        near, random = self.neighbourhood, np.random.default_rng(seed)
        at, size = near.at, len(self.columns)
        # Anywhere within its bounds, or where it has none, within a few times its own size.
        reach = 3 * np.abs(at.x) + 1
        lower, upper = at.lower[:size], at.upper[:size]
        lower = np.where(np.isfinite(lower), lower, at.x - reach)
        upper = np.where(np.isfinite(upper), upper, at.x + reach)
        ends = (near.solver.attempt(at.numbers, random.uniform(lower, upper)) for _ in range(count))
        values = [each.at.objective if isinstance(each, Optimum) else np.nan for each in ends]
        return np.asarray(self.program.sign * np.array(values))

    def commitment(self, commit: tuple[str, ...] | None) -> None:
        if commit is not None:
            raise InputError(
                f"{option('commit')} is for linear and quadratic models, and {self.case.name} is "
                f"nonlinear. To value a plan of it, fix its variables with {option('decisions')}."
            )

    def compiled_for(self, batch: Batch) -> NoReturn:
        assert self.program.terms is not None
        raise InputError(self.program.terms.refusal)

    def linearized(self, directions: Sparse) -> tuple["NonlinearSolution", Sparse]:
        return self, directions

    def identity(self) -> list[Any]:
        """The names of the terms give their operations, and the start decides the optimum."""
        program, matrix = self.program, self.program.layout.matrix
        assert program.terms is not None
        structure = [list(program.columns), matrix.rows, matrix.columns, program.terms.start]
        return [*self._identity(program.tape.evaluate), *structure]

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        return self.identity(), batch

    @property
    def cost(self) -> Cost:
        quick, slow = batches.seconds(self.program)
        each = quick + slow / 20  # some points take IPOPT
        return Cost(each, each)

    @cached_property
    def _workers(self) -> Workers:
        return Workers(self.neighbourhood)

    def _duals(self, multipliers: Floats) -> Floats:
        return self.program.sign * multipliers[len(self.columns) :] + 0.0


Solved = ProgramSolution | NonlinearSolution


def solved(case: Case, program: Program, search: Search, like: Solved | None = None) -> Solved:
    """The solution of whichever kind suits the program."""
    if program.terms is None:
        assert not isinstance(like, NonlinearSolution)
        return ProgramSolution(case, program, search, like=like)
    assert not isinstance(like, ProgramSolution)
    return NonlinearSolution(case, program, search, like=like)


def _base_optimum(solver: LocalSolver) -> Neighbourhood:
    program = solver.program
    program.check()
    assert program.terms is not None
    found = solver.solve(solver.base, program.terms.start)
    if isinstance(found, Optimum):
        if (near := Neighbourhood(solver, found.at.state, found.settled)).is_minimum:
            return near
        found = solver.improved(found)
    if isinstance(found, Optimum):
        return Neighbourhood(solver, found.at.state, found.settled)
    if found.status is Status.INFEASIBLE:
        parts = conflict(relaxation(solver.base), np.empty(0, np.intp), solver.time_limit)
        names = listing([program.constraint_name(*each) for each in parts], 30)
        raise NoOptimumError(
            f"The model is infeasible. These cannot all hold: {names or 'its linear constraints'}. "
            "Relax one of them, or check the inputs in them."
        )
    remedy = f"Raise {option('time_limit')}." if found.status is Status.TIME_LIMIT else found.remedy
    text = f"{found.reason[0].upper()}{found.reason[1:]}. {remedy}"
    raise InputError(text) if found.in_model else NoOptimumError(text)
