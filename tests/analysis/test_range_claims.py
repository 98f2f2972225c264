"""What `ranges` finds, what it calls proven, and what it leaves open."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from small_models import BINARY, POSITIVE, WHOLE, close, model

import sensitivity as sn
from benchmarks.hourly_model import build
from sensitivity.analysis.ranges.grid import expected_solves
from sensitivity.core.outcomes import Status
from sensitivity.program import fixed_integer
from sensitivity.resolve.regions import plan_values

WEIGHTS = [79, 64, 55, 38, 41, 22, 25, 21, 32, 76, 65, 83, 55, 62, 87, 71, 64, 58, 59, 85]
VALUES = [weight * (1.3 - 0.3 * i / 19) for i, weight in enumerate(WEIGHTS)]
ROOM = sum(WEIGHTS[:10])


def claims(table, kind):
    """Whether each side is proven, reached or not."""
    found = [*table.attrs["ends"], *table.attrs["unreached"]]
    return {end["side"]: end["proven"] for end in found if end["range"] == kind}


def knapsack(flip):
    m = pyo.ConcreteModel()
    m.v = pyo.Param(range(20), initialize=dict(enumerate(VALUES)), mutable=True)
    m.x = pyo.Var(range(20), within=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(WEIGHTS[i] * m.x[i] for i in m.x) <= ROOM)
    worth = sum(m.v[i] * m.x[i] for i in m.x)
    m.goal = pyo.Objective(expr=flip * worth, sense=pyo.maximize if flip > 0 else pyo.minimize)
    return m


def window(flip, low, high):
    """A supplier at half the price, who delivers all of the need or none, within limits."""
    rows = lambda m: [  # noqa: E731
        *(m.x + m.z == m.need, m.x <= 1000 * (1 - m.y)),
        *(m.z >= low * m.y, m.z <= high * m.y),
    ]
    variables = {"x": POSITIVE, "z": POSITIVE, "y": BINARY}
    return sn.solve(model({"need": 100}, variables, "min", lambda m: 2 * m.x + m.z, rows, flip))


def units(flip, budget, fixed_cost=15):
    profit, rows = (lambda m: 3 * m.n - fixed_cost), (lambda m: [10 * m.n <= m.budget])
    return sn.solve(model({"budget": budget}, {"n": WHOLE}, "max", profit, rows, flip))


def test_a_proven_end_is_right_whatever_the_gap(flip):
    best = np.zeros(ROOM + 1)  # by dynamic programming, without item 8
    for i, weight in enumerate(WEIGHTS):
        if i != 8:
            best[weight:] = np.maximum(best[weight:], best[:-weight] + VALUES[i])
    end = (best[ROOM] - best[ROOM - WEIGHTS[8]]) / VALUES[8]
    table = sn.ranges(sn.solve(knapsack(flip), gap=0.01), "v[8]", span=0.5, jobs=1)
    assert table.loc["v[8]", "plan"] == [close(end, 1e-6), None]
    assert end == close(0.824, 1e-3)
    assert claims(table, "plan") == {"low": True, "high": True}


def test_a_wide_gap_that_is_kept_proves_nothing(monkeypatch):
    monkeypatch.setattr(fixed_integer, "LARGE", 0)
    table = sn.ranges(sn.solve(knapsack(1), gap=0.01), "v[8]", span=0.5, jobs=1)
    assert not claims(table, "plan")["low"] or table.loc["v[8]", "plan"][0] == close(0.824, 1e-3)


@pytest.mark.parametrize(("low", "high"), [(102.5, 103.5), (111.23, 111.34)])
def test_a_narrow_window_is_found_and_a_search_is_no_proof(low, high, flip):
    table = sn.ranges(window(flip, low, high), jobs=1)
    assert table.loc["need", "plan"] == [None, close(low / 100, 1e-6)]
    assert claims(table, "plan") == {"low": False, "high": False}
    assert table.attrs["resolution"] == close(0.001)
    assert len(table.attrs["curves"]) < 100


def test_a_kink_is_found_at_the_stated_resolution():
    """A discount applies in a window of 0.15%, which a scan in 32 parts steps over."""
    cost = lambda m: pyo.Expr_if(abs(m.size - 107.13) <= 0.075, 1, 2) * m.x  # noqa: E731
    m = model({"size": 100}, {"x": POSITIVE}, "min", cost, lambda m: [m.x >= m.size])
    table = sn.ranges(sn.solve(m), jobs=1)
    assert table.attrs["resolution"] == close(0.001)
    assert table.loc["size", "smooth"] == [None, close(1.07055, 1e-6)]


def test_a_budget_that_leaves_the_value_flat_has_proven_ends(flip):
    table = sn.ranges(units(flip, 105), jobs=1)
    assert table.loc["budget", "plan"] == close([100 / 105, 110 / 105], 1e-6)
    assert claims(table, "plan") == {"low": True, "high": True}


@pytest.mark.parametrize(
    ("budget", "fixed_cost", "even"), [(105, 15, 50), (100, 15, 50), (105, 16, 60), (35, 15, 50)]
)
def test_break_even_is_found_where_the_held_slope_is_zero(budget, fixed_cost, even, flip):
    table = sn.ranges(units(flip, budget, fixed_cost), target=0, jobs=1)
    assert table.loc["budget", "break_even_value"] == close(even, 1e-6)


def test_break_even_is_found_past_a_peak(flip):
    """Each unit up to 110 earns 1, and each one more loses 5."""
    m = model(
        *({"need": 100}, {"x": {"bounds": (0, 110)}, "y": POSITIVE}, "max"),
        *(lambda m: m.x - 5 * m.y, lambda m: [m.x + m.y == m.need], flip),
    )
    assert sn.ranges(sn.solve(m), target=0).loc["need", "break_even_value"] == close(132, 1e-6)


def test_a_probe_at_its_limit_leaves_the_range_open(monkeypatch, flip):
    solution, asked = window(flip, 150, 151), []
    evaluate = solution.evaluate

    def hard_above_five_percent(batch, options):
        found = evaluate(batch, options)
        hard = batch.values(solution.parameters.values)[0] > 105
        asked.append((options.node_limit, int(hard.sum())))
        status = np.where(hard, Status.NODE_LIMIT, found.status).astype(np.int8)
        return replace(found, status=status, bound=found.bound - flip * hard)

    monkeypatch.setattr(solution, "evaluate", hard_above_five_percent)
    table = sn.ranges(solution, target=solution.objective)
    is_open = {e["side"]: e["open"] for e in table.attrs["unreached"] if e["range"] == "plan"}
    assert is_open == {"low": False, "high": True}
    assert "the plan range of need (at +6.0%)" in " ".join(table.attrs["notes"])
    assert all(limit for limit, _ in asked)
    assert sum(count for _, count in asked) <= 10


def test_a_large_lp_has_the_same_ranges_from_few_solves(monkeypatch):
    solution, names = sn.solve(build(48)), ["pv_capex", "sun", "demand"]
    target = 0.7 * solution.objective
    expected, solves = sn.ranges(solution, names, target=target, jobs=1), []
    monkeypatch.setattr(fixed_integer, "LARGE", 0)
    solve = plan_values.solve_near
    monkeypatch.setattr(plan_values, "solve_near", lambda *a: solves.append(1) or solve(*a))
    found = sn.ranges(solution, names, target=target, jobs=1)
    for column in ("smooth", "plan", "accurate", "break_even"):
        ours, theirs = (np.array(t[column].tolist(), dtype=float) for t in (found, expected))
        assert ours == close(theirs, 2e-4)
    assert 0 < len(solves) <= 1.5 * expected_solves(solution, len(names))


@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_the_plans_range_does_not_depend_on_the_unit_of_cost(unit):
    m = pyo.ConcreteModel()
    m.price, m.own = pyo.Param(initialize=0.1 * unit, mutable=True), pyo.Var(within=pyo.Binary)
    m.cost = pyo.Objective(expr=unit * (10 + 0.11 * m.own) + m.price * (1 - m.own))
    table = sn.ranges(sn.solve(m), "price", jobs=1)
    assert table.loc["price", "plan"][1] == pytest.approx(1.1, abs=1e-6)
