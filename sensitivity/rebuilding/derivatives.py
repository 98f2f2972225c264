"""For each direction, a tape that has the coefficients' derivatives along it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import along
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.program.program import Program
from sensitivity.rebuilding import differences
from sensitivity.rebuilding.confirming import Traced, agrees
from sensitivity.rebuilding.differences import NODES, Side, Sides
from sensitivity.rebuilding.frame import Entries
from sensitivity.rebuilding.model import Rebuilt, Trace

_MANY = 12  # from this many directions in one family, it pays to try them all in four builds
_KEY_DIGITS = 12  # to which two directions must agree to be one


class Derivatives:
    """Whatever is found out about a direction is kept, for its multiples too."""

    def __init__(self, model: Rebuilt) -> None:
        self._model = model
        self._known: dict[bytes, Trace | Sides] = {}

    def along(self, directions: Sparse) -> list[Trace | Sides]:
        """For each column a trace that builds bear out, or else the differences between builds."""
        units, signs = self._units(directions)
        new = {_key(unit): unit for unit in units if _key(unit) not in self._known}
        with progress("Building", len(new)) as advance:
            for unit, found in self._found(list(new.values())):
                self._known[_key(unit)] = found
                if isinstance(found, Sides) and not found.flat:
                    self._model.saw_move(unit.slots)
                advance(1)
        known = (self._known[_key(unit)] for unit in units)
        return [
            each.mirrored() if isinstance(each, Sides) and sign < 0 else each
            for each, sign in zip(known, signs, strict=True)
        ]

    def differenced(self, direction: Floats) -> Sides:
        return differences.differentiate(self._model, direction * self.size(direction))

    def size(self, direction: Floats) -> float:
        """The number of steps that a `Side` counts as 1."""
        return differences.size_along(self._model.parameters.values, direction)

    def sizes(self, directions: Sparse) -> Floats:
        values = self._model.parameters.values
        return np.array(
            [differences.size_along(values[c.slots], c.values) for c in _columns(directions)]
        )

    def forget(self) -> None:
        self._known = {key: each for key, each in self._known.items() if isinstance(each, Sides)}

    def program(self, sides: Sequence[Side]) -> Program:
        """A parameter for each side, from 0, with which the coefficients move as they do there."""
        recorder, terms = Recorder(len(sides)), []
        for at, side in enumerate(sides):
            step = tape.parameter(at)
            terms.append((step, Entries(side.slots, side.slope)))
            if side.curve.any():
                terms.append((recorder.multiply(step, step), Entries(side.slots, side.curve)))
        return self._model.frame.program(np.zeros(len(sides)), recorder, terms)

    def _units(self, directions: Sparse) -> tuple[list[Entries], list[float]]:
        """Each direction at the inputs' own size, and turned so that its first entry rises."""
        columns = _columns(directions)
        signs = [float(np.sign(each.values[0])) if len(each.slots) else 1.0 for each in columns]
        factors = self.sizes(directions) * signs
        return [
            Entries(c.slots, c.values * f) for c, f in zip(columns, factors, strict=True)
        ], signs

    def _found(self, units: list[Entries]) -> Iterator[tuple[Entries, Trace | Sides]]:
        model, groups = self._model, dict[frozenset[str], list[Entries]]()
        for unit in units:
            if len(unit.slots):
                groups.setdefault(model.names(unit.slots), []).append(unit)
            else:
                yield unit, Sides(Side(), Side(), smooth=True)
        traceable = [g for names, g in groups.items() if names.issubset(model.source.traceable)]
        yield from self._traced(traceable)
        for names, group in groups.items():
            if not names.issubset(model.source.traceable):
                yield from self._differenced(group)

    def _traced(self, groups: list[list[Entries]]) -> Iterator[tuple[Entries, Trace | Sides]]:
        """All on one tape if the script allows it, and otherwise half of them at a time."""
        if not groups:
            return
        positions = np.concatenate([unit.slots for group in groups for unit in group])
        if trace := self._model.trace(positions):
            for group in groups:
                exact = not trace.read & self._model.names(group[0].slots)
                if exact or self._bears_out(trace, group):
                    yield from ((unit, trace) for unit in group)
                else:
                    yield from self._differenced(group)
        elif len(groups) == 1:
            yield from self._differenced(groups[0])
        else:
            yield from self._traced(groups[: len(groups) // 2])
            yield from self._traced(groups[len(groups) // 2 :])

    def _bears_out(self, trace: Trace, units: list[Entries]) -> bool:
        """A build on each side. Unequal weights keep hidden effects from cancelling."""
        weights = np.append(1, np.random.default_rng(0).uniform(0.5, 1, len(units) - 1))
        steps = along(self._sum(units, weights), tol.BUILD_STEP * np.array(NODES[:2]))
        return agrees(self._model, Traced(trace), steps, tol.ROUNDOFF)

    def _differenced(self, units: list[Entries]) -> Iterator[tuple[Entries, Sides]]:
        if len(units) < _MANY:
            for unit in units:
                yield unit, differences.differentiate(self._model, self._sum([unit], np.ones(1)))
        elif found := differences.differentiate_apart(self._model, units):
            yield from zip(units, found, strict=True)
        else:
            yield from self._differenced(units[: len(units) // 2])
            yield from self._differenced(units[len(units) // 2 :])

    def _sum(self, units: Sequence[Entries], weights: Floats) -> Floats:
        direction = np.zeros(len(self._model.parameters.values))
        for unit, weight in zip(units, weights, strict=True):
            direction[unit.slots] += weight * unit.values
        return direction


def on_trace(trace: Trace, directions: Sparse) -> Sparse:
    """The directions in the parameters of the trace's program."""
    entries = sparse.coo_array(directions)
    rows: Ints = trace.positions[entries.row]
    shape = len(trace.program.parameters.values), directions.shape[1]
    kept = entries.data != 0
    return sparse.csc_array((entries.data[kept], (rows[kept], entries.col[kept])), shape=shape)


def _columns(directions: Sparse) -> list[Entries]:
    matrix = sparse.csc_array(directions, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    starts = matrix.indptr[1:-1]
    parts = np.split(matrix.indices.astype(np.intp), starts), np.split(matrix.data, starts)
    return [Entries(*each) for each in zip(*parts, strict=True)][: matrix.shape[1]]


def _key(unit: Entries) -> bytes:
    shape = unit.values / (np.abs(unit.values).max(initial=0) or 1)
    return unit.slots.tobytes() + (np.round(shape, _KEY_DIGITS) + 0.0).tobytes()
