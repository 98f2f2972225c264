"""Tax in the objective, and debt beside it. Their equations are those of `sensitivity.finance`."""

from typing import Any

from sensitivity.finance.debt import debt_lines
from sensitivity.finance.ledger import ByYear
from sensitivity.finance.tax import tax_lines

from ..inputs import KILO, PlanInputs


def taxes(m: Any, inputs: PlanInputs) -> dict[str, dict[int, Any]]:
    earnings = {k: m.revenue[k] - m.operating_cost[k] for k in m.years}
    rate, credit = getattr(m, "tax_rate", None), getattr(m, "tax_credit", None)
    eligible = {k: spent - _excluded(m, inputs, k) for k, spent in _capital(m).items()}
    return tax_lines(earnings, eligible, rate, credit, inputs.financing.rules)


def add_tax(m: Any, inputs: PlanInputs) -> None:
    """The budgets stay before tax."""
    for line in taxes(m, inputs).values():
        m.npv.expr += sum(line[k] * m.discount_factor[k] for k in m.years)


def debt(m: Any, inputs: PlanInputs) -> dict[str, dict[int, Any]]:
    """It is in no row and not in the objective, so it changes no plan."""
    if not inputs.financing.debt_years:
        return {}
    terms = m.debt_share, m.debt_rate, inputs.financing.debt_years
    return debt_lines(m.years, _capital(m), *terms, getattr(m, "tax_rate", None))


def _excluded(m: Any, inputs: PlanInputs, k: int) -> Any:
    """The capital that earns no credit and is not depreciated."""
    return KILO * sum(
        getattr(m, cost)[k, i] * (m.new_storage if cost == "storage_cost" else m.new_capacity)[k, i]
        for cost in inputs.financing.excluded
        if cost in inputs.families
        for i in m.zones
    )


def _capital(m: Any) -> ByYear:
    return {k: m.capital_cost[k] for k in m.build_years}
