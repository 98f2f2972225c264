"""Disjunctions, logical constraints and special ordered sets, as rows with binaries.

A row a'x <= b that holds only where the binary y is 1 becomes

    a'x + M y <= b + M,    M = max a'x - b + 1.

The 1 keeps the row slack where y is 0, so that it never takes a share of a bound's dual.
A disjunction is sum y = 1 over its disjuncts' indicators. A special ordered set of level k has a
binary for each run of k neighbours, one of which is chosen; a member outside that run is zero.

Reference: Grossmann and Trespalacios, "Systematic modeling of discrete-continuous optimization
models through generalized disjunctive programming", AIChE Journal 59 (2013).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.gdp import Disjunct, Disjunction

from sensitivity.core.errors import InputError
from sensitivity.core.names import Name
from sensitivity.expressions import recorder as tape
from sensitivity.frontends.polynomials import Polynomial, Reader, UnsupportedError, added, negated
from sensitivity.frontends.pyomo_big_m import Extremes, UnboundedError
from sensitivity.frontends.pyomo_components import is_sos_suffix
from sensitivity.frontends.pyomo_kernel import is_kernel
from sensitivity.frontends.pyomo_matrix import (
    NO_LOWER,
    NO_UPPER,
    Binary,
    Columns,
    Row,
    Rows,
    column_bounds,
    constraint_row,
    name_of,
    reading,
)
from sensitivity.frontends.pyomo_parameters import is_number

ZERO, ONE = tape.constant(0), tape.constant(1)
ALWAYS: Polynomial = {(): ONE}


class Logic:
    """Adds rows. A condition, `on`, is a linear expression in binaries that is 0 or 1."""

    def __init__(self, reader: Reader, columns: Columns, rows: Rows, extremes: Extremes) -> None:
        self._reader, self._columns, self._rows, self._extremes = reader, columns, rows, extremes
        self._booleans: dict[int, Polynomial] = {}
        self._parts: dict[Name, int] = defaultdict(int)  # how many each proposition has named

    def add_model(self, model: Any) -> None:
        """All but the constraints outside any disjunct, which are rows already."""
        self._add_block(model, ALWAYS)

    def _add_block(self, block: Any, on: Polynomial) -> None:
        def active(kind: Any) -> Iterator[Any]:
            yield from block.component_data_objects(kind, active=True)

        for disjunction in active(Disjunction):
            self._add_disjunction(disjunction, on)
        for disjunct in active(Disjunct):
            self._add_disjunct(disjunct)
        for proposition in active(pyo.LogicalConstraint):
            with reading(f"LogicalConstraint {proposition.name}"):
                self._require(name_of(proposition), proposition.expr, on)
        for each in active(pyo.SOSConstraint):
            members = list(each.items() if is_kernel(each) else each.get_items())
            self._add_ordered_set(name_of(each), each.level, members, on)
        for suffix in filter(is_sos_suffix, block.component_objects(pyo.Suffix, active=True)):
            for number, members in _numbered_sets(suffix).items():
                level = 1 if number > 0 else 2
                name = Name(f"{suffix.name}[{number}]", suffix.name, (str(number),))
                self._add_ordered_set(name, level, members, on)

    def _add_disjunction(self, disjunction: Any, on: Polynomial) -> None:
        indicators = []
        for disjunct in disjunction.disjuncts:
            indicators.append(indicator := self._reader.polynomial(disjunct.binary_indicator_var))
            if not disjunct.active and any(indicator.values()):
                raise InputError(
                    f"{disjunct.name} is deactivated, but {disjunction.name} may still choose it. "
                    "Fix its indicator_var to False, or activate it."
                )
            if on != ALWAYS and not disjunction.xor:
                below = Row.of(added([indicator, negated(on)]), upper=ZERO)
                self._rows.add(name_of(disjunct).part("within_parent"), below)
        chosen = added([*indicators, negated(on)])
        self._rows.add(
            name_of(disjunction), Row.of(chosen, ZERO, ZERO if disjunction.xor else NO_UPPER)
        )

    def _add_disjunct(self, disjunct: Any) -> None:
        for objective in disjunct.component_data_objects(pyo.Objective, active=True):
            raise InputError(f"Objective {objective.name} lies in a disjunct. Move it out.")
        on = self._reader.polynomial(disjunct.binary_indicator_var)
        for constraint in disjunct.component_data_objects(pyo.Constraint, active=True):
            row = constraint_row(constraint, self._reader)
            self._add_if(name_of(constraint), row, on, _declared_big_m(constraint))
        self._add_block(disjunct, on)

    def _add_if(self, name: Name, row: Row, on: Polynomial, declared: Any = None) -> None:
        """The row, where `on` is 1. A declared big-M serves only where no bound gives one."""
        if on == ALWAYS:
            self._rows.add(name, row)
            return
        if not any(on.values()):
            return
        limits = {"lower": row.lower, "upper": row.upper}
        sides = {side: at for side, at in limits.items() if self._extremes.is_finite(at)}
        for side in limits.keys() - sides.keys():
            if tape.as_number(limits[side]) is None:
                raise InputError(
                    f"{name} is switched by a binary, and an input makes its {side} limit "
                    "infinite. Give it a finite value, or leave that limit out."
                )
        for side, limit in sides.items():
            # Either side as an upper one: sign * a'x <= sign * limit.
            sign = 1 if side == "upper" else -1
            try:
                reach = self._extremes.largest(row.terms if sign > 0 else negated(row.terms))
                big_m = tape.total([reach, tape.scaled(limit, -sign), ONE])
            except UnboundedError as error:
                if declared is None or declared[side] is None:
                    raise self._unbounded(name, error) from None
                big_m = self._reader.value(abs(declared[side]))
            off = self._reader.product({(): tape.scaled(big_m, -sign)}, _negation(on))
            relaxed = Row.of(added([row.terms, off]), **{side: limit})
            self._rows.add(name if len(sides) == 1 else name.part(side), relaxed)

    def _unbounded(self, name: Name, error: UnboundedError) -> InputError:
        variable = self._columns.variables[error.column].name
        return InputError(
            f"{name} is switched by a binary, which needs a finite {error.side} bound on "
            f"{variable}. Give {variable} bounds."
        )

    def _add_ordered_set(
        self, name: Name, level: int, members: list[tuple[Any, float]], on: Polynomial
    ) -> None:
        variables = [variable for variable, _ in sorted(members, key=lambda member: member[1])]
        if len(variables) <= level:
            return
        # Run r allows the members r to r + level - 1.
        runs = [self._binary(name.part("choice", r)) for r in range(len(variables) - level + 1)]
        self._rows.add(name, Row.of(added([*runs, negated(on)]), ZERO, ZERO))
        for place, variable in enumerate(variables):
            allowed = added(runs[max(place - level + 1, 0) : place + 1])
            # A variable that cannot be negative needs no row to keep it from being so.
            lowest = tape.as_number(column_bounds(variable, self._reader)[0])
            lower = NO_LOWER if lowest is not None and lowest >= 0 else ZERO
            zero = Row.of(self._reader.polynomial(variable), lower, ZERO)
            self._add_if(name.part("zero", place), zero, added([on, negated(allowed)]))

    def _require(self, name: Name, node: Any, on: Polynomial) -> None:
        """The proposition, where `on` is 1."""
        if (count := self._as_count(name, node)) is None:
            count = Row.of(self._truth(name, node), lower=ONE)
        self._add_if(name, count, on)

    def _truth(self, name: Name, node: Any) -> Polynomial:
        """1 where the proposition holds and 0 elsewhere, with new binaries for its parts."""
        if is_number(node):
            return ALWAYS if node else {}
        if not node.is_expression_type():
            return self._boolean(node)
        if isinstance(node, logical.NotExpression):
            return _negation(self._truth(name, node.args[0]))
        if (count := self._as_count(name, node)) is None:
            raise UnsupportedError(f"holds {node}, which is not a proposition on Boolean variables")
        # A whole number is below its range, within it or above it.
        self._parts[name] += 1
        part = name.part("part", self._parts[name])
        cases = {"holds": count}
        if count.lower != NO_LOWER:
            cases["too_few"] = Row(count.terms, NO_LOWER, tape.difference(count.lower, ONE))
        if count.upper != NO_UPPER:
            cases["too_many"] = Row(count.terms, tape.total([count.upper, ONE]), NO_UPPER)
        binaries = {case: self._binary(part.part(case)) for case in cases}
        self._rows.add(part, Row.of(added(binaries.values()), ONE, ONE))
        for case, row in cases.items():
            self._add_if(part.part(case), row, binaries[case])
        return binaries["holds"]

    def _as_count(self, name: Name, node: Any) -> Row | None:
        """A proposition as whole limits on how many of its parts hold, if it has parts."""

        def count(parts: Sequence[Any]) -> Polynomial:
            return added([self._truth(name, part) for part in parts])

        if isinstance(node, logical.AndExpression):
            return Row.of(count(node.args), lower=tape.constant(len(node.args)))
        if isinstance(node, logical.OrExpression):
            return Row.of(count(node.args), lower=ONE)
        if isinstance(node, logical.XorExpression):
            return Row.of(count(node.args), ONE, ONE)
        if isinstance(node, logical.ImplicationExpression | logical.EquivalenceExpression):
            gain = added([negated(count(node.args[:1])), count(node.args[1:])])
            is_implication = isinstance(node, logical.ImplicationExpression)
            return Row.of(gain, ZERO, NO_UPPER if is_implication else ZERO)
        at_least = isinstance(node, logical.AtLeastExpression | logical.ExactlyExpression)
        at_most = isinstance(node, logical.AtMostExpression | logical.ExactlyExpression)
        if not (at_least or at_most):
            return None
        limit = self._reader.value(node.args[0])
        lower = self._reader.recorder.ceiling(limit) if at_least else NO_LOWER
        upper = self._reader.recorder.apply("floor", limit) if at_most else NO_UPPER
        return Row.of(count(node.args[1:]), lower, upper)

    def _boolean(self, variable: Any) -> Polynomial:
        if variable.is_fixed():
            return ALWAYS if pyo.value(variable) else {}
        if not hasattr(variable, "get_associated_binary"):
            raise UnsupportedError(f"holds {variable}, which is not a Boolean variable")
        if (binary := variable.get_associated_binary()) is not None:
            return self._reader.polynomial(binary)
        if id(variable) not in self._booleans:
            self._booleans[id(variable)] = self._binary(name_of(variable))
        return self._booleans[id(variable)]

    def _binary(self, name: Name) -> Polynomial:
        return {(self._columns.number(Binary(name)),): ONE}


def _negation(on: Polynomial) -> Polynomial:
    return added([ALWAYS, negated(on)])


def _declared_big_m(constraint: Any) -> dict[str, Any] | None:
    """From the nearest `BigM` suffix, as Pyomo's gdp.bigm reads it."""
    block = constraint.parent_block()
    while block is not None:
        suffix = block.component("BigM")
        keys = (constraint, constraint.parent_component(), None)
        for key in keys if isinstance(suffix, pyo.Suffix) else ():
            if (given := suffix.get(key)) is not None:
                lower, upper = given if isinstance(given, tuple | list) else (given, given)
                return {"lower": lower, "upper": upper}
        block = block.parent_block()
    return None


def _numbered_sets(numbers: Any) -> dict[int, list[tuple[Any, float]]]:
    """AMPL's form: members share a `sosno`, positive for level 1, and `ref` orders them."""
    weights, sets = numbers.parent_block().component("ref"), defaultdict(list)
    for key, number in numbers.items():
        for variable in key.values() if key.is_indexed() else [key]:
            weight = weights.get(variable) if isinstance(weights, pyo.Suffix) else None
            if weight is None and number < 0:
                raise InputError(
                    f"{variable.name} is in the special ordered set {numbers.name} = {number}, "
                    "but has no place in its order. Give it one in the suffix `ref`."
                )
            if number:
                sets[number].append((variable, weight or 0))
    return sets
