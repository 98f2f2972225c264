"""Finds a surrogate for the builds of a batch, and remembers where each has been confirmed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch, along
from sensitivity.core.scanning import fine_parts
from sensitivity.core.solution import End
from sensitivity.rebuilding import checks, interpolation
from sensitivity.rebuilding.checks import Policy, Purpose, Surrogate
from sensitivity.rebuilding.derivatives import Derivatives
from sensitivity.rebuilding.differences import RESHAPES
from sensitivity.rebuilding.edits import Editor, stepped
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.rebuilding.products import Products

_KEPT_BOXES = 64
# Relative changes over which products are confirmed for all their inputs at once: the first box
# serves validation and ranges, and the second the search for a break-even point.
_WIDE_BOXES = ((-0.25, 0.25), (-0.99, 100.0))
_INSIDE = 2  # random points of such a box that are built, besides its corners
_STRETCH_FIT = 24  # builds that a polynomial along a stretch may take
_SAFE_REACH = 1.02  # a polynomial keeps its digits this far past the stretch that it was fitted on


@dataclass(frozen=True, eq=False)
class _Box:
    """The amounts of some moves between which a surrogate was confirmed."""

    moves: tuple[bytes, ...]
    low: Floats
    high: Floats
    surrogate: Surrogate


class Surrogates:
    """It lives as long as the solution, so every analysis starts from what earlier ones found."""

    def __init__(self, model: Rebuilt, derivatives: Derivatives) -> None:
        self._model, self._derivatives = model, derivatives
        self._boxes: list[_Box] = []
        self._wide: dict[tuple[Products, tuple[float, float]], bool] = {}  # whether confirmed
        # By moves: the amounts at which a surrogate has failed. The next is tested there first.
        self._misses: dict[tuple[bytes, ...], list[Floats]] = defaultdict(list)

    def find(self, batch: Batch, policy: Policy, most_builds: int) -> tuple[Surrogate, Ints] | None:
        """A surrogate that passes the checks, and the points of the batch that were built for
        them. A new surrogate is given up if it would take more than `most_builds` to make."""
        model, order = self._model, checks.spread(batch)
        count = policy.affordable(len(batch), model.cost_of_a_build)
        few = len(batch) <= policy.all_up_to
        for surrogate, outside in self._confirmed_before(batch) if policy.reuses_checks else ():
            if outside.sum() > policy.all_up_to:
                continue
            if not checks.agrees(model, surrogate, batch[np.flatnonzero(outside)]):
                continue
            built = outside | self._already_built(batch) if few else outside
            built[order[:count]] = True
            if self._passes(surrogate, batch, order[built[order]], with_corners=False):
                return surrogate, np.flatnonzero(built)
        points = order if few else order[: max(count, policy.fewest)]
        for surrogate in self._candidates(batch, most_builds):
            if self._passes(surrogate, batch, points, with_corners=len(points) < len(batch)):
                if len(points) < len(batch) or len(batch) > policy.fewest:
                    box = _Box(_signature(batch), *batch.box(), surrogate)
                    self._boxes = [box, *self._boxes[:_KEPT_BOXES]]
                return surrogate, points
        return None

    def smooth_stretch(
        self, direction: Floats, limit: float
    ) -> tuple[Surrogate | None, End | None]:
        """A surrogate from the base point along `direction`, and where it stops matching the
        builds if that is within `limit` steps. The surrogate is None if it stops at once."""
        model = self._model
        size = np.abs(model.parameters.values[direction != 0]).max()
        points = 1 + fine_parts(limit * np.abs(direction).max() / size if size else 0)

        def up_to(step: float, budget_share: float) -> Surrogate | None:
            stretch = rising(along(direction, np.linspace(0, step, points)))
            policy = checks.policy_for(model, stretch, Purpose.RESULTS).share(budget_share)
            found = self.find(stretch, policy, _STRETCH_FIT)
            return found[0] if found else None

        if surrogate := up_to(limit, budget_share=1):
            return surrogate, None
        low, high, confirmed = 0.0, limit, 0.0
        while high - low > tol.KINK * limit:
            middle = (low + high) / 2
            if surrogate and middle <= _SAFE_REACH * confirmed:
                point = rising(along(direction, np.array([middle])))
                holds = checks.agrees(model, surrogate, point)
            elif holds := bool(longer := up_to(middle, budget_share=0)):
                surrogate, confirmed = longer, middle
            low, high = (middle, high) if holds else (low, middle)
        build = model.at(stepped(model.parameters, high * direction))
        event = "a coefficient has a corner or a jump, or bends too sharply to follow"
        if build.change is None:
            event = f"the build fails {build.failure.rstrip('.')}" if build.failure else RESHAPES
        return surrogate, End(low, event, proven=False)

    def _candidates(self, batch: Batch, most_builds: int) -> Iterator[Surrogate]:
        """Those that take the fewest builds come first."""
        model = self._model
        yield from self._in_boxes(batch)
        if trace := model.trace(batch.positions):
            yield trace
        if products := self._derivatives.products_for(batch, may_learn=most_builds > 0):
            yield products
        if most_builds > len(batch.moves):
            if not checks.is_line(batch):  # a line's slopes would have shown changed data
                model.require_same_base()
            if polynomials := interpolation.fit(model, batch, most_builds):
                yield polynomials

    def _passes(self, surrogate: Surrogate, batch: Batch, points: Ints, with_corners: bool) -> bool:
        (low, high), misses = batch.box(), self._misses[_signature(batch)]
        earlier, tests = [], batch.amounts[points]
        if with_corners:
            earlier = [each for each in misses if not ((each < low) | (each > high)).any()]
            tests = np.vstack([*earlier, checks.extremes(self._model, batch), tests])
        if (miss := checks.first_miss(self._model, surrogate, Batch(batch.moves, tests))) is None:
            return True
        if miss >= len(earlier):
            misses.append(tests[miss])
        self._boxes = [each for each in self._boxes if each.surrogate is not surrogate]
        if isinstance(surrogate, Products) and checks.is_line(batch):
            missed = Batch(batch.moves, tests[miss : miss + 1])
            for box in _WIDE_BOXES:
                if _within(surrogate, missed, box).all():
                    self._wide[surrogate, box] = False
        return False

    def _confirmed_before(self, batch: Batch) -> Iterator[tuple[Surrogate, Bools]]:
        """Each with the points that lie outside the box in which it was confirmed."""
        for surrogate in self._in_boxes(batch):
            yield surrogate, np.zeros(len(batch), dtype=bool)
        if not checks.is_line(batch) or self._model.may_branch(batch.positions):
            return
        if products := self._derivatives.products_for(batch, may_learn=False):
            box = max(_WIDE_BOXES, key=lambda each: _within(products, batch, each).sum())
            inside = _within(products, batch, box)
            if inside.any() and self._holds_over(products, box):
                yield products, ~inside

    def _in_boxes(self, batch: Batch) -> list[Surrogate]:
        moves, (low, high) = _signature(batch), batch.box()
        if np.isnan(batch.amounts).any():
            return []
        same = (box for box in self._boxes if box.moves == moves)
        return [box.surrogate for box in same if ((box.low <= low) & (high <= box.high)).all()][:1]

    def _holds_over(self, products: Products, box: tuple[float, float]) -> bool:
        """A few builds that move all the inputs at once replace as many for each input alone."""
        if (products, box) not in self._wide:
            moves = products.moves()
            ends = Batch(moves, np.outer(box, np.ones(len(moves))))
            low, high = np.log1p(box)
            logs = np.random.default_rng(0).uniform(low, high, (_INSIDE, len(moves)))
            tests = np.vstack([checks.extremes(self._model, ends), np.expm1(logs)])
            self._wide[products, box] = checks.agrees(self._model, products, Batch(moves, tests))
        return self._wide[products, box]

    def _already_built(self, batch: Batch) -> Bools:
        edits = Editor(self._model.parameters, batch.moves).at_each(batch.amounts)
        return np.array([self._model.has_built(each) for each in edits])


def rising(batch: Batch) -> Batch:
    """The same points. A line is turned so that its first entry rises, and then what is confirmed
    along a direction serves the opposite one too."""
    move = batch.moves[0] if checks.is_line(batch) else None
    if move is None or np.ravel(move.weights)[:1].sum() >= 0:
        return batch
    return Batch((replace(move, weights=-move.weights),), -batch.amounts)


def _within(products: Products, batch: Batch, box: tuple[float, float]) -> Bools:
    """Which points change every input by a share of its size that lies in the box."""
    own, start = products.translated(batch), products.inputs.start
    assert own is not None
    at_base = start[own.positions, None]
    changes = (own.values(start) - at_base) * np.where(at_base, at_base, 1)
    return np.asarray(((box[0] <= changes) & (changes <= box[1])).all(axis=0))


def _signature(batch: Batch) -> tuple[bytes, ...]:
    return tuple(
        move.kind.encode() + move.positions.tobytes() + np.asarray(move.weights).tobytes()
        for move in batch.moves
    )
