"""From a case file and its tables to the checked inputs of a PV plan."""

from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.errors import listing, warn
from sensitivity.core.parameters import YEAR, Family
from sensitivity.inputs.case_file import CaseFile
from sensitivity.tables.numerals import is_numeral
from sensitivity.tables.table import Table

from ..financing import read_financing, require, warn_of_land
from . import limits, tables
from .inputs import PRICE, PV, SITE_COSTS, Line, PlanInputs, Slices
from .notes import on_horizon, on_peak
from .schema import FRACTION, INPUTS, LINE, NETWORK, ZONE, Horizon, PlanCase
from .slicing import read_slices
from .tables import Axis, Given

_FAR_ABOVE_CAPACITY = 1.2  # PV that gives this much of its capacity has the wrong shape or level
_BOUNDS = {
    *("capital_budget", "annual_budget", "total_budget"),
    *("zone_limit", "interconnection_limit", "demand"),
}


def read_inputs(case_file: CaseFile) -> PlanInputs:
    case = case_file.validate(PlanCase)
    horizon = case.horizon
    _check_horizon(case_file, horizon)
    must_run = _must_run(case_file, case)
    years = range(horizon.first_year, horizon.first_year + horizon.years)
    if case_file.faulty & {("lines",), ("yearly",)}:
        case_file.check()  # or every input in that table would be called missing
    listed = _open_tables(case_file, case)

    zones = Axis(ZONE, tables.read_zones(listed[ZONE]))
    if not zones.labels:
        case_file.check()
    vintages = min(horizon.build_years, horizon.years) - horizon.dead_band
    with case_file.problems.gathering(case_file.place("horizon.build_years")):
        limits.check_vintages(len(zones.labels) * horizon.years * vintages)
    lines = tables.read_lines(listed[LINE], zones) if LINE in listed else ()
    if LINE in listed and len(lines) != len(listed[LINE]):
        case_file.check()
    axes = _axes(years, zones, lines)

    rates = vars(case.growth)
    given = _gather(case_file, vars(case.inputs), listed, axes)
    if case_file.has_history and "weather" not in given:  # for its years to move
        given["weather"] = Given(np.ones((1, 1)), lambda _: case_file.place("history"))
    families = {
        name: _family(case_file, name, g, rates.get(name), axes) for name, g in given.items()
    }
    if "demand" in families and not lines:  # a network's inputs by line, with no entries
        empty = Given(np.empty((1, 0)), lambda _: "")
        for name in ("susceptance", "line_limit"):
            families.setdefault(name, _family(case_file, name, empty, rates.get(name), axes))
        families = {name: families[name] for name in INPUTS if name in families}
    named = {*given, *(name for name, value in vars(case.inputs).items() if value is not None)}
    _check_additions(case_file, case, named)
    _check_network(case_file, named, LINE in listed, bool(lines))
    costs = (*SITE_COSTS, "storage_cost")
    financing = read_financing(case_file, case.tax, horizon.debt_years, named, costs)
    slices = read_slices(case_file, case, zones, len(lines), named)
    case_file.check()
    for name, source in given.items():
        _warn_of_unit(name, source)
    if "land_cost" in families and families["land_cost"].values.any():
        warn_of_land(case_file, case.tax, financing)
    contract_years = horizon.lifetime if horizon.contract_years is None else horizon.contract_years
    inputs = PlanInputs(
        years,
        horizon.build_years,
        horizon.dead_band,
        horizon.lifetime,
        horizon.block_size,
        zones.labels,
        lines,
        must_run,
        families,
        slices,
        min(contract_years, horizon.lifetime),
        horizon.storage_lifetime or horizon.lifetime,
        financing,
        case.provenance,
    )
    _warn_of_shapes(case_file, inputs)
    for note in on_horizon(inputs):
        warn(note)
    return inputs


