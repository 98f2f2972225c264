"""The path for large programs, made to run on small ones, against the path for small ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from small_models import POSITIVE, close, model

import sensitivity as sn
from benchmarks.hourly_model import INPUTS, build
from sensitivity.analysis.selecting import chosen, direction
from sensitivity.core.batch import along
from sensitivity.core.outcomes import Status
from sensitivity.program import fixed_integer
from sensitivity.program.layout import linear_program
from sensitivity.resolve.regions import plan_values
from sensitivity.solver.hot_start import solve_near
from sensitivity.solver.lp import solve_lp


@pytest.fixture(scope="module")
def site():
    return sn.solve(build(72))


@pytest.fixture
def as_large(monkeypatch):
    return lambda: monkeypatch.setattr(fixed_integer, "LARGE", 0)


def test_a_solve_from_a_nearby_optimum_equals_a_fresh_one():
    random, statuses = np.random.default_rng(0), []
    for trial in range(60):
        matrix, cost = random.integers(-3, 6, (7, 5)).astype(float), random.integers(-4, 3, 5)
        limits = np.concatenate([random.choice([2, np.inf], 5), random.integers(1, 12, 7)])
        floors = np.concatenate([np.zeros(5), limits[5:6], np.full(6, -np.inf)])
        start = solve_lp(linear_program(1.0 * cost, floors, limits, matrix))
        if start.status is not Status.OPTIMAL:
            continue
        sd = (0.01, 0.3, 2)[trial % 3]
        matrix, cost = (each + random.normal(0, sd, each.shape) for each in (matrix, cost))
        limits[5:] += random.normal(0, 2 * sd, 7)
        floors[5] = limits[5]
        found = solve_near(linear_program(cost, floors, limits, matrix), start.basis, start.x)
        bounds = list(zip(floors[:5], limits[:5], strict=True))
        fresh = linprog(cost, matrix[1:], limits[6:], matrix[:1], limits[5:6], bounds)
        assert (
            found.status
            == {0: Status.OPTIMAL, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}[fresh.status]
        )
        statuses.append(found.status)
        if fresh.success:
            assert cost @ found.x == close(fresh.fun)
            assert found.multipliers[:5] + matrix.T @ found.multipliers[5:] == close(cost)
    assert {Status.OPTIMAL, Status.INFEASIBLE} <= set(statuses)


def test_samples_are_the_same_on_both_paths(site, as_large):
    factors = np.random.default_rng(0).normal(1, 0.02, (20, len(INPUTS)))
    scenarios = pd.DataFrame(factors, columns=INPUTS).add_prefix("scale:")
    expected = sn.study(site, scenarios, jobs=1)["objective"]
    as_large()
    assert list(sn.study(site, scenarios, jobs=1)["objective"]) == close(list(expected))


def test_regions_are_made_only_where_they_hit(site, as_large, monkeypatch):
    made, region_of = [], plan_values.region_of
    monkeypatch.setattr(plan_values, "region_of", lambda *a: made.append(1) or region_of(*a))
    monkeypatch.setattr(plan_values, "_FEW_PIVOTS", 0)  # in proportion to this small model
    as_large()
    # The optimum is proportional to the demand, so one basis serves for all of it.
    factors = np.linspace(0.5, 1.5, 40)
    rows = sn.study(site, sweep={"scale:demand": factors}, jobs=1)
    assert (list(rows["objective"]), len(made)) == (close(list(factors * site.objective)), 1)
    hourly = np.random.default_rng(0).normal(1, 0.3, (16, 72)).clip(0.1)
    sn.study(site, pd.DataFrame(hourly, columns=[f"scale:price[{t}]" for t in range(72)]), jobs=1)
    assert len(made) == 1


def test_reuse_tells_an_input_that_keeps_the_basis_from_one_that_does_not(site):
    steps = np.linspace(-50, 50, 32)
    demand, capex = (direction(site, each, False) for each in chosen(site, ["demand", "pv_capex"]))
    assert site.cost.reuse(along(demand, steps)) == 1
    assert 3 / 32 <= site.cost.reuse(along(capex, steps)) < 0.9


def test_kinks_are_the_same_on_both_paths(site, as_large):
    lines = [s * direction(site, each, False) for each in chosen(site) for s in (1, -1)]
    expected = [site.smooth_end(line, 20) for line in lines]
    as_large()
    found = [site.smooth_end(line, 20) for line in lines]
    steps = [[end.step if end else 20 for end in ends] for ends in (found, expected)]
    assert steps[0] == close(steps[1], 1e-6)
    assert any(expected)
    assert not all(expected)


@pytest.mark.parametrize(("last", "end"), [(3, 59), (1, None)])
def test_a_leap_passes_many_changes_of_basis_and_stops_at_the_kink(last, end, as_large, flip):
    """Sixty sources of one unit at one price, and then one at the `last` price."""
    sources = {f"x{i}": {"bounds": (0, 1)} for i in range(60)}
    total = lambda m: sum(m.component(name) for name in sources)  # noqa: E731
    m = model(
        *({"need": 1}, sources | {"y": POSITIVE}, "min", lambda m: total(m) + last * m.y),
        *(lambda m: [total(m) + m.y >= m.need], flip),
    )
    as_large()
    found = sn.solve(m).smooth_end(np.ones(1), 100)
    assert (found and (found.step, found.proven)) == (end and (close(end, 1e-7), True))
