"""The clocks of hourly tables, and the site's standard time. An offset is minutes ahead of UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sensitivity.core.arrays import Bools, Ints
from sensitivity.core.errors import InputError, suggestion
from sensitivity.tables.dates import Times
from sensitivity.tables.problems import quoted

MINUTE = np.timedelta64(1, "m")
_OFFSET = r"(?P<sign>[+\u2212-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_IN_WORDS = re.compile(rf"(?:UTC|GMT)(?: ?{_OFFSET}\b)?", re.IGNORECASE)
_IN_STAMP = re.compile(rf":\d\d(?:[.,]\d+)? ?(?:[AP]M ?)?(?:(?:Z|UTC|GMT)|(?:UTC|GMT)?{_OFFSET})$")
_PVGIS_STAMP = re.compile(r"\d{8}(:\d{4}|T\d+Z)")  # always in UTC, as is ISO's compact form with Z
_TIME_WORD = r"\b(?:times?|timestamps?|time ?zone|tz|hours)\b"
# "Times are UTC", "all data in UTC" or "UTC timestamps", but not "created at 08:00 UTC".
_IN_COMMENT = re.compile(
    rf"(?:{_TIME_WORD}\W*(?:\w+ ){{0,3}}|\bin |^\W*(?=\S+ {_TIME_WORD}|\S+\s*$))"
    rf"(?<!not )(?<!not in )({_IN_WORDS.pattern})",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Clock:
    """A time zone or a fixed offset. With neither, it is the site's own clock."""

    zone: str | None = None
    offset: int | None = None
    standard: int | None = None  # the offset of standard time where the file comes from
    is_sites: bool = False  # whether that place is the site itself, and not its market
    summer: Bools | None = None  # by row, where the file marks the hour that autumn repeats


def time_zone(name: str) -> str:
    """The database's spelling of a zone's name."""
    known = {zone.casefold(): zone for zone in available_timezones()}
    if (zone := known.get(name.strip().replace(" ", "_").casefold())) is not None:
        return zone
    cities = [each for each in known.values() if each.casefold().endswith(f"/{name.casefold()}")]
    nearest = suggestion(min(cities, default=name), sorted(known.values()))
    raise InputError(
        f"there is no time zone {quoted(name)}. "
        + (nearest if nearest.startswith("Did") else 'Name one by a city, as "America/Chicago".')
    )


def standard_offset(zone: str, year: int) -> int:
    """The lower of January's and July's, in either hemisphere."""
    offsets = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7))
    return min(offset or timedelta(0) for offset in offsets) // timedelta(minutes=1)


def least_offset(offsets: NDArray[np.timedelta64]) -> int | None:
    known = offsets[~np.isnat(offsets)]
    return int(known.min() // MINUTE) if len(known) else None


def in_words(offset: int) -> str:
    hours, minutes = divmod(abs(offset), 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours}" + (f":{minutes:02}" if minutes else "")


def in_comments(lines: Sequence[str]) -> str:
    """'UTC' from "# Units: time in UTC", or '' if the lines above a table name no such clock."""
    return next((match[1].upper() for match in map(_IN_COMMENT.search, lines) if match), "")


def stated(*headers: str, stamps: Sequence[str] = ()) -> Clock:
    """What stamps such as 12:00-07:00 say, or else a header such as `time (UTC+1)`.

    Stamps are read by the offset of the first of them.
    """
    if stamps and _PVGIS_STAMP.fullmatch(stamps[0]):
        return Clock(offset=0)
    if stamps and _IN_STAMP.search(stamps[0]):
        offsets = [_minutes(match) for match in map(_IN_STAMP.search, stamps) if match]
    else:
        offsets = [_minutes(match) for match in map(_IN_WORDS.search, headers) if match][:1]
    if not offsets:
        return Clock()
    return Clock(offset=offsets[0], standard=min(offsets) if any(offsets) else None)


def _minutes(match: re.Match[str]) -> int:
    size = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
    return size if match["sign"] == "+" else -size


def without_changes(times: Times, clock: Clock) -> tuple[Times, Clock]:
    """A time zone's times in UTC. A row for the hour that spring skips gets NaT."""
    if clock.zone is None:
        return times, clock
    shown = pd.DatetimeIndex(times)
    first = ~shown.duplicated("last" if times[0] > times[-1] else "first")
    summer = first if clock.summer is None else clock.summer
    # Some files call the hour before the gap by its end in summer time, which puts it in the gap.
    earlier = pd.Timedelta(hours=-1)
    is_real = shown.tz_localize(clock.zone, summer, nonexistent="NaT").notna()
    shown = shown.where(is_real, (shown + earlier).where(~(shown + earlier).isin(shown)))
    utc = shown.tz_localize(clock.zone, summer, nonexistent="NaT").tz_convert(None)
    standard = standard_offset(clock.zone, int(shown.max().year))
    return utc.to_numpy("datetime64[s]"), replace(clock, zone=None, offset=0, standard=standard)


def may_change(times: Times) -> Bools:
    """Whether some country changes its clocks in that month and at that hour."""
    shown = pd.DatetimeIndex(times)
    return np.isin(shown.month, (3, 4, 9, 10, 11)) & np.isin(shown.hour, (23, 0, 1, 2, 3))


def steps(times: Times, ending: bool = False) -> Ints:
    """Each row's length in minutes, which may change within a year.

    It is the usual gap between the stamps near the row, so a missing row lengthens no other.
    """
    distinct, place = np.unique(times, return_inverse=True)
    gaps = np.diff(distinct) // MINUTE
    if not len(gaps):
        return np.full(len(times), 60)
    own = pd.Series(np.r_[gaps[0], gaps] if ending else np.r_[gaps, gaps[-1]])
    usual = own.rolling(9, center=True, min_periods=1).quantile(0.5, "lower").to_numpy(np.intp)
    return np.asarray(usual[place])
