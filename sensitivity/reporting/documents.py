"""Each result as strict JSON, in which whatever is not a finite number is null."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensitivity.analysis.results import records
from sensitivity.core.errors import SensitivityError
from sensitivity.core.solution import LOCALLY_OPTIMAL, Solution
from sensitivity.reporting.views.operation import operation_sheets
from sensitivity.reporting.views.optimum import ranked_prices

if TYPE_CHECKING:
    from sensitivity.analysis.kkt_system import KKTSystem

Document = dict[str, Any]


def of_solution(solution: Solution) -> Document:
    notes = [*solution.notes, *solution.vocabulary.notes(solution)]
    binding, doubtful = None, None
    try:
        binding, doubtful = records(ranked_prices(solution)), solution.not_unique
    except SensitivityError as error:
        notes.append(str(error))
    return {
        "case": solution.case.name,
        "status": solution.status,
        "objective": solution.objective,
        "unit": solution.vocabulary.unit,
        "maximize": solution.maximize,
        "gap": None if solution.status == LOCALLY_OPTIMAL else solution.gap,
        "plan": solution.vocabulary.plan(solution.plan) if solution.plan else None,
        "metrics": solution.metrics,
        "variables": solution.variables.to_dict(),
        "duals": solution.duals.to_dict(),
        "binding": binding,
        "not_unique": doubtful,
        "cash_flows": records(solution.cash_flows),
        **{name: records(table) for name, table in operation_sheets(solution).items()},
        "notes": notes,
    }


def of_table(result: pd.DataFrame) -> Document:
    return {**result.attrs, "rows": records(result)}


def of_system(
    solution: Solution, kkt: "KKTSystem", gradient: pd.Series | None, symbolic: Any
) -> Document:
    matrices = {"U": kkt.U, "S": kkt.S}
    document: Document = {"objective": solution.objective, "status": solution.status}
    for at, (name, matrix) in enumerate(matrices.items()):
        document[name] = {"shape": matrix.shape, "nonzeros": matrix.count_nonzero()}
        if symbolic is not None:
            document[name]["symbolic"] = [list(map(str, row)) for row in symbolic[at].tolist()]
    facts = "condition", "residuals", "degenerate", "rows", "columns", "parameters"
    document |= {name: getattr(kkt, name) for name in facts}
    derivatives = None if gradient is None else gradient.to_dict()
    return document | {"gradient": derivatives, "notes": solution.notes}


def dumps(document: Document) -> str:
    return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return str(value) if isinstance(value, Path) else None if value is pd.NA else value
