"""How the solution of one active set shifts, for a whole batch of coefficient changes at once.

The optimality conditions are M(c) u = 0, linear in u and in the coefficients c (see `conditions`).
Let c move by dc, so that M moves by dM, and let u move by v in the unknowns and by w in the
activities that sit on a moving bound. With K the columns of M that belong to the unknowns,

    K v = -(dM u + M w) - dM (v + w).
          `- forcing -'   `- cross -'

The forcing is linear in dc. Only the unknowns that it reaches in the graph of K and dM move at all
(Gilbert, "Predicting structure in sparse matrix computations", SIAM J. Matrix Anal. Appl. 15,
1994). Those that the cross term depends on, the *core*, are found by iterating this equation on
one LU of K, which is the Neumann series of the inverse of K + dM. One more solve gives the rest.
No derivative is involved: where the iteration converges, the result is exact to roundoff.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.kkt.factors import row_scale, sparse_lu
from sensitivity.resolve.regions.conditions import Terms, reachable

_ITERATIONS = 40


class RegionUpdate:
    """Gives the shift of u: v for the unknowns that move, then w, and then a row of zeros."""

    def __init__(
        self,
        terms: Terms,
        reference: Floats,
        moving: Ints,
        u: Floats,
        roundoff: Floats,
        unknown: Bools,
        followed: Ints,
    ) -> None:
        """`followed` has the moving bound on which each entry of u sits, or else -1."""
        slot = np.full(len(reference) + 1, -1)  # the extra last entry is read for CONSTANT
        slot[moving] = np.arange(len(moving))
        count, unknowns = int(unknown.sum()), np.flatnonzero(unknown)
        system = _matrix(terms.sizes(reference), terms.rows, terms.columns, (count, len(u)))
        # Pair each unknown with an equation, and number the equations by their unknowns.
        order = maximum_bipartite_matching(system[:, unknowns], perm_type="row")
        scale = row_scale(system[order])
        system, rank = scale @ system[order], np.argsort(order)
        # From here on, `terms` is dM.
        terms = terms[slot[terms.coefficients] >= 0]
        rows = rank[terms.rows]
        weights = scale.diagonal()[rows] * terms.weights
        terms = Terms(rows, terms.columns, slot[terms.coefficients], weights)

        # dM u + M w = forcing @ dc, where w = pull @ dc.
        known = np.flatnonzero(followed >= 0)
        self._known_slots = slot[followed[known]]
        shape = count, len(moving)
        forcing = _matrix(terms.weights * u[terms.columns], terms.rows, terms.coefficients, shape)
        pull = _matrix(np.ones(len(known)), known, self._known_slots, (len(u), len(moving)))
        forcing = forcing + system @ pull

        # Unknown i depends on unknown j if K or dM has an entry (i, j).
        links = _matrix(np.ones(len(terms.rows)), terms.rows, terms.columns, system.shape)
        depends = (abs(system) + links)[:, unknowns]
        forced = _has_entries(forcing) | _has_entries(links[:, known])
        reach = reachable(depends.T, np.flatnonzero(forced))

        # The result has a row for each of these entries of u, and then a row of zeros.
        self.moved: Ints = np.concatenate([unknowns[reach], known])
        self.row_of: Ints = np.full(len(u), len(self.moved))
        self.row_of[self.moved] = np.arange(len(self.moved))
        self._size = size = int(reach.sum())
        self._reference = reference[moving, None]
        self._forcing = -forcing[reach]
        block = system[reach][:, unknowns[reach]]
        self._lu = sparse_lu(block) if size else None

        # -dM (v + w) = spread @ (each cross term's dc times the shift of its factor).
        self._cross = cross = terms[self.row_of[terms.columns] < len(self.moved)]
        self._factors = self.row_of[cross.columns]
        among_reached = np.cumsum(reach) - 1
        places = among_reached[cross.rows], np.arange(len(cross.rows))
        self._spread = _matrix(-cross.weights, *places, (size, len(cross.rows)))
        feedback = self._factors[self._factors < size]
        self._core = np.flatnonzero(reachable(depends[reach][:, reach], feedback))
        self._converged = 0.1 * roundoff[self.moved[self._core], None]
        self._core_spread = self._spread[self._core]
        core_block = block[self._core][:, self._core]
        self._core_lu = sparse_lu(core_block) if len(self._core) else None

    def __call__(self, coefficients: Floats) -> Floats:
        """From the moving coefficients by points. A point that has no shift is all NaN."""
        change, size = coefficients - self._reference, self._size
        shift = np.zeros((len(self.moved) + 1, change.shape[1]))
        shift[size:-1] = change[self._known_slots]
        shift[:, ~np.isfinite(shift[size:-1]).all(axis=0)] = np.nan  # an active bound is infinite
        if self._lu is None:
            return shift
        rhs, cross = self._forcing @ change, change[self._cross.coefficients]
        settled = self._iterate(shift, rhs[self._core], cross)
        if len(cross):
            rhs += self._spread @ (cross * shift[self._factors])
        shift[:size] = self._lu.solve(rhs)
        shift[:, ~settled] = np.nan
        return shift

    def _iterate(self, shift: Floats, rhs: Floats, cross: Floats) -> Bools:
        """Fill in the core's shift, and say at which points it converged."""
        settled = np.ones(shift.shape[1], dtype=bool)
        if self._core_lu is None:
            return settled
        for _ in range(_ITERATIONS):
            better = self._core_lu.solve(rhs + self._core_spread @ (cross * shift[self._factors]))
            change = np.abs(better - shift[self._core])
            settled = np.asarray(
                (change <= self._converged + tol.DATA_ROUNDOFF * np.abs(better)).all(axis=0)
            )
            shift[self._core] = better
            if settled.all():
                break
        return settled


def _has_entries(rows: Sparse) -> Bools:
    return np.asarray(np.diff(rows.indptr) > 0)


def _matrix(data: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    matrix = sparse.csr_array((data, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix
