"""A project's money and energy by year, at one point or at a batch of points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

ByYear = Mapping[int, Any]  # a number or an expression for each year

# The lines that tax and debt know by name.
REVENUE, OM, CAPITAL, TAX, TAX_CREDIT = "revenue", "om_cost", "capital_cost", "tax", "tax_credit"
LOAN, INTEREST, PRINCIPAL, TAX_SAVING = "loan", "interest", "principal", "interest_tax_saving"
DEBT_LINES = (LOAN, INTEREST, PRINCIPAL, TAX_SAVING)
EQUITY = "equity"  # the project's net money and the debt's lines together
SOURCES = ("contract_revenue", "market_revenue", "storage_revenue")  # they add up to the revenue


@dataclass(frozen=True, eq=False)
class Ledger:
    """Arrays are years by points. Years are consecutive, and money moves at their end.

    A ledger of rates has the same form, and holds each number's derivative along a direction.
    """

    years: Ints
    lines: Mapping[str, Floats]  # signed money: income is positive
    discount: Floats  # what turns each year's money into present value
    energy: Floats | None = None  # kWh
    income: frozenset[str] | None = None  # the lines that are not costs; by default those above 0
    line_discounts: Mapping[str, Floats] = field(default_factory=dict)  # in place of `discount`
    in_advance: frozenset[str] = frozenset()  # lines that are paid at the start of their year
    start: int | None = None  # the year that repayment counts from; by default the first with money
    debt: Mapping[str, Floats] = field(default_factory=dict)  # `DEBT_LINES`; no part of `net`

    def discount_of(self, line: str) -> Floats:
        return self.line_discounts.get(line, self.discount)

    @cached_property
    def net(self) -> Floats:
        return np.asarray(sum(self.lines.values()))

    @cached_property
    def present(self) -> dict[str, Floats]:
        """Each line, discounted."""
        return {name: line * self.discount_of(name) for name, line in self.lines.items()}

    @cached_property
    def discounted(self) -> Floats:
        return np.asarray(sum(self.present.values()))

    @cached_property
    def flows(self) -> Floats:
        """The net money at each year's end, when it really moves."""
        flows = self.net.copy()
        for name in self.in_advance:
            flows[1:] -= self.lines[name][1:]
            flows[:-1] += self.lines[name][1:]
        return flows

    @cached_property
    def financing(self) -> Floats:
        """What debt adds to the owner's money."""
        return np.asarray(sum(self.debt.values()))

    @property
    def earnings(self) -> Floats:
        """What can pay the lender."""
        return self.lines[REVENUE] + self.lines[OM]

    @property
    def payments(self) -> Floats:
        return -(self.debt[INTEREST] + self.debt[PRINCIPAL])

    @property
    def debt_columns(self) -> dict[str, Floats]:
        return {**self.debt, EQUITY: self.net + self.financing} if self.debt else {}

    @cached_property
    def income_lines(self) -> frozenset[str]:
        if self.income is not None:
            return self.income
        return frozenset(name for name, line in self.lines.items() if line.sum() > 0)


def present_rates(ledger: Ledger, rates: Ledger) -> dict[str, Floats]:
    """How fast each discounted line changes, by the product rule."""
    return {
        name: rates.lines[name] * ledger.discount_of(name) + line * rates.discount_of(name)
        for name, line in ledger.lines.items()
    }


def without_rounding(money: Floats) -> Floats:
    """Zero for what a solver or a cancellation leaves behind, which would count as a sign."""
    size = np.abs(money)
    return np.where(size <= tol.ROUNDOFF * size.max(axis=0), 0.0, money)


def cash_flow_table(ledger: Ledger) -> "pd.DataFrame":
    """The first point by year: each line, `net`, `discounted` and its sum, `cumulative`.

    With debt, its lines follow, and then `equity`.
    """
    import pandas as pd  # a worker process needs the ledger, and starts sooner without pandas

    totals = {"net": ledger.net, "discounted": ledger.discounted}
    totals["cumulative"] = ledger.discounted.cumsum(axis=0)
    columns = {**ledger.lines, **totals, **ledger.debt_columns}
    return pd.DataFrame(
        {name: column[:, 0] + 0.0 for name, column in columns.items()},  # adding 0 clears a -0
        index=pd.Index(ledger.years, name="year"),
    )