def _check_additions(case_file: CaseFile, case: PlanCase, named: Collection[str]) -> None:
    """Keys that need others, and keys that do nothing without others."""
    horizon, market = case.horizon, {"inputs.market_price": "market_price" in named}
    storage = {f"inputs.{name}": name in named for name in ("storage_hours", "storage_efficiency")}
    ends_early = horizon.contract_years is not None and horizon.contract_years < horizon.lifetime
    idle = {}
    selling = ["horizon.contract_years"] * ends_early
    selling += [f"inputs.{name}" for name in ("storage_cost", "contract_share") if name in named]
    if selling:
        require(case_file, selling[0], market)
    if "contract_share" in named and horizon.contract_years == 0:
        idle["inputs.contract_share"] = "contract_years is 0, so nothing is under contract."
    if "storage_cost" in named:
        require(case_file, "inputs.storage_cost", storage)
    elif any(storage.values()) or horizon.storage_lifetime:
        idle["inputs.storage_hours"] = (
            "there is no storage_cost, so no storage is built. Give storage_cost, or remove "
            "storage's other keys."
        )
    if "market_price" in named and not selling:
        idle["inputs.market_price"] = (
            "plants earn the contract price (fit) for their whole lives, so market_price is not "
            "used. Give a contract_share, or a shorter horizon.contract_years."
        )
    if not _BOUNDS & {*named}:
        idle["inputs"] = (
            "nothing limits what is built, so a site that pays is built without end. Give a "
            "capital_budget, a zone_limit or an interconnection_limit."
        )
    for name, rate in vars(case.growth).items():
        if rate is not None and name not in named:
            idle[f"growth.{name}"] = (
                f"there is no {name}, so it cannot grow. Give it in [inputs], or remove its "
                "growth rate."
            )
    for key, problem in idle.items() if not case_file.problems else ():
        warn(f"{case_file.place(key)}: {problem}")


def _check_network(
    case_file: CaseFile, named: Collection[str], has_table: bool, has_lines: bool
) -> None:
    """Half a network is one problem, however many of its inputs are missing."""
    found = [name for name in NETWORK if name in named]
    missing = [
        name
        for name in NETWORK
        if name not in named
        and (has_lines or LINE not in INPUTS[name].axes)
        and not case_file.faulty & {("inputs",), ("inputs", name)}
    ]
    if missing and (found or has_table):
        parts = ["lines"] * has_table + found
        case_file.complain(
            "inputs",
            f"{listing(missing, 7)} {'is' if len(missing) == 1 else 'are'} missing, so the case "
            f"has half a network. Give {'it' if len(missing) == 1 else 'them'} in [inputs] or as "
            "a column of the zone or line table. Or, for each zone to sell to the market "
            f"directly, remove {listing(parts, 8)}.",
        )


def _warn_of_shapes(case_file: CaseFile, inputs: PlanInputs) -> None:
    if inputs.slices is None:
        if inputs.has_storage:
            place = case_file.place("inputs.storage_cost")
            warn(
                f"{place}: without `slices`, storage has no hours to move energy between. Give "
                "the case `slices`, or remove the storage."
            )
        return
    for note in [*on_peak(inputs, _FAR_ABOVE_CAPACITY), *_on_flat_zones(inputs, inputs.slices)]:
        warn(f"{case_file.place('slices')}: {note}")


def _on_flat_zones(inputs: PlanInputs, slices: Slices) -> Iterator[str]:
    """A zone that was added without its shape would sell at night, or miss the low noon price."""
    zones = np.array(inputs.zones)
    can_build = inputs.families["pv_capacity_factor"].values > 0
    if "zone_limit" in inputs.families:
        can_build &= inputs.families["zone_limit"].values > 0
    flat = {kind: np.ptp(slices.shapes[kind], axis=0) <= tol.NEGLIGIBLE for kind in (PV, PRICE)}
    effects = {PV: "PV there gives as much by night as by day", PRICE: "the price there is flat"}
    for kind, effect in effects.items():
        if not flat[kind].all() and len(bare := zones[flat[kind] & can_build]):
            yield (
                f"Other zones have a {kind}, but there is none for {listing(bare.tolist())}, so "
                f"{effect}. Give {kind}[{bare[0]}], or a {kind} for all zones."
            )


