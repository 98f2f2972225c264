"""The objective of a program at every point of a batch, in the mode asked for."""

import numpy as np

from sensitivity.core.outcomes import How, Outcomes
from sensitivity.core.parameters import Parameters
from sensitivity.program.program import Program
from sensitivity.resolve.run import Run
from sensitivity.resolve.strategies import is_provable, prove, screen

_CHECKED_AT_ONCE = 250_000  # numbers


def evaluate(program: Program, run: Run) -> Outcomes:
    _refuse_outside_domains(program.parameters, run)
    audit, base_plan = None, run.job.fixed.plan
    if run.options.plan == "hold" or not len(base_plan):
        run.hold(base_plan if run.options.fixed is None else run.options.fixed)
    elif is_provable(run):
        prove(run)
    elif run.options.method != "exact":
        if run.options.method == "auto":
            run.solve(run.open_points, or_screen=True)
        audit = screen(run)
    else:
        run.solve(run.open_points)
    rows = run.rows
    return Outcomes(
        program.sign * rows.objective + 0.0,
        rows.status,
        run.how,
        run.plan,
        tuple(run.pool),
        dict(zip(run.readout.names, rows.outputs.T, strict=True)),
        rows.messages,
        audit,
        program.sign * rows.bound + 0.0,
        "screened" if (run.how == How.SCREENED).any() else "exact",
    )


def _refuse_outside_domains(parameters: Parameters, run: Run) -> None:
    batch = run.batch
    size = max(_CHECKED_AT_ONCE // max(len(batch.positions), 1), 16)
    for start in range(0, len(batch), size):
        with np.errstate(all="ignore"):
            values = batch[start : start + size].values(parameters.values)
        for point, reason in parameters.outside_domain(batch.positions, values):
            run.refuse(start + point, reason)
