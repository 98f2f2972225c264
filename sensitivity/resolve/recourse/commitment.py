"""What a committed plan is worth in each sample, with everything else chosen again."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.outcomes import Outcomes, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.stages import FirstStage, SecondStage
from sensitivity.resolve.recourse.variables import committed_columns
from sensitivity.resolve.solution import MatrixSolution, ProgramSolution

_UNBUILT = "the model could not be built"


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

    def over(self, batch: Batch) -> "Samples":
        """The points of a batch, compiled once for any number of plans."""
        parts, failed = [], dict.fromkeys(range(len(batch)), _UNBUILT)
        for points, compiled, own in self.solution.compiled_for(batch):
            if lacking := sorted({*self.first.columns} - {*compiled.program.columns}):
                failed |= dict.fromkeys(points.tolist(), f"the model has no {listing(lacking, 3)}")
                continue
            if compiled not in self._stages:
                self._stages[compiled] = SecondStage(compiled, self.first)
            parts.append(Part(points, self._stages[compiled], own, compiled is self._base))
            for point in points.tolist():
                del failed[point]
        return Samples(self, len(batch), parts, failed)


def commitment_of(solution: Solution, commit: Any) -> Commitment | None:
    """None if nothing is committed."""
    if not isinstance(solution, MatrixSolution):
        if commit is None:
            return None
        raise InputError(
            f"A cash-flow model has no variables to commit. Leave out {option('commit')}."
        )
    if commit is None and not (solution.plan or solution.vocabulary.committed):
        return None
    commitment = Commitment(solution, commit)
    return commitment if commitment.first.columns else None


@dataclass(frozen=True, eq=False)
class Part:
    """The points that one compiled program serves."""

    points: Ints
    stage: SecondStage
    batch: Batch  # in that program's parameters
    is_base: bool  # whether the first stage was read from that program


@dataclass(frozen=True, eq=False)
class Samples:
    commitment: Commitment
    count: int
    parts: list[Part]
    failed: dict[int, str]  # the points that are in no part, and why

    def evaluate(
        self, plan: Floats, options: SolveOptions, outputs: Sequence[str] = ()
    ) -> Outcomes:
        """Q(plan) at each point, in the user's sense."""

        def run(part: Part) -> Outcomes:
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

        def run(part: Part) -> Outcomes:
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

    def _by_part(self, run: Callable[[Part], Outcomes], names: Sequence[str]) -> Outcomes:
        results = Assembler(self.count, names, self.commitment.sign)
        for point, reason in self.failed.items():
            results.fail(point, reason)
        for part in self.parts:
            results.add(part.points, run(part))
        return results.outcomes()
