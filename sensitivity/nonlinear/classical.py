"""A local optimum in the two classical forms: a regular KKT system, and the table of ranges."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import SensitivityError
from sensitivity.core.parameters import Family, Parameters
from sensitivity.core.ranging import BASIS, UNKNOWN, Ranging
from sensitivity.expressions.tape import Tape
from sensitivity.kkt.factors import factorize
from sensitivity.kkt.point import Point
from sensitivity.nonlinear.conditions import Conditions, State
from sensitivity.nonlinear.derivatives import Neighbourhood
from sensitivity.nonlinear.functions import assembled
from sensitivity.nonlinear.kinks import smooth_end
from sensitivity.nonlinear.optimum import LocalSolver
from sensitivity.program.layout import Arrays
from sensitivity.solver.lp import INACTIVE, LOWER, PINNED, UPPER

_SPAN = 10  # a limit is looked for within so many times the number's own size


@np.errstate(all="ignore")
def regular_point(near: Neighbourhood) -> tuple[Conditions, Point]:
    """The optimum on an active set whose K is regular, and the QP that equals it to second order.

    A variable that could take other values is held where it is, and the price of a dependent
    constraint is passed to the others.
    """
    at, count = near.at, len(near.at.x)
    while near.is_minimum and (factors := at.factors(at.sides != INACTIVE)).null.any():
        sides, multipliers = at.sides.copy(), at.multipliers.copy()
        if factors.null[:count].any():
            sides[np.abs(factors.null[:count]).argmax()] = PINNED
        else:
            move = (factors.scale * factors.null)[count:]
            shares = np.where(move != 0, multipliers[factors.active] / move, np.inf)
            first = np.abs(shares).argmin()
            multipliers[factors.active] -= shares[first] * move
            sides[factors.active[first]] = multipliers[factors.active[first]] = INACTIVE
        at = Conditions(at.numbers, State(at.x, multipliers, sides))
    levels = at.normals @ at.x
    lower, upper = (bounds + (levels - at.activities) for bounds in (at.lower, at.upper))
    cost, matrix = at.gradient - at.hessian @ at.x, sparse.csc_array(at.normals[count:])
    arrays = Arrays(0.0, cost, lower, upper, matrix, sparse.csc_array(at.hessian))
    regular = factorize(arrays, np.flatnonzero(at.sides)) if near.is_minimum else None
    if regular is None:
        raise SensitivityError(
            f"U is singular: {near.failed or 'it is too ill-conditioned'}. `indices` and "
            "`derivatives` give what can be established on each side."
        )
    tolerances = tol.TIGHT * at.activity_size, tol.ZERO_PRICE * at.price_size
    return at, Point(levels, at.multipliers * at.binding, *tolerances, arrays, at.sides, regular)


def completed(table: Ranging, near: Neighbourhood, wanted: Ints, searches: int) -> Ranging:
    """`table` has the `wanted` constraints: its variables, and then its rows. A cost is the
    coefficient of the variable's linear term. So many of the numbers are searched for limits."""
    at, sign, count = near.at, near.program.sign, len(near.at.x)
    is_row = wanted >= count
    columns, rows, own = wanted[~is_row], wanted[is_row], at.functions.own[wanted]
    below, above = (at.activities - at.lower)[rows], (at.upper - at.activities)[rows]
    cost = sign * near.program.coefficients[near.program.layout.part["cost"][own[~is_row]]] + 0.0
    numbers = np.append(cost, np.where(below < above, at.lower[rows], at.upper[rows]))
    slack = np.append(np.zeros(len(columns), dtype=bool), ~at.tight[rows])
    steps, each = np.full((2, len(wanted)), np.nan), sparse.eye_array(len(wanted), format="csc")
    steps[:, slack] = np.array([above, below])[:, slack[is_row]]
    usual = np.append(at.gradient_size[columns], at.activity_size[rows]) / _SPAN
    sizes = np.where((numbers != 0) & np.isfinite(numbers), np.abs(numbers), usual)
    shifted = _with_shifts(near, wanted, sizes)
    for k in np.flatnonzero(~slack)[::-1][:searches].tolist():  # rows first
        for side, turn in enumerate((-1, 1)):
            end = smooth_end(shifted, turn * each[:, [k]].toarray()[:, 0], _SPAN * sizes[k])
            steps[side, k] = np.nan if end is None else end.step
    prices = shifted.slopes(each[:, is_row], sign)
    low, high = numbers - steps[0], numbers + steps[1]
    kinds = np.where(np.isnan(steps).any(axis=0), UNKNOWN, BASIS)
    variables = table.variables.assign(
        reduced_cost=sign * (at.multipliers * at.binding)[columns] + 0.0,
        cost=cost,
        cost_low=low[~is_row],
        cost_high=high[~is_row],
        limits=kinds[~is_row],
    )
    constraints = table.constraints.assign(
        activity=np.where(at.tight[rows], numbers[is_row], at.activities[rows]) + 0.0,
        slack=np.where(at.tight[rows], 0, np.minimum(below, above)),
        left=prices.left,
        right=prices.right,
        rhs=numbers[is_row] + 0.0,
        rhs_low=low[is_row],
        rhs_high=high[is_row],
        limits=kinds[is_row],
    )
    return Ranging(variables, constraints)


def _with_shifts(near: Neighbourhood, wanted: Ints, sizes: Floats) -> Neighbourhood:
    """The same optimum, with an input for each whose change adds to its cost, or to both its
    bounds. The inputs have these `sizes`, by which small steps are measured."""
    program, functions = near.program, near.at.functions
    is_row, inputs = wanted >= len(near.at.x), np.arange(len(wanted))
    costs = program.layout.part["cost"][functions.own[wanted[~is_row]]]
    bounds = [functions.bounds[side][wanted[is_row]] for side in (LOWER, UPPER)]
    weights = np.append(np.full(len(costs), program.sign), np.ones(2 * is_row.sum()))
    places = np.concatenate([costs, *bounds]), np.append(inputs, inputs[is_row])
    shifts = assembled(weights, *places, (program.layout.size, len(wanted)))
    constants = sparse.csr_array((program.coefficients - shifts @ sizes)[:, None])
    tape = Tape(np.ones(1 + len(wanted)), 1 + inputs, (), sparse.hstack([constants, shifts], "csr"))
    family = Family("shift", tuple((str(k),) for k in inputs), sizes)
    program = replace(program, parameters=Parameters((family,)), tape=tape)
    return Neighbourhood(LocalSolver(program, near.solver.time_limit), near.state, near.settled)
