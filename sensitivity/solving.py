"""Solves a case, with any changes to its inputs."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sensitivity.analysis.selecting import selector_text, warn_of_untraced
from sensitivity.batch import Batch, Move
from sensitivity.case import Case
from sensitivity.errors import InputError, warn
from sensitivity.inputs.scenarios import unit_doubt
from sensitivity.inputs.selectors import select
from sensitivity.program.program import Program
from sensitivity.solution import Solution

Changes = Mapping[Any, float] | None


def solve(
    case: Any,
    *,
    set: Changes = None,
    scale: Changes = None,
    gap: float = 1e-9,
    time_limit: float | None = None,
) -> Solution:
    """Solve a Pyomo model, a loaded case, or anything that `load` takes. Nothing given is changed.

    `set` gives inputs new values by selector, as editing the case file would, and `scale` then
    multiplies them. `gap` is the relative MILP gap: HiGHS' own default, 1e-4, can exceed a small
    index. It and `time_limit` (seconds) hold for each later re-solve too.

    Raises `NoOptimumError` if the case is infeasible or unbounded.
    """
    if not 0 <= gap < 1:
        raise InputError(f"--gap is {gap}. Give a fraction from 0 up to 1, such as 1e-6.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit is {time_limit}. Give a number of seconds above 0.")
    case = _as_case(case)
    if set or scale:
        case = _changed(case, set or {}, scale or {})
    if isinstance(case.model, Program):
        from sensitivity.program_solution import ProgramSolution
        from sensitivity.solver.mixed import Search

        search = Search(gap, time_limit or np.inf, counts=case.model.counts)
        return ProgramSolution(case, case.model, search)
    from sensitivity.finance.solution import ProjectSolution

    return ProjectSolution(case)


def _as_case(given: Any) -> Case:
    if isinstance(given, Case):
        return given
    if isinstance(given, str | os.PathLike):
        from sensitivity.inputs.loading import load

        return load(os.fspath(given))
    if not hasattr(given, "component_data_objects"):
        raise InputError(
            f"Cannot solve a {type(given).__name__}. Give a Pyomo model, a case's name or path, "
            "or the result of load()."
        )
    from sensitivity.program.from_pyomo import compile_model

    name = given.local_name if given.local_name != "unknown" else "model"
    return Case(name, name, compile_model(given))


def _is_finite(amount: object) -> bool:
    return isinstance(amount, numbers.Real) and math.isfinite(amount)


def _changed(case: Case, values: Mapping[Any, float], factors: Mapping[Any, float]) -> Case:
    parameters, words = case.model.parameters, []
    moves: list[Move] = []
    amounts: list[float] = []
    for option, changes in (("--set", values), ("--scale", factors)):
        for selector, amount in changes.items():
            selection = select(parameters, selector_text(selector))
            if not _is_finite(amount):
                raise InputError(f"{option} {selection.name}={amount}: give a finite number.")
            move = selection.setting() if option == "--set" else selection.scaling()
            if doubt := unit_doubt(move, np.array([amount]), parameters):
                warn(f"{option} {selection.name} is {amount:g}, {doubt[1]}")
            warn_of_untraced(case.model, {selection.name: move})
            moves.append(move)
            amounts.append(amount)
            words.append(f"{selection.name} {'=' if option == '--set' else 'x'} {amount:,.12g}")
    batch = Batch(tuple(moves), np.array([amounts], dtype=float))
    for _, reason in parameters.outside_domain(batch.positions, batch.values(parameters.values)):
        raise InputError(f"After --set and --scale, {reason}. Give a value in that range.")
    parameters = parameters.with_values(batch.point(parameters.values, 0))
    model = replace(case.model, parameters=parameters)
    return replace(case, model=model, changes=(*case.changes, *words))
