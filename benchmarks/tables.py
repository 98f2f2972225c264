"""Reading a table of the usual size and one of ten times that: the ratio should be about 10."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from sensitivity.models.insolation import read_history

import sensitivity as sn
from sensitivity.inputs.scenarios import read_scenarios


def run() -> dict[str, float]:
    """The usual sizes are 2,000 scenarios of five inputs, and three years of hours."""
    parameters = sn.load("ontario").model.parameters
    kinds = {
        "scenarios.csv": (_scenarios, lambda path: read_scenarios(path, parameters)),
        "scenarios.xlsx": (_scenarios, lambda path: read_scenarios(path, parameters)),
        "hourly.csv": (_hours, read_history),
    }
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (make, read) in kinds.items():
            path, key = Path(folder, name), name.replace(".", "_")
            usual, large = (_seconds(read, _saved(make(times), path)) for times in (1, 10))
            results |= {f"{key}_seconds": usual, f"{key}_tenfold_ratio": large / usual}
    return results


def _scenarios(times: int) -> pd.DataFrame:
    names = "fit", "unit_cost", "om_cost", "demand", "discount_rate"
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (2000 * times, len(names))).round(6)
    return pd.DataFrame(factors, columns=[f"scale:{name}" for name in names])


def _hours(times: int) -> pd.DataFrame:
    hours = pd.date_range("1990-01-01", f"{1989 + 3 * times}-12-31 23:00", freq="h")
    sun = np.random.default_rng(0).uniform(0, 300, len(hours)).round(1)
    return pd.DataFrame({"date": hours.strftime("%d.%m.%Y %H:%M"), "GHI (W/m²)": sun})


def _saved(frame: pd.DataFrame, path: Path) -> Path:
    if path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, sep=";", decimal=",")
    return path


def _seconds(read: Callable[[Path], object], path: Path) -> float:
    best = np.inf
    for _ in range(2):
        start = time.process_time()
        read(path)
        best = min(best, time.process_time() - start)
    return best
