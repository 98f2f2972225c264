"""The investment plan of Das, Bhattacharya, Cañizares and Muneer, equations (1)-(15).

Capacity is in MW and energy in MWh. Prices stay in the user's units, $/kW and $/kWh.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..inputs import BASE_MVA, DEMAND, HOURS, KILO, SITE_COSTS, Period, PlanInputs


def by_period(rule: Callable[[Any, Period, str], Any]) -> Callable[..., Any]:
    """Pyomo spreads a period over one argument or two. The rule gets it as one."""
    return lambda m, *index: rule(m, index[:-1], index[-1])


def usable(output: Any, possible: Any, must_run: bool) -> Any:
    """Output is at most what the sun gives, and all of that if it may not be curtailed."""
    return output - possible == 0 if must_run else output - possible <= 0


def mean_output(m: Any, k: int, i: str, vintages: Iterable[int], hours: float = 1) -> Any:
    """What these plants could give in MW, or in MWh over some hours. The paper's do not degrade."""
    degradation = getattr(m, "degradation", 0)
    capacity = sum(m.new_capacity[v, i] * (1 - degradation) ** (k - v - 1) for v in vintages)
    weather = m.weather[k, i] if hasattr(m, "weather") else 1
    return hours * m.pv_capacity_factor[i] * weather * capacity


def add_variables(m: Any) -> None:
    # The paper spells the count of blocks in binaries. One integer is the same model.
    m.blocks = pyo.Var(m.build_years, m.zones, within=pyo.NonNegativeIntegers)
    m.new_capacity = pyo.Var(m.build_years, m.zones)
    m.pv_energy = pyo.Var(m.years, m.zones, within=pyo.NonNegativeReals)


def add_building(m: Any, inputs: PlanInputs) -> None:
    def whole_blocks(m: Any, k: int, i: str) -> Any:
        return m.new_capacity[k, i] == inputs.block_size * m.blocks[k, i]

    def pv_energy_limit(m: Any, k: int, i: str) -> Any:  # (7), over the vintages of (12)-(15)
        possible = mean_output(m, k, i, inputs.vintages(k, inputs.lifetime), HOURS)
        return usable(m.pv_energy[k, i], possible, inputs.must_run)

    def delivered(m: Any, t: Period, i: str) -> Any:
        """The MW that leave the zone's plants."""
        return m.pv_energy[t[0], i] / HOURS

    m.delivered = pyo.Expression(m.periods, m.zones, rule=by_period(delivered))
    m.whole_blocks = pyo.Constraint(m.build_years, m.zones, rule=whole_blocks)
    m.pv_energy_limit = pyo.Constraint(m.years, m.zones, rule=pv_energy_limit)


def add_network(m: Any, inputs: PlanInputs) -> None:
    ends = {line.name: (line.start, line.end) for line in inputs.lines}
    leaving: dict[str, list[str]] = {zone: [] for zone in inputs.zones}
    arriving: dict[str, list[str]] = {zone: [] for zone in inputs.zones}
    for name, (start, end) in ends.items():
        leaving[start].append(name)
        arriving[end].append(name)
    references = _references(inputs)

    def flow(m: Any, t: Period, line: str) -> Any:
        start, end = ends[line]
        return BASE_MVA * m.susceptance[t[0], line] * (m.angle[*t, start] - m.angle[*t, end])

    def conventional(m: Any, t: Period, i: str) -> Any:
        return m.conventional_energy[t[0], i] / HOURS

    def balance(m: Any, t: Period, i: str) -> Any:  # (5)
        sent = sum(m.flow[*t, line] for line in leaving[i])
        received = sum(m.flow[*t, line] for line in arriving[i])
        supply = m.conventional[*t, i] + m.delivered[*t, i]
        return supply + received - sent == inputs.shape(DEMAND, t, i) * m.demand[t[0], i]

    def conventional_energy_limit(m: Any, k: int, i: str) -> Any:  # (6)
        limit = HOURS * m.conventional_capacity[k, i] * m.conventional_capacity_factor[i]
        return m.conventional_energy[k, i] <= limit

    def flow_limit(m: Any, t: Period, line: str) -> Any:  # (8), in both directions
        return -m.line_limit[t[0], line], m.flow[*t, line], m.line_limit[t[0], line]

    m.conventional_energy = pyo.Var(m.years, m.zones, within=pyo.NonNegativeReals)
    m.angle = pyo.Var(m.periods, m.zones)
    for (*_, i), angle in m.angle.items():  # (9)
        angle.bounds = (0, 0) if i in references else (m.angle_min, m.angle_max)
    m.flow = pyo.Expression(m.periods, m.lines, rule=by_period(flow))
    m.conventional = pyo.Expression(m.periods, m.zones, rule=by_period(conventional))
    m.balance = pyo.Constraint(m.periods, m.zones, rule=by_period(balance))
    m.conventional_energy_limit = pyo.Constraint(m.years, m.zones, rule=conventional_energy_limit)
    m.flow_limit = pyo.Constraint(m.periods, m.lines, rule=by_period(flow_limit))


def add_money(m: Any, inputs: PlanInputs) -> None:
    def revenue(m: Any, k: int) -> Any:  # (2)
        return KILO * m.fit[k] * sum(m.pv_energy[k, i] for i in m.zones)

    def operating_cost(m: Any, k: int) -> Any:  # (3)
        zones = m.zones if "om_cost" in inputs.families else ()
        return KILO * sum(m.om_cost[k, i] * m.pv_energy[k, i] for i in zones)

    def capital_cost(m: Any, k: int) -> Any:  # (3) and (4)
        prices = [getattr(m, cost) for cost in SITE_COSTS if cost in inputs.families]
        zones = m.zones if k in m.build_years else ()
        return KILO * sum(sum(p[k, i] for p in prices) * m.new_capacity[k, i] for i in zones)

    def discount_factor(m: Any, k: int) -> Any:
        return (1 + m.discount_rate[k]) ** -(k - inputs.years[0] + 1)

    def npv(m: Any) -> Any:  # (1)
        return sum(
            (m.revenue[k] - m.operating_cost[k] - m.capital_cost[k]) * m.discount_factor[k]
            for k in m.years
        )

    def annual_budget_limit(m: Any, k: int) -> Any:  # (10)
        return None, m.capital_cost[k], m.annual_budget[k]

    def total_budget_limit(m: Any) -> Any:  # (11): undiscounted, and with O&M
        return sum(m.capital_cost[k] + m.operating_cost[k] for k in m.years) <= m.total_budget

    m.revenue = pyo.Expression(m.years, rule=revenue)
    m.operating_cost = pyo.Expression(m.years, rule=operating_cost)
    m.capital_cost = pyo.Expression(m.years, rule=capital_cost)
    m.discount_factor = pyo.Expression(m.years, rule=discount_factor)
    m.npv = pyo.Objective(rule=npv, sense=pyo.maximize)
    if "annual_budget" in inputs.families:
        m.annual_budget_limit = pyo.Constraint(m.build_years, rule=annual_budget_limit)
    if "total_budget" in inputs.families:
        m.total_budget_limit = pyo.Constraint(rule=total_budget_limit)


def _references(inputs: PlanInputs) -> set[str]:
    """The first zone of each island, whose angle is 0."""
    at = {zone: number for number, zone in enumerate(inputs.zones)}
    links = sparse.dok_array((len(at), len(at)))
    for line in inputs.lines:
        links[at[line.start], at[line.end]] = 1
    islands = connected_components(links.tocsr(), directed=False)[1]
    return {inputs.zones[first] for first in np.unique(islands, return_index=True)[1]}
