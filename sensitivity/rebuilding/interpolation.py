"""The coefficients over a box of amounts, as polynomials through as few builds as will do.

This is sparse Newton interpolation on Leja points (Chkifa, Cohen and Schwab, High-dimensional
adaptive sparse polynomial interpolation, 2014). With nodes x_i0 = 0, x_i1, ... along axis i,

    c(u) = c(0) + sum over k of s_k N_k(u),    N_k(u) = product over i, and m < k_i, of
                                                        (u_i - x_im) / (x_ik_i - x_im).

The surplus s_k is what a build at the node x_k adds to the terms before it. A term is tried only
for the coefficients to which all the terms just below it added something. So a linear coefficient
stays exactly linear, a product costs one more term, and a reciprocal or an annuity factor gets as
many as it needs. Terms of different coefficients share a build. Nothing here proves the result:
`checks` tests it against other builds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder, Value
from sensitivity.program.program import Program
from sensitivity.rebuilding.edits import Editor
from sensitivity.rebuilding.frame import Entries, Frame, differ
from sensitivity.rebuilding.model import Rebuilt

Index = tuple[tuple[int, int], ...]  # the axes of a term, in order, each with its degree
Candidates = dict[Index, Ints]  # each with the slots for which it is tried

_HIGHEST_DEGREE = 20
_DECAY = 0.3  # over three degrees a smooth function's terms shrink by more, and a kink's do not


class NoFitError(Exception):
    """The builds follow no polynomial, or it would take more of them than it saves."""


@dataclass(frozen=True, eq=False)
class Polynomials:
    """A tape in u = (amounts - origin) / width. Where the origin is not the base point, a last
    parameter goes from 0, for the base point, to 1, for the origin."""

    program: Program
    origin: Floats
    width: Floats

    def translated(self, batch: Batch) -> Batch:
        """The batch must have the moves of the one that was fitted."""
        amounts = (batch.filled_amounts() - self.origin) / self.width
        count = len(self.program.parameters.values)
        amounts = np.hstack([amounts, np.ones((len(batch), count - len(self.origin)))])
        return Batch(tuple(Move(np.array([at]), "add") for at in range(count)), amounts)


def fit(model: Rebuilt, batch: Batch, most_builds: int) -> Polynomials | None:
    """Over the batch's box. None if the builds follow no polynomial that this many can fix."""
    if not np.isfinite(batch.filled_amounts()).all():
        return None
    (low, high), editor, neutral = batch.box(), Editor(model.parameters, batch.moves), batch.neutral
    origin = np.where((low <= neutral) & (neutral <= high), neutral, (low + high) / 2)
    width = np.where(high > low, np.maximum(origin - low, high - origin), 1)
    ends = (low - origin) / width, (high - origin) / width
    with progress("Fitting to builds", most_builds) as advance:

        def build(u: Floats) -> Entries | None:
            advance(1)
            return model.at(editor.at(origin + u * width)).change

        try:
            found = Interpolant(model.frame, build, *ends, most_builds)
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
    return Polynomials(model.frame.program(np.zeros(count), recorder, terms), origin, width)


