"""The bridge between two cases: closed forms, and the mean over all orders written out."""

from itertools import permutations

import numpy as np
import pyomo.environ as pyo
import pytest
from small_models import POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity.analysis import shapley


def bridge(old, new, **options):
    found = sn.compare(sn.solve(old), sn.solve(new), **options)
    facts = found.attrs
    total = found["effect"].sum() + facts["replanning"] + facts["other"]
    assert total == close(facts["objective"] - facts["old_objective"], 1e-11)
    return found


def plants(flip=1, demand=24, price=3, capital=14, most=None, fixed=0):
    return model(
        {"demand": demand, "price": price, "capital": capital},
        {"n": WHOLE, "bought": {"bounds": (0, most)}},
        *("min", lambda m: m.capital * m.n + m.price * m.bought + fixed),
        lambda m: [10 * m.n + m.bought >= m.demand, m.capital * m.n <= 50],
        flip,
    )


def test_a_product_is_shared_equally_and_replanning_is_apart(flip):
    """The old plan costs 2 capital + price (demand - 20), and the new one has a third plant."""
    found = bridge(plants(flip), plants(flip, demand=28, price=5, capital=15))
    effects = {"demand": 4 * (3 + 5) / 2, "price": 2 * (4 + 8) / 2, "capital": 2}
    assert (flip * found["effect"]).to_dict() == close(effects)
    assert list(found.index) == list(effects)
    assert (found.attrs["replanning"], found.attrs["other"]) == (close(flip * (45 - 70)), 0)
    assert found.attrs["plan_changes"] == [{"decision": "n", "old": 2, "new": 3}]


def test_what_is_no_input_is_other():
    found = bridge(plants(), plants(price=5, fixed=7))
    assert [found["effect"]["price"], found.attrs["replanning"]] == close([8, -6])
    assert found.attrs["other"] == close(7)
    assert bridge(plants(), plants()).empty


def test_a_plan_that_only_one_case_is_held_to_is_other():
    found = sn.compare(sn.solve(plants(), decisions={"n": 1}), sn.solve(plants()))
    assert found.attrs["other"] == close(40 - 56)
    assert "different requirements or decisions" in " ".join(found.attrs["notes"])


def test_a_broken_budget_is_named():
    found = bridge(plants(), plants(capital=26))
    assert [found["effect"]["capital"], found.attrs["replanning"]] == close([24, 4])
    assert any("breaks c2" in note for note in found.attrs["notes"])


def test_an_input_that_the_old_plan_cannot_meet_has_no_effect():
    found = bridge(plants(most=5), plants(most=5, demand=28, price=3.25))
    assert found["effect"].to_dict() == close({"price": 1, "demand": np.nan})
    assert found.attrs["replanning"] == close(42 - 41)
    assert any("no value with its plan and the new demand" in note for note in found.attrs["notes"])


def supply(need, limit, sense=lambda x, limit: x <= limit):
    rows = lambda m: [m.x == m.need, sense(m.x, m.limit)]  # noqa: E731
    return model({"need": need, "limit": limit}, {"x": POSITIVE}, "min", lambda m: 2 * m.x, rows)


def test_orders_without_a_value_are_avoided_and_named():
    found = bridge(supply(3, 4), supply(6, 8))
    assert found["effect"].to_dict() == close({"need": 6, "limit": 0})
    assert any("orders that avoid" in note for note in found.attrs["notes"])
    equal = lambda x, limit: x == limit  # noqa: E731
    assert bridge(supply(3, 3, equal), supply(6, 6, equal))["effect"].to_dict() == close(
        {"need and limit": 6}
    )


def sites(costs):
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(list(costs), initialize=costs, mutable=True)
    m.open = pyo.Var(list(costs), within=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.open.values()) >= 1)
    m.total = pyo.Objective(expr=sum(m.cost[s] * m.open[s] for s in costs))
    return m


def test_a_new_site_is_other():
    found = bridge(sites({"a": 5, "b": 6}), sites({"c": 1, "b": 7, "a": 9}), entries=True)
    assert found["effect"].to_dict() == close({"cost[a]": 4, "cost[b]": 0})
    assert [found.attrs["replanning"], found.attrs["other"]] == close([-2, -6])
    assert "Only the new case has the inputs cost[c]." in " ".join(found.attrs["notes"])


SCRIPT = """
import pyomo.environ as pyo
rate = {}
hours = {}
bill = rate * hours
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(2, 5))
m.cost = pyo.Objective(expr=bill * m.x)
"""


def test_a_number_that_a_script_computes_has_no_row(tmp_path):
    for name, numbers in (("old", (3.0, 10.0)), ("new", (4.0, 14.0))):
        (tmp_path / f"{name}.py").write_text(SCRIPT.format(*numbers))
    found = bridge(tmp_path / "old.py", tmp_path / "new.py")
    assert found["effect"].to_dict() == close({"rate": 2 * 12, "hours": 2 * 4 * 3.5})


def test_a_cash_flow_model_against_solves_in_every_order():
    factors = {"fit": 1.1, "unit_cost": 0.9, "discount_rate": 1.2}
    case, effects = sn.load("solar-plant"), dict.fromkeys(factors, 0.0)
    for order in permutations(factors):
        steps = [
            sn.solve(case, scale={n: factors[n] for n in order[:k]}).objective for k in range(4)
        ]
        for name, step in zip(order, np.diff(steps), strict=True):
            effects[name] += step / 6
    found = bridge(case, sn.solve(case, scale=factors).case)
    assert found["effect"].to_dict() == close(effects)
    assert found.attrs["replanning"] == found.attrs["other"] == 0


@pytest.mark.parametrize("seed", range(20))
def test_shares_are_the_mean_over_the_orders_that_have_values(seed):
    random = np.random.default_rng(seed)
    worth = np.where(random.random(16) < 0.3 * (seed % 2), np.nan, random.normal(size=16))
    worth[0] = 1
    found = shapley.shares(lambda sets: worth[sets @ 2 ** np.arange(4)], 4, 1.0, 16)
    shared = np.flatnonzero(~np.isnan(found.effects))
    orders = [np.array(each, dtype=int) for each in permutations(shared)]
    steps = [np.diff(worth[np.append(0, np.cumsum(2**each))])[np.argsort(each)] for each in orders]
    valid = [each for each in steps if not np.isnan(each).any()]
    assert found.effects[shared] == close(np.mean(valid, axis=0))
    assert len(shared) == 4 or seed % 2


def test_sampled_orders_are_exact_where_only_pairs_interact():
    pairs = np.triu(np.random.default_rng(0).normal(size=(30, 30)))
    found = shapley.shares(lambda sets: ((sets @ pairs) * sets).sum(axis=1), 30, 0.0, 256)
    assert found.orders
    assert found.effects == close((pairs + pairs.T).sum(axis=0) / 2)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (plants, lambda: plants(-1), "one maximizes"),
        (plants, lambda: sites({"a": 1}), "share only 0 of 1 variables"),
        (plants, lambda: "yanbu", "cash-flow model"),
        (lambda: "solar-plant", lambda: "yanbu", "one gives NPV"),
    ],
)
def test_different_models_are_refused(old, new, reason):
    with pytest.raises(sn.InputError, match=f"different models: .*{reason}"):
        bridge(old(), new())
