"""Storage beside the PV. It charges from the zone's own PV and sells at the market price.

    charge, discharge <= storage_power;  stored <= storage_hours x storage_power
    stored = stored at the end of the slice before + duration x (efficiency x charge - discharge)

A day's first slice follows its last, so that it ends as it began. What is stored earns no
tariff, which removes any gain from cycling it to waste.
"""

from typing import Any

import pyomo.core as pyo

from ..inputs import KILO, Period, PlanInputs
from .paper import by_period
from .slices import or_zero, over_year, sunny


def add_storage(m: Any, inputs: PlanInputs) -> None:
    years = [k for k in m.years if inputs.stores(k)]
    periods, charging = [t for k in years for t in inputs.periods(k)], sunny(inputs, years)

    def whole_storage_blocks(m: Any, k: int, i: str) -> Any:
        return m.new_storage[k, i] == inputs.block_size * m.storage_blocks[k, i]

    def storage_in_service(m: Any, k: int, i: str) -> Any:
        vintages = inputs.vintages(k, inputs.storage_lifetime)
        return m.storage_power[k, i] == sum(m.new_storage[v, i] for v in vintages)

    def charge_limit(m: Any, t: Period, i: str) -> Any:
        return m.charge[*t, i] - m.storage_power[t[0], i] <= 0

    def discharge_limit(m: Any, t: Period, i: str) -> Any:
        return m.discharge[*t, i] - m.storage_power[t[0], i] <= 0

    def stored_limit(m: Any, t: Period, i: str) -> Any:
        return m.stored[*t, i] - m.storage_hours * m.storage_power[t[0], i] <= 0

    def storage_balance(m: Any, t: Period, i: str) -> Any:
        charge = or_zero(m.charge, t, i)
        gain = inputs.duration(t) * (m.storage_efficiency * charge - m.discharge[*t, i])
        return m.stored[*t, i] - m.stored[*inputs.before(t), i] - gain == 0

    def yearly_storage_loss(m: Any, k: int, i: str) -> Any:
        lost = over_year(inputs, k, lambda t: or_zero(m.charge, t, i) - m.discharge[*t, i])
        return m.storage_loss[k, i] - lost == 0

    m.storage_blocks = pyo.Var(m.build_years, m.zones, within=pyo.NonNegativeIntegers)
    m.new_storage = pyo.Var(m.build_years, m.zones)
    m.storage_power = pyo.Var(years, m.zones)
    m.charge = pyo.Var(charging, within=pyo.NonNegativeReals)
    m.discharge = pyo.Var(periods, m.zones, within=pyo.NonNegativeReals)
    m.stored = pyo.Var(periods, m.zones, within=pyo.NonNegativeReals)
    m.storage_loss = pyo.Var(years, m.zones)
    for index, power in m.charge.items():
        m.pv_power[index].expr += power
        m.delivered[index].expr -= power
    for index, power in m.discharge.items():
        m.market_power[index].expr += power
        m.delivered[index].expr += power
    for k in m.build_years:
        costs = (m.storage_cost[k, i] * m.new_storage[k, i] for i in m.zones)
        m.capital_cost[k].expr += KILO * sum(costs)

    m.whole_storage_blocks = pyo.Constraint(m.build_years, m.zones, rule=whole_storage_blocks)
    m.storage_in_service = pyo.Constraint(years, m.zones, rule=storage_in_service)
    m.charge_limit = pyo.Constraint(charging, rule=by_period(charge_limit))
    m.discharge_limit = pyo.Constraint(periods, m.zones, rule=by_period(discharge_limit))
    m.stored_limit = pyo.Constraint(periods, m.zones, rule=by_period(stored_limit))
    m.storage_balance = pyo.Constraint(periods, m.zones, rule=by_period(storage_balance))
    m.yearly_storage_loss = pyo.Constraint(years, m.zones, rule=yearly_storage_loss)
