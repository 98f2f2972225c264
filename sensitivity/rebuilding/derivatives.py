"""For each direction, a tape that has the coefficients' derivatives along it."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch, along
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.program.program import Program
from sensitivity.rebuilding import differences, products
from sensitivity.rebuilding.checks import agrees
from sensitivity.rebuilding.differences import NODES, Side, Sides
from sensitivity.rebuilding.frame import Entries, columns_of
from sensitivity.rebuilding.model import Rebuilt, Trace
from sensitivity.rebuilding.products import Products

_KEY_DIGITS = 12  # to which two directions must agree to be one


class Derivatives:
    """Whatever is found out about a direction is kept, for its multiples too."""

    def __init__(self, model: Rebuilt) -> None:
        self._model = model
        self._known: dict[bytes, Trace | Sides] = {}
        self._products: list[Products] = []
        self._irregular: set[bytes] = set()  # the directions that follow no product formula

    def along(self, directions: Sparse) -> list[Trace | Sides]:
        """For each column a trace that builds confirm, or else the slopes found from builds."""
        units, signs = self._units(columns_of(directions))
        new = {_key(unit): unit for unit in units if _key(unit) not in self._known}
        with progress("Building", len(new)) as advance:
            for unit, found in self._found(list(new.values())):
                self._known[_key(unit)] = found
                if isinstance(found, Sides) and not found.flat:
                    self._model.mark_used(unit.slots)
                advance(1)
        known = (self._known[_key(unit)] for unit in units)
        return [
            each.mirrored() if isinstance(each, Sides) and sign < 0 else each
            for each, sign in zip(known, signs, strict=True)
        ]

    def products_for(self, batch: Batch, may_learn: bool) -> Products | None:
        """Formulas that cover the batch: ones already learnt, or else new ones for its moves."""
        found = next((each for each in self._products if each.translated(batch) is not None), None)
        if found or not may_learn:
            return found
        values, columns = self._model.parameters.values, []
        for move in batch.moves:
            order = np.argsort(move.positions)
            at, weights = move.positions[order], np.broadcast_to(move.weights, order.shape)[order]
            scales = move.kind == "scale" or (move.kind == "set" and values[at].any())
            lengths = np.where(np.isfinite(values[at]), values[at] if scales else weights, 0)
            columns.append(Entries(at[lengths != 0], lengths[lengths != 0]))
        units = self._units([each for each in columns if len(each.slots)])[0]
        if len(_disjoint(units)) == len(units) and self._irregular.isdisjoint(map(_key, units)):
            self._learn(units, all_or_none=True)
        return self.products_for(batch, may_learn=False)

    def differenced(self, direction: Floats) -> Sides:
        return differences.differentiate(self._model, direction * self.size(direction))

    def size(self, direction: Floats) -> float:
        """The number of steps that a `Side` counts as 1."""
        return differences.size_along(self._model.parameters.values, direction)

    def sizes(self, columns: Sequence[Entries]) -> Floats:
        values = self._model.parameters.values
        return np.array([differences.size_along(values[c.slots], c.values) for c in columns])

    def forget_traces(self) -> None:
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

    def _units(self, columns: Sequence[Entries]) -> tuple[list[Entries], list[float]]:
        """Each direction at the inputs' own size, and turned so that its first entry rises."""
        signs = [float(np.sign(each.values[0])) if len(each.slots) else 1.0 for each in columns]
        factors = self.sizes(columns) * signs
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
        found: dict[Entries, Trace | Sides] = dict(self._traced(traceable))
        rest = [unit for group in groups.values() for unit in group if unit not in found]
        found |= self._learn(_disjoint(rest), all_or_none=False)
        yield from found.items()
        for unit in (each for each in rest if each not in found):
            yield unit, differences.differentiate(model, self._sum([unit], np.ones(1)))

    def _traced(self, groups: list[list[Entries]]) -> Iterator[tuple[Entries, Trace]]:
        """Those that a tape serves: all on one if the script allows it, or else half at a time."""
        if not groups:
            return
        positions = np.concatenate([unit.slots for group in groups for unit in group])
        if trace := self._model.trace(positions):
            for group in groups:
                exact = not trace.read & self._model.names(group[0].slots)
                if exact or self._is_confirmed(trace, group):
                    yield from ((unit, trace) for unit in group)
        elif len(groups) > 1:
            yield from self._traced(groups[: len(groups) // 2])
            yield from self._traced(groups[len(groups) // 2 :])

    def _is_confirmed(self, trace: Trace, units: list[Entries]) -> bool:
        """By a build on each side. Unequal weights keep hidden effects from cancelling."""
        weights = np.append(1, np.random.default_rng(0).uniform(0.5, 1, len(units) - 1))
        steps = along(self._sum(units, weights), tol.BUILD_STEP * np.array(NODES[:2]))
        return agrees(self._model, trace, steps, tol.ROUNDOFF)

    def _learn(self, units: list[Entries], all_or_none: bool) -> list[tuple[Entries, Sides]]:
        """Those that follow product formulas. One input alone takes fewer builds by differences."""
        learnt = products.learn(self._model, units, all_or_none) if len(units) > 1 else None
        if learnt is None:
            return []
        self._products.append(learnt)
        self._irregular.update(map(_key, compress(units, ~learnt.regular)))
        return list(compress(zip(units, learnt.sides(), strict=True), learnt.regular))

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


def _disjoint(units: list[Entries]) -> list[Entries]:
    """Those that share no entry with an earlier one."""
    taken, kept = set[int](), []
    for unit in units:
        if taken.isdisjoint(entries := unit.slots.tolist()):
            taken.update(entries)
            kept.append(unit)
    return kept


def _key(unit: Entries) -> bytes:
    shape = unit.values / (np.abs(unit.values).max(initial=0) or 1)
    return unit.slots.tobytes() + (np.round(shape, _KEY_DIGITS) + 0.0).tobytes()
