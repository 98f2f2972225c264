"""A cash-flow model: named inputs, the ledger that follows from them, and one metric to judge."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import InputError
from sensitivity.core.parameters import Parameters
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.finance.history import History, Recorded
from sensitivity.finance.ledger import Ledger
from sensitivity.finance.metrics import LOWER_IS_BETTER

if TYPE_CHECKING:
    from sensitivity.expressions.tape import Tape
    from sensitivity.finance.formulas import Formulas


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    parameters: Parameters
    vocabulary: Vocabulary
    formulas: Formulas
    tape: Tape
    metrics: tuple[str, ...]  # those that mean something for this model; the objective is first
    recorded: Recorded | None = None
    history: History | None = None
    notes: tuple[str, ...] = ()  # that hold whatever the inputs' values

    @property
    def objective(self) -> str:
        return self.metrics[0]

    @property
    def maximize(self) -> bool:
        return self.objective not in LOWER_IS_BETTER

    def used(self, positions: Ints) -> Bools:
        return self.tape.used()

    def ledger(self, values: Floats) -> Ledger:
        """From parameters by points."""
        return self.formulas.ledger(self.tape.evaluate(values))

    def with_history(self, source: Any) -> Project:
        """The project at another site: the history's mean becomes the base value of its input.

        So the base case, the linear estimates and the bootstrap all describe the same sun.
        `source` is a file's path, a table, or a `History`.
        """
        if self.recorded is None:
            raise InputError(
                "This model has no input that a history could stand for. Leave the history out, "
                "or use a solar-farm case such as london-farm."
            )
        history = self.recorded.history(source)
        values, entries = (
            self.parameters.values.copy(),
            self.parameters.positions[self.recorded.name],
        )
        growth = self.parameters.family_at(entries[0]).growth
        values[entries] = history.totals.mean() * (1 if growth is None else growth)
        return replace(self, parameters=self.parameters.with_values(values), history=history)
