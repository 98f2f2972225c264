"""A contract that ends, and a market price after it.

    revenue = fit x contracted energy + market_price x sum of hours x price_shape x market_power

A and B are the possible output in a slice of the plants in and out of contract. With a
`contract_share` s, the buyer takes that share of what the first kind generates:

    output_in_contract <= A;  output_out_of_contract <= B;  pv_power is the sum of the two
    contracted_power = s x output_in_contract

Without one the tariff is an option, as what charges storage can come from either kind:

    contracted_power <= A;  merchant_power <= B;  pv_power <= A + B
"""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from ..inputs import KILO, PRICE, PV, Period, PlanInputs
from .paper import by_period, mean_output, usable
from .slices import or_zero, over_year, sunny


def add_market(m: Any, inputs: PlanInputs) -> None:
    running = [k for k in m.years if inputs.vintages(k, inputs.lifetime)]
    merchant = [k for k in running if inputs.has_share or inputs.out_of_contract(k)]

    def market_power(m: Any, t: Period, i: str) -> Any:  # storage adds to it
        return or_zero(m.merchant_power, t, i)

    def yearly_contracted_energy(m: Any, k: int, i: str) -> Any:
        energy = over_year(inputs, k, lambda t: or_zero(m.contracted_power, t, i))
        return m.contracted_energy[k, i] - energy == 0

    def yearly_market_energy(m: Any, k: int, i: str) -> Any:
        """Weighted by the price's shape, so that it is paid the year's mean price."""
        energy = over_year(inputs, k, lambda t: inputs.shape(PRICE, t, i) * m.market_power[*t, i])
        return m.market_energy[k, i] - energy == 0

    def revenue(k: int, i: str) -> Any:  # in place of (2)
        return m.fit[k] * m.contracted_energy[k, i] + m.market_price[k, i] * m.market_energy[k, i]

    m.merchant_power = pyo.Var(sunny(inputs, merchant), within=pyo.NonNegativeReals)
    m.contracted_energy = pyo.Var(running, m.zones)
    m.market_energy = pyo.Var(running, m.zones)
    m.market_power = pyo.Expression(m.periods, m.zones, rule=by_period(market_power))
    for index, power in m.merchant_power.items():
        m.pv_power[index].expr += power
    for k in running:
        m.revenue[k].expr = KILO * sum(revenue(k, i) for i in m.zones)

    if inputs.has_share:
        _add_share(m, inputs)
    else:
        _add_option(m, inputs)
    m.yearly_contracted_energy = pyo.Constraint(running, m.zones, rule=yearly_contracted_energy)
    m.yearly_market_energy = pyo.Constraint(running, m.zones, rule=yearly_market_energy)


def _add_share(m: Any, inputs: PlanInputs) -> None:
    """Only years with both kinds of plant need a variable for each kind's output."""
    contracted = sunny(inputs, [k for k in m.years if inputs.vintages(k, inputs.contract_years)])
    both = _with_both_kinds(inputs)

    def in_contract_limit(m: Any, t: Period, i: str) -> Any:
        possible = _possible(m, inputs, t, i, inputs.vintages(t[0], inputs.contract_years))
        return usable(m.output_in_contract[*t, i], possible, inputs.must_run)

    def out_of_contract_limit(m: Any, t: Period, i: str) -> Any:
        possible = _possible(m, inputs, t, i, inputs.out_of_contract(t[0]))
        return usable(m.output_out_of_contract[*t, i], possible, inputs.must_run)

    def output_by_contract(m: Any, t: Period, i: str) -> Any:
        made = m.output_in_contract[*t, i] + m.output_out_of_contract[*t, i]
        return m.pv_power[*t, i] - made == 0

    def buyers_share(m: Any, t: Period, i: str) -> Any:
        output = m.output_in_contract if (*t, i) in m.output_in_contract else m.pv_power
        return m.contracted_power[*t, i] - m.contract_share[i] * output[*t, i] == 0

    m.output_in_contract = pyo.Var(both, within=pyo.NonNegativeReals)
    m.output_out_of_contract = pyo.Var(both, within=pyo.NonNegativeReals)
    m.in_contract_limit = pyo.Constraint(both, rule=by_period(in_contract_limit))
    m.out_of_contract_limit = pyo.Constraint(both, rule=by_period(out_of_contract_limit))
    m.output_by_contract = pyo.Constraint(both, rule=by_period(output_by_contract))
    m.buyers_share = pyo.Constraint(contracted, rule=by_period(buyers_share))
    for index in both:
        m.pv_power_limit[index].deactivate()


def _add_option(m: Any, inputs: PlanInputs) -> None:
    """With plants of one kind, the limit on pv_power is theirs. With both, it is the sum."""

    def limit(power: Any, t: Period, i: str, vintages: Iterable[int]) -> Any:
        # Without storage these two limits are all that holds, so they carry must_run.
        possible = _possible(m, inputs, t, i, vintages)
        return usable(power[*t, i], possible, inputs.must_run and not inputs.stores(t[0]))

    def contracted_power_limit(m: Any, t: Period, i: str) -> Any:
        return limit(m.contracted_power, t, i, inputs.vintages(t[0], inputs.contract_years))

    def merchant_power_limit(m: Any, t: Period, i: str) -> Any:
        return limit(m.merchant_power, t, i, inputs.out_of_contract(t[0]))

    both = _with_both_kinds(inputs)
    m.contracted_power_limit = pyo.Constraint(both, rule=by_period(contracted_power_limit))
    m.merchant_power_limit = pyo.Constraint(both, rule=by_period(merchant_power_limit))
    for index in both:
        if not inputs.stores(index[0]):
            m.pv_power_limit[index].deactivate()


def _with_both_kinds(inputs: PlanInputs) -> list[tuple[Any, ...]]:
    ended = [k for k in inputs.years if inputs.out_of_contract(k)]
    return sunny(inputs, [k for k in ended if inputs.vintages(k, inputs.contract_years)])


def _possible(m: Any, inputs: PlanInputs, t: Period, i: str, vintages: Iterable[int]) -> Any:
    return inputs.shape(PV, t, i) * mean_output(m, t[0], i, vintages)
