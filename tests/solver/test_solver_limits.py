"""What HiGHS drops, refuses or fails on, and what it leaves behind in the caller's process."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sensitivity as sn
from sensitivity.core.errors import SensitivityError
from sensitivity.core.outcomes import Status
from sensitivity.kkt import active_set_method
from sensitivity.program.layout import linear_program
from sensitivity.solver import lp
from sensitivity.solver.session import Session, open_session

INF = np.inf


def model(flip, cost, bounds, rows, whole=()):
    """Maximize cost @ x, with each row's last number as its upper limit."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(cost)), bounds=lambda _, j: bounds[j])
    for column in whole:
        m.x[column].domain = pyo.Integers
    m.limit = pyo.Param(range(len(rows)), initialize=lambda _, i: rows[i][-1], mutable=True)

    def total(weights):
        return sum(weight * m.x[j] for j, weight in enumerate(weights))

    m.row = pyo.Constraint(range(len(rows)), rule=lambda _, i: total(rows[i][:-1]) <= m.limit[i])
    m.goal = pyo.Objective(expr=flip * total(cost), sense=-flip)
    return m


def small_lp():
    return linear_program(np.array([-1.0, -2]), np.array([0, 0, -INF]), np.full(3, 7.0), [[1.0, 1]])


@pytest.mark.parametrize("huge", [1e20, 1e30, 1e100])
def test_a_huge_bound_is_no_bound(flip, huge):
    m = model(flip, [1, 2, 0], [(0, 8), (0, 4), (-huge, huge)], [[1, 1, 0, 10], [1, 0, 1, huge]])
    solution = sn.solve(m)
    assert solution.objective == flip * 14
    assert list(sn.indices(solution, ["limit[0]", "limit[1]"], per_unit=True)["index"]) == [flip, 0]


def test_scaling_a_row_neither_makes_nor_unmakes_an_infinity(flip):
    assert sn.solve(model(flip, [1], [(0, None)], [[1e-6, 1e15]])).objective == flip * 1e21
    with pytest.raises(sn.NoOptimumError, match="unbounded"):
        sn.solve(model(flip, [1], [(0, None)], [[1e6, 1e20]]))


def test_a_huge_limit_on_the_wrong_side_is_named():
    with pytest.raises(sn.InputError, match=r"row\[0\] is -1e\+30"):
        sn.solve(model(1, [1], [(None, None)], [[1, -1e30]]))


@pytest.mark.parametrize("whole", [(), (0,)], ids=["LP", "MILP"])
@pytest.mark.parametrize(
    ("cost", "bounds", "rows", "best"),
    [
        ([1, 2], [(0, None)] * 2, [[1, 1, 10], [0, 1e-13, 4e-13]], 14),
        ([0, 1], [(0, None)] * 2, [[1, 1e-13, 1]], 1e13),
        ([1, 0], [(0, None), (0, 1e13)], [[1, -1e-13, 1]], 2),
        ([1, 0], [(0, None), (1e16, 2e16)], [[1, 1e-16, 5]], 4),
        ([1, 1e-12], [(0, None), (0, 1e13)], [[1, 1e-13, 2]], 11),
        ([1, 3e-18], [(0, None)] * 2, [[1, 1e-18, 2]], 6),
        ([1, 0, 0], [(0, None)] * 3, [[1, -1e-13, 0, 1], [0, 1, 1, 1e13]], 2),
        ([1, 2], [(0, None)] * 2, [[1, 6e-17, 3], [1e-200, 1, 4]], 11),  # only roundoff
    ],
)
def test_a_tiny_entry_counts(flip, whole, cost, bounds, rows, best):
    found = sn.solve(model(flip, cost, bounds, rows, whole))
    assert found.objective == pytest.approx(flip * best, rel=1e-12)


def test_an_entry_left_out_is_never_felt_in_silence():
    rows = [[1, 1e-17, 5], [0, -1, -1e17]]  # the second column takes 1 of the first row's 5
    try:
        found = sn.solve(model(1, [1, 0], [(0, None)] * 2, rows))
    except sn.NoOptimumError:
        return
    assert found.objective == pytest.approx(4)


def test_an_entry_too_large_is_named(flip):
    with pytest.raises(sn.InputError, match=r"In row\[0\], the coefficient of x\[1\] is -1e\+15"):
        sn.solve(model(flip, [1, -1], [(0, 5), (0, 1)], [[1, -1e15, 0]]))
    assert sn.solve(model(flip, [1], [(0, 5)], [[1e15, 2e15]])).objective == flip * 2