@dataclass(eq=False)
class Interpolant:
    frame: Frame
    build: Callable[[Floats], Entries | None]  # the change at a point of the box
    low: Floats  # by axis, from -1 to 0
    high: Floats  # from 0 to 1
    builds_left: int
    terms: dict[Index, Entries] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._nodes = [_leja(low, high) for low, high in zip(self.low, self.high, strict=True)]
        self._largest: dict[Index, float] = {}  # surplus, as a share of its coefficient
        self._axes: dict[int, Ints] = {}  # the slots that each axis moves
        self.origin = self._change(np.zeros(len(self.low)))

    def fit(self) -> None:
        """Along each axis first, and then across them for coefficients in which axes interact."""
        for axis in np.flatnonzero(self.high > self.low).tolist():
            self._add({((axis, 1),): None}, {axis: 1})
        self._axes = {index[0][0]: surplus.slots for index, surplus in self.terms.items()}
        self._extend(list(self.terms), across=None)
        if len(self._axes) < 2:
            return
        joint = np.array([nodes[1] for nodes in self._nodes])
        joint *= np.random.default_rng(0).uniform(0.7, 1, len(joint))
        numbers = self.frame.filled(self._change(joint))
        mixed = np.flatnonzero(differ(numbers, self._value(joint), tol.BURIED, self._size()))
        self._extend(list(self.terms), across=mixed)

    def recorded(self, recorder: Recorder) -> list[tuple[Value, Entries]]:
        """Each term's N_k on a tape whose first parameters are u, with its surplus."""
        found = []
        for index, surplus in self.terms.items():
            product = tape.constant(1)
            for axis, degree in index:
                nodes = self._nodes[axis]
                for node in nodes[:degree]:
                    factor = tape.difference(tape.parameter(axis), tape.constant(node))
                    factor = tape.scaled(factor, 1 / (nodes[degree] - node))
                    product = recorder.multiply(product, factor)
            found.append((product, surplus))
        return found

    def _extend(self, known: list[Index], across: Ints | None) -> None:
        """Add terms by total degree: along one axis, or else across axes for these slots."""
        level = 1
        while parents := [index for index in known if sum(k for _, k in index) == level]:
            candidates = dict(self._candidates(parents, across))
            for degrees, sharing in self._shared_builds(candidates):
                self._add(dict(sharing), degrees)
            known += [index for index in candidates if index in self.terms]
            level += 1

    def _candidates(
        self, parents: list[Index], across: Ints | None
    ) -> Iterator[tuple[Index, Ints]]:
        raised = set()
        for parent in parents:
            if across is None:
                raised.add(_shifted(parent, parent[0][0], 1))
            elif np.isin(self.terms[parent].slots, across).any():
                raised |= {_shifted(parent, axis, 1) for axis in self._axes}
        for index in sorted(raised):
            below = [self.terms.get(_shifted(index, axis, -1)) for axis, _ in index]
            if None in below or (across is not None and len(index) == 1):
                continue
            slots = across
            for term in filter(None, below):
                slots = term.slots if slots is None else np.intersect1d(slots, term.slots)
            if slots is not None and len(slots):
                yield index, slots

    def _shared_builds(self, candidates: Candidates) -> list[tuple[dict[int, int], Candidates]]:
        """A term needs its node only along the axes that its coefficients depend on."""
        builds: list[tuple[dict[int, int], Candidates]] = []
        for index, slots in candidates.items():
            wanted = np.zeros(len(self.frame.numbers), dtype=bool)
            wanted[slots] = True
            needs = {a: 0 for a, moved in self._axes.items() if wanted[moved].any()} | dict(index)
            for degrees, sharing in builds:
                if all(degrees.get(axis, degree) == degree for axis, degree in needs.items()):
                    degrees.update(needs)
                    sharing[index] = slots
                    break
            else:
                builds.append((needs, {index: slots}))
            if len(builds) > self.builds_left:
                raise NoFitError
        return builds

    def _add(self, candidates: dict[Index, Ints | None], degrees: dict[int, int]) -> None:
        point = np.array([nodes[degrees.get(axis, 0)] for axis, nodes in enumerate(self._nodes)])
        numbers = self.frame.filled(self._change(point))
        expected, size = self._value(point), self._size()
        missed = np.flatnonzero(differ(numbers, expected, tol.SURPLUS, size))
        for index, tried in candidates.items():
            slots = missed if tried is None else np.intersect1d(missed, tried)
            if not len(slots):
                continue
            if not np.isfinite([numbers[slots], expected[slots]]).all():
                raise NoFitError
            surplus = numbers[slots] - expected[slots]
            self.terms[index] = Entries(slots, surplus)
            sizes = np.maximum(size[slots], np.abs(numbers[slots]))
            self._largest[index] = float((np.abs(surplus) / sizes).max())
            for axis, degree in index:
                stalls = degree >= 6 and (
                    self._largest[index] > _DECAY * self._largest[_shifted(index, axis, -3)]
                )
                if stalls or degree == _HIGHEST_DEGREE:
                    raise NoFitError

    def _change(self, point: Floats) -> Entries:
        self.builds_left -= 1
        if self.builds_left < 0 or (change := self.build(point)) is None:
            raise NoFitError
        return change

    def _value(self, point: Floats) -> Floats:
        numbers = self.frame.filled(self.origin)
        for index, surplus in self.terms.items():
            weight = 1.0
            for axis, degree in index:
                nodes = self._nodes[axis]
                weight *= np.prod((point[axis] - nodes[:degree]) / (nodes[degree] - nodes[:degree]))
            numbers[surplus.slots] += weight * surplus.values
        return numbers

    def _size(self) -> Floats:
        """How large each coefficient gets, against which its roundoff is judged."""
        size = np.abs(self.frame.filled(self.origin))
        for index, surplus in self.terms.items():
            if all(degree == 1 for _, degree in index):
                size[surplus.slots] += np.abs(surplus.values)
        return size


def _shifted(index: Index, axis: int, by: int) -> Index:
    degrees = dict(index)
    degrees[axis] = degrees.get(axis, 0) + by
    return tuple(sorted((each, degree) for each, degree in degrees.items() if degree))


def _leja(low: float, high: float) -> Floats:
    """From 0, each node is the point with the largest product of distances to those before."""
    grid, nodes = np.linspace(low, high, 1001), [0.0]
    product = np.ones(len(grid))
    for _ in range(_HIGHEST_DEGREE):
        product *= np.abs(grid - nodes[-1])
        nodes.append(grid[product.argmax()])
    return np.array(nodes)
