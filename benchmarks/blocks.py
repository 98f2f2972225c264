"""A portfolio on a network, which falls apart into blocks once its plan is fixed."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import sensitivity as sn
from benchmarks.baseline import Loop, pyomo_model
from benchmarks.commands import _timed
from benchmarks.resolves import ratio, study, timed
from benchmarks.scale import apart, peak_mb
from benchmarks.slices import edited

SPREADS = {"market_price": 0.2, "unit_cost": 0.08, "storage_cost": 0.12, "pv_capacity_factor": 0.04}
LINES = """from,to,susceptance,line_limit
Alkali Flat,Bitter Creek,10,80
Bitter Creek,Hub,10,140
Cedar Gap,Hub,10,70
Dry Lake,Hub,10,150
Eastgate,Hub,10,60
"""


def write_grid(folder: Path, copies: int = 1) -> Path:
    """The sites of `basin` around a hub. Each day may become several, with synthetic noise."""
    inputs = {"storage_cost": 900, "annual_budget": 110e6, "total_budget": 5e9}
    path = edited(
        "basin",
        folder,
        ("contract_share", "capital_budget", "weather", "exclude"),
        lines="lines.csv",
        horizon={"block_size": 30, "dead_band": 0},
        inputs=inputs | {"angle_min": -0.6, "angle_max": 0.6},
    )
    (folder / "lines.csv").write_text(LINES)
    hub = {"zone": "Hub", "pv_capacity_factor": 0.2, "unit_cost": 900, "land_cost": 900}
    hub |= {"demand": 900, "conventional_capacity": 2000, "conventional_capacity_factor": 0.9}
    sites = pd.read_csv(folder / "zones.csv").drop(columns="interconnection_limit")
    pd.concat([pd.DataFrame([hub]), sites]).fillna(0).to_csv(folder / "zones.csv", index=False)
    slices, random, days = pd.read_csv(folder / "slices.csv"), np.random.default_rng(0), []
    for copy in range(copies):
        days.append(day := slices.assign(hours=slices["hours"] / copies))
        if copy:
            day[["slice", "day"]] += f" {copy}"
            shapes = day.filter(like="_shape")
            day[shapes.columns] = shapes * random.uniform(0.95, 1.05, shapes.shape)
    pd.concat(days).to_csv(folder / "slices.csv", index=False)
    return path


def _samples(count: int) -> pd.DataFrame:
    factors = np.random.default_rng(0).normal(1, list(SPREADS.values()), (count, len(SPREADS)))
    return pd.DataFrame(factors, columns=list(SPREADS))


def _plain_solve(path: Path) -> tuple[float, float]:
    """The optimum of Pyomo and HiGHS alone, and its CPU seconds with the model's build."""
    loop, seconds = timed(lambda: Loop(pyomo_model(path)))
    loop.solver.load_vars()
    return loop.model.npv(), seconds


def committed(solution: sn.Solution, path: Path, count: int, checked: int) -> dict[str, float]:
    """The loop has the plan fixed and no annual budgets, which a committed plan may break."""
    factors, model = _samples(count), pyomo_model(path)
    rows, ours = timed(lambda: study(solution, factors, plan="commit"))
    for name, value in solution.plan.items():
        blocks = model.find_component(name)
        blocks.domain, blocks.bounds = pyo.Reals, (value, value)
    model.annual_budget_limit.deactivate()
    loop, points = Loop(model), factors[:checked].to_dict("records")
    values, theirs = timed(lambda: np.array([loop.objective(point) for point in points]))
    np.testing.assert_allclose(found := rows["objective"].to_numpy()[:checked], values, rtol=1e-7)
    difference = np.abs(found / values - 1).max()
    return ratio(count, ours / count, theirs / checked) | {"largest_difference": difference}


def run() -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_grid(Path(folder))
        solution, ours = timed(lambda: sn.solve(path))
        npv, plain = _plain_solve(path)
        np.testing.assert_allclose(solution.objective, npv, rtol=1e-7)
        return {
            "solve": {"seconds": ours, "plain_seconds": plain, "share": ours / plain},
            "committed": committed(solution, path, 2000, 20),
        }


def report() -> dict[str, float]:
    """The default report's wall-clock time, on all cores."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_grid(Path(folder))
        figures = apart(_timed, f"report {path}")
        return figures | {"plain_solves": figures["seconds"] / _plain_solve(path)[1]}


def _stages(path: Path, count: int) -> dict[str, float]:
    sn.indices(sn.solve("ontario"))  # so that imports count in neither time nor memory
    before = peak_mb()
    solution, seconds = timed(lambda: sn.solve(path))
    return {
        "solve_seconds": seconds,
        "indices_seconds": timed(lambda: sn.indices(solution))[1],
        "samples_seconds": timed(lambda: study(solution, _samples(count), plan="commit"))[1],
        "mb": peak_mb() - before,
    }


def growth(count: int = 2000) -> dict[str, dict[str, float]]:
    """With ten times the slices."""
    with tempfile.TemporaryDirectory() as folder:
        small, large = (apart(_stages, write_grid(Path(folder, str(n)), n), count) for n in (1, 10))
    factors = {key: large[key] / small[key] for key in small}
    return {"24 slices": small, "240 slices": large, "growth": factors}
