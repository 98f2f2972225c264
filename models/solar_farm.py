"""The repayment time of a farm under a feed-in tariff: Lu and Davison (2013), equation (1)."""

from dataclasses import replace

from sensitivity.core.errors import warn
from sensitivity.core.parameters import Domain
from sensitivity.finance.formulas import Formulas
from sensitivity.finance.history import Recorded
from sensitivity.finance.project import Project
from sensitivity.inputs.case_file import CaseFile
from sensitivity.inputs.project_inputs import (
    PRICE,
    RATE,
    SHARE,
    Horizon,
    Input,
    Usual,
    discounting,
    read_inputs,
)

from .insolation import HEADER, read_history

_YEARLY_TOTAL = Usual(
    Domain(200, 3700), "Give a year's total: multiply a daily mean by 365, or divide MJ/m² by 3.6."
)
INPUTS = {
    "fit": Input("$/kWh", from_year=1, usual=PRICE, title="feed-in tariff"),
    "interest_rate": Input("", RATE, from_year=1),  # r_E, and the next two unless they are given
    "om_interest_rate": Input("", RATE, from_year=1, optional=True),  # r_OM
    "land_interest_rate": Input("", RATE, from_year=1, optional=True),  # r_L
    "insolation": Input("kWh/m²", from_year=1, usual=_YEARLY_TOTAL),
    "area": Input("m²"),  # of the modules
    "module_efficiency": Input("", SHARE),
    "inverter_efficiency": Input("", SHARE),
    "capital_cost": Input("$"),
    "application_fee": Input("$", default=0),
    "om_cost": Input("$", from_year=1),
    "land_cost": Input("$", from_year=1),
}
METRICS = ("repayment_time", "npv", "irr", "lcoe", "simple_payback", "benefit_cost_ratio")
OMITTED = (
    "Output is in proportion to insolation, with no degradation, curtailment or effect of heat.",
    "There is no tax, debt, replacement or salvage value.",
)


def build(case_file: CaseFile) -> Project:
    # A history's mean takes the place of the insolation, so the case need not give one.
    has_history = "history" in case_file.data
    from_history = {"insolation": replace(INPUTS["insolation"], default=0)} if has_history else {}
    x = read_inputs(case_file, INPUTS | from_history, Horizon)
    if has_history and "insolation" in case_file.data["inputs"]:
        place = case_file.place("inputs.insolation")
        warn(f"{place}: the mean of the case's history replaces this insolation. Remove it.")

    years = range(1, x.horizon.years + 1)
    conversion = x["area"] * x["module_efficiency"] * x["inverter_efficiency"]
    energy = {t: conversion * x["insolation"][t] for t in years}  # Table 1
    discount, om_discount, land_discount = (
        discounting(x[rate if rate in x else "interest_rate"])
        for rate in ("interest_rate", "om_interest_rate", "land_interest_rate")
    )
    formulas = Formulas(
        x.horizon.years,
        lines={
            "capital": {0: -x["capital_cost"] - x["application_fee"]},
            "om": {t: -x["om_cost"][t] for t in years},
            "land": {t: -x["land_cost"][t] for t in years},
            "sales": {t: x["fit"][t] * energy[t] for t in years},
        },
        discount=discount,
        line_discounts={"om": om_discount, "land": {t: land_discount[t - 1] for t in years}},
        in_advance=frozenset({"land"}),
        energy=energy,
        income=frozenset({"sales"}),
    )
    recorded = Recorded("insolation", read_history, HEADER)
    return x.project(formulas, METRICS, recorded, omitted=OMITTED)
