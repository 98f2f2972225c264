"""Re-solves against a persistent Pyomo loop. All times are one core's CPU seconds."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sensitivity as sn
from benchmarks.baseline import Loop, pyomo_model
from benchmarks.networks import write_congested


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def draws(solution: Any, count: int, sd: float, seed: int = 0) -> pd.DataFrame:
    """Factors on all the uncertain inputs. The costs and the capacity factor move the matrix."""
    names = list(solution.case.uncertainty)
    return pd.DataFrame(
        np.random.default_rng(seed).normal(1, sd, (count, len(names))), columns=names
    )


def study(solution: Any, factors: pd.DataFrame, **options: Any) -> pd.DataFrame:
    return sn.study(solution, factors.add_prefix("scale:"), **{"jobs": 1, **options})


def compared(
    solution: Any, factors: pd.DataFrame, loop: Loop, checked: int, **options: Any
) -> dict:
    """A whole study, its comparison of plans included. The loop solves an evenly spaced few."""
    rows, ours = timed(lambda: study(solution, factors, **options))
    chosen = np.linspace(0, len(factors) - 1, checked).astype(int)
    points = factors.iloc[chosen].to_dict("records")
    answers, theirs = timed(lambda: [(loop.objective(p), loop.was_cut_short) for p in points])
    values, cut_short = map(np.array, zip(*answers, strict=True))
    found, values = rows["objective"].to_numpy()[chosen][~cut_short], values[~cut_short]
    np.testing.assert_allclose(found, values, rtol=1e-7)
    return {
        **ratio(len(rows), ours / len(rows), theirs / checked),
        "screened": int((rows["how"] == "screened").sum()),
        "loop_cut_short": int(cut_short.sum()),
        "plans": int(rows["plan_number"].nunique()),
        "largest_difference": np.nanmax(np.abs(found / values - 1)),
    }


def ratio(samples: int, ours: float, loop: float) -> dict[str, float]:
    return {
        "samples": samples,
        "ms_a_sample": 1000 * ours,
        "loop_ms": 1000 * loop,
        "times": loop / ours,
    }


def misses(solution: Any, sd: float, count: int = 2000, checked: int = 500) -> dict[str, Any]:
    """Screened values beside exact ones, and what the difference does to the 95% VaR."""
    factors = draws(solution, count, sd, seed=1)
    rows = study(solution, factors, method="screened")
    audit, rows = rows.attrs["audit"], rows[:checked]
    exact = study(solution, factors[:checked], jobs=None)["objective"].to_numpy()
    screened = rows["objective"].to_numpy()
    var = [values.mean() - np.quantile(values, 0.05) for values in (screened, exact)]
    return audit | {
        "compared": checked,
        "of_which_screened": int((rows["how"] == "screened").sum()),
        "missed": int((screened < exact * (1 - 2e-9)).sum()),
        "worst_shortfall": np.max(1 - screened / exact),
        "var_change": var[0] / var[1] - 1,
    }


def run() -> dict[str, dict[str, Any]]:
    """Ontario, with every sample exact."""
    solution = sn.solve("ontario")
    held = Loop(pyomo_model("ontario", solution.plan), tuned=True)
    # At an sd of 10% an odd point takes the loop minutes. Cutting it short favours the loop.
    free = Loop(pyomo_model("ontario"), tuned=True, seconds=5)
    figures = {"held": compared(solution, draws(solution, 20_000, 0.01), held, 20, plan="hold")}
    for sd in (0.01, 0.05, 0.1):
        figures[f"exact, sd {sd:.0%}"] = compared(solution, draws(solution, 2000, sd), free, 25)
    tariffs = pd.DataFrame({"fit": np.linspace(0.5, 1.5, 2000)})
    figures["fit sweep"] = compared(solution, tariffs, free, 8)
    table, ours = timed(lambda: sn.validate(solution, jobs=1))
    assert not table["screened"].any()
    one_at_a_time = [{name: f} for name, some in draws(solution, 3, 0.01).items() for f in some]
    theirs = timed(lambda: [free.objective(point) for point in one_at_a_time])[1]
    figures["validation"] = ratio(18_000, ours / 18_000, theirs / len(one_at_a_time))
    return figures


def other_cases(samples: int = 1000) -> dict[str, dict[str, Any]]:
    """Exact samples of a congested network at an sd of 1%, and of `ontario-today` at 5%."""
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "congested": (write_congested(Path(folder)), 0.01),
            "today": ("ontario-today", 0.05),
        }
        figures = {}
        for name, (case, sd) in cases.items():
            solution, loop = sn.solve(case), Loop(pyomo_model(case), tuned=True)
            figures[name] = compared(solution, draws(solution, samples, sd), loop, 10)
    return figures


def remote_north(samples: int = 200) -> dict[str, Any]:
    """A MILP that needs cuts, so that the shared tree gives up. It is a folder beside the data."""
    case = Path(os.environ.get("PVSENS_TEST_DATA", "")).parent / "remote-north"
    if not case.is_dir():
        print("  skipped: there is no folder remote-north beside PVSENS_TEST_DATA")
        return {}
    names = [
        "fit",
        "unit_cost",
        "pv_capacity_factor[Mesa]",
        "demand",
        "line_limit",
        "annual_budget",
    ]
    factors = pd.DataFrame(np.random.default_rng(0).normal(1, 0.03, (samples, 6)), columns=names)
    return compared(sn.solve(case), factors, Loop(pyomo_model(case), tuned=True), 20)


def screening() -> dict[str, dict[str, Any]]:
    solution = sn.solve("ontario")
    return {f"sd {sd:.0%}": misses(solution, sd) for sd in (0.01, 0.1)}
