"""A project or a plan under the years of a recorded history (Lu and Davison, 2013)."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sensitivity.analysis.risk.estimates import moments
from sensitivity.analysis.risk.stationarity import check_history
from sensitivity.analysis.tails import value_met, worst_first
from sensitivity.core import limits
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.errors import InputError, option, warn
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.core.solution import Solution
from sensitivity.finance.history import History
from sensitivity.finance.project import Project
from sensitivity.program.program import Program

FEWEST_YEARS = 3
_POINTS = 100_000  # evaluated at a time in a sweep


@dataclass(frozen=True, eq=False)
class Record:
    """A history, and the yearly input that it stands for."""

    history: History
    name: str
    positions: Ints  # the input's entries: years by zones, or by 1
    block_length: int  # years that the block bootstrap draws together
    is_factor: bool = False  # see `Recorded`

    def bootstrap(self, samples: int, seed: int, block_length: int = 1) -> Batch:
        """Paths of years drawn with replacement, singly or in blocks that wrap round the end."""
        years, count = len(self.positions), len(self.history.totals)
        rng = np.random.default_rng(seed)
        starts = rng.integers(count, size=(samples, -(-years // block_length), 1), dtype=np.int32)
        picks = (starts + np.arange(block_length, dtype=np.int32)) % count
        return self._paths(picks.reshape(samples, picks.shape[1] * block_length)[:, :years])

    def retrospective(self) -> tuple[Ints, Batch]:
        """The first year and the path of each unbroken run of years as long as the project."""
        years, length = self.history.years, len(self.positions)
        firsts = np.arange(max(len(years) - length + 1, 0))
        firsts = firsts[years[firsts + length - 1] - years[firsts] == length - 1]
        return years[firsts], self._paths(firsts[:, None] + np.arange(length))

    def batches(self, samples: int, seed: int) -> Iterator[tuple[str, Batch]]:
        """The paths of each method that has any, made one method at a time to save memory."""
        if samples:
            yield "bootstrap", self.bootstrap(samples, seed)
            yield "block_bootstrap", self.bootstrap(samples, seed, self.block_length)
        if len(windows := self.retrospective()[1]):
            yield "retrospective", windows

    def _paths(self, picks: NDArray[Any]) -> Batch:
        # Factors on the base value, which is the history's mean until the user changes it.
        return Batch(tuple(Move(at, "scale") for at in self.positions), self.history.factors[picks])


def record_of(solution: Solution, block_length: int | None = None) -> Record | None:
    """The solution's history, if it has one of actual years."""
    model = solution.case.model
    if not isinstance(model, Project | Program) or model.history is None or model.recorded is None:
        if block_length is not None:
            raise InputError(
                f"A block length is for resampling a history. Give one with {option('history')}."
            )
        return None
    if model.history.typical:  # `uncertain_inputs` says so
        if block_length is not None:
            raise InputError(model.history.typical_warning())
        return None
    history, name, count = model.history, model.recorded.name, len(model.history.totals)
    if count < FEWEST_YEARS:
        alone = f" To use its mean alone, leave it out and set {name}={history.totals.mean():.6g}."
        raise InputError(
            f"{history.source} is too short to resample: it has {count} complete year(s). Give a "
            f"history of at least {FEWEST_YEARS} years, and 20 or more if you can."
            + ("" if model.recorded.is_factor else alone)
        )
    if block_length is None:
        block_length = max(2, round(count ** (1 / 3)))  # the usual rule of thumb
    if not (isinstance(block_length, Integral) and 1 <= int(block_length) < count):
        raise InputError(
            f"The block length is {block_length!r}. Give a whole number of years from 1 to "
            f"{count - 1}, since {history.source} has {count}."
        )
    positions = model.parameters.positions[name]
    years = {label[0] for label in model.parameters.family_at(positions[0]).labels}
    by_year = positions.reshape(len(years), -1)
    return Record(history, name, by_year, int(block_length), model.recorded.is_factor)


def history_spread(
    solution: Solution, batch: Batch, *, samples: int = 2000, seed: int = 0
) -> pd.DataFrame:
    """What the history does to the objective at each point of a batch; no columns without one.

    Every point gets the same paths, so that a sweep's curves are smooth. `bootstrap_low` and
    `bootstrap_high` enclose 90% of the paths, and are NaN where that takes in any never repaid.
    The means and the sd are of the paths that are repaid.
    """
    limits.check_samples(samples)
    record = None if solution.optimized else record_of(solution)  # too many solves at each point
    if record is None:
        return pd.DataFrame(index=range(len(batch)))
    for warning in check_history(record.history)[1]:
        warn(warning)
    drawn, (_, windows) = record.bootstrap(samples, seed), record.retrospective()
    paths = Batch(drawn.moves, np.vstack([drawn.amounts, windows.amounts]))
    step = max(1, _POINTS // max(len(paths), 1))
    rows = []
    for start in range(0, len(batch), step):
        points = batch[start : start + step]
        outcomes = solution.evaluate(_crossed(points, paths), SolveOptions())
        shape = len(points), len(paths)
        invalid = (outcomes.status == Status.ERROR).reshape(shape).any(axis=1)
        for values, skip in zip(outcomes.objective.reshape(shape), invalid, strict=True):
            rows.append({} if skip else _spread(values[:samples], values[samples:], solution))
    return pd.DataFrame(
        rows, columns=list(_spread(np.empty(0), np.empty(0), solution)), dtype=float
    )


def _crossed(points: Batch, paths: Batch) -> Batch:
    """Each point under each path."""
    repeated = np.repeat(points.amounts, len(paths), axis=0)
    tiled = np.tile(paths.amounts, (len(points), 1))
    return Batch(points.moves + paths.moves, np.hstack([repeated, tiled]))


def _spread(drawn: Floats, windows: Floats, solution: Solution) -> dict[str, float]:
    mean, sd = moments(drawn)
    ordered = worst_first(drawn, solution.maximize)
    ends = [value_met(ordered, c) if len(drawn) else np.nan for c in (0.95, 0.05)]
    low, high = ends if solution.maximize else reversed(ends)
    return {
        "bootstrap_mean": mean,
        "bootstrap_sd": sd,
        "bootstrap_low": low,
        "bootstrap_high": high,
        "never_repaid": float(np.isnan(drawn).mean()) if len(drawn) else np.nan,
        "retrospective_mean": moments(windows)[0],
    }
