"""The best plan for each of several criteria, by the extensive form or by decomposition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, option, warn
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.resolve.recourse.benders import Decomposition
from sensitivity.resolve.recourse.criterion import STALLED, Choice, Criterion, closed, cost_unit
from sensitivity.resolve.recourse.extensive import ExtensiveForm, entry_count, solved
from sensitivity.resolve.recourse.problem import Problem

Algorithm = Literal["extensive", "decomposition"]

_SMALL = 50_000  # numbers: an extensive form that HiGHS solves faster than a few rounds take
_FEW_SAMPLES = 3  # and so it does with this few, whatever the model's size
_LARGEST = 20_000_000  # numbers in an extensive form: about 4 GB in HiGHS
_MANY_INTEGERS = 5_000


@dataclass(frozen=True, eq=False)
class Frontier:
    choices: dict[float, Choice | None]  # by risk weight; None where the hedge is unbounded
    base_costs: Floats  # of the base plan
    algorithm: Algorithm
    rounds: int = 0


def best_plans(
    problem: Problem, criteria: Sequence[Criterion], algorithm: Algorithm | None = None
) -> Frontier:
    """The first criterion must have an optimum."""
    samples = problem.samples
    small = entry_count(samples) <= _SMALL or samples.count <= _FEW_SAMPLES
    if algorithm is None:
        algorithm = "extensive" if small or _chosen_again(problem) else "decomposition"
    search = _Extensive(problem) if algorithm == "extensive" else Decomposition(problem)
    choices = []
    with progress("Hedging", len(criteria)) as advance:
        for criterion in criteria:
            choices.append(search.best(criterion))
            if choices[0] is None:
                raise problem.no_plan(str(Status.UNBOUNDED))
            advance(1)
    known = [choice for choice in choices if choice is not None]
    if not np.isnan(search.base_costs).any():
        known.insert(0, Choice(samples.commitment.plan, search.base_costs))
    best = {
        criterion.weight: choice and _best_of(known, criterion, choice)
        for criterion, choice in zip(criteria, choices, strict=True)
    }
    return Frontier(best, search.base_costs, algorithm, search.rounds)


def _best_of(known: list[Choice], criterion: Criterion, own: Choice) -> Choice:
    """A plan found for another weight may be better, or as good and better on the other measure.

    Of plans that are as good on both, the first is kept, so that a tie changes no plan.
    """
    noise = closed(own.costs)
    for measure in (criterion, replace(criterion, weight=0.5)):
        values = np.array([measure(each.costs) for each in known])
        known = [known[at] for at in np.flatnonzero(values <= values.min() + noise)]
    return replace(own, plan=known[0].plan, costs=known[0].costs)


def _chosen_again(problem: Problem) -> list[str]:
    """The integers that are not committed. With any, Q is not convex and has no cuts."""
    stages = dict.fromkeys(part.stage for part in problem.samples.parts)
    families = (each.program.columns.families[at] for each in stages for at in each.integers)
    return list(dict.fromkeys(families))


class _Extensive:
    rounds = 0

    def __init__(self, problem: Problem) -> None:
        samples, again = problem.samples, listing(_chosen_again(problem), 3)
        remedy = f"Use fewer samples, or add {again} to {option('commit')}."
        if again and (size := entry_count(samples)) > _LARGEST:
            raise InputError(
                f"Integers are chosen again in each sample, so all {samples.count:,} samples must "
                f"be one program. It would hold {size:,} numbers, above the limit of "
                f"{_LARGEST:,}. {remedy}"
            )
        self._problem, self._commitment = problem, samples.commitment
        self.base_costs = problem.costs(self._commitment.plan)
        self._costs = {self._commitment.plan.tobytes(): self.base_costs}
        self._unit = cost_unit(np.append(self.base_costs, self._commitment.solution.objective))
        self._form = ExtensiveForm.of(samples)
        if again and len(self._form.integers) > _MANY_INTEGERS:
            warn(
                f"Integers are chosen again in each sample, so the hedge is one MILP with "
                f"{len(self._form.integers):,} of them, which can take very long. {remedy} "
                f"{option('time_limit')} gives the best plan found in that time."
            )

    def best(self, criterion: Criterion) -> Choice | None:
        problem, form, first = self._problem, self._form, self._commitment.first
        search = replace(problem.search, counts=first.counts)
        found = solved(form.problem(criterion, self._unit), form.integers, search)
        if found.status is Status.INFEASIBLE:
            raise problem.infeasible(np.arange(problem.samples.count))
        if found.status is Status.UNBOUNDED:
            return None
        plan, status = self._commitment.plan, str(found.status)
        if found.plan is not None:
            plan = problem.tidied(found.answer.x[: len(first.columns)], first.integers)
        elif found.status not in (Status.TIME_LIMIT, Status.NODE_LIMIT):
            raise problem.no_plan(status)
        # Where only the tail counts, the program leaves the other samples' recourse unoptimized.
        if plan.tobytes() not in self._costs:
            self._costs[plan.tobytes()] = problem.costs(plan)
        if np.isnan(costs := self._costs[plan.tobytes()]).any():
            raise problem.no_plan(status if found.plan is None else STALLED)
        return Choice(plan, costs, found.bound * self._unit, status).settled(criterion, self._unit)
