"""Learns from a few builds how the coefficients depend on many inputs.

Let x_j be the size of input j as a multiple of its base size. Most coefficients are

    c(x) = constant + sum over k of b_k m_k(x),

where each monomial m_k is a product of at most three of the x_j and 1 / x_j. Every build moves all
the inputs, each by its own random amount. For a coefficient with one term, the ratio of its changes
in two builds does not depend on b, so a sorted table of ratios gives the monomial. A sum of s terms
is found by least squares on each set of s likely monomials.

A formula is accepted only if it matches, to roundoff, two more builds than it has terms, and a
build just on the other side of the base point, where a kink would show. If a coefficient follows
no such formula, bisection finds the inputs that move it, and these are left to `differences`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.batch import Batch, Move
from sensitivity.core.cost import Budget
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.program.program import Program
from sensitivity.rebuilding.differences import NODES, Side, Sides, changes_in
from sensitivity.rebuilding.edits import Edits, stepped
from sensitivity.rebuilding.frame import Entries, columns_of
from sensitivity.rebuilding.model import Build, Rebuilt

_MOST_MONOMIALS = 300_000  # with many inputs, products of three and then of two are left out
_MOST_TERMS = 4  # of a sum that is searched for
# The sets of monomials that are tried for a sum: about a quarter of a build's worth.
_SECONDS_A_SET, _FEWEST_SETS, _MOST_SETS = 4e-6, 2000, 100_000
_MOST_MISSES = 50  # coefficients that match no set, after which the search stops
_LONGEST_SUM = 64  # inputs up to which a sum over all of them is fitted, at one build each
_FAINT = 1e6  # a change below this many times the roundoff has too few digits to identify

# A monomial is three positions in the vector [1, x, 1 / x].
Monomials = Ints
Terms = tuple[Ints, Ints, Floats]  # of each: its coefficient, its monomial and its weight b


@dataclass(frozen=True, eq=False)
class Inputs:
    """Directions that share no entry. A step of t along direction j adds t to x_j."""

    model: Rebuilt
    directions: Sequence[Entries]

    @cached_property
    def start(self) -> Floats:
        """x at the base point: 1 or -1 where the direction scales its entries, and otherwise 0."""
        return np.array([self._multiple(each) or 0.0 for each in self.directions])

    @cached_property
    def scalable(self) -> Bools:
        """Where the entries equal x times the direction, so that to scale them is to scale x."""
        return np.array([self._multiple(each) is not None for each in self.directions])

    def edits(self, steps: Floats) -> Edits:
        return stepped(self.model.parameters, self._matrix @ steps)

    def near_steps(self, members: Ints) -> Floats:
        """Two opposite steps of these inputs. One input alone takes those of `differences`, so
        that the builds serve both."""
        weights = np.zeros(len(self.directions))
        weights[members] = np.append(1, np.random.default_rng(0).uniform(0.5, 1, len(members) - 1))
        return np.outer(tol.BUILD_STEP * np.array(NODES[:2]), weights)

    def causing(self, shows: Callable[[Build], bool], members: Ints) -> list[int]:
        """Those of these inputs that have some effect on the builds near the base point."""
        if not any(shows(self.model.at(self.edits(each))) for each in self.near_steps(members)):
            return []
        if len(members) == 1:
            return [int(members[0])]
        groups = np.array_split(members, 2 if len(members) >= 8 else len(members))
        return [found for group in groups for found in self.causing(shows, group)]

    def translated(self, move: Move) -> Move | None:
        """The move in terms of x, if it changes whole inputs, each along its direction."""
        values = self.model.parameters.values[move.positions]
        owners, lengths = (each[move.positions] for each in self._by_entry)
        weights = np.broadcast_to(move.weights, move.positions.shape)
        acts = (weights != 0) | (move.kind != "add")
        if move.kind == "scale":
            acts = (owners >= 0) | (np.isfinite(values) & (values != 0))
        if (owners[acts] < 0).any():
            return None
        amounts = weights[acts] / (1 if move.kind == "scale" else lengths[acts])
        moved, first, place, counts = np.unique(owners[acts], True, True, True)
        whole = (counts == np.diff(self._matrix.indptr)[moved]).all()
        alike = np.allclose(amounts, amounts[first][place], rtol=tol.ROUNDOFF, atol=0)
        allowed = move.kind == "add" or self.scalable[moved].all()
        return Move(moved, move.kind, amounts[first]) if whole and alike and allowed else None

    @cached_property
    def _matrix(self) -> Sparse:
        """Parameters by inputs."""
        own = self.directions
        starts = np.cumsum([0, *(len(each.slots) for each in own)])
        entries = np.concatenate([e.values for e in own]), np.concatenate([e.slots for e in own])
        return sparse.csc_array((*entries, starts), (len(self.model.parameters.values), len(own)))

    @cached_property
    def _by_entry(self) -> tuple[Ints, Floats]:
        """For each parameter, its input or else -1, and its entry in that input's direction."""
        entries = self._matrix.tocoo()
        owners = np.full(entries.shape[0], -1)
        owners[entries.row] = entries.col
        return owners, self._matrix.sum(axis=1)

    def _multiple(self, direction: Entries) -> float | None:
        ratios = self.model.parameters.values[direction.slots] / direction.values
        whole = float(np.rint(ratios[0]))
        return whole if abs(whole) <= 1 and np.abs(ratios - whole).max() <= tol.ROUNDOFF else None


