"""Insolation histories, from tables and from weather files, as yearly totals in kWh/m²."""

from pathlib import Path

from sensitivity.finance.history import History
from sensitivity.tables import xlsx
from sensitivity.tables.dates import is_time_header
from sensitivity.tables.decoding import decode, read_bytes
from sensitivity.tables.table import Table, sheet_table, text_table

from .publishers import published_records, sheet_records
from .tables import table_records
from .totals import Records, yearly_totals

__all__ = ["read_history"]

HEADER = "insolation (kWh/m²)"  # of a history's yearly totals


def read_history(source: str | Path | Table) -> History:
    """An annual, monthly, daily or hourly table of insolation, or a weather file.

    A year with a missing record is named in a warning and left out.

    Parameters
    ----------
    source : str, Path or Table
        A table, or a NASA POWER, CWEEDS, NSRDB, PVGIS, EPW or TMY3 file.

    Returns
    -------
    History
        The totals of the complete years in kWh/m², or the one total of a typical year.

    Examples
    --------
    >>> read_history(sn.load("crete-farm").sources[-1]).years[0].item()
    1984
    """
    records = table_records(source) if isinstance(source, Table) else _file_records(Path(source))
    return yearly_totals(records)


def _file_records(path: Path) -> Records:
    data, name = read_bytes(path), str(path)
    if xlsx.is_workbook(data):
        sheets = xlsx.read_sheets(data, name)
        published = sheet_records(next(iter(sheets.values())), name) if len(sheets) == 1 else None
        return published or table_records(sheet_table(name, sheets, "", is_time_header))
    text = decode(data, name)
    return published_records(text, name) or table_records(text_table(text, name, is_time_header))
