"""Re-solves of Ontario against a persistent Pyomo loop. All times are one core's CPU seconds."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import sensitivity as sn
from benchmarks.baseline import Loop, pyomo_model


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def draws(solution: Any, count: int, sd: float, seed: int = 0) -> pd.DataFrame:
    """Factors on all nine inputs. The costs and the capacity factor move the matrix."""
    names = list(solution.case.uncertainty)
    return pd.DataFrame(np.random.default_rng(seed).normal(1, sd, (count, 9)), columns=names)


def study(solution: Any, factors: pd.DataFrame, **options: Any) -> pd.DataFrame:
    return sn.study(solution, factors.add_prefix("scale:"), **{"jobs": 1, **options})


def against_loops(
    ours: np.ndarray, seconds: float, factors: pd.DataFrame, loops: dict[str, Loop], count: int = 60
) -> dict[str, float]:
    """`seconds` is ours for each sample. The loops solve an evenly spaced few."""
    chosen = np.linspace(0, len(factors) - 1, count).astype(int)
    points = factors.iloc[chosen].to_dict("records")
    figures = {"ms_a_sample": 1000 * seconds}
    for name, loop in loops.items():
        theirs, spent = timed(lambda loop=loop: [loop.objective(point) for point in points])
        figures |= {f"{name}_ms": 1000 * spent / count, f"times_{name}": spent / count / seconds}
    assert (np.isnan(theirs) == np.isnan(ours[chosen])).all()
    return figures | {"largest_difference": np.nanmax(np.abs(ours[chosen] / theirs - 1))}


def compared(solution: Any, factors: pd.DataFrame, loops: dict[str, Loop], **options: Any) -> dict:
    rows, seconds = timed(lambda: study(solution, factors, **options))
    figures = against_loops(rows["objective"].to_numpy(), seconds / len(rows), factors, loops)
    return {"samples": len(rows), **figures}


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
    solution = sn.solve("ontario")
    held, free = (
        {name: Loop(pyomo_model("ontario", plan), name == "tuned") for name in ("loop", "tuned")}
        for plan in (solution.plan, None)
    )
    tariffs = pd.DataFrame({"fit": np.linspace(0.5, 1.5, 2000)})
    figures = {
        "held": compared(solution, draws(solution, 20_000, 0.01), held, plan="hold"),
        "screened": compared(solution, draws(solution, 2000, 0.01), free, method="screened"),
        "exact": compared(solution, draws(solution, 200, 0.01), free),
        "fit sweep": compared(solution, tariffs, free),
    }
    each = timed(lambda: sn.validate(solution, jobs=1))[1] / 18_000
    one_at_a_time = [{name: f} for name, some in draws(solution, 7, 0.01).items() for f in some]
    figures["validation"] = {"samples": 18_000, "ms_a_sample": 1000 * each}
    for name, loop in free.items():
        spent = timed(lambda loop=loop: [loop.objective(point) for point in one_at_a_time])[1]
        figures["validation"][f"{name}_ms"] = 1000 * spent / len(one_at_a_time)
        figures["validation"][f"times_{name}"] = spent / len(one_at_a_time) / each
    return figures


def screening() -> dict[str, dict[str, Any]]:
    solution = sn.solve("ontario")
    return {f"sd {sd:.0%}": misses(solution, sd) for sd in (0.01, 0.1)}
