"""The classical table of a linear or quadratic program, in the user's sense."""

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.cost import Budget
from sensitivity.core.ranging import BASIS, EXACT, UNKNOWN, Ranging
from sensitivity.kkt.neighbourhood import Neighbourhood
from sensitivity.kkt.point import Point
from sensitivity.kkt.ranging import limits
from sensitivity.program.program import Program

_SOLVES = Budget(120)  # beyond which the limits are those of the basis
_LEAST_SOLVES = 40  # so that a few rows of any model can be had exactly


def completed(
    table: Ranging, program: Program, near: Neighbourhood, wanted: Ints, solve_cost: float
) -> Ranging:
    """`table` has the `wanted` constraints: its variables, and then its rows."""
    point, sign, count = near.point, program.sign, len(program.columns)
    most = max(_SOLVES.buys(solve_cost, 2 * len(wanted)), _LEAST_SOLVES)
    found, arrays = limits(point, near.varying, wanted, most), point.arrays
    kinds = np.where(np.isnan(found.steps).any(axis=0), UNKNOWN, BASIS)
    kinds = np.where(found.exact.all(axis=0), EXACT, kinds)
    columns, rows = wanted[wanted < count], wanted[wanted >= count]

    cost = sign * arrays.cost[columns] + 0.0
    # A cost that is maximized is stored negated, so its way down is the stored one's way up.
    down, up = found.steps[:: int(sign), columns]
    variables = table.variables.assign(
        reduced_cost=sign * point.multipliers[columns] + 0.0,
        cost=cost,
        cost_low=cost - down,
        cost_high=cost + up,
        unique=~(near.varying.x[columns] | near.varying.multipliers[columns]),
        limits=kinds[columns],
    )
    room = np.minimum(point.activities - arrays.lower, arrays.upper - point.activities)
    rhs, (left, right) = _right_hand_sides(program, point)[rows], sign * found.prices[:, rows] + 0.0
    with np.errstate(invalid="ignore"):  # a row without bounds has no right-hand side
        low, high = rhs - found.steps[0, rows], rhs + found.steps[1, rows]
    constraints = table.constraints.assign(
        activity=point.activities[rows] + 0.0,
        slack=np.where(point.at_lower | point.at_upper, 0, room)[rows],
        left=left,
        right=right,
        rhs=rhs,
        rhs_low=np.where(np.isinf(rhs), -np.inf, low),
        rhs_high=np.where(np.isinf(rhs), np.inf, high),
        limits=kinds[rows],
    )
    return Ranging(variables, constraints)


def _right_hand_sides(program: Program, point: Point) -> Floats:
    """By constraint. Of a row's two bounds it is the one that a matrix file calls `rhs`, and
    otherwise the nearer."""
    lower, upper, count = point.arrays.lower, point.arrays.upper, len(point.x)
    sides = np.where(point.activities - lower < upper - point.activities, lower, upper)
    for family in (each for each in program.parameters.families if each.name == "rhs"):
        stated = dict(zip(family.labels, family.values, strict=True))
        values = np.array([stated.get((row,), np.nan) for row in program.rows])
        is_a_bound = (values == lower[count:]) | (values == upper[count:])
        sides[count:] = np.where(is_a_bound, values, sides[count:])
    return sides + 0.0
