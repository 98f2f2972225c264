"""Records of hourly rows as the 8,760 hours of one year, in the site's standard time.

The year runs from 1 January, and has no leap day and no change of clocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import SupportsInt

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import InputError, warn
from sensitivity.tables import dates

from . import clocks
from .clocks import MINUTE
from .inputs import DAY, HOURS, PRICE, PV
from .records import Record
from .shapes import Key, Shape

_LEAP_DAY = 59 * DAY  # the hours before it
_FAR_FROM_NOON = 2.5  # hours; a wide time zone and panels that face west explain less
_MOST_FILLED = 7 * DAY  # hours in a year; a publisher's record often lacks a day or two
_NEW_YEAR = np.datetime64("2001", "s")  # of any year without a leap day
_ZONE_KEY = 'the site\'s time zone at the top of the case file, as timezone = "America/Phoenix"'


@dataclass(frozen=True, eq=False)
class Year:
    """One record's shapes by the hour."""

    shapes: dict[Key, Shape]
    notes: list[str]
    in_summer_time: bool = False  # as is a southern clock on 1 January

    def moved(self, hours: int, note: str) -> "Year":
        moved = {key: replace(s, values=np.roll(s.values, hours)) for key, s in self.shapes.items()}
        return Year(moved, [*self.notes, note]) if hours else self


def in_standard_time(records: Sequence[Record], zone: str | None) -> list[Year]:
    """Each record's year. `zone` is the site's, if the case names it."""
    site = _site_offset(records, zone)
    years = [_year(record, site, is_assumed=zone is None) for record in records]
    if zone or not all(year.in_summer_time for year in years):
        note = "Its times were moved -1 h, from summer time to standard time."
        years = [year.moved(-year.in_summer_time, note) for year in years]
    if site is None:
        years = _by_the_sun(records, years)
    for year in years:
        for shape in (shape for (kind, _), shape in year.shapes.items() if kind == PV):
            _check_noon(shape)
    return years


def _site_offset(records: Sequence[Record], zone: str | None) -> int | None:
    """From the case, or else a file made for the site, or else the clock of its market."""
    if zone is not None:
        return clocks.standard_offset(zone, max(r.times.max().item().year for r in records))
    stated = [record.clock for record in records if record.clock.standard is not None]
    if not stated:
        return None
    if len({r.clock.offset for r in records}) == 1 and not any(r.publisher for r in records):
        return stated[0].offset  # the user's tables share a clock, so none has to move
    return max(stated, key=lambda clock: clock.is_sites).standard


def _year(record: Record, site: int | None, is_assumed: bool) -> Year:
    offset, notes = record.clock.offset, []
    if record.publisher:
        node = f" for {record.node}" if record.node else ""
        kinds = " and ".join(kind for kind, _ in record.columns)
        notes.append(f"It is read as {record.publisher}'s file{node}, and gives {kinds}.")
    shift = 0 if site is None or offset is None else site - offset
    if site is not None and offset is not None and (shift or record.publisher):
        assumed = " If the site has another, give `timezone`." if is_assumed else ""
        notes.append(f"Its times are put in standard time, {clocks.in_words(site)}.{assumed}")
    record, step = _in_equal_steps(record, shift)
    if record.publisher and offset is not None:  # a gap in the user's own table may be a slip
        record = _filled(record, step)
    values, more, in_summer_time = _by_hour(_shifted(record, shift))
    shapes = {
        key: Shape(record.tables[0], column, hourly)
        for (key, column), hourly in zip(record.columns.items(), values.T, strict=True)
    }
    if record.publisher and (price := shapes.get((PRICE, None))):
        mean = price.values.mean()
        more.append(f"Its prices, with a mean of {mean:.4g}, are scaled to market_price.")
    return Year(shapes, [*notes, *more], in_summer_time)


