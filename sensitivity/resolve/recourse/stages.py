"""A program split in two, with x committed and y chosen again in each sample s:

    first stage     l <= x <= u,   b <= A x <= B                        at the base values
    second stage    Q_s(x) = min c_s'x + d_s'y   with   h_s <= T_s x + W_s y <= H_s

A row of A holds committed variables only. See Birge and Louveaux, Introduction to Stochastic
Programming, section 3.1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.names import Names
from sensitivity.core.parameters import Family
from sensitivity.expressions.tape import Tape
from sensitivity.program.layout import Arrays, Layout, linear_program
from sensitivity.program.program import Program
from sensitivity.resolve.solution import ProgramSolution

_PLAN = "<committed>"  # the input that holds the committed variables still
_AT_ONCE = 250_000  # numbers in a working array


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The committed variables and their own constraints, at the base values."""

    columns: Names
    rows: Names
    arrays: Arrays  # with no objective
    integers: Ints
    counts: tuple[Ints, ...]  # see `solver.counts`

    @classmethod
    def of(cls, program: Program, base: Arrays, committed: Bools) -> "FirstStage":
        own = _own_rows(program.layout, committed)
        constraints = np.concatenate([committed, own])
        bounds = base.lower[constraints], base.upper[constraints]
        matrix = base.matrix[own][:, committed]
        place = np.cumsum(committed) - 1
        integers = program.layout.integers
        return cls(
            program.columns.take(np.flatnonzero(committed)),
            program.rows.take(np.flatnonzero(own)),
            linear_program(np.zeros(committed.sum()), *bounds, matrix),
            place[integers[committed[integers]]],
            tuple(place[group] for group in program.counts if committed[group].all()),
        )

    def constraint_name(self, constraint: int, upper: bool) -> str:
        if constraint >= len(self.columns):
            return self.rows[constraint - len(self.columns)]
        return f"the {'upper' if upper else 'lower'} bound of {self.columns[constraint]}"


