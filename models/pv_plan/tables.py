"""A PV plan's tables: zones, lines, years, and an input's values by year and zone or line."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import listing, suggestion, warn
from sensitivity.core.parameters import YEAR
from sensitivity.tables import dates, units
from sensitivity.tables.cells import IsHeader, among, folded, split_unit
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table, is_note

from .inputs import Line
from .schema import INPUTS, LINE, ZONE

KEY_HEADERS = {
    YEAR: dates.YEAR,
    ZONE: (ZONE, "name", "zone_name"),
    LINE: ("name", LINE, "line_name"),
}
FROM, TO = ("from", "from_zone"), ("to", "to_zone")
_is_input = among(*INPUTS)
_is_total = among("total", "totals", "sum", "grand_total")  # no zone, whatever its numbers
_is_key = among(*(name for names in KEY_HEADERS.values() for name in names))
_OUTSIDE = -1  # a year beyond the horizon, or a faulty label


@dataclass(frozen=True)
class Axis:
    name: str
    labels: tuple[str, ...]

    def position(self, text: str) -> int | None:
        if self.name != YEAR:
            return self._positions.get(text.casefold())
        year = dates.year_of(text)
        return None if year is None else self._positions.get(str(year), _OUTSIDE)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label.casefold(): at for at, label in enumerate(self.labels)}


@dataclass(frozen=True, eq=False)
class Given:
    """An input's values, with one dimension for each of its axes: 1 long if it is all alike."""

    values: Floats
    place: Callable[[tuple[int, ...]], str]  # of one value
    by_year: bool = False


def is_header(*axes: Axis) -> IsHeader:
    """Recognizes the headers of any table, and those of a wide one with these axes."""
    named = among(*INPUTS, *FROM, *TO, "value")
    return lambda header: (
        named(header)
        or _is_key(header)
        or any(_heading(axis, header) not in (None, _OUTSIDE) for axis in axes)
    )


def read_zones(table: Table) -> tuple[str, ...]:
    column = table.require(*KEY_HEADERS[ZONE])
    if column is None:
        return ()
    if not len(table):
        table.complain(None, None, "there are no zones. Add a row for each.")
    summary = table.summary
    if summary and (summary.certain or _is_total(summary.label)):
        # Refused and not skipped: if it were a zone after all, the plan would be another.
        table.keep_summary(silently=True)
        problem = f"a row of {summary.kind}s is not a zone. Delete it; if it is a zone, move it up."
        table.complain(len(table) - summary.count, column, problem)
    return distinct(table, column, table.labels(column), ZONE)


def read_lines(table: Table, zones: Axis) -> tuple[Line, ...]:
    start, end, named = table.require(*FROM), table.require(*TO), table.find(*KEY_HEADERS[LINE])
    if start is None or end is None:
        return ()
    if not len(table):
        warn(f"{table.source} has no lines, so each zone must supply itself.")
    names = [""] * len(table) if named is None else table.labels(named, optional=True)
    pairs = zip(_positions(table, start, zones), _positions(table, end, zones), strict=True)
    seen: Counter[str] = Counter()
    ends = []
    for row, pair in enumerate(pairs):
        a, b = (f"?{row}" if at == _OUTSIDE else zones.labels[at] for at in pair)
        if a == b and _OUTSIDE not in pair:
            table.complain(row, end, f"the line joins {a} to itself. Name two different zones.")
        ends.append((a, b))
        seen[usual := f"{a}-{b}"] += 1
        names[row] = names[row] or (usual if seen[usual] == 1 else f"{usual}-{seen[usual]}")
    names = list(distinct(table, named, names, LINE))
    return tuple(Line(name, *pair) for name, pair in zip(names, ends, strict=True))


