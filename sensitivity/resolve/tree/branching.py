"""The parts of a search tree, and the choice of what to branch on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.solver.nodes import Vertex


@dataclass(eq=False)
class Box:
    """Bounds on the branched constraints, and the points for which this box is open."""

    lower: Floats
    upper: Floats
    points: Ints
    bounds: Floats  # of each point's objective in the box
    start: Any = None  # a basis
    skips: int = 0  # references still to come whose searches are not tried on these points
    backoff: int = 0  # doubles each time that trying one did not pay


@dataclass(eq=False)
class Node:
    """A box in the reference point's own search."""

    lower: Floats
    upper: Floats
    bound: float
    start: Any
    origin: Box
    depth: int = 0
    branch: tuple[int, int, float] | None = None  # the constraint, the side, how far it was moved
    vertex: Vertex | None = None
    held: tuple[Floats, Vertex] | None = None  # a plan that was found here
    children: list["Node"] = field(default_factory=list)


class Branching:
    """The first fractional count is chosen, as a fixed order gives all points the same boxes.

    Among the integers themselves, it is the one with the largest product of the gains that
    pseudocosts expect on its two sides (Achterberg, "Constraint Integer Programming", 2007).
    """

    def __init__(self, integers: int, counts: int) -> None:
        self._integers = integers
        # By side and constraint: the sum of the gains in the bound per unit, and their number.
        self._gains, self._trials = np.zeros((2, 2, integers + counts))

    def learn(self, node: Node, objective: float) -> None:
        """From the LP of a node that still has its parent's bound."""
        if node.branch:
            at, side, distance = node.branch
            self._gains[side, at] += max(objective - node.bound, 0) / distance
            self._trials[side, at] += 1

    def split(self, node: Node, levels: Floats, fractional: Bools, start: Any) -> None:
        at = self._choice(levels, fractional)
        below, above = node.upper.copy(), node.lower.copy()
        below[at], above[at] = np.floor(levels[at]), np.ceil(levels[at])
        inherited = node.bound, start, node.origin, node.depth + 1
        down, up = np.maximum([levels[at] - below[at], above[at] - levels[at]], tol.NEGLIGIBLE)
        node.children = [
            Node(node.lower, below, *inherited, (at, 0, down)),
            Node(above, node.upper, *inherited, (at, 1, up)),
        ]

    def _choice(self, levels: Floats, fractional: Bools) -> int:
        if fractional[self._integers :].any():
            return self._integers + int(fractional[self._integers :].argmax())
        usual = self._gains.sum() / max(self._trials.sum(), 1) or 1.0
        rates = np.where(self._trials > 0, self._gains / np.maximum(self._trials, 1), usual)
        part = levels - np.floor(levels)
        scores = np.maximum(rates * [part, 1 - part], tol.NEGLIGIBLE * usual).prod(axis=0)
        return int(np.where(fractional, scores, -1).argmax())
