"""From whatever a user calls CASE to a `Case`."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sensitivity.case import Case
from sensitivity.errors import InputError, suggestion, warn
from sensitivity.inputs import units
from sensitivity.inputs.bundled import CASE_TOML, CASE_XLSX, bundled_cases
from sensitivity.inputs.case_file import FORMAT, CaseFile, Common
from sensitivity.inputs.case_toml import read_toml
from sensitivity.inputs.case_workbook import has_input_unit, read_workbook
from sensitivity.inputs.dates import is_time_header
from sensitivity.inputs.decoding import check_file
from sensitivity.inputs.problems import quoted
from sensitivity.inputs.schema import Key
from sensitivity.inputs.selectors import select
from sensitivity.inputs.table import Table
from sensitivity.parameters import Parameters

if TYPE_CHECKING:
    from sensitivity.finance.project import Project
    from sensitivity.program.program import Program

_CASE_FILES = {".toml": read_toml, ".xlsx": read_workbook, ".xlsm": read_workbook}
_MATRIX_FILES = (".mps", ".qps", ".lp")


def load(
    case: str | Path, *, data: str | Path | None = None, history: str | Path | None = None
) -> Case:
    """Read a bundled case, a case file or its folder, a Pyomo script or a matrix file.

    `data` is the .dat file of an abstract Pyomo model. `history` is a record of one input over
    the years, and replaces the one that the case names. Only a .py case and its data run code.
    """
    path = locate(case)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    data_file, history_file = (None if p is None else _expanded(p) for p in (data, history))
    if data_file and suffix != ".py":
        raise InputError(f"--data is for a .py case, and {case} is not one. Leave it out.")
    if path.suffix.lower() in _CASE_FILES:
        return build_case(read_case_file(path), history_file)
    if path.suffix.lower() == ".py":
        from sensitivity.inputs.scripts import load_script

        if data_file:
            check_file(data_file)
        model = load_script(path, data_file)
    elif suffix in _MATRIX_FILES:
        from sensitivity.program.from_file import read_program

        model = read_program(path)
    else:
        raise InputError(
            f"{path} is not a kind of file that holds a case. Give a .toml, .xlsx, .py, .mps, "
            ".qps or .lp file, or the name of a bundled case."
        )
    name = path.name[: path.name.lower().rindex(suffix)]
    sources = tuple(source.absolute() for source in (path, data_file) if source)
    loaded = Case(name, name, model, sources=sources)
    return _with_history(loaded, history_file) if history_file else loaded


def list_cases() -> pd.DataFrame:
    """The bundled cases, by name, with the model and the title of each."""
    cases = {name: read_toml(path).data for name, path in bundled_cases().items()}
    rows = [(data["model"], data["title"]) for data in cases.values()]
    return pd.DataFrame(rows, pd.Index(list(cases), name="name"), ["model", "title"])


def locate(case: str | Path) -> Path:
    """The file that CASE stands for. A user's own folder comes before a bundled case."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name or a path, not a {type(case).__name__}.")
    path, bundled = _expanded(case), bundled_cases()
    is_folder = os.path.isdir(path)  # noqa: PTH112
    inside = [
        path / name for name in (CASE_TOML, CASE_XLSX) if is_folder and (path / name).exists()
    ]
    if len(inside) > 1:
        warn(f"{path} holds both {CASE_TOML}, which is read, and {CASE_XLSX}, which is not.")
    if inside and case in bundled:
        warn(f"'{case}' is read from the folder {path.absolute()}, not from the bundled case.")
    if inside:
        return inside[0]
    if str(case) in bundled:
        return bundled[str(case)]
    if is_folder:
        raise InputError(f"The folder {path} has no {CASE_TOML} or {CASE_XLSX}. Name the file.")
    if len(path.parts) == 1 and not path.suffix and not os.path.exists(path):  # noqa: PTH110
        remedy = suggestion(str(case), bundled)
        raise InputError(f"There is no bundled case, file or folder {quoted(case)}. {remedy}")
    check_file(path)
    return path


def read_case_file(path: Path) -> CaseFile:
    if path.suffix.lower() not in _CASE_FILES:
        raise InputError(f"{path} is not a case file. Give a .toml, a .xlsx or a bundled case.")
    return _CASE_FILES[path.suffix.lower()](path)


def build_case(case_file: CaseFile, history: Path | None = None) -> Case:
    version = case_file.data.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise case_file.error(
            "format",
            f"the case is in format {version}, and this release reads up to format {FORMAT}. "
            "Upgrade pv-sensitivity.",
        )
    build = _builder(case_file)
    common = case_file.common()
    model = build(case_file)
    case_file.check()
    assert common is not None
    _check_selectors(case_file, common, model.parameters)
    _check_units(case_file, model.parameters)
    case_file.check()
    path = Path(os.path.abspath(case_file.path))  # noqa: PTH100
    name = (path.parent.name if path.stem.lower() == "case" else "") or path.stem
    pairs = tuple((c.between[0], c.between[1], c.coefficient) for c in common.correlation)
    groups = {group: tuple(selectors) for group, selectors in common.groups.items()}
    case = Case(
        name, common.title or name, model, common.uncertainty, pairs, groups, case_file.sources
    )
    if history:
        return _with_history(case, history)
    if common.history is None:
        return case
    if case_file.is_sheet(common.history) or ".xlsx#" in common.history.lower():
        table = case_file.table(common.history, is_time_header)
        return _with_history(replace(case, sources=case_file.sources), table)
    return _with_history(case, case_file.file(common.history))


def _expanded(path: str | Path) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111


def _builder(case_file: CaseFile) -> Callable[[CaseFile], Program | Project]:
    """Only installed models can be named, so a case file cannot run code of its own."""
    models = entry_points(group="sensitivity.models")
    name = case_file.data.get("model")
    if not isinstance(name, str) or name not in models.names:
        problem = "the key 'model' is missing" if name is None else f"no model is {quoted(name)}"
        raise case_file.error("model", f"{problem}. {suggestion(str(name), sorted(models.names))}")
    build: Callable[[CaseFile], Program | Project] = models[name].load()
    return build


def _check_selectors(case_file: CaseFile, common: Common, parameters: Parameters) -> None:
    selectors: list[tuple[Key, str]] = [(("uncertainty", s), s) for s in common.uncertainty]
    selectors += [(("groups", name), s) for name, group in common.groups.items() for s in group]
    for number, pair in enumerate(common.correlation):
        selectors += [(("correlation", number, "between"), s) for s in pair.between]
    for key, selector in selectors:
        with case_file.problems.gathering(case_file.place(key)):
            select(parameters, selector)


def _check_units(case_file: CaseFile, parameters: Parameters) -> None:
    """Editing a workbook's `unit` cell converts nothing, so it must not pass unnoticed."""
    own = {family.name: family.unit for family in parameters.families}
    for key, written in case_file.units.items():
        unit = own.get(str(key[-1])) if has_input_unit(key) else None
        if written and unit is not None and not units.same_unit(written, unit):
            case_file.complain(key, units.wrong_unit(written, unit))


def _with_history(case: Case, source: Path | Table) -> Case:
    attach: Any = getattr(case.model, "with_history", None)
    if attach is None:
        raise InputError(
            f"{case.name} is an optimization model, which takes no history. Leave the history "
            "out, and describe the input's spread in [uncertainty] or with --sigma."
        )
    files = (source.absolute(),) if isinstance(source, Path) else ()
    return replace(case, model=attach(source), sources=(*case.sources, *files))
