"""What a committed plan is worth in each sample, with everything else chosen again."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.selectors import selector_texts
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.stages import FirstStage, SecondStage
from sensitivity.resolve.recourse.variables import committed_columns
from sensitivity.resolve.solution import MatrixSolution, ProgramSolution

BREAKS = "the committed plan breaks"  # opens the message of a point that keeps its value
_UNBUILT = "the model could not be built"
_KEPT_STAGES = 4  # each holds a solved program, and a rebuilt model can have one for every point


class Commitment:
    """A solution's committed variables, which may be none, and their values in it."""

    def __init__(self, solution: MatrixSolution, commit: Any = None) -> None:
        self.solution = solution
        base = Batch((), np.empty((1, 0)))
        _, compiled, point = next(solution.compiled_for(base))
        program, self._base = compiled.program, compiled
        self.search, self.sign = compiled.search, program.sign
        self.quadratic = len(program.layout.hessian) > 0
        numbers = program.tape.evaluate(point.point(program.parameters.values, 0))
        committed = committed_columns(program, solution.vocabulary.committed, commit)
        self.first = FirstStage.of(program, program.layout.unpack(numbers), committed)
        self.plan: Floats = solution.variables[list(self.first.columns)].to_numpy(copy=True)
        self.plan[self.first.integers] = self.plan[self.first.integers].round()
        self._stages: dict[ProgramSolution, SecondStage] = {}

    def named(self, plan: Floats) -> dict[str, float]:
        return dict(zip(self.first.columns, (plan + 0.0).tolist(), strict=True))

    def evaluate(
        self,
        compiled: ProgramSolution,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        """`Solution.evaluate` with the plan committed, for points in the parameters of `compiled`.

        The plans that come back have all of that program's integers, the committed ones too.
        """
        if reason := self._lacks(compiled):
            results = Assembler(len(batch), outputs, self.sign)
            for point in range(len(batch)):
                results.fail(point, reason)
            return results.outcomes()
        if own := [name for name in outputs if self._is_own_row(name)]:
            raise InputError(
                f"{listing(own)} contains only committed variables, so it has no dual with "
                f"{option('plan', 'commit')}. A row that breaks it says so in its `message`."
            )
        stage, plan = self.stage(compiled), self.plan if options.fixed is None else options.fixed
        found = stage.held.evaluate(
            stage.holding(plan, batch), _recourse(options), outputs, journal
        )
        kept = self.named(plan)
        wholes = ({**kept, **stage.held.named(rest)} for rest in found.plans)
        plans = tuple(np.array([whole[name] for name in compiled.plan]) for whole in wholes)
        broken: dict[str, list[Ints]] = defaultdict(list)
        for name, points in stage.breaches(plan, batch):
            broken[name].append(points[found.status[points] != Status.ERROR])
        breaches = {name: at for name, parts in broken.items() if len(at := np.hstack(parts))}
        messages = _breach_messages(breaches) | found.messages
        return replace(found, plans=plans, breaches=breaches, messages=messages)

    def over(self, batch: Batch) -> "Samples":
        """The points of a batch, compiled once for any number of plans."""
        parts, failed = [], dict.fromkeys(range(len(batch)), _UNBUILT)
        for points, compiled, own in self.solution.compiled_for(batch):
            if reason := self._lacks(compiled):
                failed |= dict.fromkeys(points.tolist(), reason)
                continue
            parts.append(SampleGroup(points, self.stage(compiled), own, compiled is self._base))
            for point in points.tolist():
                del failed[point]
        return Samples(self, len(batch), parts, failed)

    def _lacks(self, compiled: ProgramSolution) -> str:
        lacking = sorted({*self.first.columns} - {*compiled.program.columns})
        return f"the model has no {listing(lacking, 3)}" if lacking else ""

    def _is_own_row(self, output: str) -> bool:
        is_row = output.removeprefix("dual:") in self.first.rows.family_of
        return is_row and output not in self.solution.variables

    def stage(self, compiled: ProgramSolution) -> SecondStage:
        stage = self._stages.pop(compiled, None) or SecondStage(compiled, self.first)
        self._stages[compiled] = stage
        if len(self._stages) > _KEPT_STAGES:
            del self._stages[next(iter(self._stages))]  # the longest unused
        return stage


def commitment_of(solution: Solution, commit: Any) -> Commitment | None:
    """None if nothing is committed."""
    if isinstance(solution, MatrixSolution):
        return solution.commitment(_texts(commit))
    if commit is not None:
        raise InputError(
            f"A cash-flow model has no variables to commit. Leave out {option('commit')}."
        )
    return None


def committing(solution: Solution, options: SolveOptions, commit: Any) -> SolveOptions:
    """The options with the user's choice of first stage, which is checked."""
    if commit is None:
        return options
    if options.plan != "commit":
        raise InputError(
            f"{option('commit')} does nothing without {option('plan', 'commit')}. "
            "Give both, or neither."
        )
    commitment_of(solution, texts := _texts(commit))
    return replace(options, commit=texts)


def _texts(commit: Any) -> tuple[str, ...] | None:
    return None if commit is None else tuple(selector_texts(commit))


def _recourse(options: SolveOptions) -> SolveOptions:
    """The options for a second stage, all of whose variables are chosen again."""
    return replace(options, plan="optimize", fixed=None, commit=None)


def _breach_messages(breaches: dict[str, Ints]) -> dict[int, str]:
    names: dict[int, list[str]] = defaultdict(list)
    for name, points in breaches.items():
        for point in points.tolist():
            names[point].append(name)
    words = cache(lambda broken: f"{BREAKS} {listing(broken, len(broken))}")
    return {point: words(tuple(broken)) for point, broken in names.items()}


@dataclass(frozen=True, eq=False)
class SampleGroup:
    """The points that one compiled program serves."""

    points: Ints
    stage: SecondStage
    batch: Batch  # in that program's parameters
    is_base: bool  # whether the first stage was read from that program


@dataclass(frozen=True, eq=False)
class Samples:
    commitment: Commitment
    count: int
    parts: list[SampleGroup]
    failed: dict[int, str]  # the points that are in no part, and why

    def evaluate(
        self, plan: Floats, options: SolveOptions, outputs: Sequence[str] = ()
    ) -> Outcomes:
        """Q(plan) at each point, in the user's sense."""

        def run(part: SampleGroup) -> Outcomes:
            batch = part.stage.holding(plan, part.batch)
            return part.stage.held.evaluate(batch, options, outputs)

        return self._by_part(run, outputs)

    def linearized(self, plan: Floats, options: SolveOptions) -> tuple[Outcomes, Floats]:
        """Also a subgradient of the minimized Q at each point, as points by committed variables."""
        slopes = [f"reduced_cost:{name}" for name in self.commitment.first.columns]
        outcomes = self.evaluate(plan, options, slopes)
        return outcomes, self.commitment.sign * np.column_stack(list(outcomes.outputs.values()))

    def foresight(self, options: SolveOptions) -> Outcomes:
        """The best that each point allows, among the plans that could be committed to."""

        def run(part: SampleGroup) -> Outcomes:
            same = part.is_base and not part.stage.moves_first_stage(part.batch)
            solution = part.stage.solution if same else part.stage.foreseeing
            return solution.evaluate(part.batch, options)

        return self._by_part(run, ())

    def breaches(self, plan: Floats, probabilities: Floats | None = None) -> dict[str, float]:
        """The chance that the plan breaks each constraint of the first stage, likeliest first."""
        weights = np.ones(self.count) if probabilities is None else probabilities
        totals: dict[str, float] = defaultdict(float)
        for part in self.parts:
            for name, points in part.stage.breaches(plan, part.batch):
                totals[name] += weights[part.points[points]].sum()
        ranked = sorted(totals, key=lambda name: -totals[name])
        return {name: float(totals[name] / weights.sum()) for name in ranked}

    def only(self, points: Ints) -> "Samples":
        """These points, which are in order, numbered anew."""
        parts = [
            replace(part, points=np.searchsorted(points, part.points[at]), batch=part.batch[at])
            for part in self.parts
            if len(at := np.flatnonzero(np.isin(part.points, points)))
        ]
        failed = {at: self.failed[p] for at, p in enumerate(points.tolist()) if p in self.failed}
        return Samples(self.commitment, len(points), parts, failed)

    def _by_part(self, run: Callable[[SampleGroup], Outcomes], names: Sequence[str]) -> Outcomes:
        results = Assembler(self.count, names, self.commitment.sign)
        for point, reason in self.failed.items():
            results.fail(point, reason)
        for part in self.parts:
            results.add(part.points, run(part))
        return results.outcomes()
