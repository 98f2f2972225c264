"""A PuLP problem as a program of plain numbers, with PuLP's own names. It is unchanged."""

import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core.errors import InputError, listing
from sensitivity.core.names import Names
from sensitivity.frontends.frameworks.plain import Bounded, Objective, plain_program
from sensitivity.program.program import Program

_DUMMY = "__dummy"  # a variable that PuLP adds, as it solves, to an objective that has none


def compile_pulp(problem: Any) -> Program:
    """The problem's numbers as it stands, solved or not."""
    pulp = sys.modules["pulp"]
    if problem.sos1 or problem.sos2:
        raise InputError(
            f"Problem {problem.name} has special ordered sets, which only some of PuLP's solvers "
            "obey. Write them with binaries."
        )
    # From PuLP 3.3.1 the public mapping warns, and its successor lacks the names `_C1` and so on.
    constraints = vars(problem).get("_constraints", None)
    constraints = problem.constraints if constraints is None else constraints
    goal = pulp.LpAffineExpression(problem.objective)
    variables = _variables(problem, [goal, *constraints.values()])
    column = {id(variable): at for at, variable in enumerate(variables)}
    count = len(variables)

    def matrix(expressions: list[Any]) -> sparse.csc_array:
        terms = [
            (row, column[id(variable)], factor)
            for row, expression in enumerate(expressions)
            for variable, factor in expression.items()
            if variable.name != _DUMMY
        ]
        rows, columns, factors = np.array(terms, dtype=float).reshape(-1, 3).T
        places = rows.astype(np.intp), columns.astype(np.intp)
        return sparse.csc_array((factors, places), (len(expressions), count))

    maximize, cost = problem.sense == pulp.LpMaximize, matrix([goal]).toarray()[0]
    is_mip = getattr(problem.solver, "mip", True)  # with `mip=False` it solves the relaxation
    return plain_program(
        Objective(maximize, float(goal.constant), cost, sparse.csc_array((count, count))),
        _bounded({variable.name: variable for variable in variables}),
        _bounded(constraints),
        matrix(list(constraints.values())),
        np.flatnonzero([is_mip and variable.cat == pulp.LpInteger for variable in variables]),
    )


def _variables(problem: Any, expressions: Iterable[Any]) -> list[Any]:
    """Sorted by name, as by `problem.variables()`, which would change the problem."""
    found = {id(variable): variable for variable in problem._variables}
    found |= {id(variable): variable for each in expressions for variable, _ in each.items()}
    variables = sorted((v for v in found.values() if v.name != _DUMMY), key=lambda v: v.name)
    if not variables:
        raise InputError(f"Problem {problem.name} has no variables. Add some for it to optimize.")
    if repeated := [n for n, uses in Counter(v.name for v in variables).items() if uses > 1]:
        raise InputError(
            f"Several variables of {problem.name} share a name: {listing(repeated)}. Give each its "
            "own. PuLP writes spaces, hyphens and brackets as underscores."
        )
    return variables


def _bounded(entries: dict[str, Any]) -> Bounded:
    lower = [-np.inf if (low := each.getLb()) is None else low for each in entries.values()]
    upper = [np.inf if (high := each.getUb()) is None else high for each in entries.values()]
    return Bounded(Names(map(str, entries)), np.array(lower, float), np.array(upper, float))
