"""Solves a program's blocks at many points, and puts the whole solution together.

The leading and trailing columns and their rows are the *border* (see `program.blocks`). The leading
columns' values come first and shift the blocks' bounds. The linking rows' duals come first too, and
shift the blocks' costs. After the blocks, substitution gives the trailing columns' values and the
leading rows' duals. A point is optimal if the border is then within its bounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.program.blocks import LEADING, Step
from sensitivity.program.layout import held_bounds, infinite_if_huge
from sensitivity.program.singletons import Singletons
from sensitivity.resolve.blocks.bases import NEAR_MISS, LPs, SharedMatrix, harmless
from sensitivity.resolve.blocks.bunching import Bunching
from sensitivity.resolve.blocks.form import BlockForm, LikeBlocks
from sensitivity.solver.lp import BasisStatus

_SLICE = 16_000_000  # points times their moving coefficients and border, solved together
_CHUNK = 800_000  # LPs times their constraints, bunched together
_KEPT = 400_000  # bases times their constraints
_MOST_BASES, _FEWEST_BASES = 1000, 4  # of one kind of block
_NOTHING = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class BlockSolutions:
    """By points. What is not of an optimum is NaN, except as said below."""

    status: NDArray[np.int8]  # PENDING where the blocks cannot tell
    objective: Floats  # also where only a constraint that was set aside is broken: a lower bound
    entries: Floats  # the wanted ones of u = (activities, multipliers, 1)
    broken: Bools  # the constraints that must be kept, if the pending points are to be solved
    values: Floats  # each group's part of the objective, and last the border's
    slopes: Floats  # a subgradient of each of those: groups + 1 by plan columns by points


class BlockSolver:
    """Keeps its bases from call to call, for any plan."""

    def __init__(
        self,
        form: BlockForm,
        moving: Ints,
        wanted: Ints = _NOTHING,
        start: BasisStatus | None = None,
        time_limit: float = np.inf,
    ) -> None:
        """`moving` are the coefficients that differ from the form's. `start` is a basis of the
        whole LP, whose parts are tried first."""
        self.form, self.wanted = form, wanted
        layout, part, width = form.layout, form.layout.part, form.layout.column_count
        self.base = form.coefficients.copy()
        for side in ("lower", "upper"):
            self.base[part[side]] = infinite_if_huge(self.base[part[side]])
        self.slots = np.full(layout.size, -1)  # each coefficient's place among the moving ones
        self.slots[moving] = np.arange(len(moving))

        # A column that is fixed at 0 throughout can be left out.
        at_zero = (self.base == 0) & (self.slots < 0)
        idle = _NOTHING if not len(form.blocks.fixed) else form.blocks.fixed
        idle = idle[at_zero[part["lower"][idle]] & at_zero[part["upper"][idle]]]
        asked = np.append(form.plan_columns, wanted % layout.constraint_count)
        in_border = form.block_of < 0
        in_border[np.setdiff1d(idle, asked)] = False
        self.border = np.flatnonzero(in_border)
        self.columns, self.rows = np.split(self.border, [np.searchsorted(self.border, width)])
        self.place = np.full(layout.constraint_count, -1)  # among the border's columns, or its rows
        for each in (self.columns, self.rows):
            self.place[each] = np.arange(len(each))
        self.entries = np.flatnonzero(
            in_border[layout.matrix.columns] & in_border[width + layout.matrix.rows]
        )
        self.slice_size = max(_SLICE // (len(moving) + 4 * len(self.border) + len(wanted) + 1), 8)

        self.kinds = []
        in_blocks = max(int((form.block_of >= 0).sum()), 1)
        for kind in form.kinds:
            positions = part["matrix"][kind.entries]
            entries, moves = self.base[positions[:, 0]], self.slots[positions].max(axis=1) >= 0
            singletons = Singletons(kind.pattern, entries, ~moves)
            left = singletons.entries
            matrix = SharedMatrix(singletons.pattern, entries[left], np.flatnonzero(moves[left]))
            room = np.clip(_KEPT * len(kind.numbers) // in_blocks, _FEWEST_BASES, _MOST_BASES)
            bunching = Bunching(matrix, int(room), time_limit)
            self.kinds.append((kind, singletons, bunching))
            if start is not None:
                for block, own in zip(kind.numbers.tolist(), kind.constraints.T, strict=True):
                    bunching.suggest(block, singletons.fold_sides(start[own]))

    @property
    def solves(self) -> int:
        """How many blocks HiGHS has been asked to solve."""
        return sum(bunching.solves for _, _, bunching in self.kinds)

    def solve(
        self, coefficients: Floats, plan: Floats, groups: Ints | None = None
    ) -> BlockSolutions:
        """From the moving coefficients by points, at most about `slice_size` of them.

        Values and slopes are found only if `groups` gives each block the number of its group.
        """
        with np.errstate(all="ignore"):  # a point with a number that is not finite stays pending
            points = _Points(self, coefficients, plan, groups)
            for kind, singletons, bunching in self.kinds:
                size = max(_CHUNK // (len(kind.constraints) * points.count), 1)
                for first in range(0, len(kind.numbers), size):
                    points.solve_blocks(kind, slice(first, first + size), singletons, bunching)
            return points.finish()


class _Points:
    """One call of `BlockSolver.solve`. Arrays have points as their last axis."""

    def __init__(
        self, solver: BlockSolver, coefficients: Floats, plan: Floats, groups: Ints | None
    ) -> None:
        self.solver, self.form, self.coefficients = solver, solver.form, coefficients
        self.count = count = coefficients.shape[1]
        self.groups, layout, place = groups, solver.form.layout, solver.place
        self.part, self.matrix, self.width = layout.part, layout.matrix, layout.column_count
        self.broken = np.zeros(layout.constraint_count, dtype=bool)
        self.status = np.full(count, Status.OPTIMAL, np.int8)
        self.entries = np.ones((len(solver.wanted), count))
        self.values = np.zeros((1 + (1 if groups is None else groups.max(initial=-1) + 1), count))

        self.lower = self.numbers(self.part["lower"][solver.border])
        self.upper = self.numbers(self.part["upper"][solver.border])
        held = place[self.form.plan_columns]
        bounds = held_bounds(self.lower[held], self.upper[held], plan[:, None])
        self.lower[held], self.upper[held] = bounds
        self.sides = self.lower[len(solver.columns) :]  # of the border's equalities
        self.x = np.zeros((len(solver.columns), count))
        fixed = place[self.form.blocks.fixed]
        self.x[fixed[fixed >= 0]] = self.lower[fixed[fixed >= 0]]
        self.x[held] = plan[:, None]
        self.from_blocks = np.zeros((len(solver.rows), count))  # their terms in the border's rows
        self._check_equalities()
        for step in self.form.blocks.determined:
            self._substitute(step)
        self._check_leading()

        self.cost = self.numbers(self.part["cost"][solver.columns])
        trailing = self.form.block_of[solver.columns] != LEADING
        self.dearest = np.abs(self.cost[trailing]).max(axis=0, initial=0)  # of the free columns
        self.y, self.reduced = np.zeros_like(self.from_blocks), self.cost.copy()
        for step in reversed(self.form.blocks.defined):
            self.y[self._rows(step)] = self._price(step, self.reduced)
        self.status[~np.isfinite(self.x.sum(axis=0) + self.y.sum(axis=0))] = PENDING
        # What each group of blocks adds to the reduced costs of the border's columns.
        needed = groups is not None or (solver.wanted // layout.constraint_count == 1).any()
        self.prices = np.zeros((len(self.x), len(self.values) - 1, count)) if needed else None

    def numbers(self, positions: Ints) -> Floats:
        """These coefficients, with one more axis for the points."""
        numbers = np.repeat(self.solver.base[positions][..., None], self.count, axis=-1)
        slots = self.solver.slots[positions]
        numbers[slots >= 0] = self.coefficients[slots[slots >= 0]]
        return numbers

    def product(self, entries: Ints, to: Ints, size: int, vectors: Floats, source: Ints) -> Floats:
        """The sums `result[to] += entry * vectors[source]` over these entries of the matrix."""
        positions = self.part["matrix"][entries]
        slots, shape = self.solver.slots[positions], (size, len(vectors))
        still, moves, numbers = slots < 0, slots >= 0, int(np.prod(vectors.shape[1:]))
        matrix = sparse.csr_array(
            (self.solver.base[positions[still]], (to[still], source[still])), shape
        )
        result = matrix @ vectors.reshape(len(vectors), numbers)
        if count := np.count_nonzero(moves):
            terms = vectors[source[moves]].reshape(count, -1, self.count)
            terms *= self.coefficients[slots[moves], None]
            sums = sparse.csr_array((np.ones(count), (to[moves], np.arange(count))), (size, count))
            result += sums @ terms.reshape(count, numbers)
        return np.asarray(result).reshape(size, *vectors.shape[1:])

    def solve_blocks(
        self, kind: LikeBlocks, chosen: slice, singletons: Singletons, bunching: Bunching
    ) -> None:
        """Each of these blocks at each point is one LP of the bunch."""
        if not (alive := self.status == Status.OPTIMAL).any():
            return
        form, place, count = self.form, self.solver.place, self.count
        blocks, constraints = kind.numbers[chosen], kind.constraints[:, chosen]
        (height, width), many = kind.pattern.shape, len(blocks)

        def entries_of(lists: list[Ints]) -> tuple[Ints, Ints, Ints, Ints]:
            """Entries, with each one's row and column as constraints, and its block among these."""
            entries = np.concatenate([lists[block] for block in blocks])
            which = np.repeat(np.arange(many), [len(lists[block]) for block in blocks])
            return (
                entries,
                self.width + self.matrix.rows[entries],
                self.matrix.columns[entries],
                which,
            )

        incoming, rows, columns, of_incoming = entries_of(form.incoming)
        used = place[columns] >= 0
        incoming, of_incoming, leading = incoming[used], of_incoming[used], place[columns[used]]
        own_rows = (form.place[rows[used]] - width) * many + of_incoming
        outgoing, rows, columns, which = entries_of(form.outgoing)
        linking, own_columns = place[rows], form.place[columns] * many + which

        def stacked(numbers: Floats) -> Floats:
            return numbers.reshape(-1, many * count)

        cost = stacked(self.numbers(self.part["cost"][constraints[:width]]))
        cost -= stacked(self.product(outgoing, own_columns, width * many, self.y, linking))
        shift = stacked(self.product(incoming, own_rows, height * many, self.x, leading))
        lower, upper = (
            stacked(self.numbers(self.part[s][constraints])) for s in ("lower", "upper")
        )
        lower[width:] -= shift
        upper[width:] -= shift
        moving = bunching.matrix.moving
        positions = self.part["matrix"][kind.entries[singletons.entries[moving], chosen]]
        changes = stacked(self.numbers(positions)) - bunching.matrix.entries[moving, None]
        lps = LPs.of(cost, *singletons.fold(lower, upper), changes)
        self.dearest = np.maximum(self.dearest, lps.dearest.reshape(many, count).max(axis=0))
        found = bunching.solve(
            lps,
            np.repeat(blocks, count),
            np.flatnonzero(np.tile(alive, many)),
            self.prices is not None,
        )

        # An infeasible block makes the whole infeasible. An unbounded one may be held by a link.
        status = found.status.reshape(many, count)
        self.status[alive & (status != Status.OPTIMAL).any(axis=0)] = PENDING
        self.status[alive & (status == Status.INFEASIBLE).any(axis=0)] = Status.INFEASIBLE
        x = np.ascontiguousarray(found.activities[:, :width].T)
        groups = np.zeros(many, np.intp) if self.groups is None else self.groups[blocks]
        np.add.at(self.values, groups, np.einsum("jp,jp->p", cost, x).reshape(many, count))
        rows, to = np.unique(linking, return_inverse=True)
        self.from_blocks[rows] += self.product(
            outgoing, to, len(rows), x.reshape(-1, count), own_columns
        )
        if self.prices is not None:
            multipliers = singletons.multipliers(found.multipliers.T, lower, upper)
            y = multipliers[width:]
            cells = leading * self.prices.shape[1] + groups[of_incoming]
            cells, to = np.unique(cells, return_inverse=True)
            sums = self.product(incoming, to, len(cells), y.reshape(-1, count), own_rows)
            self.prices.reshape(-1, count)[cells] -= sums
        for at, wanted, is_multiplier in self._wanted(np.isin(form.block_of, blocks)):
            source = multipliers if is_multiplier else singletons.activities(found.activities.T)
            if not is_multiplier:
                source[width:] += shift
            which = np.searchsorted(blocks, form.block_of[wanted])
            self.entries[at] = source.reshape(-1, many, count)[form.place[wanted], which]

    def finish(self) -> BlockSolutions:
        solver, form, values = self.solver, self.form, self.values
        solved = self.status == Status.OPTIMAL
        offset = self.numbers(self.part["offset"])[0]
        values[-1] = offset + np.einsum("jp,jp->p", self.reduced, self.x)
        for step in form.blocks.defined:
            rows = self._rows(step)
            values[-1] += np.einsum("ip,ip->p", self.y[rows], self.sides[rows])
            self._substitute(step)
        activities = self._activities()
        room, linking = self._tolerance(activities), form.block_of[solver.border] != LEADING
        aside = linking & (self.lower < self.upper).any(axis=1)
        room[aside] = np.minimum(room[aside], harmless(values.sum(axis=0), self.dearest))
        breaks = ~(self._excess(activities) <= room) & solved
        self.broken[solver.border] |= breaks.any(axis=1) & linking
        self.status[breaks.any(axis=0)] = PENDING

        slopes = np.empty((0, len(form.plan_columns), self.count))
        if self.prices is not None:
            reduced = np.concatenate([self.prices, self.reduced[:, None]], axis=1)
            for step in reversed(form.blocks.determined):
                self.y[self._rows(step)] = self._price(step, reduced).sum(axis=1)
            self.reduced = reduced.sum(axis=1)
            slopes = reduced[solver.place[form.plan_columns]].transpose(1, 0, 2)
        for at, wanted, is_multiplier in self._wanted(form.block_of < 0):
            source = np.vstack([self.reduced, self.y]) if is_multiplier else activities
            self.entries[at] = source[np.searchsorted(solver.border, wanted)]
        self.entries[:, self.status != Status.OPTIMAL] = np.nan
        values[:, ~solved] = slopes[..., ~solved] = np.nan
        return BlockSolutions(
            self.status, values.sum(axis=0), self.entries, self.broken, values, slopes
        )

    def _wanted(self, among: Bools) -> Iterator[tuple[Ints, Ints, bool]]:
        """The wanted activities of these constraints, then multipliers: places and constraints."""
        part, constraints = np.divmod(self.solver.wanted, len(among))
        for is_multiplier in (False, True):
            if len(at := np.flatnonzero((part == is_multiplier) & among[constraints])):
                yield at, constraints[at], is_multiplier

    def _rows(self, step: Step) -> Ints:
        return self.solver.place[self.width + step[0]]

    def _entries(self, step: Step) -> tuple[Ints, Ints, Ints, Floats]:
        """A step's entries in the border, each one's row in the step and column, and its pivots."""
        entries, order = self.solver.entries, np.full(self.matrix.shape[0], -1)
        order[step[0]] = np.arange(len(step[0]))
        entries = entries[order[self.matrix.rows[entries]] >= 0]
        rows, columns = order[self.matrix.rows[entries]], self.matrix.columns[entries]
        pivots, is_pivot = np.empty_like(step[0]), columns == step[1][rows]
        pivots[rows[is_pivot]] = entries[is_pivot]
        return entries, rows, self.solver.place[columns], self.numbers(self.part["matrix"][pivots])

    def _substitute(self, step: Step) -> None:
        """Solve each equality for its column, which is 0 until now."""
        (entries, rows, columns, pivots), at = self._entries(step), self._rows(step)
        others = self.from_blocks[at] + self.product(entries, rows, len(at), self.x, columns)
        self.x[self.solver.place[step[1]]] = (self.sides[at] - others) / pivots

    def _price(self, step: Step, reduced: Floats) -> Floats:
        """The equalities' duals, which bring the reduced costs of their columns to 0."""
        (entries, rows, columns, pivots), at = self._entries(step), self.solver.place[step[1]]
        duals: Floats = reduced[at] / (pivots if reduced.ndim == 2 else pivots[:, None])
        touched, to = np.unique(columns, return_inverse=True)
        reduced[touched] -= self.product(entries, to, len(touched), duals, rows)
        reduced[at] = 0
        return duals

    def _activities(self) -> Floats:
        entries, place = self.solver.entries, self.solver.place
        rows = place[self.width + self.matrix.rows[entries]]
        sums = self.product(
            entries, rows, len(self.sides), self.x, place[self.matrix.columns[entries]]
        )
        return np.vstack([self.x, self.from_blocks + sums])

    def _excess(self, activities: Floats) -> Floats:
        return np.maximum(self.lower - activities, activities - self.upper)

    def _tolerance(self, activities: Floats) -> Floats:
        units = self.form.units[self.solver.border, None]
        return np.asarray(tol.FEASIBILITY * units + tol.ROUNDOFF * np.abs(activities))

    def _check_equalities(self) -> None:
        """A point at which the two bounds of an equality come apart needs another form."""
        blocks, border = self.form.blocks, self.solver.border
        rows = [self.width + rows for rows, _ in (*blocks.determined, *blocks.defined)]
        at = np.flatnonzero(np.isin(border, np.concatenate([blocks.fixed, *rows])))
        apart = self.lower[at] < self.upper[at]
        self.broken[border[at]] = apart.any(axis=1)
        self.status[apart.any(axis=0)] = PENDING

    def _check_leading(self) -> None:
        """No block can mend a leading constraint, so one that is clearly broken settles a point."""
        leading = self.form.block_of[self.solver.border] == LEADING
        activities = self._activities()
        largest = np.abs(activities[leading]).max(axis=0, initial=0)
        margin = NEAR_MISS * self._tolerance(activities) + tol.ROUNDOFF * largest
        infeasible = (self._excess(activities) > margin)[leading].any(axis=0)
        self.status[infeasible & (self.status == Status.OPTIMAL)] = Status.INFEASIBLE
