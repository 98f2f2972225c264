"""Branch and bound for every point of a parametric program at once.

Each point has its best solution so far, and the boxes of integer values in which a better one may
still lie. One unproven point, the reference, is searched to its end by the simplex method, best
bound first (Land and Doig, Econometrica 28, 1960). Its results are then reused for the other points
that have the same boxes open: its plans give them solutions, and its bases give them bounds in each
of its nodes. A point with no box left is done. The next reference starts from its own open boxes.
"""

import heapq
import itertools
import time
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.resolve.tree.branching import Box, Branching, Node
from sensitivity.resolve.tree.budget import TreeBudget
from sensitivity.resolve.tree.certificates import Basis, Reference
from sensitivity.resolve.tree.parametric import ParametricProgram
from sensitivity.solver.nodes import NodeSolver, Vertex

_LARGE = 1000  # constraints, above which pivots are the main cost
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly
_DEEPEST = 200  # levels of branching, at which a point is left to HiGHS
_WIDEST = 1e6  # a wider implied bound on an integer would only cost the simplex method digits
_BACKOFF_DIVISOR = 4  # see `_share`
_DIVE = 24  # nodes between dives for a better plan
_FOLLOW = 10  # a point is branched at a node if its gap there is within this times the reference's


class SearchAbandoned(Exception):
    """The reference point's search ran out of work, or met numerical trouble."""


