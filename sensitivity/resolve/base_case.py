"""Solves the base case, says why if it has no optimum, and prepares the job for re-solves."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools
from sensitivity.core.batch import Batch
from sensitivity.core.errors import NoOptimumError, listing, option
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.kkt.active_set_method import optimum
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.program.program import Program
from sensitivity.resolve.benders.by_blocks import best_plan_by_blocks
from sensitivity.resolve.tasks import Job
from sensitivity.resolve.tree.budget import TreeBudget, search_work
from sensitivity.solver.conflict import Conflict, conflict, unbounded_ray
from sensitivity.solver.lp import solve_lp
from sensitivity.solver.milp import Best, Search, best_plan, best_plan_without

_SMALL = 1000  # columns, up to which a solve shows no progress
_QUICK = 30  # nodes of the base case, below which a re-solve is expected to end in a few
_EASY = 1000  # and below which it does without heuristics
_TRIAL = 3  # searches by HiGHS: the work that the tree may spend on the base case
_TRIAL_NODES = 100  # without counts to branch on, a longer search probably needs cuts


def solve_base(program: Program, search: Search) -> Best:
    program.check()
    arrays, integers = program.layout.unpack(program.coefficients), program.layout.integers
    with progress("Solving the base case", 1) if len(arrays.cost) > _SMALL else nullcontext():
        if len(integers):
            best = best_plan_by_blocks(arrays, integers, search)
        else:
            best = Best.continuous(arrays, optimum(arrays, time_limit=search.time_limit))
    if best.plan is None:
        raise NoOptimumError(_diagnosis(program, arrays, best, search))
    return best


def prepare_job(program: Program, fixed: FixedIntegerProblem, best: Best, search: Search) -> Job:
    quick = best.nodes < _QUICK and best.status is Status.OPTIMAL
    search = replace(search, heuristics=best.nodes >= _EASY, start=best.answer.basis, quick=quick)
    search = replace(search, objective_size=best.size)
    if best.by_blocks:  # a tree over the whole model would be far slower
        work = search_work(fixed.layout, 0, best.pivots)
        return Job(fixed, best.answer, search, None, work, by_blocks=True)
    if not len(fixed.plan) or best.status is not Status.OPTIMAL:
        return Job(fixed, best.answer, search, None)
    work = search_work(fixed.layout, best.nodes, best.pivots)
    job = Job(fixed, best.answer, search, _lazy_rows(program, best, search), work)
    # The tree has no cuts. See whether it can do without them, on the base case.
    base, nodes = Batch((), np.empty((1, 0))), None if search.counts else _TRIAL_NODES
    budget, tree = TreeBudget(work, 1, _TRIAL, search.time_limit, nodes), job.batch_search
    is_quick = bool(tree.solve(base, search.gap, budget).status[0] == Status.OPTIMAL)
    size = tree.core_size(base)
    return replace(job, core_size=size, tree_is_quick=is_quick, tree_work=budget.spent)


def _lazy_rows(program: Program, best: Best, search: Search) -> Bools | None:
    """The rows of any part of the model that only has to be feasible, such as a slack network.

    Such rows hold a column that has no cost, is not an integer, and is in no row with a price.
    """
    layout, count = program.layout, program.layout.column_count
    arrays = layout.unpack(program.coefficients)
    relaxed = solve_lp(arrays, time_limit=search.time_limit)
    if relaxed.status is not Status.OPTIMAL:
        return None
    prices = np.abs(relaxed.multipliers[count:]) + np.abs(best.answer.multipliers[count:])
    matters = arrays.cost != 0
    matters[layout.integers] = True
    matters[layout.matrix.columns[prices[layout.matrix.rows] > tol.NONZERO_DUAL]] = True
    lazy_rows = np.zeros(len(prices), dtype=bool)
    lazy_rows[layout.matrix.rows[~matters[layout.matrix.columns]]] = True
    if lazy_rows.sum() < len(lazy_rows) / 4:
        return None
    trial = replace(search, node_limit=2 * best.nodes + 200)
    works = best_plan_without(lazy_rows, arrays, layout.integers, trial, best.plan)
    return lazy_rows if works and works.status is Status.OPTIMAL else None


def _conflict(program: Program, arrays: Arrays, time_limit: float) -> Conflict:
    """The few rows on the plan alone are tried first. A conflict among them is the plainest, and
    is found even where it rests on whole numbers and the model is large."""
    layout, count = program.layout, len(program.columns)
    planned = np.isin(program.columns.families, list(program.vocabulary.committed))
    planned[layout.integers] = True
    own = abs(arrays.matrix) @ ~planned == 0
    if len(layout.integers) and own.any() and not own.all():
        fewer, brief = without_objective(arrays.only_rows(own)), Search(0.0, time_limit)
        trial = best_plan(fewer, layout.integers, replace(brief, node_limit=_TRIAL_NODES))
        if trial.status is Status.INFEASIBLE:
            places = np.append(np.arange(count), count + np.flatnonzero(own))
            if found := conflict(fewer, layout.integers, time_limit):
                return [(int(places[at]), upper) for at, upper in found]
    return conflict(arrays, layout.integers, time_limit)


def _diagnosis(program: Program, arrays: Arrays, best: Best, search: Search) -> str:
    if best.status is Status.INFEASIBLE:
        found = _conflict(program, arrays, search.time_limit)
        names = [program.constraint_name(*each) for each in found]
        if not names:
            return (
                "The model is infeasible, and no small set of conflicting constraints was found. "
                "Check the inputs that changed last, or relax the constraints a group at a time."
            )
        relaxed = solve_lp(arrays, time_limit=search.time_limit).status
        whole = " with whole-number values" if relaxed in (Status.OPTIMAL, Status.UNBOUNDED) else ""
        return (
            f"The model is infeasible. These cannot all hold{whole}: {listing(names, 30)}. "
            "Relax one of them, or check the inputs in them."
        )
    if best.status is Status.UNBOUNDED:
        names = [program.columns[column] for column in unbounded_ray(arrays, search.time_limit)]
        verb = "moves" if len(names) == 1 else "move"
        along = f" as {listing(names)} {verb}" if names else ""
        return (
            f"The model is unbounded: the objective improves without limit{along}. "
            "Add the bound or constraint that is missing."
        )
    if best.status is Status.TIME_LIMIT:
        return (
            f"No solution was found within the time limit of {search.time_limit:g} s. "
            f"Raise {option('time_limit')}."
        )
    if (column := best.integrality_violation) is not None:
        return (
            f"HiGHS' solution is feasible only with {program.columns[column]} slightly off a "
            "whole number, and rounding it breaks a constraint. Use a smaller big-M."
        )
    return "HiGHS failed on this model. Rescale it so that its numbers span fewer magnitudes."