def _in_equal_steps(record: Record, shift: int) -> tuple[Record, int]:
    """With the step in minutes. Rows are split where it changes, or the shift is no whole step."""
    steps = clocks.steps(record.times)
    regular = (steps > 0) & (60 % np.maximum(steps, 1) == 0)
    step = np.gcd.reduce([60, shift, *np.unique(steps[regular])])
    parts = np.where(regular, steps // step, 1)
    split = record.take(np.repeat(np.arange(len(parts)), parts))
    within = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
    return replace(split, times=split.times + within * step * MINUTE), int(step)


def _filled(record: Record, step: int) -> Record:
    """Short gaps are interpolated between days, and not between hours, to keep a day's shape."""
    known = record.take(np.flatnonzero(~np.isnan(record.values).any(axis=1)))
    known = known.take(np.argsort(known.times, kind="stable"))
    every = np.arange(record.times.min(), record.times.max() + MINUTE, step * MINUTE)
    gaps = np.setdiff1d(every[~_hour_of_year(every)[1]], known.times)
    hours, years = len(gaps) * step / 60, max(len(every) * step / 60 / HOURS, 1)
    if not 0 < hours <= _MOST_FILLED * years or len(gaps) > len(every) / 10:
        return record
    at, wanted = ((times - every[0]) // MINUTE for times in (known.times, gaps))
    values, day = np.empty((len(gaps), len(record.columns))), 60 * DAY
    for minute in np.unique(wanted % day):
        missing, alike = wanted % day == minute, at % day == minute
        if not alike.any():
            return record
        for column, series in enumerate(known.values[alike].T):
            values[missing, column] = np.interp(wanted[missing], at[alike], series)
    before = (np.searchsorted(at, wanted) - 1).clip(0)
    warn(
        f"{known.place(before[0])}: next to this row the record has a gap. In all, {hours:,.4g} "
        "hour(s) have no value, and are filled in from the same times on the days around them."
    )
    whole = replace(
        known,
        rows=np.append(known.rows, known.rows[before]),
        times=np.append(known.times, gaps),
        values=np.vstack([known.values, values]),
    )
    return whole.take(np.argsort(whole.times, kind="stable"))


def _shifted(record: Record, shift: int) -> Record:
    times = record.times
    hours, on_leap_day = _hour_of_year(times)
    if shift and not on_leap_day.any() and len(np.unique(times.astype("datetime64[h]"))) <= HOURS:
        # No row may be moved onto a leap day that the file leaves out.
        times = _NEW_YEAR + 60 * MINUTE * hours + (times - times.astype("datetime64[h]"))
    return replace(record, times=times + shift * MINUTE)


def _by_the_sun(records: Sequence[Record], years: Sequence[Year]) -> list[Year]:
    """With the site's clock unknown, records in UTC are moved to centre their daylight on noon.

    That can be an hour off the site's clock. So beside a table in local time, it is done only
    for the user's own PV output and for PVGIS'.
    """
    has_local = any(record.clock.offset is None for record in records)
    shifts = {}
    for record, year in zip(records, years, strict=True):
        sun = [shape.values > 0 for (kind, _), shape in year.shapes.items() if kind == PV]
        if sun and record.clock.offset is not None:
            shifts[record] = -round(_hours_after_noon(np.sum(sun, axis=0)))
    in_utc = [record for record in records if record.clock.offset is not None]
    others = [record for record in in_utc if record.publisher or record not in shifts]
    if others and (has_local or (not shifts and any(record.publisher for record in others))):
        raise InputError(
            f"{others[0].place()} is in UTC, and nothing tells the site's clock. Give {_ZONE_KEY}."
        )
    if others:  # all in UTC, so they move together
        shifts = dict.fromkeys(records, next(iter(shifts.values()), 0))
    moved = []
    for record, year in zip(records, years, strict=True):
        shift = shifts.get(record, 0)
        note = (
            f"Its times are in UTC, and were moved {shift:+d} h to put noon at 12:00. For the "
            "site's own clock, give `timezone`."
        )
        # Alone, it need only keep the daylight away from the end of the day.
        moved.append(year.moved(0 if len(records) == abs(shift) == 1 else shift, note))
    return moved


def _hours_after_noon(weights: Floats) -> float:
    """The time of day on which a year's hourly weights are centred."""
    turn = np.exp(2j * np.pi * (np.arange(HOURS) + 0.5 - DAY / 2) / DAY)  # 1 at noon
    return float(DAY * np.angle(weights @ turn) / (2 * np.pi))


def _check_noon(shape: Shape) -> None:
    late = _hours_after_noon(shape.values)
    if abs(late) > _FAR_FROM_NOON and np.ptp(shape.values):
        warn(
            f"{shape.table.place(None, shape.column)}: PV peaks near {round(12 + late) % DAY}:00, "
            "far from noon. If the times are in UTC, head their column 'time (UTC)'. Check or "
            f"give {_ZONE_KEY}."
        )


def _hour_of_year(times: dates.Times) -> tuple[Ints, Bools]:
    """From 0 to 8,759 in any year, and which rows fall on 29 February."""
    years = times.astype("datetime64[Y]")
    hours = (times.astype("datetime64[h]") - years).astype(np.intp)
    in_leap_year = ((years + 1).astype("datetime64[D]") - years).astype(np.intp) == 366
    later = in_leap_year & (hours >= _LEAP_DAY)
    return np.where(later, hours - DAY, hours), later & (hours < _LEAP_DAY + DAY)


def _is_clock_change(hours: Ints) -> Bools:
    return clocks.may_change(_NEW_YEAR + 60 * MINUTE * hours)


def _by_hour(record: Record) -> tuple[Floats, list[str], bool]:
    """Hours by columns; what was done to get them; and whether they are in summer time."""
    times, values = record.times, record.values
    hours, on_leap_day = _hour_of_year(times)
    rows = np.flatnonzero(~on_leap_day & ~np.isnan(values).any(axis=1))
    if (
        len(times) > 1
        and np.median(np.sign(np.diff(times).astype(np.intp)), overwrite_input=True) < 0
    ):
        rows = rows[::-1]  # newest first
    years = times.astype("datetime64[Y]").astype(np.intp) + 1970
    each = {int(year): rows[years[rows] == year] for year in np.unique(years)}
    whole = {year: at for year, at in each.items() if _is_whole(hours[at])}
    notes = []
    if whole:  # or else one year that runs over New Year, or whose months come from several
        means = {year: values[at, 0].mean() for year, at in whole.items()}
        mean = np.mean(list(means.values()))
        chosen = min(means, key=lambda year: abs(means[year] - mean))
        if left := len(rows) - len(whole[chosen]):
            why = f", the nearest to the mean of its {len(whole)} years" if len(whole) > 1 else ""
            notes.append(f"Only {chosen} is used{why}: {left:,} row(s) are left out.")
        rows, on_leap_day = whole[chosen], on_leap_day & (years == chosen)
    if on_leap_day.any():
        notes.append("29 February is left out.")
    rows = rows[np.argsort(hours[rows], kind="stable")]
    hourly, change, in_summer_time = _one_year(record.take(rows), hours[rows])
    return hourly, [*notes, *change], in_summer_time


def _is_whole(hours: Ints) -> bool:
    """From the first hour to the last, with at most one missing in between."""
    counts = np.bincount(hours, minlength=HOURS)
    return bool((counts == 0).sum() <= 1 and counts[[0, -1]].min() >= np.median(counts))


def _one_year(record: Record, hours: Ints) -> tuple[Floats, list[str], bool]:
    """From rows in order of their hours. Several rows to an hour are averaged."""
    values = record.values
    counts = np.bincount(hours, minlength=HOURS)
    usual = max(int(np.median(counts)), 1)
    skipped, repeated = np.flatnonzero(counts < usual), np.flatnonzero(counts > usual)
    if len(skipped) > 1 or counts[skipped].any() or not _is_clock_change(skipped).all():
        near = min(int(np.searchsorted(hours, skipped[0])), len(hours) - 1) if len(hours) else None
        raise InputError(
            f"{record.place(near)}: {len(skipped):,} of the year's {HOURS:,} hours are missing or "
            f"incomplete, the first at {_when(skipped[0])}. Give a row for every hour."
        )
    if (
        len(repeated) > 1
        or (counts[repeated] > 2 * usual).any()
        or not _is_clock_change(repeated).all()
    ):
        odd = repeated[np.argmin(_is_clock_change(repeated))]
        raise InputError(
            f"{record.place(int(np.searchsorted(hours, odd)) + usual)}: the hour at {_when(odd)} "
            "is given again, which no change of clocks explains. Keep one row for each hour."
        )
    if len(hours) == usual * HOURS:  # the rows follow the sun, whatever the clock said
        notes = ["The change of clocks is undone."] if len(skipped) else []
        return (
            values.reshape(HOURS, usual, -1).mean(axis=1),
            notes,
            bool((repeated < skipped).any()),
        )
    there = np.flatnonzero(counts)
    means = (np.bincount(hours, column)[there] / counts[there] for column in values.T)
    notes = [f"The hour skipped at {_when(hour)} is interpolated." for hour in skipped]
    notes += [f"The hour repeated at {_when(hour)} is averaged." for hour in repeated]
    hourly = np.column_stack([np.interp(np.arange(HOURS), there, mean) for mean in means])
    return hourly, notes, False


def _when(hour: SupportsInt) -> str:
    time = datetime(2001, 1, 1) + timedelta(hours=int(hour))
    return f"{time:%H:%M} on {time.day} {time:%B}"
