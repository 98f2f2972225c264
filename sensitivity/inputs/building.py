"""From a parsed case file to a `Case`, through the model that the file names."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, option, suggestion, warn
from sensitivity.core.parameters import Parameters
from sensitivity.core.selectors import select
from sensitivity.inputs.case_file import CaseFile, Common
from sensitivity.inputs.case_workbook import has_input_unit
from sensitivity.inputs.distributions import parse_distribution
from sensitivity.inputs.glossary import Glossary
from sensitivity.inputs.schema import Key
from sensitivity.program.program import Program
from sensitivity.tables import units
from sensitivity.tables.dates import is_time_header
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table

if TYPE_CHECKING:
    from sensitivity.finance.project import Project


def build_case(case_file: CaseFile, history: Path | None = None) -> Case:
    case_file.check_format()
    build = _builder(case_file)
    common = case_file.common()
    case_file.has_history = bool(history) or "history" in case_file.data
    for selector, spread in common.uncertainty.items() if common else ():
        with case_file.problems.gathering(case_file.place(("uncertainty", selector))):
            parse_distribution(selector, spread)
    with case_file.problems.gathering():
        model = build(case_file)
    case_file.check()
    assert common is not None
    _check_selectors(case_file, common, model.parameters)
    _check_units(case_file, model.parameters)
    _warn_of_other_units(case_file, Glossary(model))
    case_file.check()
    path = Path(os.path.abspath(case_file.path))  # noqa: PTH100
    name = (path.parent.name if path.stem.lower() == "case" else "") or path.stem
    pairs = tuple((c.between[0], c.between[1], c.coefficient) for c in common.correlation)
    groups = {group: tuple(selectors) for group, selectors in common.groups.items()}
    case = Case(
        name, common.title or name, model, common.uncertainty, pairs, groups, case_file.sources
    )
    if history:
        return with_history(case, history)
    if common.history is None:
        return case
    if case_file.is_sheet(common.history) or ".xlsx#" in common.history.lower():
        table = case_file.table(common.history, is_time_header)
        return with_history(replace(case, sources=case_file.sources), table)
    return with_history(case, case_file.file(common.history))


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
    """Apart from %, a workbook's `unit` cell converts nothing, so an edit must be noticed."""
    own = {family.name: family.unit for family in parameters.families}
    for key, written in case_file.units.items():
        unit = own.get(str(key[-1])) if has_input_unit(key) else None
        if not written or unit is None or (units.is_percent(written) and units.is_fraction(unit)):
            continue
        if not units.same_unit(written, unit):
            case_file.complain(key, units.wrong_unit(written, unit))


def _warn_of_other_units(case_file: CaseFile, glossary: Glossary) -> None:
    """Likewise for the horizon and the growth rates, where a unit can be spelled in many ways."""
    for key, written in case_file.units.items():
        unit = glossary.of(key, None).unit if key[0] in ("horizon", "growth") else ""
        if written and unit and not (units.same_unit(written, unit) or units.is_percent(written)):
            warn(f"{case_file.place(key)}: the unit is '{written}', but it is read in {unit}.")


def with_history(case: Case, source: Path | Table) -> Case:
    attach: Any = getattr(case.model, "with_history", None)
    if attach is None or (isinstance(case.model, Program) and case.model.recorded is None):
        raise InputError(
            f"{case.name} is an optimization model, which takes no history. Leave the history "
            f"out, and describe the input's spread in [uncertainty] or with {option('sigma')}."
        )
    files = (source.absolute(),) if isinstance(source, Path) else ()
    model = attach(source)
    if model.history.typical:
        warn(model.history.typical_warning())
    return replace(case, model=model, sources=(*case.sources, *files))
