"""The checked inputs of a PV plan, as the Pyomo model takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.parameters import Family

from ..financing import Financing

HOURS, DAY = 8760, 24
BASE_MVA = 100
KILO = 1000
PV, DEMAND, PRICE = SHAPES = ("pv_shape", "demand_shape", "price_shape")
SITE_COSTS = ("unit_cost", "labour_cost", "transport_cost", "land_cost")  # of PV, in $/kW

Period = tuple[Any, ...]  # (year,), or (year, slice) in a case with time slices


@dataclass(frozen=True)
class Line:
    name: str
    start: str
    end: str


@dataclass(frozen=True, eq=False)
class Slices:
    """The parts of every year. Those of one day follow each other in this order."""

    names: tuple[str, ...]
    days: tuple[str, ...]
    hours: Floats  # a year; 8,760 in all
    shapes: Mapping[str, Floats]  # each of `SHAPES`, slices by zones, with a yearly mean of 1
    notes: tuple[str, ...] = ()  # on how they were made from hours

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    @cached_property
    def durations(self) -> Floats:
        """A day's slices share its 24 hours in proportion to their hours."""
        day = np.unique(self.days, return_inverse=True)[1]
        return np.asarray(DAY * self.hours / np.bincount(day, self.hours)[day])

    @cached_property
    def before(self) -> Ints:
        """The slice that each follows. A day's first follows its last."""
        latest = {day: at for at, day in enumerate(self.days)}
        before = np.empty(len(self.days), np.intp)
        for at, day in enumerate(self.days):
            before[at], latest[day] = latest[day], at
        return before


@dataclass(frozen=True, eq=False)
class PlanInputs:
    years: range  # calendar years
    build_years: int
    dead_band: int
    lifetime: int
    block_size: float  # MW
    zones: tuple[str, ...]
    lines: tuple[Line, ...]
    must_run: bool
    # The inputs that the case gives, growth applied. In `zone_limit` and `interconnection_limit`,
    # inf is none. Labels run year first, then zone or line.
    families: Mapping[str, Family]
    slices: Slices | None
    contract_years: int  # at most the lifetime
    storage_lifetime: int
    financing: Financing
    provenance: str

    @property
    def building(self) -> range:
        return self.years[self.dead_band : self.build_years]

    @property
    def has_storage(self) -> bool:
        return "storage_cost" in self.families

    @property
    def has_market(self) -> bool:
        return self.has_storage or self.has_share or self.contract_years < self.lifetime

    @property
    def has_share(self) -> bool:
        return "contract_share" in self.families

    @property
    def has_network(self) -> bool:
        return "demand" in self.families

    def vintages(self, year: int, life: int) -> range:
        """The paper's (12)-(15): what is built runs from the year after, for its life."""
        return range(max(self.building.start, year - life), min(self.building.stop, year))

    def out_of_contract(self, year: int) -> list[int]:
        """The vintages in service whose contract has ended."""
        return [v for v in self.vintages(year, self.lifetime) if year - v > self.contract_years]

    def stores(self, year: int) -> bool:
        """Whether storage, and PV to charge it, can be in service."""
        life = min(self.storage_lifetime, self.lifetime)
        return self.has_storage and bool(self.vintages(year, life))

    def periods(self, year: int) -> list[Period]:
        return [(year, name) for name in self.slices.names] if self.slices else [(year,)]

    def hours(self, t: Period) -> float:
        return float(self.slices.hours[self.slices.positions[t[1]]]) if self.slices else HOURS

    def duration(self, t: Period) -> float:
        return float(self.slices.durations[self.slices.positions[t[1]]]) if self.slices else DAY

    def before(self, t: Period) -> Period:
        if not self.slices:
            return t
        return t[0], self.slices.names[self.slices.before[self.slices.positions[t[1]]]]

    def shape(self, name: str, t: Period, zone: str) -> float:
        if not self.slices:
            return 1
        return float(self.slices.shapes[name][self.slices.positions[t[1]], self._zones[zone]])

    def horizon_spans(self) -> dict[str, int]:
        """What runs on after the last year of building, and for how many years."""
        storage = {"the storage's life": self.storage_lifetime} if self.has_storage else {}
        return {"the plants' lives": self.lifetime, **storage, **self.financing.spans()}

    @cached_property
    def _zones(self) -> dict[str, int]:
        return {zone: at for at, zone in enumerate(self.zones)}
