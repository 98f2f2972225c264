"""Dates and times as people write them. Day or month first is decided by the whole column."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sensitivity.core.arrays import Ints
from sensitivity.tables.cells import Unreadable, among, text_of
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table

Times = NDArray[np.datetime64]

DATE = ("date", "datum", "fecha", "data", "yyyymmdd", "datetime", "date/time", "timestamp")
TIME = ("time", "zeit", "uhrzeit", "heure", "hora", "local_time", "utc_time", "time_utc")
YEAR = ("year", "yr", "yyyy", "jahr", "jaar", "année", "año", "ano", "anno", "calendar_year")
MONTH = ("month", "mo", "mm", "monat", "mois")
DAY = ("day", "dy", "dd", "tag", "jour")
DAY_OF_YEAR = ("doy", "day_of_year")
HOUR = ("hour", "hr", "hh", "hour_ending")
MINUTE = ("minute", "min", "mn")
is_time_header = among(*DATE, *TIME, *YEAR, *MONTH, *DAY, *DAY_OF_YEAR, *HOUR, *MINUTE)

# How the months' names start in English, French, German, Dutch, Spanish and Portuguese.
_MONTHS = re.compile(
    "(jan|ene)|(feb|f[eé]v)|(mar|mär|mrz|maa|mrt)|(apr|avr|abr)|(ma[yi]|mei)|(jun|juin)|(jul|juil)"
    "|(aug|ao[uû]|ago)|(se[pt])|(o[cku]t)|(nov)|(d[eéi][cz])"
)
_STAMP = re.compile(
    r"^(?P<day>.*?)(?:(?:^|[T ,_]+)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)? ?(?:(?P<half>[AP])\.?M\.?)? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?)?$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[T:_ ]?(\d\d)(\d\d)?(?:\d\d)?Z?)?$", re.ASCII)
_SERIAL = "[0-9]{5}(?:[.,][0-9]+)?"  # a spreadsheet's date, saved without its format
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_LAST_SHORT_YEAR = 49  # 49 is 2049, and 50 is 1950


def read_times(table: Table, column: int, clock_column: int | None = None) -> Times:
    """A column's times, in the time zone of its first row; NaT where a cell is at fault."""
    texts = table.labels(column, optional=True)
    if clock_column is not None:
        texts = list(map(" ".join, zip(texts, table.labels(clock_column), strict=True)))
    return times_of(table, column, texts)


def times_of(table: Table, column: int, texts: Sequence[str]) -> Times:
    """From the part of each of a column's cells that is its time."""
    cells, (by_day, by_month) = table.cells(column), _parsed(texts)
    lead = np.isnat(by_month).sum() - np.isnat(by_day).sum()
    if not lead and (differing := by_day.view(np.int64) != by_month.view(np.int64)).any():
        row = int(differing.argmax())
        problem = "is ambiguous: the column does not settle whether the day or the month comes"
        table.complain(
            row, column, f"{quoted(texts[row])} {problem} first. Write the dates as 2024-01-31."
        )
    times, other, order = (by_day, by_month, "day") if lead >= 0 else (by_month, by_day, "month")
    for row in np.flatnonzero(np.isnat(times)).tolist():
        problem = f"does not have the {order} first, as other rows do"
        problem = "is not a date" if np.isnat(other[row]) else problem
        if not isinstance(cells[row], Unreadable):
            table.complain(row, column, f"{quoted(texts[row])} {problem}. Write it as 2024-01-31.")
    return times


def row_times(table: Table, default_year: int | None = None) -> tuple[Times, set[int | None]]:
    """Each row's time, from one column or from several, and the columns that gave it.

    With `default_year`, a table of months and days, or of days of the year, needs no year.
    """
    names = DATE, TIME, YEAR, MONTH, DAY, DAY_OF_YEAR
    date, clock, year, month, day, day_of_year = found = [table.find(*name) for name in names]
    hour, minute = table.find(*HOUR), table.find(*MINUTE)
    used = {*found, hour, minute}
    if hour is not None and any(":" in text_of(cell) for cell in table.cells(hour)[:1]):
        clock, hour = hour, None
    if date is None and year is None and not (default_year and lacks_year(table)):
        date = next((c for c in (day, month, clock) if c is not None), table.columns[0])
        used.add(date)
    if date is not None:
        times = read_times(table, date, None if clock == date else clock)
    else:
        given = [default_year] * len(table) if year is None else read_years(table, year)
        years = np.array([found or 1970 for found in given], dtype=int)
        months = (12 * (years - 1970) + whole_numbers(table, month, 1, 12) - 1).astype(
            "datetime64[M]"
        )
        by_day = months if day_of_year is None else months.astype("datetime64[Y]")
        column, period = (day, "month") if day_of_year is None else (day_of_year, "year")
        days = by_day.astype("datetime64[D]") + whole_numbers(table, column, 1, 366) - 1
        for row in np.flatnonzero(days.astype(by_day.dtype) != by_day):
            table.complain(int(row), column, f"that {period} has no such day. Correct the date.")
        times = days.astype("datetime64[s]")
    if hour is not None and (times == times.astype("datetime64[D]")).all():
        times = (
            times
            + 3600 * whole_numbers(table, hour, 0, 24)
            + 60 * whole_numbers(table, minute, 0, 59)
        )
    return times, used


