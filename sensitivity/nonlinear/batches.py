"""Re-solves that follow the base optimum: Newton steps for most points, and IPOPT for the rest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import PENDING, Journal, Outcomes, Rows, SolveOptions, Status
from sensitivity.core.progress import progress
from sensitivity.nonlinear.conditions import State
from sensitivity.nonlinear.derivatives import Neighbourhood
from sensitivity.nonlinear.functions import Numbers
from sensitivity.nonlinear.newton import follow
from sensitivity.nonlinear.optimum import Failure, Optimum
from sensitivity.program.program import Program
from sensitivity.resolve.outputs import Outputs
from sensitivity.resolve.regions.plan_values import UNDEFINED
from sensitivity.resolve.workers import Workers

_NO_PLAN = np.empty(0)
_NUMBERS_AT_ONCE = 4e5  # points times the program's columns and rows, which should fit the cache
_TASK_SECONDS = 0.25


def seconds(program: Program) -> tuple[float, float]:
    """Nominal seconds for a point by Newton steps, and by IPOPT."""
    return 1e-5 + 5e-8 * program.layout.size, 0.02 + 2e-6 * program.layout.size


def evaluate(
    workers: Workers, batch: Batch, options: SolveOptions, wanted: Outputs, journal: Journal | None
) -> Outcomes:
    near: Neighbourhood = workers.job
    program = near.program
    results = Assembler(len(batch), wanted.names, program.sign, _NO_PLAN)
    for rows in results.recall(journal, _NO_PLAN):
        results.store(rows, _NO_PLAN)
    quick, slow = seconds(program)
    stages: list[tuple[Callable[..., Rows], float, float]] = [
        (_by_newton, np.clip(_TASK_SECONDS / quick, 16, 2000), quick),
        (_by_ipopt, max(_TASK_SECONDS / slow, 1), slow),
    ]
    with progress("Solving", int((results.rows.status == PENDING).sum())) as advance:
        for task, size, each in stages:
            points = np.flatnonzero(results.rows.status == PENDING)
            parts = (points[at : at + int(size)] for at in range(0, len(points), int(size)))
            tasks = (partial(task, some, batch[some], wanted) for some in parts)
            for rows in workers.run(tasks, options, each * len(points)):
                if journal and len(rows.points):
                    journal.record(_NO_PLAN, rows)
                results.store(rows, _NO_PLAN)
                advance(len(rows.points))
    # A local optimum says nothing of how low the objective can go elsewhere.
    results.rows.bound[:] = np.where(results.rows.status == Status.OPTIMAL, -np.inf, np.nan)
    return results.outcomes()


@np.errstate(all="ignore")
def _by_newton(points: Ints, batch: Batch, wanted: Outputs, near: Neighbourhood) -> Rows:
    """The points at which the steps reach no optimum are left out."""
    rows, program = Rows.pending(points, len(wanted.names)), near.program
    values, moved, numbers = _numbers(batch, near)
    undefined = program.layout.undefined(numbers.functions.moving, moved).any(axis=0)
    refused = dict.fromkeys(np.flatnonzero(undefined).tolist(), UNDEFINED)
    refused |= dict(program.parameters.outside_domain(batch.positions, values))
    rows.status[list(refused)] = Status.ERROR
    rows.messages.update({int(points[at]): text for at, text in refused.items()})
    if len(open_points := np.flatnonzero(rows.status == PENDING)) and near.is_minimum:
        # The objective's error is the square of the residuals, and an output's is not.
        accuracy = tol.ROUNDOFF if wanted.names else tol.KKT_RESIDUAL
        size = max(int(_NUMBERS_AT_ONCE / program.layout.constraint_count), 8)
        for some in np.split(open_points, range(size, len(open_points), size)):
            found = follow(near.at, numbers[some], accuracy)
            good = np.flatnonzero(found.optimal)
            _fill(rows, some[good], found.objective[good], found.state[good], wanted, near)
    return rows.only(rows.status != PENDING)


@np.errstate(all="ignore")
def _by_ipopt(points: Ints, batch: Batch, wanted: Outputs, near: Neighbourhood) -> Rows:
    rows, numbers = Rows.pending(points, len(wanted.names)), _numbers(batch, near)[2]
    for at, point in enumerate(points.tolist()):
        found = near.solver.solve(numbers[np.array([at])], near.state)
        if isinstance(found, Optimum) and not _is_clear(found, near):
            found = near.solver.improved(found)
        if isinstance(found, Failure):
            rows.status[at] = found.status
            rows.messages.update({point: found.reason} if found.reason else {})
        else:
            objective, state = np.array([found.at.objective]), found.at.state.repeated(1)
            _fill(rows, np.array([at]), objective, state, wanted, near)
            if not found.settled:
                rows.messages[point] = "IPOPT converged, but a local optimum is not confirmed"
    return rows


def _is_clear(found: Optimum, near: Neighbourhood) -> bool:
    """Whether it curves upward, and is flat only along variables that are so in the base case."""
    if not found.settled or not (factors := found.at.factors(found.at.strong)).curves_upward:
        return False
    is_flat = factors.null[: len(found.at.x)] != 0
    return not (is_flat & ~(near.varying[0] & near.is_minimum)).any()


def _numbers(batch: Batch, near: Neighbourhood) -> tuple[Floats, Floats, Numbers]:
    """By points: the parameters that move, the coefficients that do, and all the numbers."""
    base = near.program.parameters.values
    moving, tape = near.program.tape.restrict(base, batch.positions)
    moved = tape.evaluate(values := batch.values(base))
    return values, moved, near.solver.functions(moving).numbers(moved)


def _fill(
    rows: Rows, at: Ints, objective: Floats, state: State, wanted: Outputs, near: Neighbourhood
) -> None:
    rows.status[at], rows.objective[at] = Status.OPTIMAL, objective
    if wanted.names:
        functions, layout = near.at.functions, near.program.layout
        entries = np.full((2 * layout.constraint_count, len(at)), np.nan)
        entries[functions.terms.variables] = state.x
        entries[layout.constraint_count + functions.own] = state.multipliers
        rows.outputs[at] = entries[wanted.entries].T * wanted.signs + 0.0
