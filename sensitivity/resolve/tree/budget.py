"""Limits the tree's work to what HiGHS would spend. It is counted, so every run decides alike.

A unit is about a microsecond on the machine where these rates were fitted. Only ratios matter.
"""

from dataclasses import dataclass

import numpy as np

from sensitivity.program.layout import Layout

_TRIAL_SHARE = 0.01  # of what HiGHS would spend on the batch: allowed before any point is proven
# One point's search may cost this many searches by HiGHS, which has cuts and may do far better.
_LONGEST_SEARCH = 20
_SCREENING_SOLVES = 180  # at the extremes, in the audit and in the tail
TIME_SHARE = 0.1  # of a point's time limit; HiGHS gets the rest


def search_work(layout: Layout, nodes: int, pivots: int) -> float:
    """One search by HiGHS, if it takes as many nodes and pivots as the base case did."""
    size = layout.constraint_count
    return 8000 + max(25 * size + nodes * (200 + size / 2), 100 * pivots)


@dataclass(eq=False)
class TreeBudget:
    """The work spent on one batch. Each proven point raises the limit by one search by HiGHS."""

    search: float  # the work of such a search
    points: int
    credit: float  # searches' worth of work that is allowed from the start
    time_limit: float = np.inf
    node_limit: int | None = None
    # If screening is the alternative: the number of points that would share its full solves.
    screened: int | None = None
    spent: float = 0.0
    holding: float = 0.0  # the work of valuing one plan at every point
    plans: int = 1
    _search_began: float = 0.0
    _finished: int = 0

    @property
    def seconds(self) -> float:
        """For the search at one reference point."""
        return TIME_SHARE * self.time_limit

    @property
    def search_spent(self) -> float:
        return self.spent - self._search_began

    def allows(self, finished: int) -> bool:
        """Whether to go on, now that at least `finished` points are proven."""
        self._finished = max(self._finished, finished)
        allowed = self.search * (self._finished + self.credit + _TRIAL_SHARE * self.points)
        if self.screened is not None and self.screened > 2 * _SCREENING_SOLVES:
            solves = _SCREENING_SOLVES * self.points / self.screened
            screening = solves * self.search + self.plans * self.holding
            allowed = min(allowed, 2 * screening * min(self._finished / self.points + 0.5, 1))
        return self.spent <= allowed + self.holding

    def allows_node(self, nodes: int) -> bool:
        if nodes == self.node_limit or self.search_spent > _LONGEST_SEARCH * self.search:
            return False
        return self.search_spent < self.search or self.allows(0)

    def count_reference(self, layout: Layout) -> None:
        self._search_began = self.spent
        self.spent += 400 + layout.size / 20

    def count_lp(self, layout: Layout, pivots: int) -> None:
        size = layout.constraint_count
        self.spent += 200 + size + pivots * (15 + size / 40)

    def count_trial(self, layout: Layout, points: int) -> None:
        """Trying one basis at so many other points."""
        size = layout.constraint_count
        self.spent += 300 + 0.7 * size + points * (3 + size / 10)
