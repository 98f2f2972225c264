"""A program's yearly cash flows, each linear in its variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.expressions.tape import Tape
from sensitivity.finance.ledger import DEBT_LINES, LOAN, REVENUE, Ledger
from sensitivity.finance.metrics import metric_names

DISCOUNT, ENERGY = "discount", "energy"  # the two series that are not money


@dataclass(frozen=True, eq=False)
class Accounts:
    years: Ints
    series: tuple[str, ...]
    tape: Tape  # from the parameters to a coefficient for each term
    cells: Ints  # for each term: series * len(years) + year
    columns: Ints  # for each term: its variable, or -1 for a constant

    @property
    def metrics(self) -> list[str]:
        return metric_names(ENERGY in self.series, LOAN in self.series)

    @cached_property
    def entries(self) -> dict[str, tuple[str, int]]:
        """Each year of each line of money, by a name such as `revenue[2030]`."""
        lines = [name for name in self.series if name not in (DISCOUNT, ENERGY)]
        return {f"{line}[{k}]": (line, at) for line in lines for at, k in enumerate(self.years)}

    def identity(self, values: Floats) -> list[Floats]:
        """What tells two loans apart, as the program itself holds nothing of them."""
        return [self.cells.astype(float), self.tape.evaluate(values)] if LOAN in self.series else []

    def ledger(self, coefficients: Floats, x: Floats) -> Ledger:
        """From the terms' coefficients and their variables' values, both terms by points."""
        return self._sum(coefficients * np.where(self.columns[:, None] < 0, 1, x))

    def at(self, values: Floats, x: Floats) -> Ledger:
        return self.ledger(self.tape.evaluate(values)[:, None], x[self.columns, None])

    def rates(self, values: Floats, direction: Floats, x: Floats, x_rates: Floats) -> Ledger:
        """The ledger's rate of change along a direction, by the chain rule through dx/dp."""
        direct = self.tape.one_sided(values, direction) * np.append(x, 1)[self.columns]
        through_x = self.tape.evaluate(values) * np.append(x_rates, 0)[self.columns]
        return self._sum((direct + through_x)[:, None])

    def _sum(self, terms: Floats) -> Ledger:
        totals = (self._adder @ terms).reshape(len(self.series), len(self.years), -1)
        lines = dict(zip(self.series, totals, strict=True))
        discount, energy = lines.pop(DISCOUNT), lines.pop(ENERGY, None)
        debt = {name: lines.pop(name) for name in DEBT_LINES if name in lines}
        # Tax can be a gain in all, and still is no income.
        income = frozenset({REVENUE}) if REVENUE in lines else None
        return Ledger(self.years, lines, discount, energy, income, debt=debt)

    @cached_property
    def _adder(self) -> Sparse:
        terms = np.arange(len(self.cells))
        shape = len(self.series) * len(self.years), len(terms)
        return sparse.csr_array((np.ones(len(terms)), (self.cells, terms)), shape)
