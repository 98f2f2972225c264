"""The plan as a Pyomo model: the paper's equations, then the additions that a case asks for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from sensitivity.core.arrays import Ints
from sensitivity.core.parameters import Family, Parameters
from sensitivity.finance.history import Recorded
from sensitivity.finance.ledger import CAPITAL, OM, REVENUE
from sensitivity.frontends.pyomo_model import compile_model
from sensitivity.program.accounts import DISCOUNT, ENERGY
from sensitivity.program.program import Program

from ..insolation import HEADER, read_history
from .equations import capacity, contract, money, paper, slices, storage
from .inputs import KILO, PlanInputs
from .results import BY_PERIOD, DECISIONS, Site
from .schema import INPUTS
from .vocabulary import PlanVocabulary

_RECORDED = Recorded("weather", read_history, HEADER, is_factor=True)


def compile_plan(inputs: PlanInputs) -> Program:
    m = build_model(inputs)
    series = {
        REVENUE: {k: m.revenue[k] for k in m.years},
        OM: {k: -m.operating_cost[k] for k in m.years},
        CAPITAL: {k: -m.capital_cost[k] for k in m.years},
        **money.taxes(m, inputs),
        **money.debt(m, inputs),
        DISCOUNT: {k: m.discount_factor[k] for k in m.years},
        ENERGY: {k: KILO * sum(_delivered(m, inputs, k, i) for i in m.zones) for k in m.years},
    }
    program = compile_model(m, series)
    # The same entries in the same order, now with their units, domains and growth rates.
    families = tuple(inputs.families[family.name] for family in program.parameters.families)
    # PV and then storage, each by build years and zones.
    kinds = program.layout.integers.reshape(-1, len(inputs.building), len(inputs.zones))
    return replace(
        program,
        parameters=Parameters(families, left_out=tuple(sorted(INPUTS.keys() - inputs.families))),
        vocabulary=PlanVocabulary.of(inputs, _sites(m), _cells(m)),
        recorded=_RECORDED if "weather" in inputs.families else None,
        counts=tuple(group for blocks in kinds for group in (blocks.ravel(), *blocks, *blocks.T)),
    )


def build_model(inputs: PlanInputs) -> Any:
    """The plan as a Pyomo model, with every input a mutable Param."""
    m = pyo.ConcreteModel("pv_plan")
    m.years = pyo.Set(initialize=inputs.years)
    m.build_years = pyo.Set(initialize=inputs.building)
    m.periods = pyo.Set(initialize=[t for k in inputs.years for t in inputs.periods(k)])
    m.zones = pyo.Set(initialize=inputs.zones)
    m.lines = pyo.Set(initialize=[line.name for line in inputs.lines], dimen=1)
    for family in inputs.families.values():
        _add_input(m, family)

    # A stored journal knows a case by the order of its rows, so this order is for good.
    paper.add_variables(m)
    paper.add_building(m, inputs)
    if "zone_limit" in inputs.families:
        capacity.add_zone_limit(m, inputs)
    if inputs.has_network:
        paper.add_network(m, inputs)
    paper.add_money(m, inputs)
    if "min_capacity" in inputs.families:
        capacity.add_least_capacity(m)
    if "fixed_om_cost" in inputs.families:
        capacity.add_fixed_om(m, inputs)
    if inputs.slices or inputs.has_market:
        slices.add_slices(m, inputs)
        if inputs.has_network:
            slices.add_conventional_slices(m, inputs)
    if inputs.has_market:
        contract.add_market(m, inputs)
    if inputs.has_storage:
        storage.add_storage(m, inputs)
    if "interconnection_limit" in inputs.families:
        capacity.add_interconnection(m, inputs)
    if "capital_budget" in inputs.families:
        capacity.add_capital_budget(m)
    money.add_tax(m, inputs)
    return m


def _add_input(m: Any, family: Family) -> None:
    sets = {"year": m.years, "zone": m.zones, "line": m.lines}
    values = {
        tuple(int(p) if axis == "year" else p for axis, p in zip(family.axes, label, strict=True))
        or None: float(value)
        for label, value in zip(family.labels, family.values, strict=True)
    }
    indices = (sets[axis] for axis in family.axes)
    m.add_component(family.name, pyo.Param(*indices, initialize=values, mutable=True))


def _delivered(m: Any, inputs: PlanInputs, k: int, i: str) -> Any:
    return m.pv_energy[k, i] - m.storage_loss[k, i] if inputs.stores(k) else m.pv_energy[k, i]


def _sites(m: Any) -> dict[str, Site]:
    """What each variable of a plan builds, by the name that Pyomo gives it."""
    return {
        variable.name: Site(decision, k, i)
        for decision in DECISIONS
        for (k, i), variable in getattr(m, decision, {}).items()
    }


def _cells(m: Any) -> dict[str, Ints]:
    """Where each entry of a variable stands in a flat array of periods by zones."""
    at = {index: number for number, index in enumerate(m.delivered)}  # every period and zone
    return {
        name: np.array([at[index] for index in getattr(m, name, ())], dtype=np.intp)
        for name in BY_PERIOD
    }