class Tree:
    """The last `counts` rows of the program are sums of integers, which are branched on first."""

    def __init__(self, program: ParametricProgram, counts: int, gap: float) -> None:
        layout, size = program.layout, len(program)
        self.program, self._gap = program, max(gap, tol.OBJECTIVE_ROUNDOFF)
        self._whole = len(layout.integers)
        sums = layout.constraint_count - counts + np.arange(counts)
        self._branched = np.concatenate([layout.integers, sums])
        self._solver = NodeSolver(self._branched, layout.column_count)
        self.objective = np.full(size, np.inf)
        self.x = np.full((layout.column_count, size), np.nan)
        self.bound = np.full(size, np.inf)  # the least over each point's closed boxes
        self.finished: Bools = np.zeros(size, dtype=bool)
        # A box is closed once its bound reaches the cutoff. The estimate is the objective of a
        # solution that may be infeasible, used only to choose which points to branch with.
        self._cutoff, self._estimate = np.full((2, size), np.inf)
        self._boxes: dict[bytes, Box] = {}
        self._boxes_of: list[list[Box]] = []
        self._branching = Branching(self._whole, counts)
        self._plans: set[bytes] = set()

    def search(
        self, budget: TreeBudget, plan: Floats | None = None, floor: float = -np.inf
    ) -> None:
        """Prove as many points as the budget allows, with `plan` held if it is given.

        The solutions of an earlier search are kept. No objective is below `floor`.
        """
        lower, upper = self._holding(np.zeros(self._whole) if plan is None else plan)
        if plan is None:
            low, high = (side[self.program.layout.integers] for side in self.program.implied_bounds)
            lower[: self._whole] = np.where(low > -_WIDEST, low, -np.inf)
            upper[: self._whole] = np.where(high < _WIDEST, high, np.inf)
        size, self._budget = len(self.program), budget
        self._boxes, self._boxes_of = {}, [[] for _ in range(size)]
        self.bound[:], self.finished[:], self._estimate[:] = np.inf, True, np.inf
        self._keep_open(lower, upper, None, np.arange(size), np.full(size, floor))
        for point in self._order().tolist():
            if not budget.allows(0) and not budget.allows(int(self._without_open_boxes().sum())):
                break
            if roots := self._open_nodes(point):
                self.finished[point] = self._search_reference(point, roots)
        self.finished = self._without_open_boxes()

    def _order(self) -> Ints:
        """Neighbouring points have neighbouring numbers. In a large program, taking them in order
        saves pivots. In a small one, references that are far apart settle the most points."""
        points = np.arange(len(self.program))
        if self.program.layout.constraint_count > _LARGE:
            return points
        return np.argsort((0.5 + points * _GOLDEN) % 1)

    def _without_open_boxes(self) -> Bools:
        """The points that have no open box, and whose own search did not fail."""
        finished = self.finished.copy()
        for box in self._boxes.values():
            if len(box.points):
                self._drop_closed(box)
                finished[box.points] = False
        return finished

    def _open_nodes(self, point: int) -> list[Node]:
        """Takes the point out of its boxes, where a bound of NaN marks it as gone."""
        nodes = []
        for box in self._boxes_of[point]:
            if not len(box.points) or box.points[at := (box.points == point).argmax()] != point:
                continue
            bound, box.bounds[at] = float(box.bounds[at]), np.nan
            if bound < self._cutoff[point]:
                nodes.append(Node(box.lower, box.upper, bound, box.start, box))
            elif bound < self.bound[point]:
                self.bound[point] = bound
        return nodes

    def _search_reference(self, point: int, roots: list[Node]) -> bool:
        reference = Reference(self.program, self._branched, point)
        self._solver.load(reference.arrays)
        self._budget.count_reference(self.program.layout)
        self._deadline = time.monotonic() + self._budget.seconds
        order = itertools.count()
        heap = [(node.bound, -next(order), node) for node in roots]
        heapq.heapify(heap)
        solved: list[Node] = []
        dive: Node | None = None
        diving = False
        try:
            while dive or heap:
                node, dive = dive or heapq.heappop(heap)[2], None
                if node.bound < self._cutoff[point]:
                    if not self._budget.allows_node(len(solved)) or node.depth == _DEEPEST:
                        raise SearchAbandoned
                    self._expand(reference, node)
                    solved.append(node)
                if not node.children:
                    self.bound[point] = min(self.bound[point], node.bound)
                diving = bool(node.children) and (diving or len(solved) % _DIVE == 0)
                for child in node.children:
                    if diving and dive is None:
                        dive = child
                    else:
                        heapq.heappush(heap, (child.bound, -next(order), child))
        except SearchAbandoned:
            return False
        self._share(reference, roots, solved)
        return True

    def _solve(self, reference: Reference, lower: Floats, upper: Floats, start: Any) -> Vertex:
        lower = np.maximum(lower, reference.arrays.lower[self._branched])
        upper = np.minimum(upper, reference.arrays.upper[self._branched])
        if (lower > upper).any():
            return Vertex(Status.INFEASIBLE)
        vertex = self._solver.solve(lower, upper, start, self._deadline - time.monotonic())
        self._budget.count_lp(self.program.layout, vertex.pivots)
        if vertex.status is Status.ERROR:
            raise SearchAbandoned
        return vertex

    def _expand(self, reference: Reference, node: Node) -> None:
        node.vertex = vertex = self._solve(reference, node.lower, node.upper, node.start)
        if vertex.status is Status.OPTIMAL:
            self._branching.learn(node, vertex.objective)
        node.bound = max(node.bound, vertex.objective)
        if node.bound >= self._cutoff[reference.point]:
            return
        levels = reference.arrays.activities(vertex.x)[self._branched]
        off = np.abs(levels - np.round(levels))
        if not (fractional := off > tol.NEGLIGIBLE).any():
            plan = np.round(levels[: self._whole]) + 0.0
            lower, upper = self._holding(plan)
            is_held = np.array_equal(node.lower, lower) and np.array_equal(node.upper, upper)
            held = vertex if is_held else self._solve(reference, lower, upper, vertex.start)
            if held.status is Status.OPTIMAL:
                if reference.relies_on_tolerance(held, plan):
                    raise SearchAbandoned
                node.held = plan, held
                self._plans.add(plan.tobytes())
                self._budget.plans = len(self._plans)
                self._improve(
                    np.array([reference.point]), np.array([held.objective]), held.x[:, None]
                )
            if node.bound >= self._cutoff[reference.point] or is_held:
                return
            # Rounding cost more than the gap, as behind a big-M. Branch on what was rounded.
            fractional = (off > 0) & (levels > node.lower) & (levels < node.upper)
            if not fractional.any():
                if held.objective - node.bound > tol.FEASIBILITY + tol.noise(node.bound):
                    raise SearchAbandoned
                return
        self._branching.split(node, levels, fractional, vertex.start)

    def _holding(self, plan: Floats) -> tuple[Floats, Floats]:
        free = np.full(len(self._branched) - self._whole, np.inf)
        return np.append(plan, -free), np.append(plan, free)

    def _improve(self, points: Ints, objective: Floats, x: Floats) -> None:
        """A tie keeps the earlier plan."""
        known = self.objective[points]
        better = objective + tol.noise(objective) < known
        points, objective = points[better], objective[better]
        self.objective[points], self.x[:, points] = objective, x[:, better]
        self._cutoff[points] = objective - self._gap * np.abs(objective) - tol.noise(objective)

    def _share(self, reference: Reference, roots: list[Node], solved: list[Node]) -> None:
        """Reuse the reference's search in each of its boxes. Where that costs more work than it
        saves, back off: from the third such time in a row, skip 1, 3, 7, ... references."""
        budget = self._budget
        node_work = budget.search_spent / max(len(solved), 1)
        for root in roots:
            box = root.origin
            if root.vertex is None:
                continue
            box.start, box.skips = root.vertex.start or box.start, box.skips - 1
            if box.skips >= 0:
                continue
            self._drop_closed(box)
            own = [node for node in solved if node.origin is box]
            before, waiting = budget.spent, len(box.points)
            self._share_box(reference, root, own)
            saved = (waiting - len(box.points)) * len(own) * node_work
            box.backoff = 0 if saved >= budget.spent - before else 2 * box.backoff + 1
            box.skips = box.backoff // _BACKOFF_DIVISOR

    def _share_box(self, reference: Reference, root: Node, solved: list[Node]) -> None:
        box = root.origin
        for node in reversed(solved):
            if node.held and len(box.points):
                self._offer(reference, *node.held, box.points)
                self._drop_closed(box)
        tried = np.ones(len(box.points), dtype=bool)
        if (
            root.held and not root.children
        ):  # a bound can close a box only for a point with a solution
            tried = np.isfinite(self.objective[box.points])
        if tried.any():
            left = ~tried
            box.bounds[tried], left[tried] = self._follow(
                reference, root, box.points[tried], box.bounds[tried]
            )
            box.points, box.bounds = box.points[left], box.bounds[left]

    def _drop_closed(self, box: Box) -> None:
        closed = box.bounds >= self._cutoff[box.points]
        self._close(box.points[closed], box.bounds[closed])
        waiting = ~closed & ~np.isnan(box.bounds)
        box.points, box.bounds = box.points[waiting], box.bounds[waiting]

    def _close(self, points: Ints, bounds: Floats) -> None:
        self.bound[points] = np.minimum(self.bound[points], bounds)

    def _offer(self, reference: Reference, plan: Floats, held: Vertex, points: Ints) -> None:
        self._budget.count_trial(self.program.layout, len(points))
        for some, objective, feasible, x in Basis(reference, held).solutions(
            points, *self._holding(plan)
        ):
            self._improve(some[feasible], objective[feasible], x[:, feasible])
            self._estimate[some] = np.fmin(self._estimate[some], objective)

    def _follow(
        self, reference: Reference, node: Node, points: Ints, bounds: Floats
    ) -> tuple[Floats, Bools]:
        """The points' bounds in this node, and for which of them the whole node stays open."""
        if node.vertex is not None and len(node.vertex.basic):
            self._budget.count_trial(self.program.layout, len(points))
            bounds = np.maximum(
                bounds, Basis(reference, node.vertex).bounds(points, node.lower, node.upper)
            )
        left = bounds < self._cutoff[points]
        self._close(points[~left], bounds[~left])
        if not node.children:
            return bounds, left
        target = np.minimum(self._cutoff[points], self._estimate[points])
        reach = _FOLLOW * (self._cutoff[reference.point] - node.bound)
        going = np.flatnonzero(left & ~(target - bounds > reach))
        if not len(going):
            return bounds, left
        below = [
            self._follow(reference, child, points[going], bounds[going]) for child in node.children
        ]
        # A point that is open on both sides gains nothing from this branch.
        stuck = below[0][1] & below[1][1]
        stuck &= np.maximum(below[0][0], below[1][0]) < target[going]
        bounds[going], left[going] = np.minimum(below[0][0], below[1][0]), stuck
        for child, (found, waiting) in zip(node.children, below, strict=True):
            start = child.vertex.start if child.vertex else child.start
            waiting &= ~stuck
            self._keep_open(child.lower, child.upper, start, points[going[waiting]], found[waiting])
        return bounds, left

    def _keep_open(
        self, lower: Floats, upper: Floats, start: Any, points: Ints, bounds: Floats
    ) -> None:
        if not len(points):
            return
        key = lower.tobytes() + upper.tobytes()
        box = self._boxes.setdefault(key, Box(lower, upper, points[:0], bounds[:0], start))
        box.points, box.bounds = np.append(box.points, points), np.append(box.bounds, bounds)
        for point in points.tolist():
            self._boxes_of[point].append(box)
