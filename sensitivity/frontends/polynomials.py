"""Pyomo expressions as polynomials in the variables, with coefficients on a tape."""

from collections.abc import Callable, Iterable
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr, relational_expr

from sensitivity.core.errors import InputError
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.operations import NUMERIC
from sensitivity.expressions.recorder import Recorder, Value
from sensitivity.frontends.pyomo_parameters import is_number

Polynomial = dict[tuple[int, ...], Value]  # by sorted columns: (), (j,) or (i, j)
_ONE = tape.constant(1)


class UnsupportedError(Exception):
    """An expression outside the linear and quadratic kinds. The caller says where it stands."""


class Reader:
    """Reads without evaluating, so a term stays even where its coefficient is zero today."""

    def __init__(
        self, recorder: Recorder, positions: dict[int, int], column: Callable[[Any], int]
    ) -> None:
        self.recorder = recorder
        self.place = ""  # the objective or the constraint that is being read
        self._positions = positions  # of each parameter, by id
        self._column = column
        self._named: dict[int, Polynomial] = {}
        self._readers: dict[type, Callable[[Any], Polynomial]] = {}

    def polynomial(self, node: Any) -> Polynomial:
        """The result may be shared, so the caller must not change it."""
        read = self._readers.get(type(node))
        if read is None:
            read = self._readers[type(node)] = self._reader_for(node)
        return read(node)

    def value(self, node: Any) -> Value:
        """An expression that must be free of variables."""
        polynomial = self.polynomial(node)
        if any(polynomial):
            raise UnsupportedError(f"has a variable in {_short(node)}, where only data can stand")
        return polynomial.get((), {})

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        multiply = self.recorder.multiply
        if len(a) == len(b) == 1 and () in a:  # most products are a coefficient and a variable
            ((columns, term),) = b.items()
            term = a[()] if term is _ONE else multiply(a[()], term)
            return {columns: term} if term else {}
        terms = (
            (tuple(sorted(left + right)), multiply(first, second))
            for left, first in a.items()
            if first
            for right, second in b.items()
            if second
        )
        product = _collect(terms)
        if any(len(columns) > 2 for columns in product):
            raise UnsupportedError("multiplies three or more variables")
        return product

    def _reader_for(self, node: Any) -> Callable[[Any], Polynomial]:
        """How to read every node of this one's type."""
        if is_number(node) or type(node) in native_numeric_types:
            return lambda number: {(): tape.constant(number)}
        if not hasattr(node, "is_expression_type"):
            raise UnsupportedError(f"holds {node!r}, which is not a number")
        if not node.is_expression_type():
            return self._variable if node.is_variable_type() else self._datum
        if node.is_named_expression_type():
            return self._named_expression
        if isinstance(node, numeric_expr.SumExpression):
            return lambda node: added(map(self.polynomial, node.args))
        if isinstance(node, numeric_expr.ProductExpression):
            return lambda node: self.product(*map(self.polynomial, node.args))
        if isinstance(node, numeric_expr.NegationExpression):
            return lambda node: negated(self.polynomial(node.args[0]))
        return self._nonlinear

    def _variable(self, node: Any) -> Polynomial:
        if node.fixed:
            return self._datum(node)
        if not node.is_numeric_type():
            raise UnsupportedError(f"uses the Boolean variable {node} as a number")
        return {(self._column(node),): _ONE}

    def _datum(self, node: Any) -> Polynomial:
        position = self._positions.get(id(node))
        return {(): tape.constant(_number(node)) if position is None else tape.parameter(position)}

    def _named_expression(self, node: Any) -> Polynomial:
        if id(node) not in self._named:
            self._named[id(node)] = self.polynomial(node.expr)
        return self._named[id(node)]

    def _nonlinear(self, node: Any) -> Polynomial:
        apply = self.recorder.apply
        if isinstance(node, numeric_expr.DivisionExpression):
            numerator, divisor = self.polynomial(node.args[0]), self.value(node.args[1])
            return {key: apply("divide", term, divisor) for key, term in numerator.items()}
        if isinstance(node, numeric_expr.PowExpression):
            base, exponent = self.polynomial(node.args[0]), self.value(node.args[1])
            if not any(base):
                return {(): apply("power", base.get((), {}), exponent)}
            if (power := tape.as_number(exponent)) not in (0, 1, 2):
                raise UnsupportedError(f"has the power {_short(node)}")
            return reduce(self.product, [base] * int(power or 0), {(): tape.constant(1)})
        if isinstance(node, numeric_expr.Expr_ifExpression):
            if isinstance(node.args[0], bool | np.bool_):  # the other branch is never read
                return self.polynomial(node.args[1] if node.args[0] else node.args[2])
            condition = self.value(node.args[0])
            then, otherwise = map(self.polynomial, node.args[1:])
            return {
                key: apply("where", condition, then.get(key, {}), otherwise.get(key, {}))
                for key in {**then, **otherwise}
            }
        return {(): self._function(node)}

    def _function(self, node: Any) -> Value:
        recorder = self.recorder
        if any(any(self.polynomial(argument)) for argument in node.args):
            raise UnsupportedError(f"has a variable inside {_short(node)}")
        arguments = [self.value(argument) for argument in node.args]
        if isinstance(node, relational_expr.RelationalExpression):
            return self._comparison(node, arguments)
        if isinstance(node, numeric_expr.MaxExpression):
            return reduce(recorder.maximum, arguments)
        if isinstance(node, numeric_expr.MinExpression):
            return reduce(recorder.minimum, arguments)
        name = node.getname()
        if name == "ceil":
            return recorder.ceiling(arguments[0])
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and name in NUMERIC:
            return recorder.apply(name, *arguments)
        raise UnsupportedError(f"calls {name}, which has no known derivative")

    def _comparison(self, node: Any, sides: list[Value]) -> Value:
        """1 where it holds and 0 where it does not."""

        def less(a: Value, b: Value, strict: bool) -> Value:
            if strict:
                return self.recorder.apply("positive", tape.difference(b, a))
            return tape.difference(tape.constant(1), less(b, a, strict=True))

        if isinstance(node, relational_expr.InequalityExpression):
            return less(sides[0], sides[1], node.strict)
        if isinstance(node, relational_expr.RangedExpression):
            low, high = (less(sides[at], sides[at + 1], node.strict[at]) for at in (0, 1))
            return self.recorder.multiply(low, high)
        unequal = tape.total([less(sides[0], sides[1], True), less(sides[1], sides[0], True)])
        equality = isinstance(node, relational_expr.EqualityExpression)
        return tape.difference(tape.constant(1), unequal) if equality else unequal


