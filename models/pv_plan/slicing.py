"""A case's time slices: from a table with a row for each, or from a year of hours."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import listing, suggestion, warn
from sensitivity.inputs.case_file import CaseFile
from sensitivity.tables import dates
from sensitivity.tables.cells import among, folded
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table

from . import clocks, hours, limits, publishers, records, shapes
from .inputs import DAY, HOURS, PV, Slices
from .schema import PlanCase
from .shapes import Key, Shape
from .tables import Axis, distinct
from .typical_days import DAYS, typical_days

_NAME, _DAY, _HOURS = ("slice", "name", "time_slice"), ("day", "typical_day"), ("hours",)
_is_key = among(*_NAME, *_DAY, *_HOURS)
_OF_TYPICAL_DAYS = {"typical_days", "slices_per_day"}
_TIMES_OF_DAY = ("dawn", "morning", "day", "midday", "noon", "afternoon", "evening", "night")
_ROUNDED_HOURS = 0.5  # a year's hours that are off by no more were rounded, as 8760 / 7 is
_OTHER_YEARS = (HOURS + DAY, HOURS + DAY / 4)  # a leap year, and the mean of four


def read_slices(
    case_file: CaseFile, case: PlanCase, zones: Axis, lines: int, named: Collection[str]
) -> Slices | None:
    """None if there are none, or if they are at fault, which `case_file.check` then raises.

    `named` holds the inputs that the case gives.
    """
    horizon = case.horizon
    references, zone = _each(case.slices), None
    with case_file.problems.gathering(case_file.place("timezone")):
        zone = None if case.timezone is None else clocks.time_zone(case.timezone)
    if case.timezone is not None and zone is None:
        return None
    with case_file.problems.gathering(case_file.place("slices" if case.slices else PV)):
        table = case_file.table(references[0], _is_header) if references else None
        is_listed = table is not None and len(references) == 1 and _is_listed(table)
        if not is_listed and (case.slices or case.pv_shape):
            days = min(horizon.typical_days, DAYS)
            limits.check_slices(
                len(zones.labels), lines, horizon.years, days * horizon.slices_per_day
            )
            return _from_hours(case_file, case, zones, days, zone, "demand" in named)
        idle = [("horizon", key) for key in sorted(horizon.model_fields_set & _OF_TYPICAL_DAYS)]
        for key in [*idle, *zip(sorted(case.model_fields_set & {"node", "timezone"}))]:
            place = case_file.place(key)
            warn(f"{place}: `slices` names no year of hourly rows, so {key[-1]} is not used.")
        if table is None:
            return None
        if case.pv_shape:
            problem = f"hours cannot be matched to the slices of {table.source}."
            case_file.complain(PV, f"{problem} Give that table a column pv_shape, or hourly rows.")
        limits.check_slices(len(zones.labels), lines, horizon.years, len(table))
        return _listed(table, zones, "storage_cost" in named)
    return None


def _is_header(header: str) -> bool:
    known = _is_key, shapes.is_shape, records.is_output, publishers.is_header, dates.is_time_header
    return any(fits(header) for fits in known)


def _is_listed(table: Table) -> bool:
    """Whether its rows are slices, and not hours."""
    named, timed = table.find(*_NAME) is not None, table.find(*_HOURS) is not None
    return (named and timed) or ((named or timed) and len(table) < HOURS - 1)


def _each(value: str | int | Sequence[str] | None) -> list[str]:
    return [] if value is None else [str(value)] if isinstance(value, str | int) else list(value)


def _from_hours(
    case_file: CaseFile,
    case: PlanCase,
    zones: Axis,
    days: int,
    timezone: str | None,
    has_demand: bool,
) -> Slices | None:
    own = case.pv_shape if isinstance(case.pv_shape, dict) else {}
    common = case.pv_shape if isinstance(case.pv_shape, str) else None
    listed, nodes = list(dict.fromkeys(_each(case.slices))), _each(case.node)
    references = list(dict.fromkeys(filter(None, [*listed, common, *own.values()])))
    read = {}
    for reference in references:
        with case_file.problems.gathering():
            table = case_file.table(reference, _is_header)
            if record := records.read_record(table, zones, nodes, has_demand):
                read[reference] = record
    if len(read) < len(references):
        return None
    _check_nodes(case_file, nodes, [record.node for record in read.values() if record.node])
    named = {table: name for name, record in read.items() for table in record.tables}
    series = records.joined([read[name] for name in listed])
    series += [record for name, record in read.items() if name not in listed]
    years = {}
    with case_file.problems.gathering():
        in_order = (named[record.tables[0]] for record in series)
        years = dict(zip(in_order, hours.in_standard_time(series, timezone), strict=True))
    if not years:
        return None

    found: dict[Key, Shape] = {}
    for year in (years[name] for name in listed if name in years):
        for kind, each in year.shapes.items():
            if (first := found.setdefault(kind, each)) is not each:
                sources = f"{first.table.source} and in {each.table.source}"
                case_file.complain("slices", f"{kind[0]} is in {sources}. Keep one.")
    for label, reference in [*([("", common)] if common else []), *own.items()]:
        key, zone = (PV, label) if label else (PV,), zones.position(label)
        given = years[reference].shapes if reference in years else {}
        shape = given.get((PV, zone), given.get((PV, None)))
        if label and zone is None:
            problem = f"there is no zone {quoted(label)}. {suggestion(label, zones.labels)}"
            case_file.complain(key, problem)
        elif shape is None:
            case_file.complain(key, f"{reference} has no PV output. Head its column pv_shape.")
        elif found.setdefault((PV, zone), shape) is not shape:
            case_file.complain(
                key, f"this shape is in {found[PV, zone].table.source} too. Keep one."
            )
    hourly = {key: shapes.scaled(shape, np.ones(HOURS)) for key, shape in found.items()}
    if case_file.problems:
        return None
    slices = typical_days(hourly, zones, days, case.horizon.slices_per_day)
    notes = [f"{name}: {' '.join(year.notes)}" for name, year in years.items() if year.notes]
    return replace(slices, notes=(*slices.notes, *notes))


def _check_nodes(case_file: CaseFile, wanted: Sequence[str], found: Sequence[str]) -> None:
    for name in wanted:
        if not found:
            warn(f"{case_file.place('node')}: no hourly table has nodes, so {name} is not used.")
        elif not any(publishers.is_named(node, [name]) for node in found):
            problem = f"there is no node {quoted(name)}. {suggestion(name, found)}"
            case_file.complain("node", problem)


def _listed(table: Table, zones: Axis, has_storage: bool) -> Slices | None:
    problems = len(table.problems)
    name, day, length = table.require(*_NAME), table.find(*_DAY), table.require(*_HOURS)
    columns = shapes.shape_columns(table, zones)
    shapes.check_other_columns(table, {name, day, length})
    if name is None or length is None:
        return None
    names = distinct(table, name, table.labels(name), "slice")
    days = _days(table, day, has_storage)
    if has_storage:
        _check_order(table, name, names, days)
    weights = _hours(table, length)
    found = {key: Shape(table, column, table.numbers(column)) for key, column in columns.items()}
    for (kind, _), shape in found.items():
        shapes.check_values(kind, shape)
    if len(table.problems) > problems:
        return None
    scaled = {key: shapes.scaled(shape, weights) for key, shape in found.items()}
    return Slices(names, days, weights, shapes.by_zone(scaled, len(names), zones))


def _days(table: Table, column: int | None, has_storage: bool) -> tuple[str, ...]:
    """Only storage ties a day's slices together, so only then can a mistake change a number."""
    if column is None:
        if has_storage and len(table) > 1:
            warn(f"{table.source} has no column 'day', so storage takes its slices as one day.")
        return ("day",) * len(table)
    written = table.labels(column)
    spelling = {folded(day): day for day in reversed(written)}
    days = tuple(spelling[folded(day)] for day in written)
    counts = Counter(days)
    lone = [row for row, day in enumerate(days) if day and counts[day] == 1]
    if has_storage and lone and len(table) > 1:
        warn(
            f"{table.place(lone[0], column)}: the day {quoted(days[lone[0]])} has only this slice, "
            "so storage can move no energy to it or from it. Give a day's slices the same day."
        )
    return days


