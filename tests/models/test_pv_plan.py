"""The PV plan on small networks, against closed forms, identities and plain Pyomo."""

import numpy as np
import pandas as pd
import pytest

import sensitivity as sn
from benchmarks.baseline import Loop, pyomo_model
from benchmarks.networks import write_case, write_rts
from sensitivity.solver import milp

COSTS = ["unit_cost", "labour_cost", "land_cost", "transport_cost", "om_cost"]
CASE = """
model = "pv-plan"
title = "A sunny zone behind a weak line"
zones = "zones.csv"
lines = "lines.csv"

[horizon]
first_year = 2030
years = 4
build_years = 1
dead_band = 0
lifetime = 2
block_size = 50

[inputs]
fit = 0.5
discount_rate = 0.1
annual_budget = 100e6
total_budget = 1e9
unit_cost = 300
labour_cost = 60
land_cost = 30
transport_cost = 10
om_cost = 0.02
angle_min = -0.5
angle_max = 0.5
"""
ZONES = """zone,pv_capacity_factor,demand,conventional_capacity,conventional_capacity_factor
City,0.02,500,1000,0.9
Sun,0.25,12,50,0.9
Town,0.02,40,100,0.9
Island,0.01,5,10,0.9
"""
YIELD = 8760e3 * (0.5 - 0.02) * (1.1**-2 + 1.1**-3)  # $ for each MW sold in both years


def solved(folder, lines, more=""):
    files = {"case.toml": CASE + more, "zones.csv": ZONES}
    for name, text in (files | {"lines.csv": "from,to,susceptance,line_limit\n" + lines}).items():
        (folder / name).write_text(text)
    return sn.solve(folder)


def test_a_binding_line_and_local_demand_have_prices(tmp_path):
    solution = solved(tmp_path, "Sun,City,10,35\n")
    assert solution.variables["new_capacity[2030,Sun]"] == 200
    assert solution.objective == pytest.approx(47 * YIELD - 200 * 400e3 / 1.1)
    table = sn.indices(solution, ["line_limit", "demand"])
    assert list(table["index"]) == pytest.approx([0.35 * YIELD, 0.12 * YIELD])


def test_parallel_lines_share_a_flow_by_susceptance(tmp_path):
    solution = solved(tmp_path, "Sun,City,10,100\nSun,City,30,24\n")
    table = sn.indices(solution, ["line_limit[Sun-City]", "line_limit[Sun-City-2]"], per_unit=True)
    assert table["index"].tolist() == pytest.approx([4 / 3 * YIELD, 0])


@pytest.mark.parametrize("parameter", ["line_limit", "demand[Sun]", "susceptance[Sun-City]", "fit"])
def test_derivatives_on_a_congested_loop_match_fresh_solves(tmp_path, parameter):
    solution = solved(tmp_path, "Sun,City,10,15\nSun,Town,20,90\nTown,City,30,90\n")
    found = sn.derivatives(solution, parameter)
    below, above = (sn.solve(solution.case, scale={parameter: f}) for f in (1 - 1e-5, 1 + 1e-5))
    assert found.objective == pytest.approx((above.objective - below.objective) / 2e-3, rel=1e-6)
    assert abs(found.objective) > 1e4
    for kind in ("variables", "duals"):
        rates = getattr(found, kind).drop(found.not_unique, errors="ignore")
        differences = (getattr(above, kind) - getattr(below, kind))[rates.index] / 2e-3
        assert list(rates) == pytest.approx(list(differences), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize(
    ("option", "built", "sold"),
    [
        ("must_run = true", 150, [37.5, 37.5]),
        ("zone_limit = 120", 100, [25, 25]),
        ("zone_limit = 120\ndegradation = 0.02", 100, [25, 24.5]),
    ],
)
def test_options(tmp_path, option, built, sold):
    variables = solved(tmp_path, "Sun,City,10,35\n", option).variables
    energy = [variables[f"pv_energy[{year},Sun]"] / 8760 for year in range(2030, 2034)]
    assert variables["new_capacity[2030,Sun]"] == built
    assert energy == pytest.approx([0, *sold, 0])


@pytest.mark.parametrize("seed", range(4))
def test_identities_on_random_cases(tmp_path, seed):
    solution = sn.solve(write_case(tmp_path, zones=2 + seed, seed=seed, years=12 + 6 * seed))
    index = sn.indices(solution, all=True)["index"]
    assert solution.objective > 0
    money = index[["fit", *COSTS, "annual_budget", "total_budget"]].sum(skipna=False)
    assert money == pytest.approx(solution.objective / 100, rel=1e-9)
    assert not solution.duals.filter(like="balance").any()
    assert index["pv_capacity_factor"] == pytest.approx(index["fit"] + index["om_cost"], rel=1e-9)


@pytest.mark.parametrize("plan", ["hold", "optimize"])
def test_a_study_matches_a_pyomo_loop(tmp_path, plan):
    path = write_case(tmp_path, zones=3, years=14)
    solution = sn.solve(path)
    names = [*solution.case.uncertainty, "demand", "susceptance"]
    factors = pd.DataFrame(np.random.default_rng(0).normal(1, 0.04, (12, 11)), columns=names)
    loop = Loop(pyomo_model(path, solution.plan if plan == "hold" else None))
    expected = [loop.objective(point) for point in factors.to_dict("records")]
    rows = sn.study(solution, factors.add_prefix("scale:"), plan=plan)
    assert list(rows["objective"]) == pytest.approx(expected, rel=1e-8, nan_ok=True)


@pytest.mark.slow
def test_the_73_bus_network_runs(tmp_path, public_data):
    solution = sn.solve(write_rts(tmp_path, public_data / "rts_gmlc"))
    table = sn.validate(solution, ["fit", "unit_cost"], samples=0, plan="hold")
    assert table.attrs["unexplained"] == []
    assert table.loc["fit", "index"] == pytest.approx(table.loc["fit", "finite_difference"])


def test_similar_zones_under_a_binding_budget_do_not_stall_the_search():
    budgets = {"annual_budget": 115e6, "total_budget": 800e6}
    factors = {"fit": 0.97639, "unit_cost": 0.923112, "labour_cost": 0.90908, "land_cost": 0.78065}
    factors |= {"discount_rate": 1.012075, "pv_capacity_factor": 1.015362, "degradation": 1.146535}
    solution = sn.solve("ontario-today", set=budgets, time_limit=120)
    rows = sn.study(solution, pd.DataFrame([factors]).add_prefix("scale:"))
    assert list(rows["status"]) == ["optimal"]


def test_counting_blocks_changes_no_optimum(tmp_path, monkeypatch):
    solution = sn.solve(write_case(tmp_path, zones=4, years=14), scale={"total_budget": 0.4})
    monkeypatch.setattr(milp, "_PLAIN_NODES", 0)
    assert sn.solve(solution.case).objective == pytest.approx(solution.objective, rel=1e-9)
