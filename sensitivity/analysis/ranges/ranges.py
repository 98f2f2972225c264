"""How far each index can be trusted, what happens at each end, and where an input breaks even."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from sensitivity.analysis.ranges.break_even import break_even
from sensitivity.analysis.ranges.grid import grid_for
from sensitivity.analysis.ranges.line_search import Line
from sensitivity.analysis.ranges.range_ends import KINDS, RangeSearch
from sensitivity.analysis.ranges.table import RangeTable
from sensitivity.analysis.results import result
from sensitivity.analysis.selecting import PERCENT, Selectors, chosen, direction, directions
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import PlanOption, SolveOptions
from sensitivity.core.progress import progress
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import commitment_of, committing

__all__ = ["KINDS", "ranges"]

_LARGE_MILP = 5000  # variables, from which break-even is looked for only if asked
_NODE_LIMIT, _TIMES_THE_BASE = 500, 4  # for each probe: nodes, or this many times the base case's


@collects_notes
def ranges(
    solution: Solution,
    parameters: Selectors = None,
    *,
    span: float = 0.2,
    per_unit: bool = False,
    target: float | None = None,
    plan: PlanOption = "optimize",
    commit: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """How far each index can be trusted, and where each input breaks even.

    Parameters
    ----------
    solution
        A solved case, from `solve`.
    parameters
        A selector such as ``"demand[Toronto,*]"``, a Pyomo Param, or a list of these. By default
        the case's uncertain inputs, or else every family.
    span
        How far to look on each side, as a fraction of the input.
    per_unit
        Whether the span and the ends are amounts added to the input, in place of factors.
    target
        The objective at which an input breaks even. For a profit it is 0 by default.
    plan
        Whether `accurate` and `break_even` follow the best plan, or hold the base one. With
        "commit" they follow the committed plan, which keeps its value where it breaks a budget.
        No other plan is then tried, so the range `plan` is where this one has a value.
    commit
        The first-stage variables for "commit". By default the integers, and for the PV plan what
        is built.
    jobs
        The number of worker processes, by default one for each core.
    scheduler
        The address of a Dask scheduler to solve on.

    Returns
    -------
    pandas.DataFrame
        A row for each input, with three ranges as [low, high], where None is an end that was not
        found within the span. `smooth` runs to the nearest kink with the plan held, `plan` for as
        long as the plan stays optimal, and `accurate` while the index's estimate is within 5% of
        the change. `break_even` is where the objective reaches `target`, and `break_even_value` is
        the input's value there.

        ``attrs["ends"]`` says what happens at each end and whether it is proven, and
        ``attrs["unreached"]`` whether each None is. What is not proven comes from a search, which
        can miss a window narrower than ``attrs["resolution"]``. ``attrs["curves"]`` has the value
        and error curves.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.budget = pyo.Param(initialize=100, mutable=True)
    >>> m.n = pyo.Var(within=pyo.NonNegativeIntegers)
    >>> m.cap = pyo.Constraint(expr=30 * m.n <= m.budget)
    >>> m.profit = pyo.Objective(expr=5 * m.n - 7, sense=pyo.maximize)
    >>> row = sn.ranges(sn.solve(m), span=0.5).loc["budget"]
    >>> [round(end, 4) for end in row["plan"]], round(float(row["break_even_value"]), 2)
    ([0.9, 1.2], 60.0)
    """
    if not 0 < span < math.inf:
        raise InputError(f"{option('span')} is {span}. Give a number above 0, such as 0.2 for 20%.")
    if target is not None and not math.isfinite(target):
        raise InputError(f"{option('target')} is {target}. Give a number, in the objective's unit.")
    is_profit = target is None and seeks_profit(solution)
    options = committing(solution, SolveOptions(plan, "exact", jobs, scheduler), commit)
    if plan == "commit" and commitment_of(solution, options.commit) is None:
        options = replace(options, plan="optimize")
    too_slow = plan == "optimize" and bool(solution.plan) and len(solution.variables) > _LARGE_MILP
    if is_profit and not too_slow:
        target = 0.0
    selections, grid = chosen(solution, parameters), grid_for(solution, span, per_unit)
    found = RangeTable(per_unit, span, resolution=span / grid.count)
    for selection, searches in _searches(solution, selections, options, span, per_unit):
        found.add(selection, searches, break_even(searches, target, per_unit, span))
    table = pd.DataFrame(found.rows, pd.Index([each.name for each in selections], name="parameter"))
    notes = list(found.notes())
    if options.plan == "commit":
        notes.append(
            "The plan is committed, and is still valued where it overruns a budget. No other "
            "plan was tried, so its range shows where it can be carried out, not where it is the "
            "best."
        )
    if is_profit and too_slow:
        notes.append(
            "Break-even is left out, because it takes long to find in a MILP this large. Ask for "
            f"it with {option('target', 0)}."
        )
    extras = {"per_unit": per_unit, "span": span, "target": target, "ends": found.ends}
    extras |= {"unreached": found.unreached, "resolution": found.resolution}
    extras |= {"committed": True} if options.plan == "commit" else {}
    return result(table, solution, notes, (), **extras, curves=found.curves)


def break_evens(
    solution: Solution, parameters: Selectors, options: SolveOptions, target: float = 0.0
) -> pd.Series:
    """The column `break_even` of `ranges`, without the work for the others."""
    span, factors = 0.2, {}
    for selection, searches in _searches(solution, chosen(solution, parameters), options, span):
        factors[selection.name] = 1 + PERCENT * break_even(searches, target, False, span).step
    return pd.Series(factors, name="break_even", dtype=float).rename_axis("parameter")


def _searches(
    solution: Solution,
    selections: Sequence[Selection],
    options: SolveOptions,
    span: float,
    per_unit: bool = False,
) -> Iterator[tuple[Selection, list[RangeSearch]]]:
    """For each input, the searches of its low side and of its high side."""
    slopes = solution.slopes(directions(solution, selections, per_unit))
    with progress("Ranges", len(selections)) as advance:
        for selection, *sides in zip(selections, slopes.left, slopes.right, strict=True):
            step = direction(solution, selection, per_unit)
            yield selection, searches_for(solution, step, sides, options, span, per_unit)
            advance(1)


def searches_for(
    solution: Solution,
    step: Floats,
    slopes: Sequence[float],
    options: SolveOptions,
    span: float,
    per_unit: bool = False,
) -> list[RangeSearch]:
    """Those of one direction, given the left and the right slope along it."""
    # A wide gap would hide a better plan, so only a large model keeps it. A node limit ends a
    # hard search instead.
    gap = None if solution.cost.large else min(solution.settings.get("gap") or 0.0, tol.MIP_GAP)
    nodes = max(_NODE_LIMIT, _TIMES_THE_BASE * solution.cost.nodes)
    options = replace(options, node_limit=nodes, gap=gap)
    grid, limit = grid_for(solution, span, per_unit), span / (1.0 if per_unit else PERCENT)
    return [
        RangeSearch(Line(solution, sign * step, options), sign, sign * slope, grid, limit)
        for sign, slope in zip((-1, 1), slopes, strict=True)
    ]


def seeks_profit(solution: Solution) -> bool:
    """Whether an objective of 0 is where it breaks even."""
    return solution.maximize or solution.objective < 0
