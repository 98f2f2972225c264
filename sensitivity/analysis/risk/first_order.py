"""The objective's spread to first order, from its slopes, and a check of whether that will do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from sensitivity.analysis.risk.correlation import Copula
from sensitivity.analysis.risk.estimates import Estimate, paper_sd
from sensitivity.analysis.risk.uncertainty import Draw, amounts_at, batch_of, by_input
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Batch
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import Outcomes, SolveOptions, Status
from sensitivity.core.solution import Solution

_LEVEL = 0.99  # the check goes out to this confidence, or to a higher one that is asked for
_SPOILED = 0.1  # a miss of this share of the value at risk there draws a warning
_ENOUGH = 100  # samples, for the interval of their sd to be trusted
_REMEDY = "Rely on the Monte Carlo figures, not on the formulas."


@dataclass(frozen=True, eq=False)
class Linearization:
    draws: Sequence[Draw]
    slopes: Floats  # per unit of each draw; NaN if neither side has one
    mean: float
    parts: Floats  # each draw's part of the variance, with half of its covariances
    warnings: list[str]

    @property
    def sd(self) -> float:
        """sqrt(g' Cov g)."""
        return float(np.sqrt(np.maximum(self.parts.sum(), 0)))

    @property
    def effects(self) -> Floats:
        """The objective's change for one standard deviation of each draw."""
        return _effects(self.draws, self.slopes)

    @property
    def paper_sd(self) -> float:
        """NaN if some input's spread is not one percentage of its value."""
        varying = [draw.marginal.sd > 0 for draw in self.draws]
        bases = np.array([draw.base or np.nan for draw in self.draws])[varying]
        sds = np.array([draw.marginal.sd for draw in self.draws])[varying]
        return paper_sd(100 * sds / np.abs(bases), self.slopes[varying] * bases / 100)

    def shares(self) -> pd.DataFrame:
        """By input: the objective's sd from it alone, and its share of the variance."""
        variance, effects = self.sd**2 or np.nan, self.effects
        rows = {
            selection.name: {
                "distribution": self.draws[columns[0]].kind,
                "draws": len(columns),
                "sd": np.linalg.norm(effects[columns]),
                "share": self.parts[columns].sum() / variance,
            }
            for selection, columns in by_input(self.draws).items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        return table.sort_values("sd", ascending=False, kind="stable")


def linearize(solution: Solution, draws: Sequence[Draw], copula: Copula) -> Linearization:
    """At a kink the steeper side stands for both, so the spread is not understated."""
    starts = np.cumsum([0, *(len(draw.steps) for draw in draws)])
    steps = np.concatenate([draw.steps for draw in draws])
    positions = np.concatenate([draw.move.positions for draw in draws])
    shape = len(solution.parameters.values), len(draws)
    directions = sparse.csc_array((steps, positions, starts), shape=shape)
    directions.eliminate_zeros()
    sides = solution.slopes(directions)
    left, right = sides.left, sides.right
    slopes = np.where(np.isnan(right) | (np.abs(left) > np.abs(right)), left, right)

    offsets = np.array([draw.marginal.mean - draw.neutral for draw in draws])
    moved = np.abs(offsets) > tol.DATA_ROUNDOFF
    mean = solution.objective + float(slopes[moved] @ offsets[moved])
    effects = _effects(draws, slopes)
    parts = effects * copula.of_values(draws).times(effects)

    gaps = _effects(draws, np.abs(left - right))
    kinked = tol.is_kink(left, right) & (gaps > tol.noise(solution.objective))
    one_sided = np.isnan(gaps) & ~np.isnan(effects)
    warnings = []
    for flagged, what in (
        (kinked, "has a kink at the base value of {}. The formulas use the steeper slope"),
        (one_sided, "has a slope on one side only in {}. The formulas use it for both"),
        (np.isnan(effects), "has no slope in {}, so the formulas give nothing"),
    ):
        if names := list(dict.fromkeys(d.selection.name for d in compress(draws, flagged))):
            warnings.append(f"The objective {what.format(listing(names))}; rely on Monte Carlo.")
    return Linearization(draws, slopes, mean, parts, warnings)


def spoilers(
    solution: Solution,
    linear: Linearization,
    copula: Copula,
    options: SolveOptions,
    confidence: float,
) -> list[str]:
    """Warnings, from two re-solves an input and two more, where the slopes do not reach."""
    if np.isnan(linear.sd):
        return []
    level = max(confidence, _LEVEL)
    reach = float(ndtri(level))
    names, amounts = _probes(linear, copula, reach)
    batch = batch_of(linear.draws, amounts)
    outcomes = solution.evaluate(batch, replace(options, method="exact", statistics_only=True))
    neutral = np.array([draw.neutral for draw in linear.draws])
    expected = (amounts - neutral) @ np.nan_to_num(linear.slopes)
    actual = outcomes.objective - solution.objective
    misses = np.where(np.isnan(actual), np.inf, np.abs(actual - expected))
    spoiled = np.flatnonzero(misses > _SPOILED * reach * linear.sd + _noise(solution)).tolist()
    worst = {names[point]: point for point in sorted(spoiled, key=lambda point: misses[point])}
    if len(worst) > 1:
        worst.pop(None, None)  # the inputs together add nothing to one that is enough alone
    warnings = []
    for name, point in reversed(worst.items()):
        found = f"moves by {figure(actual[point], '+')}, not {figure(expected[point], '+')}"
        if np.isnan(actual[point]):
            status = str(Status(outcomes.status[point]))
            found = f"has no value ({outcomes.messages.get(point, status)})"
        cause = _cause(solution, batch, outcomes, point)
        warnings.append(
            f"The spread of {name or 'the inputs together'} {cause}, which spoils the linear "
            f"estimate: at its {100 * (1 - level if point % 2 else level):.6g}% point the "
            f"objective {found}. {_REMEDY}"
        )
    return warnings


def disagreement(solution: Solution, linear: Linearization, sampled: Estimate) -> list[str]:
    """A warning if the samples show what the probes of `spoilers` cannot, such as interaction."""
    if sampled.values is None or np.isfinite(sampled.values).sum() < _ENOUGH:
        return []
    low, high = sampled.intervals["sd"]
    if max(low - linear.sd, linear.sd - high) > _SPOILED * linear.sd + _noise(solution):
        return [
            f"Monte Carlo's standard deviation is {figure(sampled.sd)}, not the "
            f"{figure(linear.sd)} of the slopes, which spoils the linear estimate. {_REMEDY}"
        ]
    return []


def figure(number: float, sign: str = "") -> str:
    return f"{number:{sign},.0f}" if abs(number) >= 1000 else f"{number:{sign}.4g}"


def _noise(solution: Solution) -> float:
    return max(2 * solution.gap, tol.SOLVER_ACCURACY) * max(
        abs(solution.objective), tol.SMALL_INPUT
    )


def _effects(draws: Sequence[Draw], slopes: Floats) -> Floats:
    sds = np.array([draw.marginal.sd for draw in draws])
    return np.where(sds > 0, slopes * sds, 0.0)


def _probes(linear: Linearization, copula: Copula, reach: float) -> tuple[list[str | None], Floats]:
    """A high and a low point for each input alone, and for all together, which is named None."""
    draws, effects = linear.draws, linear.effects
    neutral = np.array([draw.neutral for draw in draws])
    sides = np.array([[reach], [-reach]])
    names: list[str | None] = []
    points = []
    for selection, columns in by_input(draws).items():
        # Draws by year go the way that moves the objective most, for how likely it is.
        weights = np.abs(effects[columns]) if effects[columns].any() else np.ones(len(columns))
        pair = np.tile(neutral, (2, 1))
        scores = sides * weights / np.linalg.norm(weights)
        pair[:, columns] = amounts_at([draws[column] for column in columns], scores)
        names += [selection.name] * 2
        points.append(pair)
    together = copula.times(effects)
    if len(points) > 1 and effects @ together > 0:
        names += [None] * 2
        points.append(amounts_at(draws, sides * together / np.sqrt(effects @ together)))
    return names, np.vstack(points)


def _cause(solution: Solution, batch: Batch, outcomes: Outcomes, point: int) -> str:
    if outcomes.status[point] != Status.OPTIMAL:
        return "reaches values at which the model has no solution"
    if outcomes.plan[point] > 0:
        return "reaches past a change of plan"
    base = solution.parameters.values
    with np.errstate(invalid="ignore"):
        direction = np.nan_to_num(batch.point(base, point) - base)
    end = solution.smooth_end(direction, 1.0)
    return f"reaches past a kink ({end.event})" if end else "is wide enough for curvature to show"
