"""A PyPSA network's numeric attributes as inputs, and which of them matter by default."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import InputError
from sensitivity.core.parameters import Family, Label, entry_name

_COMPONENTS = (
    *("Generator", "Load", "StorageUnit", "Store", "Link", "Process", "Line", "Transformer"),
    *("GlobalConstraint", "Carrier", "Bus"),
)
# For maps and power flow. No optimization reads them.
_UNREAD = ("q_set", "weight", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max")
_CAPACITIES = ("p_nom", "e_nom", "s_nom")
_MOST_DEFAULTS = 24


@dataclass(frozen=True, eq=False)
class Attribute:
    """One attribute of one kind of component: its static entries, its series, and its curves."""

    family: Family
    component: str
    name: str
    rows: Ints  # of the static table
    by_snapshot: Bools  # series by snapshots: which cells hold a number
    by_breakpoint: Bools  # the same for the piecewise table's columns, by breakpoints
    whole: bool

    def write(self, network: Any, values: Floats) -> None:
        component, count = network.components[self.component], len(self.rows)
        if self.whole and (values != np.round(values)).any():
            at = int(np.argmax(values != np.round(values)))
            name = entry_name(self.family.name, self.family.labels[at])
            raise InputError(f"{name} is {values[at]:g}, but must be a whole number.")
        column = component.static[self.name].to_numpy(dtype=float, copy=True)
        column[self.rows] = values[:count]
        component.static[self.name] = column.astype(int) if self.whole else column
        kinds = (component.dynamic, self.by_snapshot), (component.piecewise, self.by_breakpoint)
        for tables, present in kinds:
            if present.any():
                table = tables[self.name]
                cells = table.to_numpy(dtype=float, copy=True)
                cells.T[present] = values[count : count + present.sum()]
                tables[self.name] = pd.DataFrame(cells, table.index, table.columns)
                count += present.sum()


def attributes(network: Any, only: Collection[str] | None = None) -> Iterator[Attribute]:
    """Every numeric input that has a value, or `only` these families.

    Labels are (name, scenario, period, snapshot), and a curve's are (name, breakpoint).
    """
    snapshots = [_parts(snapshot) for snapshot in network.snapshots]
    axes = ("name", "scenario") if network.has_scenarios else ("name",)
    in_time = ("period", "snapshot") if len(network.investment_periods) else ("snapshot",)
    for component in (network.components[k] for k in _COMPONENTS if k in network.all_components):
        static = component.static
        names = [_parts(key)[::-1] for key in static.index]  # PyPSA puts the scenario first
        for name, kind in _numeric_inputs(component):
            if only is not None and f"{component.list_name}.{name}" not in only:
                continue
            points, heights, by_breakpoint = _curves(component, name)
            table = component.dynamic.get(name, pd.DataFrame())
            series, column = table.to_numpy(dtype=float).T, static[name].to_numpy(dtype=float)
            replaced = static.index.isin([*table.columns, *(owner for owner, _ in points)])
            rows = np.flatnonzero(~np.isnan(column) & ~replaced)
            by_snapshot = ~np.isnan(series)
            labels = [names[row] for row in rows]
            is_aligned = table.empty or table.index.equals(network.snapshots)
            times = snapshots if is_aligned else [_parts(key) for key in table.index]
            for key, present in zip(table.columns, by_snapshot, strict=True):
                owner = _parts(key)[::-1]
                labels += [owner + times[at] for at in np.flatnonzero(present)]
            if labels or points:
                family = Family(
                    f"{component.list_name}.{name}",
                    (*labels, *points),
                    np.concatenate([column[rows], series[by_snapshot], heights]),
                    axes + (in_time if by_snapshot.any() else ("breakpoint",) if points else ()),
                    nested=True,
                )
                places = rows, by_snapshot, by_breakpoint
                yield Attribute(family, component.name, name, *places, whole=kind == "int")


def _curves(component: Any, name: str) -> tuple[list[Label], Floats, Bools]:
    """The labels and values of the piecewise curves' points, and their cells in the table.

    A curve has a column of breakpoints and one of values. PyPSA ignores the value at 0.
    """
    table = component.piecewise.get(name, pd.DataFrame())
    cells = table.to_numpy(dtype=float).T
    present, labels = np.zeros(cells.shape, dtype=bool), list[Label]()
    breakpoints = {key[0]: cells[at] for at, key in enumerate(table.columns) if key[1] != name}
    for at, (owner, attribute) in enumerate(table.columns):
        if attribute == name:
            present[at] = ~np.isnan(cells[at]) & (breakpoints[owner] != 0)
            labels += [(str(owner), f"{x:.12g}") for x in breakpoints[owner][present[at]]]
    return labels, cells[present], present


def _numeric_inputs(component: Any) -> Iterator[tuple[str, str]]:
    """Each attribute with its type. A link's `efficiency2` is described by `efficiency`."""
    described = component.defaults
    for name in component.static.columns if len(component.static) else ():
        known = name if name in described.index else str(name).rstrip("0123456789")
        if known not in described.index or name in _UNREAD:
            continue
        if component.name == "Bus" and name != "v_nom":
            continue
        kind, status = described.loc[known, ["type", "status"]]
        if status.startswith("Input") and (kind in ("float", "int") or kind.startswith("static")):
            yield name, kind


