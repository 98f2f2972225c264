"""How much a report does by default. It follows from the model's counts, never from the clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensitivity.analysis.ranges.grid import expected_solves
from sensitivity.analysis.selecting import build_cost, default_selectors, shares_builds
from sensitivity.core.batch import Batch
from sensitivity.core.cost import Budget
from sensitivity.core.errors import option
from sensitivity.core.outcomes import PlanOption
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.resolve.recourse.commitment import commitment_of
from sensitivity.resolve.solution import MatrixSolution

SAMPLES = 2000
_SIZES = (SAMPLES, 1000, 500, 200, 100, 50, 20)
_RISK, _FORESIGHT, _CHECKS, _RANGES, _LIMITS, _HEDGE = map(Budget, (75, 25, 60, 90, 30, 15))
_MAP, _SEARCHES, _CHECKS_BY_BLOCKS, _DRIVERS = map(Budget, (10, 65, 10, 30))
_MAP_SIDES = (21, 11, 7, 5)
_BATCH_SPEEDUP = 20  # how much cheaper a point is in a batch that reuses its bases than alone
_TRIAL_POINTS, _TRIAL_SD = 32, 0.03
# Builds for each input's risk, validation and ranges; and the same where inputs share their builds.
_BUILDS, _SHARED_BUILDS = (6, 16, 12), (1, 1, 2)
_SLOPE_SOLVES = 20  # with the plan held, that confirm an input's two slopes
_FORMULA_SOLVES = 2  # for each input, that show whether the normal formula can be trusted
_MOST_LIMITS, _FEWEST_LIMITS = 60, 3
_HEDGE_SAMPLES, _FEWEST_TO_HEDGE = 1000, 100
HEDGE_ROUNDS = 15  # at most; each is a pass over the samples with a plan fixed


@dataclass(frozen=True)
class Workload:
    plan: PlanOption  # as asked, or "commit" where searches for other plans cost too much
    commits: bool  # whether the report's risk is that of a committed plan
    samples: int  # for that risk
    foresight_samples: int  # in each of which the plan is chosen again
    check_samples: int  # for each input that is validated
    checked: int  # how many of the leading inputs are validated
    ranged: int  # and how many get ranges
    limits: int  # limits that may be tried, whole or place by place
    hedge_samples: int
    map_side: int  # points along each side of the map of two risks
    searches: int  # for the next-best plans, and for why a site is left out
    solves: int  # about, in all
    builds: int  # about; 0 unless the default inputs need fresh builds
    notes: tuple[str, ...] = ()  # on what was cut


def workload(
    solution: Solution, selections: Sequence[Selection], named: bool, asked: Mapping[str, Any]
) -> Workload:
    """`asked` has the report's arguments. Neither its samples nor `named` inputs are cut, in the
    parts that the report has."""
    cost, samples, plan, inputs = solution.cost, asked["samples"], asked["plan"], len(selections)
    commitment = None if plan == "hold" else commitment_of(solution, asked["commit"])
    # Integers that are not committed are searched for in every sample.
    searches = commitment is not None and len(commitment.first.integers) < len(solution.plan)
    kept = cost.search if searches else cost.held
    # The cost of a point in a batch. Along one input a few bases serve every point. When all
    # inputs move at once, no basis may be optimal twice, which a trial batch shows.
    on_line = 1 if cost.large else 1 / _BATCH_SPEEDUP
    sampled = on_line if cost.large or cost.reuse(_trial(selections)) > 0.5 else 1
    is_nonlinear = solution.optimized and not isinstance(solution, MatrixSolution)
    if is_nonlinear:  # its cost is that of a point in a batch already
        on_line = sampled = 1
    by_blocks = None if searches else cost.by_blocks
    a_sample = by_blocks or kept * sampled

    notes = []
    foresight = 0
    if commitment is not None and plan == "optimize":
        foresight = _sample_size(_FORESIGHT, cost.search * sampled)
        if not foresight:
            plan = "commit"
            notes.append(
                "One search for the best plan takes long in this model, so the report keeps the "
                "plan throughout. It leaves out foresight, a more cautious plan, and how far each "
                "input can move before another plan is better. `risk`, `hedge` and `ranges` give "
                "those."
            )
    alone = cost.search if plan == "optimize" else kept
    checked = ranged = inputs
    a_range = expected_solves(solution, 1, asked["span"])
    build = 0.0 if named else build_cost(solution)
    shared = build > 0 and shares_builds(solution, selections)
    for_risk, to_check, to_range = _SHARED_BUILDS if shared else _BUILDS
    if not named:
        a_check = alone + _SLOPE_SOLVES * cost.held * on_line + to_check * build
        checked = _CHECKS.buys(a_check, inputs)
        # Even with the plan held, its range is found by comparing it with other plans.
        a_point = (kept if plan == "commit" else cost.search) * on_line
        a_point *= _BATCH_SPEEDUP if is_nonlinear else 1  # far points are solved from cold
        ranged = _RANGES.buys(a_range * a_point + to_range * build, inputs)
    if samples is None:
        drawn = _sample_size(_RISK, a_sample)
        foresight = min(foresight, drawn)
        check_drawn = min(drawn, _sample_size(_CHECKS, checked * alone * on_line))
        if by_blocks and alone == cost.held:
            check_drawn = _sample_size(_CHECKS_BY_BLOCKS, checked * by_blocks)
        counts = {"risk": drawn, "foresight": foresight or SAMPLES, "each check": check_drawn}
        if fewer := [f"{count:,} for {part}" for part, count in counts.items() if count < SAMPLES]:
            notes.append(
                f"To suit the model's size, there are fewer samples: {', '.join(fewer)}. "
                f"Ask for more with {option('samples', SAMPLES)}."
            )
    else:
        drawn, check_drawn, foresight = samples, samples, foresight and samples
    if min(checked, ranged) < inputs:
        notes.append(
            f"To suit the model's size, of {inputs:,} inputs the leading {checked:,} are checked "
            f"by re-solves and {ranged:,} have ranges. Name others with {option('parameters')}."
        )
    # With whole numbers, a limit that is worth nothing is tried a second time, further out.
    limits = _LIMITS.buys(cost.search * (2 if solution.plan else 1), _MOST_LIMITS)
    limits = limits if limits >= _FEWEST_LIMITS and plan == asked["plan"] else 0
    hedged = min(drawn, _HEDGE_SAMPLES, _sample_size(_HEDGE, HEDGE_ROUNDS * a_sample))
    hedged = hedged if foresight and hedged >= _FEWEST_TO_HEDGE else 0

    solves = drawn + 2 * foresight + _FORMULA_SOLVES * inputs + HEDGE_ROUNDS * hedged
    solves += checked * (check_drawn + 1 + _SLOPE_SOLVES) + ranged * a_range
    builds = for_risk * inputs + to_check * checked + to_range * ranged if build else 0
    side = next((n for n in _MAP_SIDES if n * n <= _MAP.buys(a_sample, n * n)), 0)
    sizes = drawn, foresight, check_drawn, checked, ranged, limits, hedged, side
    totals = _SEARCHES.buys(cost.search, SAMPLES), solves, builds
    return Workload(plan, commitment is not None, *sizes, *totals, tuple(notes))


def can_rank_all(solution: Solution) -> bool:
    """Whether the slopes of all inputs are cheap. They are unless each takes slow builds."""
    if not isinstance(model := solution.case.model, Rebuilt):
        return True
    builds = 2 * len(default_selectors(solution) or solution.parameters.families)
    return _DRIVERS.buys(model.cost_of_a_build, builds) == builds


def _trial(selections: Sequence[Selection]) -> Batch:
    factors = np.random.default_rng(0).normal(1, _TRIAL_SD, (_TRIAL_POINTS, len(selections)))
    return Batch(tuple(each.scaling() for each in selections), factors)


def _sample_size(budget: Budget, each: float) -> int:
    """The largest round number of samples that fits."""
    return next((size for size in _SIZES if size <= budget.buys(each, SAMPLES)), 0)
