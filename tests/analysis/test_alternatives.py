"""`alternatives`, against enumeration and closed forms."""

import itertools
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import BINARY, FREE, POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity.analysis.alternatives import agenda
from sensitivity.core.outcomes import Status
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.resolve import next_best, plan_search, workers
from sensitivity.resolve.benders import by_blocks, enumeration


def knapsack(seed, flip):
    """Whole x under two rows, with a shortfall y at a price. Small whole costs make ties common.

    Also the maximized value of each feasible x.
    """
    rng = np.random.default_rng(seed)
    lows, highs = rng.choice([0, 0, 0, -1], 3), rng.integers(1, 4, 3)
    gain, weight, output = rng.integers(-2, 5, 3), rng.integers(1, 4, 3), rng.integers(0, 3, 3)
    room, need, offset = rng.integers(0, 8), rng.integers(0, 4), rng.choice([-30, 0, 20])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.Integers, bounds=lambda m, j: (lows[j], highs[j]))
    m.y = pyo.Var(bounds=(0, None))
    x = np.array(list(m.x.values()))
    m.room = pyo.Constraint(expr=weight @ x <= room)
    m.need = pyo.Constraint(expr=output @ x + m.y >= need)
    sense = pyo.maximize if flip == 1 else pyo.minimize
    m.goal = pyo.Objective(expr=flip * (offset + gain @ x - 1.5 * m.y), sense=sense)
    plans = itertools.product(*map(range, lows, highs + 1))
    return m, {
        plan: offset + gain @ plan - 1.5 * max(need - output @ plan, 0)
        for plan in plans
        if weight @ plan <= room
    }


def check(found, values, count, within, flip=1):
    """`values` are maximized, by the decisions' values."""
    best, rows = max(values.values()), found.rows
    plans = [tuple(plan.values()) for plan in rows["plan"]]
    assert found.status == "optimal"
    assert len(set(plans)) == len(plans) == rows["description"].nunique()
    assert list(flip * rows["objective"]) == close(sorted(values.values(), reverse=True)[:count])
    assert list(rows["loss"]) == close([best - values[plan] for plan in plans], 1e-7)
    near = np.array([p for p, value in values.items() if best - value <= within * abs(best) + 1e-9])
    assert list(found.spans["low"]) == list(near.min(axis=0))
    assert list(found.spans["high"]) == list(near.max(axis=0))
    forced = {
        name: best - max((value for p, value in values.items() if p[j] > 0), default=np.nan)
        for j, name in enumerate(found.spans.index)
        if not plans[0][j]
    }
    assert found.left_out["loss"].to_dict() == close(forced, 1e-7)


@settings(max_examples=16)
@given(st.integers(0, 10**6), st.sampled_from([1, -1]), st.sampled_from([0, 0.1, 0.25]))
def test_ranking_spans_and_forced_losses_equal_enumeration(seed, flip, within):
    m, values = knapsack(seed, flip)
    check(sn.alternatives(sn.solve(m), count=6, within=within), values, 6, within, flip)


@pytest.mark.parametrize("seed", range(3))
def test_a_box_that_is_cut_into_parts_gives_every_plan_once(seed, flip, monkeypatch):
    monkeypatch.setattr(next_best, "_REACH", 0)
    m, values = knapsack(seed, flip)
    found = sn.alternatives(sn.solve(m), count=12)
    check(found, values, 12, 0.05, flip)


def test_fewer_plans_than_were_asked_for_are_all_given(flip):
    both = {"a": BINARY, "b": BINARY}
    m = model({}, both, "max", lambda m: 2 * m.a + 2 * m.b, lambda m: [m.a + m.b <= 1], flip)
    found = sn.alternatives(sn.solve(m))
    check(found, {(0, 0): 0, (1, 0): 2, (0, 1): 2}, 5, 0.05, flip)
    assert "Only 3 plans are feasible." in found.notes


def test_integers_with_no_bounds_are_ranked():
    whole = {"n": {"within": pyo.Integers}, "y": FREE}
    at = 123456.3
    m = model({}, whole, "min", lambda m: 10 + m.y, lambda m: [m.y >= m.n - at, m.y >= at - m.n])
    found = sn.alternatives(sn.solve(m), count=4, within=0.2)
    assert [plan["n"] for plan in found.rows["plan"]] == [123456, 123457, 123455, 123458]
    assert list(found.spans.loc["n", ["low", "high"]]) == [123454, 123458]


