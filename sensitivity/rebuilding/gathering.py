"""Solves the parts of a batch, and puts their results together in the batch's order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import Audit, How, Journal, Outcomes, Rows, SolveOptions, Status
from sensitivity.core.vocabulary import Plan
from sensitivity.rebuilding.parts import Failure, Part
from sensitivity.resolve.solution import ProgramSolution

OTHER_INTEGERS = "the model has other integer variables here, so the plan cannot be held"


class Plans:
    """Plans as vectors in the base model's order. A plan of a model with other integer variables
    has one more entry, its number here. A variable that a model lacks counts as 0."""

    def __init__(self, base: ProgramSolution) -> None:
        self._base, self._others = base, list[Plan]()

    def vector(self, plan: Plan) -> Floats:
        values = [plan.get(name, 0.0) for name in self._base.plan]
        if plan.keys() != self._base.plan.keys():
            if plan not in self._others:
                self._others.append(plan)
            values.append(self._others.index(plan))
        return np.array(values, dtype=float)

    def named(self, plan: Floats) -> Plan:
        names = self._base.plan
        return (
            self._base.named(plan)
            if len(plan) == len(names)
            else {**dict.fromkeys(names, 0.0), **self._others[int(plan[-1])]}
        )

    def held_in(self, solution: ProgramSolution, plan: Floats) -> Floats | None:
        """The plan in another model's order, if that has the same integer variables."""
        base = self._base
        named = base.named(plan) if len(plan) == len(base.plan) else self._others[int(plan[-1])]
        if named.keys() != solution.plan.keys():
            return None
        return np.array([named[name] for name in solution.plan], dtype=float)


class Gathering:
    """One batch under way."""

    def __init__(
        self,
        base: ProgramSolution,
        plans: Plans,
        count: int,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
        held: Floats | None = None,
    ) -> None:
        self._base, self._plans, self._options = base, plans, options
        self._outputs, self._journal = list(outputs), journal
        base_plan = plans.vector(base.plan)
        self._held = base_plan if held is None and options.plan == "hold" else held
        self._key = self._held if base.plan else base_plan  # under which the journal has results
        self._is_base_plan = held is None or np.array_equal(held, base_plan)
        self._numbers = {base_plan.tobytes(): 0}
        self._audit: Audit | None = None
        objective, bound = np.full((2, count), np.nan)
        status, how = np.full(count, Status.ERROR, np.int8), np.full(count, How.SOLVED, np.int8)
        columns = {name: np.full(count, np.nan) for name in outputs}
        self._found = Outcomes(
            objective, status, how, np.full(count, -1), (), columns, {}, None, bound=bound
        )

    def recall(self) -> Ints:
        """Takes over the journal's finished points, and returns them."""
        found, sign, known = self._found, self._base.program.sign, [np.empty(0, np.intp)]
        for rows in self._journal.recall(self._key) if self._journal else ():
            fits = ((rows.points >= 0) & (rows.points < len(found.status))).all()
            if not fits or rows.outputs.shape[1] != len(self._outputs):
                raise InputError(
                    "The journal holds rows of another study. Delete it to start again."
                )
            known.append(rows.points)
            found.status[rows.points] = rows.status
            found.objective[rows.points] = sign * rows.objective + 0.0
            found.bound[rows.points] = sign * rows.bound
            for name, values in zip(self._outputs, rows.outputs.T, strict=True):
                found.outputs[name][rows.points] = values
            found.messages.update(rows.messages)
            if self._key is not None:
                found.plan[rows.points[rows.status == Status.OPTIMAL]] = 0
            for point, plan in rows.plans.items():
                found.plan[point] = self._number(plan)
        return np.concatenate(known)

    def add(self, parts: Iterable[Part | Failure]) -> None:
        for part in parts:
            if isinstance(part, Failure):
                self._fail([part.point], part.status, part.message)
            elif part.on_base and self._is_base_plan:
                self._store(part, self._on_base(part))
            elif (found := self._elsewhere(part)) is None:
                self._fail(part.points.tolist(), Status.ERROR, OTHER_INTEGERS)
            else:
                self._store(part, found)
                self._record(part)

    def outcomes(self) -> Outcomes:
        """Plans are numbered by the first point that has them, whatever the order of the work."""
        found, plans = self._found, [np.frombuffer(key).copy() for key in self._numbers]
        order = list(dict.fromkeys([0, *found.plan[found.plan >= 0].tolist()]))
        numbers = np.full(len(plans) + 1, -1)
        numbers[order] = np.arange(len(order))
        return replace(
            found,
            plan=numbers[found.plan],
            plans=tuple(plans[number] for number in order),
            audit=self._audit,
        )

    def _on_base(self, part: Part) -> Outcomes:
        options = self._options
        if 2 * len(part.points) <= len(self._found.status) or part.tabled:
            options = replace(options, method="exact")  # one audit must speak for the batch
        if self._held is not None:
            options = replace(options, plan="hold")
        journal = self._journal and _PartOfJournal(self._journal, part.points)
        return part.solution.evaluate(part.batch, options, self._outputs, journal)

    def _elsewhere(self, part: Part) -> Outcomes | None:
        solution, options = part.solution, replace(self._options, method="exact")
        known = {*solution.variables.index, *solution.duals.index}
        outputs = [name for name in self._outputs if name.removeprefix("dual:") in known]
        if self._held is None:
            return solution.evaluate(part.batch, options, outputs)
        if (plan := self._plans.held_in(solution, self._held)) is None:
            return None
        return solution.evaluate(part.batch, options.holding(plan), outputs)

    def _fail(self, points: list[int], status: Status, message: str) -> None:
        self._found.status[points] = status
        self._found.messages.update(dict.fromkeys(points, message) if message else {})

    def _store(self, part: Part, new: Outcomes) -> None:
        found, points = self._found, part.points
        for name in ("objective", "status", "how", "bound"):
            getattr(found, name)[points] = getattr(new, name)
        for name, values in new.outputs.items():
            found.outputs[name][points] = values
        found.messages.update({int(points[at]): text for at, text in new.messages.items()})
        plans = new.plans
        if not part.on_base:
            plans = tuple(self._plans.vector(part.solution.named(plan)) for plan in plans)
        found.plan[points] = np.array([*map(self._number, plans), -1])[new.plan]
        self._audit = new.audit or self._audit

    def _record(self, part: Part) -> None:
        """A journal knows plans only in the base model's variables, so others are solved again."""
        if not self._journal or part.solution.plan.keys() != self._base.plan.keys():
            return
        found, points, sign = self._found, part.points, self._base.program.sign
        vectors = [np.frombuffer(key) for key in self._numbers]
        searched = points[found.plan[points] >= 0].tolist() if self._key is None else []
        outputs = np.reshape([found.outputs[n][points] for n in self._outputs], (-1, len(points)))
        rows = Rows(
            points,
            found.status[points],
            sign * found.objective[points],
            outputs.T,
            sign * found.bound[points],
            {point: vectors[found.plan[point]] for point in searched},
            {point: found.messages[point] for point in points.tolist() if point in found.messages},
        )
        self._journal.record(self._key, rows)

    def _number(self, plan: Floats) -> int:
        return self._numbers.setdefault(plan.tobytes(), len(self._numbers))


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
