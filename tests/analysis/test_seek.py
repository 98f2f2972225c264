"""Goal seek, and variables and duals as metrics, against closed forms."""

import numpy as np
import pytest
from small_models import FREE, POSITIVE, WHOLE, close, model

import sensitivity as sn


def plants(flip=1, demand=24.0, price=3.0):
    """Plants of 10 cost 14 each, within a budget, and the rest is bought. The best plan has 2."""
    return model(
        {"demand": demand, "price": price, "capital": 14.0, "fee": 0.0},
        {"n": WHOLE, "bought": POSITIVE},
        *("min", lambda m: m.capital * m.n + (m.price + m.fee) * m.bought),
        lambda m: [10 * m.n + m.bought >= m.demand, m.capital * m.n <= 45],
        flip,
    )


def test_the_plan_decides_the_answer(flip):
    solution = sn.solve(plants(flip))
    committed = sn.seek(solution, "demand", flip * 49)
    assert [committed.value, committed.factor, committed.achieved] == close(
        [27, 27 / 24, flip * 49]
    )
    assert sn.seek(solution, "demand", flip * 49, plan="optimize", jobs=1).value == close(
        30 + 7 / 3
    )


def test_a_committed_plan_keeps_its_value_past_its_budget():
    solution = sn.solve(plants())
    found = sn.seek(solution, "capital", 72)
    assert found.value == close(30)
    assert "breaks c2" in found.notes[-1]
    held = sn.seek(solution, "capital", 72, plan="hold")
    assert held.factor is held.value is held.achieved is None
    assert "22.5, where there is no result (infeasible)" in " ".join(held.notes)


@pytest.mark.parametrize("start", [1.0, 2.9, 3.0, 3.2, 40.0])
def test_the_nearer_of_two_roots(start):
    """(p - 3)^2 is 4 at 1 and at 5."""
    m = model({"p": start}, {"x": FREE}, "min", lambda m: m.x, lambda m: [m.x >= (m.p - 3) ** 2])
    found = sn.seek(sn.solve(m), "p", 4)
    assert abs(found.value - start) == close(min(abs(start - 1), abs(start - 5)), 1e-7)
    assert found.achieved == close(4)


def test_a_root_against_the_slope_far_away_or_below_zero():
    rows = lambda m: [m.x >= m.p * (m.p - 4)]  # noqa: E731
    solution = sn.solve(model({"p": 1.5, "q": 2}, {"x": FREE}, "min", lambda m: m.x + m.q, rows))
    assert sn.seek(solution, "p", 62).value == close(-6)
    assert sn.seek(solution, "q", 1e6).value == close(1e6 + 3.75)
    assert sn.seek(solution, "q", -50).value == close(-46.25)
    assert sn.seek(solution, "p", -10).value is None


def test_an_input_of_zero_has_a_value_and_no_factor():
    found = sn.seek(sn.solve(plants()), "fee", 50)
    assert found.factor is None
    assert found.value == close(2.5)


def test_a_cash_flow_model_breaks_even_at_its_irr():
    solution = sn.solve("solar-plant")
    assert sn.seek(solution, "discount_rate", 0).value == close(solution.metrics["irr"])
    found = sn.seek(solution, "fit", 0.1, metric="irr")
    assert sn.solve("solar-plant", scale={"fit": found.factor}).metrics["irr"] == close(0.1)


def test_a_function_that_is_built_again():
    def build(side=4.0):
        return plants(demand=1.5 * side**2)

    assert sn.seek(sn.solve(build), "side", 49).value == close(18**0.5)


def test_variables_and_duals_as_targets(flip):
    solution = sn.solve(plants(flip))
    assert sn.seek(solution, "demand", 7, metric="bought").value == close(27)
    assert sn.seek(solution, "price", flip * 3.3, metric="dual:c1").value == close(3.3)
    # A third plant pays once the 4 units that are bought cost more than 14.
    third = sn.seek(solution, "price", 3, metric="n", plan="optimize", jobs=1)
    assert [third.value, third.achieved] == close([3.5, 3], 1e-6)
    past = sn.seek(solution, "price", 2.5, metric="n", plan="optimize", jobs=1)
    assert [past.value, past.achieved] == close([3.5, 3], 1e-6)
    assert "jumps over it, from 2 to 3" in past.notes[-1]


def test_indices_and_risk_of_variables_sums_and_duals():
    solution = sn.solve(plants())
    for metric, slopes in (("bought", [1, 0]), ("*", [1, 0]), ("dual:c1", [0, 1])):
        table = sn.indices(solution, ["demand", "price"], per_unit=True, metric=metric)
        assert list(table["index"][["demand", "price"]]) == close(slopes)
    found = sn.risk(solution, sigma={"demand": "1%"}, metric="*", samples=50, jobs=1)
    assert (found.objective, found.methods["normal"].sd) == close((6, 0.24))
    amounts = found.draws["demand"]
    assert np.corrcoef(found.samples["objective"], amounts)[0, 1] == close(1)
    budget = sn.risk(solution, sigma={"demand": "1%"}, metric="dual:c2", samples=20, jobs=1)
    assert "committed" not in budget.methods


def test_a_price_that_jumps_has_no_index():
    variables = {"own": {"bounds": (0, 4)}, "bought": POSITIVE}
    rows = lambda m: [m.own + m.bought >= m.demand]  # noqa: E731
    m = model({"demand": 4}, variables, "min", lambda m: 2 * m.own + 5 * m.bought, rows)
    row = sn.indices(sn.solve(m), metric="dual:c1").loc["demand"]
    assert np.isnan(row["index"])
    assert row["reason"] == "it jumps here, from 2 to 5"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"metric": "bougth"}, "Did you mean 'bought'"),
        ({"metric": "c1"}, "write 'dual:c1'"),
        ({"metric": "dual:c9"}, "no constraint 'c9'"),
        ({"metric": "n"}, "n is committed"),
        ({"target": np.nan}, "finite number"),
        ({"parameter": ["price", "demand"]}, "moves one input"),
        ({"parameter": "prize"}, "Did you mean 'price'"),
    ],
)
def test_mistakes_are_explained(given, message):
    with pytest.raises(sn.InputError, match=message):
        sn.seek(sn.solve(plants()), **{"parameter": "price", "target": 1, **given})
