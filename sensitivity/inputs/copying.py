"""Copying a case for a user to edit, as files or as one workbook."""

import os
from pathlib import Path

import pandas as pd

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.files import check_writable, replace_files
from sensitivity.finance.history import TYPICAL
from sensitivity.inputs.case_file import CASE_TOML, CASE_XLSX, CaseFile
from sensitivity.inputs.case_workbook import case_sheets, table_frame
from sensitivity.inputs.glossary import Glossary
from sensitivity.tables.decoding import read_bytes
from sensitivity.tables.writing import workbook_bytes


def copy_as_workbook(case_file: CaseFile, case: Case, folder: Path) -> list[Path]:
    target = folder / CASE_XLSX
    check_writable(target)
    _refuse([target] if target.exists() else [])
    replace_files({target: workbook_bytes(_sheets(case_file, case), target)})
    return [target]


def copy_files(case_file: CaseFile, case: Case, folder: Path) -> list[Path]:
    copies = {folder / name: read_bytes(file) for name, file in _files(case_file, case).items()}
    for target in copies:
        check_writable(target)
    _refuse([path for path, data in copies.items() if path.exists() and read_bytes(path) != data])
    replace_files({target: data for target, data in copies.items() if not target.exists()})
    return list(copies)


def _refuse(edited: list[Path]) -> None:
    if edited:
        raise InputError(
            f"Nothing was written, so as not to overwrite {listing(list(map(str, edited)))}, "
            "which may hold your edits. Choose another folder, or remove what is there."
        )


def _files(case_file: CaseFile, case: Case) -> dict[Path, Path]:
    """Each file of the case, by its path within the new folder."""
    main, *others = (Path(os.path.normpath(source)) for source in case.sources)
    if outside := [str(file) for file in others if not file.is_relative_to(main.parent)]:
        raise InputError(
            f"{case_file.path} reads {listing(outside)}, outside its own folder, so a copy would "
            f"not work. Use {option('xlsx', True)}, which gathers the whole case in one workbook."
        )
    name = CASE_TOML if main.suffix.lower() == ".toml" else CASE_XLSX
    return {Path(name): main} | {file.relative_to(main.parent): file for file in others}


def _sheets(case_file: CaseFile, case: Case) -> dict[str, pd.DataFrame]:
    tables = {reference: table_frame(table) for reference, table in case_file.tables.items()}
    history, recorded = (getattr(case.model, name, None) for name in ("history", "recorded"))
    if history and recorded and "history" in case_file.data:
        # A publisher's file need not be a table, and its yearly totals are all that is used.
        totals = pd.Series(history.totals, history.years)
        totals = totals.reindex(sorted([*history.years, *history.incomplete]))
        totals = totals.set_axis([TYPICAL]) if history.typical else totals
        tables[case_file.data["history"]] = totals.rename_axis("year").to_frame(recorded.header)
    return case_sheets(case_file, Glossary(case.model), tables)
