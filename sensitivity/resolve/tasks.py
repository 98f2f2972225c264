"""The work that one worker does. A task's result depends on nothing but its arguments."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sensitivity.arrays import Bools, Floats, Ints
from sensitivity.batch import Batch
from sensitivity.kkt.descent import optimum
from sensitivity.outcomes import Status
from sensitivity.program.held import Held
from sensitivity.program.layout import Arrays
from sensitivity.program.program import nonconvex_column
from sensitivity.resolve.readout import Readout
from sensitivity.resolve.reuse import Reuse, reusable
from sensitivity.solver.continuous import Answer
from sensitivity.solver.mixed import Search, best_plan, best_plan_without

PENDING = -1  # in place of a status
_CACHE_SIZE = 250_000  # numbers in a working array: small enough to stay in the CPU's cache
_KNOWN = 24  # active sets worth trying before the solver
_UNDEFINED = "a coefficient has no finite value"
_NONCONVEX = "the objective is not convex"


@dataclass(frozen=True, eq=False)
class Job:
    """The compiled program and its base solution, sent once to each worker."""

    held: Held
    base: Answer
    search: Search
    needless: Bools | None  # rows that the search for a plan can usually do without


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
    search, origin = (
        job.search if threshold is None else replace(job.search, gap=0.5),
        threshold or 0,
    )
    for at, point in enumerate(points.tolist()):
        values = batch.point(held.values, at)
        coefficients = held.tape.evaluate(values)
        if layout.undefined(everything, coefficients[:, None]).any():
            rows.status[at], rows.messages[point] = Status.ERROR, _UNDEFINED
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
            entries = _entries(arrays, best.answer)[readout.entries, None]
            rows.outputs[at] = readout.outputs(entries, batch[at : at + 1], held.values)[:, 0]
    return rows


def hold(points: Ints, batch: Batch, readout: Readout, plan: Floats, solves: int, job: Job) -> Rows:
    """The plan's value at each point. Points that need more than `solves` solves are left out."""
    rows = Rows.pending(points, len(readout.names))
    sweep = _Sweep(job, replace(job.held, plan=plan), batch.positions, readout.entries, solves)
    size = max(_CACHE_SIZE // max(len(sweep.tape.constants), len(sweep.moving), 1), 16)
    for start in range(0, len(batch), size):
        part = slice(start, start + size)
        status, objective, entries, messages = sweep.run(batch[part])
        rows.status[part], rows.objective[part] = status, objective
        rows.outputs[part] = readout.outputs(entries, batch[part], job.held.values).T
        rows.messages.update({int(points[start + at]): text for at, text in messages.items()})
    return rows.only(rows.status != PENDING)


class _Sweep:
    """Tries the known active sets on each slice of a batch, and learns more from the solver."""

    def __init__(self, job: Job, held: Held, positions: Ints, wanted: Ints, solves: int) -> None:
        self.moving, self.tape = held.tape.restrict(held.values, positions)
        self._job, self._held, self._wanted, self._solves = job, held, wanted, solves
        self._coefficients = held.tape.evaluate(held.values)
        self._start = job.base.sides
        self._hits: dict[Reuse, int] = {}
        self._fruitless = 0  # solves in a row whose active set settled no other point

    def run(self, batch: Batch) -> tuple[NDArray[np.int8], Floats, Floats, dict[int, str]]:
        coefficients = self.tape.evaluate(batch.values(self._held.values))
        status, objective = np.full(len(batch), PENDING, np.int8), np.full(len(batch), np.nan)
        entries = np.full((len(self._wanted), len(batch)), np.nan)
        messages = self._unsolvable(coefficients)
        status[list(messages)] = Status.ERROR

        def settle(known: Reuse) -> int:
            if not len(open_points := np.flatnonzero(status == PENDING)):
                return 0
            some = coefficients if len(open_points) == len(batch) else coefficients[:, open_points]
            holds, values, read = known(some, self._wanted)
            settled = open_points[holds]
            status[settled] = known.status
            if known.status is Status.OPTIMAL:
                objective[settled], entries[:, settled] = values[holds], read[:, holds]
            return len(settled)

        for known in sorted(self._hits, key=self._hits.__getitem__, reverse=True):
            self._hits[known] += settle(known)
        while self._solves and (status == PENDING).any():
            at = int((status == PENDING).argmax())
            reference = self._whole(coefficients[:, at])
            arrays = self._held.arrays(reference)
            answer = optimum(arrays, self._start, self._job.search.time_limit)
            self._solves, status[at] = self._solves - 1, answer.status
            if answer.status is Status.OPTIMAL:
                objective[at], self._start = arrays.objective(answer.x), answer.sides
                entries[:, at] = _entries(arrays, answer)[self._wanted]
            if self._worth_keeping(len(batch)) and (
                learnt := reusable(self._held, self.moving, reference, answer)
            ):
                self._keep(learnt, settle(learnt))
        return status, objective, entries, messages

    def _worth_keeping(self, batch_size: int) -> bool:
        """Preparing an active set costs about two solves, so back off where none is reused."""
        self._fruitless += 1
        return batch_size > 3 and (self._fruitless <= 4 or self._fruitless % 8 == 0)

    def _keep(self, known: Reuse, hits: int) -> None:
        if len(self._hits) == _KNOWN:
            del self._hits[min(self._hits, key=self._hits.__getitem__)]
        self._hits[known] = hits
        if hits:
            self._fruitless = 0

    def _whole(self, moving: Floats) -> Floats:
        coefficients = self._coefficients.copy()
        coefficients[self.moving] = moving
        return coefficients

    def _unsolvable(self, coefficients: Floats) -> dict[int, str]:
        layout, messages = self._held.layout, {}
        if not np.isfinite(coefficients).all():
            undefined = layout.undefined(self.moving, coefficients).any(axis=0)
            messages = dict.fromkeys(np.flatnonzero(undefined).tolist(), _UNDEFINED)
        if len(layout.hessian) and layout.is_in(self.moving, "hessian").any():
            for at in set(range(coefficients.shape[1])) - set(messages):
                hessian = self._whole(coefficients[:, at])[layout.part["hessian"]]
                if nonconvex_column(layout.hessian.filled(hessian)) is not None:
                    messages[at] = _NONCONVEX
        return messages


def _entries(arrays: Arrays, answer: Answer) -> Floats:
    return np.concatenate([arrays.levels(answer.x), answer.multipliers, [1]])
