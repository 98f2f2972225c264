"""Divides the solves of one batch into tasks, and skips those that the journal has already."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import How, Journal, Rows, SolveOptions, Status
from sensitivity.core.progress import progress
from sensitivity.resolve import tasks
from sensitivity.resolve.blocks.values import SECONDS_BY_BLOCKS
from sensitivity.resolve.outputs import Outputs
from sensitivity.resolve.workers import Task, Workers

_TASK_SECONDS = 0.25  # short enough that an interruption loses little
_TASK_ENTRIES = 3e7  # points times matrix entries in a task with the plan held
_SOLVER_ENTRIES = 2.5e5  # solves times matrix entries in one
_BLOCK_ENTRIES = 2.5e8  # points times matrix entries in one that solves by blocks
_TRIAL_POINTS, _TRIAL_SOLVES, _SERVED = 64, 3, 0.9  # no blocks if so few bases serve this share
_HUGE = 2e6  # matrix entries, above which a task has fewer solves
_TREE_POINTS = 2500  # in one tree, at most
_TREE_WORK = 1.2e6  # its points times the constraints that it works with
_TREE_NUMBERS = 7e6  # its points times all the constraints
_SLOW_POINT = 5e4  # the tree's work on the base case, above which a batch is divided further:
_SLOW_PARTS, _SLOW_PART_POINTS = 16, 8  # into so many parts, each of at least so many points
_TREE_HOLDS = 20_000  # constraints, at most, for the tree to value a held plan too
_WORTH_A_TRY = 1000  # points from which the tree is tried though it was slow on the base case

Work = Generator[Rows, None, Ints]  # yields results, and returns the points that have none yet


class BatchSolver:
    """`results` has the best that is known at each point, which is final once it is `settled`."""

    def __init__(
        self,
        workers: Workers,
        batch: Batch,
        options: SolveOptions,
        readout: Outputs,
        journal: Journal | None,
        search_seconds: float,
        sign: float,
    ) -> None:
        self.job: tasks.Job = workers.job
        self.batch, self.options = batch, options
        self._workers, self.readout, self._journal = workers, readout, journal
        self._search_seconds = search_seconds
        self.results = Assembler(len(batch), readout.names, sign, self.job.fixed.plan)
        self.settled: Bools = np.zeros(len(batch), dtype=bool)
        self._offered: set[int] = set()
        self._tree_pays = True

    @property
    def open_points(self) -> Ints:
        return np.flatnonzero(~self.settled)

    @property
    def gap(self) -> float:
        return self.job.search_for(self.options).gap

    def refuse(self, point: int, reason: str) -> None:
        self.results.fail(point, reason)
        self.settled[point] = True

    def hold(self, plan: Floats) -> None:
        """Settle every open point with this plan."""
        for rows in self._held_with_progress(plan, self.open_points):
            self.results.store(rows, plan)
            self.settled[rows.points] = True

    def offer(self, numbers: Ints) -> None:
        """Value these known plans at each open point, and keep any that improves on its value."""
        for number in sorted({*numbers.tolist()} - self._offered - {-1}):
            self._offered.add(number)
            plan = self.results.plans[number]
            for rows in self._held_with_progress(plan, self.open_points):
                known = self.results.rows.objective[rows.points]
                no_better = rows.objective >= known - tol.noise(known)
                better = rows.only((rows.status == Status.OPTIMAL) & ~no_better)
                # A bound with one plan held says nothing about the other plans.
                unbounded = replace(better, bound=np.full(len(better.points), -np.inf))
                self.results.store(unbounded, plan, How.SCREENED)

    @property
    def offered(self) -> int:
        return len(self._offered)

    def solve(self, points: Ints, *, or_screen: bool = False) -> None:
        """Settle these points by the shared tree, and by a search each where that does not pay.

        With `or_screen`, the tree must also keep up with screening, and what it leaves stays open.
        """
        known_plans = len(self.results.plans)
        with progress("Solving", len(points)) as advance:
            for rows in self._searches(points, or_screen):
                self.results.store(rows)
                self.settled[rows.points] = True
                advance(len(rows.points))
        self.results.renumber(points, known_plans)

    def _searches(self, points: Ints, or_screen: bool) -> Iterator[Rows]:
        job, incumbents, options = self.job, np.maximum(self.results.plan, 0), self.options
        points = yield from self._recalled(None, points)
        worth_a_try = job.tree_is_quick or len(points) >= _WORTH_A_TRY
        tried = bool(job.core_size and worth_a_try and self._tree_pays)
        if tried:
            count = len(points)
            points = yield from self._by_tree(None, points, count if or_screen else None)
            self._tree_pays = or_screen or len(points) <= max(count / 2, 2)
        if or_screen:
            return
        seconds = job.search_work / 1e6

        def task(some: Ints) -> Task[Rows]:
            plans = np.array([self.results.plans[number] for number in incumbents[some]])
            work = some, self.batch[some], self.readout, plans, options, tried
            return partial(tasks.optimize, *work)

        size = int(np.clip(min(_TASK_SECONDS / seconds, len(points) / 8), 1, 64))
        yield from self._results(None, points, size, task, max(seconds, self._search_seconds))

    def _by_tree(self, plan: Floats | None, points: Ints, screened: int | None = None) -> Work:
        """In equal parts, as long as memory and the loss to an interruption allow."""
        core, whole = self.job.core_size, self.job.fixed.layout.constraint_count
        most = min(max(min(_TREE_WORK / core, _TREE_NUMBERS / whole), 16), _TREE_POINTS)
        if plan is None and self.job.tree_work > _SLOW_POINT:
            # Such points share little work, and an interruption loses the parts under way.
            most = min(most, max(len(points) / _SLOW_PARTS, _SLOW_PART_POINTS))
        size = math.ceil(len(points) / max(math.ceil(len(points) / most), 1))

        def task(some: Ints) -> Task[Rows]:
            work = some, self.batch[some], self.readout, plan, self.options, screened
            return partial(tasks.search_tree, *work)

        seconds = 2e-4 if plan is not None else 5e-6 * core
        near = self.batch.by_neighbourhood(points)  # so that each search starts near its optimum
        return np.sort((yield from self._results(plan, near, max(size, 1), task, seconds)))

    def _held_with_progress(self, plan: Floats, points: Ints) -> Iterator[Rows]:
        with progress("Holding the plan", len(points)) as advance:
            for rows in self._held(plan, points):
                advance(len(rows.points))
                yield rows

    def _held(self, plan: Floats, points: Ints) -> Iterator[Rows]:
        """A task tries known bases on many points, and may call the solver only a few times. The
        points that it leaves go into ever smaller tasks."""
        layout = self.job.fixed.layout
        entries = layout.size + 1000
        size = int(np.clip(_TASK_ENTRIES / entries, 256, 20_000))
        # A solve starts from its nearest neighbour in the task, so a task needs several.
        solves = int(np.clip(_SOLVER_ENTRIES / entries, 4 if entries > _HUGE else 16, 64))
        if self.job.fixed.large:  # so that an interruption loses little of a short batch
            solves = min(solves, max(len(points) // 8, 4))

        def task(some: Ints) -> Task[Rows]:
            return partial(tasks.hold, some, self.batch[some], self.readout, plan, solves)

        seconds = (4e-7 if self.job.fixed.large else 3e-9) * entries
        points = yield from self._recalled(plan, points)
        if self._blocks_pay(plan, points):
            points = yield from self._by_blocks(plan, points)
        # The tree gives no duals, and it starts from cold, which a large program cannot afford.
        suits = 0 < self.job.core_size <= _TREE_HOLDS and len(points) > 4
        if suits and (self.readout.entries < layout.column_count).all():
            points = yield from self._by_tree(plan, points)
        if self.job.fixed.large:  # so that each solve starts from a near point's basis
            points = self.batch.by_neighbourhood(points)
        while len(points):
            points = yield from self._results(plan, points, size, task, seconds)
            size, seconds = max(min(size // 4, len(points) // 2), solves), seconds * 8

    def _blocks_pay(self, plan: Floats, points: Ints) -> bool:
        """In a small program, a few bases of the whole are quicker still if they serve."""
        job = self.job
        if not len(points) or job.block_form is None or not job.block_form.pays_for(len(points)):
            return False
        if job.fixed.large or len(points) < _TRIAL_POINTS:
            return True
        trial = points[:: len(points) // _TRIAL_POINTS]
        served = tasks.hold(trial, self.batch[trial], Outputs(), plan, _TRIAL_SOLVES, job)
        return len(served.points) < _SERVED * len(trial)

    def _by_blocks(self, plan: Floats, points: Ints) -> Work:
        """In few tasks of equal size, since each must find the blocks' bases for itself."""
        entries = self.job.fixed.layout.size
        most = np.clip(_BLOCK_ENTRIES / entries, 500, 20_000)
        size = math.ceil(len(points) / math.ceil(len(points) / most))

        def task(some: Ints) -> Task[Rows]:
            return partial(tasks.hold_by_blocks, some, self.batch[some], self.readout, plan)

        return (yield from self._results(plan, points, size, task, SECONDS_BY_BLOCKS * entries))

    def _recalled(self, held: Floats | None, points: Ints) -> Work:
        wanted = np.zeros(len(self.batch), dtype=bool)
        wanted[points] = True
        for rows in self.results.recall(self._journal, held):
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
