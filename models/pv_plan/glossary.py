"""What each key and column of a PV plan means, for a workbook that explains itself."""

from sensitivity.core.vocabulary import Meaning

_TOP = {
    "zones": "The sheet that lists the sites. An input can be a column there, to differ by site",
    "lines": "The sheet that lists the network's lines",
    "yearly": "The sheet with a row for each year, for inputs that differ by year",
    "slices": "The sheet that divides a year into typical hours",
    "provenance": "Where the inputs come from. The report prints this, so write your own",
}
_HORIZON = {
    "first_year": Meaning("The first year of the plan", "year"),
    "years": Meaning("How long cash flows are counted: build_years plus lifetime", "years"),
    "build_years": Meaning("Plants can be built in this many years, from the first", "years"),
    "dead_band": Meaning("Years at the start in which nothing can be built", "years"),
    "lifetime": Meaning("How long PV runs, from the year after it is built", "years"),
    "contract_years": Meaning(
        "How long a plant is under contract. After that, all output is sold to the market", "years"
    ),
    "storage_lifetime": Meaning("How long storage runs, from the year after it is built", "years"),
    "block_size": Meaning("PV and storage are built in multiples of this", "MW"),
    "debt_years": Meaning("The term of the loan", "years"),
}
_TAX = {
    "depreciation": Meaning("macrs-5, straight-line-20 or the like, or a list of yearly shares"),
    "basis_reduction": Meaning("The share of the credit that is not depreciated", "fraction"),
    "exclude": Meaning("Costs that earn no credit and are not depreciated. For none, write []"),
}
_INPUTS = {
    "fit": "The contract price or tariff. $52/MWh is 0.052",
    "contract_share": "The share of output that the buyer takes, as it is produced",
    "market_price": "The year's mean price, for what is not sold under contract",
    "discount_rate": "For the NPV. Nominal if prices include inflation, and after any tax",
    "capital_budget": "The most capital spent in all, undiscounted. Delete the row for no limit",
    "annual_budget": "The most capital spent in one year. Delete the row for no limit",
    "total_budget": "The most capital and O&M in all, undiscounted",
    "unit_cost": "Capital cost of PV: equipment",
    "labour_cost": "Capital cost of PV: labour",
    "land_cost": "Capital cost of PV: land",
    "transport_cost": "Capital cost of PV: transport and access",
    "om_cost": "Operation and maintenance, for each kWh that PV generates",
    "fixed_om_cost": "Operation and maintenance, for each kW of PV in service",
    "pv_capacity_factor": "Mean output of new PV in a typical year, as a share of its capacity",
    "degradation": "The share of PV output that is lost with each year of age",
    "weather": "A factor on PV output. 1 is a typical year",
    "zone_limit": "The most PV that the site has room for. Empty for no limit",
    "interconnection_limit": "The most that the site's PV and storage deliver. Empty for no limit",
    "min_capacity": "The least PV to build in all",
    "storage_cost": "Capital cost of storage, for each kW of power and not for each kWh",
    "storage_hours": "How long storage lasts at full power",
    "storage_efficiency": "The share of stored energy that comes back",
    "tax_rate": "Income tax",
    "tax_credit": "The share of capital that comes back in the year after it is spent",
    "debt_share": "The share of capital that is borrowed. It does not affect what is built",
    "debt_rate": "Interest on the loan",
    "demand": "The zone's mean load",
    "conventional_capacity": "The zone's other generation",
    "conventional_capacity_factor": "Other generation's highest mean output, per unit of capacity",
    "susceptance": "The line's susceptance, on 100 MVA",
    "line_limit": "The most that the line carries, either way",
    "angle_min": "The lowest voltage angle",
    "angle_max": "The highest voltage angle",
}
_COLUMNS = {
    "zone": Meaning("The site's name"),
    "slice": Meaning("A part of a typical day"),
    "day": Meaning("Slices of one day follow each other in this order. Storage cycles within it"),
    "hours": Meaning("How much of a year the slice stands for: 8,760 in all", "h"),
    "price_shape": Meaning("The price's pattern. It is scaled to a mean of market_price", "any"),
    "pv_shape": Meaning("A site's PV output. It is scaled to a mean of pv_capacity_factor", "any"),
    "demand_shape": Meaning("The load's pattern. It is scaled to a mean of demand", "any"),
}

MEANINGS = {
    **{key: Meaning(text) for key, text in _TOP.items()},
    **{f"horizon.{key}": meaning for key, meaning in _HORIZON.items()},
    **{f"tax.{key}": meaning for key, meaning in _TAX.items()},
    **{f"inputs.{key}": Meaning(text) for key, text in _INPUTS.items()},
    **{f"columns.{key}": meaning for key, meaning in _COLUMNS.items()},
}
