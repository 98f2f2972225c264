"""Other builds as changes to the numbers of one build, matched by row and column name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.parameters import Family, Parameters
from sensitivity.expressions.recorder import Recorder, Value, constant
from sensitivity.program.layout import Layout, Pattern
from sensitivity.program.program import Program


@dataclass(frozen=True, eq=False)
class Entries:
    """Some entries of a long vector, such as a frame's numbers."""

    slots: Ints
    values: Floats


NO_CHANGE = Entries(np.empty(0, np.intp), np.empty(0))


class Frame:
    """Each number has a slot: first those of the base program's coefficient vector, and then the
    matrix and Hessian entries that only other builds have, as they are met."""

    def __init__(self, program: Program) -> None:
        self.base = program
        self.numbers = program.coefficients  # by slot
        self._count = 1 + program.layout.column_count + 2 * program.layout.constraint_count
        identity = np.arange(len(program.columns)), np.arange(len(program.rows))
        self._places = self._places_of(program.layout, *identity)  # of the slots after `_count`
        self._full = program.layout, np.arange(program.layout.size)  # see `_layout`

    def change(self, other: Program) -> Entries | None:
        """The numbers in which another build differs, or None if it has another shape."""
        if (slots := self.slots(other)) is None:
            return None
        numbers = np.zeros(len(self.numbers))
        numbers[slots] = other.coefficients
        changed = np.flatnonzero(numbers != self.numbers)
        return Entries(changed, numbers[changed])

    def slots(self, other: Program) -> Ints | None:
        """The slot of each of another build's coefficients."""
        base = self.base
        columns, rows = _matched(other.columns, base.columns), _matched(other.rows, base.rows)
        if columns is None or rows is None or other.maximize != base.maximize:
            return None
        if not np.array_equal(np.sort(columns[other.layout.integers]), base.layout.integers):
            return None
        constraints, part = np.concatenate([columns, len(columns) + rows]), base.layout.part
        vectors = [[0], part["cost"][columns], *(part[s][constraints] for s in ("lower", "upper"))]
        places = self._places_of(other.layout, columns, rows)
        if np.array_equal(places, self._places):
            return np.concatenate([*vectors, self._count + np.arange(len(places))])
        new = np.setdiff1d(places, self._places)
        self._places = np.concatenate([self._places, new])
        self.numbers = np.concatenate([self.numbers, np.zeros(len(new))])
        order = np.argsort(self._places)
        found = order[np.searchsorted(self._places, places, sorter=order)]
        return np.concatenate([*vectors, self._count + found])

    def filled(self, change: Entries) -> Floats:
        """All the numbers of the build that has this change."""
        numbers = self.numbers.copy()
        numbers[change.slots] = change.values
        return numbers

    def same(self, other: Program, share: float = tol.ROUNDOFF) -> bool:
        """Whether another build is this one, but for roundoff."""
        change = self.change(other)
        if change is None:
            return False
        return not differ(change.values, self.numbers[change.slots], share).any()

    def program(
        self,
        values: Floats,
        recorder: Recorder,
        terms: Sequence[tuple[Value, Entries]],
        constants: Floats | None = None,
    ) -> Program:
        """The program whose numbers are `constants` plus, for each term, a function of new
        parameters times its weights. By default the constants are the base numbers."""
        constants = self.numbers if constants is None else constants
        filled = np.flatnonzero(constants)
        terms = [(constant(1), Entries(filled, constants[filled])), *terms]
        weights = sparse.csc_array(
            (
                np.concatenate([each.values for _, each in terms]),
                np.concatenate([each.slots for _, each in terms]),
                np.cumsum([0, *(len(each.slots) for _, each in terms)]),
            ),
            shape=(len(self.numbers), len(terms)),
        )
        weights.eliminate_zeros()
        if self._full[0].size < len(self.numbers):
            self._full = self._layout()
        layout, order = self._full
        tape = recorder.tape([function for function, _ in terms])
        tape = replace(tape, outputs=sparse.csr_array(weights.tocsr()[order] @ tape.outputs))
        family = Family("step", tuple((str(at),) for at in range(len(values))), values)
        return replace(self.base, parameters=Parameters((family,)), layout=layout, tape=tape)

    def _places_of(self, layout: Layout, columns: Ints, rows: Ints) -> Ints:
        """An entry of the m by n matrix is at `column * m + row`, and one of the Hessian at
        `n * m + column * n + row`. Sorted, that is the order of a `Layout`."""
        (m, n), matrix, hessian = layout.matrix.shape, layout.matrix, layout.hessian
        in_matrix = columns[matrix.columns] * m + rows[matrix.rows]
        in_hessian = n * m + columns[hessian.columns] * n + columns[hessian.rows]
        return np.concatenate([in_matrix, in_hessian])

    def _layout(self) -> tuple[Layout, Ints]:
        """One that has every slot, and the slot of each of its positions."""
        layout = self.base.layout
        (m, n), order = layout.matrix.shape, np.argsort(self._places)
        places = self._places[order]
        in_matrix, in_hessian = places[places < n * m], places[places >= n * m] - n * m
        matrix = Pattern(in_matrix % max(m, 1), in_matrix // max(m, 1), (m, n))
        hessian = Pattern(in_hessian % n, in_hessian // n, (n, n))
        slots = np.concatenate([np.arange(self._count), self._count + order])
        return replace(layout, matrix=matrix, hessian=hessian), slots


def columns_of(matrix: Sparse) -> list[Entries]:
    matrix = sparse.csc_array(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    starts = matrix.indptr[1:-1]
    parts = np.split(matrix.indices.astype(np.intp), starts), np.split(matrix.data, starts)
    return [Entries(*each) for each in zip(*parts, strict=True)][: matrix.shape[1]]


def differ(a: Floats, b: Floats, share: float = tol.ROUNDOFF, size: Floats | float = 0.0) -> Bools:
    """Where numbers are further apart than this share of the largest of them and of `size`."""
    with np.errstate(invalid="ignore"):
        allowed = share * np.maximum(np.maximum(np.abs(a), np.abs(b)), size) + tol.BUILD_RESIDUE
        return np.asarray((a != b) & ~((np.abs(a - b) <= allowed) & np.isfinite(a - b)))


def _matched(names: tuple[str, ...], known: tuple[str, ...]) -> Ints | None:
    """Where each name stands among the known ones, if they are the same names."""
    if names == known:
        return np.arange(len(names))
    if len(names) != len(known) or len(set(names)) != len(names) or set(names) != set(known):
        return None
    place = {name: at for at, name in enumerate(known)}
    return np.array([place[name] for name in names], dtype=np.intp)
