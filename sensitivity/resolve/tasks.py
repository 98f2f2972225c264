"""The work that one worker does. A task's result depends on nothing but its arguments."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sensitivity.arrays import Bools, Floats, Ints
from sensitivity.batch import Batch
from sensitivity.outcomes import Status
from sensitivity.program.held import Held
from sensitivity.resolve.readout import Readout
from sensitivity.resolve.sweep import PENDING, UNDEFINED, Sweep, entries_of
from sensitivity.solver.continuous import Answer
from sensitivity.solver.mixed import Search, best_plan, best_plan_without


@dataclass(frozen=True, eq=False)
class Job:
    """The compiled program and its base solution, sent once to each worker."""

    held: Held
    base: Answer
    search: Search
    needless: Bools | None  # rows that the search for a plan can usually do without

    def sweep(self, plan: Floats, positions: Ints, wanted: Ints, solves: float = np.inf) -> Sweep:
        held = replace(self.held, plan=plan)
        return Sweep(held, self.base.sides, self.search.time_limit, positions, wanted, solves)


@dataclass(frozen=True, eq=False)
class Rows:
    """Results for some points of a batch. The objective is the minimized one."""

    points: Ints
    status: NDArray[np.int8]
    objective: Floats
    outputs: Floats  # points by outputs
    plans: dict[int, Floats] = field(default_factory=dict)  # by point, where one was searched for
    messages: dict[int, str] = field(default_factory=dict)

    @classmethod
    def pending(cls, points: Ints, output_count: int) -> "Rows":
        count = len(points)
        outputs = np.full((count, output_count), np.nan)
        return cls(points, np.full(count, PENDING, np.int8), np.full(count, np.nan), outputs)

    def only(self, chosen: Bools) -> "Rows":
        points, status = self.points[chosen], self.status[chosen]
        kept = set(points.tolist()) if self.plans or self.messages else set()
        plans = {point: plan for point, plan in self.plans.items() if point in kept}
        messages = {point: text for point, text in self.messages.items() if point in kept}
        return Rows(points, status, self.objective[chosen], self.outputs[chosen], plans, messages)


def optimize(
    points: Ints,
    batch: Batch,
    readout: Readout,
    incumbents: Floats,
    threshold: float | None,
    job: Job,
) -> Rows:
    """A full search at each point, starting from the plan given for it."""
    held, rows = job.held, Rows.pending(points, len(readout.names))
    layout, everything = held.layout, np.arange(held.layout.size)
    # Measured from the threshold, any relative gap below 1 settles the optimum's side.
    search = job.search if threshold is None else replace(job.search, gap=0.5, sign_only=True)
    origin = threshold or 0.0
    for at, point in enumerate(points.tolist()):
        values = batch.point(held.values, at)
        coefficients = held.tape.evaluate(values)
        if layout.undefined(everything, coefficients[:, None]).any():
            rows.status[at], rows.messages[point] = Status.ERROR, UNDEFINED
            continue
        arrays = layout.unpack(coefficients)
        shifted = replace(arrays, offset=arrays.offset - origin)
        problem = shifted, layout.integers, search, incumbents[at]
        best = None if job.needless is None else best_plan_without(job.needless, *problem)
        best = best or best_plan(*problem)
        rows.status[at] = best.status
        if best.status is Status.TIME_LIMIT:
            found = f"a gap of {best.gap:.2g}" if best.plan is not None else "no plan"
            rows.messages[point] = f"the time limit was reached with {found}"
        if best.plan is not None:
            rows.objective[at], rows.plans[point] = best.objective + origin, best.plan
            entries = entries_of(arrays, best.answer)[readout.entries, None]
            rows.outputs[at] = readout.outputs(entries, batch[at : at + 1], held.values)[:, 0]
    return rows


def hold(points: Ints, batch: Batch, readout: Readout, plan: Floats, solves: int, job: Job) -> Rows:
    """The plan's value at each point. Points that need more than `solves` solves are left out."""
    rows = Rows.pending(points, len(readout.names))
    sweep = job.sweep(plan, batch.positions, readout.entries, solves)
    for part in sweep.slices(len(batch)):
        status, objective, entries, messages = sweep.run(batch[part])
        rows.status[part], rows.objective[part] = status, objective
        rows.outputs[part] = readout.outputs(entries, batch[part], job.held.values).T
        rows.messages.update({int(points[part.start + at]): text for at, text in messages.items()})
    return rows.only(rows.status != PENDING)
