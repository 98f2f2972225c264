"""The rows of an hourly table: their times, their clock and the numbers of each shape."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.tables import dates
from sensitivity.tables.cells import among, text_of
from sensitivity.tables.dates import Times
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table

from . import clocks, publishers, shapes
from .inputs import DAY, DEMAND, HOURS, PRICE, PV
from .publishers import Layout
from .shapes import Key, Shape
from .tables import Axis

_OUTPUT = ("ac_system_output", "ac_output", "system_power_generated", "P")  # PVWatts', PVGIS'
is_output = among(*_OUTPUT)
_DATE = re.compile(r"\d{8}|\d+[-/. ]\w+\.?[-/. ]\d{2,4}(?![:\d])")
_BLANKS = ("", "-", "n/e", "n/a")  # the last three are ENTSO-E's
_STANDBY = 0.01  # of its peak: PV output no further below zero is an inverter's use at night


@dataclass(frozen=True, eq=False)
class Record:
    """One series of one node, from one table or from several that follow each other."""

    tables: tuple[Table, ...]
    rows: Ints  # counted through all the tables
    times: Times  # at which the rows start, by a clock with a fixed offset or by the site's own
    clock: clocks.Clock
    columns: dict[Key, int]  # of the first table
    values: Floats  # rows by columns
    publisher: str
    node: str

    def place(self, at: int | None = None) -> str:
        if at is None:
            return self.tables[0].source
        row = int(self.rows[at])
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return table.place(row)

    def take(self, at: Ints) -> "Record":
        return replace(self, rows=self.rows[at], times=self.times[at], values=self.values[at])


def read_record(
    table: Table, zones: Axis, nodes: Collection[str], has_demand: bool
) -> Record | None:
    """None if the table is at fault, which is then noted among its problems."""
    problems = len(table.problems)
    if said := clocks.in_comments(table.preamble):
        # In the header, the clock is also kept by a copy of the table that has no comments.
        column = next((c for c in table.columns if dates.is_time_header(table.headers[c])), 0)
        if clocks.stated(table.headers[column]).offset is None:
            table.headers[column] += f" ({said})"
    table, node_column, node = publishers.one_series(table, nodes)
    if not len(table):
        raise InputError(f"{table.source} has no rows. Add one for each slice, or for each hour.")
    columns = shapes.shape_columns(table, zones)
    if (layout := publishers.published_layout(table)) is None:
        layout, used = _own_layout(table)
        # The files of PVWatts and PVGIS have many columns of their own, which need no warning.
        quiet = layout.columns[PV] is not None or not columns
        shapes.check_other_columns(table, {*used, node_column, layout.columns[PV]}, quiet)
    for kind, found in layout.columns.items():
        # A market's file of prices may hold its load too, which only a network uses.
        if found is not None and (
            kind != DEMAND or has_demand or layout.columns.get(PRICE) is None
        ):
            columns.setdefault((kind, None), found)
    if len(table.problems) > problems:
        return None
    if not columns:
        raise InputError(
            f"{table.source} has no shape among {listing([quoted(h) for h in table.headers])}. "
            "Head a column pv_shape, demand_shape or price_shape, and times in UTC 'time (UTC)'. "
            "From PVGIS, download the hourly data with 'PV power' ticked (column P)."
        )
    _check_one_series(table, layout.times, columns.values())
    values = [_numbers(table, key[0], column, layout) for key, column in columns.items()]
    if len(table.problems) > problems:
        return None
    times, clock = clocks.without_changes(layout.times, layout.clock)
    rows, numbers, node = np.arange(len(table)), np.column_stack(values), node or layout.node
    record = Record((table,), rows, times, clock, columns, numbers, layout.publisher, node)
    return record.take(np.flatnonzero(~np.isnat(times)))


def joined(records: Sequence[Record]) -> list[Record]:
    """Files of the same series, such as a market's twelve months, become one record."""
    alike: dict[object, Record] = {}
    for record in records:
        kind = record.publisher, record.node, record.clock.offset, tuple(record.columns)
        if (first := alike.setdefault(kind, record)) is not record:
            new = _beyond(first, record)
            alike[kind] = replace(
                first,
                tables=(*first.tables, *new.tables),
                rows=np.append(first.rows, new.rows + sum(map(len, first.tables))),
                times=np.append(first.times, new.times),
                values=np.vstack([first.values, new.values]),
            )
    return list(alike.values())


