"""Solves a case, with any changes to its inputs."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.batch import Batch, Move
from sensitivity.core.case import Case, Model
from sensitivity.core.errors import InputError, NoOptimumError, listing, option, warn
from sensitivity.core.selectors import select, selector_text
from sensitivity.core.solution import Solution
from sensitivity.inputs.scenarios import in_order, unit_warning
from sensitivity.inputs.stating import stated, statement_of
from sensitivity.program.program import Program
from sensitivity.rebuilding.model import Rebuilt

Changes = Mapping[Any, float] | None


def solve(
    case: Any,
    *,
    inputs: Mapping[str, Any] | None = None,
    model: str | int | None = None,
    set: Changes = None,
    scale: Changes = None,
    require: str | Sequence[str] | None = None,
    decisions: Mapping[Any, float] | str | os.PathLike[str] | None = None,
    gap: float = tol.MIP_GAP,
    time_limit: float | None = None,
) -> Solution:
    """Solve a case or a model of your own. Nothing that is given is changed.

    Parameters
    ----------
    case : Case, str, Path, model or function
        Anything that `load` takes or returns; a Pyomo, oemof, linopy or PuLP model; a PyPSA
        network; or a function that builds one of these.
    inputs : dict, optional
        The function's arguments: numbers, or lists, arrays, dictionaries or Series of numbers.
        It gets each back in the same type. By default they are its numeric defaults.
    model : str or int, optional
        A script's variable that holds the model, its function that returns it, or the number of
        one of its solves, from 1.
    set : dict, optional
        New values by selector, as editing the case would give. The narrower selector wins.
    scale : dict, optional
        Factors by selector, applied after `set`.
    require : str or list of str, optional
        Each like `"new_capacity[*,Eastgate]>=30"`: the sum of these variables is `>=`, `<=` or
        `=` a number. Every analysis of the solution keeps to them.
    decisions : dict or path, optional
        A plan of your own, by variable, or a table with the columns `variable` and `value`. Other
        entries of those variables are 0, as is all else that a PV plan builds. A constraint on
        these variables alone is not enforced: `notes` names any that the plan breaches.
    gap : float
        The relative MILP gap, for each later re-solve too. HiGHS' own default, 1e-4, can exceed
        a small index.
    time_limit : float, optional
        Seconds for this solve, and for each later one.

    Returns
    -------
    Solution
        With `objective`, `variables`, `duals` and `notes`. Every analysis starts from it.

    Raises
    ------
    NoOptimumError
        If the case is infeasible or unbounded.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> def build(price=3.0, need=4.0):
    ...     m = pyo.ConcreteModel()
    ...     m.x = pyo.Var(bounds=(need, None))
    ...     m.cost = pyo.Objective(expr=price * m.x)
    ...     return m
    >>> sn.solve(build, set={"need": 5}).objective
    15.0
    """
    if not 0 <= gap < 1:
        raise InputError(f"{option('gap')} is {gap}. Give a fraction from 0 up to 1, such as 1e-6.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(
            f"{option('time_limit')} is {time_limit}. Give a number of seconds above 0."
        )
    case = _as_case(case, inputs, model)
    statement, case = statement_of(case, require, decisions), case.unstated or case
    if set or scale:
        case = _changed(case, set or {}, scale or {})
    if statement is None:
        return _solved(case, gap, time_limit)
    try:
        return _solved(stated(case, statement), gap, time_limit)
    except NoOptimumError as error:
        terms = [f"{option('require')} '{each}'" for each in statement.requirements]
        terms += [] if statement.decisions is None else [option("decisions")]
        raise NoOptimumError(f"With {listing(terms)}: {error}") from None


def _solved(case: Case, gap: float, time_limit: float | None) -> Solution:
    if not isinstance(case.model, Program | Rebuilt):
        from sensitivity.finance.solution import ProjectSolution

        return ProjectSolution(case)
    from sensitivity.nonlinear.solution import solved
    from sensitivity.solver.milp import Search

    search = Search(gap, time_limit or np.inf)
    if isinstance(case.model, Program):
        return solved(case, case.model, replace(search, counts=case.model.counts))
    from sensitivity.rebuilding.solution import RebuiltSolution

    return RebuiltSolution(case, case.model, search)


def _as_case(given: Any, inputs: Mapping[str, Any] | None, model: str | int | None) -> Case:
    is_path = isinstance(given, str | os.PathLike)
    if model is not None and not is_path:
        raise InputError(f"{option('model')} is for the path of a .py case. Leave it out.")
    if not (is_path or isinstance(given, Case)):
        from sensitivity.frontends.sources.cases import object_case

        return object_case(given, inputs)
    if inputs is not None:
        raise InputError(
            f"{option('inputs')} are for a function that builds a model. To change the inputs of "
            f"a case, use {option('set')}."
        )
    from sensitivity.inputs.loading import load

    return load(os.fspath(given), model=model) if is_path else given


def warn_of_untraced(model: Model, moves: Mapping[str, Move]) -> None:
    """A change that cannot reach the model would look like one that makes no difference."""
    positions = [np.empty(0, np.intp), *(move.positions for move in moves.values())]
    used = model.used(np.concatenate(positions))
    if not (names := [name for name, move in moves.items() if not used[move.positions].any()]):
        return
    if isinstance(model, Rebuilt):
        warn(
            f"Builds at other values of {listing(names)} gave the same model, so it may be unused."
        )
    else:
        warn(
            f"No active part of the model refers to {listing(names)}, so changing it does "
            "nothing. A Param that sizes a set, or was read with value(), became a plain number "
            "when the model was built."
        )


def _is_finite(amount: object) -> bool:
    return isinstance(amount, numbers.Real) and math.isfinite(amount)


def _changed(case: Case, values: Mapping[Any, float], factors: Mapping[Any, float]) -> Case:
    parameters = case.model.parameters
    changes: list[tuple[str, Move, float]] = []
    for kind, given in (("set", values), ("scale", factors)):
        for selector, amount in given.items():
            selection = select(parameters, selector_text(selector))
            if not _is_finite(amount):
                raise InputError(f"{option(kind)} {selection.name}={amount}: give a finite number.")
            move = selection.setting() if kind == "set" else selection.scaling()
            if found := unit_warning(move, np.array([amount]), parameters):
                warn(f"{option(kind)} {selection.name} is {amount:g}, {found[1]}")
            changes.append((selection.name, move, amount))
    changes = [changes[at] for at in in_order([move for _, move, _ in changes])]
    names, moves, amounts = zip(*changes, strict=True)
    batch = Batch(moves, np.array([amounts], dtype=float))
    for _, reason in parameters.outside_domain(batch.positions, batch.values(parameters.values)):
        raise InputError(
            f"After {option('set')} and {option('scale')}, {reason}. Give a value in that range."
        )
    model: Model
    if isinstance(case.model, Rebuilt):
        model = rebuilt = case.model.edited(batch)
        may_be_unused = case.model.frame.same(rebuilt.source.program)
    else:
        parameters = parameters.with_values(batch.point(parameters.values, 0))
        model = replace(case.model, parameters=parameters)  # type: ignore[type-var]
        may_be_unused = True
    if may_be_unused:
        warn_of_untraced(case.model, dict(zip(names, moves, strict=True)))
    words = (f"{name} {'=' if m.kind == 'set' else 'x'} {a:,.12g}" for name, m, a in changes)
    return replace(case, model=model, changes=(*case.changes, *words))
