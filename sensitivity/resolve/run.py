"""One batch under way: the best known result at each point, and the pool of plans."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import How, Journal, Rows, SolveOptions, Status
from sensitivity.core.progress import progress
from sensitivity.resolve import tasks
from sensitivity.resolve.outputs import Outputs
from sensitivity.resolve.workers import Task, Workers

_TASK_SECONDS = 0.25  # short enough that an interruption loses little
_TASK_ENTRIES = 3e7  # points times matrix entries in a task with the plan held
_SOLVER_ENTRIES = 2.5e5  # solves times matrix entries in one
_HUGE = 2e6  # entries
_TREE_POINTS = 2500  # in one tree, at most
_TREE_WORK = 1.2e6  # its points times the constraints that it works with
_TREE_NUMBERS = 7e6  # its points times all the constraints
_TREE_HOLDS = 20_000  # constraints, at most, for it to take a held plan too
_WORTH_A_STAKE = 1000  # points, for a tree that was slow on the base case

Work = Generator[Rows, None, Ints]  # yields results, and returns the points that have none yet


class Run:
    def __init__(
        self,
        workers: Workers,
        batch: Batch,
        options: SolveOptions,
        readout: Outputs,
        journal: Journal | None,
        search_seconds: float,
    ) -> None:
        self.batch, self.job, self.options = batch, workers.job, options
        self._workers, self.readout, self._journal = workers, readout, journal
        self._search_seconds = search_seconds
        self.rows = Rows.pending(np.arange(len(batch)), len(readout.names))
        self.how = np.full(len(batch), How.SOLVED, dtype=np.int8)
        self.plan = np.full(len(batch), -1)
        self.settled: Bools = np.zeros(len(batch), dtype=bool)
        self.pool: list[Floats] = []
        self._numbers: dict[bytes, int] = {}
        self._offered: set[int] = set()
        self._tree_pays = True
        self._number(self.job.fixed.plan)

    @property
    def open_points(self) -> Ints:
        return np.flatnonzero(~self.settled)

    @property
    def gap(self) -> float:
        return self.job.search_for(self.options).gap

    def refuse(self, point: int, reason: str) -> None:
        self.rows.status[point], self.rows.messages[point] = Status.ERROR, reason
        self.settled[point] = True

    def hold(self, plan: Floats) -> None:
        """Settle every open point with this plan."""
        for rows in self._fixed(plan, self.open_points):
            self._store(rows, np.ones(len(rows.points), dtype=bool))
            self.plan[rows.points[rows.status == Status.OPTIMAL]] = self._number(plan)
            self.settled[rows.points], self.rows.bound[rows.points] = True, rows.objective

    def offer(self, numbers: Ints) -> None:
        """Give each open point the best so far of these plans of the pool and those before."""
        for number in sorted({*numbers.tolist()} - self._offered - {-1}):
            self._offered.add(number)
            for rows in self._fixed(self.pool[number], self.open_points):
                known = self.rows.objective[rows.points]
                better = (rows.status == Status.OPTIMAL) & ~(
                    rows.objective >= known - tol.noise(known)
                )
                self._store(rows, better)
                self.plan[rows.points[better]] = number
                self.rows.bound[rows.points[better]] = -np.inf

    @property
    def offered(self) -> int:
        return len(self._offered)

    def solve(self, points: Ints, *, or_screen: bool = False) -> None:
        """Settle these points by the shared tree, and by a search each where that does not pay.

        With `or_screen`, the tree must also keep up with screening, and what it leaves stays open.
        """
        found: dict[int, Floats] = {}
        with progress("Solving", len(points)) as advance:
            for rows in self._searches(points, or_screen):
                self._store(rows, np.ones(len(rows.points), dtype=bool))
                self._complete_bounds(rows)
                self.settled[rows.points], self.plan[rows.points] = True, -1
                found |= rows.plans
                advance(len(rows.points))
        for point in sorted(found):  # in order, so that no number depends on who finished first
            self.plan[point] = self._number(found[point])

    def _searches(self, points: Ints, or_screen: bool) -> Iterator[Rows]:
        job, incumbents, options = self.job, np.maximum(self.plan, 0), self.options
        points = yield from self._recalled(None, points)
        worth_a_try = job.tree_is_quick or len(points) >= _WORTH_A_STAKE
        tried = bool(job.core_size and worth_a_try and self._tree_pays)
        if tried:
            count = len(points)
            points = yield from self._shared(None, points, count if or_screen else None)
            self._tree_pays = or_screen or len(points) <= max(count / 2, 2)
        if or_screen:
            return
        seconds = job.search_work / 1e6

        def task(some: Ints) -> Task[Rows]:
            plans = np.array([self.pool[number] for number in incumbents[some]])
            work = some, self.batch[some], self.readout, plans, options, tried
            return partial(tasks.optimize, *work)

        size = int(np.clip(min(_TASK_SECONDS / seconds, len(points) / 8), 1, 64))
        yield from self._results(None, points, size, task, max(seconds, self._search_seconds))

    def _shared(self, plan: Floats | None, points: Ints, screened: int | None = None) -> Work:
        """In equal parts, as long as memory and the loss to an interruption allow."""
        core, whole = self.job.core_size, self.job.fixed.layout.constraint_count
        most = min(max(min(_TREE_WORK / core, _TREE_NUMBERS / whole), 16), _TREE_POINTS)
        size = math.ceil(len(points) / max(math.ceil(len(points) / most), 1))

        def task(some: Ints) -> Task[Rows]:
            work = some, self.batch[some], self.readout, plan, self.options, screened
            return partial(tasks.share, *work)

        seconds = 2e-4 if plan is not None else 5e-6 * core
        near = self.batch.by_neighbourhood(points)  # so that each lead starts close to its optimum
        return np.sort((yield from self._results(plan, near, max(size, 1), task, seconds)))

    def _complete_bounds(self, rows: Rows) -> None:
        """A journal holds no infinite bound, and an older one none at all."""
        implied = np.select(
            [rows.status == Status.OPTIMAL, np.isin(rows.status, tasks.LIMITS)],
            [rows.objective - self.gap * np.abs(rows.objective), -np.inf],
            np.nan,
        )
        self.rows.bound[rows.points] = np.where(np.isnan(rows.bound), implied, rows.bound)

    def _fixed(self, plan: Floats, points: Ints) -> Iterator[Rows]:
        with progress("Holding the plan", len(points)) as advance:
            for rows in self._held(plan, points):
                advance(len(rows.points))
                yield rows

    def _held(self, plan: Floats, points: Ints) -> Iterator[Rows]:
        """Long tasks first. What they leave for want of solves goes into ever shorter ones."""
        layout = self.job.fixed.layout
        entries = layout.size + 1000
        size = int(np.clip(_TASK_ENTRIES / entries, 256, 20_000))
        # A solve starts from its nearest neighbour in the task, so a task needs several.
        solves = int(np.clip(_SOLVER_ENTRIES / entries, 4 if entries > _HUGE else 16, 64))

        def task(some: Ints) -> Task[Rows]:
            return partial(tasks.hold, some, self.batch[some], self.readout, plan, solves)

        seconds = (4e-7 if self.job.fixed.large else 3e-9) * entries
        points = yield from self._recalled(plan, points)
        # The tree gives no duals, and it starts from cold, which a large program cannot afford.
        suits = 0 < self.job.core_size <= _TREE_HOLDS and len(points) > 4
        if suits and (self.readout.entries < layout.column_count).all():
            points = yield from self._shared(plan, points)
        while len(points):
            points = yield from self._results(plan, points, size, task, seconds)
            size, seconds = max(min(size // 4, len(points) // 2), solves), seconds * 8

    def _recalled(self, held: Floats | None, points: Ints) -> Work:
        wanted = np.zeros(len(self.batch), dtype=bool)
        wanted[points] = True
        for rows in self._journal.recall(held) if self._journal else ():
            self._check_fit(rows)
            if len((rows := rows.only(wanted[rows.points])).points):
                wanted[rows.points] = False
                yield rows
        return points[wanted[points]]

    def _results(
        self,
        held: Floats | None,
        points: Ints,
        size: int,
        task: Callable[[Ints], Task[Rows]],
        seconds: float,
    ) -> Work:
        """From the workers, in tasks of `size` points. A point takes about `seconds`."""
        left = np.ones(len(self.batch), dtype=bool)
        work = (task(points[start : start + size]) for start in range(0, len(points), size))
        for rows in self._workers.run(work, self.options, seconds * len(points)):
            if self._journal and len(rows.points):
                self._journal.record(held, rows)
            left[rows.points] = False
            yield rows
        return points[left[points]]

    def _check_fit(self, rows: Rows) -> None:
        in_batch = ((rows.points >= 0) & (rows.points < len(self.batch))).all()
        whole_plans = all(plan.shape == self.pool[0].shape for plan in rows.plans.values())
        if not (in_batch and whole_plans and rows.outputs.shape[1] == len(self.readout.names)):
            raise InputError("The journal holds rows of another study. Delete it to start again.")

    def _store(self, rows: Rows, chosen: Bools) -> None:
        rows = rows.only(chosen)
        self.rows.status[rows.points], self.rows.objective[rows.points] = (
            rows.status,
            rows.objective,
        )
        self.rows.outputs[rows.points], self.rows.bound[rows.points] = rows.outputs, rows.bound
        self.rows.messages.update(rows.messages)

    def _number(self, plan: Floats) -> int:
        if plan.tobytes() not in self._numbers:
            self._numbers[plan.tobytes()] = len(self.pool)
            self.pool.append(plan)
        return self._numbers[plan.tobytes()]
