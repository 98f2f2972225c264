"""Problems of Hock and Schittkowski's collection (1981), each with an input p added that is 0.

The optima are the collection's. The derivatives are checked against fresh solves by IPOPT, and
against pyomo-pounce where that is installed.
"""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import log, sin
from small_models import close

import sensitivity as sn

ROOT2, FREE = np.sqrt(2), (None, None)

# By number: the optimum, the start, the bounds, and the objective followed by the constraints.
# fmt: off
PROBLEMS = {
    5: (-np.sqrt(3) / 2 - np.pi / 3, [0, 0], [(-1.5, 4), (-3, 3)], lambda p, a, b: [
        sin(a + b) + (a - b) ** 2 - (1.5 + p) * a + 2.5 * b + 1]),
    6: (0, [-1.2, 1], [FREE] * 2, lambda p, a, b: [(1 + p - a) ** 2, 10 * (b - a**2) == 0]),
    7: (-np.sqrt(3), [2, 2], [FREE] * 2, lambda p, a, b: [
        log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4 + p]),
    10: (-1, [-10, 10], [FREE] * 2, lambda p, a, b: [
        a - b, -(3 + p) * a**2 + 2 * a * b - b**2 + 1 >= 0]),
    12: (-30, [0, 0], [FREE] * 2, lambda p, a, b: [
        a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, 4 * a**2 + b**2 <= 25 + p]),
    14: (9 - 2.875 * np.sqrt(7), [2, 2], [FREE] * 2, lambda p, a, b: [
        (a - 2) ** 2 + (b - 1) ** 2, a**2 / 4 + b**2 <= 1, a - 2 * b + 1 == p]),
    15: (306.5, [-2, 1], [(None, 0.5), FREE], lambda p, a, b: [
        100 * (b - a**2) ** 2 + (1 - a) ** 2, a * b >= 1 + p, a + b**2 >= 0]),
    29: (-16 * ROOT2, [1, 1, 1], [FREE] * 3, lambda p, a, b, c: [
        -a * b * c, a**2 + (2 + p) * b**2 + 4 * c**2 <= 48]),
    39: (-1, [2] * 4, [FREE] * 4, lambda p, a, b, c, d: [
        -a, b - a**3 - c**2 == p, a**2 - b - d**2 == 0]),
    43: (-44, [0] * 4, [FREE] * 4, lambda p, a, b, c, d: [
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8 + p,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5]),
    65: (0.9535288567, [-5, 5, 0], [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], lambda p, a, b, c: [
        (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5 - p) ** 2, a**2 + b**2 + c**2 <= 48]),
    71: (17.0140173, [1, 5, 5, 1], [(1, 5)] * 4, lambda p, a, b, c, d: [
        a * d * (a + b + c) + c, a * b * c * d >= 25 + p, a**2 + b**2 + c**2 + d**2 == 40]),
    77: (0.24150513, [2] * 5, [FREE] * 5, lambda p, a, b, c, d, e: [
        (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        a**2 * d + sin(d - e + p) == 2 * ROOT2, b + c**4 * d**2 == 8 + ROOT2]),
}
# fmt: on


def problem(number):
    _, start, bounds, parts = PROBLEMS[number]
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=0.0, mutable=True)
    m.x = pyo.Var(range(len(start)), bounds=lambda _, k: bounds[k])
    m.x.set_values(dict(enumerate(start)), skip_validation=True)
    goal, *rows = parts(m.p, *m.x.values())
    m.goal, m.rows = (
        pyo.Objective(expr=goal),
        pyo.Constraint(range(len(rows)), rule=lambda _, k: rows[k]),
    )
    return m


def everything(found):
    return np.r_[found.objective, found.variables, found.duals]


@pytest.mark.parametrize("number", PROBLEMS)
def test_the_optimum_and_its_derivatives(number):
    solution, step = sn.solve(problem(number)), 1e-4
    assert solution.objective == close(PROBLEMS[number][0], 1e-7)
    low, high = (everything(sn.solve(solution.case, set={"p": p})) for p in (-step, step))
    rates = everything(sn.derivatives(solution, "p", per_unit=True))
    assert rates == close((high - low) / (2 * step), 1e-5)


@pytest.mark.parametrize("number", PROBLEMS)
def test_pounce_gives_the_same_derivatives(number):
    pounce, m = pytest.importorskip("pyomo_pounce"), problem(number)
    ours = sn.derivatives(sn.solve(m), "p", per_unit=True)
    pounce.declare_sens_param(m.p)
    pyo.SolverFactory("pounce").solve(m)
    theirs = [pounce.sens_jacobian(each, wrt=m.p) for each in (m.goal, *m.x.values())]
    # On number 77, pounce is 3e-5 away from the central difference.
    assert [ours.objective, *ours.variables] == close(theirs, 1e-4)
