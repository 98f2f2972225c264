"""The columns and rows of a Pyomo model, gathered as they are read."""

from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.component_namer import index_repr

from sensitivity.core.errors import InputError
from sensitivity.core.names import Name
from sensitivity.core.parameters import label_of
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Value, Values
from sensitivity.frontends.polynomials import Polynomial, Reader, UnsupportedError
from sensitivity.frontends.pyomo_kernel import is_kernel, kernel_name

NO_LOWER, NO_UPPER = tape.constant(-np.inf), tape.constant(np.inf)


class NotLinearError(InputError):
    """The user sees it only if the model cannot be read as a nonlinear one either."""

    def __str__(self) -> str:
        return f"{self.args[0]}. Reformulate it, or fix the variable."


@dataclass(frozen=True)
class Row:
    """lower <= terms <= upper, where the terms are linear and hold no constant."""

    terms: Polynomial
    lower: Value
    upper: Value

    @classmethod
    def of(cls, body: Polynomial, lower: Value = NO_LOWER, upper: Value = NO_UPPER) -> "Row":
        terms = linear(body)
        if shift := terms.pop((), None):
            lower = lower if lower == NO_LOWER else tape.difference(lower, shift)
            upper = upper if upper == NO_UPPER else tape.difference(upper, shift)
        return cls(terms, lower, upper)


class Rows:
    """Flat arrays, since a year of hours has a million entries."""

    def __init__(self) -> None:
        self.names: list[Name] = []
        self.lower, self.upper, self.entries = Values(), Values(), Values()
        self.entry_columns, self.lengths = array("q"), array("q")

    def add(self, name: Name, row: Row) -> None:
        self.names.append(name)
        self.lower.append(row.lower)
        self.upper.append(row.upper)
        self.lengths.append(len(row.terms))
        for columns, term in row.terms.items():
            self.entry_columns.extend(columns)
            self.entries.append(term)


@dataclass(frozen=True)
class Binary:
    """A column that the model does not declare, but that its logic needs."""

    name: Name


@dataclass(frozen=True)
class Term:
    """A column that stands for a nonlinear function of others; see `program.terms`."""

    name: Name


class Columns:
    """The variables given, used or not, then others as they are met."""

    def __init__(self, variables: Iterable[Any]) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}
        self._is_whole: dict[int, bool] = {}  # by domain, which is slow to ask
        for variable in variables:
            self.number(variable)

    def number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number

    def is_whole(self, variable: Any) -> bool:
        if isinstance(variable, Binary | Term):
            return isinstance(variable, Binary)
        if variable.fixed:
            return False
        if is_kernel(variable):
            return bool(variable.is_integer())
        if (domain := id(variable.domain)) not in self._is_whole:
            if not (variable.is_integer() or variable.is_continuous()):
                raise InputError(
                    f"Variable {variable.name} has a domain that is neither an interval nor "
                    "whole numbers. Choose among its values with binaries, or fix the variable."
                )
            self._is_whole[domain] = variable.is_integer()
        return self._is_whole[domain]


def column_bounds(variable: Any, reader: Reader) -> tuple[Value, Value]:
    if isinstance(variable, Binary):
        return tape.constant(0), tape.constant(1)
    if isinstance(variable, Term):
        return NO_LOWER, NO_UPPER
    try:
        if variable.fixed:
            # It acts through its parameter. Its column only reports the value.
            return _bounds(variable, variable, reader)
        return _bounds(variable.lower, variable.upper, reader)
    except (UnsupportedError, RecursionError) as error:
        raise _refusal(f"Variable {variable.name}", error) from None


def constraint_row(constraint: Any, reader: Reader) -> Row:
    try:
        lower, body, upper = _sides(constraint)
        return Row.of(reader.polynomial(body), *_bounds(lower, upper, reader))
    except (UnsupportedError, RecursionError) as error:
        raise _refusal(f"Constraint {constraint.name}", error) from None


def linear(polynomial: Polynomial) -> Polynomial:
    """A copy of a polynomial that must be linear."""
    if max(map(len, polynomial), default=0) > 1:
        raise UnsupportedError("multiplies two variables")
    return dict(polynomial)


def names(entries: Iterable[Any]) -> Iterator[Name]:
    """Each entry's name, without finding its component's again for every index."""
    last, family = None, ""
    for entry in entries:
        if isinstance(entry, Binary | Term):
            yield entry.name
        elif is_kernel(entry):
            yield kernel_name(entry)
        elif (component := entry.parent_component()) is entry or component is None:
            yield Name(entry.name, entry.name)
        else:
            if component is not last:
                last, family = component, component.name
            index = entry.index()
            yield Name(family + index_repr(index), family, label_of(index))


def name_of(entry: Any) -> Name:
    return next(names([entry]))


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Says where an expression that cannot be read stands."""
    try:
        yield
    except (UnsupportedError, RecursionError) as error:
        raise _refusal(place, error) from None


def _refusal(place: str, error: Exception) -> InputError:
    if isinstance(error, RecursionError):
        return InputError(f"{place} is nested too deeply. Split it with a variable.")
    return NotLinearError(f"{place} {error}")


def _sides(constraint: Any) -> tuple[Any, Any, Any]:
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except AttributeError:  # a row of a MatrixConstraint has no expression
        return constraint.lower, constraint.body, constraint.upper
    except ValueError:
        raise UnsupportedError("has a variable at an end of a range, a <= body <= b") from None
    return lower, 0 if body is None else body, upper


def _bounds(lower: Any, upper: Any, reader: Reader) -> tuple[Value, Value]:
    low = NO_LOWER if lower is None else reader.value(lower)
    return low, NO_UPPER if upper is None else reader.value(upper)
