"""How much a report does by default. It follows from the model's counts, never from the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensitivity.analysis.ranges.grid import expected_solves
from sensitivity.analysis.selecting import build_cost
from sensitivity.core.batch import Batch
from sensitivity.core.errors import option
from sensitivity.core.outcomes import PlanOption
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution

SAMPLES = 2000
_SIZES = (SAMPLES, 1000, 500, 200, 100, 50, 20)
# Nominal seconds, as `core.cost` counts them, that each part may take.
_FOR_RISK, _FOR_CHECKS, _FOR_RANGES, _FOR_LIMITS, _FOR_HEDGE = 20, 60, 90, 60, 15
_FOR_LARGE_RISK = 75  # a year of hours may take minutes
_SHARED = 20  # how much cheaper a point is in a batch that reuses its bases than alone
_TRIAL_POINTS, _TRIAL_SD = 32, 0.03
_BUILDS_FOR_RISK, _BUILDS_TO_CHECK, _BUILDS_TO_RANGE = (
    6,
    16,
    12,
)  # an input, where it leaves no trace
_FOR_SLOPES = 20  # values with the plan held that confirm an input's two slopes
_FOR_FORMULAS = 2  # solves an input that show whether the normal formula reaches
_MOST_LIMITS = 60
_HEDGE_SAMPLES, _FEWEST_TO_HEDGE = 1000, 100
HEDGE_ROUNDS = 15  # at most; each is a pass over the samples with a plan fixed


@dataclass(frozen=True)
class Workload:
    samples: int  # for risk
    check_samples: int  # for each input that is validated
    checked: int  # how many of the leading inputs are validated
    ranged: int  # and how many get ranges
    limits: int  # limits that may be tried, whole or place by place
    hedge_samples: int
    solves: int  # about, in all
    builds: int  # about, of a model whose default inputs leave no trace
    notes: tuple[str, ...] = ()  # on what was cut


def workload(
    solution: Solution,
    selections: Sequence[Selection],
    samples: int | None,
    named: bool,
    span: float,
    plan: PlanOption,
) -> Workload:
    """Nothing that was asked for is cut: neither `samples`, nor inputs that were `named`."""
    alone, held = solution.cost.of(plan), solution.cost.held
    each, each_held = (cost if solution.cost.large else cost / _SHARED for cost in (alone, held))
    # Along one input a few bases serve. When all move at once, none may be optimal twice.
    reused = not solution.cost.large and solution.cost.reuse(_trial(selections)) > 0.5
    together, together_held = (each, each_held) if reused else (alone, held)
    commits = bool(solution.plan) and plan == "optimize"
    inputs, a_range = len(selections), expected_solves(solution, 1, span)

    checked = ranged = inputs
    build = 0.0 if named else build_cost(solution)
    if not named:
        a_check = alone + _FOR_SLOPES * each_held + _BUILDS_TO_CHECK * build
        checked = _fitting(_FOR_CHECKS, a_check, inputs)
        ranged = _fitting(_FOR_RANGES, a_range * each + _BUILDS_TO_RANGE * build, inputs)
    drawn = check_drawn = samples or 0
    if samples is None:
        a_sample = together + together_held if commits else together
        drawn = _largest(_FOR_LARGE_RISK if solution.cost.large else _FOR_RISK, a_sample)
        check_drawn = _largest(_FOR_CHECKS, checked * each)
    limits = _fitting(_FOR_LIMITS, solution.cost.search, _MOST_LIMITS)
    hedged = min(drawn, _HEDGE_SAMPLES, _largest(_FOR_HEDGE, HEDGE_ROUNDS * together_held))
    hedged = hedged if commits and hedged >= _FEWEST_TO_HEDGE else 0

    notes = []
    if samples is None and min(drawn, check_drawn) < SAMPLES:
        notes.append(
            f"To suit the model's size, risk has {drawn:,} samples and each check {check_drawn:,}. "
            f"Ask for more with {option('samples', SAMPLES)}."
        )
    if min(checked, ranged) < inputs:
        notes.append(
            f"To suit the model's size, of {inputs:,} inputs the leading {checked:,} are checked "
            f"by re-solves and {ranged:,} have ranges. Name others with {option('parameters')}."
        )
    solves = (
        (2 if commits else 1) * drawn
        + _FOR_FORMULAS * inputs
        + checked * (check_drawn + 1 + _FOR_SLOPES)
    )
    solves += ranged * a_range + HEDGE_ROUNDS * hedged
    builds = _BUILDS_FOR_RISK * inputs + _BUILDS_TO_CHECK * checked + _BUILDS_TO_RANGE * ranged
    counts = checked, ranged, limits, hedged, solves, builds if build else 0
    return Workload(drawn, check_drawn, *counts, tuple(notes))


def _trial(selections: Sequence[Selection]) -> Batch:
    factors = np.random.default_rng(0).normal(1, _TRIAL_SD, (_TRIAL_POINTS, len(selections)))
    return Batch(tuple(each.scaling() for each in selections), factors)


def _fitting(seconds: float, each: float, most: int) -> int:
    return most if most * each <= seconds else int(seconds / each)


def _largest(seconds: float, each: float) -> int:
    return next((size for size in _SIZES if size * each <= seconds), 0)
