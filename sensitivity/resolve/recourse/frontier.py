"""The best plan for each of several criteria, by the extensive form or by decomposition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, option, warn
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.core.proof import Proof
from sensitivity.program.layout import Arrays
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.decomposition import RESCALE, Choice, Decomposition, tidied
from sensitivity.resolve.benders.master import Master, cost_unit
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.resolve.recourse.extensive import ExtensiveForm, entry_count, mean_stage
from sensitivity.resolve.recourse.problem import Problem
from sensitivity.solver.milp import best_plan

Algorithm = Literal["extensive", "decomposition"]

_SMALL = 50_000  # numbers: an extensive form that HiGHS solves faster than a few rounds take
_FEW_SAMPLES = 3  # and so it does with this few, whatever the model's size
_FEW_DECISIONS = 4  # with more continuous decisions, the rounds grow as the square of their number
_LARGEST = 20_000_000  # numbers in an extensive form: about 4 GB in HiGHS
_SECOND_TRY = 500_000  # numbers, at most, for both algorithms to be tried
_MANY_INTEGERS = 5_000
_MOST_SCALINGS = 8  # each makes the unit of cost at least `RESCALE` times smaller or larger

_GROUPS = 8  # of samples that share a cut; more give tighter cuts, and a larger master
_FEASIBILITY_CUTS = 4  # in a round; each rules out about half of the samples that are left
_PATIENCE = 4  # rounds, or infeasible rounds, after which the master holds a second stage whole
_HELD_SAMPLES, _HELD_NUMBERS = 4, 20_000  # at most so many, each of at most this size


@dataclass(frozen=True, eq=False)
class Frontier:
    choices: dict[float, Choice]  # by risk weight; one has no plan where the hedge is unbounded
    base: Valuation  # of the base plan
    algorithm: Algorithm
    rounds: int = 0


def best_plans(problem: Problem, criteria: Sequence[Criterion]) -> Frontier:
    """The first criterion must have an optimum."""
    algorithm = _algorithm(problem)
    kinds = (_Extensive, _Decomposed) if algorithm == "extensive" else (_Decomposed, _Extensive)
    search, other = kinds[0](problem), cache(lambda: kinds[1](problem))
    has_other = not _chosen_again(problem) and entry_count(problem.samples) <= _SECOND_TRY
    choices: list[Choice] = []
    with progress("Hedging", len(criteria)) as advance:
        for criterion in criteria:
            choice = search.best(criterion)
            # Roundoff stops the two algorithms in different places, so the other may finish.
            if has_other and choice.status in (str(Status.STALLED), str(Status.ERROR)):
                choice = min(choice, other().best(criterion), key=lambda each: each.gap)
            if choice.best is None and not (choices and choice.proof.ended is Status.UNBOUNDED):
                raise problem.no_plan(choice.status)
            choices.append(choice)
            advance(1)
    known = [
        each for each in (search.base, *(c.best for c in choices)) if each and each.is_feasible
    ]
    best = {
        criterion.weight: _best_of(known, criterion, choice)
        for criterion, choice in zip(criteria, choices, strict=True)
    }
    return Frontier(best, search.base, algorithm, search.rounds)


def _algorithm(problem: Problem) -> Algorithm:
    """From the shape alone. Cuts approach a continuous optimum slowly in many dimensions."""
    samples, first = problem.samples, problem.samples.commitment.first
    equations = np.count_nonzero(first.arrays.lower == first.arrays.upper)
    continuous = len(first.columns) - len(first.integers) - equations
    most = min(_SMALL * max(continuous / _FEW_DECISIONS, 1) ** 2, _LARGEST)
    is_small = entry_count(samples) <= most or samples.count <= _FEW_SAMPLES
    return "extensive" if is_small or _chosen_again(problem) else "decomposition"


def _best_of(known: list[Valuation], criterion: Criterion, own: Choice) -> Choice:
    """A plan found for another weight may be better, or as good and better on the other measure.

    Of plans that are as good on both, the first is kept, so that a tie changes no plan.
    """
    if own.best is None:
        return own
    noise = max(own.proof.roundoff, tol.OBJECTIVE_ROUNDOFF * own.best.size(criterion))
    for measure in (criterion, replace(criterion, weight=0.5)):
        values = np.array([each.objective(measure) for each in known])
        known = [known[at] for at in np.flatnonzero(values <= values.min() + noise)]
    proof = replace(own.proof, objective=known[0].objective(criterion))
    return replace(own, best=known[0], proof=proof)


def _chosen_again(problem: Problem) -> list[str]:
    """The integers that are not committed. With any, Q is not convex and has no cuts."""
    stages = dict.fromkeys(part.stage for part in problem.samples.parts)
    families = (each.program.columns.families[at] for each in stages for at in each.integers)
    return list(dict.fromkeys(families))


class _Extensive:
    """One program for each criterion."""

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
        self._valued: dict[bytes, Valuation] = {}
        self.base = self._value(self._commitment.plan)
        self._form = ExtensiveForm.of(samples)
        if again and len(self._form.integers) > _MANY_INTEGERS:
            warn(
                f"Integers are chosen again in each sample, so the hedge is one MILP with "
                f"{len(self._form.integers):,} of them, which can take very long. {remedy} "
                f"{option('time_limit')} gives the best plan found in that time."
            )

    def best(self, criterion: Criterion) -> Choice:
        """Solved again if the optimum turns out far from the size that it was scaled for."""
        sizes = [each.size(criterion) for each in self._valued.values()]
        sizes.append(abs(self._commitment.solution.objective))
        size = min((size for size in sizes if size > 0), default=1.0)
        for _ in range(_MOST_SCALINGS):
            choice = self._solved(criterion, size)
            found = choice.best.size(criterion) if choice.best else 0.0
            too_coarse = choice.proof.ended is Status.OPTIMAL and 0 < RESCALE * found < size
            too_fine = choice.proof.status is Status.STALLED and found > RESCALE * size
            if not (too_coarse or too_fine):
                break
            size = found
        return choice

    def _solved(self, criterion: Criterion, size: float) -> Choice:
        problem, form, first = self._problem, self._form, self._commitment.first
        search, unit = replace(problem.search, counts=first.counts), cost_unit(size)
        arrays = form.problem(criterion, unit)
        found = best_plan(arrays, form.integers, replace(search, objective_size=size / unit))
        if found.status is Status.INFEASIBLE:
            # The tail's rows hold the costs, and a huge penalty there can mislead HiGHS. They
            # never make a plan infeasible, so the claim must hold without them.
            if self.base.is_feasible:
                return Choice(
                    self.base, Proof(self.base.objective(criterion), -np.inf, Status.STALLED)
                )
            if criterion.weight and best_plan(form.arrays, form.integers, search).plan is not None:
                return Choice(None, Proof.without_solution(Status.ERROR))
            raise problem.infeasible(np.arange(problem.samples.count))
        # The plan is valued afresh. Where only the tail counts, the program does not optimize the
        # other samples' recourse.
        if found.plan is not None:
            x = found.answer.x[: len(first.columns)]
            if not (best := self._value(tidied(x, first.arrays, first.integers))).is_feasible:
                return Choice(None, Proof.without_solution(Status.ERROR))
        elif found.status in (Status.TIME_LIMIT, Status.NODE_LIMIT) and self.base.is_feasible:
            best = self.base
        else:
            return Choice(None, found.proof)
        roundoff = tol.OBJECTIVE_ROUNDOFF * best.size(criterion) or tol.SAME * size
        bound, ended = found.proof.safe_bound * unit, found.proof.ended
        return Choice(best, Proof(best.objective(criterion), bound, ended, search.gap, roundoff))

    def _value(self, plan: Floats) -> Valuation:
        if plan.tobytes() not in self._valued:
            costs = self._problem.costs(plan)
            self._valued[plan.tobytes()] = Valuation(plan, costs, slopes=np.empty((len(costs), 0)))
        return self._valued[plan.tobytes()]


class _Decomposed:
    """Each sample is a subproblem, and one set of cuts serves every criterion."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._first = problem, problem.samples.commitment.first
        self._suspects: list[int] = []  # the samples that gave feasibility cuts
        self.rounds = self._infeasible_rounds = 0
        groups = np.arange(problem.samples.count) % _GROUPS
        master = Master(len(self._first.columns), problem.probabilities, groups)
        plan = problem.samples.commitment.plan
        self._benders = Decomposition(self._value, master, plan, costly_rounds=True)
        self.base = self._benders.start

    def best(self, criterion: Criterion) -> Choice:
        problem, first, known = self._problem, self._first, list(self._benders.valued.values())
        search = replace(problem.search, counts=first.counts)
        choice = self._benders.minimize(
            criterion, first.arrays, first.integers, search, known, problem.round_limit
        )
        if choice.proof.status is Status.INFEASIBLE:
            raise problem.infeasible(np.unique(self._suspects))
        return choice

    def _value(self, plan: Floats) -> Valuation:
        problem, samples = self._problem, self._problem.samples
        costs, slopes = problem.linearized(plan)
        failed = np.flatnonzero(np.isnan(costs))
        spaced = np.linspace(0, len(failed) - 1, min(len(failed), _FEASIBILITY_CUTS))
        points = failed[spaced.round().astype(int)].tolist()
        distances = [problem.distance(plan, point) for point in points]
        self._suspects += points
        self.rounds += 1
        self._infeasible_rounds += bool(points)

        held: list[Arrays] = []
        mean = None
        if samples.parts[0].stage.program.layout.size <= _HELD_NUMBERS:
            turns, rest = divmod(self._infeasible_rounds, _PATIENCE)
            if points and not rest and turns <= _HELD_SAMPLES:
                held = [ExtensiveForm.of(samples.only(failed[:1])).arrays]
            if self.rounds == _PATIENCE and len(self._first.integers):
                mean = mean_stage(samples, problem.probabilities)
        usable = [each for each in distances if np.isfinite(each[0])]
        return Valuation(plan, costs, slopes, distances=usable, stages=held, mean_stage=mean)
