"""Hourly files as their publishers write them: which rows and columns to take, and their clock.

A layout is known by its headers, since a spreadsheet may drop the comments above them.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing
from sensitivity.tables import dates
from sensitivity.tables.cells import among, text_of
from sensitivity.tables.dates import Times
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table

from . import clocks
from .inputs import DEMAND, PRICE, PV

_NODES = (
    *("node", "node_id", "node_id_xml", "settlement_point", "settlement_point_name", "region"),
    *("regionid", "area", "tac_area_name", "trading_hub", "hub", "pnode_name", "bidding_zone"),
)
# Where a file holds several series for each node: the column that tells, and the rows to keep.
_SERIES = {
    "lmp_type": ("LMP", "LMP"),  # CAISO adds rows for energy, congestion and losses
    "renewable_type": ("Solar", "Solar"),
    "production_type": ("Solar", "Solar"),
    "sequence": (r"(?!.*2$).*", "Sequence 1"),  # ENTSO-E's second is another, local auction
    "settlement_point_type": (r"(?!.*EW$).*", "LZ"),  # ERCOT adds energy-weighted prices
}
_CAISO_START, _AEMO_END = "intervalstarttime_gmt", "settlementdate"
_CAISO_KINDS = {"lmp_type": PRICE, "tac_area_name": DEMAND, "renewable_type": PV}
_ERCOT_DATE, _ERCOT_HOUR = ("delivery_date", "oper_day"), ("hour_ending", "delivery_hour")
_ERCOT_FLAG = ("repeated_hour_flag", "dst_flag")
_ERCOT_OWN = (*_ERCOT_DATE, *_ERCOT_FLAG, "settlement_point", "settlement_point_price", "ercot")
_ENTSOE_ZONES = {"CET": "Europe/Berlin", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
_ENTSOE_AREA = re.compile(r"\b(?:BZN|CTA|CTY)\|.+")
_INTERVAL = re.compile(r"(.*\d:\d\d.*?) [-\u2013] \d.*\d:\d\d.*")
_CLOCK = re.compile(r"(?:.*\s)?(\d\d?):00(?::00)?\s*(?:([AP])\.?M\.?)?", re.IGNORECASE)
_NINJA_OUTPUT = ("electricity", "national")
is_header = among(
    *_NODES, *_SERIES, *_ERCOT_OWN, *_ERCOT_HOUR, *_NINJA_OUTPUT, _CAISO_START, _AEMO_END, "mtu"
)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a table's headers and stamps say about its rows."""

    publisher: str  # "" for a table of the user's own
    times: Times  # at which each row's interval starts, as the file's clock shows it
    clock: clocks.Clock
    columns: dict[str, int | None] = field(default_factory=dict)  # by the shape that they give
    node: str = ""  # where a header names it


def one_series(table: Table, wanted: Collection[str]) -> tuple[Table, int | None, str]:
    """The rows of one node and one series; the column of nodes, if any, and that node."""
    column = _first(table, *_NODES)
    # Monthly files that were pasted together repeat their header.
    first = table.columns[0]
    table = table.only([text_of(cell) != table.headers[first] for cell in table.cells(first)])
    for header, (pattern, example) in _SERIES.items():
        if (at := table.find(header)) is not None and column is not None:
            labels = table.labels(at, optional=True)
            kept = {each for each in set(labels) if re.fullmatch(pattern, each, re.IGNORECASE)}
            if not kept:
                raise InputError(
                    f"{table.place(None, at)}: no row is '{example}'. Download the report that "
                    "has such rows."
                )
            table = table.only([label in kept for label in labels])
    if column is None:
        return table, None, ""
    labels = table.labels(column, optional=True)
    nodes = list(dict.fromkeys(labels))
    named = [node for node in nodes if is_named(node, wanted)]
    if len(nodes) > 1 and len(named) != 1:
        none = f"there is no node {listing(list(map(quoted, wanted)))}. " if wanted else ""
        raise InputError(
            f"{table.place(None, column)}: {'' if named else none}"
            f"{'It' if none and not named else 'it'} has rows for {listing(nodes, 30)}. Name one "
            f'at the top of the case file, as node = "{nodes[0]}".'
        )
    node = (named or nodes or [""])[0]
    return table.only([label == node for label in labels]), column, node


def is_named(node: str, wanted: Collection[str]) -> bool:
    """ENTSO-E's BZN|DE-LU may be called DE-LU."""
    spellings = node.casefold(), node.casefold().rpartition("|")[2]
    return any(name.strip().casefold() in spellings for name in wanted)


def published_layout(table: Table) -> Layout | None:
    readers = _caiso, _aemo, _ercot, _ieso, _entsoe, _ninja
    return next(filter(None, (read(table) for read in readers)), None)


def _caiso(table: Table) -> Layout | None:
    """OASIS reports: in UTC, in no order, with prices too under the header MW."""
    if (start := table.find(_CAISO_START)) is None:
        return None
    value = _first(table, "mw", "value", "prc", "lmp_prc")
    columns = {kind: value for name, kind in _CAISO_KINDS.items() if table.find(name) is not None}
    return Layout("CAISO", dates.read_times(table, start), clocks.Clock(offset=0), columns)


def _aemo(table: Table) -> Layout | None:
    """Price and demand: each stamp ends its 5 or 30 minutes, in UTC+10 all year."""
    if (end := table.find(_AEMO_END)) is None:
        return None
    columns = {PRICE: table.find("rrp"), DEMAND: table.find("totaldemand")}
    times = _starts(dates.read_times(table, end))
    return Layout("AEMO", times, clocks.Clock(offset=600, standard=600), columns)


