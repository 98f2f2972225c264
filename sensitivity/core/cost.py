"""What work costs, and how much of it a budget buys.

The unit is a nominal second of one core. It is worked out from counts, such as a matrix's size,
and never read from the clock, so every machine and every run decides alike. It matches real time
only to a small factor.
"""

from collections.abc import Callable
from dataclasses import dataclass

from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import PlanOption


@dataclass(frozen=True)
class Cost:
    """Of solving a model again at one point. A batch that reuses its work can be far cheaper."""

    search: float = 0.0  # nominal seconds, if the plan is chosen again
    held: float = 0.0  # nominal seconds, if it is held
    nodes: int = 0  # of the base case's branch and bound
    large: bool = False  # whether a basis is seldom optimal twice, so each point takes a solve
    # The share of a small trial batch that a few bases settle with the plan held.
    reuse: Callable[[Batch], float] = lambda batch: 1.0
    # In a large model that falls apart into blocks: of a held point among hundreds. Else None.
    by_blocks: float | None = None

    def of(self, plan: PlanOption) -> float:
        return self.search if plan == "optimize" else self.held


@dataclass(frozen=True)
class Budget:
    """The work that one part of an analysis may take."""

    seconds: float  # nominal

    def buys(self, each: float, most: int) -> int:
        """How many pieces of work fit, up to `most`, if one costs `each` nominal seconds."""
        return most if most * each <= self.seconds else int(self.seconds / each)