def input_columns(table: Table, axis: Axis) -> Iterator[tuple[str, int, Given]]:
    """The inputs that stand as columns of the zone, the line or the yearly table."""
    if axis.name == YEAR:
        key = table.require(*KEY_HEADERS[YEAR])
        if key is None:
            return
        rows = _rows_by_label(table, {key: axis})
    else:
        rows = np.arange(len(table))
    keys = among(*KEY_HEADERS[axis.name], *((*FROM, *TO) if axis.name == LINE else ()))
    allowed = [name for name, spec in INPUTS.items() if axis.name in spec.axes]
    for column in table.columns:
        header = table.headers[column]
        if not (keys(header) or among(*allowed)(header) or is_note(header)):
            _unknown_column(table, column, axis.name, allowed)
    for name in allowed:
        if (found := table.find(name)) is not None:
            yield name, found, _given(table, name, [axis], rows, np.full(rows.shape, found))


def input_table(table: Table, name: str, axes: Mapping[str, Axis]) -> Given | None:
    """An input from a table of its own: long, with a row for each value, or wide."""
    own = [axes[axis] for axis in INPUTS[name].axes]
    keys = {c: axis for axis in own if (c := table.find(*KEY_HEADERS[axis.name])) is not None}
    rest = [c for c in table.columns if c not in keys and not is_note(table.headers[c])]
    column = table.find(name)
    column = table.find("value") if column is None else column
    if column is None and len(keys) == len(own) and len(rest) == 1:
        column = None if _is_input(table.headers[rest[0]]) else rest[0]
    if column is not None and keys:
        rows = _rows_by_label(table, keys)
        return _given(table, name, list(keys.values()), rows, np.full(rows.shape, column))
    for down, across in (own, own[::-1]) if len(own) == 2 else ():
        key = next(iter(keys or rest), None)  # the corner cell need not name its column
        headed = [c for c in rest if _heading(across, table.headers[c]) is not None]
        if key is not None and list(keys.values()) in ([down], []) and headed:
            _check_corner(table, key, name)
            rows = _rows_by_label(table, {key: down})
            columns = _columns_by_label(table, [c for c in rest if c != key], across)
            return _given(table, name, [down, across], *np.meshgrid(rows, columns, indexing="ij"))
    wide = f", or a column {own[0].name} and one for each {own[-1].name}" if len(own) == 2 else ""
    table.complain(
        None,
        None,
        f"for {name} it needs the columns {listing([*INPUTS[name].axes, name])}{wide}. "
        f"It has {listing([quoted(table.headers[c]) for c in table.columns])}.",
    )
    return None


def warn_of_unused(table: Table) -> None:
    """One table can serve several inputs, so this waits until all of them are read."""
    for column in table.columns[1:]:
        header = table.headers[column]
        is_year = dates.year_of(split_unit(header)[0]) is not None
        if not (column in table.read or _is_key(header) or is_note(header) or is_year):
            warn(f"{table.place(None, column)}: no input takes this column, so it is not used.")


def _check_corner(table: Table, column: int, name: str) -> None:
    """The corner of a wide table can give the unit of all of it: 'demand (GW)'."""
    written, unit = table.unit(column), INPUTS[name].unit
    if written and not units.same_unit(written, unit):
        table.complain(None, column, units.wrong_unit(written, unit))


def _given(table: Table, name: str, axes: list[Axis], rows: Ints, columns: Ints) -> Given:
    """Gather the cells at `rows` and `columns`, which have a dimension for each of `axes`."""
    spec, names = INPUTS[name], [axis.name for axis in axes]
    order = [names.index(axis) for axis in spec.axes if axis in names]
    shape = [len(axes[names.index(axis)].labels) if axis in names else 1 for axis in spec.axes]
    rows, columns = (np.transpose(cells, order).reshape(shape) for cells in (rows, columns))
    values, blanks = np.full(shape, np.nan), [""] if spec.may_be_empty else []
    for column in map(int, np.unique(columns[columns != _OUTSIDE])):
        is_label = any(axis.position(table.headers[column]) is not None for axis in axes)
        written = "" if is_label else table.unit(column)
        numbers = table.numbers(column, spec.unit, blanks=blanks, written=written)
        here = (columns == column) & (rows != _OUTSIDE)
        values[here] = numbers[rows[here]]
    if spec.may_be_empty:
        if np.isnan(values).all() and not table.problems:
            warn(f"{table.source}: every cell of {name} is empty, so there is no such limit.")
        values[np.isnan(values)] = np.inf  # an empty limit is none
    return Given(values, lambda at: table.place(int(rows[at]), int(columns[at])), YEAR in names)