def _check_horizon(case_file: CaseFile, horizon: Horizon) -> None:
    if horizon.build_years > horizon.years:
        case_file.complain(
            "horizon.build_years",
            f"build_years is {horizon.build_years}, but must be at most years ({horizon.years}).",
        )
    if horizon.dead_band >= horizon.build_years:
        case_file.complain(
            "horizon.dead_band",
            f"dead_band is {horizon.dead_band}, which leaves no year to build in. "
            f"Make it less than build_years ({horizon.build_years}).",
        )


def _must_run(case_file: CaseFile, case: PlanCase) -> bool:
    places = {
        "must_run": case.must_run,
        "inputs.must_run": vars(case.inputs)["must_run"],
        "horizon.must_run": case.horizon.must_run,
        "options.must_run": case.options.must_run,
    }
    keys = [key for key, value in places.items() if value is not None]
    if len(keys) > 1:
        case_file.complain(keys[-1], f"must_run is given twice, as {listing(keys)}. Keep one.")
    return any(places.values())


def _open_tables(case_file: CaseFile, case: PlanCase) -> dict[str, Table]:
    """The zone, line and yearly tables, by the axis that their rows run along."""
    listed, is_header = {}, tables.is_header()
    keys: dict[str, Any] = {ZONE: "zones", LINE: "lines", YEAR: "yearly"}
    references = {axis: getattr(case, key) for axis, key in keys.items()}
    for axis, reference in references.items():
        if reference is not None:
            with case_file.problems.gathering(case_file.place(keys[axis])):
                table = case_file.table(reference, is_header)
                if axis != YEAR:
                    limits.check_grid(table.source, len(table), keys[axis], case.horizon.years)
                listed[axis] = table
    if any(reference is not None and axis not in listed for axis, reference in references.items()):
        case_file.check()
    return listed


def _axes(years: range, zones: Axis, lines: tuple[Line, ...]) -> dict[str, Axis]:
    names = tuple(line.name for line in lines)
    return {YEAR: Axis(YEAR, tuple(map(str, years))), ZONE: zones, LINE: Axis(LINE, names)}


def _gather(
    case_file: CaseFile,
    written: Mapping[str, float | list[float] | str | None],
    listed: Mapping[str, Table],
    axes: Mapping[str, Axis],
) -> dict[str, Given]:
    """Each input from the one place that gives it, in the order of `INPUTS`."""
    places = {
        name: case_file.place(("inputs", name)) for name in INPUTS if written[name] is not None
    }
    given: dict[str, Given | None] = {}
    for axis, table in listed.items():
        for name, column, values in tables.input_columns(table, axes[axis]):
            reference = written[name]
            is_named = isinstance(reference, str) and case_file.tables.get(reference) is table
            if name in places and not is_named:
                table.complain(None, column, f"{name} is given in {places[name]} too. Keep one.")
            places[name], given[name] = table.place(None, column), values
    for name, spec in INPUTS.items():
        value = written[name]
        if name in given:
            continue
        if value is not None:
            with case_file.problems.gathering(places[name]):
                given[name] = _written(case_file, name, value, axes)
        elif name in NETWORK:  # `_check_network` says which are missing
            continue
        elif not (spec.optional or case_file.faulty & {("inputs",), ("inputs", name)}):
            homes = [f" or as a column of the {axis} table" for axis in spec.axes if axis != YEAR]
            case_file.complain("inputs", f"{name} is missing. Give it in [inputs]{''.join(homes)}.")
    if not case_file.problems:
        for table in case_file.tables.values():
            if table not in listed.values():
                tables.warn_of_unused(table)
    return {name: found for name in INPUTS if (found := given.get(name))}