def negated(polynomial: Polynomial) -> Polynomial:
    return {key: tape.scaled(term, -1) for key, term in polynomial.items()}


def added(polynomials: Iterable[Polynomial]) -> Polynomial:
    return _collect(chain.from_iterable(map(dict.items, polynomials)))


def _collect(terms: Iterable[tuple[tuple[int, ...], Value]]) -> Polynomial:
    sums: Polynomial = {}
    repeated: dict[tuple[int, ...], list[Value]] = {}
    for key, term in terms:
        if key in sums:
            repeated.setdefault(key, [sums[key]]).append(term)
        else:
            sums[key] = term
    for key, like in repeated.items():
        sums[key] = tape.total(like)
    return sums if all(sums.values()) else {key: term for key, term in sums.items() if term}


def _number(leaf: Any) -> float:
    if (kind := getattr(getattr(leaf, "ctype", None), "__name__", "")) == "Connector":
        raise InputError(
            f"A constraint uses the {kind} {leaf.name}, which cannot be analysed. Expand it "
            "first, with TransformationFactory('core.expand_connectors'), or use Ports and Arcs."
        )
    if hasattr(leaf, "is_indexed") and leaf.is_indexed():
        raise UnsupportedError(f"picks an entry of {leaf} by a variable")
    try:
        number = leaf(exception=False)
    except (TypeError, ValueError):  # no number at all, or an immutable Param with no value
        number = None
    if not (is_number(number) or type(number) in native_numeric_types):
        raise InputError(f"The model uses {leaf}, which has no numeric value. Give it one.")
    return float(number)


def _short(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 60 else f"{text[:57]}..."
