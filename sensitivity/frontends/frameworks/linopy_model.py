"""A linopy model as a program of plain numbers. The model is unchanged.

linopy keeps each variable and constraint as an array of integer labels, with -1 where it is
masked. Entries are named as Pyomo's are: `Generator-p[2030-01-01 12:00:00,gas]`.
"""

import copy
from dataclasses import replace
from itertools import compress, product, repeat
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.errors import InputError
from sensitivity.core.names import Name, Names
from sensitivity.core.parameters import Label, entry_name, label_of
from sensitivity.frontends.frameworks import pypsa_words
from sensitivity.frontends.frameworks.plain import Bounded, Objective, plain_program
from sensitivity.program.program import Program

_MASKED = -1
# linopy allows no constant in an objective, so PyPSA writes its own as this fixed variable. It
# exists only while the constant is not zero, which would make it a change of shape.
_CONSTANT = "objective_constant"


def compile_linopy(model: Any) -> Program:
    """The model's numbers as it stands, solved or not."""
    model = _linearized(model)
    namer = _Namer()
    columns, labels, whole = _columns(model, namer)
    # A term's masked label, -1, reads the last place, which no variable has.
    column_of = np.full(labels.max() + 2, _MASKED)
    column_of[labels] = np.arange(len(labels))
    rows, matrix = _rows(model, namer, column_of)
    cost, hessian = _objective(model, column_of)

    is_constant = np.array([family == _CONSTANT for family in columns.names.families])
    is_constant &= (columns.lower == columns.upper) & (np.diff(matrix.indptr) == 0)
    is_constant &= np.diff(hessian.indptr) == 0
    offset, kept = cost[is_constant] @ columns.lower[is_constant], ~is_constant
    maximize = model.objective.sense == "max"
    objective = Objective(maximize, float(offset), cost[kept], hessian[kept][:, kept])
    integers = np.flatnonzero(whole[kept])
    program = plain_program(objective, columns.only(kept), rows, matrix[:, kept], integers)
    is_network = "Bus-nodal_balance" in model.constraints and not program.maximize
    return replace(program, vocabulary=pypsa_words.VOCABULARY) if is_network else program


def _linearized(model: Any) -> Any:
    """The model, or a copy whose special ordered sets are written with binaries."""
    for name, variable in model.variables.items():
        if variable.attrs.get("semi_continuous"):
            raise InputError(
                f"Variable {name} is semi-continuous, which cannot be analysed. Write it with a "
                "binary: lower * on <= x <= upper * on."
            )
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise InputError(
                f"{name} is an indicator constraint, which cannot be analysed. Write it as a "
                "linear constraint with a big-M."
            )
    ordered = [name for name, each in model.variables.items() if "sos_type" in each.attrs]
    if not ordered:
        return model
    try:
        model = copy.deepcopy(model)
        model.reformulate_sos_constraints()
    except (AttributeError, ValueError) as error:
        raise InputError(
            f"The special ordered set on {ordered[0]} cannot be written with binaries: {error}"
        ) from error
    return model


class _Namer:
    """Names entries by their coordinates, which most of a model's arrays share."""

    def __init__(self) -> None:
        self._known: dict[str, list[tuple[Any, list[Label]]]] = {}

    def names(self, family: str, array: Any, present: Bools) -> list[Name]:
        axes = [self._labels(str(dim), array.get_index(dim)) for dim in array.dims]
        labels = [sum(at, ()) for at in compress(product(*axes), present.tolist())]
        texts = [f"{family}[{','.join(label)}]" if label else family for label in labels]
        if len(set(texts)) < len(texts):  # ("a,b", "c") and ("a", "b,c") need quotes to differ
            texts = [entry_name(family, label) for label in labels]
        return list(map(Name, texts, repeat(family), labels))

    def _labels(self, dim: str, index: Any) -> list[Label]:
        for known, labels in self._known.setdefault(dim, []):
            if known.equals(index):
                return labels
        labels = [label_of(at) or ("None",) for at in index]
        seen: dict[Label, int] = {}
        for place, label in enumerate(labels):  # local time repeats an hour each autumn
            seen[label] = seen.get(label, 0) + 1
            if seen[label] > 1:
                labels[place] = (*label[:-1], f"{label[-1]} #{seen[label]}")
        self._known[dim].append((index, labels))
        return labels


