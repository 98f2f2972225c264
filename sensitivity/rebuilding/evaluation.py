"""Solves the parts of a batch, whose models may differ in their rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import How, Journal, Outcomes, Rows, SolveOptions
from sensitivity.core.vocabulary import Plan
from sensitivity.rebuilding.checks import Purpose
from sensitivity.rebuilding.parts import BatchDivider, Failure, Part
from sensitivity.resolve.solution import ProgramSolution

_OTHER_INTEGERS = "the model has other integer variables here, so the plan cannot be held"


class Plans:
    """Plans as vectors in the base model's order. A plan of a model with other integer variables
    has one more entry, its number here. A variable that a model lacks counts as 0."""

    def __init__(self, base: ProgramSolution) -> None:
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

    def held_in(self, solution: ProgramSolution, plan: Floats) -> Floats | None:
        """The plan in another model's order, if that has the same integer variables."""
        base = self.base
        named = base.named(plan) if len(plan) == len(base.plan) else self._others[int(plan[-1])]
        if named.keys() != solution.plan.keys():
            return None
        return np.array([named[name] for name in solution.plan], dtype=float)


def evaluate(
    divider: BatchDivider,
    plans: Plans,
    batch: Batch,
    options: SolveOptions,
    outputs: Sequence[str],
    journal: Journal | None,
) -> Outcomes:
    base = plans.base
    base_plan = plans.vector(base.plan)
    held = base_plan if options.fixed is None and options.plan == "hold" else options.fixed
    holds_another = held is not None and not np.array_equal(held, base_plan)
    key = held if base.plan else base_plan  # under which the journal keeps these rows
    results = Assembler(len(batch), outputs, base.program.sign, base_plan)
    finished = [np.empty(0, np.intp)]
    for rows in results.recall(journal, key):
        results.store(rows, key)
        finished.append(rows.points)
    purpose = Purpose.STATISTICS if options.statistics_only else Purpose.RESULTS
    purpose = purpose if options.fixed is None else Purpose.HOLDING
    options = replace(options, fixed=None)
    exact = replace(options, method="exact")

    for part in divider.parts(batch, purpose, np.concatenate(finished)):
        if isinstance(part, Failure):
            results.fail(part.point, part.message, part.status)
            continue
        if part.base_shape and not holds_another:
            # A batch has one audit, so only a part with most of its points may be screened.
            own = exact if part.one_by_one or 2 * len(part.points) <= len(batch) else options
            own_journal = journal and _PartOfJournal(journal, part.points)
            results.add(part.points, part.solution.evaluate(part.batch, own, outputs, own_journal))
        elif found := _by_names(part, plans, held, exact, outputs):
            named = [plans.vector(part.solution.named(plan)) for plan in found.plans]
            results.add(part.points, found, named)
            # A journal knows plans only in the base model's variables, so others are solved again.
            if journal and part.solution.plan.keys() == base.plan.keys():
                results.record(journal, key, part.points)
        else:
            for point in part.points.tolist():
                results.fail(point, _OTHER_INTEGERS)
        results.how[part.interpolated] = How.INTERPOLATED
    results.renumber(np.arange(len(batch)))
    return results.outcomes()


def _by_names(
    part: Part, plans: Plans, held: Floats | None, options: SolveOptions, outputs: Sequence[str]
) -> Outcomes | None:
    """With the held plan and the outputs matched by name. None if the plan does not fit."""
    solution = part.solution
    if held is not None:
        if (plan := plans.held_in(solution, held)) is None:
            return None
        options = options.holding(plan)
    known = {*solution.variables.index, *solution.duals.index}
    present = [name for name in outputs if name.removeprefix("dual:") in known]
    return solution.evaluate(part.batch, options, present)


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
