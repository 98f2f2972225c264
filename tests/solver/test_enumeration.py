"""`solve` and `study` against enumeration, where a solver's tolerances can mislead it."""

import itertools
import os
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import sensitivity as sn
from sensitivity.core.batch import Batch, Move
from sensitivity.core.names import Names
from sensitivity.core.outcomes import PENDING, SolveOptions, Status
from sensitivity.core.proof import Proof
from sensitivity.resolve import base_case
from sensitivity.resolve.tree.budget import TreeBudget
from sensitivity.resolve.tree.search import Tree
from sensitivity.solver import milp

SEEDS = range(int(os.environ.get("PVSENS_ENUMERATION_SEEDS", "8")))
DIGITS = 2e-9  # the relative gap asked for, and as much again for roundoff


@dataclass
class Plants:
    """Open plants to meet a demand, or pay a penalty for the shortage."""

    capacity: np.ndarray
    fixed: np.ndarray
    running: np.ndarray  # in rising order
    penalty: float

    @classmethod
    def drawn(cls, random):
        unit = 10 ** random.uniform(-9, 7.5)
        penalty = 10 ** random.uniform(np.log10(10 * unit), 9)
        capacity = random.integers(2, 9, 5).astype(float)
        costs = random.uniform(8, 16, 5), np.sort(random.uniform(0.1, 1, 5))
        return cls(capacity, unit * costs[0], unit * costs[1], penalty)

    def demands(self, random, count):
        """Each within 1e-6 of what some plants can make together."""
        chosen = random.random((count, 5)) < 0.4
        chosen[np.arange(count), random.integers(0, 5, count)] = True
        offsets = random.choice([-1, 1, 1], count) * 10 ** random.uniform(-8.5, -6, count)
        return chosen @ self.capacity + offsets

    def cost(self, on, demand):
        """The cheapest plants run first."""
        reach = np.minimum(np.cumsum(self.capacity * on), demand)
        made = np.diff(reach, prepend=0)
        return self.fixed @ on + self.running @ made + self.penalty * (demand - reach[-1])

    def optimum(self, demand):
        plans = itertools.product([0, 1], repeat=len(self.fixed))
        return min(self.cost(np.array(on), demand) for on in plans)

    def model(self, demand):
        m, plants = pyo.ConcreteModel(), range(len(self.fixed))
        m.demand = pyo.Param(initialize=demand, mutable=True)
        m.on, m.made = pyo.Var(plants, within=pyo.Binary), pyo.Var(plants, bounds=(0, None))
        m.short = pyo.Var(bounds=(0, None))
        m.limit = pyo.Constraint(plants, rule=lambda m, i: m.made[i] <= self.capacity[i] * m.on[i])
        m.balance = pyo.Constraint(expr=sum(m.made.values()) + m.short >= m.demand)
        costs = (self.fixed[i] * m.on[i] + self.running[i] * m.made[i] for i in plants)
        m.cost = pyo.Objective(expr=sum(costs) + self.penalty * m.short)
        return m


class BigM(Plants):
    """The same, with each capacity as a bound, and a big-M to switch the plant on."""

    def model(self, demand):
        m = super().model(demand)
        for i, capacity in enumerate(self.capacity):
            m.made[i].setub(capacity)
            m.limit[i].set_value(m.made[i] <= 1e7 * m.on[i])
        return m


class ManyPenalties(Plants):
    """The same, with so many ways to fall short that most costs are penalties."""

    def model(self, demand):
        m = super().model(demand)
        m.more = pyo.Var(range(14), bounds=(0, 1))
        m.balance.set_value(sum(m.made.values()) + m.short + sum(m.more.values()) >= m.demand)
        m.cost.expr += sum((1.1 + i / 10) * self.penalty * m.more[i] for i in m.more)
        return m


