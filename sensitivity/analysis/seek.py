"""Goal seek: the value of one input at which the objective, or a metric, meets a target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from html import escape
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sensitivity.analysis.metric import Measured
from sensitivity.analysis.ranges.break_even import Root, root
from sensitivity.analysis.ranges.line_search import Probe, in_order
from sensitivity.analysis.ranges.range_ends import RangeSearch
from sensitivity.analysis.ranges.ranges import searches_for
from sensitivity.analysis.results import records
from sensitivity.analysis.selecting import PERCENT, Selectors, chosen, direction
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import along
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import PlanOption, SolveOptions
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import BREAKS, commitment_of, committing

_SPAN = 0.2  # of the input, within which the steps are short


@dataclass(frozen=True, eq=False, repr=False)
class Goal:
    """What `seek` returns. `factor`, `value` and `achieved` are None if no point was found."""

    objective: float  # the model's own, in the base case
    status: str
    parameter: str
    metric: str | None
    plan: str
    target: float
    base: float  # of what is measured
    base_value: float  # of the input's first entry
    factor: float | None  # on the input; also None if its base value is 0
    value: float | None  # of its first entry there
    achieved: float | None  # from a solve there
    curve: pd.DataFrame  # the points on the way: `factor`, `value` and `achieved`
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        return found | {"curve": records(self.curve)}

    def __repr__(self) -> str:
        answer = f"No value of {self.parameter} was found that gives {self.target:,.10g}."
        if self.value is not None:
            factor = "" if self.factor is None else f", which is {self.factor:.6g} times the base"
            answer = (
                f"{self.metric or 'The objective'} is {self.achieved:,.10g} at "
                f"{self.parameter} = {self.value:,.10g}{factor}."
            )
        return "\n".join([answer, *self.notes])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in repr(self).splitlines())


@collects_notes
def seek(
    solution: Solution,
    parameter: Selectors,
    target: float,
    *,
    metric: Any = None,
    plan: PlanOption = "commit",
    commit: Any = None,
    jobs: int | None = None,
) -> Goal:
    """The value of an input, nearest its base value, at which a result meets a target.

    Parameters
    ----------
    solution : Solution
        From `solve`.
    parameter : selector
        One input. The entries that it picks move together, by one factor.
    target : float
        In the unit of what is measured, so 0.08 for an IRR of 8%.
    metric : str, optional
        In the objective's place: one of `solution.metrics`, a variable, a selector for the sum of
        several, or "dual:NAME".
    plan : {"commit", "optimize", "hold"}
        Whether the base plan is built whatever the input's value, is chosen again at each value,
        or has its integers held under every constraint.
    commit : selector or list of selectors, optional
        The variables that "commit" keeps. By default the integers, and for the PV plan what is
        built.
    jobs : int, optional
        The number of worker processes, by default one for each core.

    Returns
    -------
    Goal
        `factor` on the input, its `value` there, and what is `achieved`. They are None if the
        target is not reached, and `notes` then says how far the search went. Where the result
        jumps over the target, they are those of the first point past the jump.

    Examples
    --------
    >>> goal = sn.seek(sn.solve("solar-plant"), "discount_rate", 0.0, metric="npv")
    >>> abs(goal.value - sn.solve("solar-plant").metrics["irr"]) < 1e-9
    True
    """
    if not (isinstance(target, Real) and math.isfinite(target)):
        raise InputError(f"{option('target')} is {target!r}. Give a finite number.")
    selection = _one_input(solution, parameter)
    measured = solution if metric is None else Measured(solution, metric).require_value()
    options = committing(solution, SolveOptions(plan, "exact", jobs), commit)
    commitment = commitment_of(solution, options.commit) if plan == "commit" else None
    if plan == "commit" and commitment is None:
        options = replace(options, plan="optimize")
    notes = []
    if isinstance(measured, Measured):
        notes += measured.doubts
        if commitment and measured.metric.kind == "variable":
            _refuse_if_committed(measured, commitment.first.columns)

    values = solution.parameters.values[selection.positions]
    is_zero = not values[np.isfinite(values)].any()
    step = direction(solution, selection, per_unit=is_zero) * (PERCENT if is_zero else 1)
    slopes = measured.slopes(sparse.csc_array(step[:, None]))
    searches = searches_for(measured, step, [*slopes.left, *slopes.right], options, _SPAN)
    found = root(searches, float(target))

    def at(steps: Any) -> dict[str, Any]:
        factor = np.nan * steps if is_zero else 1 + PERCENT * steps
        return {"factor": factor, "value": values[0] + step[selection.positions[0]] * steps}

    steps, achieved = _points(searches, found)
    curve = pd.DataFrame(at(steps) | {"achieved": achieved})
    answer = at(found.step) | {"achieved": found.achieved}
    notes += _on_search(selection.name, searches, found, curve)
    if is_zero and not np.isnan(found.step):
        notes.append(f"{selection.name} is 0 in the base case, so it has a value but no factor.")
    if commitment and not np.isnan(found.step):
        breaches = solution.evaluate(along(step, np.array([found.step])), options).breaches
        notes += [_on_commitment(list(breaches))]
    return Goal(
        solution.objective,
        solution.status,
        selection.name,
        measured.metric.name if isinstance(measured, Measured) else None,
        options.plan,
        float(target),
        measured.objective,
        float(values[0]),
        **{key: None if np.isnan(each) else float(each) for key, each in answer.items()},
        curve=curve,
        notes=[*solution.notes, *notes],
    )


def _one_input(solution: Solution, parameter: Selectors) -> Selection:
    selections = [] if parameter is None else chosen(solution, parameter)
    if len(selections) != 1:
        raise InputError(
            f"`seek` moves one input, but {option('parameter')} names {len(selections)}. Give "
            "one selector. The entries that it picks move together."
        )
    if not np.isfinite(solution.parameters.values[selections[0].positions]).any():
        raise InputError(
            f"{selections[0].name} is not finite, so no factor changes it. Give it a value to "
            f"start from with {option('set')}."
        )
    return selections[0]


def _refuse_if_committed(measured: Measured, committed: tuple[str, ...]) -> None:
    if {*measured.metric.terms} <= {*committed}:
        raise InputError(
            f"{measured.metric.name} is committed, so no input moves it. To find where the best "
            f"plan changes it, use {option('plan', 'optimize')}."
        )


def _points(searches: list[RangeSearch], found: Root) -> Floats:
    """Two rows: the steps whose solves were taken to the end, in order, and the value at each."""
    points = {0.0: searches[0].line.solution.objective}
    for search in searches:
        probes = in_order([*search.line.scouted, *search.line.probed])
        points |= {search.sign * p.step: p.objective for p in probes if not p.open}
    if not np.isnan(found.step):
        points[found.step] = found.achieved
    return np.array(sorted(points.items())).T


def _on_search(
    name: str, searches: list[RangeSearch], found: Root, curve: pd.DataFrame
) -> Iterator[str]:
    if found.undecided:
        yield (
            "Some solves on the way ended at a limit, so the target may be met nearer to the base "
            "case than was found."
        )
    if found.jumps_from is not None:
        yield (
            f"No value of {name} there meets the target exactly: the result jumps over it, from "
            f"{found.jumps_from:,.6g} to {found.achieved:,.6g}. This is the first point past that."
        )
    if not np.isnan(found.step):
        return
    values = curve["achieved"].dropna()
    yield (
        f"No value of {name} was found that meets the target. At the {len(values):,} points that "
        f"were solved, the result lies between {values.min():,.6g} and {values.max():,.6g}."
    )
    for search in searches:
        way = "As it rises" if search.sign > 0 else "As it falls"
        probes = in_order(search.line.scouted)
        end = next((probe for probe in probes if np.isnan(probe.objective)), None)
        if not search.can_move:
            yield f"{way}, it leaves the range of values that it may take."
        elif not probes:
            yield f"{way}, the result can only move away from the target."
        else:
            moved = np.flatnonzero(search.line.direction)[0]
            start = search.line.solution.parameters.values[moved]
            value = start + (end or probes[-1]).step * search.line.direction[moved]
            value *= abs(value) > tol.SAME * abs(start)  # the search stops just short of zero
            why = f", where there is no result ({_why_none(end)})" if end else ""
            yield f"{way}, the search went to {float(f'{value:.4g}'):,.10g}{why}."


def _why_none(probe: Probe) -> str:
    """A broken budget is in the message too, but is never why a committed plan has no value."""
    return probe.message if probe.message and BREAKS not in probe.message else str(probe.status)


def _on_commitment(breaches: list[str]) -> str:
    breaks = (
        f" There it breaks {listing(breaches, 5)}, and is valued with no penalty for that."
        if breaches
        else ""
    )
    return (
        f"The base plan is committed, and only its operation is optimized again.{breaks} To let "
        f"the plan change too, use {option('plan', 'optimize')}."
    )