def _check_order(table: Table, column: int, names: Sequence[str], days: Sequence[str]) -> None:
    """Storage takes a day's slices in the order of their rows, which sorting the table loses."""
    for day in dict.fromkeys(days):
        own = [name.casefold() for name, its in zip(names, days, strict=True) if its == day]
        if len(own) > 2 and own == sorted(own) and not _run_with_the_clock(own):
            warn(
                f"{table.place(days.index(day), column)}: {listing(own, 4)} are in alphabetical "
                "order, and storage takes them in that order. List a day's slices as they happen."
            )
            return


def _run_with_the_clock(names: Sequence[str]) -> bool:
    """As far as the names tell: by times of day, by numbers, or by single letters."""
    words = [re.findall(r"[^\W\d_]+", name) for name in names]
    times: list[list[int]] = [
        [_TIMES_OF_DAY.index(word) for word in each if word in _TIMES_OF_DAY][-1:] for each in words
    ]
    numbers = [[int(digits) for digits in re.findall("[0-9]{1,9}", name)] for name in names]
    for keys in (numbers, times):
        if all(keys) and len(set(map(tuple, keys))) == len(keys):
            # A day is a cycle, so it may start anywhere.
            return sum(a > b for a, b in zip(keys, [*keys[1:], keys[0]], strict=True)) == 1
    return all(each and len(each[-1]) == 1 for each in words)


def _hours(table: Table, column: int) -> Floats:
    lengths = table.numbers(column)
    for row in np.flatnonzero(lengths <= 0):
        problem = f"hours is {lengths[row]:g}, but must be above 0. Correct it, or delete the row."
        table.complain(int(row), column, problem)
    total = lengths.sum()
    if any(abs(total - year) <= _ROUNDED_HOURS for year in _OTHER_YEARS):
        warn(f"{table.place(None, column)}: the {total:,g} hours are scaled to {HOURS:,}.")
    elif abs(total - HOURS) > _ROUNDED_HOURS:
        table.complain(
            None,
            column,
            f"the hours add up to {total:,.10g}, but a year has {HOURS:,}. Give each slice's hours "
            "in a whole year: its hours in a day, times the days that it stands for.",
        )
    return lengths * (HOURS / total) if total > 0 else lengths
