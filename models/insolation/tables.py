"""Finding the times, the insolation and its unit in a table. NASA POWER's files are such tables."""

import re

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.finance.history import TYPICAL
from sensitivity.tables import dates
from sensitivity.tables.cells import folded, split_unit, text_of
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table, is_note

from .totals import TYPICAL_YEAR, Records
from .units import KWH, Unit, find_unit

_GLOBAL = re.compile(
    "ghi|global|allskysfcswdwn|insola|radia[tcçz]|irradi|strahlung|straling|rayonnement|str[åa]lning"
    "|shortwave|solarexposure|ssrd|радиац|инсоляц|日射|辐射|輻射|일사"
)
# Other radiation, and what else a weather record holds, even in the same unit.
_OTHER = re.compile(
    r"^par\b|cle?a?r ?sky|dire[ck]t|diff?us|normal|long ?wave|infrared|thermal|extraterr|top of atm"
    "|reflect|upward|photosynth|flag|quality|uncert|illum|temperat|rainfall|precip|yield|output"
    "|demand|consum|heating|cooling|degree|wind|snow|price|cost|revenue|product|generat|ertrag"
    "|niederschl|neerslag|nederb|nedb[øo]r|pluie|pluvi|lluvia|chuva|piogg|opady|осадк|降水|降雨|강수"
    "|evapo|(radiation|energy) balance|strahlungsbilanz|verbrauch|consomm|(?<![a-z])"
    "(dni|dhi|bni|bhi|toa|etrn?|beam|diff|net|lw|up|par tot|temp|rain|uv[ab]?|sd|(?<!/)std"
    "|load|use|usage|heat|gas|electricity)(?![a-z])"
)
# In French and Spanish, insolation is the hours of sunshine.
_DURATION = re.compile(
    "sunshine|duration|dur[ée]e|dauer|stunden|sonnenschein|zonuren|zonneschijn|ensoleillement|soltim"
    "|naps[üu]t|auringonpaiste|solskinn?|slune[čc]n[íi] svit|g[üu]ne[şs]lenme"
    "|sunhours|eliofania|us[łl]onecz|сияни|日照|일조|(?<![a-z])(hours|hrs|h|horas|heures|ore)(?![a-z])"
)
_TILTED = re.compile(r"tilt|inclin|plane of array|(?<![a-z])(gti|poa)(?![a-z])")
# PVGIS explains its headers below the table, where a user may cut that off.
_PVGIS = {
    "H(h)_m": "horizontal irradiation (kWh/m²)",
    "H(i)_m": "inclined irradiation (kWh/m²)",
    "H(i_opt)_m": "inclined irradiation (kWh/m²)",
    "G(h)": "horizontal irradiance (W/m²)",
    "G(i)": "inclined irradiance (W/m²)",
}
_HEADER = "'GHI (kWh/m²)'"
_NO_RECORD = ("", "na", "n/a", "nan", "#n/a", "null", "-", "missing")


def table_records(table: Table) -> Records:
    months = [c for c in table.columns if dates.month_of(table.headers[c])]
    if [dates.month_of(table.headers[c]) for c in months] == list(range(1, 13)):
        return _records_by_month(table, months)
    year = table.find(*dates.YEAR)
    is_labelled = year is not None and [text_of(c).lower() for c in table.cells(year)] == [TYPICAL]
    if is_labelled:
        times, used = np.array([str(TYPICAL_YEAR)], dtype="datetime64[s]"), {year}
    else:
        times, used = dates.row_times(table, TYPICAL_YEAR)
    column = _insolation_column(table, used)
    values = table.numbers(column, blanks=_NO_RECORD)
    table.check()
    is_yearly = len(np.unique(times.astype("datetime64[Y]"))) == len(np.unique(times))
    unit = _unit(table, column, is_yearly)
    typical = is_labelled or dates.lacks_year(table)
    return Records(
        table.source, times, values, unit, lambda row: table.place(row, column), typical=typical
    )