def test_spans_of_an_lp_are_its_closed_form(flip):
    variables = {"x": POSITIVE, "y": POSITIVE, "z": POSITIVE}
    m = model(
        {}, variables, "min", lambda m: m.x + 2 * m.y, lambda m: [m.x + m.y >= 10, m.z >= m.y], flip
    )
    found = sn.alternatives(sn.solve(m), within=0.1)
    assert found.spans[["low", "high"]].to_numpy() == close(
        np.array([[9, 11], [0, 1], [0, np.inf]]), 1e-8
    )
    assert found.left_out["loss"].to_dict() == close({"y": 1, "z": 0})
    assert len(found.rows) == 1
    assert found.status == "optimal"


def test_spans_of_a_qp_are_its_closed_form(flip):
    variables = {"x": {"bounds": (2.5, None)}, "y": FREE}
    m = model({}, variables, "min", lambda m: 10 + (m.x - 3) ** 2 + 4 * (m.y - 1) ** 2, flip=flip)
    spans = sn.alternatives(sn.solve(m), within=0.1).spans
    assert spans[["low", "high"]].to_numpy() == close(np.array([[2.5, 4], [0.5, 1.5]]), 1e-8)


def seller(price=5.0, demand=7.0):
    m = pyo.ConcreteModel()
    m.units, m.sold = pyo.Var(**WHOLE), pyo.Var(bounds=(0, demand))
    m.made = pyo.Constraint(expr=m.sold <= 2 * m.units)
    m.profit = pyo.Objective(expr=price * m.sold - 7 * m.units, sense=pyo.maximize)
    return m


def test_each_plan_is_committed_on_the_samples_of_risk():
    solution, asked = sn.solve(seller), {"sigma": {"price": "25%"}, "samples": 100, "jobs": 1}
    rows = sn.alternatives(solution, count=3, **asked).rows
    prices = 5 * sn.risk(solution, plan="commit", **asked).draws["price"].to_numpy()
    for row in rows.itertuples():
        profits = np.sort(prices * min(2 * row.plan["units"], 7) - 7 * row.plan["units"])
        expected = profits.mean(), profits[:5].mean(), np.mean(profits < 0)
        assert (row.mean, row.tail_mean, row.chance_of_loss) == close(expected)
    assert "mean" not in sn.alternatives(solution, count=1).rows


def test_with_nothing_committed_there_is_no_risk():
    m = model({"need": 2.0}, {"x": FREE}, "min", lambda m: m.x, lambda m: [m.x >= m.need])
    found = sn.alternatives(sn.solve(m), sigma={"need": "5%"}, samples=50)
    assert list(found.rows["objective"]) == [2]
    assert any("nothing is committed" in note for note in found.notes)


def test_a_search_that_was_stopped_is_not_ranked_as_proven(monkeypatch):
    solution, best_plan = sn.solve(seller), plan_search.best_plan

    def stopped(*arguments):
        found = best_plan(*arguments)
        proof = replace(found.proof, bound=found.objective - 1, ended=Status.TIME_LIMIT)
        return replace(found, proof=proof)

    monkeypatch.setattr(plan_search, "best_plan", stopped)
    with pytest.warns(sn.SensitivityWarning, match="stopped the search"):
        found = sn.alternatives(solution, count=2)
    assert found.status == found.rows["status"][2] == found.spans["status"]["units"] == "time_limit"
    assert found.rows["gap"][2] > 0
    assert "the ranking is not proven" in found.notes[0]


