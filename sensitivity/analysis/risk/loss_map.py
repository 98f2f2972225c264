"""The result over a grid of two inputs, with all the others at their base values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sensitivity.analysis.results import result
from sensitivity.analysis.risk.uncertainty import Draw
from sensitivity.analysis.selecting import PERCENT, directions
from sensitivity.core.batch import Batch
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution

_SDS = 3  # of each input's spread, on either side
_PAST_THE_TARGET = 1.3
_WIDEST = 0.6  # as a share of the input


@collects_notes
def loss_map(
    solution: Solution,
    pair: Sequence[Selection],
    draws: Sequence[Draw],
    target: float | None,
    options: SolveOptions,
    side: int,
) -> pd.DataFrame:
    """A row for each of `side` squared points: a factor on each input, and the `objective`.

    The grid covers each input's spread, and goes on to where the slopes say that the objective
    meets `target`. A point with no proven value has NaN.
    """
    sides = solution.slopes(directions(solution, pair, per_unit=False))
    slopes = np.nan_to_num(np.fmax(np.abs(sides.left), np.abs(sides.right))) / PERCENT
    axes = []
    for selection, slope in zip(pair, slopes, strict=True):
        sds = [d.marginal.sd / abs(d.base) for d in draws if d.selection is selection and d.base]
        reach = _SDS * np.nanmax([PERCENT, *sds])
        if target is not None and slope:
            reach = max(reach, _PAST_THE_TARGET * abs(solution.objective - target) / slope)
        axes.append(1 + min(reach, _WIDEST) * np.linspace(-1, 1, side))
    factors = np.column_stack([each.ravel() for each in np.meshgrid(*axes, indexing="ij")])
    batch = Batch(tuple(each.scaling() for each in pair), factors)
    found = solution.evaluate(batch, replace(options, statistics_only=True))
    table = pd.DataFrame(factors, columns=["first_factor", "second_factor"])
    table["objective"] = np.where(found.status == Status.OPTIMAL, found.objective, np.nan)
    return result(table, solution, [], [], inputs=[each.name for each in pair], target=target)
