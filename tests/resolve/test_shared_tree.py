"""The shared tree against SciPy's own HiGHS, on small random MILPs in which everything moves."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from small_models import BINARY, POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity.core.batch import Batch, Move
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.resolve import tasks

INPUTS, POINTS = 4, 24
SEEDS = range(int(os.environ.get("PVSENS_TREE_SEEDS", "6")))


@dataclass
class Milp:
    """min c x, A x <= b or = b, 0 <= x <= u. Each array has a last axis for (1, p1, p2, ...)."""

    c: np.ndarray
    a: np.ndarray
    b: np.ndarray
    u: np.ndarray
    whole: np.ndarray
    equal: np.ndarray

    def at(self, p):
        return [each @ np.append(1, p) for each in (self.c, self.a, self.b, self.u)]

    def optimum(self, p):
        c, a, b, u = self.at(p)
        u = np.where(self.whole, np.floor(u + 1e-9), u)
        if (u < 0).any():
            return Status.INFEASIBLE, np.nan
        rows = LinearConstraint(a, np.where(self.equal, b, -np.inf), b)
        problem = {"constraints": rows, "bounds": Bounds(0, u), "integrality": self.whole}
        found = milp(c, **problem, options={"mip_rel_gap": 0})
        if found.status != 0:  # SciPy's presolve can fail on these, or call them infeasible
            found = milp(c, **problem, options={"mip_rel_gap": 0, "presolve": False})
        assert "Solve error" not in found.message
        if found.status == 0:
            held = np.round(found.x)  # without the gain from its feasibility tolerance
            bounds = Bounds(np.where(self.whole, held, 0), np.where(self.whole, held, u))
            return Status.OPTIMAL, milp(c, constraints=rows, bounds=bounds).fun
        feasible = milp(0 * c, **problem).status == 0
        return Status.UNBOUNDED if feasible else Status.INFEASIBLE, np.nan

    def solved(self, flip):
        m = pyo.ConcreteModel()
        m.p = pyo.Param(range(INPUTS), initialize=0.0, mutable=True)

        def number(terms):
            return float(terms[0]) + sum(float(w) * m.p[k] for k, w in enumerate(terms[1:]) if w)

        def total(row):
            return sum(number(terms) * m.x[j] for j, terms in enumerate(row) if terms.any())

        def row(m, i):
            left, right = total(self.a[i]), number(self.b[i])
            return left == right if self.equal[i] else left <= right

        m.x = pyo.Var(
            range(len(self.c)),
            within=lambda m, j: pyo.Integers if self.whole[j] else pyo.Reals,
            bounds=lambda m, j: (0, None if np.isinf(self.u[j, 0]) else number(self.u[j])),
        )
        m.rows = pyo.Constraint(range(len(self.b)), rule=row)
        m.cost = pyo.Objective(expr=flip * total(self.c), sense=flip)
        return sn.solve(m)


def moving(random, values, share, size):
    """Whole rates, so that whole points give ties and degenerate vertices."""
    shape = (*values.shape, INPUTS)
    rates = random.integers(-size, size + 1, shape) * (random.random(shape) < share)
    return np.concatenate([values[..., None], rates], axis=-1).astype(float)


def packing(random):
    """Feasible at the base point. Its last column is unbounded once its cost turns negative."""
    count, rows = random.integers(5, 9), random.integers(2, 6)
    whole = np.arange(count) < count - 3
    a = random.integers(-2, 8, (rows, count)) * (random.random((rows, count)) < 0.8)
    a[:, 0] |= 1
    u = random.integers(1, 5, count)
    b = a[:, :-2] @ random.integers(0, u[:-2] + 1) + random.integers(0, 4, rows)
    c, a = moving(random, random.integers(-9, 3, count), 0.3, 2), moving(random, a, 0.1, 1)
    b, u = moving(random, b, 0.4, 5), moving(random, u, 0.15, 1)
    c[-1], a[:, -1], u[-1] = [1, 1, 0, 0, 0], 0, [np.inf, 0, 0, 0, 0]
    a[0, -1, 0] = -1
    equal = np.zeros(rows, dtype=bool)
    if random.random() < 0.5:  # an equation, with a costly slack of its own
        equal[-1], a[:, -2], c[-2], u[-2] = True, 0, [1, 0, 0, 0, 0], [60, 0, 0, 0, 0]
        a[-1, -2, 0] = 1
    return Milp(c, a, b, u, whole, equal)


def plants(random):
    """Three sites with blocks, capacity and two years' output, a budget, and slack export lines:
    columns to substitute and to merge, and lazy rows that bind at some points."""
    blocks, capacity, export = np.arange(3), 3 + np.arange(3), 12 + np.arange(3)
    output = 6 + np.arange(6).reshape(2, 3)
    c, a, b = np.zeros((15, 5)), np.zeros((16, 15, 5)), np.zeros((16, 5))
    u = np.zeros((15, 5))
    u[:, 0], a[:3, :, 0][blocks, capacity], a[:3, :, 0][blocks, blocks] = np.inf, 1, -2
    c[capacity, 0] = a[9, capacity, 0] = random.uniform(3, 4, 3)
    c[capacity, 1] = a[9, capacity, 1] = 0.3
    yields = random.uniform(0.9, 1.1, 3)
    for year in range(2):
        c[output[year]], a[9, output[year], 0] = [-4 + year, 0, 0.5, 0, 0], 0.5 + year
        for site in range(3):
            a[3 + 3 * year + site, output[year, site], 0] = 1
            a[3 + 3 * year + site, capacity[site]] = [-yields[site], 0, 0, 0.05 * (site - 1), 0]
    b[9] = [random.uniform(40, 50), 0, 0, 0, 6]
    for site in range(3):
        a[10 + site, output[0, site], 0], a[10 + site, export[site], 0] = 1, -1
        a[13 + site, export[site], 0], b[13 + site] = 1, [13, 0, 0, 4, 0]
    equal = np.arange(16) < (9 if random.random() < 0.3 else 3)
    return Milp(c, a, b, u, np.arange(15) < 3, equal)


def batch_of(points):
    return Batch(tuple(Move(np.array([k]), "set") for k in range(INPUTS)), points)


@pytest.fixture
def alone(monkeypatch):
    """The points that the tree leaves to a search of their own."""
    points, optimize = [], tasks.optimize
    monkeypatch.setattr(tasks, "optimize", lambda *a: points.extend(a[0]) or optimize(*a))
    monkeypatch.setattr(tasks, "_CREDIT", 1000)
    monkeypatch.setattr("sensitivity.resolve.base_case._TRIAL", 1000)
    monkeypatch.setattr("sensitivity.resolve.base_case._TRIAL_NODES", None)
    return points


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [packing, plants])
def test_every_point_agrees_with_highs(kind, seed, flip, alone, monkeypatch):
    if seed % 2:  # as for a large model
        monkeypatch.setattr("sensitivity.resolve.tree.parametric._DENSE", -1)
    random = np.random.default_rng([seed, flip + 1])
    problem = kind(random)
    spreads = np.repeat([0.1, 0.6, 1.2], POINTS // 3)[:, None]
    points = random.normal(0, spreads, (POINTS, INPUTS))
    points[::3] = np.round(points[::3])
    solution, names = problem.solved(flip), [f"x[{j}]" for j in range(len(problem.c))]
    found = solution.evaluate(batch_of(points), SolveOptions(jobs=1), names)
    status, objective = zip(*map(problem.optimum, points), strict=True)
    assert list(found.status) == list(status)
    assert flip * found.objective == pytest.approx(objective, rel=1e-8, abs=1e-8, nan_ok=True)
    assert found.bound == pytest.approx(found.objective, rel=2e-9, abs=1e-9, nan_ok=True)
    assert sum(found.status[at] == Status.OPTIMAL for at in alone) <= 2
    for at in np.flatnonzero(found.status == Status.OPTIMAL):
        x, (c, a, b, u) = (
            np.array([found.outputs[name][at] for name in names]),
            problem.at(points[at]),
        )
        assert (np.concatenate([x, u - x, b - a @ x, (a @ x - b)[problem.equal]]) > -1e-8).all()
        assert c @ x == pytest.approx(objective[at], rel=1e-8, abs=1e-8)
        assert list(x[problem.whole]) == list(found.plans[found.plan[at]])


def test_the_random_models_have_infeasible_and_unbounded_points():
    random = np.random.default_rng(0)
    statuses = {packing(random).optimum(random.normal(0, 1.2, INPUTS))[0] for _ in range(40)}
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


@pytest.mark.parametrize("seed", range(3))
def test_a_held_plan_agrees_with_highs(seed):
    random = np.random.default_rng(seed)
    problem, points = plants(random), random.normal(0, 1, (POINTS, INPUTS))
    solution = problem.solved(1)
    plan = np.array([2.0, 1.0, 1.0])
    found = solution.evaluate(batch_of(points), SolveOptions(jobs=1).holding(plan))
    fixing, levels = np.zeros((3, 15, 5)), np.zeros((3, 5))
    fixing[range(3), range(3), 0], levels[:, 0] = 1, plan
    a, b = np.concatenate([problem.a, fixing]), np.concatenate([problem.b, levels])
    held = replace(problem, a=a, b=b, equal=np.append(problem.equal, [True] * 3))
    expected = [held.optimum(point)[1] for point in points]
    assert found.objective == pytest.approx(expected, rel=1e-8, nan_ok=True)


def test_a_wide_gap_gives_bounds_that_hold(flip):
    random = np.random.default_rng(5)
    problem, points = plants(random), random.normal(0, 1, (POINTS, INPUTS))
    found = problem.solved(flip).evaluate(batch_of(points), SolveOptions(jobs=1, gap=0.3))
    optima = np.array([problem.optimum(point)[1] for point in points])
    assert (flip * found.bound <= optima + 1e-8).all()
    assert (flip * found.objective >= optima - 1e-8).all()
    assert (flip * found.objective > optima + 1e-3).any()


def test_the_base_plan_wins_a_tie(flip):
    m = model(
        {"need": 3.5}, {"a": WHOLE, "b": WHOLE}, "min", lambda m: m.a + m.b,
        lambda m: [m.a + m.b >= m.need], flip,
    )  # fmt: skip
    rows = sn.study(sn.solve(m), sweep={"need": [4.5, 3.1, 2.5, 3.9, 4]}, jobs=1)
    assert list(flip * rows["objective"]) == [5, 4, 3, 4, 4]
    assert list(rows["plan_number"] == 0) == [False, True, False, True, True]


@pytest.mark.parametrize("base", [0, 1])
def test_a_big_m_leaks_nothing(base):
    m = model(
        {"need": base}, {"x": POSITIVE, "y": BINARY}, "min", lambda m: m.x + 100 * m.y,
        lambda m: [m.x >= m.need, m.x <= 1e8 * m.y],
    )  # fmt: skip
    rows = sn.study(sn.solve(m), sweep={"need": [0, 0, 0, 0.01, 0.05, 2, 50]}, jobs=1)
    assert list(rows["objective"]) == close([0, 0, 0, 100.01, 100.05, 102, 150])


def test_costs_of_every_size_in_one_batch():
    m = model(
        {"k": 1, "need": 2.5}, {"x": POSITIVE, "n": WHOLE},
        "min", lambda m: m.k * (3 * m.x + 2 * m.n), lambda m: [m.x + m.n >= m.need],
    )  # fmt: skip
    table = pd.DataFrame({"k": np.logspace(-12, 12, 25), "need": 4.2})
    rows = sn.study(sn.solve(m), table, jobs=1)
    assert rows["objective"].to_numpy() == pytest.approx(
        8.6 * table["k"].to_numpy(), rel=1e-9, abs=0
    )


def test_ontario_agrees_with_a_search_at_each_point(ontario, alone):
    names = list(ontario.case.uncertainty)
    table = pd.DataFrame(np.random.default_rng(0).normal(1, 0.05, (30, 9)), columns=names)
    rows = sn.study(ontario, table.add_prefix("scale:"), outputs=["npv", "irr"], jobs=1)
    assert not alone
    assert rows["npv"].to_numpy() == pytest.approx(rows["objective"].to_numpy(), rel=1e-10)
    for at in (20, 29):
        fresh = sn.solve("ontario", scale=table.iloc[at].to_dict())
        assert rows["objective"].iloc[at] == pytest.approx(fresh.objective, rel=2e-9)
        assert rows["irr"].iloc[at] == pytest.approx(fresh.metrics["irr"], rel=1e-7)
