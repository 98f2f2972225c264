"""A PV plan in a planner's words: megawatts, zones and years."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Ints
from sensitivity.core.errors import listing
from sensitivity.core.parameters import entry_name
from sensitivity.core.vocabulary import Decision, Network, Operation, Optimum, Plan, Vocabulary

from .. import financing
from .glossary import MEANINGS
from .inputs import SITE_COSTS, PlanInputs
from .notes import omissions, plan_notes, span
from .results import DECISIONS, Results, Site

_LIMITS = (
    *("annual_budget", "total_budget", "capital_budget"),
    *("zone_limit", "line_limit", "interconnection_limit", "min_capacity"),
)
_DEFINITIONS = """mean_possible_power yearly_pv_energy yearly_conventional_energy storage_balance
    yearly_contracted_energy yearly_market_energy storage_in_service yearly_storage_loss
    output_by_contract"""
_MW = """possible_power contracted_power merchant_power conventional_power new_storage storage_power
    charge discharge least_capacity mean_possible_power pv_power_limit contracted_power_limit
    merchant_power_limit whole_storage_blocks storage_in_service charge_limit discharge_limit
    output_in_contract output_out_of_contract in_contract_limit out_of_contract_limit
    output_by_contract buyers_share interconnection"""
_MWH = """contracted_energy market_energy stored storage_loss yearly_pv_energy stored_limit
    yearly_conventional_energy yearly_contracted_energy yearly_market_energy storage_balance
    yearly_storage_loss"""
_UNITS = {
    "blocks": "blocks",
    "new_capacity": "MW",
    "pv_energy": "MWh",
    "conventional_energy": "MWh",
    "angle": "rad",
    "whole_blocks": "MW",
    "pv_energy_limit": "MWh",
    "zone_capacity_limit": "MW",
    "balance": "MW",
    "conventional_energy_limit": "MWh",
    "flow_limit": "MW",
    "annual_budget_limit": "$",
    "total_budget_limit": "$",
    "capital_budget_limit": "$",
    "storage_blocks": "blocks",
    **dict.fromkeys(_MW.split(), "MW"),
    **dict.fromkeys(_MWH.split(), "MWh"),
}
_TITLES = {
    "fit": "feed-in tariff",
    "discount_rate": "discount rate",
    "annual_budget": "annual budget",
    "total_budget": "total budget",
    "unit_cost": "equipment cost",
    "labour_cost": "labour cost",
    "land_cost": "land cost",
    "transport_cost": "transport cost",
    "om_cost": "O&M cost",
    "pv_capacity_factor": "PV capacity factor",
    "conventional_capacity_factor": "conventional capacity factor",
    "conventional_capacity": "conventional capacity",
    "demand": "demand",
    "susceptance": "line susceptance",
    "line_limit": "line limit",
    "angle_min": "lowest voltage angle",
    "angle_max": "highest voltage angle",
    "degradation": "rate of degradation",
    "zone_limit": "limit on a zone's PV",
    "market_price": "market price",
    "fixed_om_cost": "fixed O&M cost",
    "min_capacity": "least PV to build",
    "storage_cost": "storage cost",
    "storage_hours": "hours of storage",
    "storage_efficiency": "storage efficiency",
    "contract_share": "share under contract",
    "capital_budget": "capital budget",
    "interconnection_limit": "connection limit",
    "weather": "weather",
    **financing.TITLES,
    "whole_blocks": "capacity comes in whole blocks",
    "pv_energy_limit": "output is limited by the sun",
    "zone_capacity_limit": "room for PV in a zone",
    "balance": "supply meets demand",
    "conventional_energy_limit": "conventional output",
    "flow_limit": "a line's capacity",
    "annual_budget_limit": "a year's capital budget",
    "total_budget_limit": "all capital and O&M",
    "capital_budget_limit": "all capital",
    "interconnection": "a zone's connection",
    "buyers_share": "the buyer takes its share",
    "in_contract_limit": "output of the plants in contract",
    "out_of_contract_limit": "output of the plants out of contract",
    "output_by_contract": "output in and out of contract",
    "least_capacity": "the least PV to build",
    "mean_possible_power": "the plants' mean possible output",
    "pv_power_limit": "output is limited by the sun",
    "contracted_power_limit": "output of the plants in contract",
    "merchant_power_limit": "output of the plants out of contract",
    "yearly_pv_energy": "a year's PV output",
    "yearly_conventional_energy": "a year's conventional output",
    "yearly_contracted_energy": "a year's sales in contract",
    "yearly_market_energy": "a year's sales to the market",
    "whole_storage_blocks": "storage comes in whole blocks",
    "storage_in_service": "the storage in service",
    "charge_limit": "storage charges at full power",
    "discharge_limit": "storage discharges at full power",
    "stored_limit": "storage is full",
    "storage_balance": "stored energy carries over",
    "yearly_storage_loss": "a year's storage losses",
    "the lower bound of contracted_power": "no sales in contract",
    "the lower bound of merchant_power": "no sales to the market",
    "the lower bound of output_in_contract": "no output in contract",
    "the lower bound of output_out_of_contract": "no output out of contract",
    "the lower bound of conventional_power": "no conventional output",
    "the upper bound of conventional_power": "conventional capacity",
    "the lower bound of charge": "no charging",
    "the lower bound of discharge": "no discharging",
    "the lower bound of stored": "storage is empty",
    "the lower bound of pv_energy": "no PV output",
    "the lower bound of conventional_energy": "no conventional output",
}


@dataclass(frozen=True)
class PlanVocabulary(Vocabulary):
    inputs: PlanInputs = field(kw_only=True)
    sites: Mapping[str, Site] = field(kw_only=True)  # what each variable of a plan builds
    cells: Mapping[str, Ints] = field(kw_only=True)  # see `Results`

    @classmethod
    def of(
        cls, inputs: PlanInputs, sites: Mapping[str, Site], cells: Mapping[str, Ints]
    ) -> "PlanVocabulary":
        periods = {"plants' life": inputs.lifetime, "contract's term": inputs.contract_years}
        periods["loan's term"] = inputs.financing.debt_years
        return cls(
            "NPV",
            "$",
            _UNITS,
            _TITLES | ({"fit": "contract price"} if inputs.has_share else {}),
            committed=tuple(dict.fromkeys(site.decision for site in sites.values())),
            limits=tuple(n for n in _LIMITS if n in inputs.families and inputs.families[n].labels),
            definitions=tuple(_DEFINITIONS.split()),
            periods={name: years for name, years in periods.items() if years},
            provenance=inputs.provenance,
            omitted=tuple(omissions(inputs)),
            meanings=MEANINGS,
            inputs=inputs,
            sites=sites,
            cells=cells,
        )

    def plan(self, plan: Plan) -> str:
        if not any(name in self.sites for name in plan):
            return super().plan(plan)
        pv, storage = self._built(plan)
        if not storage.any(axis=None):
            return _in_words(pv, "MW") or "build nothing"
        parts = _in_words(pv, "MW of PV"), _in_words(storage, "MW of storage")
        return "; ".join(filter(None, parts))

    def capacity(self, plan: Plan) -> dict[str, float]:
        pv, storage = (float(built.to_numpy().sum()) for built in self._built(plan))
        return {"PV": pv, "storage": storage} if self.inputs.has_storage else {"PV": pv}

    def change(self, before: Plan, after: Plan) -> str:
        old, new = self._built(before), self._built(after)
        if not any(built.any(axis=None) for built in new):
            return "nothing is built"
        if not self.inputs.has_storage:
            return _change(old[0], new[0], "")
        kinds = zip(old, new, (" of PV", " of storage"), strict=True)
        return "; ".join(_change(a, b, kind) for a, b, kind in kinds if not a.equals(b))

    def notes(self, solution: Optimum) -> list[str]:
        return plan_notes(self._results(solution))

    def schedule(self, solution: Optimum) -> pd.DataFrame:
        built, storage = self._built(solution.plan)
        storage = storage.add_suffix(" (storage)")
        if self.inputs.has_storage:
            built = pd.concat([built, storage], axis=1)
            built.attrs["storage"] = list(storage.columns)
        built.attrs["unit"] = "MW"
        return built

    def schedule_variables(self) -> dict[tuple[str, str], str]:
        suffixes = {"new_capacity": "", "new_storage": " (storage)"}
        return {
            (str(site.year), site.zone + suffixes[site.decision]): name
            for name, site in self.sites.items()
            if site.decision in suffixes
        }

    def decisions(self) -> list[Decision]:
        kinds = {"new_capacity": ("PV", SITE_COSTS), "new_storage": ("storage", ())}
        totals: dict[tuple[str, str], list[str]] = {}
        for name, site in self.sites.items():
            if site.decision in kinds:
                totals.setdefault((site.decision, site.zone), []).append(name)
        return [
            Decision(
                entry_name(family, (zone,)).replace("[", "[*,", 1),
                tuple(names),
                self.inputs.block_size,
                "MW",
                tuple((cost, zone) for cost in kinds[family][1] if cost in self.inputs.families),
                f"{kinds[family][0]} in {zone}",
            )
            for (family, zone), names in totals.items()
        ]

    def revenues(self, solution: Optimum) -> pd.DataFrame | None:
        return self._results(solution).revenues() if self.inputs.has_market else None

    def network(self, solution: Optimum) -> Network | None:
        return self._results(solution).network()

    def curtailment(self, solution: Optimum) -> pd.DataFrame:
        return self._results(solution).curtailment()

    def operation(self, solution: Optimum) -> Operation | None:
        return self._results(solution).operation()

    def _results(self, solution: Optimum) -> Results:
        return Results(solution, self.inputs, self.cells, *self._built(solution.plan))

    def _built(self, plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
        """MW of PV and of storage by build year and zone, from blocks or else from MW."""
        years, zones = self.inputs.building, self.inputs.zones
        at = {zone: number for number, zone in enumerate(zones)}
        sizes = {decision: np.full((len(years), len(zones)), np.nan) for decision in DECISIONS}
        for name, value in plan.items():
            if site := self.sites.get(name):
                sizes[site.decision][site.year - years.start, at[site.zone]] = value

        def table(blocks: str, power: str) -> pd.DataFrame:
            counted = self.inputs.block_size * sizes[blocks]
            built = np.where(np.isnan(counted), np.nan_to_num(sizes[power]).round(9), counted)
            return pd.DataFrame(built, pd.Index(years, name="year"), list(zones))

        return table("blocks", "new_capacity"), table("storage_blocks", "new_storage")


def _in_words(built: pd.DataFrame, unit: str) -> str:
    sites = [
        f"{listing([f'{size:,g}' for size in sizes[sizes > 0]], 99)} {unit} in {zone} in "
        f"{span(sizes.index[sizes > 0])}"
        for zone, sizes in built.items()
        if sizes.any()
    ]
    if len(sites) <= 3:
        return "; ".join(sites)
    by_zone = built.sum().sort_values(ascending=False, kind="stable")
    shares = [f"{size:,g} in {zone}" for zone, size in by_zone[by_zone > 0].items()]
    years = span(built.index[built.any(axis=1)])
    if len(shares) > 5:
        rest = by_zone.iloc[4:].sum()
        shares = [*shares[:4], f"{rest:,g} in {len(shares) - 4} other zones"]
    return f"{by_zone.sum():,g} {unit} in {years}: {listing(shares)}"


def _change(old: pd.DataFrame, new: pd.DataFrame, kind: str) -> str:
    """`kind` is " of PV", " of storage", or "" where there is only PV."""
    by_zone, by_year = (new - old).sum().round(9), (new - old).sum(axis=1).round(9)
    lost, gained = (listing(list(by_zone.index[s * by_zone > 0]), 3) for s in (-1, 1))
    total, added = old.to_numpy().sum(), round(by_zone.sum(), 9)
    if added:
        where = f"{gained}, and less in {lost}" if lost and gained else gained or lost
        if added < 0 and gained:
            where = f"{lost}, and more in {gained}"
        size = f"{abs(added):,g} MW {'more' if added > 0 else 'less'}{kind.removeprefix(' of')}"
        return f"the best plan builds {size} in {where} ({total + added:,g} MW in all)"
    if lost:
        moved = by_zone.clip(lower=0).sum()
        size = f"all {moved:,g}" if moved == total else f"{moved:,g}"
        return f"{size} MW{kind} move from {lost} to {gained}"
    if not by_year.any():
        zones = listing(list(old.columns[(new != old).any()]), 3)
        return f"{zones} exchange their build years{kind}"
    earlier, later = (span(by_year.index[s * by_year > 0]) for s in (-1, 1))
    return f"{by_year.clip(lower=0).sum():,g} MW{kind} move from {earlier} to {later}"