@dataclass
class Knapsack:
    """Items of any worth, with a penalty for each unit of weight too many."""

    weight: np.ndarray
    worth: np.ndarray
    penalty: float

    @classmethod
    def drawn(cls, random):
        weight, unit = random.integers(10, 60, 10), 10 ** random.uniform(-10, 6.5)
        penalty = 10 ** random.uniform(np.log10(10 * unit), 9)
        return cls(weight, unit * (weight + random.uniform(0, 8, 10)), penalty)

    def demands(self, random, count):
        return np.round(self.weight.sum() * random.uniform(0.3, 0.7, count))

    def cost(self, take, room):
        return self.penalty * np.maximum(take @ self.weight - room, 0) - take @ self.worth

    def optimum(self, room):
        plans = np.array(list(itertools.product([0, 1], repeat=len(self.weight))))
        return self.cost(plans, room).min()

    def model(self, room):
        m, items = pyo.ConcreteModel(), range(len(self.weight))
        m.room = pyo.Param(initialize=room, mutable=True)
        m.take, m.over = pyo.Var(items, within=pyo.Binary), pyo.Var(bounds=(0, None))
        load = sum(int(self.weight[i]) * m.take[i] for i in items)
        m.fits = pyo.Constraint(expr=load <= m.room + m.over)
        worth = sum(self.worth[i] * m.take[i] for i in items)
        m.cost = pyo.Objective(expr=self.penalty * m.over - worth)
        return m


def allowance(problem, demand):
    """One unit in the demand's last place, at the penalty, is no error of the solver's."""
    return DIGITS * abs(problem.optimum(demand)) + 4 * np.spacing(demand) * (
        problem.penalty if isinstance(problem, Plants) else 0
    )


def shortage():
    costs = np.array([10, 11, 12.5, 14]), np.array([0.1, 0.2, 0.3, 0.4])
    return Plants(np.array([3.0, 4, 5, 6]), *costs, 1e8).model(7 + 5e-7)


def test_a_penalty_is_not_dodged_within_the_tolerance():
    solution = sn.solve(shortage())
    assert (solution.status, solution.gap) == ("optimal", 0)
    assert solution.objective == pytest.approx(22.5 + 0.3 + 0.3 * (4 + 5e-7), rel=1e-12)