def _parts(key: Any) -> Label:
    return tuple(map(str, key)) if isinstance(key, tuple) else (str(key),)


def default_inputs(network: Any, families: Sequence[Family]) -> tuple[str, ...]:
    """Costs, demand, yield, efficiencies and limits: by component, by carrier or by attribute,
    whichever is the finest that gives a short list."""
    by_component: list[str] = []
    by_carrier: list[str] = []
    by_attribute: list[str] = []
    for family in families:
        components, attribute = family.name.split(".", 1)
        static = network.components[components].static
        static = static.set_axis([_parts(key)[-1] for key in static.index])
        static = static[~static.index.duplicated()]
        names = _notable(network, family, attribute, static)
        if names:
            by_component += [entry_name(family.name, (name,)) for name in names]
            by_carrier += _by_carrier(family, names, static) or [family.name]
            by_attribute.append(family.name)
    short = (each for each in (by_component, by_carrier) if len(each) <= _MOST_DEFAULTS)
    return tuple(next(short, by_attribute))


def _notable(network: Any, family: Family, attribute: str, static: Any) -> list[str]:
    """The components for which this attribute was given a value that the optimization reads."""
    stem = attribute.rstrip("0123456789")
    # 1 is the neutral value of these, and 0 of the others.
    neutral = (0, 1) if stem.startswith("efficiency") or stem == "p_max_pu" else (0,)
    given = np.flatnonzero(np.isfinite(family.values) & ~np.isin(family.values, neutral))
    static = static.loc[list(dict.fromkeys(family.labels[at][0] for at in given))]
    if "active" in static:
        static = static[static["active"]]
    capacity = next((name for name in _CAPACITIES if name in static), None)
    extendable = static[f"{capacity}_extendable"] if capacity else pd.Series(False, static.index)
    annuitized = static["overnight_cost"].notna() if "overnight_cost" in static else False
    limits = network.components["GlobalConstraint"].static
    counts_fuel = bool((limits["type"] == "primary_energy").any())
    is_read = {
        "capital_cost": extendable & np.logical_not(annuitized),
        "overnight_cost": extendable,
        "discount_rate": extendable & annuitized,
        "fom_cost": extendable,
        f"{capacity}": ~extendable,
        f"{capacity}_max": extendable,
        "efficiency": counts_fuel or not family.name.startswith("generators."),
        "co2_emissions": counts_fuel,
        "start_up_cost": static.get("committable", False),
        "p_set": family.name.startswith("loads."),
        **dict.fromkeys(("marginal_cost", "marginal_cost_quadratic", "p_max_pu", "inflow"), True),
        **dict.fromkeys(("efficiency_store", "efficiency_dispatch", "constant"), True),
    }.get(stem, False)
    return list(static.index[np.broadcast_to(is_read, len(static))])


def _by_carrier(family: Family, names: list[str], static: Any) -> list[str]:
    """A selector for each carrier, if the names allow: `[*solar]` for `north solar`, and so on."""
    if "carrier" not in static:
        return []
    selectors = []
    for carrier, group in static.loc[names].groupby("carrier", sort=False):
        if len(group) == 1:
            selectors.append(entry_name(family.name, (group.index[0],)))
            continue
        own = set(static.index[static["carrier"] == carrier])
        for pattern in (f"*{carrier}", f"{carrier}*", f"*{carrier}*"):
            matched = {name for name in static.index if fnmatchcase(name, pattern)}
            if set(group.index) <= matched <= own and not set(carrier) & set(",[]?\"'="):
                selectors.append(f"{family.name}[{pattern}]")
                break
        else:
            return []
    return selectors
