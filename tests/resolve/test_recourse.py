"""Decomposition and the extensive form on seeded problems, against a model written out by hand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp
from small_models import close

import sensitivity as sn
from sensitivity import hedge
from sensitivity.resolve.benders import decomposition
from sensitivity.resolve.recourse import frontier

PLANTS, MARKETS, COUNT, CONFIDENCE = 3, 2, 12, 0.8


@dataclass
class Supply:
    """Build plants x, then ship y to markets whose demand and prices are not known before.

    With `firm`, some demand must be met, so not every plan is feasible in every scenario.
    """

    seed: int
    whole: bool
    firm: bool
    ships_whole: bool = False

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.build, self.haul = rng.uniform(2, 4, PLANTS), rng.uniform(0, 2, (PLANTS, MARKETS))
        self.demand = rng.uniform(3, 12, (COUNT, MARKETS))
        self.price = rng.uniform(3, 12, (COUNT, MARKETS))
        self.output = rng.uniform(0.6, 1.4, (COUNT, PLANTS))
        self.probability = rng.dirichlet(np.ones(COUNT))
        self.least = 0.7 * self.firm

    def solved(self, flip):
        m, plants, markets = pyo.ConcreteModel(), range(PLANTS), range(MARKETS)
        m.demand = pyo.Param(markets, initialize=6.0, mutable=True)
        m.price = pyo.Param(markets, initialize=7.0, mutable=True)
        m.output = pyo.Param(plants, initialize=1.0, mutable=True)
        kind = {True: pyo.NonNegativeIntegers, False: pyo.NonNegativeReals}
        m.x = pyo.Var(plants, within=kind[self.whole])
        m.y = pyo.Var(plants, markets, within=kind[self.ships_whole])
        m.room = pyo.Constraint(expr=m.x[0] + m.x[1] <= 9)
        m.made = pyo.Constraint(plants, rule=lambda m, i: sum(m.y[i, :]) <= m.output[i] * m.x[i])
        m.sold = pyo.Constraint(
            markets, rule=lambda m, j: (self.least * m.demand[j], sum(m.y[:, j]), m.demand[j])
        )
        cost = sum(self.build[i] * m.x[i] for i in plants) + m.price[0]
        cost += sum((self.haul[i, j] - m.price[j]) * m.y[i, j] for i, j in m.y)
        m.goal = pyo.Objective(expr=flip * cost, sense=flip)
        return sn.solve(m)

    def table(self):
        columns = {
            f"{name}[{at}]": values
            for name in ("demand", "price", "output")
            for at, values in enumerate(getattr(self, name).T)
        }
        return pd.DataFrame(columns | {"probability": self.probability})

    def optimum(self, w):
        """The columns are x, each scenario's y, the value at risk, and each scenario's excess."""
        p, size = self.probability, PLANTS * MARKETS

        def rows(of_x, of_y):
            return np.hstack([of_x, block_diag(*of_y), np.zeros((len(of_x), 1 + COUNT))])

        costs = rows([self.build] * COUNT, [(self.haul - each).ravel() for each in self.price])
        by_plant = np.kron(np.eye(PLANTS), np.ones(MARKETS))
        made = rows(np.vstack([-np.diag(each) for each in self.output]), [by_plant] * COUNT)
        sold = rows(np.zeros((COUNT * MARKETS, PLANTS)), [np.tile(np.eye(MARKETS), PLANTS)] * COUNT)
        excess, cost = costs.copy(), (1 - w) * p @ costs
        excess[:, -COUNT - 1], excess[:, -COUNT:] = -1, -np.eye(COUNT)
        cost[-COUNT - 1], cost[-COUNT:] = w, w * p / (1 - CONFIDENCE)
        lower, whole = np.zeros((2, len(cost)))
        lower[-COUNT - 1] = -np.inf
        whole[:PLANTS], whole[PLANTS : PLANTS + COUNT * size] = self.whole, self.ships_whole
        constraints = [
            LinearConstraint(np.arange(len(cost)) < 2, ub=9),
            LinearConstraint(made, ub=0),
            LinearConstraint(sold, self.least * self.demand.ravel(), self.demand.ravel()),
            LinearConstraint(excess, ub=-self.price[:, 0]),
        ]
        options = {"mip_rel_gap": 0}
        found = milp(
            cost, integrality=whole, bounds=Bounds(lower), constraints=constraints, options=options
        )
        return found.fun + (1 - w) * p @ self.price[:, 0]

    def hedged(self, flip, **options):
        usual = {"commit": "x", "confidence": CONFIDENCE, "frontier": 2, "jobs": 1}
        return hedge(self.solved(flip), self.table(), **usual | options)


@pytest.fixture(params=["extensive", "decomposition"])
def algorithm(request, monkeypatch):
    if request.param == "decomposition":
        monkeypatch.setattr(frontier, "_SMALL", 0)
        monkeypatch.setattr(frontier, "_FEW_SAMPLES", 0)
    return request.param


def mixes(found):
    rows = found.frontier
    return ((1 - rows.risk_weight) * rows["mean"] + rows.risk_weight * rows.tail_mean).tolist()


@pytest.mark.filterwarnings("ignore:The base plan is infeasible")
@pytest.mark.parametrize(
    ("seed", "whole", "firm", "flip"),
    [(0, False, False, 1), (1, True, False, -1), (2, False, True, -1), (3, True, True, 1)],
)
def test_both_algorithms_reach_the_optimum(algorithm, flip, seed, whole, firm):
    problem = Supply(seed, whole, firm)
    found = problem.hedged(flip)
    assert (found.settings["algorithm"], found.status, found.gap) == (algorithm, "optimal", 0)
    assert mixes(found) == close([flip * problem.optimum(w) for w in (0, 0.5, 1)], 1e-7)
    # Foresight, the hedged plan and the base plan fall in that order.
    assert found.value_of_information > 0
    if firm:
        assert np.isnan([found.value_of_hedging, found.base["mean"]]).all()
        assert found.infeasible["base"] > 0 == found.infeasible["plan"]
    else:
        assert found.value_of_hedging == close(flip * (found.base["objective"] - found.objective))
        assert found.value_of_hedging > 0
        assert flip * found.frontier["mean"][0] <= flip * found.base["mean"]


def test_rounds_without_integers_change_no_optimum(monkeypatch):
    monkeypatch.setattr(frontier, "_SMALL", 0)
    monkeypatch.setattr(decomposition, "_WHOLE_ROUNDS_FIRST", 1)
    problem = Supply(4, whole=True, firm=False)
    found = problem.hedged(1, foresight=False)
    assert mixes(found) == close([problem.optimum(w) for w in (0, 0.5, 1)], 1e-7)
    assert all(value % 1 == 0 for plan in found.frontier["plan"] for value in plan.values())


def test_a_master_that_keeps_whole_stages_finds_the_same(monkeypatch):
    monkeypatch.setattr(frontier, "_SMALL", 0)
    monkeypatch.setattr(frontier, "_PATIENCE", 1)
    problem = Supply(6, whole=True, firm=True)
    problem.price[:] = 7  # so that the mean scenario is a bound
    solution, table = problem.solved(-1), problem.table().filter(regex="demand|output|prob")
    with pytest.warns(sn.SensitivityWarning, match="The base plan is infeasible"):
        found = hedge(solution, table, confidence=CONFIDENCE, frontier=2, foresight=False, jobs=1)
    assert mixes(found) == close([-problem.optimum(w) for w in (0, 0.5, 1)], 1e-7)


def test_integers_chosen_again_take_the_extensive_form(monkeypatch):
    monkeypatch.setattr(frontier, "_SMALL", 0)
    problem = Supply(5, whole=True, firm=False, ships_whole=True)
    found = problem.hedged(-1)
    assert found.settings["algorithm"] == "extensive"
    assert found.objective == close(-problem.optimum(0.5), 1e-7)


def test_a_round_limit_leaves_a_true_gap(monkeypatch):
    monkeypatch.setattr(frontier, "_SMALL", 0)
    problem = Supply(0, whole=False, firm=False)
    with pytest.warns(sn.SensitivityWarning, match="the round limit stopped the search"):
        found = problem.hedged(1, round_limit=4)
    assert (found.status, found.settings["rounds"]) == ("round_limit", 4)
    assert found.objective * (1 + found.gap) <= problem.optimum(0.5) < found.objective < 0


def sized(sense, objective, rows):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=5.0, mutable=True)
    m.size, m.made = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    for name, row in rows(m).items():
        m.add_component(name, pyo.Constraint(expr=row))
    m.goal = pyo.Objective(expr=objective(m), sense=sense)
    return sn.solve(m)


def needs(**values):
    return pd.DataFrame({"need": values})


def test_a_scenario_that_no_plan_serves_is_named(algorithm):
    rows = lambda m: {"land": m.size <= 8, "sun": m.made <= m.size, "firm": m.made >= m.need}  # noqa: E731
    with pytest.raises(sn.NoOptimumError, match=r"in scenario 'peak', as .*land, sun and firm"):
        hedge(sized(1, lambda m: m.size, rows), needs(a=4, b=6, peak=9, c=7), commit="size")


def test_scenarios_that_conflict_are_named_together(algorithm):
    def rows(m):
        return {"must_run": m.made == m.size, "firm": (m.need - 1, m.made, m.need + 1)}

    with pytest.raises(sn.NoOptimumError, match=r"'low' and scenario 'high' together.*firm in"):
        hedge(sized(1, lambda m: m.size, rows), needs(low=3.5, mid=5, high=6), commit="size")


def test_a_hedge_that_is_unbounded_only_for_the_neutral(algorithm):
    solution = sized(
        -1, lambda m: m.need * m.made - 6 * m.size, lambda m: {"sun": m.made <= m.size}
    )
    table = needs(poor=2, rich=12)
    with pytest.warns(sn.SensitivityWarning, match="weight of 0 the hedge is unbounded"):
        found = hedge(solution, table, commit="size", frontier=2)
    assert (found.plan, found.frontier["risk_weight"].tolist()) == ({"size": 0}, [0.5, 1])
    with pytest.raises(sn.NoOptimumError, match="unbounded"):
        hedge(solution, table, commit="size", risk_weight=0)


def test_a_plan_far_from_the_base_one_is_reached(algorithm):
    def rows(m):
        return {"sun": m.made <= m.size, "market": m.made <= m.need}

    solution = sized(-1, lambda m: 3 * m.made - m.size, rows)
    found = hedge(solution, needs(a=1e4, b=2e4, c=3e4, d=4e4), commit="size", risk_weight=0)
    assert found.plan == close({"size": 3e4})  # the newsvendor's 2/3 quantile
