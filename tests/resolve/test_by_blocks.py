"""Decomposition of one MILP over its blocks, against the whole model's LP at every plan."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from small_models import close

import sensitivity as sn
from sensitivity.core.outcomes import Status
from sensitivity.frontends.pyomo_model import compile_model
from sensitivity.program.layout import linear_program
from sensitivity.resolve.benders import by_blocks
from sensitivity.resolve.benders.by_blocks import BlockSearch
from sensitivity.solver.milp import Search

PLANTS, DAYS, HOURS, MOST = range(3), range(9), range(3), 2


def supply(seed, firm=0.0, fuel=None, output=1.0, price=1.0):
    """Plants are built in whole units and run for some days, which a limit on fuel may link.

    A share `firm` of demand must be met, so that some plans leave a day infeasible.
    """
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    sun, demand = rng.uniform(0.3, 1, (3, 9, 3)), rng.uniform(3, 9, (9, 3))
    margin, use, build = rng.uniform(1, 3, 3), rng.uniform(0.5, 2, 3), rng.uniform(40, 90, 3)
    m.output = pyo.Param(initialize=output, mutable=True)
    m.price = pyo.Param(initialize=price, mutable=True)
    m.units = pyo.Var(PLANTS, within=pyo.Integers, bounds=(0, MOST))
    m.size, m.energy = pyo.Var(PLANTS), pyo.Var(PLANTS)
    m.made = pyo.Var(PLANTS, DAYS, HOURS, bounds=(0, None))
    m.sizes = pyo.Constraint(PLANTS, rule=lambda m, i: m.size[i] == 4 * m.units[i] + 0.5)
    m.land = pyo.Constraint(expr=sum(m.size.values()) <= 22)
    m.sun = pyo.Constraint(
        m.made.index_set(),
        rule=lambda m, i, d, h: m.made[i, d, h] <= m.output * sun[i, d, h] * m.size[i],
    )
    m.sold = pyo.Constraint(
        DAYS, HOURS, rule=lambda m, d, h: (firm * demand[d, h], sum(m.made[:, d, h]), demand[d, h])
    )
    m.ramp = pyo.Constraint(DAYS, rule=lambda m, d: m.made[0, d, 1] - m.made[0, d, 0] <= 1)
    m.totals = pyo.Constraint(PLANTS, rule=lambda m, i: m.energy[i] == sum(m.made[i, :, :]))
    if fuel is not None:
        m.fuel = pyo.Constraint(expr=sum(use[i] * m.energy[i] + m.size[i] for i in PLANTS) <= fuel)
    earned = sum(m.price * margin[i] * m.energy[i] - build[i] * m.units[i] for i in PLANTS)
    m.profit = pyo.Objective(expr=earned + 7, sense=pyo.maximize)
    return m


def matrices(model):
    program = compile_model(model)
    return program, program.layout.unpack(program.coefficients), program.layout.integers


def by_enumeration(arrays, integers):
    """The minimized value of each feasible plan."""
    count, values = len(arrays.cost), {}
    rows = LinearConstraint(arrays.matrix, arrays.lower[count:], arrays.upper[count:])
    for plan in itertools.product(range(MOST + 1), repeat=len(integers)):
        lower, upper = arrays.lower[:count].copy(), arrays.upper[:count].copy()
        lower[integers] = upper[integers] = plan
        if (found := milp(arrays.cost, bounds=Bounds(lower, upper), constraints=rows)).success:
            values[plan] = found.fun + arrays.offset
    return values


@pytest.fixture
def small_models_too(monkeypatch):
    monkeypatch.setattr(by_blocks, "_FEWEST_COLUMNS", 0)
    monkeypatch.setattr(by_blocks, "_COLUMNS_PER_INTEGER", 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", [{}, {"firm": 0.7}, {"fuel": 1e4}, {"fuel": 110}, {"firm": 0.5, "fuel": 150}], ids=str
)
def test_the_plan_is_the_best_of_all(small_models_too, seed, kind):
    _, arrays, integers = matrices(supply(seed, **kind))
    values = by_enumeration(arrays, integers)
    found = BlockSearch.where_it_pays(arrays, integers).best(Search(1e-9))
    assert found.status is Status.OPTIMAL
    assert (found.objective, found.bound) == close((min(values.values()),) * 2)
    assert values[tuple(found.plan)] == close(found.objective)


@pytest.mark.parametrize("kind", [{"firm": 1.0, "output": 0.3}, {"firm": 0.5, "fuel": 30}], ids=str)
def test_an_infeasible_model_is_diagnosed(small_models_too, kind):
    assert not by_enumeration(*matrices(supply(0, **kind))[1:])
    with pytest.raises(sn.NoOptimumError, match=r"infeasible\. These cannot all hold"):
        sn.solve(supply(0, **kind))


def test_an_unbounded_block_is_diagnosed(small_models_too):
    m = supply(0)
    m.gift = pyo.Var(bounds=(0, None))
    m.profit.expr += m.gift
    with pytest.raises(sn.NoOptimumError, match=r"unbounded.*gift"):
        sn.solve(m)


def test_a_wide_gap_is_covered_by_the_reported_one(small_models_too):
    _, arrays, integers = matrices(supply(1))
    found = BlockSearch.where_it_pays(arrays, integers).best(Search(0.5))
    assert found.bound <= min(by_enumeration(arrays, integers).values()) <= found.objective + 1e-9
    assert found.gap <= 0.5


def test_re_solves_follow_matrix_entries_and_costs(small_models_too):
    solution = sn.solve(supply(2, firm=0.6, fuel=190))
    assert solution._best.by_blocks
    table = pd.DataFrame({"output": [0.2, 0.8, 1.6, 1.0], "price": [1.0, 2.5, 0.7, 0.1]})
    rows = sn.study(solution, table, jobs=1)
    for point, found in zip(table.to_dict("records"), rows["objective"], strict=True):
        values = by_enumeration(*matrices(supply(2, firm=0.6, fuel=190, **point))[1:])
        assert found == close(-min(values.values(), default=np.nan))


def test_later_searches_add_rows_and_reuse_the_cuts(small_models_too):
    program, arrays, integers = matrices(supply(0))
    values, count = by_enumeration(arrays, integers), len(arrays.cost)
    blocks, search = BlockSearch.where_it_pays(arrays, integers), Search(1e-9)
    best = blocks.best(search)

    # size[0] differs from the best plan's: it is 4 or more above it if z is 1, and else below.
    size, z = program.columns.index("size[0]"), count
    level = best.answer.x[size]
    matrix = sparse.csc_array(([1.0, -20.0], ([0, 0], [size, z])), (1, count + 1))
    free = np.zeros(count)
    other = linear_program(
        np.zeros(count + 1), np.r_[free, 0, level - 16], np.r_[free, 1, level - 4], matrix
    )
    found = blocks.best(search, rows=other, whole=np.array([z]))
    assert found.objective == close(min(v for p, v in values.items() if p[0] != best.plan[0]))

    rounds = blocks.rounds
    assert blocks.best(search).objective == close(best.objective)
    assert blocks.rounds - rounds < rounds / 2
    on_dispatch = sparse.csc_array(([1.0], ([0], [program.columns.index("energy[0]")])), (1, z + 1))
    assert blocks.best(search, rows=replace(other, matrix=on_dispatch)) is None


def test_a_small_model_is_searched_whole():
    assert BlockSearch.where_it_pays(*matrices(supply(0))[1:]) is None