@dataclass(frozen=True, eq=False)
class Products:
    """The formulas. They hold while only the `regular` inputs move."""

    inputs: Inputs
    regular: Bools
    monomials: Monomials
    weights: Sparse  # slots by monomials

    def sides(self) -> list[Sides]:
        """For each input, the coefficients' expansion along it."""
        count, factors = len(self.regular), _extended(self.inputs.start)[self.monomials]
        rows, places = np.nonzero(self.monomials)
        inverse, inputs = np.divmod(self.monomials[rows, places] - 1, count)
        others = factors[rows, places - 1] * factors[rows, places - 2]
        # Where x is 1 or -1, 1 / (x + t) = x - t + x t^2 - ...
        rates = np.where(inverse, -others, others), inverse * others * self.inputs.start[inputs]
        slopes, curves = (
            self.weights @ sparse.csc_array((each, (rows, inputs)), (len(factors), count))
            for each in rates
        )
        both = columns_of(slopes + 1j * curves)  # one matrix, so that they have the same slots
        ahead = (Side(each.slots, each.values.real, each.values.imag) for each in both)
        return [Sides(each, each.mirrored(), smooth=True) for each in ahead]

    @cached_property
    def program(self) -> Program:
        """The model with x as its parameters."""
        frame, start = self.inputs.model.frame, self.inputs.start
        recorder, terms = Recorder(len(start)), []
        for monomial, weights in zip(self.monomials, columns_of(self.weights), strict=True):
            value = tape.constant(1)
            for inverse, at in (divmod(int(each) - 1, len(start)) for each in monomial if each):
                factor = tape.parameter(at)
                if inverse:
                    factor = recorder.apply("divide", tape.constant(1), factor)
                value = recorder.multiply(value, factor)
            terms.append((value, weights))
        constants, at_base = frame.numbers.copy(), self.weights @ _values(self.monomials, start)
        constants[: len(at_base)] -= at_base
        return frame.program(start, recorder, terms, constants)

    def translated(self, batch: Batch) -> Batch | None:
        """The batch in terms of x, if the formulas cover it."""
        moves = []
        for move in batch.moves:
            own = self.inputs.translated(move)
            if own is None or not self.regular[own.positions].all():
                return None
            moves.append(own)
        return Batch(tuple(moves), batch.amounts)

    def moves(self) -> tuple[Move, ...]:
        """For each regular input, a move that raises it by an amount times its own size."""
        pairs = zip(self.inputs.directions, self.inputs.start, self.regular, strict=True)
        return tuple(Move(d.slots, "add", d.values * (x or 1)) for d, x, kept in pairs if kept)