def _beyond(first: Record, later: Record) -> Record:
    """The rows that a later file adds. Downloads may overlap, but then they must agree."""
    _, old, new = np.intersect1d(first.times, later.times, return_indices=True)
    differ = ~np.isclose(first.values[old], later.values[new], equal_nan=True).all(axis=1)
    if differ.any():
        at = int(differ.argmax())
        raise InputError(
            f"{later.place(new[at])}: {listing([kind for kind, _ in later.columns])} is given for "
            f"this time in {first.place(old[at])} too, with another value. Keep one of the files."
        )
    return later.take(np.flatnonzero(~np.isin(later.times, first.times)))


def _own_layout(table: Table) -> tuple[Layout, set[int | None]]:
    """Of a table in no market's layout, with the columns that give its times."""
    stamps = [table.find(*dates.DATE), table.find(*dates.TIME), table.columns[0]]
    firsts = (cell for c in stamps if c is not None for cell in table.cells(c)[:DAY])
    has_dates = any(_DATE.search(text_of(cell)) for cell in firsts)
    month, day = table.find(*dates.MONTH), table.find(*dates.DAY)
    if has_dates or (month is not None and day is not None):
        times, used = dates.row_times(table, default_year=2000)
        if len(times) > 1 and not np.isnat(times).any():
            # Stamps that end their intervals run from one step past midnight to midnight.
            step = np.median(np.abs(np.diff(times)))
            ends = sorted((times - times.astype("datetime64[D]"))[[0, -1]])
            times = times - step if ends == [np.timedelta64(0), step] else times
    elif len(table) in (HOURS, HOURS + DAY):
        start = np.datetime64("2001" if len(table) == HOURS else "2000", "s")
        times = start + 3600 * np.arange(len(table))
        used = {c for c in table.columns if dates.is_time_header(table.headers[c])}
    else:
        raise InputError(
            f"{table.source} has {len(table):,} rows and no dates, so it is not a year of "
            f"{HOURS:,} hours. Add a column 'time', or for a table of slices the columns 'slice', "
            "'day' and 'hours'."
        )
    timed = sorted(column for column in used if column is not None)
    headers = [table.headers[column] for column in timed]
    said = (clocks.stated(*headers, stamps=[*map(text_of, table.cells(c))]) for c in timed)
    clock = next((each for each in said if each.offset is not None), clocks.Clock())
    return Layout("", times, clock, {PV: table.find(*_OUTPUT)}), used


def _check_one_series(table: Table, times: Times, shape_columns: Collection[int]) -> None:
    """A change of clocks repeats an hour. Where far more repeat, series are mixed."""
    _, firsts, place = np.unique(times, return_index=True, return_inverse=True)
    again = np.flatnonzero(firsts[place] != np.arange(len(times)))
    if len(again) <= max(len(times) // 100, 60):
        return
    row, first = int(again[0]), int(firsts[place[again[0]]])
    others = (c for c in table.columns if c not in shape_columns)
    column = next((c for c in others if table.cells(c)[row] != table.cells(c)[first]), None)
    remedy = "Keep the rows of one series, and give each its own time, with the minutes if need be."
    if column is not None:
        remedy = (
            "If this column tells series apart, keep the rows of one, or head it 'node' and name "
            "one with the key `node`. If it counts the parts of an hour, give the minutes."
        )
    raise InputError(
        f"{table.place(row, column)}: the row has the time of row {table.row_number(first)}, and "
        f"{len(again) - 1:,} more rows repeat a time. {remedy}"
    )


def _numbers(table: Table, kind: str, column: int, layout: Layout) -> Floats:
    values = table.numbers(column, blanks=_BLANKS)
    empty = np.array([text_of(cell).lower() in _BLANKS for cell in table.cells(column)])
    gaps = np.flatnonzero(empty & ~clocks.may_change(layout.times)).tolist()
    if not layout.publisher:
        for row in gaps:
            table.complain(row, column, "the cell is empty. Fill in a number.")
    elif len(gaps) > len(table) / 2:  # fewer may be few in a year of such files
        problem = f"{empty.sum():,} of the {len(table):,} rows have no value."
        table.complain(gaps[0], column, f"{problem} Download a year that is complete.")
    standby = (values < 0) & (values >= -_STANDBY * np.nan_to_num(values).max())
    if kind == PV and standby.any():
        place = table.place(int(standby.argmax()), column)
        warn(f"{place}: the output is just below zero in {standby.sum():,} row(s), and taken as 0.")
        values = np.where(standby, 0, values)
    shapes.check_values(kind, Shape(table, column, values), is_published=bool(layout.publisher))
    return values