def _ercot(table: Table) -> Layout | None:
    """Settlement point prices and load: hours ending 1 to 24, by the clock in Texas."""
    hour = _first(table, *_ERCOT_HOUR)
    if hour is None or _first(table, *_ERCOT_OWN) is None:
        return None
    if (date := _first(table, *_ERCOT_DATE, *dates.DATE)) is None:  # "11/05/2023 02:00 DST"
        texts = [text.removesuffix("DST").strip() for text in table.labels(hour, optional=True)]
        times = dates.times_of(table, hour, texts) - 60 * clocks.MINUTE
    else:
        times = _hours_ending(table, date, hour)
    if (quarter := table.find("delivery_interval")) is not None:
        times = times + 15 * clocks.MINUTE * (dates.whole_numbers(table, quarter, 1, 4) - 1)
    summer = None
    if (flag := _first(table, *_ERCOT_FLAG)) is not None:
        summer = np.array([text.upper() not in ("Y", "TRUE") for text in table.labels(flag)])
    columns = {PRICE: table.find("settlement_point_price"), DEMAND: _first(table, "ercot", "total")}
    return Layout("ERCOT", times, clocks.Clock("America/Chicago", summer=summer), columns)


def _ieso(table: Table) -> Layout | None:
    """Yearly reports: hours ending 1 to 24, in Eastern Standard Time all year."""
    columns = {PRICE: table.find("hoep"), DEMAND: table.find("ontario_demand")}
    if all(column is None for column in columns.values()):
        return None
    if (date := table.find("date")) is None or (hour := table.find("hour")) is None:
        return None
    clock = clocks.Clock(offset=-300, standard=-300)
    return Layout("IESO", _hours_ending(table, date, hour), clock, columns)


def _entsoe(table: Table) -> Layout | None:
    """The Transparency Platform's exports: "start - end", by the clock that the header names."""
    firsts = {column: text_of(table.cells(column)[0]) for column in table.columns}
    if (at := next((c for c, text in firsts.items() if _INTERVAL.fullmatch(text)), None)) is None:
        return None
    cells = table.labels(at, optional=True)
    starts = [match[1] if (match := _INTERVAL.fullmatch(text)) else text for text in cells]
    times = dates.times_of(table, at, [text.partition(" (")[0] for text in starts])
    said = f"{table.headers[at]} {firsts[at]}".upper()
    clock = clocks.stated(table.headers[at], said)
    if zone := next((zone for name, zone in _ENTSOE_ZONES.items() if name in said), None):
        summer = np.array([text.endswith("ST)") for text in starts])
        clock = clocks.Clock(zone, summer=summer if summer.any() else None)

    def column(pattern: str) -> int | None:
        found = [c for c in table.columns if re.match(pattern, table.headers[c], re.IGNORECASE)]
        if len(found) > 1:
            problem = f"it is a second series beside {quoted(table.headers[found[0]])}"
            table.complain(None, found[1], f"{problem}. Delete the one that is not the site's.")
        return next(iter(found), None)

    by_type = "|generation" * (table.find("production_type") is not None)
    columns = {
        PRICE: column("day.?ahead.?price"),
        DEMAND: column("actual.?total.?load"),
        PV: column(r"solar[\W_]*actual.?aggregated" + by_type),
    }
    area = _ENTSOE_AREA.search("\n".join(table.headers))
    return Layout("ENTSO-E", times, clock, columns, area[0] if area else "")


def _ninja(table: Table) -> Layout | None:
    """A point's or a country's PV: `time` is in UTC, and `local_time` tells the site's clock."""
    time, local, output = (_first(table, *n) for n in (["time"], ["local_time"], _NINJA_OUTPUT))
    if time is None or (local is None and (output is None or "UTC" not in table.headers[time])):
        return None
    if "ninja Wind" in " ".join(table.preamble) or table.find("wind_speed") is not None:
        raise InputError(
            f"{table.source} is the output of wind turbines. Download the PV output instead."
        )
    times, standard = dates.read_times(table, time), None
    if local is not None:
        standard = clocks.least_offset(dates.read_times(table, local) - times)
    clock = clocks.Clock(offset=0, standard=standard, is_sites=True)
    return Layout("Renewables.ninja", times, clock, {PV: output})


def _first(table: Table, *names: str) -> int | None:
    """The column with the earliest of these names. A file may have several of them."""
    return next((c for c in map(table.find, names) if c is not None), None)


def _starts(ends: Times) -> Times:
    return ends if np.isnat(ends).any() else ends - clocks.MINUTE * clocks.steps(ends, ending=True)


def _hours_ending(table: Table, date: int, column: int) -> Times:
    """A spreadsheet shows 24:00 as 0:00, 12:00 AM, 1900-01-01 or, with 0.5 for noon, as 1."""
    texts = table.labels(column)
    hours: Floats = np.array(pd.to_numeric([t.replace(",", ".") for t in texts], "coerce"), float)
    hours = (24 * hours).round(2) if np.nanmax(hours, initial=0) <= 1 else hours
    for row, text in enumerate(texts):
        if clock := _CLOCK.fullmatch(text):
            half = (clock[2] or "").upper()
            hours[row] = int(clock[1]) % 12 + 12 * (half == "P") if half else int(clock[1])
        elif text in ("1899-12-31", "1900-01-01"):
            hours[row] = 24
        if text and hours[row] not in range(25):
            table.complain(row, column, f"{quoted(text)} is not an hour from 1 to 24. Correct it.")
    starts = (np.nan_to_num(hours).astype(np.intp) - 1) % 24
    return dates.read_times(table, date) + 60 * clocks.MINUTE * starts
