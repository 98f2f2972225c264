"""PGLib's optimal power flows, against PYPOWER, warm-started IPOPT and pyomo-pounce.

These need PVSENS_TEST_DATA. `python -m benchmarks.power_flow` checks every case, as `make sweep`
does. The rivals read the files by themselves, and share no code with the toolkit.
"""

import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import sensitivity as sn
from benchmarks.resolves import timed
from sensitivity.core.batch import Batch, Move, along
from sensitivity.core.outcomes import SolveOptions

# The AC costs that PGLib-OPF v23.07 publishes, in $/h.
PUBLISHED = {
    "3_lmbd": 5.8126e3,
    "5_pjm": 1.7552e4,
    "14_ieee": 2.1781e3,
    "24_ieee_rts": 6.3352e4,
    "30_ieee": 8.2085e3,
    "57_ieee": 3.7589e4,
    "89_pegase": 1.0729e5,
    "118_ieee": 9.7214e4,
    "300_ieee": 5.6522e5,
    "1354_pegase": 1.2588e6,
}
SAMPLES, RIVAL_SAMPLES = 2000, 100
ALONE = SolveOptions(jobs=1)


def path_of(name: str) -> Path:
    if not (folder := os.environ.get("PVSENS_TEST_DATA")):
        sys.exit("Set PVSENS_TEST_DATA to the folder of public test data.")
    return Path(folder, "pglib", f"pglib_opf_case{name}.m")


def prices(found) -> np.ndarray:
    """By bus, from a solution or its derivatives."""
    return found.duals[found.duals.index.str.startswith("balance[")].to_numpy()


def pypower_case(path: Path) -> dict:
    text = re.sub("%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", text)[1])}
    for name in ("bus", "gen", "branch", "gencost"):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.DOTALL)[1].replace(";", "")
        case[name] = np.loadtxt(rows.strip().splitlines(), ndmin=2)
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    return case


def by_pypower(path: Path, kind: str) -> tuple[float, np.ndarray] | None:
    """The cost and the buses' prices, or None if it does not converge."""
    from pypower.api import opf, ppoption

    for tolerance in (1e-9, 1e-6):
        tolerances = {f"PDIPM_{name}TOL": tolerance for name in ("GRAD", "COMP", "COST", "FEAS")}
        found = opf(pypower_case(path), ppoption(PF_DC=kind == "dc", VERBOSE=0, **tolerances))
        if found["success"]:
            return float(found["f"]), found["bus"][:, 13]
    return None


def warm_ipopt(path: Path):
    """The usual polar model in per unit, as a function from demands to the cost. Each solve starts
    from the base optimum and its multipliers."""
    import casadi as ca
    from pypower.api import ext2int, makeYbus

    case = ext2int(pypower_case(path))
    base, bus, gen, branch = (case[key] for key in ("baseMVA", "bus", "gen", "branch"))
    angle, voltage, demand = (ca.SX.sym(name, len(bus)) for name in "avd")
    p, q = (ca.SX.sym(name, len(gen)) for name in "pq")
    e, f = voltage * ca.cos(angle), voltage * ca.sin(angle)
    ends = [branch[:, k].astype(int).tolist() for k in (0, 1)]

    def times(matrix, vector):
        return ca.mtimes(ca.DM(sparse.csc_matrix(matrix.toarray())), vector)

    def power(y, at):
        real, imaginary = times(y.real, e) - times(y.imag, f), times(y.real, f) + times(y.imag, e)
        return e[at] * real + f[at] * imaginary, f[at] * real - e[at] * imaginary

    y_bus, *y_ends = makeYbus(base, bus, branch)
    placed = sparse.eye_array(len(bus), format="csc")[:, gen[:, 0].astype(int)]
    real, reactive = power(y_bus, list(range(len(bus))))
    flows = [sum(each**2 for each in power(y, at)) for y, at in zip(y_ends, ends, strict=True)]
    balances = times(placed, p) - real - demand, times(placed, q) - reactive - bus[:, 3] / base
    c2, c1, c0 = case["gencost"][:, 4:7].T
    problem = {
        "x": ca.vertcat(angle, voltage, p, q),
        "p": demand,
        "f": ca.sum1((base * p) ** 2 * c2 + base * p * c1 + c0),
        "g": ca.vertcat(*balances, *flows, angle[ends[0]] - angle[ends[1]]),
    }
    free, none = np.where(bus[:, 1] == 3, 0, np.inf), np.zeros(2 * len(bus))
    ratings = np.tile(branch[:, 5] / base, 2) ** 2
    bounds = {
        "lbx": np.r_[-free, bus[:, 12], gen[:, 9] / base, gen[:, 4] / base],
        "ubx": np.r_[free, bus[:, 11], gen[:, 8] / base, gen[:, 3] / base],
        "lbg": np.r_[none, -np.inf * ratings, np.radians(branch[:, 11])],
        "ubg": np.r_[none, ratings, np.radians(branch[:, 12])],
    }

    def solver(**options):
        quiet = {"print_level": 0, "sb": "yes"}
        return ca.nlpsol("flow", "ipopt", problem, {"print_time": False, "ipopt": quiet | options})

    flat = np.r_[np.zeros(len(bus)), np.ones(len(bus)), np.zeros(2 * len(gen))]
    first = solver()(x0=flat, p=bus[:, 2] / base, **bounds)
    pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
    near = {f"warm_start_{name}": 1e-9 for name in pushes}
    warm = solver(warm_start_init_point="yes", mu_init=1e-9, **near)  # the quickest that we found
    start = {"x0": first["x"], "lam_x0": first["lam_x"], "lam_g0": first["lam_g"]}

    def cost(demands: np.ndarray) -> float:
        found = warm(p=demands / base, **start, **bounds)
        return float(found["f"]) if warm.stats()["success"] else np.nan

    return cost


