"""The work that one worker does. A task's result depends on nothing but its arguments."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import PENDING, UNFINISHED, Rows, SolveOptions, Status
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.layout import Arrays
from sensitivity.resolve.benders.by_blocks import best_plan_by_blocks
from sensitivity.resolve.blocks.form import BlockForm
from sensitivity.resolve.blocks.values import BlockValues, form_at
from sensitivity.resolve.outputs import Outputs
from sensitivity.resolve.regions.plan_values import UNDEFINED, PlanValues, entries_of
from sensitivity.resolve.tree.batch_search import BatchSearch
from sensitivity.resolve.tree.budget import TIME_SHARE, TreeBudget
from sensitivity.solver.lp import Answer
from sensitivity.solver.milp import Best, Search, best_plan, best_plan_without

# A tree that was quick on the base case may spend the work of so many searches by HiGHS, and more
# in a long batch, before it must have proven any point.
_CREDIT = 12
_READ_AT_ONCE = 64  # points


@dataclass(frozen=True, eq=False)
class Job:
    """The compiled program and its base solution, sent once to each worker."""

    fixed: FixedIntegerProblem
    base: Answer
    search: Search
    lazy_rows: Bools | None  # rows that the search for a plan can usually do without
    search_work: float = 1e4  # what one search by HiGHS costs; see `tree.budget`
    core_size: int = 0  # the constraints left to the shared tree; 0 if it cannot serve
    tree_is_quick: bool = False  # whether it proved the base case about as fast as HiGHS would
    tree_work: float = 0.0  # what it spent on that
    by_blocks: bool = False  # whether decomposition solved the base case

    @property
    def batch_search(self) -> BatchSearch:
        return BatchSearch(self.fixed, self.lazy_rows, self.search.counts)

    def search_for(self, options: SolveOptions) -> Search:
        gap = self.search.gap if options.gap is None else options.gap
        return replace(self.search, gap=gap, node_limit=options.node_limit)

    def sweep(
        self, plan: Floats, positions: Ints, wanted: Ints, solves: float = np.inf
    ) -> PlanValues:
        fixed = replace(self.fixed, plan=plan)
        return PlanValues(
            *(fixed, self.base.basis, self.search.time_limit, positions, wanted, solves),
            start_is_optimal=np.array_equal(plan, self.fixed.plan),
            x=self.base.x,
        )

    @cached_property
    def block_form(self) -> BlockForm | None:
        return form_at(self.fixed, self.base)

    def sweep_blocks(self, plan: Floats, positions: Ints, wanted: Ints) -> BlockValues:
        assert self.block_form is not None
        fixed, limit = replace(self.fixed, plan=plan), self.search.time_limit
        return BlockValues(fixed, self.block_form, self.base.basis, limit, positions, wanted)


def optimize(
    points: Ints,
    batch: Batch,
    readout: Outputs,
    incumbents: Floats,
    options: SolveOptions,
    after_tree: bool,
    job: Job,
) -> Rows:
    """A full search at each point, starting from the plan given for it."""
    fixed, rows = job.fixed, Rows.pending(points, len(readout.names))
    layout, everything = fixed.layout, np.arange(fixed.layout.size)
    search, origin = job.search_for(options), options.threshold or 0.0
    search = replace(search, value_only=not readout.names)
    if after_tree:
        search = replace(search, time_limit=(1 - TIME_SHARE) * search.time_limit)
    if options.threshold is not None:
        # Measured from the threshold, any relative gap below 1 settles the optimum's side.
        search = replace(search, gap=0.5, sign_only=True)
    for at, point in enumerate(points.tolist()):
        values = batch.point(fixed.values, at)
        coefficients = fixed.tape.evaluate(values)
        if layout.undefined(everything, coefficients[:, None]).any():
            rows.status[at], rows.messages[point] = Status.ERROR, UNDEFINED
            continue
        arrays = layout.unpack(coefficients)
        shifted = replace(arrays, offset=arrays.offset - origin)
        best = _best(job, shifted, search, incumbents[at])
        rows.status[at] = best.status
        if best.status is Status.OPTIMAL or best.status in UNFINISHED:
            rows.bound[at] = best.proof.safe_bound + origin
        if best.status in UNFINISHED:
            found = f"a gap of {best.gap:.2g}" if best.plan is not None else "no plan"
            rows.messages[point] = f"{best.status.cause} stopped the search with {found}"
        if best.plan is not None:
            rows.objective[at], rows.plans[point] = best.objective + origin, best.plan
        if best.plan is not None and readout.names:
            entries = entries_of(arrays, best.answer)[readout.entries, None]
            rows.outputs[at] = readout.outputs(entries, batch[at : at + 1], fixed.values)[:, 0]
    return rows


def _best(job: Job, arrays: Arrays, search: Search, incumbent: Floats) -> Best:
    """Without the lazy rows if that is enough. The time limit is for both tries together."""
    deadline, integers = time.monotonic() + search.time_limit, job.fixed.layout.integers
    if job.by_blocks:
        return best_plan_by_blocks(arrays, integers, search, incumbent)
    if job.lazy_rows is not None:
        if best := best_plan_without(job.lazy_rows, arrays, integers, search, incumbent):
            return best
        search = replace(search, time_limit=seconds_until(deadline))
    return best_plan(arrays, integers, search, incumbent)


def search_tree(
    points: Ints,
    batch: Batch,
    readout: Outputs,
    plan: Floats | None,
    options: SolveOptions,
    screened: int | None,
    job: Job,
) -> Rows:
    """One tree for all the points, with `plan` held if given. What it cannot prove is left out."""
    search, rows = job.search_for(options), Rows.pending(points, len(readout.names))
    credit = _CREDIT + len(points) / 5 if job.tree_is_quick else 0
    budget = TreeBudget(
        job.search_work, len(points), credit, search.time_limit, search.node_limit, screened
    )
    found = job.batch_search.solve(batch, search.gap if plan is None else 0.0, budget, plan)
    rows.status[:], rows.objective[:], rows.bound[:] = found.status, found.objective, found.bound
    solved = np.flatnonzero(found.status == Status.OPTIMAL)
    plans = found.x[job.fixed.layout.integers].T.copy()
    if (readout.entries < len(found.x)).all():
        for start in range(0, len(solved) if readout.names else 0, _READ_AT_ONCE):
            at = solved[start : start + _READ_AT_ONCE]
            entries = found.x[np.ix_(readout.entries, at)]
            rows.outputs[at] = readout.outputs(entries, batch[at], job.fixed.values).T
    else:  # the tree's multipliers are its relaxations', so duals come from holding each plan
        distinct, number = np.unique(plans[solved], axis=0, return_inverse=True)
        for k, each in enumerate(distinct):
            at = solved[number.ravel() == k]
            held = hold(points[at], batch[at], readout, each, len(at), job)
            rows.outputs[at] = held.outputs
            rows.status[at[held.status != Status.OPTIMAL]] = PENDING
    if plan is None:
        rows.plans.update({int(points[at]): plans[at] for at in solved})
    return rows.only(rows.status != PENDING)


def hold(points: Ints, batch: Batch, readout: Outputs, plan: Floats, solves: int, job: Job) -> Rows:
    """The plan's value at each point. Points that need more than `solves` solves are left out."""
    sweep = job.sweep(plan, batch.positions, readout.entries, solves)
    return _held_rows(sweep, points, batch, readout, job)


def hold_by_blocks(points: Ints, batch: Batch, readout: Outputs, plan: Floats, job: Job) -> Rows:
    """The same, leaving out the points at which the program does not fall apart into blocks."""
    sweep = job.sweep_blocks(plan, batch.positions, readout.entries)
    return _held_rows(sweep, points, batch, readout, job)


def _held_rows(
    sweep: PlanValues | BlockValues, points: Ints, batch: Batch, readout: Outputs, job: Job
) -> Rows:
    rows = Rows.pending(points, len(readout.names))
    for part in sweep.slices(len(batch)):
        status, objective, entries, messages = sweep.run(batch[part])
        # An optimal basis has a dual solution of the same value, so that is the bound too.
        rows.status[part], rows.objective[part], rows.bound[part] = status, objective, objective
        rows.outputs[part] = readout.outputs(entries, batch[part], job.fixed.values).T
        rows.messages.update({int(points[part.start + at]): text for at, text in messages.items()})
    return rows.only(rows.status != PENDING)
