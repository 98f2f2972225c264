"""Which points of a batch are built to test a surrogate, and whether the builds agree with it.

How many are built follows from counts and never from the clock, so every machine builds the same.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.cost import Budget
from sensitivity.core.progress import progress
from sensitivity.program.program import Program
from sensitivity.rebuilding.edits import Editor
from sensitivity.rebuilding.frame import differ
from sensitivity.rebuilding.model import Rebuilt

FEW = 64  # rows of a study, which are all built whatever that costs
_MANY_ON_A_LINE = 500  # this many points along one direction are a sample, and not a search
_OUTLIERS = 2  # the points furthest from the middle, which are built first
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, leave no wide gap


class Surrogate(Protocol):
    """A program whose tape is meant to give the coefficients that a build would."""

    @property
    def program(self) -> Program: ...

    def translated(self, batch: Batch) -> Batch | None:
        """The batch in the program's parameters, or None if it moves something that they lack."""


class Purpose(Enum):
    RESULTS = auto()  # each point's value is given
    STATISTICS = auto()  # only their spread is, or a warning that follows from them
    HOLDING = auto()  # a plan's values, at or between points that were solved


@dataclass(frozen=True)
class Policy:
    """How thoroughly a batch is checked."""

    all_up_to: int  # a batch with no more points than this has them all built
    fewest: int  # of a larger batch's points are built, besides its corners
    for_all: Budget  # every point is built if this pays for it
    for_more: Budget  # and otherwise as many as this pays for
    reuses_checks: bool  # whether only the budgets apply inside a box that was confirmed before

    def affordable(self, points: int, build_cost: float) -> int:
        if self.for_all.buys(build_cost, points) == points:
            return points
        return self.for_more.buys(build_cost, points)

    def share(self, fraction: float) -> "Policy":
        """With this fraction of the budgets, as for a part of the batch."""
        for_all, for_more = (Budget(b.seconds * fraction) for b in (self.for_all, self.for_more))
        return replace(self, for_all=for_all, for_more=for_more)


_BRANCHING = Policy(FEW, 12, Budget(120), Budget(30), reuses_checks=False)
_SEARCH = Policy(5, 4, Budget(0), Budget(0.1), reuses_checks=True)
_POLICIES = {
    Purpose.RESULTS: Policy(FEW, 12, Budget(3), Budget(1), reuses_checks=False),
    Purpose.STATISTICS: Policy(12, 12, Budget(0), Budget(0.25), reuses_checks=True),
    Purpose.HOLDING: Policy(12, 12, Budget(0), Budget(0), reuses_checks=True),
}


def policy_for(model: Rebuilt, batch: Batch, purpose: Purpose) -> Policy:
    """Most is built where the user's code tests an input, and least where there is no such code."""
    policy = _POLICIES[purpose]
    if model.may_branch(batch.positions):
        return _BRANCHING if purpose is Purpose.RESULTS else policy
    if is_line(batch) and len(batch) < _MANY_ON_A_LINE:
        policy = _SEARCH.share(0) if purpose is Purpose.HOLDING else _SEARCH
    return policy if model.source.code else replace(policy, fewest=_OUTLIERS)


def is_line(batch: Batch) -> bool:
    """Whether these are steps along a direction, as ranges and validation take."""
    return len(batch.moves) == 1 and batch.moves[0].kind == "add"


def agrees(model: Rebuilt, surrogate: Surrogate, points: Batch, share: float = tol.BURIED) -> bool:
    """Whether a fresh build at each point has the surrogate's numbers. One that fails has not."""
    return first_miss(model, surrogate, points, share) is None


def first_miss(
    model: Rebuilt, surrogate: Surrogate, points: Batch, share: float = tol.BURIED
) -> int | None:
    if not len(points):
        return None
    program, own, frame = surrogate.program, surrogate.translated(points), model.frame
    if own is None or (slots := frame.slots(program)) is None:
        return 0
    edits = Editor(model.parameters, points.moves).at_each(points.amounts)
    with progress("Confirming by builds", len(points)) as advance:
        for at, build in enumerate(model.at_each(edits, len(points))):
            expected, size = np.zeros(len(frame.numbers)), np.abs(frame.numbers)
            expected[slots] = program.tape.evaluate(own.point(program.parameters.values, at))
            size[np.isinf(size)] = 0
            if not build.change or differ(frame.filled(build.change), expected, share, size).any():
                return at
            advance(1)
    return None


def corners(batch: Batch) -> Floats:
    """Enough corners that any two inputs are seen in all four combinations of low and high.

    A threshold or a cap on one input, or on a sum, product or ratio of two, is then crossed at
    a corner if it is crossed anywhere. Corner b is high where bit b of the input's number is set.
    """
    (low, high), count = batch.box(), len(batch.moves)
    bits = np.arange(count) >> np.arange((count - 1).bit_length() + 1)[:, None] & 1
    return np.where(np.vstack([bits, 1 - bits]), high, low)


def extremes(model: Rebuilt, batch: Batch) -> Floats:
    """The corners to build. Without code of the user's, no threshold joins two inputs."""
    return corners(batch) if model.source.code else np.array(batch.box())


def spread(batch: Batch) -> Ints:
    """The points in such an order that the first few, however many, cover the batch well."""
    amounts = np.nan_to_num(batch.filled_amounts(), posinf=0, neginf=0)
    deviations = amounts.std(axis=0)
    scores = (amounts - amounts.mean(axis=0)) / np.where(deviations, deviations, 1)
    outliers = np.argsort(-(scores**2).sum(axis=1), kind="stable")[:_OUTLIERS]
    if len(batch.moves) == 1:
        turns = np.argsort(np.argsort(np.arange(len(batch)) * _GOLDEN % 1))
        order = np.argsort(amounts[:, 0], kind="stable")[turns]
    else:
        order = np.random.default_rng(0).permutation(len(batch))
    return np.concatenate([outliers, order[~np.isin(order, outliers)]])
