"""One plant under a power purchase agreement, with tax and debt. Capital is spent in year 0."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from sensitivity.core.errors import warn
from sensitivity.core.parameters import Domain
from sensitivity.finance.debt import debt_lines
from sensitivity.finance.formulas import Formulas
from sensitivity.finance.ledger import CAPITAL, OM, REVENUE
from sensitivity.finance.metrics import DEBT_METRICS
from sensitivity.finance.project import Project
from sensitivity.finance.tax import tax_lines
from sensitivity.inputs import project_inputs
from sensitivity.inputs.case_file import CaseFile
from sensitivity.inputs.project_inputs import PRICE, RATE, SHARE, Input, Inputs, Usual, discounting

from .financing import TITLES, DebtYears, Tax, horizon_notes, read_financing, require, warn_of_land

_YIELD = Usual(Domain(300, 3500), "For a capacity factor, multiply it by 8,760.")
_PER_KW = Usual(Domain(20, 50_000), "If it is in $/W, multiply it by 1,000.")
_FIXED_OM = Usual(Domain(1, 500), "Give a year's cost for each kW.")
_SITE_COSTS = ("unit_cost", "labour_cost", "land_cost", "transport_cost")
INPUTS = {
    "capacity": Input("kW"),
    "specific_yield": Input("kWh/kW", usual=_YIELD),  # in year 1
    "degradation": Input("", SHARE, optional=True, title="rate of degradation"),
    "unit_cost": Input("$/kW", usual=_PER_KW, title="equipment cost"),
    **dict.fromkeys(_SITE_COSTS[1:], Input("$/kW", optional=True)),
    "fit": Input("$/kWh", from_year=1, usual=PRICE, title="contract price"),
    "market_price": Input("$/kWh", from_year=1, optional=True, usual=PRICE),
    "om_cost": Input("$/kWh", from_year=1, optional=True, usual=PRICE),
    "fixed_om_cost": Input(
        "$/kW a year", from_year=1, optional=True, usual=_FIXED_OM, title="fixed O&M cost"
    ),
    "discount_rate": Input("", RATE, from_year=1),
    "tax_rate": Input("", SHARE, from_year=1, optional=True),
    **{
        name: Input("", SHARE, optional=True, title=TITLES[name])
        for name in ("tax_credit", "debt_share", "debt_rate")
    },
}
METRICS = ("npv", "irr", "lcoe", "repayment_time", "simple_payback", "benefit_cost_ratio", "energy")
_OMISSIONS = (
    "All output is sold, at one price a year: there is no curtailment or time of day.",
    "There is no construction period, replacement or salvage value.",
    "The yield is a long-run mean, so P50 and P90 leave out the weather of a single year unless "
    "its uncertainty includes that.",
)


class Horizon(project_inputs.Horizon):
    contract_years: Annotated[int, Field(ge=0)] | None = None
    debt_years: DebtYears | None = None


def build(case_file: CaseFile) -> Project:
    x = project_inputs.read_inputs(case_file, INPUTS, Horizon, tax=Tax)
    last = x.horizon.years
    tax = x.sections["tax"]
    financing = read_financing(case_file, tax, x.horizon.debt_years, x.symbols, _SITE_COSTS)
    contract_years = last if x.horizon.contract_years is None else x.horizon.contract_years
    if contract_years < last:
        require(case_file, "horizon.contract_years", {"inputs.market_price": "market_price" in x})
    elif "market_price" in x:
        warn(
            f"{case_file.place('inputs.market_price')}: the contract lasts to the end, so "
            "market_price is not used. Give a shorter horizon.contract_years."
        )
    case_file.check()
    if case_file.data["inputs"].get("land_cost"):
        warn_of_land(case_file, tax, financing)
    notes = horizon_notes(financing.spans(), 0, last, last)
    for note in notes:
        warn(note)

    years, optional = range(1, last + 1), x.symbols.get
    kept = 1 - optional("degradation", 0)
    energy = {t: x["capacity"] * x["specific_yield"] * kept ** (t - 1) for t in years}
    revenue = {t: energy[t] * x["fit" if t <= contract_years else "market_price"][t] for t in years}
    om = {t: _om_cost(x, t, energy[t]) for t in years}
    capital = {0: x["capacity"] * sum(optional(cost, 0) for cost in _SITE_COSTS)}

    lines = {REVENUE: revenue, OM: {t: -om[t] for t in years}, CAPITAL: {0: -capital[0]}}
    earnings = {t: revenue[t] - om[t] for t in years}
    credit = {0: x["tax_credit"]} if financing.credited else None
    equipment = (optional(cost, 0) for cost in _SITE_COSTS if cost not in financing.excluded)
    eligible = {0: x["capacity"] * sum(equipment)}
    lines |= tax_lines(earnings, eligible, optional("tax_rate"), credit, financing.rules)
    debt, metrics = {}, [*METRICS]
    if financing.debt_years:
        terms = x["debt_share"], x["debt_rate"], financing.debt_years
        debt = debt_lines(range(last + 1), capital, *terms, optional("tax_rate"))
        metrics += DEBT_METRICS

    discount = discounting(x["discount_rate"])
    formulas = Formulas(last, lines, discount, energy, frozenset({REVENUE}), debt=debt)
    project = x.project(formulas, tuple(metrics), omitted=(*_OMISSIONS, *financing.omissions()))
    return replace(project, notes=tuple(notes))


def _om_cost(x: Inputs, year: int, energy: Any) -> Any:
    amounts = {"om_cost": energy, "fixed_om_cost": x["capacity"]}
    return sum(x[cost][year] * amount for cost, amount in amounts.items() if cost in x)
