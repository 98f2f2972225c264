"""The columns `pv_shape`, `demand_shape` and `price_shape` of a table, for all zones or for one."""

import re
from dataclasses import dataclass

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import suggestion, warn
from sensitivity.tables.cells import among, split_unit
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table, is_note

from .inputs import PRICE, SHAPES
from .tables import Axis

Key = tuple[str, int | None]  # a shape, and the zone whose own it is

_SHAPE = re.compile(r"(pv|demand|price)[\s_-]*shape[\s_:-]*(.*)", re.IGNORECASE | re.DOTALL)
# A shape is scaled to a mean of 1, so its unit changes nothing.
_UNIT = re.compile(
    r"[kmg]?wh?p?(/.*)?|.{1,4}/[kmg]wh|[$€£%-]|1|p\.?u\.?|fraction|ratio|share|factor",
    re.IGNORECASE,
)
_NO_VALUE = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)  # with either sign
_DIP = 0.1  # of the mean: a price no further below zero is an ordinary noon, and no slip of sign
_HINTS = {
    among("pv", "solar", "pv_output", "pv_capacity_factor"): "pv_shape",
    among("demand", "load", "load_shape"): "demand_shape",
    among("price", "market_price"): "price_shape",
}


@dataclass(frozen=True, eq=False)
class Shape:
    table: Table
    column: int
    values: Floats  # by the table's rows, or by the hours of a year


def is_shape(header: str) -> bool:
    return _SHAPE.fullmatch(header) is not None


def shape_columns(table: Table, zones: Axis) -> dict[Key, int]:
    found: dict[Key, int] = {}
    for column in table.columns:
        if not (match := _SHAPE.fullmatch(table.headers[column])):
            continue
        # The last brackets hold a zone or a unit, and a zone's own name may have brackets too.
        rest, (before, unit) = match[2], split_unit(f"-{match[2]}")
        labels = [rest, before[1:]] if _UNIT.fullmatch(unit) else [rest]
        labels = [re.sub(r"^[\[(]\s*\"?(.*?)\"?\s*[\])]$", r"\1", label) for label in labels]
        zone = next((at for at in map(zones.position, labels) if at is not None), None)
        key = f"{match[1].lower()}_shape", zone
        if zone is None and labels[-1]:
            remedy = suggestion(labels[-1], zones.labels)
            table.complain(None, column, f"there is no zone {quoted(labels[-1])}. {remedy}")
        elif found.setdefault(key, column) != column:
            first = quoted(table.headers[found[key]])
            table.complain(None, column, f"it repeats the column {first}. Keep one of them.")
    return found


def check_other_columns(table: Table, used: set[int | None], quiet: bool = False) -> None:
    """A shape under another name would leave the year flat, so that is an error."""
    for column in table.columns:
        header = table.headers[column]
        if column in used or is_note(header) or is_shape(header):
            continue
        hint = next((f"Did you mean '{s}'?" for fits, s in _HINTS.items() if fits(header)), "")
        hint = hint or suggestion(split_unit(header)[0], SHAPES)
        if hint.startswith("Did"):
            table.complain(None, column, f"there is no shape {quoted(header)}. {hint}")
        elif not quiet:
            warn(
                f"{table.place(None, column)}: this is not pv_shape, demand_shape or price_shape, "
                "so the column is not used."
            )


def check_values(kind: str, shape: Shape, is_published: bool = False) -> None:
    """Of a table's rows. A price can be below zero, but output and demand cannot."""
    sizes = np.abs(np.nan_to_num(shape.values))
    marks = np.isin(sizes, _NO_VALUE)
    ordinary = sizes[~marks & (sizes > 0)]
    if marks.any() and len(ordinary) and (marks := marks & (sizes > 5 * np.median(ordinary))).any():
        row = int(marks.argmax())
        # Among many values that large, as in a load that swings widely, 999 is one more.
        if marks.sum() >= (ordinary > sizes[row] / 2).sum() / 10:
            warn(
                f"{shape.table.place(row, shape.column)}: {shape.values[row]:g} is used as it "
                f"stands, but looks like a mark for a missing value ({marks.sum():,} row(s)). If "
                "it is one, put a number in its place."
            )
    negative = np.flatnonzero(shape.values < 0)
    if not len(negative):
        return
    row = int(negative[0])
    others = f", as are {len(negative) - 1:,} more below it" if len(negative) > 1 else ""
    problem = f"{kind} is negative ({shape.values[row]:g}){others}"
    if kind != PRICE:
        shape.table.complain(row, shape.column, f"{problem}, but must be at least 0.")
    elif not is_published and -shape.values[negative].min() > _DIP * sizes.mean():
        warn(f"{shape.table.place(row, shape.column)}: {problem}. It costs money to sell then.")


def scaled(shape: Shape, hours: Floats) -> Floats:
    """To a mean of 1, weighted by hours."""
    mean = shape.values @ hours / hours.sum()
    if mean <= 0:
        problem = f"has a mean of {mean:g}" if shape.values.any() else "is all zero"
        shape.table.complain(
            None,
            shape.column,
            f"the shape {problem}, so it cannot be scaled to a mean of 1. Fill it in, or delete "
            "the column for a flat one.",
        )
    return shape.values / mean if mean > 0 else np.ones(len(hours))


def by_zone(columns: dict[Key, Floats], count: int, zones: Axis) -> dict[str, Floats]:
    """Each shape, slices by zones: a zone's own, or else the common one, or else flat."""
    flat, each = np.ones(count), range(len(zones.labels))
    return {
        kind: np.column_stack(
            [columns.get((kind, i), columns.get((kind, None), flat)) for i in each]
        )
        for kind in SHAPES
    }