def test_plans_that_would_read_alike_are_told_apart():
    shared = {f"x[{j}]": 1.0 for j in range(7)}
    plans = [shared | {"n": 1e6 + 1}, shared | {"n": 1e6 + 2}, shared | {"n": 1e6 + 1}]
    first, second, third = Vocabulary().plans(plans)
    assert first == third
    assert second.endswith("(n = 1000002)")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "whole number from 1"),
        ({"within": -1}, "share of the optimum"),
        ({"commit": "unit"}, "Did you mean 'units'"),
        ({"confidence": [0.9, 0.95]}, "one tail"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(sn.InputError, match=message):
        sn.alternatives(sn.solve(seller), **arguments)


def test_a_cash_flow_model_has_no_alternatives():
    with pytest.raises(sn.InputError, match="no other plans"):
        sn.alternatives(sn.solve("belem-rooftop"))


SITES = """zone,pv_capacity_factor,unit_cost,interconnection_limit,zone_limit
Near,0.30,700,15,20
Far,0.28,900,15,20
Dark,0.01,800,15,20
"""
CASE = """model = "pv-plan"
zones = "zones.csv"
slices = "slices.csv"
[horizon]
first_year = 2030
years = 8
build_years = 2
dead_band = 0
lifetime = 6
block_size = 10
[inputs]
fit = 0.11
discount_rate = 0.05
fixed_om_cost = 20
capital_budget = 15e6
"""


@pytest.fixture(params=["at once", "by blocks", "by blocks, where the tree gives up"])
def sites(request, tmp_path, monkeypatch):
    if "gives up" in request.param:
        monkeypatch.setattr(enumeration, "_TRIAL_NODES", 0)
        monkeypatch.setattr(enumeration, "_WEAK", -np.inf)
    if "by blocks" in request.param:
        for name in ("_FEWEST_COLUMNS", "_COLUMNS_PER_INTEGER"):
            monkeypatch.setattr(by_blocks, name, 1)
    (tmp_path / "zones.csv").write_text(SITES)
    (tmp_path / "slices.csv").write_text("slice,hours,pv_shape\nday,4380,2\nnight,4380,0\n")
    (tmp_path / "case.toml").write_text(CASE)
    solution = sn.solve(tmp_path)
    assert solution._best.by_blocks == ("by blocks" in request.param)
    return solution


def test_a_pv_plan_is_ranked_by_its_zones_totals_and_a_site_enters_at_its_cost_factor(sites):
    found = sn.alternatives(sites, count=8, within=1)
    values, sites = {}, sites.case
    for totals in itertools.product((0, 10, 20), repeat=3):
        if np.dot(totals, (700, 900, 800)) <= 15e3:
            decisions = dict(zip(found.spans.index, totals, strict=True))
            values[totals] = sn.solve(sites, decisions=decisions).objective
    check(found, values, 8, 1)
    assert list(found.spans["high"] > found.spans["low"]) == [True, True, False]
    far, dark = found.left_out["cost_factor"]
    for factor, is_chosen in ((far * 0.999, True), (far * 1.001, False)):
        built = sn.solve(sites, scale={"unit_cost[*,Far]": factor}).variables
        assert built.filter(regex="new_capacity.*Far").any() == is_chosen
    assert np.isnan(dark)


def test_with_a_gap_each_plan_is_within_it_of_the_plan_of_that_rank(sites):
    asked = {"count": 4, "spans": False, "left_out": False}
    exact = sn.alternatives(sites, **asked).rows["objective"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The base plan is not the best")
        rows = sn.alternatives(sn.solve(sites.case, gap=0.3), **asked).rows
    assert (rows["objective"] + 0.3 * rows["objective"].abs() >= exact - 1e-6).all()
    assert rows["loss"].iloc[1:].is_monotonic_increasing
    assert (rows["gap"] <= 0.3).all()


def test_searches_that_are_divided_among_workers_find_the_same(sites, monkeypatch):
    def in_worker(self, tasks, *_):
        for task in reversed(tasks):
            yield pickle.loads(pickle.dumps(workers._in_worker(self._pack(), task)))

    together = sn.alternatives(sites, within=0.5)
    monkeypatch.setattr(agenda, "_SLOW", 0)
    monkeypatch.setattr(workers.Workers, "run", in_worker)
    divided = sn.alternatives(sites, within=0.5)
    for table in ("rows", "spans", "left_out"):
        pd.testing.assert_frame_equal(getattr(divided, table), getattr(together, table), atol=1e-4)


def test_the_command_gives_tables_json_and_a_workbook(pvsens):
    Path("pick.lp").write_text("max\n gain: 3 a + 2 b\nst\n one: a + b <= 1\nbinary\n a b\nend\n")
    assert "a 1 to 0; b 0 to 1" in pvsens("alternatives", "pick.lp").out
    document = pvsens("alternatives", "pick.lp", "--json", "--within", 0.5).json
    assert [row["loss"] for row in document["rows"]] == [0, 1, 3]
    assert [(each["low"], each["high"]) for each in document["spans"]] == [(0, 1), (0, 1)]
    assert [(each["decision"], each["loss"]) for each in document["left_out"]] == [("b", 1)]
    assert pvsens("alternatives", "pick.lp", "--out", "plans.xlsx", "--figure", "a.svg").status == 0
    assert "Base plan" in Path("a.svg").read_text()
    book = pd.read_excel("plans.xlsx", sheet_name=None)
    assert {"alternatives", "alternative_plans", "spans", "left_out"} <= set(book)
