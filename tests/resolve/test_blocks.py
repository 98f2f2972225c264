"""Solving block by block, against solving the whole LP at each point."""

from collections import Counter

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from small_models import close

import sensitivity as sn
from sensitivity.core.batch import Batch, Move
from sensitivity.core.outcomes import PENDING, SolveOptions, Status
from sensitivity.program import fixed_integer
from sensitivity.program.layout import Layout, Pattern, linear_program
from sensitivity.resolve.blocks import bases, values
from sensitivity.resolve.blocks.form import BlockForm
from sensitivity.resolve.blocks.solver import BlockSolver
from sensitivity.solver.hot_start import solve_near
from sensitivity.solver.lp import INACTIVE, solve_lp
from sensitivity.solver.session import Session

DAYS, SIZE, PLAN = 14, 4, np.array([2.0])
STATUSES = {0: Status.OPTIMAL, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}


def random_program(random, cap=200):
    """Columns: units, capacity, two totals, their sum, and each day's. Days are of two kinds."""
    width = 5 + DAYS * SIZE
    rows, lower, upper = [], [], []

    def add(entries, least, most):
        rows.append(np.zeros(width))
        rows[-1][list(entries)] = list(entries.values())
        lower.append(least)
        upper.append(most)

    add({0: -3, 1: 1}, 1, 1)
    add({1: 1}, -np.inf, 7.6)
    for total in (2, 3):
        add({total: 2} | {j: -random.uniform(1, 2) for j in range(3 + total, width, SIZE)}, 1, 1)
    add({4: 1, 2: -1, 3: -1}, 0, 0)
    add({4: 1, 1: 1}, -np.inf, cap)
    kinds = random.integers(1, 4, (2, 2, SIZE)) * [[1, 1, 1, 1], [1, -1, 0, 1]]
    for day in range(DAYS):
        own = range(5 + day * SIZE, 5 + (day + 1) * SIZE)
        first, second = (
            {j: a for j, a in zip(own, row, strict=True) if a} for row in kinds[day % 2]
        )
        add(first, *[random.uniform(5, 11)] * 2)
        add(second | {1: 0.5}, -3, random.uniform(6, 12))
        add({own[0]: 2, 1: -1}, -np.inf, 0)
        add({own[1]: -1, 1: 0.4}, 0, np.inf)
    least = np.r_[0, -np.inf, 0, -np.inf, -np.inf, np.zeros(DAYS * SIZE), lower]
    most = np.r_[np.full(5, np.inf), random.uniform(2, 5, DAYS * SIZE), upper]
    matrix = sparse.csc_array(np.array(rows))
    columns = np.repeat(np.arange(width), np.diff(matrix.indptr))
    nothing = Pattern(columns[:0], columns[:0], (width, width))
    layout = Layout(Pattern(matrix.indices, columns, matrix.shape), nothing, np.array([0]))
    cost = random.integers(-3, 4, width) * 0.5  # with ties, so that optima are degenerate
    return layout, np.r_[1.5, cost, least, most, matrix.data]


def random_points(random, layout, base, parts, count, ways):
    """The coefficients of these parts, moved in so many independent ways."""
    part, steps = layout.part, random.normal(0, 0.12 / np.sqrt(ways), (ways, count))
    weights = random.normal(size=(layout.size, ways))
    weights[part["upper"]] = weights[part["lower"]]  # equalities stay equalities
    moving = np.concatenate([part[name] for name in parts])
    return moving, base[moving, None] * (1 + weights[moving] @ steps)


def fresh(arrays):
    width = len(arrays.cost)
    bounds = Bounds(arrays.lower[:width], arrays.upper[:width])
    rows = LinearConstraint(arrays.matrix, arrays.lower[width:], arrays.upper[width:])
    return milp(arrays.cost, bounds=bounds, constraints=rows)


def assert_optimal(arrays, activities, multipliers):
    width, priced = len(arrays.cost), np.abs(multipliers) > 1e-9
    assert activities == close(arrays.activities(activities[:width]))
    assert (np.maximum(arrays.lower - activities, activities - arrays.upper) < 1e-8).all()
    assert multipliers[:width] + arrays.matrix.T @ multipliers[width:] == close(arrays.cost)
    limits = np.where(multipliers > 0, arrays.lower, arrays.upper)
    assert activities[priced] == close(limits[priced])