def _written(
    case_file: CaseFile, name: str, value: float | list[float] | str, axes: Mapping[str, Axis]
) -> Given | None:
    """An input that stands in [inputs]."""
    key, spec = ("inputs", name), INPUTS[name]
    if isinstance(value, str) and is_numeral(value):
        case_file.complain(
            key, f"{name} is the text '{value}'. Write a plain number, such as 0.08."
        )
        return None
    if isinstance(value, str):
        table = case_file.table(value, tables.is_header(*axes.values()))
        return tables.input_table(table, name, axes)
    years = axes[YEAR].labels
    if isinstance(value, list) and len(value) != len(years):
        case_file.complain(
            key,
            f"{name} has {len(value)} values. Give one for each of the {len(years)} years "
            f"{years[0]}-{years[-1]}, or a single number.",
        )
        return None
    values = np.reshape(value, (-1, 1)[: len(spec.axes)])
    return Given(values, lambda _: case_file.place(key), isinstance(value, list))


def _family(
    case_file: CaseFile, name: str, given: Given, rate: float | None, axes: Mapping[str, Axis]
) -> Family:
    spec = INPUTS[name]
    labels = [axes[axis].labels for axis in spec.axes]
    shape = tuple(map(len, labels))
    # NaN stands for a cell that has been complained of already.
    outside = ~spec.domain.contains(given.values) & ~np.isnan(given.values)
    for at in map(tuple, np.argwhere(outside)):
        value = float(given.values[at])
        in_percent = spec.unit == FRACTION and 1 < value <= min(100 * spec.domain.high, 200)
        remedy = f" For {value:g}%, write {value / 100:g}." if in_percent else ""
        problem = f"{name} is {value:g}, but must be {spec.domain}.{remedy}"
        case_file.problems.add(given.place(at), problem)
    values, growth = np.broadcast_to(given.values, shape).flatten(), None
    if rate is not None:
        steps = np.arange(shape[0]).reshape((-1, 1)[: len(shape)])
        growth = np.broadcast_to((1 + rate) ** steps, shape).flatten()
        with np.errstate(over="ignore"):
            values = values * growth
        is_number = np.broadcast_to(np.isfinite(given.values), shape).flatten()
        is_valid = spec.domain.contains(values) & np.isfinite(values) | ~is_number
        if given.by_year:
            problem = f"{name} has a value for each year, so it cannot grow too. Remove one."
            case_file.complain(("growth", name), problem)
        elif not (outside.any() or is_valid.all()):
            problem = f"at this rate {name} does not stay {spec.domain}. Lower the rate."
            case_file.complain(("growth", name), problem)
        elif abs(rate) >= 0.25:
            remedy = f"For {rate:g}%, write {rate / 100:g}."
            warn(f"{case_file.place(('growth', name))}: {name} moves {rate:.0%} a year. {remedy}")
    return Family(name, tuple(product(*labels)), values, spec.axes, spec.unit, spec.domain, growth)


def _warn_of_unit(name: str, given: Given) -> None:
    spec, sizes = INPUTS[name], np.abs(given.values)
    if name == "line_limit" and len(closed := np.argwhere(sizes == 0)):
        warn(
            f"{given.place(tuple(closed[0]))}: line_limit is 0, so the line carries nothing. In "
            "MATPOWER 0 means no limit; for that, give a large number."
        )
    if spec.may_be_empty and YEAR in spec.axes:
        lapses = np.argwhere(np.isinf(sizes) & np.isfinite(sizes).any(axis=0))
        if len(lapses):
            warn(
                f"{given.place(tuple(lapses[0]))}: the cell is empty, so there is no {name} in "
                "that year, though there is in others. Repeat the number, or give 0 for a site "
                "that is not yet connected."
            )
    odd = ((sizes < spec.usual[0]) | (sizes > spec.usual[1])) & (sizes > 0) & np.isfinite(sizes)
    if odd.any():
        at = tuple(np.argwhere(odd)[0])
        unit = f"in {spec.unit}" if spec.unit else "as a fraction"
        warn(
            f"{given.place(at)}: {name} is {given.values[at]:g}, which looks like "
            f"{spec.mistaken_for}. Its unit may be wrong: it is read {unit}."
        )
