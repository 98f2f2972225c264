"""The variables, duals, metrics and cash flows that re-solves are asked to bring back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, suggestion
from sensitivity.finance.metrics import metric_values
from sensitivity.program.accounts import Accounts
from sensitivity.program.program import Program


@dataclass(frozen=True, eq=False)
class Outputs:
    names: tuple[str, ...] = ()
    entries: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # of u; see `conditions`
    signs: Floats = field(default_factory=lambda: np.empty(0))  # for each name
    accounts: Accounts | None = None  # if a name is a metric; then its terms' variables come last

    def outputs(self, entries: Floats, batch: Batch, base: Floats) -> Floats:
        """Names by points, from the wanted entries by points."""
        outputs = entries[: len(self.names)] * self.signs[:, None] + 0.0
        solved = np.flatnonzero(~np.isnan(entries).any(axis=0))
        if self.accounts is None or not len(solved):
            return outputs
        values = np.repeat(base[:, None], len(solved), axis=1)
        values[batch.positions] = batch[solved].values(base)
        coefficients = self.accounts.tape.evaluate(values)
        ledger = self.accounts.ledger(coefficients, entries[len(self.names) :, solved])
        asked = [name for name, sign in zip(self.names, self.signs, strict=True) if not sign]
        money, lines = {**ledger.lines, **ledger.debt}, self.accounts.entries
        found = {name: money[lines[name][0]][lines[name][1]] for name in asked if name in lines}
        metrics = [name for name in asked if name not in lines]
        for name, value in (found | (metric_values(ledger, metrics) if metrics else {})).items():
            outputs[self.names.index(name), solved] = value
        return outputs


def readout(program: Program, names: Sequence[str]) -> Outputs:
    """A constraint's name stands for its dual. Metrics and cash flows have a sign of 0."""
    if not names:
        return Outputs()
    count, first_dual = len(program.columns), program.layout.constraint_count + len(program.columns)
    books = [*program.accounts.metrics, *program.accounts.entries] if program.accounts else []
    known = dict.fromkeys(books, (0, 0.0))
    known |= {name: (first_dual + row, program.sign) for row, name in enumerate(program.rows)}
    known |= {name: (column, 1.0) for column, name in enumerate(program.columns)}
    # A matrix file can give a row and a column the same name.
    known |= {
        f"dual:{name}": (first_dual + row, program.sign) for row, name in enumerate(program.rows)
    }
    known |= {
        f"reduced_cost:{name}": (first_dual - count + column, program.sign)
        for column, name in enumerate(program.columns)
    }
    for name in names:
        if name not in known:
            raise InputError(
                f"'{name}' is not a variable, constraint or metric of this model. "
                f"{suggestion(name, known)}"
            )
    entries, signs = map(np.array, zip(*(known[name] for name in names), strict=True))
    accounts = None if signs.all() else program.accounts
    if accounts is not None:
        entries = np.concatenate([entries, accounts.columns % count])
    return Outputs(tuple(names), entries, signs, accounts)
