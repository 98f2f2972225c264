"""PyPSA networks, against a loop that edits, builds and optimizes them."""

import logging
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import sensitivity as sn
from benchmarks.resolves import timed

INPUTS = [
    "generators.capital_cost[pv]",
    "generators.capital_cost[wind]",
    "generators.marginal_cost[gas]",
    "generators.p_max_pu[pv]",
    "generators.p_max_pu[wind]",
    "loads.p_set[town]",
    "storage_units.capital_cost[battery]",
    "storage_units.efficiency_store[battery]",
    "storage_units.efficiency_dispatch[battery]",
    "lines.s_nom[line]",
]
SD = 0.05
# An efficiency that is drawn above 1 would make energy.
SDS = [0.015 if "efficiency" in name else SD for name in INPUTS]


def network(hours: int) -> Any:
    """PV, wind and a battery behind a line, and a town with a gas plant. The data are invented."""
    t, rng = np.arange(hours), np.random.default_rng(0)
    cloud = np.repeat(rng.uniform(0.4, 0.9, hours // 24 + 1), 24)[:hours]
    sun = (np.clip(np.sin((t % 24 - 6) / 12 * np.pi), 0, None) * cloud).round(4)
    wind = 0.3 + 0.25 * np.sin(t / 11) * rng.uniform(0.6, 1, hours)
    demand = 50 + 20 * np.sin((t % 24 - 12) / 12 * np.pi) + rng.uniform(0, 10, hours)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-06-01", periods=hours, freq="h"))
    n.snapshot_weightings["objective"] = 8760 / hours
    n.add("Bus", ["field", "town"])
    n.add("Line", "line", bus0="field", bus1="town", x=0.1, s_nom=60)
    n.add("Load", "town", bus="town", p_set=demand)
    n.add("Generator", "gas", bus="town", p_nom=200, marginal_cost=90)
    growing = {"bus": "field", "p_nom_extendable": True}
    n.add("Generator", "pv", capital_cost=60e3, p_max_pu=sun, **growing)
    n.add("Generator", "wind", capital_cost=150e3, p_max_pu=wind, **growing)
    battery = {"efficiency_store": 0.93, "efficiency_dispatch": 0.93, "max_hours": 4}
    n.add(
        "StorageUnit",
        "battery",
        capital_cost=45e3,
        cyclic_state_of_charge=True,
        **battery,
        **growing,
    )
    return n


def optimized(base: Any, factors: np.ndarray) -> float:
    """What a PyPSA user would write, with HiGHS called in memory."""
    n = base.copy()
    for selector, factor in zip(INPUTS, factors, strict=True):
        components, attribute, name = selector.replace("[", ".").rstrip("]").split(".")
        component = n.components[components]
        if name in component.dynamic.get(attribute, ()):
            component.dynamic[attribute][name] *= factor
        else:
            component.static.loc[name, attribute] *= factor
    n.optimize(io_api="direct", output_flag=False, threads=1)
    return float(n.objective)


def run(hours: int = 168, samples: int = 2000, looped: int = 4) -> dict[str, float]:
    """CPU seconds and their ratios. The loop is timed on `looped` of the samples."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    base, ones = network(hours), np.ones(len(INPUTS))
    optimized(base, ones)  # imports, for both sides
    _, build = timed(lambda: [base.copy().optimize.create_model() for _ in range(looped)])
    _, indexing = timed(lambda: sn.indices(sn.solve(base), INPUTS))
    sigma = {name: f"{100 * sd:g}%" for name, sd in zip(INPUTS, SDS, strict=True)}
    risk, sampling = timed(lambda: sn.risk(sn.solve(base), sigma=sigma, samples=samples, jobs=1))

    # The loop takes the best and the worst sample, and others between them.
    ours = risk.samples["objective"].to_numpy()
    picked = np.argsort(ours)[np.linspace(0, samples - 1, looped).astype(int)]
    factors = risk.draws[INPUTS].to_numpy()[picked]
    expected, loop = timed(lambda: [optimized(base, row) for row in factors])
    build, loop = build / looped, loop / looped
    return {
        "build_seconds": build,
        "build_and_optimize_seconds": loop,
        "ten_indices_seconds": indexing,
        "builds_an_input_beyond_one_solve": (indexing - loop) / build / len(INPUTS),
        "samples": samples,
        "monte_carlo_seconds": sampling,
        "monte_carlo_speedup": loop * samples / sampling,
        "failed_samples": int((risk.samples["status"] != "optimal").sum()),
        "largest_relative_difference": float(np.abs(ours[picked] / expected - 1).max()),
    }


def example(name: str) -> Path | None:
    """One of PyPSA's example networks, if PVSENS_TEST_DATA has it."""
    path = Path(os.environ.get("PVSENS_TEST_DATA", ""), "pypsa", f"{name}.nc")
    return path if path.exists() else None


def builds() -> dict[str, float]:
    """Builds of ac-dc-meshed, the first included, for its default indices and its report."""
    if (path := example("ac-dc-meshed")) is None:
        return {}
    ranked, reported = sn.solve(path), sn.solve(path)
    inputs = len(sn.indices(ranked))
    with tempfile.TemporaryDirectory() as folder:
        found, seconds = timed(lambda: sn.report(reported, out=folder, jobs=1))
    return {
        "inputs": inputs,
        "builds_for_indices": 1 + ranked.model.builds,
        "builds_for_report": 1 + reported.model.builds,
        "inputs_validated": len(found.validation),
        "inputs_with_ranges": len(found.ranges),
        "report_seconds": seconds,
    }


def scigrid(samples: int = 200, looped: int = 3) -> dict[str, float]:
    """Demand and four fuel prices of scigrid-de, in CPU seconds from the file to the last sample.

    The loop is timed on `looped` samples that were interpolated, and not built.
    """
    if (path := example("scigrid-de")) is None:
        return {}
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    fuels, random = ["Gas", "Hard Coal", "Brown Coal", "Oil"], np.random.default_rng(0)
    factors = random.normal(1, [0.02, *[0.1] * len(fuels)], (samples, 1 + len(fuels)))
    names = ["loads.p_set", *(f"generators.marginal_cost[*{fuel}]" for fuel in fuels)]
    table = pd.DataFrame(factors, columns=[f"scale:{name}" for name in names])
    solution, solving = timed(lambda: sn.solve(path))
    rows, studying = timed(lambda: sn.study(solution, table, jobs=1))
    with pypsa.option_context("general.allow_network_requests", False):
        base = pypsa.Network(path)

    def optimized_at(demand: float, *prices: float) -> float:
        n = base.copy()
        n.loads_t.p_set *= demand
        for fuel, price in zip(fuels, prices, strict=True):
            n.generators.loc[n.generators.carrier == fuel, "marginal_cost"] *= price
        n.optimize(io_api="direct", output_flag=False, threads=1)
        return float(n.objective)

    solved = (rows["status"] == "optimal").to_numpy()
    picked = np.flatnonzero(solved & (rows["how"] == "interpolated").to_numpy())[:looped]
    expected, loop = timed(lambda: [optimized_at(*factors[at]) for at in picked])
    ours = rows["objective"].to_numpy()[picked]
    return {
        "builds": 1 + solution.model.builds,
        "seconds": solving + studying,
        "build_and_optimize_seconds": loop / looped,
        "speedup": loop / looped * samples / (solving + studying),
        "samples_without_optimum": int((~solved).sum()),
        "largest_relative_difference": float(np.abs(ours / expected - 1).max()),
    }
