"""What hangs on the plants built: a zone's room and connection, the capital, and fixed O&M."""

from typing import Any

import pyomo.core as pyo

from ..inputs import KILO, PV, Period, PlanInputs
from .paper import by_period


def add_zone_limit(m: Any, inputs: PlanInputs) -> None:
    def zone_capacity_limit(m: Any, k: int, i: str) -> Any:
        # Capacity rises only in the year after a build, so those years are enough.
        return _in_service(m, inputs, k + 1, i) <= m.zone_limit[i]

    m.zone_capacity_limit = pyo.Constraint(m.build_years, m.zones, rule=zone_capacity_limit)


def add_least_capacity(m: Any) -> None:
    m.least_capacity = pyo.Constraint(expr=(m.min_capacity, sum(m.new_capacity.values()), None))


def add_capital_budget(m: Any) -> None:
    m.capital_budget_limit = pyo.Constraint(
        expr=(None, sum(m.capital_cost[k] for k in m.build_years), m.capital_budget)
    )


def add_interconnection(m: Any, inputs: PlanInputs) -> None:
    def interconnection(m: Any, t: Period, i: str) -> Any:
        return None, m.delivered[*t, i], m.interconnection_limit[t[0], i]

    delivering = [
        (*t, i)
        for k in m.years
        if inputs.vintages(k, inputs.lifetime)
        for t in inputs.periods(k)
        for i in m.zones
        if inputs.stores(k) or inputs.shape(PV, t, i)
    ]
    m.interconnection = pyo.Constraint(delivering, rule=by_period(interconnection))


def add_fixed_om(m: Any, inputs: PlanInputs) -> None:
    for k in m.years:
        costs = (m.fixed_om_cost[k, i] * _in_service(m, inputs, k, i) for i in m.zones)
        m.operating_cost[k].expr += KILO * sum(costs)


def _in_service(m: Any, inputs: PlanInputs, k: int, i: str) -> Any:
    return sum(m.new_capacity[v, i] for v in inputs.vintages(k, inputs.lifetime))
