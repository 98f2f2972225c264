"""How much a report does by default. It follows from the model's counts, never from the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensitivity.analysis.ranges.grid import expected_solves
from sensitivity.analysis.selecting import build_cost, shares_builds
from sensitivity.core.batch import Batch
from sensitivity.core.cost import Budget
from sensitivity.core.errors import option
from sensitivity.core.outcomes import PlanOption
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution

SAMPLES = 2000
_SIZES = (SAMPLES, 1000, 500, 200, 100, 50, 20)
_RISK, _CHECKS, _RANGES, _LIMITS, _HEDGE = map(Budget, (20, 60, 90, 60, 15))
_RISK_IF_LARGE = Budget(75)  # a year of hours may take minutes
_BATCH_SPEEDUP = 20  # how much cheaper a point is in a batch that reuses its bases than alone
_TRIAL_POINTS, _TRIAL_SD = 32, 0.03
# Builds for each input's risk, validation and ranges; and the same where inputs share their builds.
_BUILDS, _SHARED_BUILDS = (6, 16, 12), (1, 1, 2)
_SLOPE_SOLVES = 20  # with the plan held, that confirm an input's two slopes
_FORMULA_SOLVES = 2  # for each input, that show whether the normal formula can be trusted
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
    builds: int  # about; 0 unless the default inputs need fresh builds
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
    cost = solution.cost
    alone, speedup = cost.of(plan), 1 if cost.large else _BATCH_SPEEDUP
    # The cost of a point in a batch. Along one input a few bases serve every point. When all
    # inputs move at once, no basis may be optimal twice, which a trial batch shows.
    on_line, on_line_held = alone / speedup, cost.held / speedup
    if cost.large or cost.reuse(_trial(selections)) <= 0.5:
        speedup = 1
    sampled, sampled_held = alone / speedup, cost.held / speedup
    commits = bool(solution.plan) and plan == "optimize"
    inputs, a_range = len(selections), expected_solves(solution, 1, span)

    checked = ranged = inputs
    build = 0.0 if named else build_cost(solution)
    shared = build > 0 and shares_builds(solution, selections)
    for_risk, to_check, to_range = _SHARED_BUILDS if shared else _BUILDS
    if not named:
        a_check = alone + _SLOPE_SOLVES * on_line_held + to_check * build
        checked = _CHECKS.buys(a_check, inputs)
        ranged = _RANGES.buys(a_range * on_line + to_range * build, inputs)
    drawn = check_drawn = samples or 0
    if samples is None:
        a_sample = sampled + sampled_held if commits else sampled
        drawn = _sample_size(_RISK_IF_LARGE if cost.large else _RISK, a_sample)
        check_drawn = _sample_size(_CHECKS, checked * on_line)
    limits = _LIMITS.buys(cost.search, _MOST_LIMITS)
    hedged = min(drawn, _HEDGE_SAMPLES, _sample_size(_HEDGE, HEDGE_ROUNDS * sampled_held))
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
    solves = (2 if commits else 1) * drawn + _FORMULA_SOLVES * inputs + HEDGE_ROUNDS * hedged
    solves += checked * (check_drawn + 1 + _SLOPE_SOLVES) + ranged * a_range
    builds = for_risk * inputs + to_check * checked + to_range * ranged
    counts = checked, ranged, limits, hedged, solves, builds if build else 0
    return Workload(drawn, check_drawn, *counts, tuple(notes))


def _trial(selections: Sequence[Selection]) -> Batch:
    factors = np.random.default_rng(0).normal(1, _TRIAL_SD, (_TRIAL_POINTS, len(selections)))
    return Batch(tuple(each.scaling() for each in selections), factors)


def _sample_size(budget: Budget, each: float) -> int:
    """The largest round number of samples that fits."""
    return next((size for size in _SIZES if size <= budget.buys(each, SAMPLES)), 0)
