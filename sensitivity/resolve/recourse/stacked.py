"""Second stages written out as matrices, for a program that holds several of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.resolve.recourse.commitment import SampleGroup
from sensitivity.resolve.recourse.stages import SecondStage


@dataclass(frozen=True, eq=False)
class Stacked:
    """The second stages of some samples, stacked."""

    technology: Sparse  # T
    recourse: Sparse  # W, block-diagonal
    first_costs: Sparse  # c, a row a sample
    second_costs: Sparse  # d, likewise
    offsets: Floats
    lower: tuple[Floats, Floats]  # of the columns, and of the rows
    upper: tuple[Floats, Floats]
    integers: Ints

    @classmethod
    def of(cls, stage: SecondStage, numbers: Floats) -> "Stacked":
        """From samples by coefficients."""
        count = len(numbers)
        layout, free, kept = stage.program.layout, stage.free, stage.kept
        height, width, sample = int(kept.sum()), int(free.sum()), np.arange(count)[:, None]
        place = np.cumsum(free) - 1  # each column's, among y or among x
        place[stage.committed] = np.arange(len(stage.committed))

        def stacked(chosen: Bools, step: int, columns: int) -> Sparse:
            """Sample s has its rows from s * height on, and its columns from s * step on."""
            at = np.flatnonzero(kept[layout.matrix.rows] & chosen[layout.matrix.columns])
            rows = (np.cumsum(kept) - 1)[layout.matrix.rows[at]] + height * sample
            places = rows.ravel(), (place[layout.matrix.columns[at]] + step * sample).ravel()
            entries = numbers[:, layout.part["matrix"][at]].ravel()
            return sparse.csr_array((entries, places), (height * count, columns))

        def bounds(side: str) -> tuple[Floats, Floats]:
            columns, rows = np.split(layout.part[side], [len(free)])
            return numbers[:, columns[free]].ravel(), numbers[:, rows[kept]].ravel()

        costs = numbers[:, layout.part["cost"]]
        by_sample = costs[:, free].ravel(), np.arange(width * count), width * np.arange(count + 1)
        return cls(
            stacked(~free, 0, len(stage.committed)),
            stacked(free, width, width * count),
            sparse.csr_array(costs[:, stage.committed]),
            sparse.csr_array(by_sample, (count, width * count)),
            numbers[:, layout.part["offset"][0]],
            bounds("lower"),
            bounds("upper"),
            (place[stage.integers] + width * sample).ravel(),
        )


def numbers_of(part: SampleGroup) -> Floats:
    """Samples by coefficients."""
    slices = part.stage.coefficients(part.stage.program.tape, part.batch)
    return np.hstack([each for _, each in slices]).T


def mean_numbers(part: SampleGroup, probabilities: Floats) -> Floats | None:
    """The mean coefficients, if the cost with them is a lower bound on the mean cost.

    By Jensen's inequality it is where W and d are certain, as Q is convex in all the others.
    """
    stage, layout = part.stage, part.stage.program.layout
    of_y = layout.part["cost"][stage.free], layout.part["matrix"][stage.free[layout.matrix.columns]]
    if stage.program.tape.degrees(part.batch.positions)[np.concatenate(of_y)].any():
        return None
    weights, mean = probabilities[part.points], np.zeros(layout.size)
    for start, numbers in stage.coefficients(stage.program.tape, part.batch):
        mean += numbers @ weights[start : start + numbers.shape[1]]
    return mean
