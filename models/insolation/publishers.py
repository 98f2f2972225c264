"""Weather files that are not plain tables: CWEEDS, and through pvlib NSRDB, PVGIS, EPW and TMY3."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core import limits
from sensitivity.core.errors import InputError
from sensitivity.tables.cells import Row, text_of
from sensitivity.tables.dates import is_time_header
from sensitivity.tables.problems import Problems
from sensitivity.tables.table import Table

from .tables import table_records
from .totals import TYPICAL_YEAR, Records
from .units import KILOJOULES, WATT_HOURS, WATTS, Unit, find_unit

# The station (5 characters in WY2, 7 in WY3), a letter for the source, YYYYMMDDHH, then the
# extraterrestrial and the global irradiation in 4 characters each.
_CWEEDS = re.compile(r"\w{5}(?:\w\w)?[A-Z](\d{4})(\d\d)(\d\d)(\d\d)[ \d]{4}([ \d]{4})")
_CWEEDS_MISSING = 9999
_NSRDB_HEADER_LINES = 3
_PVGIS_PARTS = ["Gb(i)", "Gd(i)", "Gr(i)"]  # beam, diffuse and reflected, on the plane
_HOURS_A_YEAR = 8760

Reader = Callable[[Any, Path, str], Records]  # from pvlib.iotools, the file and its name


def published_records(text: str, source: str) -> Records | None:
    """None for a file in no publisher's own layout, which may still be a table."""
    top = text[:20_000]
    if any(len(line) > 60 and _cweeds_fields(line) for line in top.split("\n")[:5]):
        return _cweeds(text, source)
    if top.startswith("{") and re.search(r'"outputs"\s*:\s*\{\s*"monthly"', text):
        return _pvgis_monthly_json(text, source)
    for name, (start, record, read) in _FORMATS.items():
        if re.match(start, top):
            return _through_pvlib(text, source, name, record, read)
        # A series of PVGIS or NSRDB is then a plain table, but a typical year is not.
        is_typical = name in ("EPW", "TMY3") or "\ntime(UTC)" in top
        for separator in ";\t" if is_typical else "":
            if re.match(start, _with_commas(top, separator)):
                return _through_pvlib(_with_commas(text, separator), source, name, record, read)
    return None


def _with_commas(text: str, separator: str) -> str:
    """As it was before a spreadsheet saved it with this separator, and perhaps decimal commas."""
    return re.sub(r"(?<=\d),(?=\d)", ".", text).replace(",", " ").replace(separator, ",")


def sheet_records(rows: Sequence[Row], source: str) -> Records | None:
    """A PVGIS or EPW file that was opened in a spreadsheet, and saved as a workbook."""
    if not text_of(rows[0][1][0]).startswith(("Latitude (decimal", "LOCATION")):
        return None
    lines = [""] * rows[-1][0]
    for number, cells in rows:
        lines[number - 1] = ",".join(map(text_of, cells))
    return published_records("\n".join(lines), source)


def _cweeds(text: str, source: str) -> Records:
    """Environment and Climate Change Canada's WY2 and WY3: kJ/m² in hours that run from 1 to 24."""
    limits.check_table(source, text.count("\n"), 0)
    problems = Problems()
    numbers: list[int] = []
    times, values = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if fields := _cweeds_fields(line):
            numbers.append(number)
            times.append(fields[0])
            values.append(np.nan if fields[1] == _CWEEDS_MISSING else fields[1])
        elif line.strip() and numbers:
            remedy = "Restore the line, or download the file again."
            problems.add(f"{source}, line {number}", f"this is not a CWEEDS record. {remedy}")
    problems.check()
    return Records(
        source,
        np.array(times, dtype="datetime64[s]"),
        np.array(values, dtype=float),
        KILOJOULES,
        lambda row: f"{source}, line {numbers[row]}",
    )


def _cweeds_fields(line: str) -> tuple[datetime, int] | None:
    """The start of a record's hour, and its irradiation."""
    match = _CWEEDS.match(line)
    if not match:
        return None
    try:
        year, month, day, hour, value = map(int, match.groups())
        return datetime(year, month, day, hour - 1), value
    except ValueError:
        return None


