"""The searches that `alternatives` needs, and their division among processes."""

from dataclasses import dataclass, field, replace
from functools import partial

from sensitivity.analysis.alternatives.searching import Surroundings
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.core.progress import progress
from sensitivity.resolve.workers import Workers
from sensitivity.solver.milp import Best

_SLOW = 1.0  # nominal seconds of one search, from which they are divided
_PARTS = 3  # of the decisions. Searches learn from each other only within a part, so these are few.


@dataclass(frozen=True)
class Agenda:
    """Decisions are given by their numbers."""

    plans: int  # after the base plan
    forced: list[int]
    priced: list[int]  # those of the forced that get a cost factor
    spanned: list[int]
    ceiling: float  # on the objective, for the spans

    def divided(self) -> list["Agenda"]:
        """The ranking, and then parts of the decisions, with those left out dealt evenly."""
        order = [*dict.fromkeys([*self.forced, *self.spanned])]
        parts = [replace(self, forced=[], spanned=[])] if self.plans else []
        for own in filter(None, (order[k::_PARTS] for k in range(_PARTS))):
            forced, spanned = ([j for j in js if j in own] for js in (self.forced, self.spanned))
            parts.append(replace(self, plans=0, forced=forced, spanned=spanned))
        return parts


@dataclass(frozen=True)
class Findings:
    """By decision, from the methods of `Surroundings`."""

    ranked: list[Best] = field(default_factory=list)
    forced: dict[int, Best] = field(default_factory=dict)
    factors: dict[int, tuple[float, Status]] = field(default_factory=dict)
    ends: dict[tuple[int, int], tuple[float, Status]] = field(default_factory=dict)  # and by side


def findings(around: Surroundings, agenda: Agenda, options: SolveOptions, cost: float) -> Findings:
    """`cost` is that of one search. It alone decides the division, so `jobs` changes no digit."""
    if cost < _SLOW:
        return _searched(agenda, around)
    found, tasks = Findings(), [partial(_searched, part) for part in agenda.divided()]
    with progress("Searching near the optimum", len(tasks)) as advance:
        for part in Workers(around.afresh()).run(tasks, options, cost * len(tasks)):
            found.ranked.extend(part.ranked)
            found.forced.update(part.forced)
            found.factors.update(part.factors)
            found.ends.update(part.ends)
            advance(1)
    return found


def _searched(agenda: Agenda, around: Surroundings) -> Findings:
    around = around.afresh()
    found = Findings(around.ranked(agenda.plans))
    with progress("Decisions left out", len(agenda.forced)) as advance:
        for j in agenda.forced:
            found.forced[j] = around.forced(j)
            if j in agenda.priced:
                found.factors[j] = around.cost_factor(j)
            advance(1)
    with progress("Spans", len(agenda.spanned)) as advance:
        for j in agenda.spanned:
            found.ends.update({(j, side): around.end(j, side, agenda.ceiling) for side in (-1, 1)})
            advance(1)
    return found
