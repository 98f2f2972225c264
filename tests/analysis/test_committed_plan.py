"""`plan="commit"`: the first stage keeps its values, and a budget that it breaks is named."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sensitivity as sn
from sensitivity.core.errors import InputError
from sensitivity.resolve.batch_solver import BatchSolver


def factory(price=10.0, demand=3.0, *, params=False, shifts=False):
    """Three machines just fit the budget. Each makes a unit, which sells for 12."""
    m = pyo.ConcreteModel()
    if params:
        m.price, m.demand = (pyo.Param(initialize=each, mutable=True) for each in (price, demand))
        price, demand = m.price, m.demand
    m.machines = pyo.Var(within=pyo.NonNegativeIntegers)
    m.made = pyo.Var(within=pyo.NonNegativeIntegers if shifts else pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=price * m.machines <= 30)
    m.capacity = pyo.Constraint(expr=m.made <= m.machines)
    m.market = pyo.Constraint(expr=m.made <= demand)
    m.profit = pyo.Objective(expr=12 * m.made - price * m.machines, sense=pyo.maximize)
    return m


def built(price=10.0, demand=3.0):
    return factory(price, demand)


def stepped(price=10.0, demand=3.0):
    """No formula follows this demand, so each point is built."""
    return factory(float(str(price)), float(str(demand)))


ROWS = pd.DataFrame({"price": [10, 11, 5, 13], "demand": [3, 3, 9, 2.5]})
VALUES = 12 * np.minimum(ROWS["demand"], 3) - 3 * ROWS["price"]
BREAKS = "the committed plan breaks budget"


@pytest.mark.parametrize("model", [lambda: factory(params=True), lambda: built, lambda: stepped])
def test_a_row_keeps_its_value_and_a_study_continues(model, tmp_path, monkeypatch):
    solution, out = sn.solve(model()), tmp_path / "rows.csv"
    rows = sn.study(solution, ROWS, plan="commit", outputs="machines", out=out, jobs=1)
    assert rows["objective"].tolist() == pytest.approx(VALUES.tolist())
    assert rows["machines"].tolist() == [3] * 4
    assert rows["message"].tolist() == ["", BREAKS, "", BREAKS]
    assert any("In 2 of 4 rows" in note for note in rows.attrs["notes"])

    def no_solves(self, held, points, *rest):
        assert not len(points)
        return points
        yield

    monkeypatch.setattr(BatchSolver, "_results", no_solves)
    again = sn.study(solution, ROWS, plan="commit", outputs="machines", out=out, jobs=1)
    pd.testing.assert_frame_equal(again, rows)
    with pytest.raises(InputError, match="options"):
        sn.study(solution, ROWS, plan="hold", outputs="machines", out=out, jobs=1)


def test_integers_that_are_not_committed_are_chosen_again():
    solution = sn.solve(factory(params=True, shifts=True))
    rows = sn.study(solution, ROWS, plan="commit", commit="machines", outputs="made", jobs=1)
    assert rows["made"].tolist() == [3, 3, 3, 2]
    assert rows["objective"].tolist() == pytest.approx([6, 3, 21, -15])
    assert rows["plan_number"].tolist() == [0, 0, 0, 1]


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
def test_ranges_and_risk_never_choose_another_plan():
    solution = sn.solve(factory(params=True))
    ends = sn.ranges(solution, plan="commit", jobs=1)
    assert ends["break_even_value"].tolist() == pytest.approx([12, 2.5])
    assert ends.loc["price", "plan"] == [None, None]
    found = sn.risk(solution, sigma={"price": "10%"}, samples=50, plan="commit", jobs=1)
    prices = 10 * found.draws["price"].to_numpy()
    for method in ("monte_carlo", "committed"):
        assert found.methods[method].values == pytest.approx(36 - 3 * prices)
    assert found.methods["committed"].breaches == {"budget": np.mean(prices > 10)}
    worst = found.scenario_inputs.loc["price", "pessimistic"]
    assert found.scenarios.loc["pessimistic", "objective"] == pytest.approx(36 - 3 * worst)
    beside = sn.risk(solution, sigma={"price": "10%"}, samples=50, jobs=1)
    pd.testing.assert_frame_equal(beside.committed_scenarios, found.scenarios)
    assert beside.scenarios.loc["pessimistic", "objective"] == pytest.approx(24 - 2 * worst)


def test_what_cannot_go_with_a_commitment_is_refused():
    solution = sn.solve(factory(params=True))
    with pytest.raises(InputError, match="does nothing without"):
        sn.study(solution, ROWS, commit="machines")
    with pytest.raises(InputError, match="has no dual"):
        sn.study(solution, ROWS, plan="commit", outputs="budget")
    with pytest.raises(InputError, match="cannot check"):
        sn.validate(solution, plan="commit")