class SecondStage:
    """A compiled program that has every committed variable, and the two that follow from it."""

    def __init__(self, solution: ProgramSolution, first: FirstStage) -> None:
        self.solution, self.program, self._first = solution, solution.program, first
        program, layout = self.program, self.program.layout
        place = {name: column for column, name in enumerate(program.columns)}
        self.committed = np.array([place[name] for name in first.columns], dtype=np.intp)
        self.free = np.ones(layout.column_count, dtype=bool)  # the columns of y
        self.free[self.committed] = False
        named = set(first.rows)
        own = _own_rows(layout, ~self.free) & np.array([row in named for row in program.rows], bool)
        self.kept = ~own  # the rows of T and W
        self.integers = layout.integers[self.free[layout.integers]]

    @cached_property
    def held(self) -> ProgramSolution:
        """Q(x) as a program of its own, with x fixed at a plan that is one more input.

        So one program serves every plan, and the reduced costs of x are the slopes of Q.
        """
        return self._solved(self._restated(self.solution.variables.to_numpy()[self.committed]))

    def holding(self, plan: Floats, batch: Batch) -> Batch:
        """The same points for `held`."""
        move = Move(self.held.parameters.positions[_PLAN], "set", plan)
        return Batch((*batch.moves, move), np.column_stack([batch.amounts, np.ones(len(batch))]))

    @cached_property
    def foreseeing(self) -> ProgramSolution:
        """Both stages chosen at once, with the first stage's constraints at the base values."""
        return self._solved(self._restated(None))

    def moves_first_stage(self, batch: Batch) -> bool:
        return bool(self._own_tape.degrees(batch.positions).any())

    def breaches(self, plan: Floats, batch: Batch) -> Iterator[tuple[str, Ints]]:
        """Each constraint of the first stage that the plan breaks, with the points where."""
        layout, constraints, entries = self.program.layout, self._own_constraints, self._own_entries
        x = np.zeros(layout.column_count)
        x[self.committed] = plan
        rows = np.searchsorted(constraints, layout.column_count + layout.matrix.rows[entries])
        places, shape = (rows, np.arange(len(rows))), (len(constraints), len(rows))
        terms = sparse.csr_array((x[layout.matrix.columns[entries]], places), shape)
        levels = np.append(x, np.zeros(len(self.kept)))[constraints, None]
        for start, numbers in self.coefficients(self._own_tape, batch):
            lower, upper, factors = np.split(numbers, [len(constraints), 2 * len(constraints)])
            activities = levels + terms @ factors
            slack = tol.SAME * (np.abs(levels) + abs(terms) @ np.abs(factors)) + tol.FEASIBILITY
            for is_upper, excess in ((False, lower - activities), (True, activities - upper)):
                for at in np.flatnonzero((broken := excess > slack).any(axis=1)):
                    name = self.program.constraint_name(constraints[at], is_upper)
                    yield name, start + np.flatnonzero(broken[at])

    def coefficients(self, tape: Tape, batch: Batch) -> Iterator[tuple[int, Floats]]:
        """A tape's outputs by points, a slice at a time, with where each slice starts."""
        values = self.program.parameters.values
        base = tape.evaluate(values)
        moving, restricted = tape.restrict(values, batch.positions)
        size = max(_AT_ONCE // max(len(base), len(restricted.constants)), 16)
        for start in range(0, len(batch), size):
            part = batch[start : start + size]
            numbers = np.repeat(base[:, None], len(part), axis=1)
            numbers[moving] = restricted.evaluate(part.values(values))
            yield start, numbers

    @cached_property
    def _own_constraints(self) -> Ints:
        return np.flatnonzero(np.concatenate([~self.free, ~self.kept]))

    @cached_property
    def _own_entries(self) -> Ints:
        return np.flatnonzero(~self.kept[self.program.layout.matrix.rows])

    @cached_property
    def _own_tape(self) -> Tape:
        """Gives the first stage's lower bounds, upper bounds and entries."""
        part, tape = self.program.layout.part, self.program.tape
        bounds = [part[side][self._own_constraints] for side in ("lower", "upper")]
        wanted = np.concatenate([*bounds, part["matrix"][self._own_entries]])
        return replace(tape, outputs=tape.outputs[wanted])

    def _solved(self, program: Program) -> ProgramSolution:
        solution = self.solution
        search = replace(solution.search, counts=program.counts)
        return ProgramSolution(replace(solution.case, model=program), program, search)

    def _restated(self, plan: Floats | None) -> Program:
        """The program with x fixed at a new input that starts at `plan`, and no first stage.

        Without a plan, the first stage is put back with the constants of the base values.
        """
        program, own, count = (
            self.program.only_rows(self.kept),
            self._first.arrays,
            len(self.committed),
        )
        if plan is None:
            columns = sparse.eye_array(len(program.columns), format="csr")[self.committed]
            bounds = own.lower[count:], own.upper[count:]
            program = program.with_rows(self._first.rows, own.matrix @ columns, *bounds)
            tape = program.tape.extended(np.append(own.lower[:count], own.upper[:count]))
        else:
            tape = program.tape.extended(np.empty(0), count)
            family = Family(_PLAN, tuple((str(place),) for place in range(count)), plan)
            parameters, accounts = program.parameters, program.accounts
            if accounts is not None:
                wider = accounts.tape.extended(np.empty(0), count)
                accounts = replace(accounts, tape=replace(wider, outputs=wider.outputs[:-count]))
            program = replace(
                program,
                parameters=replace(parameters, families=(*parameters.families, family)),
                layout=replace(program.layout, integers=self.integers),
                accounts=accounts,
                counts=tuple(g for g in program.counts if np.isin(g, self.integers).all()),
            )
        # The tape's new outputs become the bounds of x. Fixed, it has the same ones on both sides.
        layout, outputs = program.layout, np.arange(tape.outputs.shape[0])
        order, new = outputs[: layout.size].copy(), outputs[layout.size :]
        order[layout.part["lower"][self.committed]] = new[:count]
        order[layout.part["upper"][self.committed]] = new[len(new) - count :]
        return replace(program, tape=tape.picked(order))


def _own_rows(layout: Layout, committed: Bools) -> Bools:
    """The rows that hold committed variables and no others."""
    matrix = layout.matrix
    own = np.zeros(matrix.shape[0], dtype=bool)
    own[matrix.rows] = True
    own[matrix.rows[~committed[matrix.columns]]] = False
    return own