def _columns(model: Any, namer: _Namer) -> tuple[Bounded, Ints, Bools]:
    """The columns, with the label of each and whether it must be whole."""
    names: list[Name] = []
    parts = []
    for name, variable in model.variables.items():
        labels = variable.labels
        present = labels.values.ravel() != _MASKED
        names += namer.names(name, labels, present)
        arrays = (_flat(each, labels)[present] for each in (labels, variable.lower, variable.upper))
        is_whole = bool(variable.attrs.get("binary") or variable.attrs.get("integer"))
        parts.append((*arrays, np.full(present.sum(), is_whole)))
    if not names:
        raise InputError("The model has no variables. Add some for it to optimize.")
    numbers, lower, upper, whole = map(np.concatenate, zip(*parts, strict=True))
    return Bounded(Names.of(names), lower.astype(float), upper.astype(float)), numbers, whole


def _rows(model: Any, namer: _Namer, column_of: Ints) -> tuple[Bounded, Sparse]:
    names: list[Name] = []
    no_places = np.empty(0, np.intp)
    parts = [(np.empty(0), np.empty(0), no_places, no_places, np.empty(0))]
    for name, constraint in model.constraints.items():
        labels = constraint.labels
        if not labels.size:
            continue
        variables = _flat(constraint.vars, labels, "_term")
        # linopy hands no solver a row without a variable.
        present = (labels.values.ravel() != _MASKED) & (variables != _MASKED).any(axis=1)
        sense, rhs = (_flat(each, labels)[present] for each in (constraint.sign, constraint.rhs))
        variables, factors = variables[present], _flat(constraint.coeffs, labels, "_term")[present]
        row, term = np.nonzero(variables != _MASKED)
        lower, upper = np.where(sense == "<=", -np.inf, rhs), np.where(sense == ">=", np.inf, rhs)
        columns = _looked_up(variables[row, term], column_of, f"Constraint {name}")
        parts.append((lower, upper, len(names) + row, columns, factors[row, term]))
        names += namer.names(name, labels, present)
    lower, upper, rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csc_array((entries, (rows, columns)), (len(names), column_of.max() + 1))
    return Bounded(Names.of(names), lower, upper), matrix


def _objective(model: Any, column_of: Ints) -> tuple[Floats, Sparse]:
    """c and H of c'x + x'Hx / 2. A term has two factors, and a linear one masks either."""
    expression, count = model.objective.expression, column_of.max() + 1
    factors = np.asarray(expression.coeffs.values, dtype=float).ravel()
    if not len(factors):
        raise InputError("The model has no objective. Add one with add_objective().")
    labels = expression.vars.transpose("_term", ...).values.reshape(len(factors), -1)
    i, j = _looked_up(labels[:, [0, -1]], column_of, "The objective").T
    if labels.shape[1] == 1:
        j = np.full_like(i, _MASKED)
    both, one = (i != _MASKED) & (j != _MASKED), (i == _MASKED) != (j == _MASKED)
    cost = np.bincount(np.maximum(i, j)[one], factors[one], count).astype(float)
    half = sparse.csc_array((factors[both], (i[both], j[both])), (count, count))
    return cost, sparse.csc_array(half + half.T)


def _looked_up(labels: Ints, column_of: Ints, place: str) -> Ints:
    columns: Ints = column_of[np.minimum(labels, len(column_of) - 1)]
    if ((columns == _MASKED) & (labels != _MASKED)).any():
        raise InputError(f"{place} uses a variable that is not in the model. Build it again.")
    return columns


def _flat(array: Any, labels: Any, *last: str) -> Any:
    """An array's values in the order of `labels`, with any further dimension kept last."""
    sizes = {**labels.sizes, **{dim: array.sizes[dim] for dim in last}}
    values = array.variable.set_dims(sizes).values
    return values.reshape(labels.size, *(sizes[dim] for dim in last))
