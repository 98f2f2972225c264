"""What every kind of `Solution` promises the analyses. A new kind needs one line in `KINDS`."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import sensitivity as sn
from sensitivity.analysis.metric import Measured
from sensitivity.analysis.selecting import chosen, direction
from sensitivity.core.batch import along
from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import SolveOptions, Status

ALONE = SolveOptions(jobs=1)


def plants(demand=25.0, price=3.0, *, params=False, whole=True, curvature=0):
    """Plants of 10 units cost 14 each, and what they do not supply is bought at `price`."""
    m = pyo.ConcreteModel()
    if params:
        m.demand, m.price = (pyo.Param(initialize=each, mutable=True) for each in (demand, price))
        demand, price = m.demand, m.price
    m.plants = pyo.Var(within=pyo.Integers if whole else pyo.Reals, bounds=(0, 9))
    m.bought = pyo.Var(bounds=(0, 50))
    m.supply = pyo.Constraint(expr=10 * m.plants + m.bought >= demand)
    m.cost = pyo.Objective(expr=14 * m.plants + price * m.bought + curvature * m.plants**2)
    return m


def built(demand=24.0, price=3.0):
    return plants(demand, price)


def curved(demand=25.0, *, params=False):
    m = plants(demand, params=params, whole=False)
    m.cost.expr += pyo.exp(m.plants / 2)
    return m


# By kind: how to get a solution, and an input by which its objective has a slope.
KINDS = {
    "LP": (lambda: sn.solve(plants(params=True, whole=False)), "demand"),
    "QP": (lambda: sn.solve(plants(params=True, whole=False, curvature=1)), "demand"),
    "MILP": (lambda: sn.solve(plants(24, params=True)), "demand"),
    "MILP by a cost": (lambda: sn.solve(plants(24, params=True)), "price"),
    "nonlinear": (lambda: sn.solve(curved(params=True)), "demand"),
    "nonlinear, rebuilt": (lambda: sn.solve(curved), "demand"),
    "rebuilt": (lambda: sn.solve(built), "demand"),
    "project": (lambda: sn.solve("yanbu"), "discount_rate"),
    "measured project": (lambda: Measured(sn.solve("yanbu"), "lcoe"), "discount_rate"),
    "measured variable": (lambda: Measured(sn.solve(plants(24, params=True)), "bought"), "demand"),
    "measured plan": (lambda: Measured(sn.solve("ontario-today"), "irr"), "fit"),
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    """A solution, and the direction in which one step is 1% of its input."""
    make, name = KINDS[request.param]
    solution = make()
    return solution, direction(solution, *chosen(solution, name), False)


def values(solution, line, steps, options=ALONE):
    return solution.evaluate(along(line, np.array(steps, dtype=float)), options).objective


def test_the_base_point_gives_the_solution_back(case):
    solution, line = case
    names = [solution.variables.abs().idxmax(), *solution.metrics]
    found = solution.evaluate(along(line, np.zeros(1)), ALONE, names)
    assert found.status.tolist() == [Status.OPTIMAL]
    assert found.objective[0] == pytest.approx(solution.objective, rel=1e-9)
    expected = {names[0]: solution.variables[names[0]], **solution.metrics}
    outputs = {name: column[0] for name, column in found.outputs.items()}
    assert outputs == pytest.approx(expected, rel=1e-7, nan_ok=True)
    assert solution.named(found.plans[0]) == solution.plan


def test_the_results_name_only_what_the_solution_has(case):
    solution, _ = case
    assert solution.plan == pytest.approx(solution.variables[list(solution.plan)].to_dict())
    assert {*solution.not_unique} <= {*solution.variables.index, *solution.duals.index}
    assert list(solution.binding.columns) == ["level", "unit", "dual", "unique"]
    assert solution.caveats == solution.notes
    assert 0 <= solution.cost.held <= solution.cost.search
    assert (solution.cost.search > 0) == solution.optimized


def test_slopes_and_responses_agree_with_differences(case):
    solution, line = case
    before, after = values(solution, line, [-1e-3, 1e-3], replace(ALONE, plan="hold"))
    slopes = solution.slopes(sparse.csc_array(line[:, None]))
    rates = -solution.response(-line).objective, solution.response(line).objective
    assert after != before
    assert [*slopes.left, *slopes.right, *rates] == pytest.approx(
        [(after - before) / 2e-3] * 4, rel=1e-4
    )


def test_there_is_no_kink_before_the_smooth_end(case):
    solution, line = case
    end = solution.smooth_end(-line, 30)
    last = 0.99 * (30 if end is None else end.step)
    held = values(solution, -line, np.linspace(0, last, 41), replace(ALONE, plan="hold"))
    # At a kink one second difference stands out from its neighbours.
    bends = np.diff(held, 2)
    assert last > 0
    assert np.abs(np.diff(bends)).max() <= 0.2 * np.abs(bends).max() + 1e-9 * np.abs(held).max()


def test_a_value_depends_on_its_point_alone(case):
    solution, line = case
    steps = np.array([8.0, -20, 3, 8])
    alone = [values(solution, line, [step])[0] for step in steps]
    assert values(solution, line, steps) == pytest.approx(alone, rel=1e-6, nan_ok=True)
    assert len(values(solution, line, [])) == 0


def test_a_point_without_a_value_keeps_its_place(case):
    solution, line = case
    found = solution.evaluate(along(np.sign(line), np.array([0, np.inf, 0])), ALONE)
    assert (found.status == Status.OPTIMAL).tolist() == [True, False, True]
    assert np.isnan(found.objective).tolist() == [False, True, False]


def test_an_unknown_output_is_refused(case):
    solution, line = case
    with pytest.raises(InputError, match="nonesuch"):
        solution.evaluate(along(line, np.zeros(1)), ALONE, ["nonesuch"])


def test_a_held_plan_has_the_value_that_the_search_gave_it(case):
    solution, line = case
    batch = along(line, np.array([-30.0, -5, 0, 25]))
    best = solution.evaluate(batch, ALONE)
    for number, plan in enumerate(best.plans):
        held = solution.evaluate(batch, ALONE.holding(plan)).objective
        chosen_at = best.plan == number
        assert held[chosen_at] == pytest.approx(best.objective[chosen_at], rel=1e-7, nan_ok=True)
        again = solution.value_function(plan, batch.positions)(batch)
        assert again == pytest.approx(held, rel=1e-7, nan_ok=True)


def test_what_the_structure_claims_is_true(case):
    solution, line = case
    claims, curve = solution.structure(line), values(solution, line, np.linspace(-40, 40, 9))
    noise, bends = 1e-9 * abs(solution.objective), np.diff(curve, 2)
    assert not claims.trend or (claims.trend * np.diff(curve) >= -noise).all()
    assert not claims.convex_or_concave or (bends >= -noise).all() or (bends <= noise).all()
    assert solution.structure(-line).trend == -claims.trend


def test_a_metric_keeps_the_plan_and_the_notes():
    solution = sn.solve(replace(sn.load("ontario-today"), notes=("Prices are assumed.",)))
    measured = Measured(solution, "irr")
    assert "Prices are assumed." in measured.notes
    assert measured.plan == solution.plan != {}