def learn(model: Rebuilt, directions: Sequence[Entries], all_or_none: bool) -> Products | None:
    """Each direction has about the size of its inputs. None if too few can be built together.

    With `all_or_none`, no builds are spent on finding which inputs follow no formula.
    """
    inputs, members = Inputs(model, directions), np.arange(len(directions))
    if not all_or_none:
        members = np.setdiff1d(members, inputs.causing(lambda b: b.change is None, members))
    if len(members) < 2:
        return None
    random, monomials = np.random.default_rng(1), _monomials(inputs.start, members)
    steps = inputs.near_steps(members)
    sets = max(Budget(model.cost_of_a_build / 4).buys(_SECONDS_A_SET, _MOST_SETS), _FEWEST_SETS)
    for size in (*range(1, _MOST_TERMS + 1), len(members)):
        shape = size + 3 - len(steps), len(members)
        more = np.zeros((shape[0], len(directions)))
        more[:, members] = random.uniform(0.3, 1, shape) * random.choice([-1, 1], shape)
        steps = np.vstack([steps, tol.COARSE_BUILD_STEP * more])
        builds = list(model.at_each(map(inputs.edits, steps), len(steps)))
        if any(build.change is None for build in builds):
            return None
        slots, changes, _ = changes_in(model, builds)
        fit = _Fit(inputs.start, steps, monomials, model.frame.numbers[slots], changes)
        fit.explain(len(members), size, sets)
        if not fit.worth_another_build(len(members), size):
            break
    regular, failed = np.isin(np.arange(len(directions)), members), slots[~fit.explained]

    def moves_a_failed_one(build: Build) -> bool:
        return build.change is None or bool(np.isin(changes_in(model, [build])[0], failed).any())

    if len(failed) and all_or_none:
        return None
    if len(failed):
        regular[inputs.causing(moves_a_failed_one, members)] = False
    rows, found, weights = fit.terms()
    used, columns = np.unique(found, return_inverse=True)
    matrix = sparse.csc_array(
        (weights, (slots[rows], columns)), (len(model.frame.numbers), len(used))
    )
    return Products(inputs, regular, monomials[used], matrix)