@pytest.mark.parametrize(
    ("parts", "ways", "dense"),
    [
        (("offset", "cost", "lower", "upper"), 2, True),
        (("lower", "upper"), 80, False),
        (("cost", "lower", "upper", "matrix"), 3, True),
    ],
)
def test_blocks_give_the_whole_optimum_or_leave_the_point(parts, ways, dense, monkeypatch):
    if not dense:
        monkeypatch.setattr(bases, "_DENSE", 1)
    random, seen = np.random.default_rng(ways), Counter()
    for cap in (25, 38, 200):
        layout, base = random_program(random, cap)
        moving, points = random_points(random, layout, base, parts, 26, ways)
        form = BlockForm(layout, base, layout.integers)
        assert (form.blocks.count, len(form.kinds)) == (DAYS, 2)
        found = BlockSolver(form, moving, np.arange(2 * layout.constraint_count)).solve(
            points, PLAN
        )
        for at, status in enumerate(found.status):
            coefficients = base.copy()
            coefficients[moving] = points[:, at]
            arrays = layout.unpack(coefficients).holding(layout.integers, PLAN)
            whole = fresh(arrays)
            seen[status] += 1
            if status == PENDING:  # only because the cap on the totals is in the way
                assert found.broken.any()
                assert not whole.success or found.objective[at] < arrays.offset + whole.fun + 1e-9
                continue
            assert status == STATUSES[whole.status]
            if whole.success:
                assert found.objective[at] == close(arrays.offset + whole.fun)
                assert_optimal(arrays, *np.split(found.entries[:, at], 2))
    assert set(seen) == {Status.OPTIMAL, Status.INFEASIBLE, PENDING}


def test_most_blocks_need_no_solver():
    random = np.random.default_rng(1)
    layout, base = random_program(random)
    moving, points = random_points(random, layout, base, ("cost", "lower", "upper"), 500, 2)
    solver = BlockSolver(BlockForm(layout, base, layout.integers), moving)
    assert (solver.solve(points, PLAN).status == Status.INFEASIBLE).sum() > 20
    assert 0 < solver.solves < 0.02 * 500 * DAYS


def test_a_hot_start_folds_and_unfolds_rows_with_one_entry():
    random = np.random.default_rng(2)
    for _ in range(20):
        matrix = np.vstack([random.uniform(1, 3, (2, 6)), np.eye(6), -2 * np.eye(6)])
        lower = np.r_[np.full(6, -np.inf), 9, -np.inf, np.zeros(6), random.uniform(-8, -4, 6)]
        upper = np.r_[np.full(6, 3.0), 9, 20, np.full(12, np.inf)]
        start = solve_lp(linear_program(random.normal(size=6), lower, upper, matrix))
        arrays = linear_program(random.normal(size=6), 1.1 * lower, 1.1 * upper, matrix)
        found = solve_near(arrays, start.basis, start.x)
        assert arrays.objective(found.x) == close(fresh(arrays).fun)
        assert_optimal(arrays, arrays.activities(found.x), found.multipliers)
        assert (found.basis == INACTIVE).sum() == len(matrix)
        assert solve_lp(arrays, found.basis).pivots == 0


def plant():
    """Each of eight years has a cap on its fuel, and all of them a cap on its sum."""
    m, random = pyo.ConcreteModel(), np.random.default_rng(0)
    years, hours = range(8), range(12)
    inputs = {"demand": 1, "price": 3, "rate": 1, "cap": 75, "total_cap": 560, "spare": 0}
    for name, value in inputs.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))
    m.units = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 4))
    m.made, m.bought = (pyo.Var(years, hours, bounds=(0, most)) for most in (None, 3))
    m.reserve = pyo.Var(bounds=(0, m.spare))
    m.fuel = pyo.Var(years, within=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    for k in years:
        for t in hours:
            supply = m.made[k, t] + m.bought[k, t] + (m.reserve if t == 0 else 0)
            m.rows.add(supply == (0.7 + 0.04 * k) * random.uniform(4, 8) * m.demand)
            m.rows.add(m.made[k, t] <= 2 * m.units)
        m.rows.add(m.fuel[k] == sum(m.rate * m.made[k, t] for t in hours))
        m.rows.add(m.fuel[k] <= m.cap)
    m.rows.add(sum(m.fuel.values()) <= m.total_cap)
    m.cost = pyo.Objective(
        expr=9 * m.units + sum(m.fuel.values()) + m.price * sum(m.bought.values())
    )
    return m


def test_a_study_is_the_same_with_and_without_blocks(monkeypatch):
    random = np.random.default_rng(0)
    scenarios = pd.DataFrame(random.uniform(0.7, 1.4, (70, 3)), columns=["demand", "price", "rate"])
    scenarios.loc[:4, "spare"] = 1.0
    forms, init = [], BlockForm.__init__
    monkeypatch.setattr(BlockForm, "__init__", lambda *a: forms.append(a[0]) or init(*a))

    def study(rows):
        table = scenarios.fillna(0).iloc[rows]
        return sn.study(sn.solve(plant()), table, plan="hold", outputs=["fuel[7]"], jobs=1)

    mild = np.flatnonzero((scenarios["demand"] * scenarios["rate"] < 1.05) & (scenarios.index > 4))
    monkeypatch.setattr(BlockForm, "pays_for", lambda *_: True)
    by_blocks = [study(mild), study(slice(None))]
    counts = [form.blocks.count for form in forms]
    assert counts[0] == 7 * 12 + 1  # one year's cap binds in the base case, and joins its hours
    assert any(8 < count < counts[0] for count in counts)
    monkeypatch.setattr(values, "_SMALL", np.inf)
    for found, expected in zip(by_blocks, [study(mild), study(slice(None))], strict=True):
        assert list(found["status"]) == list(expected["status"])
        for column in ("objective", "fuel[7]"):
            np.testing.assert_allclose(found[column], expected[column], rtol=1e-9)
    assert set(by_blocks[1]["status"]) == {"optimal", "infeasible"}


@pytest.mark.parametrize("linked", [False, True])
def test_a_shortage_in_the_last_digits_is_paid_for(linked, monkeypatch):
    """It is under 1e-12 of the demand. The limit is each hour's own, or one on their sum."""
    m, hours = pyo.ConcreteModel(), range(128)
    m.demand = pyo.Param(initialize=2.0**21 - 1, mutable=True)
    m.made = pyo.Var(hours, bounds=(0, None if linked else 2**21))
    m.short = pyo.Var(hours, bounds=(0, None))
    m.spare = pyo.Var(hours, bounds=(0, 1))
    m.met = pyo.Constraint(hours, rule=lambda m, t: m.made[t] + m.short[t] >= m.demand + m.spare[t])
    if linked:
        m.fuel = pyo.Constraint(expr=sum(m.made.values()) <= 2**28)
    m.cost = pyo.Objective(expr=1e-3 * sum(m.made.values()) + 1e9 * sum(m.short.values()))
    monkeypatch.setattr(BlockForm, "pays_for", lambda *_: True)
    excess = 2.0**-24 * np.arange(-20, 20)
    solution = sn.solve(m)
    assert solution._workers.job.block_form.blocks.count == 128
    rows = sn.study(solution, sweep={"demand": 2**21 + excess}, jobs=1)
    expected = 128 * (1e-3 * (2**21 + excess.clip(max=0)) + 1e9 * excess.clip(min=0))
    np.testing.assert_allclose(rows["objective"], expected, rtol=1e-9)


def dispatch(seed):
    """Three buses in a loop, whose hours are joined only by a cap on emissions."""
    m, random, hours = pyo.ConcreteModel(), np.random.default_rng(seed), range(40)
    for name in ("demand", "gas", "loss", "cap"):
        m.add_component(name, pyo.Param(initialize=1.0, mutable=True))
    m.turbines = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(1, 3))
    m.made = pyo.Var(hours, range(3), bounds=(0, 9))
    m.flow = pyo.Var(hours, range(3), bounds=(-2, 2))
    m.rows = pyo.ConstraintList()
    loads = random.uniform(2, 5, (len(hours), 3))
    for t in hours:
        m.rows.add(m.made[t, 0] <= random.uniform(1, 2) * m.turbines)
        m.rows.add(sum(m.flow[t, :]) == 0)
        for bus in range(3):
            arrives = (1 - 0.1 * m.loss) * m.flow[t, (bus - 1) % 3] - m.flow[t, bus]
            m.rows.add(m.made[t, bus] + arrives == loads[t, bus] * m.demand)
    m.rows.add(sum(m.made[:, 1]) <= 0.65 * loads.sum() * m.cap)
    m.cost = pyo.Objective(
        expr=m.turbines + 2 * sum(m.made[:, 1]) + 2.3 * m.gas * sum(m.made[:, 2])
    )
    return m


@pytest.mark.parametrize("names", [["demand", "gas", "cap"], ["demand", "loss", "cap"]])
def test_committed_samples_of_a_network_equal_fresh_solves(names, monkeypatch):
    """In turn with one matrix, and with entries that move."""
    calls, solve = [], BlockSolver.solve
    monkeypatch.setattr(BlockForm, "pays_for", lambda *_: True)
    monkeypatch.setattr(BlockSolver, "solve", lambda *a: calls.append(solve(*a)) or calls[-1])
    table = pd.DataFrame(np.random.default_rng(3).uniform(0.6, 1.9, (50, 3)), columns=names)
    solution = sn.solve(dispatch(len(names[1])))
    rows = sn.study(solution, table, plan="commit", jobs=1)
    assert set(calls[0].status) == {Status.OPTIMAL, Status.INFEASIBLE, PENDING}
    program, plan = solution.program, np.array(list(solution.plan.values()))
    for at, point in table.iterrows():
        inputs = program.parameters.values.copy()
        for name, value in point.items():
            inputs[program.parameters.positions[name]] = value
        arrays = program.layout.unpack(program.tape.evaluate(inputs))
        whole = fresh(arrays.holding(program.layout.integers, plan))
        assert rows["status"].iloc[at] == str(STATUSES[whole.status])
        assert not whole.success or rows["objective"].iloc[at] == close(whole.fun)


