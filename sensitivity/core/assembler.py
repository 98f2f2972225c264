"""Puts the results of a batch together in its order, as they arrive in pieces."""

from collections.abc import Iterator, Sequence

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import PENDING, Audit, How, Journal, Outcomes, Rows, Status


class Assembler:
    """The latest result at each point, and the distinct plans, of which `base_plan` is number 0.

    `rows` holds minimized values. `sign` turns them into the user's, which `Outcomes` hold.
    """

    def __init__(
        self, count: int, outputs: Sequence[str], sign: float, base_plan: Floats | None = None
    ) -> None:
        self._names, self._sign = list(outputs), sign
        self.rows = Rows.pending(np.arange(count), len(outputs))
        self.how = np.full(count, How.SOLVED, dtype=np.int8)
        self.plan = np.full(count, -1)  # a position in `plans`
        self.plans: list[Floats] = []
        self.audit: Audit | None = None
        self._breaches: dict[str, list[Ints]] = {}
        self._numbers: dict[bytes, int] = {}
        if base_plan is not None:
            self.number(base_plan)

    def number(self, plan: Floats) -> int:
        """The plan's position in `plans`, to which it is added if it is new."""
        if plan.tobytes() not in self._numbers:
            self._numbers[plan.tobytes()] = len(self.plans)
            self.plans.append(plan)
        return self._numbers[plan.tobytes()]

    def store(self, rows: Rows, held: Floats | None = None, how: How = How.SOLVED) -> None:
        """Rows from a worker or a journal. Their plan is `held`, or else the one each names."""
        own, at = self.rows, rows.points
        own.status[at], own.objective[at], own.bound[at] = rows.status, rows.objective, rows.bound
        own.outputs[at], self.how[at], self.plan[at] = rows.outputs, how, -1
        own.messages.update(rows.messages)
        if held is not None:
            self.plan[at[rows.status == Status.OPTIMAL]] = self.number(held)
        for point, plan in sorted(rows.plans.items()):
            self.plan[point] = self.number(plan)

    def add(self, points: Ints, part: Outcomes, plans: Sequence[Floats] | None = None) -> None:
        """The outcomes of a smaller batch, which stands at `points` and may lack some outputs.

        `plans` replace its own, for a model whose integer variables are in another order.
        """
        own = self.rows
        own.status[points], self.how[points] = part.status, part.how
        own.objective[points] = self._sign * part.objective
        own.bound[points] = self._sign * part.bound
        for column, name in enumerate(self._names):
            own.outputs[points, column] = part.outputs.get(name, np.nan)
        own.messages.update({int(points[at]): text for at, text in part.messages.items()})
        for name, broken in part.breaches.items():
            self._breaches.setdefault(name, []).append(points[broken])
        numbers = [self.number(plan) for plan in (part.plans if plans is None else plans)]
        self.plan[points] = np.array([*numbers, -1])[part.plan]
        if part.audit and not (self.audit and self.audit.failed):  # a failed audit stays in view
            self.audit = part.audit

    def fail(self, point: int, message: str, status: Status = Status.ERROR) -> None:
        self.rows.status[point] = status
        if message:
            self.rows.messages[point] = message

    def recall(self, journal: Journal | None, held: Floats | None) -> Iterator[Rows]:
        """The journal's rows, checked to fit this batch. The caller stores those that it wants."""
        for rows in journal.recall(held) if journal else ():
            in_batch = ((rows.points >= 0) & (rows.points < len(self.plan))).all()
            whole_plans = all(plan.shape == self.plans[0].shape for plan in rows.plans.values())
            if not (in_batch and whole_plans and rows.outputs.shape[1] == len(self._names)):
                raise InputError(
                    "The journal holds rows of another study. Delete it to start again."
                )
            yield rows

    def record(self, journal: Journal, held: Floats | None, points: Ints) -> None:
        """Write these points to the journal, with their plans unless one was `held`."""
        chosen = np.zeros(len(self.plan), dtype=bool)
        chosen[points] = True
        rows = self.rows.only(chosen)
        if held is None:
            planned = points[self.plan[points] >= 0].tolist()
            rows.plans.update({point: self.plans[self.plan[point]] for point in planned})
        journal.record(held, rows)

    def renumber(self, points: Ints, first: int = 1) -> None:
        """Order the plans from number `first` on by the first of these points that has each.

        No number then depends on which worker finished first. Plans that none has are dropped.
        """
        used = self.plan[np.sort(points)]
        order = [*range(first), *dict.fromkeys(used[used >= first].tolist())]
        numbers = np.full(len(self.plans) + 1, -1)
        numbers[order] = np.arange(len(order))
        self.plan[:], self.plans = numbers[self.plan], [self.plans[old] for old in order]
        self._numbers = {plan.tobytes(): new for new, plan in enumerate(self.plans)}

    def outcomes(self) -> Outcomes:
        """A point that got no result is an error."""
        rows = self.rows
        return Outcomes(
            objective=self._sign * rows.objective + 0.0,  # adding 0 clears a -0
            bound=self._sign * rows.bound + 0.0,
            status=np.where(rows.status == PENDING, Status.ERROR, rows.status).astype(np.int8),
            how=self.how,
            plan=self.plan,
            plans=tuple(self.plans),
            outputs=dict(zip(self._names, rows.outputs.T, strict=True)),
            messages=rows.messages,
            audit=self.audit,
            breaches={name: np.sort(np.hstack(at)) for name, at in self._breaches.items()},
        )