def lacks_year(table: Table) -> bool:
    """Whether rows are placed within a year that is not named, as in a typical year."""
    headers = [table.headers[column] for column in table.columns]
    if not len(table) or any(map(among(*DATE, *YEAR), headers)):
        return False
    parts = (c for c in table.columns if among(*MONTH, *DAY_OF_YEAR)(table.headers[c]))
    return any(re.fullmatch(r"\D+|\d{1,3}", text_of(table.cells(c)[0])) for c in parts)


def whole_numbers(table: Table, column: int | None, low: int, high: int) -> Ints:
    """A column of months, days, hours or minutes; the lowest where there is none."""
    if column is None:
        return np.full(len(table), low)
    parts = []
    for row, text in enumerate(table.labels(column)):
        digits = re.fullmatch(r"([0-9]{1,3})([.,]0+)?", text)
        part = int(digits[1]) if digits else month_of(text) if high == 12 else None
        if part is None or not low <= part <= high:
            if text:
                table.complain(row, column, f"{quoted(text)} is not a number from {low} to {high}.")
            part = low
        parts.append(part)
    return np.array(parts, dtype=np.intp)


def _parsed(cells: Sequence[str]) -> tuple[Times, Times]:
    """The times if the day comes first, and if the month does. Left alone, pandas would guess."""
    texts = pd.Series([_expanded(text) if len(text) <= 60 else "" for text in cells], dtype=object)
    parts = texts.str.extract(_STAMP)
    n = parts[["hour", "minute", "second", "zone_hour", "zone_minute"]].astype(float).fillna(0)
    hour = n.hour.where(parts.half.isna(), n.hour % 12 + 12 * parts.half.isin(["P", "p"]))
    minutes = 60 * hour + n.minute + (n.second > 30)  # a spreadsheet's hours drift, to 00:59:59
    zone = (60 * n.zone_hour + n.zone_minute) * np.where(parts.sign == "-", -1, 1)
    clock = pd.to_timedelta(minutes.where(minutes <= 24 * 60) - zone + zone[:1].sum(), unit="min")
    serials = texts[texts.str.fullmatch(_SERIAL).astype(bool)].str.replace(",", ".").astype(float)
    sure = pd.to_datetime(serials, unit="D", origin="1899-12-30").dt.round("min")
    days = parts.day.fillna("").map(_in_digits)
    days = days.where(days.str.contains(r"\b[1-8]\d{3}\b"), "")  # 0001 and 9999 stand for none
    year_first, *readings = (
        pd.to_datetime(days, format=order, errors="coerce") + clock
        for order in ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y")
    )
    by_day, by_month = (
        t.fillna(year_first).fillna(sure).to_numpy("datetime64[s]") for t in readings
    )
    return by_day, by_month


def _expanded(text: str) -> str:
    """20240131:0010 as 2024-01-31 00:10."""
    compact = _COMPACT.match(text)
    return "{}-{}-{} {}:{}".format(*compact.groups("00")) if compact else text


@lru_cache(maxsize=64)  # an hourly record repeats each day
def _in_digits(text: str) -> str:
    """'1er févr. 2024' as 2024-2-1, and 1/2/24 as 1-2-2024: pandas knows only English months."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\bde\b|[年月日]", " ", _WEEKDAY.sub("", text))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text.lower())
    if len(parts) == 2 and re.fullmatch(r"\d{4}[-/ ]\w+|\w+\.?[-/ ]\d{4}", text):  # a month alone
        parts = [*(parts if text[:4].isdigit() else parts[::-1]), "1"]
    named = [at for at, part in enumerate(parts) if not (part.isascii() and part.isdigit())]
    if len(parts) != 3 or len(named) > 1:
        return ""
    if named:
        month = month_of(parts.pop(named[0]))
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        return f"{_in_full(year)}-{month}-{day}"
    if len(parts[0]) == 4:
        return "-".join(parts)
    is_open = len(parts[2]) == 2 and "-" in text  # 24-01-31 or 31-01-24: a run of days fits both
    return "" if is_open else f"{parts[0]}-{parts[1]}-{_in_full(parts[2])}"


def _in_full(year: str) -> str:
    return ("20" if int(year) <= _LAST_SHORT_YEAR else "19") + year if len(year) == 2 else year


def read_years(table: Table, column: int) -> list[int | None]:
    """Calendar years, written as 2024 or as a date in that year; None where a cell is at fault."""
    years: list[int | None] = []
    for row, (cell, text) in enumerate(zip(table.cells(column), table.labels(column), strict=True)):
        years.append(year_of(text))
        if years[-1] is None and text and not isinstance(cell, Unreadable):
            table.complain(row, column, f"{quoted(text)} is not a year. Write it as 2024.")
    table.read[column] = table.headers[column], np.array(years, dtype=float)
    return years


@lru_cache(maxsize=1024)
def year_of(text: str) -> int | None:
    """A number format can dress a year as 2,024 or 2024.00."""
    if match := re.fullmatch(r"([1-9])[,.' \u202f\u2019]?(\d{3})(?:[.,]0+)?", text, re.ASCII):
        return int(match[1] + match[2])
    if re.fullmatch(r"[1-9]\d{0,2}", text, re.ASCII):
        return int(text)
    stamp = _STAMP.match(_expanded(text[:60]))
    if not (
        stamp and re.fullmatch(r"\d+-\d+-\d+", _in_digits(stamp["day"]))
    ):  # most texts are no date, and pandas is slow
        return None
    return next((t[0].item().year for t in _parsed([text]) if not np.isnat(t[0])), None)


def month_of(name: str) -> int | None:
    match = _MONTHS.match(name.lower())
    return match.lastindex if match else None
