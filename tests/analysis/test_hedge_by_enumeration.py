"""`hedge` on badly scaled problems, against the value of every plan in closed form."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sensitivity as sn
from sensitivity.core.outcomes import Status
from sensitivity.resolve.recourse import frontier
from sensitivity.solver.milp import Best

CONFIDENCE = 0.8


@dataclass
class Plants:
    """Build some plants, and pay a penalty on the demand that they cannot meet."""

    size: np.ndarray
    cost: np.ndarray
    running: float
    penalty: float
    base_demand: float
    demands: np.ndarray

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        size = rng.integers(20, 90, 6) * 10.0 ** rng.integers(0, 3)
        demands = rng.uniform(0.2, 0.7, 9) * size.sum()
        if seed % 2:  # the highest demands lie just beside a capacity that can be built
            capacities = np.sort(plans(6) @ size)
            edge = capacities[np.searchsorted(capacities, demands.max())]
            demands[:2] = edge + rng.choice([-1e-6, 1e-6], 2)
        scale = 10.0 ** rng.integers(-10, 8)  # the objective is then from about 1e-8 to 1e9
        cost = scale * size / size.mean() * rng.uniform(25, 35, 6)
        penalty = min(scale * 10.0 ** rng.integers(0, 10), 1e9)
        return cls(size, cost, scale / size.sum(), penalty, demands.min(), demands)

    def hedged(self, **options):
        m, plants = pyo.ConcreteModel(), range(len(self.size))
        m.demand = pyo.Param(initialize=self.base_demand, mutable=True)
        m.built = pyo.Var(plants, within=pyo.Binary)
        m.made, m.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        m.limit = pyo.Constraint(expr=m.made <= sum(self.size[i] * m.built[i] for i in plants))
        m.balance = pyo.Constraint(expr=m.made + m.short >= m.demand)
        building = sum(self.cost[i] * m.built[i] for i in plants)
        m.cost = pyo.Objective(expr=building + self.running * m.made + self.penalty * m.short)
        table, usual = pd.DataFrame({"demand": self.demands}), {"frontier": 2, "foresight": False}
        return sn.hedge(sn.solve(m), table, confidence=CONFIDENCE, jobs=1, **usual | options)

    def value(self, built, weight):
        made = np.minimum(self.size @ built, self.demands)
        costs = self.cost @ built + self.running * made + self.penalty * (self.demands - made)
        # Rockafellar and Uryasev's minimum is at one of the costs.
        beyond = np.maximum(costs[:, None] - costs, 0).mean(axis=0) if weight else 0
        return (1 - weight) * costs.mean() + weight * np.min(costs + beyond / (1 - CONFIDENCE))

    def optimum(self, weight):
        return min(self.value(built, weight) for built in plans(len(self.size)))


def plans(count):
    return np.array(list(itertools.product([0.0, 1.0], repeat=count)))


@pytest.fixture(params=["extensive", "decomposition"])
def algorithm(request, monkeypatch):
    monkeypatch.setattr(frontier, "_algorithm", lambda problem: request.param)


def shortfalls(plants, found):
    """For each risk weight, the true gap of the plan and the reported one."""
    for row in found.frontier.itertuples():
        value = plants.value(np.array(list(row.plan.values())), row.risk_weight)
        reported = (1 - row.risk_weight) * row.mean + row.risk_weight * row.tail_mean
        assert reported == pytest.approx(value, rel=1e-7, abs=0)
        yield 1 - plants.optimum(row.risk_weight) / value, row.gap


@pytest.mark.parametrize("seed", range(10))
def test_the_hedge_is_the_best_of_all_plans(algorithm, seed):
    plants = Plants.random(seed)
    found = plants.hedged()
    assert found.status == "optimal"
    for true, reported in shortfalls(plants, found):
        assert true <= reported + 1e-10 <= 1e-6


@pytest.mark.filterwarnings("ignore:At a risk weight")
@pytest.mark.parametrize("seed", range(4))
def test_a_search_cut_short_reports_a_gap_that_covers_the_true_one(seed, monkeypatch):
    monkeypatch.setattr(frontier, "_algorithm", lambda problem: "decomposition")
    plants = Plants.random(seed)
    found = plants.hedged(round_limit=2)
    assert found.status == "round_limit"
    assert all(true <= reported + 1e-10 for true, reported in shortfalls(plants, found))


def test_a_false_claim_that_no_plan_is_feasible_is_not_passed_on(monkeypatch):
    """HiGHS makes it where the rows of the tail hold penalties 1e12 times the other costs."""
    monkeypatch.setattr(frontier, "best_plan", lambda *_: Best.failed(Status.INFEASIBLE))
    plants = Plants.random(0)
    found = plants.hedged()
    assert found.status == "optimal"
    assert all(true <= 1e-9 for true, _ in shortfalls(plants, found))


def test_a_penalty_that_the_base_plan_pays_hides_no_better_plan(algorithm):
    rng = np.random.default_rng(0)
    size = rng.integers(2000, 9000, 10)
    cost = np.round(size * rng.uniform(0.9, 1.1, 10) / 100, 1)
    plants = Plants(size, cost, 0.001, 1e8, 10_000, np.linspace(8000, 25_000, 40))
    found = plants.hedged(risk_weight=0)
    assert found.base["mean"] > 1e11
    assert found.objective == pytest.approx(plants.optimum(0), rel=1e-9)
    assert (round(found.objective, 1), found.status) == (269.2, "optimal")