def samples() -> dict[str, dict[str, float]]:
    """Every bus's demand has its own sd of 1%."""
    figures = {}
    for name in ("118_ieee", "300_ieee"):
        solution, rival = sn.solve(path_of(name)), warm_ipopt(path_of(name))
        at = solution.parameters.positions["demand"]
        factors = 1 + 0.01 * np.random.default_rng(0).standard_normal((SAMPLES, len(at)))
        batch = Batch(tuple(Move(at[k : k + 1], "scale") for k in range(len(at))), factors)
        ours, seconds = timed(lambda: solution.evaluate(batch, ALONE))  # noqa: B023
        rival(solution.parameters.values[at])  # its first call sets up IPOPT
        demands = solution.parameters.values[at] * factors[:RIVAL_SAMPLES]
        theirs, their_seconds = timed(lambda: np.array([*map(rival, demands)]))  # noqa: B023
        figures[name] = {
            "ms_a_sample": 1e3 * seconds / SAMPLES,
            "ipopt_ms_a_sample": 1e3 * their_seconds / RIVAL_SAMPLES,
            "speedup": their_seconds / RIVAL_SAMPLES / (seconds / SAMPLES),
            "largest_difference": np.nanmax(np.abs(ours.objective[:RIVAL_SAMPLES] / theirs - 1)),
            "failed": sum(ours.failures().values()),
        }
    return figures


def all_indices() -> dict[str, float]:
    """Of every entry of the 1,354-bus case, in a process of its own for the sake of its memory."""
    code = (
        "import resource, sensitivity as sn; from benchmarks.power_flow import path_of, timed;"
        "case = sn.load(path_of('1354_pegase'));"
        "solution, solving = timed(lambda: sn.solve(case));"
        "table, seconds = timed(lambda: sn.indices(solution, entries=True));"
        "megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3;"
        "print(len(table), solving, seconds, seconds / solving, megabytes)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], check=True, stdout=subprocess.PIPE
    ).stdout
    names = "indices", "solve_seconds", "indices_seconds", "solves_worth", "megabytes"
    return dict(zip(names, map(float, printed.split()), strict=True))


def against_pounce() -> dict[str, float]:
    """From the 118-bus case's Pyomo model to the cost's derivative by each demand."""
    import casadi  # noqa: F401  Imports are not timed.
    import pyomo.environ as pyo
    from pyomo_pounce import declare_sens_param, sens_jacobian
    from sensitivity.models.matpower import model, reading

    m = model.build_model(reading.read_network(path_of("118_ieee"), ac=True))
    names = [each.name for each in m.demand.values()]

    def with_pounce() -> np.ndarray:
        declare_sens_param(m.demand)
        pyo.SolverFactory("pounce").solve(m)
        return np.array([sens_jacobian(m.cost, wrt=each) for each in m.demand.values()])

    ours, seconds = timed(lambda: sn.indices(sn.solve(m), names, per_unit=True)["index"][names])
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    theirs, their_seconds = timed(with_pounce)
    difference = np.abs(ours / theirs - 1).max()
    return {"seconds": seconds, "pounce_seconds": their_seconds, "largest_difference": difference}


def errors(name: str) -> dict[str, float]:
    """Each relative to the largest number compared. NaN where PYPOWER does not converge."""

    def error(ours, theirs) -> float:
        return float(np.max(np.abs(ours - theirs)) / (np.max(np.abs(theirs)) or 1))

    found = {}
    for kind in ("dc", "ac"):
        solution, rival = sn.solve(path_of(name), model=kind), by_pypower(path_of(name), kind)
        found[f"{kind}_prices"] = error(prices(solution), rival[1]) if rival else np.nan
    found["published_cost"] = error(solution.objective, PUBLISHED[name])
    values, at = solution.parameters.values, solution.parameters.positions["demand"]
    rates, direction = sn.derivatives(solution, "demand"), np.zeros(len(values))
    direction[at], step = values[at] / 100, 1e-3
    balances = [f"dual:{row}" for row in solution.rows if row.startswith("balance[")]
    both = solution.evaluate(along(direction, np.array([-step, step])), ALONE, balances)
    central = np.diff([both.objective, *both.outputs.values()])[:, 0] / (2 * step)
    found["cost_by_demand"] = error(rates.objective, central[0])
    found["prices_by_demand"] = error(prices(rates), central[1:])
    return found


def main() -> int:
    wrong = False
    for name in sys.argv[1:] or PUBLISHED:
        found = errors(name)
        print(f"{name:12}", *(f"{key} {each:.0e}" for key, each in found.items()), flush=True)
        compared = (each for key, each in found.items() if "_prices" not in key or each == each)
        wrong |= not all(each <= 1e-4 for each in compared)
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