@pytest.mark.parametrize("huge", ["limit", "price"])
def test_a_huge_number_in_some_blocks_hides_nothing_in_the_others(huge, monkeypatch):
    """Every other hour has a limit that stands for none, or a price that forbids buying."""
    m, hours = pyo.ConcreteModel(), range(140)
    m.limit, m.price = (pyo.Param(initialize=1.0, mutable=True) for _ in range(2))

    def of_hour(name, t, usual):
        return 1e15 if name == huge and t % 2 == 0 else usual

    m.bought = pyo.Var(hours, bounds=lambda m, t: (0, of_hour("limit", t, 3 * m.limit)))
    m.made = pyo.Var(hours, bounds=(0, None))
    m.met = pyo.Constraint(hours, rule=lambda m, t: m.bought[t] + m.made[t] == 5)
    m.cost = pyo.Objective(
        expr=sum(of_hour("price", t, m.price) * m.bought[t] + 1.1 * m.made[t] for t in hours)
    )
    monkeypatch.setattr(BlockForm, "pays_for", lambda *_: True)
    limit, price = np.random.default_rng(0).uniform(0.7, 1.3, (2, 40))
    rows = sn.study(sn.solve(m), pd.DataFrame({"limit": limit, "price": price}), jobs=1)
    bought = 3 * limit + (5 if huge == "limit" else 0)
    expected = 70 * (11 - bought * (1.1 - price).clip(min=0))
    np.testing.assert_allclose(rows["objective"], expected, rtol=1e-9)


@pytest.mark.parametrize("parts", [("cost", "lower", "upper"), ("cost", "matrix")])
def test_blocks_that_share_no_basis_are_solved_in_few_calls(parts, monkeypatch):
    """Each day is a dense LP whose numbers all move freely. Some points are infeasible."""
    random, days, width, height = np.random.default_rng(4), 4, 12, 8
    matrix = sparse.csc_array(sparse.block_diag([random.uniform(1, 3, (height, width))] * days))
    count = width * days
    columns = np.repeat(np.arange(count), np.diff(matrix.indptr))
    nothing = Pattern(columns[:0], columns[:0], (count, count))
    layout = Layout(Pattern(matrix.indices, columns, matrix.shape), nothing, columns[:0])
    levels = matrix @ np.full(count, 0.5)
    lower, upper = np.r_[np.zeros(count), levels - 2], np.r_[np.ones(count), levels + 2]
    base = np.r_[0, random.normal(size=count), lower, upper, matrix.data]
    moving = np.concatenate([layout.part[name] for name in (*parts[1:], "cost")])
    points = base[moving, None] * random.uniform(0.93, 1.07, (len(moving), 60))
    points[-count:] = random.normal(size=(count, 60))
    points[:-count, 37] *= 20 if "matrix" in parts else 1
    points[count : count + height, 37] *= 1 if "matrix" in parts else 20
    form = BlockForm(layout, base, layout.integers, np.ones(layout.constraint_count, dtype=bool))
    runs, run = [], Session.run
    monkeypatch.setattr(Session, "run", lambda *a: runs.append(1) or run(*a))
    solver = BlockSolver(form, moving, np.arange(2 * layout.constraint_count))
    found = solver.solve(points, np.empty(0))
    assert solver.solves >= 55 * days > 4 * len(runs)
    for at, status in enumerate(found.status):
        base[moving] = points[:, at]
        whole = fresh(arrays := layout.unpack(base))
        assert status == STATUSES[whole.status]
        if whole.success:
            assert found.objective[at] == close(whole.fun)
            assert_optimal(arrays, *np.split(found.entries[:, at], 2))


def test_a_committed_value_function_sets_up_its_blocks_once(monkeypatch):
    solvers, init = [], BlockSolver.__init__
    monkeypatch.setattr(fixed_integer, "LARGE", 0)
    monkeypatch.setattr(BlockForm, "pays_for", lambda *_: True)
    monkeypatch.setattr(BlockSolver, "__init__", lambda *a: solvers.append(1) or init(*a))
    solution = sn.solve(dispatch(3))
    position = solution.parameters.positions["gas"]
    batch = Batch((Move(position, "scale", np.ones(1)),), np.array([[0.5], [0.9], [1.7]]))
    options = SolveOptions(plan="commit", jobs=1)
    function = solution.committed_value_function(options, position)
    found = [function(batch[[at]])[0] for at in range(3)]
    assert len(solvers) == 1
    assert found == close(solution.evaluate(batch, options).objective)
    assert found[0] < found[1]