def _through_pvlib(text: str, source: str, name: str, record: str, read: Reader) -> Records:
    limits.check_table(source, text.count("\n"), 0 if text[0] == "{" else text.count(","))
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(
            f"{source} is in the {name} format, which needs pvlib 0.13 or later. "
            "Install it with: pip install 'pv-sensitivity[weather]'"
        ) from None
    with TemporaryDirectory() as folder:
        # pvlib wants a file, in the locale's encoding and not padded by a spreadsheet.
        is_json = text[0] == "{"
        copy = Path(folder, "weather.json" if is_json else "weather.csv")
        lines = (
            line.rstrip(",") if name == "PVGIS" and not is_json else line
            for line in text.split("\n")
        )
        copy.write_bytes("\n".join(lines).encode("ascii", "replace"))
        try:
            records = read(iotools, copy, source)
        except InputError:
            raise
        except Exception as error:  # pvlib lets every kind through from a damaged file
            cause = str(error).partition("\n")[0][:150]
            raise InputError(
                f"{source} cannot be read in the {name} format, with a column of global "
                f"irradiance ({cause}). Download it again with that column, and leave it as it is."
            ) from error
    # Some of pvlib's readers stop at an empty line, or after a year.
    if (written := len(re.findall(record, text))) > len(records.times):
        raise InputError(
            f"{source} has {written:,} records, but the {name} format ends after "
            f"{len(records.times):,}. Give one file as it was downloaded, or a plain table."
        )
    return records


def _records(source: str, values: pd.Series, unit: Unit, **traits: bool) -> Records:
    values = values[values.index.notna()]  # what pvlib adds to a file that is cut short
    times = pd.DatetimeIndex(values.index).tz_localize(None).to_numpy("datetime64[s]")
    return Records(
        source,
        times,
        values.to_numpy(float),
        unit,
        lambda row: f"{source}, record {row + 1}",
        **traits,
    )


def _nsrdb(iotools: Any, file: Path, source: str) -> Records:
    """NREL's National Solar Radiation Database, whose downloads leave out 29 February."""
    weather, site = iotools.read_nsrdb_psm4(file, map_variables=False)
    unit = find_unit(site.get("GHI Units", "W/m2"))
    if unit is None:
        raise InputError(
            f"{source}: the unit of GHI, '{site['GHI Units']}', is not W/m². Download the file "
            "again, and leave it as it is."
        )
    records = _records(source, weather["GHI"], unit, omits_leap_days=True)
    return replace(records, place=lambda row: f"{source}, row {row + 1 + _NSRDB_HEADER_LINES}")


def _pvgis(iotools: Any, file: Path, source: str) -> Records:
    """A typical year on the horizontal, or a series on the plane that was asked for."""
    if b"time(UTC)" in file.read_bytes():
        weather = iotools.read_pvgis_tmy(file, map_variables=False)[0]
        return _records(source, weather["G(h)"], WATTS, typical=True)
    weather = iotools.read_pvgis_hourly(file, map_variables=False)[0]
    parts = _PVGIS_PARTS if _PVGIS_PARTS[0] in weather else ["G(i)"]
    return _records(source, weather[parts].sum(axis=1, skipna=False), WATTS)


def _epw(iotools: Any, file: Path, source: str) -> Records:
    """EnergyPlus weather. With a leap day or several years, it is a record of actual years."""
    weather = iotools.read_epw(file)[0]
    return _records(
        source,
        weather["ghi"],
        WATT_HOURS,
        typical=len(weather) <= _HOURS_A_YEAR,
        omits_leap_days=True,
    )


def _tmy3(iotools: Any, file: Path, source: str) -> Records:
    weather = iotools.read_tmy3(file, coerce_year=TYPICAL_YEAR, map_variables=False)[0]
    return _records(source, weather["GHI (W/m^2)"], WATTS, typical=True)


def _pvgis_monthly_json(text: str, source: str) -> Records:
    """pvlib has no reader for PVGIS' monthly values. Their CSV file is a plain table."""
    try:
        months = pd.DataFrame(json.loads(text)["outputs"]["monthly"]).astype(str)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{source} is not a PVGIS file of monthly values. Download it again."
        ) from None
    rows = [list(months.columns), *months.to_numpy().tolist()]
    return table_records(Table(source, list(enumerate(rows)), is_time_header, separator=","))


# How each format starts, how one of its records does, and its reader.
_FORMATS: dict[str, tuple[str, str, Reader]] = {
    "NSRDB": ("Source,Location ID,", r"\n\d{4},", _nsrdb),
    "PVGIS": (r'(?s)Latitude \(decimal.*\ntime(\(UTC\))?,|\{\s*"inputs"', r"\d{8}:\d{4}", _pvgis),
    "EPW": ("LOCATION,(?s:.*)\nDATA PERIODS,", r"\n\d{4},", _epw),
    "TMY3": (r"\d+(,[^,\n]*){6},*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),", r"\n\d+/\d+/", _tmy3),
}