def test_a_tiny_objective_is_not_lost_in_the_tolerance():
    random = np.random.default_rng(0)
    weight = random.integers(10, 60, 14)
    problem = Knapsack(weight, (weight + random.uniform(0, 8, 14)) * 1e-8, 1)
    solution = sn.solve(problem.model(int(weight.sum() // 2)))
    assert (solution.status, solution.gap) == ("optimal", 0)
    assert solution.objective == pytest.approx(-2.6777697923607832e-06, rel=1e-12, abs=0)


def test_a_disagreement_that_stays_is_reported(monkeypatch):
    monkeypatch.setattr(milp, "_MOST_REPEATS", 0)
    solution = sn.solve(shortage())
    assert solution.status == "stalled"
    assert solution.objective * (1 - solution.gap) <= 24 < solution.objective
    assert "not proven optimal" in solution.notes[0]


@pytest.mark.parametrize(
    ("objective", "bound", "status", "gap", "safe"),
    [
        (10, 10, "optimal", 0, 10),
        (-10, -10.5, "optimal", 0.05, -10.5),
        (10, 5, "stalled", 0.5, 5),
        (10, 15, "stalled", 0.5, -np.inf),
        (0, -1e-8, "stalled", 1, -1e-8),
        (10, -np.inf, "stalled", np.inf, -np.inf),
        (np.inf, 5, "error", np.inf, 5),
    ],
)
def test_a_claim_of_optimality_needs_a_bound_that_meets_it(objective, bound, status, gap, safe):
    proof = Proof(objective, bound, Status.OPTIMAL, allowed_gap=0.1)
    assert (str(proof.status), proof.gap, proof.safe_bound) == (status, gap, safe)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [Plants, BigM, ManyPenalties, Knapsack])
def test_solve_finds_the_optimum_within_its_gap(kind, seed):
    random = np.random.default_rng([seed, 0])
    problem = kind.drawn(random)
    (demand,), gap = problem.demands(random, 1), 0.05 if seed % 4 == 3 else 1e-9
    solution = sn.solve(problem.model(demand), gap=gap)
    best, slack = problem.optimum(demand), allowance(problem, demand)
    plan = np.array(list(solution.plan.values()))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(problem.cost(plan, demand), rel=0, abs=slack)
    assert solution.objective - best <= solution.gap * abs(solution.objective) + slack
    assert solution.gap <= gap + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [Plants, BigM, ManyPenalties, Knapsack])
def test_a_batch_has_the_optimum_between_its_values_and_its_bounds(kind, seed, monkeypatch):
    if seed % 2:  # HiGHS takes every point
        monkeypatch.setattr(base_case, "_TRIAL_NODES", 0)
    else:
        monkeypatch.setattr(base_case, "_TRIAL", 1000)
        monkeypatch.setattr(base_case, "_TRIAL_NODES", None)
    random = np.random.default_rng([seed, 1])
    problem = kind.drawn(random)
    base, *demands = problem.demands(random, 7)
    solution = sn.solve(problem.model(base))
    batch = Batch((Move(np.array([0]), "set"),), np.array(demands)[:, None])
    found = solution.evaluate(batch, SolveOptions(jobs=1))
    for at, demand in enumerate(demands):
        best, slack = problem.optimum(demand), allowance(problem, demand)
        value = problem.cost(found.plans[found.plan[at]], demand)
        assert found.status[at] == Status.OPTIMAL
        assert found.objective[at] == pytest.approx(value, rel=0, abs=slack)
        assert found.bound[at] <= best + slack
        assert found.objective[at] - found.bound[at] <= 1e-6 * abs(best)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_tree_calls_no_point_optimal_whose_bound_disagrees(factor, monkeypatch):
    search, spoilt = Tree.search, []

    def spoiling(tree, *arguments):
        search(tree, *arguments)
        tree.bound *= factor
        spoilt.append(tree.finished.any())

    job = sn.solve(Plants(np.arange(3.0, 6), np.full(3, 9), np.ones(3), 99).model(6))._workers.job
    monkeypatch.setattr(Tree, "search", spoiling)
    batch = Batch((Move(np.array([0]), "set"),), np.array([[2.5], [6.5]]))
    found = job.batch_search.solve(batch, 1e-9, TreeBudget(1e4, 2, np.inf))
    assert all(spoilt)
    assert list(found.status) == [PENDING, PENDING]


def test_a_study_has_the_rows_that_enumeration_gives():
    rows = sn.study(sn.solve(shortage()), sweep={"demand": [7 - 5e-7, 7 + 5e-7, 8 + 5e-7]}, jobs=1)
    assert list(rows["objective"]) == pytest.approx([22.1, 24, 25.5], abs=1e-6)
    assert set(rows["status"]) == {"optimal"}


@pytest.mark.parametrize("seed", [14, 20, 23, 53])
def test_a_big_m_does_not_hide_a_tiny_shortage(seed, monkeypatch):
    """In these draws, roundoff in a basis with the big-M is worth much at the penalty."""
    test_a_batch_has_the_optimum_between_its_values_and_its_bounds(BigM, seed, monkeypatch)


@pytest.mark.parametrize("seed", range(6))
def test_a_shortage_in_the_last_digits_of_a_large_demand_is_paid_for(seed):
    """It is under 1e-12 of the demand, and a tenth of the cost."""
    random = np.random.default_rng(seed)
    costs = random.uniform(800, 1600, 5), np.sort(random.uniform(1e-4, 1e-3, 5))
    problem = Plants(random.integers(2, 9, 5) * 1e5, *costs, 1e9)
    demands = problem.capacity.sum() + np.array([-5, -1e-6, 3e-7, 1e-6, -3e-7, 5e-7, 2])
    solution = sn.solve(problem.model(base := demands[5 * (seed % 2)]))
    assert solution.objective == pytest.approx(problem.optimum(base), rel=1e-9)
    best = [problem.optimum(demand) for demand in demands]  # each needs every plant
    for options in ({}, {"plan": "hold"}, {"plan": "hold", "outputs": "balance"}):
        rows = sn.study(solution, sweep={"demand": demands}, jobs=1, **options)
        assert list(rows["objective"]) == pytest.approx(best, rel=1e-9)


def test_a_program_takes_more_rows_and_another_objective():
    problem = Knapsack(np.array([3, 4, 5]), np.array([4.0, 5, 7]), 100)
    program = sn.solve(problem.model(8)).program
    take = np.array([name.startswith("take") for name in program.columns], dtype=float)
    one = program.with_rows(Names(["one_item"]), take[None], np.array([-np.inf]), np.ones(1))
    most = one.with_objective(take * 2, maximize=True)
    variants = program, one, one.only_rows(np.array([True, False])), most
    optima = [each.sign * base_case.solve_base(each, milp.Search(0)).objective for each in variants]
    assert optima == pytest.approx([-11, -7, -11, 2])
    assert list(one.rows) == ["fits", "one_item"]