def distinct(table: Table, column: int | None, names: Sequence[str], what: str) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if name and first.setdefault(name.casefold(), row) != row:
            earlier = table.row_number(first[name.casefold()])
            problem = f"the {what} {quoted(name)} is repeated from row {earlier}"
            table.complain(row, column, f"{problem}. Give each {what} one row and its own name.")
    return tuple(names)


def _positions(table: Table, column: int, axis: Axis) -> list[int]:
    if axis.name == YEAR:
        labels = [str(year or "") for year in dates.read_years(table, column)]
    else:
        labels = table.labels(column)
    positions = [axis.position(label) for label in labels]
    for row, (label, position) in enumerate(zip(labels, positions, strict=True)):
        if label and position is None:
            table.complain(row, column, _unknown_label(table, axis, label))
    return [_OUTSIDE if position is None else position for position in positions]


def _unknown_label(table: Table, axis: Axis, label: str) -> str:
    # Looking for the nearest name is slow, and only the first problems are shown.
    remedy = suggestion(label, axis.labels) if len(table.problems) < 50 else ""
    return f"there is no {axis.name} {quoted(label)}. {remedy}"


def _rows_by_label(table: Table, keys: Mapping[int, Axis]) -> Ints:
    """The row of each label, or pair of labels, of the key columns."""
    axes = list(keys.values())
    rows = np.full([len(axis.labels) for axis in axes], _OUTSIDE)
    for row, at in enumerate(zip(*(_positions(table, *key) for key in keys.items()), strict=True)):
        if _OUTSIDE in at:
            continue
        if rows[at] != _OUTSIDE:
            problem = f"{_named(axes, at)} is repeated from row {table.row_number(rows[at])}"
            table.complain(row, next(iter(keys)), f"{problem}. Keep one row.")
        rows[at] = row
    if missing := [_named(axes, at) for at in np.argwhere(rows == _OUTSIDE)]:
        table.complain(
            None, next(iter(keys)), f"rows are missing for {listing(missing)}. Add them."
        )
    return rows


def _columns_by_label(table: Table, candidates: Sequence[int], axis: Axis) -> Ints:
    columns = np.full(len(axis.labels), _OUTSIDE)
    for column in candidates:
        at = _heading(axis, table.headers[column])
        if at is None:
            table.complain(None, column, _unknown_label(table, axis, table.headers[column]))
        elif at != _OUTSIDE:
            if columns[at] != _OUTSIDE:
                table.complain(
                    None, column, f"{_named([axis], [at])} is repeated. Keep one column."
                )
            columns[at] = column
    if missing := [_named([axis], at) for at in np.argwhere(columns == _OUTSIDE)]:
        table.complain(None, None, f"columns are missing for {listing(missing)}. Add them.")
    return columns


def _heading(axis: Axis, header: str) -> int | None:
    """A zone's name may itself end in brackets, so try it whole before taking off a unit."""
    position = axis.position(header)
    return axis.position(split_unit(header)[0]) if position is None else position


def _named(axes: Sequence[Axis], at: Iterable[int]) -> str:
    return " with ".join(f"{axis.name} {axis.labels[i]}" for axis, i in zip(axes, at, strict=True))


def _unknown_column(table: Table, column: int, axis: str, allowed: Sequence[str]) -> None:
    """A misspelled input is an error; a column of the planner's own is only left out."""
    name = split_unit(table.headers[column])[0]
    nearest = suggestion(name, allowed)
    if _is_input(name):
        table.complain(None, column, f"{name} does not vary by {axis}. Move it to [inputs].")
    elif nearest.startswith("Did") or any(folded(known) in folded(name) for known in allowed):
        table.complain(None, column, f"there is no input {quoted(name)}. {nearest}")
    else:
        warn(f"{table.place(None, column)}: this is not an input, so the column is not used.")
