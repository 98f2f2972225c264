"""How many of a batch's points are built afresh, to test the tape that stands in for the rest.

More builds only test it harder, so the clock changes no result unless a test fails.
"""

from dataclasses import dataclass
from enum import Enum, auto

from sensitivity.core.batch import Batch
from sensitivity.rebuilding.model import Rebuilt

FEW = 64  # rows of a study, which are all built whatever that costs
_MANY_ON_A_LINE = 500  # points: these are a sample, not the probes of a search


class Purpose(Enum):
    RESULTS = auto()  # each point's value is given
    STATISTICS = auto()  # only their spread is, or a warning that follows from them
    HOLDING = auto()  # a plan's values, at or between points that were solved


@dataclass(frozen=True)
class Effort:
    all_up_to: int  # points
    checks: int  # the fewest that are built of a larger batch, besides its corners
    all_within: float = 0.0  # CPU seconds
    otherwise: float = 0.0  # CPU seconds of builds, if that gives more checks
    trusting: bool = False  # whether a box that was confirmed before needs no fewest checks

    def count(self, points: int, total: int, seconds_a_build: float) -> int:
        """How many of these points, which are part of a total, there is time for."""
        seconds = seconds_a_build * total
        return (
            points if seconds < self.all_within else int(points * self.otherwise / (seconds or 1))
        )


THOROUGH = Effort(FEW, 12, all_within=3.0, otherwise=1.0)
BRANCHING = Effort(FEW, 12, all_within=120.0, otherwise=30.0)  # if the code tests an input
FOR_STATISTICS = Effort(12, 12, otherwise=0.25, trusting=True)
FOR_HOLDING = Effort(12, 12, trusting=True)
ON_A_PLAIN_LINE = Effort(5, 4, otherwise=0.1, trusting=True)  # if it does not, for one input


def effort_for(model: Rebuilt, batch: Batch, purpose: Purpose) -> Effort:
    branches = model.may_branch(batch.positions)
    if is_line(batch) and len(batch) < _MANY_ON_A_LINE and not branches:
        return ON_A_PLAIN_LINE
    if purpose is Purpose.RESULTS:
        return BRANCHING if branches else THOROUGH
    return FOR_STATISTICS if purpose is Purpose.STATISTICS else FOR_HOLDING


def is_line(batch: Batch) -> bool:
    """Whether these are steps along a direction, as ranges and validation take."""
    return len(batch.moves) == 1 and batch.moves[0].kind == "add"
