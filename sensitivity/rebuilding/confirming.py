"""Finds a tape that can stand in for the builds of a batch, and tests it against fresh ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.program.program import Program
from sensitivity.rebuilding.edits import Editor
from sensitivity.rebuilding.frame import Entries, differ
from sensitivity.rebuilding.interpolation import Interpolant, NoFitError
from sensitivity.rebuilding.model import Build, Rebuilt, Trace

_OUTLIERS = 2  # the points furthest from the middle, which are built first
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, leave no wide gap


@dataclass(frozen=True, eq=False)
class Traced:
    """The tape that was recorded as the model was built."""

    trace: Trace

    @property
    def program(self) -> Program:
        return self.trace.program

    def translated(self, batch: Batch) -> Batch:
        moves = (replace(m, positions=self.trace.positions[m.positions]) for m in batch.moves)
        return Batch(tuple(moves), batch.amounts)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A tape in u = (amounts - origin) / width. Where the origin is not the base point, a last
    parameter goes from 0, for the base point, to 1, for the origin."""

    program: Program
    origin: Floats
    width: Floats

    def translated(self, batch: Batch) -> Batch:
        amounts = (_filled(batch) - self.origin) / self.width
        count = len(self.program.parameters.values)
        amounts = np.hstack([amounts, np.ones((len(batch), count - len(self.origin)))])
        return Batch(tuple(Move(np.array([at]), "add") for at in range(count)), amounts)


StandIn = Traced | Fitted


def candidates(model: Rebuilt, batch: Batch, most_builds: int) -> Iterator[StandIn]:
    """The cheaper first. A fit is given up if it needs more than `most_builds`."""
    if trace := model.trace(batch.positions):
        yield Traced(trace)
    if most_builds > len(batch.moves) and (fitted := fit(model, batch, most_builds)):
        yield fitted


def fit(model: Rebuilt, batch: Batch, most_builds: int) -> Fitted | None:
    amounts = _filled(batch)
    if not np.isfinite(amounts).all():
        return None
    (low, high), editor = box(batch), Editor(model.parameters, batch.moves)
    neutral = _neutral(batch)
    origin = np.where((low <= neutral) & (neutral <= high), neutral, (low + high) / 2)
    width = np.where(high > low, np.maximum(origin - low, high - origin), 1)

    def build(u: Floats) -> Entries | None:
        return model.at(editor.at(origin + u * width)).change

    ends = (low - origin) / width, (high - origin) / width
    try:
        with progress("Fitting to builds", most_builds) as advance:
            found = Interpolant(model.frame, lambda u: advance(1) or build(u), *ends, most_builds)
            found.fit()
    except NoFitError:
        return None
    count, start = len(origin), found.origin
    shift = Entries(start.slots, start.values - model.frame.numbers[start.slots])
    if not np.isfinite(shift.values).all():
        return None
    recorder = Recorder(count + 1 if len(shift.slots) else count)
    terms = found.recorded(recorder)
    if len(shift.slots):
        terms.append((tape.parameter(count), shift))
        count += 1
    return Fitted(model.frame.program(np.zeros(count), recorder, terms), origin, width)


def agrees(model: Rebuilt, stand_in: StandIn, points: Batch, share: float = tol.BURIED) -> bool:
    """Whether a fresh build at each point has the stand-in's numbers. One that fails has not."""
    return first_miss(model, stand_in, points, share) is None


def first_miss(
    model: Rebuilt, stand_in: StandIn, points: Batch, share: float = tol.BURIED
) -> int | None:
    program, own = stand_in.program, stand_in.translated(points)
    slots, editor = model.frame.slots(program), Editor(model.parameters, points.moves)
    with progress("Confirming by builds", len(points)) as advance:
        for at in range(len(points)):
            build = model.at(editor.at(points.amounts[at]))
            numbers = program.tape.evaluate(own.point(program.parameters.values, at))
            if slots is None or not _equal(model, build, Entries(slots, numbers), share):
                return at
            advance(1)
    return None


def checks(batch: Batch, count: int) -> Batch:
    """The corners of the batch's box, then `count` of its points. All of them need no corners."""
    order = _spread(batch)
    if count >= len(batch):
        return batch[order]
    return Batch(batch.moves, np.vstack([corners(batch), batch.amounts[order[:count]]]))


def corners(batch: Batch) -> Floats:
    """Enough corners that any two inputs are seen in all four combinations of low and high.

    A threshold or a cap on one input, or on a sum, product or ratio of two, is then crossed at
    a corner if it is crossed anywhere. Corner b is high where bit b of the input's number is set.
    """
    (low, high), count = box(batch), len(batch.moves)
    bits = np.arange(count) >> np.arange((count - 1).bit_length() + 1)[:, None] & 1
    return np.where(np.vstack([bits, 1 - bits]), high, low)


def box(batch: Batch) -> tuple[Floats, Floats]:
    amounts = _filled(batch)
    return np.fmin.reduce(amounts), np.fmax.reduce(amounts)


def _equal(model: Rebuilt, build: Build, expected: Entries, share: float) -> bool:
    if build.change is None:
        return False
    numbers, base = np.zeros(len(model.frame.numbers)), model.frame.numbers
    numbers[expected.slots] = expected.values
    size = np.where(np.isfinite(base), np.abs(base), 0)
    return not differ(model.frame.filled(build.change), numbers, share, size).any()


def _spread(batch: Batch) -> Ints:
    """The points in an order whose every beginning covers the batch well."""
    amounts = np.nan_to_num(_filled(batch), posinf=0, neginf=0)
    scores = (amounts - amounts.mean(axis=0)) / np.where(
        amounts.std(axis=0), amounts.std(axis=0), 1
    )
    outliers = np.argsort(-(scores**2).sum(axis=1), kind="stable")[:_OUTLIERS]
    if len(batch.moves) == 1:
        turns = np.argsort(np.argsort(np.arange(len(batch)) * _GOLDEN % 1))
        order = np.argsort(amounts[:, 0], kind="stable")[turns]
    else:
        order = np.random.default_rng(0).permutation(len(batch))
    return np.concatenate([outliers, order[~np.isin(order, outliers)]])


def _neutral(batch: Batch) -> Floats:
    """The amount of each move that changes nothing. Setting has none."""
    return np.array([{"set": np.nan, "scale": 1.0, "add": 0.0}[m.kind] for m in batch.moves])


def _filled(batch: Batch) -> Floats:
    return np.where(np.isnan(batch.amounts), _neutral(batch), batch.amounts)
