"""A compiled model: its arrays as functions of the parameters, and the names of everything."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.errors import InputError, listing
from sensitivity.core.names import Names
from sensitivity.core.parameters import Parameters
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.expressions.tape import Tape
from sensitivity.finance.history import History, Recorded
from sensitivity.program.accounts import Accounts
from sensitivity.program.layout import INFINITE, Arrays, Layout
from sensitivity.program.scaling import LARGEST_ENTRY, scaling
from sensitivity.program.terms import Terms


@dataclass(frozen=True, eq=False)
class Program:
    parameters: Parameters
    layout: Layout
    tape: Tape  # from the parameters to the coefficient vector
    columns: Names
    rows: Names
    maximize: bool
    objective_name: str = "the objective"
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    accounts: Accounts | None = None
    counts: tuple[Ints, ...] = ()  # groups of integer columns; see `solver.counts`
    notes: tuple[str, ...] = ()  # conventions taken in reading it, which every result must state
    recorded: Recorded | None = None  # a factor, so a history changes no base value
    history: History | None = None
    terms: Terms | None = None  # if it is nonlinear; `layout` is then only its relaxation

    def with_history(self, source: Any) -> "Program":
        assert self.recorded is not None
        return replace(self, history=self.recorded.history(source))

    @property
    def sign(self) -> float:
        """What turns the minimized objective, or a multiplier, into the user's."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def coefficients(self) -> Floats:
        return self.tape.evaluate(self.parameters.values)

    def used(self, positions: Ints) -> Bools:
        used = self.tape.used()
        return used if self.accounts is None else used | self.accounts.tape.used()

    def with_rows(self, names: Names, matrix: Sparse, lower: Floats, upper: Floats) -> "Program":
        """With the rows `lower <= matrix @ x <= upper` last. No parameter moves them."""
        added = sparse.coo_array(sparse.csr_array(matrix))  # which sums any repeated entries
        layout, order = self.layout.with_rows(len(names), added.row, added.col)
        tape = self.tape.extended(np.concatenate([lower, upper, added.data])).picked(order)
        rows = Names.of(self.rows.entries() + names.entries())
        return replace(self, layout=layout, tape=tape, rows=rows)

    def only_rows(self, kept: Bools) -> "Program":
        layout, left = self.layout.only_rows(kept)
        rows = self.rows.take(np.flatnonzero(kept))
        return replace(self, layout=layout, tape=self.tape.picked(left), rows=rows)

    def with_objective(self, cost: Floats, maximize: bool = False) -> "Program":
        """With `cost @ x` as the whole objective. No parameter moves it."""
        layout, part, nothing = self.layout, self.layout.part, np.empty(0, np.intp)
        tape = self.tape.extended(np.append(0.0, -cost if maximize else cost))
        order = layout.size + np.arange(1 + len(cost)), part["lower"], part["upper"], part["matrix"]
        linear = replace(layout, hessian=replace(layout.hessian, rows=nothing, columns=nothing))
        tape = tape.picked(np.concatenate(order))
        return replace(self, layout=linear, tape=tape, maximize=maximize)

    def constraint_name(self, constraint: int, upper: bool) -> str:
        if constraint >= len(self.columns):
            return self.rows[constraint - len(self.columns)]
        return f"the {'upper' if upper else 'lower'} bound of {self.columns[constraint]}"

    def check(self) -> None:
        """Refuse a program that HiGHS would fail on, or solve wrongly."""
        layout, coefficients = self.layout, self.coefficients
        undefined = np.flatnonzero(layout.undefined(np.arange(layout.size), coefficients[:, None]))
        if len(undefined) and np.isfinite(bound := coefficients[undefined[0]]):
            raise InputError(
                f"A limit in {self._owner(undefined[0])} is {bound:g}, which nothing can meet: "
                f"{INFINITE:g} and beyond is infinite. Check its sign, or use a larger unit."
            )
        if len(undefined):
            raise InputError(
                f"A number in {self._owner(undefined[0])} is {coefficients[undefined[0]]} with "
                "these inputs. Look for a division by zero, or a log or root of a negative value."
            )
        if self.terms is not None:
            self._check_continuous(self.terms)
            return
        if len(layout.hessian) and len(layout.integers):
            raise InputError(
                f"{self.objective_name} is quadratic and "
                f"{listing([self.columns[j] for j in layout.integers], 3)} must be whole. HiGHS "
                "cannot solve a mixed-integer QP. Fix or relax the integers, or linearize."
            )
        self._check_entries(layout.unpack(coefficients))
        if self.nonconvexity is not None:
            raise InputError(
                f"{self.nonconvexity}, so a local optimum need not be the best. Minimize a "
                "convex objective or maximize a concave one."
            )

    @cached_property
    def nonconvexity(self) -> str | None:
        """In words, if a QP has any. Numbers that are not finite are left for `check` to name."""
        if not len(self.layout.hessian):
            return None
        hessian = self.layout.hessian.filled(self.coefficients[self.layout.part["hessian"]])
        if not np.isfinite(hessian.data).all() or (column := nonconvex_column(hessian)) is None:
            return None
        return (
            f"{self.objective_name} is a nonconvex QP: it curves the wrong way along "
            f"{self.columns[column]}"
        )

    def _check_continuous(self, terms: Terms) -> None:
        whole, part = self.layout.integers, self.layout.part
        lower, upper = (self.coefficients[part[side][whole]] for side in ("lower", "upper"))
        if len(free := whole[(lower != upper) | (lower != lower.round())]):
            raise InputError(
                f"{terms.cause}, and {listing([self.columns[j] for j in free], 3)} must be whole. "
                "A nonlinear model cannot have free integers. Fix or relax them, or linearize."
            )

    def _check_entries(self, arrays: Arrays) -> None:
        """Refuse a row whose entries no scaling brings within HiGHS' limits."""
        pattern, entries = self.layout.matrix, arrays.matrix.data
        scaled = np.abs(scaling(arrays, self.layout.integers).entries(arrays.matrix))
        if scaled.max(initial=0) < LARGEST_ENTRY:
            return
        largest = scaled.argmax()
        in_row = np.flatnonzero((pattern.rows == pattern.rows[largest]) & (entries != 0))
        smallest = in_row[scaled[in_row].argmin()]
        raise InputError(
            f"In {self.rows[pattern.rows[largest]]}, the coefficient of "
            f"{self.columns[pattern.columns[largest]]} is {entries[largest]:g} and that of "
            f"{self.columns[pattern.columns[smallest]]} is {entries[smallest]:g}, which is too far "
            "apart for HiGHS. Use a smaller big-M, or other units for one of the two."
        )

    def _owner(self, position: int) -> str:
        part = self.layout.part
        for name in ("lower", "upper"):
            if position in part[name]:
                return self.constraint_name(position - part[name][0], name == "upper")
        if position in part["matrix"]:
            return self.rows[int(self.layout.matrix.rows[position - part["matrix"][0]])]
        return self.objective_name


def nonconvex_column(hessian: Sparse) -> int | None:
    """A column with negative curvature, or None if the Hessian is positive semidefinite."""
    if not hessian.count_nonzero():
        return None
    diagonal = hessian.diagonal()
    flat_but_coupled = (diagonal <= 0) & (abs(hessian).sum(axis=0) > 0)
    if flat_but_coupled.any():
        return int(flat_but_coupled.argmax())
    scale = sparse.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    shifted = sparse.csc_array(
        scale @ hessian @ scale + tol.CURVATURE * sparse.eye_array(len(diagonal))
    )
    # With pivots kept on the diagonal, their signs are those of the eigenvalues.
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    negative = factors.U.diagonal()[factors.perm_c] <= 0
    return int(negative.argmax()) if negative.any() else None
