"""Compiles a Pyomo model once. Nothing touches Pyomo afterwards, and the model is unchanged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from sensitivity.core.arrays import Ints
from sensitivity.core.errors import InputError, listing
from sensitivity.core.names import Names
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import exclusive, room_to_build
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder, Value, Values
from sensitivity.frontends import pyomo_components as components
from sensitivity.frontends.polynomials import Polynomial, Reader, negated
from sensitivity.frontends.pyomo_kernel import is_kernel, read_kernel_parameters
from sensitivity.frontends.pyomo_matrix import (
    Columns,
    NotLinearError,
    Rows,
    column_bounds,
    constraint_row,
    linear,
    names,
    reading,
)
from sensitivity.frontends.pyomo_nonlinear import NonlinearReader
from sensitivity.frontends.pyomo_parameters import read_parameters
from sensitivity.program.accounts import Accounts
from sensitivity.program.layout import Layout, Pattern
from sensitivity.program.program import Program

Entries = dict[tuple[int, int], Value]  # by column, then row
Series = Mapping[str, Mapping[int, Any]]


def compile_model(model: Any, series: Series | None = None) -> Program:
    """The model's program, with its mutable Params and fixed Vars as the parameters.

    `series` gives linear expressions by year for the cash flows; see `Accounts`.
    """
    with exclusive(), room_to_build():
        model = components.prepared(model)
        if is_kernel(model):
            parameters, positions = read_kernel_parameters(model)
        else:
            parameters, positions = read_parameters(components.params_and_vars(model))
        try:
            program = _compiled(model, parameters, positions, series)
            if (cause := program.nonconvexity) is None or len(program.layout.integers):
                return program
        except NotLinearError as error:
            if components.has_logic(model):
                raise InputError(
                    f"{error.args[0]}. A model with disjunctions, logical constraints or special "
                    "ordered sets must be linear. Reformulate it, or fix the variable."
                ) from None
            cause = error.args[0]
        return _compiled(model, parameters, positions, series, cause)


def _compiled(
    model: Any,
    parameters: Parameters,
    positions: dict[int, int],
    series: Series | None,
    nonlinear: str = "",
) -> Program:
    """As an LP or a QP, unless `nonlinear` says why the model is neither."""
    columns, recorder = Columns(components.in_order(model, pyo.Var)), Recorder(len(positions))
    if nonlinear:
        reader: Reader = NonlinearReader(recorder, positions, columns)
    else:
        reader = Reader(recorder, positions, columns.number)

    objective = _objective(model)
    maximize, reader.place = objective.sense == pyo.maximize, f"Objective {objective.name}"
    with reading(reader.place):
        goal = reader.polynomial(objective.expr)
    goal = negated(goal) if maximize else goal
    rows = _rows(model, reader, columns, parameters)
    cash_terms = _cash_terms(series or {}, reader)
    if not columns.variables:
        raise InputError("The model has no variables. Add a Var for it to optimize.")
    terms = reader.terms(rows, nonlinear) if isinstance(reader, NonlinearReader) else None

    layout, coefficients, order = _assemble(goal, rows, columns, reader)
    return Program(
        parameters,
        layout,
        recorder.tape(coefficients, order),
        columns=Names.of(names(columns.variables)),
        rows=Names.of(rows.names),
        maximize=maximize,
        objective_name=f"Objective {objective.name}",
        accounts=_accounts(series, cash_terms, recorder) if series else None,
        terms=terms,
    )


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError(
            f"Model {model.name or 'unknown'} has no active objective. Add or activate one."
        )
    if len(objectives) > 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives: "
            f"{listing([each.name for each in objectives])}. Deactivate all but one."
        )
    return objectives[0]


def _rows(model: Any, reader: Reader, columns: Columns, parameters: Parameters) -> Rows:
    rows, constraints = Rows(), components.in_order(model, pyo.Constraint)
    has_logic, kept = components.has_logic(model), []
    for name, constraint in zip(names(constraints), constraints, strict=True):
        reader.place = f"Constraint {name}"
        row = constraint_row(constraint, reader)
        rows.add(name, row)
        if has_logic:
            kept.append(row)
    if has_logic:
        from sensitivity.frontends.pyomo_big_m import Extremes
        from sensitivity.frontends.pyomo_logic import Logic

        extremes = Extremes(reader, columns, kept, parameters.values)
        Logic(reader, columns, rows, extremes).add_model(model)
    return rows


def _assemble(
    goal: Polynomial, rows: Rows, columns: Columns, reader: Reader
) -> tuple[Layout, Values, Ints]:
    """The layout, the coefficients, and the order that puts them as the layout has them."""
    count, lower, upper = len(columns.variables), Values(), Values()
    for variable in columns.variables:
        low, high = column_bounds(variable, reader)
        lower.append(low)
        upper.append(high)
    entry_rows = np.repeat(np.arange(len(rows.names)), rows.lengths)
    entry_columns = np.array(rows.entry_columns, dtype=np.intp)
    by_column = np.lexsort((entry_rows, entry_columns))
    matrix = Pattern(entry_rows[by_column], entry_columns[by_column], (len(rows.names), count))
    hessian = dict(sorted(_hessian(goal).items()))
    curved_columns, curved_rows = np.array(list(hessian), dtype=np.intp).reshape(-1, 2).T

    whole = np.array([columns.is_whole(variable) for variable in columns.variables])
    if hessian or isinstance(reader, NonlinearReader):  # an unused binary is then no obstacle
        whole &= np.isin(np.arange(count), [*entry_columns, *(j for key in goal for j in key)])
    curvature = Pattern(curved_rows, curved_columns, (count, count))
    layout = Layout(matrix, curvature, np.flatnonzero(whole))

    coefficients = Values([goal.get((), {}), *(goal.get((j,), {}) for j in range(count))])
    for part in (lower, rows.lower, upper, rows.upper, rows.entries, Values(hessian.values())):
        coefficients.extend(part)
    order = np.arange(layout.size)
    order[layout.part["matrix"]] = layout.part["matrix"][by_column]
    return layout, coefficients, order


def _hessian(goal: Polynomial) -> Entries:
    """H of x'Hx / 2: both triangles, and twice each square's coefficient."""
    entries: Entries = {}
    for columns, term in goal.items():
        if len(columns) == 2:
            i, j = columns
            entries[i, j] = entries[j, i] = tape.scaled(term, 2) if i == j else term
    return entries


def _cash_terms(series: Series, reader: Reader) -> Entries:
    terms: Entries = {}
    expressions = (each for by_year in series.values() for each in by_year.values())
    for cell, expression in enumerate(expressions):
        with reading("A cash flow"):
            for columns, term in linear(reader.polynomial(expression)).items():
                terms[columns[0] if columns else -1, cell] = term
    return terms


def _accounts(series: Series, terms: Entries, recorder: Recorder) -> Accounts:
    years = np.array(list(next(iter(series.values()))))
    columns, cells = np.array(list(terms), dtype=np.intp).T
    return Accounts(years, tuple(series), recorder.tape(list(terms.values())), cells, columns)
