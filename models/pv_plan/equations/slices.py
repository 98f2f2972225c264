"""Power in each time slice, in place of the paper's yearly averages.

    pv_power           <= pv_shape x possible_power    (equal with must_run; replaces (7))
    conventional_power <= conventional_capacity
    each year's energy  = sum over its slices of hours x power

A case with a market price but no slices has one flat slice a year. Variables exist only where
they can be above zero, so there is none for PV at night.
"""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from ..inputs import PV, Period, PlanInputs
from .paper import by_period, mean_output, usable


def over_year(inputs: PlanInputs, k: int, power: Callable[[Period], Any]) -> Any:
    """MWh, from the MW in each period."""
    return sum(inputs.hours(t) * power(t) for t in inputs.periods(k))


def or_zero(variable: Any, t: Period, i: str) -> Any:
    return variable[*t, i] if (*t, i) in variable else 0  # noqa: SIM401 (a Var has no `get`)


def sunny(inputs: PlanInputs, years: list[int]) -> list[tuple[Any, ...]]:
    """The periods of these years and the zones, wherever the sun is up."""
    periods = (t for k in years for t in inputs.periods(k))
    return [(*t, i) for t in periods for i in inputs.zones if inputs.shape(PV, t, i)]


def add_slices(m: Any, inputs: PlanInputs) -> None:
    running = [k for k in m.years if inputs.vintages(k, inputs.lifetime)]
    contracted = [k for k in m.years if inputs.vintages(k, inputs.contract_years)]

    def pv_power(m: Any, t: Period, i: str) -> Any:  # a market and storage add to it
        return or_zero(m.contracted_power, t, i)

    def mean_possible_power(m: Any, k: int, i: str) -> Any:
        return m.possible_power[k, i] == mean_output(m, k, i, inputs.vintages(k, inputs.lifetime))

    def pv_power_limit(m: Any, t: Period, i: str) -> Any:
        possible = inputs.shape(PV, t, i) * m.possible_power[t[0], i]
        return usable(m.pv_power[*t, i], possible, inputs.must_run)

    def yearly_pv_energy(m: Any, k: int, i: str) -> Any:
        return m.pv_energy[k, i] - over_year(inputs, k, lambda t: m.pv_power[*t, i]) == 0

    m.possible_power = pyo.Var(running, m.zones)
    m.contracted_power = pyo.Var(sunny(inputs, contracted), within=pyo.NonNegativeReals)
    m.pv_power = pyo.Expression(m.periods, m.zones, rule=by_period(pv_power))
    for index, delivered in m.delivered.items():
        delivered.expr = m.pv_power[index]

    m.del_component(m.pv_energy_limit)
    m.mean_possible_power = pyo.Constraint(running, m.zones, rule=mean_possible_power)
    m.pv_power_limit = pyo.Constraint(sunny(inputs, running), rule=by_period(pv_power_limit))
    m.yearly_pv_energy = pyo.Constraint(m.years, m.zones, rule=yearly_pv_energy)
    # The slices' bounds imply this one, and a bound that is said twice has no price of its own.
    m.pv_energy.domain = pyo.Reals


def add_conventional_slices(m: Any, inputs: PlanInputs) -> None:
    def bounds(m: Any, t: Period, i: str) -> Any:
        return 0, m.conventional_capacity[t[0], i]

    def yearly_conventional_energy(m: Any, k: int, i: str) -> Any:
        made = over_year(inputs, k, lambda t: m.conventional_power[*t, i])
        return m.conventional_energy[k, i] - made == 0

    m.conventional_power = pyo.Var(m.periods, m.zones, bounds=by_period(bounds))
    for index, power in m.conventional_power.items():
        m.conventional[index].expr = power
    m.yearly_conventional_energy = pyo.Constraint(m.years, m.zones, rule=yearly_conventional_energy)
    m.conventional_energy.domain = pyo.Reals  # as for pv_energy
