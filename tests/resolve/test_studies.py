"""Studies of a small MILP whose value function is known: rows, plans, proofs and screening."""

import multiprocessing
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from joblib import Parallel, delayed
from small_models import BINARY, POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity.core.batch import along
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.resolve import base_case, batch_solver, tasks, workers
from sensitivity.solver.milp import Best


def tariff(flip=1, need=1):
    """Buy up to 3 at `price`, or up to 10 at 1 after a fee of 1.1."""
    m = model(
        {"need": need, "price": 2},
        {"x": {"bounds": (0, 3)}, "z": POSITIVE, "y": BINARY},
        *("min", lambda m: m.price * m.x + m.z + 1.1 * m.y),
        lambda m: [m.x + m.z >= m.need, m.z <= 10 * m.y],
        flip,
    )
    return sn.solve(m)


def test_a_failing_row_stops_no_other(flip):
    table = pd.DataFrame(
        {"scenario": ["a", "b", "c"], "need": [2, 99, None], "scale:price": [None, None, 0.75]}
    )
    rows = sn.study(tariff(flip), table, outputs=["z", "c1"])
    assert list(rows.index) == ["a", "b", "c"]
    assert list(rows["status"]) == ["optimal", "infeasible", "optimal"]
    assert list(flip * rows["objective"]) == close([3.1, np.nan, 1.5])
    assert list(rows["z"]) == close([2, np.nan, 0])
    assert list(flip * rows["c1"]) == close([1, np.nan, 1.5])
    assert rows.attrs["failures"] == {"infeasible": 1}


def test_a_sweep_of_a_cost_is_proven_with_few_solves(flip):
    rows = sn.study(tariff(flip), sweep={"price": "1:4:301"})
    assert list(flip * rows["objective"]) == close(np.minimum(rows["price"], 2.1).tolist())
    assert (rows["how"] == "proven").sum() > 285


def test_a_sweep_of_a_limit_is_never_called_proven():
    assert set(sn.study(tariff(), sweep={"need": "0.5:2:10"})["how"]) == {"solved"}


def test_plans_are_compared_as_if_committed_to(flip):
    rows = sn.study(tariff(flip), sweep={"need": [0.5, 1, 2, 5]})
    stay, subscribe = rows.attrs["plans"]
    figures = ["best", "mean", "worst_regret", "infeasible"]
    assert [stay[key] for key in figures] == close([0.5, flip * 7 / 3, 0.9, 0.25])
    assert [subscribe[key] for key in figures] == close([0.5, flip * 3.225, 0.6, 0])


def test_screened_values_are_marked_and_audited(flip):
    draws = np.random.default_rng(0).normal([1, 2], 0.1, (400, 2))
    rows = sn.study(tariff(flip), pd.DataFrame(draws, columns=["need", "price"]), method="screened")
    expected = np.minimum(draws.prod(axis=1), draws[:, 0] + 1.1)
    assert list(flip * rows["objective"]) == close(expected.tolist())
    assert (rows["how"] == "screened").sum() == 400 - rows.attrs["audit"]["solves"] > 300


def test_screening_falls_back_where_plans_change_too_often():
    m = model({"B": 500}, {"n": WHOLE}, "max", lambda m: m.n, lambda m: [m.n <= m.B])
    limits = np.random.default_rng(0).uniform(0, 1e5, 150)
    rows = sn.study(sn.solve(m), pd.DataFrame({"B": limits}), method="screened", jobs=1)
    assert list(rows["objective"]) == close(np.floor(limits).tolist())
    assert set(rows["how"]) == {"solved"}
    assert "too often" in rows.attrs["notes"][0]


def test_a_point_at_which_a_coefficient_is_undefined_is_an_error_row():
    m = model({"p": 1}, {"x": POSITIVE}, "min", lambda m: m.x, lambda m: [m.x >= pyo.sqrt(m.p)])
    rows = sn.study(sn.solve(m), sweep={"p": [4, -1]})
    assert list(rows["status"]) == ["optimal", "error"]
    assert "no finite value" in rows["message"].iloc[1]


def draws(count, sd=0.1):
    values = np.random.default_rng(0).normal([1, 2], sd, (count, 2))
    return pd.DataFrame(values, columns=["need", "price"])


@pytest.fixture
def without_the_tree(monkeypatch):
    monkeypatch.setattr(base_case, "_TRIAL_NODES", 0)


@pytest.mark.parametrize("options", [{"method": "exact"}, {"method": "screened"}])
def test_workers_change_no_digit(monkeypatch, options):
    monkeypatch.setattr(workers, "_START_UP", 0)  # so that even this little work is shared
    monkeypatch.setattr(workers, "_ROUND_TRIP", 0)
    monkeypatch.setattr(batch_solver, "_TREE_POINTS", 40)
    shared, pool = [], workers._pool
    monkeypatch.setattr(workers, "_pool", lambda count: shared.append(count) or pool(count))
    one = sn.study(tariff(), draws(600), outputs=["x"], jobs=1, **options)
    assert not shared
    two = sn.study(tariff(), draws(600), outputs=["x"], jobs=2, **options)
    assert shared
    assert ("screened" in set(two["how"])) == (options.get("method") == "screened")
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    np.testing.assert_equal(one.attrs, two.attrs)


