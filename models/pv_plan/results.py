"""A solved plan's numbers, as arrays by year, slice and zone or line."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.vocabulary import Network, Operation, Optimum
from sensitivity.finance.ledger import SOURCES

from .inputs import BASE_MVA, HOURS, KILO, PRICE, PV, PlanInputs

DECISIONS = ("blocks", "new_capacity", "storage_blocks", "new_storage")
BY_PERIOD = ("contracted_power", "merchant_power", "charge", "discharge", "stored")


class Site(NamedTuple):
    decision: str
    year: int
    zone: str


@dataclass(frozen=True, eq=False)
class Results:
    solution: Optimum
    inputs: PlanInputs
    cells: Mapping[str, Ints]  # where the entries of each of `BY_PERIOD` stand among all periods
    pv: pd.DataFrame  # MW built, by build year and zone
    storage: pd.DataFrame

    def input(self, name: str) -> Floats:
        """By years and zones or lines, or by zones; empty if the case has none."""
        parameters = self.solution.parameters
        values = parameters.values[parameters.positions.get(name, slice(0))]
        by_year = name in self.inputs.families and "year" in self.inputs.families[name].axes
        return (
            values.reshape(len(self.inputs.years), -1 if len(values) else 0) if by_year else values
        )

    def in_service(self, degradation: float = 0, life: int | None = None) -> Floats:
        """MW of PV, by years and zones. With a `life`, only that of plants no older."""
        life = self.inputs.lifetime if life is None else life
        age = np.subtract.outer(np.array(self.inputs.years), self.pv.index.to_numpy()) - 1
        kept = np.where((age >= 0) & (age < life), (1 - degradation) ** age.clip(0), 0)
        return np.asarray(kept @ self.pv.to_numpy())

    @cached_property
    def possible_energy(self) -> Floats:
        capacity = self.in_service(self.input("degradation").sum())
        weather = self.input("weather") if "weather" in self.inputs.families else 1
        return HOURS * self.input("pv_capacity_factor") * weather * capacity

    @cached_property
    def energy(self) -> Floats:
        return self._values("pv_energy").reshape(len(self.inputs.years), -1)

    def curtailment(self) -> pd.DataFrame:
        possible = self.possible_energy.sum(axis=0)
        lost = _shortfall(possible, self.energy.sum(axis=0))
        index = pd.Index(self.inputs.zones, name="zone")
        table = pd.DataFrame({"possible": possible, "curtailed": lost}, index)[possible > 0]
        return table.assign(share=table["curtailed"] / table["possible"])

    def contracted_share(self) -> float | None:
        """Of what the plants in contract generate. All of a zone's plants are curtailed alike."""
        degradation = self.input("degradation").sum()
        young = self.in_service(degradation, self.inputs.contract_years)
        every = self.in_service(degradation)
        made = (self.energy * np.divide(young, every, np.zeros_like(young), where=every > 0)).sum()
        sold = self._values("contracted_energy").sum()
        return min(1.0, float(sold / made)) if made > tol.NEGLIGIBLE else None

    def revenues(self) -> pd.DataFrame:
        """What storage sells is its revenue; the energy that it takes in is not charged to it."""
        slices = self.inputs.slices
        hours = slices.hours[:, None] if slices else HOURS
        market = self.input("market_price")[:, None] * (slices.shapes[PRICE] if slices else 1)
        sales = (
            self.input("fit")[:, None] * self._power("contracted_power"),
            market * self._power("merchant_power"),
            market * self._power("discharge"),
        )
        money = np.column_stack([KILO * (hours * sold).sum(axis=(1, 2)) for sold in sales]) + 0.0
        table = pd.DataFrame(money, pd.Index(self.inputs.years, name="year"), list(SOURCES))
        return table if self.inputs.has_storage else table.iloc[:, :-1]

    def network(self) -> Network | None:
        if not self.inputs.has_network:
            return None
        inputs, flows, binding = self.inputs, self._flows, self._binding
        output = (
            self.energy[:, None] if inputs.slices is None else self._sold + self._power("discharge")
        )
        counts, outputs = binding.sum(axis=2), output.sum(axis=2).round(3)
        # The first of the periods with the most binding lines, and among those the most output.
        chosen = np.argmax(np.where(counts == counts.max(), outputs, -np.inf))
        year, part = np.unravel_index(chosen, counts.shape)
        columns = {
            "from": [line.start for line in inputs.lines],
            "to": [line.end for line in inputs.lines],
            "flow": flows[year, part],
            "limit": self.input("line_limit")[year],
            "binding": binding[year, part],
        }
        storage = {"storage": self.storage.sum()} if inputs.has_storage else {}
        return Network(
            inputs.years[year],
            "MW",
            pd.DataFrame({"built": self.pv.sum(), **storage}),
            pd.DataFrame(columns, index=[line.name for line in inputs.lines]),
            inputs.slices.names[part] if inputs.slices else "",
        )

    def operation(self) -> Operation | None:
        if (slices := self.inputs.slices) is None:
            return None
        year = int(self.possible_energy.sum(axis=1).round(3).argmax())
        by_zone = self.possible_energy[year] / HOURS
        possible = slices.shapes[PV] @ by_zone
        sold, charge = self._sold[year].sum(axis=1), self._power("charge")[year].sum(axis=1)
        price = np.full(len(possible), np.nan)
        if self.inputs.has_market:  # where the plants are
            prices = slices.shapes[PRICE] * self.input("market_price")[year]
            price = np.average(prices, axis=1, weights=by_zone if by_zone.any() else None)
        in_contract = self.inputs.vintages(self.inputs.years[year], self.inputs.contract_years)
        columns = {
            "day": slices.days,
            "duration": slices.durations,
            "hours": slices.hours,
            "possible": possible,
            "sold": sold,
            "charge": charge,
            "curtailed": _shortfall(possible, sold + charge),
            **{name: self._power(name)[year].sum(axis=1) for name in ("discharge", "stored")},
            "tariff": self.input("fit")[year, 0] if in_contract else np.nan,
            "price": price,
        }
        table = pd.DataFrame(columns, pd.Index(slices.names, name="slice"))
        return Operation(self.inputs.years[year], table, self._full_lines(table["hours"]))

    def _full_lines(self, hours: pd.Series) -> pd.DataFrame:
        rows = []
        for line, part in np.argwhere(self._binding.any(axis=0).T):
            years = np.flatnonzero(self._binding[:, part, line])
            first, last = (self.inputs.years[at] for at in (years[0], years[-1]))
            when = hours.index[part], hours.iloc[part], first, last, len(years)
            rows.append((self.inputs.lines[line].name, *when, self._flows[years[0], part, line]))
        columns = ["line", "slice", "hours", "first_year", "last_year", "years", "flow"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def _periods(self) -> tuple[int, int]:
        return len(self.inputs.years), len(self.inputs.slices.names) if self.inputs.slices else 1

    def _power(self, name: str) -> Floats:
        values = np.zeros((*self._periods, len(self.inputs.zones)))
        values.flat[self.cells[name]] = self._values(name)
        return values

    @cached_property
    def _sold(self) -> Floats:
        return self._power("contracted_power") + self._power("merchant_power")

    @cached_property
    def _flows(self) -> Floats:
        angles = self._values("angle").reshape(*self._periods, -1)
        at = {zone: number for number, zone in enumerate(self.inputs.zones)}
        starts = [at[line.start] for line in self.inputs.lines]
        ends = [at[line.end] for line in self.inputs.lines]
        return (
            BASE_MVA
            * self.input("susceptance")[:, None]
            * (angles[..., starts] - angles[..., ends])
        )

    def _values(self, family: str) -> Floats:
        return np.asarray(self.solution.variables)[self.solution.columns.members.get(family, [])]

    @cached_property
    def _binding(self) -> Bools:
        """Free dispatch can sit at a limit that costs nothing, so a price is what counts."""
        duals = np.asarray(self.solution.duals)[self.solution.rows.members.get("flow_limit", [])]
        sizes = np.abs(duals.reshape(*self._periods, len(self.inputs.lines)))
        return np.asarray(sizes > tol.NONZERO_DUAL)


def _shortfall(possible: Floats, made: Floats) -> Floats:
    return np.where(possible - made > tol.NEGLIGIBLE * possible, possible - made, 0.0)
