"""Reads the requirements and decisions that a user states, and puts a case under them."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.selectors import selector_text
from sensitivity.core.statement import Requirement, Statement
from sensitivity.inputs.decisions import read_decisions
from sensitivity.program.program import Program
from sensitivity.program.restriction import restriction
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.rebuilding.restricted import Restricted

_REQUIREMENT = re.compile(r"(.*[^<>=!\s])\s*(>=|<=|==|=|≥|≤)([^<>=]+)", re.DOTALL)
_SENSES: dict[str, Any] = {">=": ">=", "<=": "<=", "=": "=", "==": "=", "≥": ">=", "≤": "<="}


def statement_of(case: Case, require: Any, decisions: Any) -> Statement | None:
    """Requirements add to any that the case is under already. Decisions replace its own."""
    texts = require if isinstance(require, Iterable) and not isinstance(require, str) else [require]
    added = () if require is None else tuple(map(_requirement, texts))
    if not added and decisions is None:
        return case.statement
    if not isinstance(case.model, Program | Rebuilt):
        raise InputError(
            f"A cash-flow model has no variables, so {option('require' if added else 'decisions')} "
            f"has nothing to act on. Change its inputs with {option('set')}."
        )
    statement = case.statement or Statement()
    statement = replace(statement, requirements=(*dict.fromkeys(statement.requirements + added),))
    if decisions is None:
        return statement
    if not isinstance(decisions, str | os.PathLike):
        return Statement(statement.requirements, _given(decisions))
    path = Path(decisions).expanduser()
    values, places = read_decisions(path, case.model.vocabulary)
    return Statement(statement.requirements, values, str(path.absolute()), places)


def stated(case: Case, statement: Statement) -> Case:
    """The case under a statement, with notes that say so."""
    model = case.model
    if isinstance(model, Rebuilt):
        found = restriction(model.source.program, statement)
        model = Rebuilt(Restricted(model.source, found))
    else:
        assert isinstance(model, Program)
        found = restriction(model, statement)
        model = found.applied(model)
    notes = []
    if found.requirements:
        notes.append(f"The plan is required to meet {listing([*map(str, found.requirements)])}.")
    if statement.decisions is not None:
        source = f"in {Path(statement.source).name}" if statement.source else "given"
        notes.append(
            f"The plan is the one {source}, which fixes {listing(sorted(found.families), 4)}. "
            "Only the rest is optimized."
        )
    if found.breaches:
        notes.append(
            f"That plan breaches {listing(found.breaches, 20)}. It is still valued, with no "
            "penalty for that."
        )
    return replace(
        case,
        model=model,
        notes=(*case.notes, *notes),
        sources=(*case.sources, *([Path(statement.source)] if statement.source else [])),
        statement=statement,
        unstated=case,
    )


def _requirement(text: Any) -> Requirement:
    if isinstance(text, str) and (parts := _REQUIREMENT.fullmatch(text.strip())):
        selector, sense, number = parts.groups()
        try:
            if math.isfinite(amount := float(number)):
                return Requirement(selector, _SENSES[sense], amount + 0.0)
        except ValueError:
            pass
    raise InputError(
        f"{option('require')} has {text!r}. Give variables, then >=, <= or =, then a plain number, "
        "all in quotes, like 'new_capacity[*,Eastgate]>=30'."
    )


def _given(decisions: Any) -> dict[str, float]:
    if isinstance(decisions, pd.DataFrame) and {"variable", "value"} <= {*decisions.columns}:
        decisions = decisions.set_index("variable")["value"]
    if not isinstance(decisions, Mapping | pd.Series) or not len(decisions):
        raise InputError(
            f"{option('decisions')} takes the path of a table, or values by variable, at least "
            "one, like {'new_capacity[2027,Dry Lake]': 120}."
        )
    values: dict[str, float] = {}
    for key, value in decisions.items():
        name = selector_text(key)
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{option('decisions')} has {value!r} for {name}. Give a number.")
        if name in values:
            raise InputError(f"{option('decisions')} has {name} twice. Keep one of its values.")
        values[name] = float(value)
    return values
