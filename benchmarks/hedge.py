"""`hedge`: the whole analysis, and its choice of algorithm against the extensive form."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import sensitivity as sn
from sensitivity.analysis.hedge.sources import from_draws
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.master import cost_unit
from sensitivity.resolve.recourse.commitment import Commitment
from sensitivity.resolve.recourse.extensive import ExtensiveForm
from sensitivity.solver.milp import best_plan

# The case's own spreads leave the base plan best. With this tariff, the hedge has work to do.
SPREADS = {"as given": {}, "tariff at 15%": {"fit": "15%"}}
_MOST_SECONDS = 80  # for HiGHS; if it stops there, the speed-up is a lower bound


def run(samples: int = 2000, few: int = 200) -> dict[str, dict[str, float]]:
    solution = sn.solve("ontario-today")
    figures = {name: whole(solution, samples, spread) for name, spread in SPREADS.items()}
    return figures | {"against the extensive form": against_extensive(solution, few)}


def whole(solution: sn.Solution, samples: int, spread: dict[str, str]) -> dict[str, float]:
    """With the frontier, the fresh samples and the value of information, on one core."""
    started = time.process_time()
    found = sn.hedge(
        solution, sigma={**solution.case.uncertainty, **spread}, samples=samples, jobs=1
    )
    seconds = time.process_time() - started
    assert found.status == "optimal"
    gap = found.frontier["gap"].max()
    return {"samples": samples, "seconds": seconds, "rounds": found.settings["rounds"], "gap": gap}


def against_extensive(solution: sn.Solution, samples: int) -> dict[str, float]:
    """Ours has three weights and judges its plans. HiGHS has one, and its matrix ready built."""
    sigma = {**solution.case.uncertainty, "fit": "15%"}
    started = time.process_time()
    found = sn.hedge(solution, sigma=sigma, samples=samples, frontier=2, foresight=False, jobs=1)
    ours = time.process_time() - started

    source = from_draws(solution, None, sigma, None, samples, "random", seed=0, tail=0.05)
    commitment, unit = Commitment(solution), cost_unit(solution.objective)
    form = ExtensiveForm.of(commitment.over(source.batch))
    arrays = form.problem(Criterion(source.probabilities, 0.05, found.risk_weight), unit)
    search = replace(commitment.search, counts=(), time_limit=_MOST_SECONDS)
    started = time.process_time()
    best = best_plan(arrays, form.integers, search)
    theirs = time.process_time() - started

    cost, slack = -found.in_sample["objective"] / unit, 1e-7 * solution.objective / unit
    assert best.bound - slack <= cost <= best.objective + slack
    return {
        "samples": samples,
        "columns": len(arrays.cost),
        "decomposition_seconds": ours,
        "highs_seconds": theirs,
        "highs_finished": float(str(best.status) == "optimal"),
        "speedup": theirs / ours,
    }


def mesa(samples: int = 2000) -> dict[str, float]:
    """Time slices and storage, with every default, on all the cores."""
    started = time.perf_counter()
    found = sn.hedge(sn.solve("mesa"), samples=samples)
    assert found.status == "optimal"
    return {"samples": samples, "seconds": time.perf_counter() - started}


def many_products(products: int = 40, scenarios: int = 200) -> dict[str, float]:
    """Continuous decisions, at five risk weights. Both sides build their model in Pyomo."""
    rng = np.random.default_rng(0)
    demand, cost = rng.uniform(50, 150, products), 1 + np.arange(products) / products
    factor, price = rng.normal(1, 0.1, scenarios), rng.normal(3, 0.3, scenarios)
    goods, cases = range(products), range(scenarios)

    started = time.process_time()
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(goods, initialize=dict(enumerate(demand)), mutable=True)
    m.price = pyo.Param(initialize=3.0, mutable=True)
    m.stock, m.sold = pyo.Var(goods, bounds=(0, 300)), pyo.Var(goods, bounds=(0, None))
    m.supply = pyo.Constraint(goods, rule=lambda m, k: m.sold[k] <= m.stock[k])
    m.market = pyo.Constraint(goods, rule=lambda m, k: m.sold[k] <= m.demand[k])
    profit = sum(m.price * m.sold[k] - cost[k] * m.stock[k] for k in goods)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    table = pd.DataFrame({"scale:demand": factor, "price": price})
    found = sn.hedge(sn.solve(m), table, commit="stock", jobs=1)
    ours = time.process_time() - started

    started = time.process_time()
    e = pyo.ConcreteModel()
    e.weight = pyo.Param(initialize=0.0, mutable=True)
    e.stock, e.at_risk = pyo.Var(goods, bounds=(0, 300)), pyo.Var()
    e.sold = pyo.Var(cases, goods, bounds=lambda e, s, k: (0, factor[s] * demand[k]))
    e.profit, e.below = pyo.Var(cases), pyo.Var(cases, bounds=(0, None))
    e.rows = pyo.ConstraintList()
    for s in cases:
        for k in goods:
            e.rows.add(e.sold[s, k] <= e.stock[k])
        e.rows.add(
            e.profit[s] == sum(price[s] * e.sold[s, k] - cost[k] * e.stock[k] for k in goods)
        )
        e.rows.add(e.below[s] >= e.at_risk - e.profit[s])
    mean = sum(e.profit.values()) / scenarios
    tail_mean = e.at_risk - sum(e.below.values()) / (0.05 * scenarios)
    e.mix = pyo.Objective(expr=(1 - e.weight) * mean + e.weight * tail_mean, sense=pyo.maximize)
    solver = pyo.SolverFactory("appsi_highs")
    for row in found.frontier.itertuples():
        e.weight = w = row.risk_weight
        solver.solve(e)
        assert np.isclose(pyo.value(e.mix), (1 - w) * row.mean + w * row.tail_mean, rtol=1e-7)
    theirs = time.process_time() - started
    return {"seconds": ours, "extensive_form_seconds": theirs, "times_as_long": ours / theirs}