def _records_by_month(table: Table, months: list[int]) -> Records:
    """A row a year and a column a month, as in NASA POWER's monthly files."""
    year, parameter = table.require(*dates.YEAR), table.find("parameter")
    names = [""] * len(table) if parameter is None else table.labels(parameter)
    rows = [row for row, name in enumerate(names) if not name or _is_global(name)]
    years = [] if year is None else dates.read_years(table, year)
    values = np.column_stack([table.numbers(c, blanks=_NO_RECORD) for c in months])
    table.check()
    if not rows:
        raise InputError(f"{table.source} has no rows of insolation, such as ALLSKY_SFC_SW_DWN.")
    starts = 12 * (np.array(years, dtype=int)[rows, None] - 1970) + np.arange(12)
    return Records(
        table.source,
        starts.ravel().astype("datetime64[M]").astype("datetime64[s]"),
        values[rows].ravel(),
        _unit(table, months[0], False, names[rows[0]]),
        lambda at: table.place(rows[at // 12], months[at % 12]),
    )


def _is_global(text: str) -> bool:
    return bool(_GLOBAL.search(folded(text))) and not _is_other(text)


def _is_other(text: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])|[_-]", " ", text).lower()
    return bool(_OTHER.search(words) or (_DURATION.search(words) and not find_unit(text)))


def _described(table: Table, header: str) -> str:
    """A header, or the line that explains it: NASA POWER's stand above, and PVGIS' below."""
    explains = re.compile(rf"{re.escape(header)}(:|\s\s)\s*\S.*\)").match
    lines = filter(explains, [*table.preamble, *table.footnotes])
    return _PVGIS.get(header) or (header if find_unit(header) else next(lines, header))


def _insolation_column(table: Table, used: set[int | None]) -> int:
    others = {c: _described(table, table.headers[c]) for c in table.columns if c not in used}
    usable = [c for c, text in others.items() if not (is_note(text) or _is_other(text))]
    named = [c for c in usable if _is_global(others[c])]
    with_unit = [c for c in named or usable if find_unit(others[c])]
    candidates = with_unit or named or usable
    candidates = [c for c in candidates if not _TILTED.search(others[c].lower())] or candidates
    if len(candidates) == 1:
        return candidates[0]
    headers = listing([quoted(table.headers[c]) for c in candidates or others or table.columns])
    problem = f"it is not clear which of {headers} is the insolation"
    if others and not candidates:
        problem = f"{headers} {'is' if len(others) == 1 else 'are'} not insolation"
    raise InputError(
        f"{table.source}, row {table.header_row}: {problem}. A history needs a column 'year' or "
        "'date', and one of global solar energy such as 'GHI (kWh/m²)'."
    )


def _unit(table: Table, column: int, is_yearly: bool, name: str = "") -> Unit:
    """From the header or the line that explains it, or else from a title."""
    header = name or table.headers[column]
    described = _described(table, header)
    if unit := find_unit(described):
        return unit
    lines = [line for line in table.preamble if header and line.startswith(header)]
    lines = [line for line in lines or table.preamble if find_unit(line)]
    above = {(u.factor, u.is_rate): u for u in map(find_unit, lines) if u}
    is_named = _is_global(header) or any(map(_is_global, table.preamble))
    is_bare = described == header and not split_unit(header)[1]
    is_of_other = bool(lines) and all(map(_is_other, lines)) and not _is_global(header)
    if len(above) == 1 and is_bare and not is_of_other:
        return next(iter(above.values()))
    if is_yearly and not above and is_bare and is_named:
        return KWH  # no other unit gives a yearly total in the range that is checked
    # Such as `value`, or a site's name.
    if is_yearly and is_bare and not above and not any(map(_is_other, table.preamble)):
        warn(
            f"{table.place(None, column)}: this is taken for insolation. If that is right, give "
            f"it the header {_HEADER}."
        )
        return KWH
    if not is_named or is_of_other:
        raise InputError(
            f"{table.place(None, column)}: by its name and its unit, this is not insolation. If "
            f"it is the global solar energy, give it a header like {_HEADER}."
        )
    raise InputError(
        f"{table.place(None, column)}: the unit is not clear. Put it in the header, as in "
        f"{_HEADER}. Wh/m², W/m², J/cm², kJ/m² and MJ/m² are read too, also per day or hour."
    )