class _Fit:
    """Finds the terms of each coefficient from its changes, which are builds by coefficients."""

    def __init__(
        self, start: Floats, steps: Floats, monomials: Monomials, base: Floats, changes: Floats
    ) -> None:
        self._base, self._changes = base, np.where(np.isfinite(changes), changes, 0)
        self._at_base = _values(monomials, start)
        self._table = np.array([_values(monomials, start + s) for s in steps]) - self._at_base
        largest = np.abs(self._changes).max(axis=0, initial=0)
        self._roundoff = tol.DATA_ROUNDOFF * (np.abs(base) + largest / tol.COARSE_BUILD_STEP)
        self._clear = np.isfinite(changes).all(axis=0) & (largest > _FAINT * self._roundoff)
        self.explained = np.zeros(len(base), dtype=bool)
        self._terms: list[Terms] = []

    def explain(self, inputs: int, most_terms: int, most_sets: int) -> None:
        """The first `inputs` monomials are the inputs themselves."""
        self._single_terms()
        seen = np.concatenate([np.arange(inputs), self._terms[0][1], np.arange(_FEWEST_SETS)])
        likely = [at for at in dict.fromkeys(seen.tolist()) if at < len(self._at_base)]
        for size in range(2, min(most_terms, _MOST_TERMS) + 1):
            self._sums(likely, size, most_sets)
        if most_terms >= inputs:
            self._try(np.arange(inputs))

    def worth_another_build(self, inputs: int, terms: int) -> bool:
        """More builds are sure to explain a sum that is linear in the inputs. For any other
        coefficient they are a gamble, on which fewer builds are spent than there are inputs."""
        if not len(left := self._left()) or terms >= inputs:
            return False
        ahead, behind = self._changes[:2, left] / np.array(NODES[:2])[:, None]
        if ((np.abs(ahead - behind) <= 3 * self._roundoff[left]) & (ahead != 0)).all():
            return terms < _MOST_TERMS or inputs <= _LONGEST_SUM
        return terms < min(inputs // 2, _MOST_TERMS - 1)

    def terms(self) -> Terms:
        """A constant that is only the fit's roundoff is removed, so that a plain product is exactly
        0 where one of its inputs is."""
        rows, monomials, weights = map(np.concatenate, zip(*self._terms, strict=True))
        totals = np.bincount(rows, weights * self._at_base[monomials], len(self._base))[rows]
        plain = np.abs(totals - self._base[rows]) < tol.SURPLUS * np.abs(totals)
        weights[plain] = weights[plain] / totals[plain] * self._base[rows][plain]
        return rows, monomials, weights

    def _left(self) -> Ints:
        return np.flatnonzero(self._clear & ~self.explained)

    def _single_terms(self) -> None:
        """The ratio of two changes is taken as an angle, which stays finite."""
        left = self._left()
        changes = self._changes[:, left]
        angles, wanted = (np.arctan2(*each[2:4]) % np.pi for each in (self._table, changes))
        order = np.argsort(angles)
        near = np.searchsorted(angles[order], wanted) + np.arange(-2, 2)[:, None]
        near = order[near % len(order)]
        columns = self._table[:, near]  # builds by neighbours in the table by coefficients
        weights = (columns * changes[:, None]).sum(axis=0) / (columns**2).sum(axis=0)
        misses = np.abs(columns * weights - changes[:, None]).max(axis=0)
        best = misses.argmin(axis=0), np.arange(len(left))
        fits = misses[best] <= self._roundoff[left]
        self._terms.append((left[fits], near[best][fits], weights[best][fits]))
        self.explained[left[fits]] = True

    def _sums(self, likely: list[int], size: int, most_sets: int) -> None:
        """The best set for one coefficient is tried on all, since many have the same formula."""
        count = size
        while count < len(likely) and math.comb(count + 1, size) <= most_sets:
            count += 1
        if not len(self._left()) or len(likely) < size:
            return
        sets, misses = np.array(list(combinations(likely[:count], size))), 0
        spans = np.linalg.qr(self._table[:, sets].transpose(1, 0, 2)).Q
        for at in self._left():
            if not self.explained[at] and misses < _MOST_MISSES:
                change = self._changes[:, at]
                residuals = np.einsum("sbk,sk->sb", spans, change @ spans) - change
                self._try(sets[np.abs(residuals).max(axis=1).argmin()])
                misses += not self.explained[at]

    def _try(self, monomials: Ints) -> None:
        """Accept these monomials for every coefficient that they fit."""
        left, columns = self._left(), self._table[:, monomials]
        changes, roundoff = self._changes[:, left], self._roundoff[left]
        weights = np.linalg.lstsq(columns, changes)[0]
        fits = np.abs(columns @ weights - changes).max(axis=0) <= roundoff
        matters = np.abs(weights) * np.abs(columns).max(axis=0)[:, None] > roundoff
        which, whose = np.nonzero(fits & matters)
        self._terms.append((left[whose], monomials[which], weights[which, whose]))
        self.explained[left[fits]] = True


def _monomials(start: Floats, members: Ints) -> Monomials:
    """Of these inputs, the simplest first. An input that starts at 0 has no reciprocal."""
    found = []
    for degree in (1, 2, 3):
        if degree == 1 or math.comb(len(members), degree) * 2**degree <= _MOST_MONOMIALS:
            chosen = np.array(list(combinations(members, degree)), np.intp).reshape(-1, degree)
            for inverse in np.array(list(product((0, 1), repeat=degree))):
                defined = chosen[(start[chosen] != 0)[:, inverse == 1].all(axis=1)]
                found.append(np.pad(1 + defined + inverse * len(start), ((0, 0), (0, 3 - degree))))
    return np.vstack(found)


def _extended(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.concatenate([[1], x, 1 / x])


def _values(monomials: Monomials, x: Floats) -> Floats:
    return np.asarray(_extended(x)[monomials].prod(axis=1))
