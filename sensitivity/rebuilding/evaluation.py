"""Solves the parts of a batch, whose models may differ in their rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import How, Journal, Outcomes, Rows, SolveOptions
from sensitivity.core.vocabulary import Plan
from sensitivity.nonlinear.solution import Solved
from sensitivity.rebuilding.checks import Purpose
from sensitivity.rebuilding.parts import BatchDivider, Failure
from sensitivity.resolve.recourse.commitment import Commitment
from sensitivity.resolve.solution import ProgramSolution

_OTHER_INTEGERS = "the model has other integer variables here, so the plan cannot be held"


class Plans:
    """Plans as vectors in the base model's order. A plan of a model with other integer variables
    has one more entry, its number here. A variable that a model lacks counts as 0."""

    def __init__(self, base: Solved) -> None:
        self.base, self._others = base, list[Plan]()

    def vector(self, plan: Plan) -> Floats:
        values = [plan.get(name, 0.0) for name in self.base.plan]
        if plan.keys() != self.base.plan.keys():
            if plan not in self._others:
                self._others.append(plan)
            values.append(self._others.index(plan))
        return np.array(values, dtype=float)

    def named(self, plan: Floats) -> Plan:
        names = self.base.plan
        return (
            self.base.named(plan)
            if len(plan) == len(names)
            else {**dict.fromkeys(names, 0.0), **self._others[int(plan[-1])]}
        )

    def held_in(self, solution: Solved, plan: Floats) -> Floats | None:
        """The plan in another model's order, if that has the same integer variables."""
        base = self.base
        named = base.named(plan) if len(plan) == len(base.plan) else self._others[int(plan[-1])]
        if named.keys() != solution.plan.keys():
            return None
        return np.array([named[name] for name in solution.plan], dtype=float)


def evaluate(
    divider: BatchDivider,
    plans: Plans,
    commitment: Commitment | None,
    batch: Batch,
    options: SolveOptions,
    outputs: Sequence[str],
    journal: Journal | None,
) -> Outcomes:
    """A part with the base model's shape writes its solves to the journal as it goes. The others
    are written when they are finished, so that their points are not built again."""
    base = plans.base
    base_plan = plans.vector(base.plan)
    held = base_plan if options.fixed is None and options.plan == "hold" else options.fixed
    holds_another = held is not None and not np.array_equal(held, base_plan)
    key = held if base.plan and not commitment else base_plan  # the journal files rows under it
    # If a commitment leaves some integers free, a row's plan need not be that key.
    own_rows = None if commitment and len(commitment.first.integers) < len(base_plan) else journal
    results = Assembler(len(batch), outputs, base.program.sign, base_plan)
    finished = [np.empty(0, np.intp)]
    for rows in results.recall(own_rows, key):
        results.store(rows, key)
        finished.append(rows.points)
    purpose = Purpose.STATISTICS if options.statistics_only else Purpose.RESULTS
    purpose = purpose if options.fixed is None else Purpose.HOLDING
    options = replace(options, fixed=None)

    for part in divider.parts(batch, purpose, np.concatenate(finished)):
        if isinstance(part, Failure):
            results.fail(part.point, part.message, part.status)
            continue
        solution, own, present = part.solution, options, outputs
        # A batch has one audit, so only a part with most of its points may be screened.
        if part.one_by_one or 2 * len(part.points) <= len(batch):
            own = replace(own, method="exact")
        if not part.base_shape:
            known = {*solution.variables.index, *solution.duals.index}
            present = [name for name in outputs if name.removeprefix("dual:") in known]
        if held is not None and (holds_another or not part.base_shape):
            if (plan := plans.held_in(solution, held)) is None:
                for point in part.points.tolist():
                    results.fail(point, _OTHER_INTEGERS)
                continue
            own = own.holding(plan)
        at_end = holds_another or not part.base_shape or (commitment and part.one_by_one)
        as_it_goes = _PartOfJournal(journal, part.points) if journal and not at_end else None
        if commitment:
            assert isinstance(solution, ProgramSolution)  # a nonlinear model commits nothing
            found = commitment.evaluate(solution, part.batch, own, present, as_it_goes)
        else:
            found = solution.evaluate(part.batch, own, present, as_it_goes)
        named = None if part.base_shape else [plans.vector(solution.named(p)) for p in found.plans]
        results.add(part.points, found, named)
        results.how[part.interpolated] = How.INTERPOLATED
        # A journal knows plans only in the base model's variables, so others are solved again.
        if own_rows and at_end and (commitment or solution.plan.keys() == base.plan.keys()):
            results.record(own_rows, key, part.points)
    results.renumber(np.arange(len(batch)))
    return results.outcomes()


@dataclass(frozen=True, eq=False)
class _PartOfJournal:
    """A journal as a part sees it, with its points numbered from 0."""

    journal: Journal
    points: Ints  # in rising order

    def recall(self, held: Floats | None) -> list[Rows]:
        own = (rows.only(np.isin(rows.points, self.points)) for rows in self.journal.recall(held))
        return [_renumbered(rows, np.searchsorted(self.points, rows.points)) for rows in own]

    def record(self, held: Floats | None, rows: Rows) -> None:
        self.journal.record(held, _renumbered(rows, self.points[rows.points]))


def _renumbered(rows: Rows, points: Ints) -> Rows:
    new = dict(zip(rows.points.tolist(), points.tolist(), strict=True))
    plans = {new[point]: plan for point, plan in rows.plans.items()}
    messages = {new[point]: text for point, text in rows.messages.items()}
    return replace(rows, points=points, plans=plans, messages=messages)
