"""Plain words for the inputs and the capacities of a PyPSA network."""

from sensitivity.core.vocabulary import Vocabulary

_COMPONENTS = {
    "Generator": ("generators", "generator", "p_nom", "MW"),
    "StorageUnit": ("storage_units", "storage", "p_nom", "MW"),
    "Store": ("stores", "store", "e_nom", "MWh"),
    "Link": ("links", "link", "p_nom", "MW"),
    "Line": ("lines", "line", "s_nom", "MVA"),
    "Transformer": ("transformers", "transformer", "s_nom", "MVA"),
}
_ATTRIBUTES = {
    **{name: name.replace("_", " ") for name in ("capital_cost", "overnight_cost", "inflow")},
    **{name: name.replace("_", " ") for name in ("marginal_cost", "discount_rate", "efficiency")},
    "fom_cost": "fixed O&M cost",
    "start_up_cost": "start-up cost",
    "p_max_pu": "availability",
    "efficiency_store": "charging efficiency",
    "efficiency_dispatch": "discharging efficiency",
}
_TITLES = {
    "loads.p_set": "demand",
    "carriers.co2_emissions": "CO2 intensity",
    "global_constraints.constant": "system-wide limit",
}
_UNITS = {}
for component, (table, word, size, unit) in _COMPONENTS.items():
    own = _ATTRIBUTES | {size: "capacity", f"{size}_max": "capacity limit"}
    _TITLES |= {f"{table}.{name}": f"{word} {title}" for name, title in own.items()}
    _TITLES[f"{component}-{size}"], _UNITS[f"{component}-{size}"] = f"capacity of {word}", unit

_SUNK = "The system cost takes off the capital cost of what exists already, so it can be negative."
# PyPSA names no currency.
VOCABULARY = Vocabulary("System cost", units=_UNITS, titles=_TITLES, omitted=(_SUNK,))