@pytest.mark.parametrize("output", ["x", "c1"], ids=["by the tree", "by known bases"])
def test_workers_share_a_held_plan_and_change_no_digit(monkeypatch, output):
    """With the fee paid, the cheaper source is used first, and more than 13 cannot be had."""
    monkeypatch.setattr(workers, "_START_UP", 0)
    monkeypatch.setattr(workers, "_ROUND_TRIP", 0)
    monkeypatch.setattr(batch_solver, "_TREE_POINTS", 40)
    monkeypatch.setattr(batch_solver, "_TASK_ENTRIES", 0)
    sent, as_finished = [], workers._as_finished

    def counted(*arguments):
        for rows in as_finished(*arguments):
            sent.extend(rows.points.tolist())
            yield rows

    monkeypatch.setattr(workers, "_as_finished", counted)
    need, price = np.random.default_rng(0).uniform([0, 0.2], [15, 2], (600, 2)).T
    table, solution = pd.DataFrame({"need": need, "price": price}), tariff(need=5)
    one, two = (sn.study(solution, table, outputs=[output], plan="hold", jobs=n) for n in (1, 2))
    assert len(set(sent)) == 600
    bought = np.where(price < 1, np.minimum(need, 3), np.maximum(need - 10, 0))
    expected = np.where(need <= 13, 1.1 + price * bought + need - bought, np.nan)
    assert list(two["objective"]) == close(expected.tolist())
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    np.testing.assert_equal(one.attrs, two.attrs)


def test_the_callers_joblib_works_before_and_after_ours(monkeypatch):
    monkeypatch.setattr(workers, "_START_UP", 0)
    monkeypatch.setattr(batch_solver, "_TREE_POINTS", 400)
    for _ in range(2):
        assert len(sn.study(tariff(), draws(1200), jobs=2)) == 1200
        assert workers._pools
        assert Parallel(n_jobs=2)(delayed(abs)(-n) for n in range(3)) == [0, 1, 2]


def mean_objective(jobs):
    workers._START_UP, batch_solver._TREE_POINTS = 0, 400
    found = sn.risk(tariff(), ["need", "price"], samples=1200, jobs=jobs)
    return found.samples["objective"].mean()


def test_risk_runs_in_a_worker_of_the_callers_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        default, two = pool.map(mean_objective, [None, 2])
    assert default == two == pytest.approx(2, abs=0.003)  # need x price, each with an sd of 1%


def test_auto_is_exact_where_the_tree_pays():
    rows = sn.study(tariff(), draws(1500), method="auto", jobs=1)
    assert (set(rows["how"]), rows.attrs["audit"]) == ({"solved"}, None)


def test_auto_screens_where_each_point_would_need_a_search(without_the_tree):
    rows = sn.study(tariff(), draws(400), method="auto", jobs=1)
    assert (rows["how"] == "screened").sum() > 300


def test_the_audit_solves_the_bad_tail(flip):
    rows = sn.study(tariff(flip), draws(400), method="screened", jobs=1)
    worst = (flip * rows["objective"]).nlargest(21).index
    assert set(rows["how"][worst]) == {"solved"}
    assert rows.attrs["audit"]["tail"] > 0


@pytest.mark.parametrize("status", [Status.TIME_LIMIT, Status.ERROR])
def test_an_audit_whose_solves_fail_is_no_evidence(without_the_tree, monkeypatch, status):
    solution = tariff()
    monkeypatch.setattr(tasks, "_best", lambda *_: Best.failed(status))
    rows = sn.study(solution, draws(400), method="screened", jobs=1)
    audit, notes = rows.attrs["audit"], " ".join(rows.attrs["notes"])
    assert (audit["size"], audit["tail"]) == (0, 0)
    assert audit["failed"] >= 59
    assert "no evidence" in notes
    assert "none better" not in notes


def knapsack(**options):
    random = np.random.default_rng(3)
    weights = random.integers(20, 60, 30)
    values = weights + random.uniform(0, 8, 30)
    m = pyo.ConcreteModel()
    m.v, m.x = pyo.Param(initialize=values[0], mutable=True), pyo.Var(range(30), within=pyo.Binary)
    worth = m.v * m.x[0] + sum(values[j] * m.x[j] for j in range(1, 30))
    m.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    m.room = pyo.Constraint(expr=sum(int(weights[j]) * m.x[j] for j in range(30)) <= 501)
    return sn.solve(m, **options)


@pytest.mark.parametrize("limits", [{"gap": 0.02}, {"node_limit": 1}])
def test_what_is_proven_rests_on_bounds_that_hold(limits):
    solution, steps = knapsack(), np.linspace(-20, 20, 9)
    exact, rough = (
        solution.evaluate(along(np.ones(1), steps), SolveOptions(jobs=1, **options))
        for options in ({}, limits)
    )
    assert (rough.objective <= exact.objective + 1e-7).all()
    assert (rough.bound >= exact.objective - 1e-7).all()
    closed = rough.status == Status.OPTIMAL
    assert (rough.bound <= rough.objective * (1 + limits.get("gap", 0) + 1e-3))[closed].all()
    assert set(rough.status[~closed]) <= {Status.NODE_LIMIT}


def test_a_clock_that_stands_still_stops_nothing(without_the_tree, monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)
    rows = sn.study(tariff(), sweep={"need": [1, 2]}, jobs=1)
    assert list(rows["objective"]) == close([2, 3.1])


def test_a_time_limit_is_shared_by_the_tries_at_one_point(ontario, monkeypatch):
    job, clock, limits = ontario._workers.job, [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(tasks, "best_plan_without", lambda *_: clock.insert(0, 7.0))
    monkeypatch.setattr(tasks, "best_plan", lambda *a: limits.append(a[2].time_limit))
    tasks._best(job, None, replace(job.search, time_limit=10), job.fixed.plan)
    assert limits == [3]