def test_a_program_that_highs_refuses_is_an_error_and_not_an_empty_optimum():
    solution = sn.solve(model(1, [1, 1], [(0, 5), (0, 1)], [[1, 1, 3]]))
    arrays = solution.program.layout.unpack(solution.program.coefficients)
    arrays.matrix.data[0] = 1e16
    assert lp.solve_lp(arrays).status is Status.ERROR


def test_a_refused_option_is_an_error():
    with pytest.raises(SensitivityError, match="no_such_option"):
        open_session(small_lp(), no_such_option=1)


def test_retries_share_one_time_limit(monkeypatch):
    limits, clock = [], itertools.count()

    def fail(session):
        limits.append(session.highs.getOptionValue("time_limit")[1])
        return Status.ERROR

    monkeypatch.setattr(Session, "run", fail)
    monkeypatch.setattr(time, "monotonic", lambda: 4.0 * next(clock))
    lp.solve_lp(small_lp(), np.array([lp.LOWER, lp.UPPER, lp.INACTIVE], np.int8), time_limit=10)
    assert limits == [6, 2, 0, 0]


@pytest.mark.parametrize("order", ["ours first", "theirs first"])
def test_the_callers_highs_keeps_its_threads(order):
    def theirs():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.addVariable(1, 2, 1)
        assert highs.run() == highspy.HighsStatus.kOk

    def ours():
        for whole in ((), (0,)):
            assert sn.solve(model(1, [1], [(0, 9)], [[1, 3]], whole)).objective == 3
        for bounds, limit in (((0, 9), -1), ((None, None), 1)):
            with pytest.raises(sn.NoOptimumError):
                sn.solve(model(1, [-1], [bounds], [[1, limit]]))

    steps = [ours, theirs, ours] if order == "ours first" else [theirs, ours, theirs]
    with ThreadPoolExecutor(1) as fresh:  # HiGHS keeps its threads by calling thread
        for step in steps:
            fresh.submit(step).result()


def test_clarabels_answer_is_finished_exactly(monkeypatch, flip):
    """The nearest point to (3, 2, -1) with x + y + z = 3 and no negative part is (2, 1, 0)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.b = pyo.Param(initialize=3, mutable=True)
    m.row = pyo.Constraint(expr=sum(m.x.values()) == m.b)
    distance = sum((m.x[j] - at) ** 2 for j, at in enumerate([3, 2, -1]))
    m.goal = pyo.Objective(expr=flip * distance, sense=flip)
    starts, descend = [], active_set_method._descend
    monkeypatch.setattr(active_set_method, "solve_qp", lambda *_: lp.Answer(Status.ERROR))
    monkeypatch.setattr(
        active_set_method, "_descend", lambda *given: starts.append(given[1]) or descend(*given)
    )
    solution = sn.solve(m)
    assert starts == [pytest.approx([2, 1, 0], abs=1e-4)]
    assert list(solution.variables) == pytest.approx([2, 1, 0], abs=1e-14)
    assert solution.duals["row"] == pytest.approx(-2 * flip, abs=1e-14)


def test_a_huge_bound_in_a_study_is_no_bound(flip):
    solution = sn.solve(model(flip, [1], [(0, None)], [[1, 3]]))
    found = sn.study(solution, pd.DataFrame({"limit[0]": [1, 2, 4, 5, 1e30]}), jobs=1)
    assert list(found["status"]) == ["optimal"] * 4 + ["unbounded"]


def test_a_huge_number_outside_the_basis_swamps_nothing(flip):
    penalty = model(flip, [1, 2, -1e30], [(0, 8), (0, 4), (0, None)], [[1, 1, -1, 10]])
    assert sn.solve(penalty).objective == flip * 14
    wide = model(flip, [1, 2, 0], [(0, 8e-4), (0, 4e-4), (-9e19, 9e19)], [[1, 1, 0, 1e-3]])
    assert sn.solve(wide).objective == pytest.approx(flip * 14e-4, rel=1e-12)


@pytest.mark.parametrize(("need", "status"), [(3, Status.INFEASIBLE), (1, Status.ERROR)])
def test_an_lp_that_highs_cannot_decide_is_tried_without_its_objective(monkeypatch, need, status):
    run = Session.run
    monkeypatch.setattr(Session, "run", lambda s: Status.ERROR if s.arrays.cost.any() else run(s))
    lower, upper = np.array([0.0, 0, need]), np.array([1, 1, INF])
    assert lp.solve_lp(linear_program(np.ones(2), lower, upper, np.ones((1, 2)))).status is status
