"""What one point's basis proves at the other points of a parametric program.

By weak duality, any multipliers y of the rows, with d = c(s) - A(s)' y, bound the LP at point s:

    o(s) + sum_i min(y_i l_i, y_i u_i) + sum_j min(d_j l_j, d_j u_j)  <=  its minimum.

With c = o = 0, a positive bound shows that it has no solution (Farkas). So y need only be a good
guess, and the bound is safe whatever it is (Neumaier and Shcherbina, Math. Programming 99, 2004).
The guess is the basis' own solution, B(s)' y = c_B(s). The basis was found at a reference point r,
and with D(s) = B(s) - B(r), the one LU of B(r) gives it by the iteration

    y  <-  y(r) + B(r)^-T (c_B(s) - c_B(r) - D(s)' y).

The same iteration on B(s) x = b(s) gives a solution, which counts only if it meets every bound.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.outcomes import Status
from sensitivity.resolve.tree.parametric import ParametricProgram, Products, dense_if_small
from sensitivity.solver.nodes import Vertex

_ITERATIONS = 30
_BLOCK = 60_000  # numbers in a working array: small enough to stay in the CPU's cache


class Reference:
    """The point at which the simplex method runs, with the program's arrays there."""

    def __init__(self, program: ParametricProgram, branched: Ints, point: int) -> None:
        self.program, self.branched, self.point = program, branched, point
        self.arrays = program.at(point)

    @cached_property
    def matrix(self) -> Sparse:
        return dense_if_small(self.arrays.matrix)

    @cached_property
    def transposed(self) -> Sparse:
        return self.matrix.T

    @cached_property
    def sizes(self) -> Sparse:
        return abs(self.matrix)

    @cached_property
    def sizes_transposed(self) -> Sparse:
        return self.sizes.T

    def relies_on_tolerance(self, vertex: Vertex, plan: Floats) -> bool:
        """Whether the vertex is feasible, or as good as it is, only by a slight violation."""
        arrays, x, count = self.arrays, vertex.x, len(vertex.x)
        within = np.clip(x, arrays.lower[:count], arrays.upper[:count])
        within[self.program.layout.integers] = plan
        rows = self.matrix @ within
        excess = np.maximum(arrays.lower[count:] - rows, rows - arrays.upper[count:])
        real = excess - tol.BURIED * (self.sizes @ np.abs(x))  # beyond roundoff
        terms = abs(arrays.offset) + np.abs(arrays.cost) @ np.abs(x)
        if ((real > tol.SOLVER_ACCURACY) | (excess > arrays.harmless_violation(terms))).any():
            return True
        # Mending a real violation may take the dearest column, whatever the row's price is here.
        prices = np.abs(vertex.y) + (real > tol.FEASIBILITY) * np.abs(arrays.cost).max(initial=0)
        return bool(prices @ np.maximum(excess, 0) > tol.SAME * terms + tol.ROUNDOFF)

    def changes(self, points: Ints) -> Iterator[tuple[slice, Floats, Floats]]:
        """Block by block: the table at these points, and its change from the reference."""
        table, size = self.program.table, max(_BLOCK // self.program.layout.constraint_count, 8)
        for start in range(0, len(points), size):
            values = table.take(points[start : start + size], axis=1)
            yield slice(start, start + size), values, values - table[:, self.point, None]


class NodeBounds:
    """One side of the constraints' bounds at a node: `fixed`, and at some also a moving bound."""

    def __init__(
        self, reference: Reference, side: str, branch: Floats, implied: Floats | None
    ) -> None:
        self._tighter = np.maximum if side == "lower" else np.minimum
        slots = reference.program.slots_of(side)
        self.moving = np.flatnonzero(slots >= 0)
        self._slots, self.fixed = slots[self.moving], getattr(reference.arrays, side).copy()
        self.fixed[self.moving] = -np.inf if side == "lower" else np.inf
        self.fixed[reference.branched] = self._tighter(self.fixed[reference.branched], branch)
        if implied is not None:
            self.fixed[: len(implied)] = self._tighter(self.fixed[: len(implied)], implied)
        self.infinite = np.isinf(self.fixed) & (slots < 0)

    def moved(self, values: Floats) -> Floats:
        return np.asarray(self._tighter(values[self._slots], self.fixed[self.moving, None]))

    def at(self, values: Floats) -> Floats:
        bounds = np.repeat(self.fixed[:, None], values.shape[1], axis=1)
        bounds[self.moving] = self.moved(values)
        return bounds


class Inverse:
    """A small matrix' inverse, used as SciPy's sparse LU is."""

    def __init__(self, inverse: Floats) -> None:
        self._inverses = {"N": inverse, "T": inverse.T}

    def solve(self, rhs: Floats, transpose: str) -> Floats:
        return self._inverses[transpose] @ rhs


class Basis:
    """The basic columns and the active rows of a vertex, and the LU of their square matrix."""

    def __init__(self, reference: Reference, vertex: Vertex) -> None:
        self.reference, self.vertex = reference, vertex
        layout = reference.program.layout
        self._basic = np.zeros(layout.constraint_count, dtype=bool)
        self._basic[vertex.basic] = True
        self._columns = np.flatnonzero(self._basic[: layout.column_count])
        self._rows = np.flatnonzero(~self._basic[layout.column_count :])

    def bounds(self, points: Ints, lower: Floats, upper: Floats) -> Floats:
        """Below the LP's minimum at each point, given the bounds of the branched constraints."""
        reference, program = self.reference, self.reference.program
        count = program.layout.column_count
        is_ray, found = self.vertex.status is Status.INFEASIBLE, np.full(len(points), -np.inf)
        if self._lu is None:
            return found
        y0, cost = self.vertex.y, np.zeros(count) if is_ray else reference.arrays.cost
        cost_slots = program.slots_of("cost")
        costs = np.empty(0, np.intp) if is_ray else np.flatnonzero(cost_slots >= 0)
        low = NodeBounds(reference, "lower", lower, program.implied_bounds[0])
        high = NodeBounds(reference, "upper", upper, program.implied_bounds[1])
        # A row whose bound on one side is infinite can have no multiplier of that sign.
        least = np.where(high.infinite[count:], 0, -np.inf)[:, None]
        most = np.where(low.infinite[count:], 0, np.inf)[:, None]
        terms = np.abs(cost) + reference.sizes_transposed @ np.abs(y0)
        inherited = (tol.DATA_ROUNDOFF * terms + tol.LAST_DIGIT * terms.max())[:, None]
        products = program.by_multipliers
        solve = self._iteration(products, y0, "T", len(points))
        for block, values, change in reference.changes(points):
            d = np.zeros((count, values.shape[1]))
            d[costs] = change[cost_slots[costs]]
            y = np.clip(solve(d, change), least, most)
            d += cost[:, None]
            roundoff = inherited + tol.BURIED * (np.abs(d) + reference.sizes_transposed @ np.abs(y))
            d -= reference.transposed @ y
            d -= products.spread @ (change[products.slots] * y[products.factors])
            d *= np.abs(d) > roundoff  # as the simplex method takes these for zero
            total, size = _least_sum(np.vstack([d, y]), low, high, values)
            if is_ray:
                found[block] = np.where(total > tol.SOLVER_ACCURACY * size, np.inf, -np.inf)
            else:
                found[block] = total + self._offset(values)
        return np.where(np.isnan(found), -np.inf, found)

    def solutions(
        self, points: Ints, lower: Floats, upper: Floats
    ) -> Iterator[tuple[Ints, Floats, Bools, Floats]]:
        """Block by block: the points, the objective, whether x is feasible, and x by points."""
        if self._lu is None:
            return
        reference, program = self.reference, self.reference.program
        count = program.layout.column_count
        low = NodeBounds(reference, "lower", lower, None)
        high = NodeBounds(reference, "upper", upper, None)
        x0, here = self.vertex.x, program.table[:, reference.point, None]
        activities = reference.arrays.activities(x0)
        low0, high0 = low.at(here)[:, 0], high.at(here)[:, 0]
        at_lower = activities - low0 <= high0 - activities
        sides = (low, low0, ~self._basic & at_lower), (high, high0, ~self._basic & ~at_lower)
        products, cost_slots = program.by_variables, program.slots_of("cost")
        costs = np.flatnonzero(cost_slots >= 0)
        solve = self._iteration(products, x0, "N", len(points))
        for block, values, change in reference.changes(points):
            bound_shift = np.zeros((len(activities), values.shape[1]))  # of the active bounds
            for limits, before, active in sides:
                shift = limits.moved(values) - before[limits.moving, None]
                bound_shift[limits.moving[active[limits.moving]]] = shift[active[limits.moving]]
            x = solve(
                bound_shift[count:] - reference.matrix @ bound_shift[:count],
                change,
                bound_shift[:count],
            )
            least, most = low.at(values), high.at(values)
            # Put a column that is just past its bound on it, since a big-M magnifies the excess.
            within = np.minimum(np.maximum(x, least[:count]), most[:count])
            sizes = np.abs(x)
            x = np.where(np.abs(within - x) <= tol.FEASIBILITY + tol.ROUNDOFF * sizes, within, x)
            moved = products.spread @ (change[products.slots] * x[products.factors])
            levels = np.vstack([x, reference.matrix @ x + moved])
            slack = tol.FEASIBILITY + tol.ROUNDOFF * np.vstack([sizes, reference.sizes @ sizes])
            objective = self._offset(values) + reference.arrays.cost @ x
            objective += np.einsum("ij,ij->j", change[cost_slots[costs]], x[costs])
            np.minimum(slack, reference.arrays.harmless_violation(objective), out=slack)
            meets = (levels + slack >= least) & (levels - slack <= most)
            yield points[block], objective, meets.all(axis=0) & np.isfinite(objective), x

    def _offset(self, values: Floats) -> Floats | float:
        (slot,) = self.reference.program.slots_of("offset")
        return values[slot] if slot >= 0 else self.reference.arrays.offset

    @cached_property
    def _lu(self) -> Any:
        layout, size = self.reference.program.layout, len(self._rows)
        if size != len(self._columns):
            return None
        if isinstance(self.reference.matrix, np.ndarray):
            try:
                return Inverse(np.linalg.inv(self.reference.matrix[self._rows][:, self._columns]))
            except np.linalg.LinAlgError:
                return None
        pattern, active = layout.matrix, ~self._basic[layout.column_count :]
        entries = np.flatnonzero(active[pattern.rows] & self._basic[pattern.columns])
        rows = (np.cumsum(active, dtype=np.int32) - 1)[pattern.rows[entries]]
        starts = np.searchsorted(
            pattern.columns[entries], np.append(self._columns, pattern.shape[1])
        )
        parts = self.reference.arrays.matrix.data[entries], rows, starts.astype(np.int32)
        try:
            return splu(sparse.csc_array(parts, (size, size)), relax=1, panel_size=1)
        except RuntimeError:  # singular
            return None

    def _iteration(
        self, products: Products, start: Floats, transpose: str, count: int
    ) -> Callable[..., Floats]:
        """Solves M(r) (v - start - bound_shift) = rhs - D(s) v, where M is B or B'.

        Only the few unknowns that multiply a moving entry appear on the right, so only they are
        iterated.
        """
        lu, ends = self._lu, (self._columns, self._rows)
        equations, unknowns = ends if transpose == "T" else ends[::-1]
        place = np.full(len(start), -1)
        place[unknowns] = np.arange(len(unknowns))
        spread = products.spread
        in_system = np.zeros(spread.shape[0])
        in_system[equations] = 1
        pairs = np.flatnonzero((place[products.factors] >= 0) & (in_system @ spread > 0))
        factors, slots = place[products.factors[pairs]], products.slots[pairs]
        feeding, feed_of = np.unique(factors, return_inverse=True)
        links = spread[:, pairs][equations]
        touched = np.flatnonzero(links.sum(axis=1))
        links = links[touched]

        def response(terms: Floats, at: Ints = touched, side: str = transpose) -> Floats:
            rhs = np.zeros((len(unknowns), terms.shape[1]), order="F")
            rhs[at] = terms
            return np.asarray(lu.solve(rhs, side))

        # That block of the inverse makes a step cheap, if there are enough points to pay for it.
        gain, fewer = None, min(len(feeding), len(touched))
        if fewer < 8 * count or isinstance(lu, Inverse):
            if fewer == len(touched):
                gain = response(np.eye(fewer))[feeding]
            else:
                gain = response(np.eye(fewer), feeding, "N" if transpose == "T" else "T")[touched].T

        def solve(rhs: Floats, change: Floats, bound_shift: Floats | float = 0.0) -> Floats:
            v = start[:, None] + bound_shift + np.zeros(change.shape[1])
            rhs = rhs - spread @ (change[products.slots] * v[products.factors])
            shift = lu.solve(rhs[equations], transpose)
            if len(pairs):
                moves, first = change[slots], shift[feeding]
                enough = tol.DATA_ROUNDOFF * (
                    np.abs(start[unknowns[feeding], None]) + np.abs(first)
                )
                enough += tol.LAST_DIGIT * np.abs(first).max(axis=0)
                fed = first
                for step in range(_ITERATIONS):
                    terms, before = links @ (moves * fed[feed_of]), fed
                    fed = first - (response(terms)[feeding] if gain is None else gain @ terms)
                    if (gain is None or step % 4 == 1) and not (
                        np.abs(fed - before) > enough
                    ).any():
                        break
                shift -= response(links @ (moves * fed[feed_of]))
            v[unknowns] += shift
            return v

        return solve


def _least_sum(
    multipliers: Floats, low: NodeBounds, high: NodeBounds, values: Floats
) -> tuple[Floats, Floats]:
    """The least of `multipliers @ v` over the bounds on v, and the size of its terms."""
    total, size = np.zeros((2, multipliers.shape[1]))
    for limits, part in ((low, np.maximum(multipliers, 0)), (high, np.minimum(multipliers, 0))):
        fixed = np.where(limits.infinite, 0, limits.fixed)
        fixed[limits.moving] = 0
        sums = np.array([fixed, np.abs(fixed), limits.infinite]) @ part
        terms = limits.moved(values) * part[limits.moving]
        total += np.where(sums[2] == 0, sums[0] + terms.sum(axis=0), -np.inf)
        size += np.abs(sums[1]) + np.abs(terms).sum(axis=0)
    return total, size + 1
