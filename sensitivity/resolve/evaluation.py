"""The objective of a program at every point of a batch, in the mode asked for."""

import numpy as np

from sensitivity.core.outcomes import Outcomes
from sensitivity.core.parameters import Parameters
from sensitivity.program.program import Program
from sensitivity.resolve.batch_solver import BatchSolver
from sensitivity.resolve.strategies import is_provable, prove, screen

_CHECKED_AT_ONCE = 250_000  # numbers


def evaluate(program: Program, solver: BatchSolver) -> Outcomes:
    _refuse_outside_domains(program.parameters, solver)
    base_plan = solver.job.fixed.plan
    if solver.options.plan == "hold" or not len(base_plan):
        solver.hold(base_plan if solver.options.fixed is None else solver.options.fixed)
    elif is_provable(solver):
        prove(solver)
    elif solver.options.method != "exact":
        if solver.options.method == "auto":
            solver.solve(solver.open_points, or_screen=True)
        solver.results.audit = screen(solver)
    else:
        solver.solve(solver.open_points)
    return solver.results.outcomes()


def _refuse_outside_domains(parameters: Parameters, solver: BatchSolver) -> None:
    batch = solver.batch
    size = max(_CHECKED_AT_ONCE // max(len(batch.positions), 1), 16)
    for start in range(0, len(batch), size):
        with np.errstate(all="ignore"):
            values = batch[start : start + size].values(parameters.values)
        for point, reason in parameters.outside_domain(batch.positions, values):
            solver.refuse(start + point, reason)
