"""Reads any Pyomo expression as a linear one, in the variables and in `program.terms`."""

from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr, relational_expr

from sensitivity.core.names import Name
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.operations import NUMERIC
from sensitivity.expressions.recorder import Recorder
from sensitivity.frontends.polynomials import Polynomial, Reader, added, negated
from sensitivity.frontends.pyomo_matrix import NO_LOWER, NO_UPPER, Columns, Row, Rows, Term
from sensitivity.program.terms import Level, Terms

_UNIT = tape.constant(1)
_WORDS = {"multiply": "product", "divide": "division", "positive": "condition"}


class NonlinearReader(Reader):
    """Two terms are one only if they are one Pyomo object. Merging those whose numbers happen to
    be equal would change the program's shape from one build to the next."""

    def __init__(self, recorder: Recorder, positions: dict[int, int], columns: Columns) -> None:
        super().__init__(recorder, positions, columns.number)
        self._columns = columns
        self._one = columns.number(Term(Name("the constant 1", "(term)")))
        self._depths: dict[int, int] = {}  # by column
        self._terms: list[tuple[str, int, tuple[Polynomial, ...]]] = []
        self._seen: dict[int, tuple[Any, Polynomial]] = {}  # with the node, which keeps its id

    def polynomial(self, node: Any) -> Polynomial:
        if not isinstance(node, numeric_expr.NumericExpression):
            return super().polynomial(node)
        if id(node) not in self._seen:
            self._seen[id(node)] = node, super().polynomial(node)
        return self._seen[id(node)][1]

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self._term("multiply", a, b) if any(a) and any(b) else super().product(a, b)

    def terms(self, rows: Rows, cause: str) -> Terms:
        """Adds a row for each argument."""
        levels = defaultdict(list)
        for operation, column, arguments in self._terms:
            first, term = len(rows.names), self._columns.variables[column].name
            for number, argument in enumerate(arguments, 1):
                entries = {key or (self._one,): value for key, value in argument.items()}
                rows.add(term.part("argument", number), Row(entries, NO_LOWER, NO_UPPER))
            levels[self._depths[column], operation].append((column, *range(first, len(rows.names))))
        found = []
        for (_, operation), members in sorted(levels.items()):
            columns, *argument_rows = np.array(members).T
            found.append(Level(operation, columns, tuple(argument_rows)))
        own = {at: v for at, v in enumerate(self._columns.variables) if not isinstance(v, Term)}
        start = np.array([each.value for each in own.values()], dtype=float)
        return Terms(tuple(found), self._one, np.array(list(own), dtype=np.intp), start, cause)

    def _term(self, operation: str, *arguments: Polynomial) -> Polynomial:
        if not any(map(any, arguments)):
            return {(): self.recorder.apply(operation, *(each.get((), {}) for each in arguments))}
        number = str(len(self._terms) + 1)
        text = f"the {_WORDS.get(operation, operation)} in {self.place} (term {number})"
        column = self._columns.number(Term(Name(text, "(term)", (number,))))
        inner = (self._depths.get(key[0], 0) for each in arguments for key in each if key)
        self._depths[column] = 1 + max(inner)
        self._terms.append((operation, column, arguments))
        return {(column,): _UNIT}

    def _nonlinear(self, node: Any) -> Polynomial:
        is_choice = isinstance(node, numeric_expr.Expr_ifExpression)
        if is_choice and not any(self.polynomial(node.args[0])):
            return super()._nonlinear(node)
        parts = [self.polynomial(argument) for argument in node.args]
        if not any(map(any, parts)):
            return super()._nonlinear(node)
        if is_choice:
            return added([parts[2], self.product(parts[0], _minus(parts[1], parts[2]))])
        if isinstance(node, numeric_expr.DivisionExpression):
            return self._term("divide", *parts) if any(parts[1]) else super()._nonlinear(node)
        if isinstance(node, numeric_expr.PowExpression):
            return self._term("power", *parts)
        if isinstance(node, numeric_expr.MaxExpression):
            return reduce(self._larger, parts)
        if isinstance(node, numeric_expr.MinExpression):
            return negated(reduce(self._larger, map(negated, parts)))
        if isinstance(node, relational_expr.InequalityExpression):
            return self._less(parts[0], parts[1], node.strict)
        if isinstance(node, relational_expr.RangedExpression):
            low, high = (self._less(parts[k], parts[k + 1], node.strict[k]) for k in (0, 1))
            return self.product(low, high)
        if isinstance(node, numeric_expr.UnaryFunctionExpression):
            if node.getname() == "ceil":
                return negated(self._term("floor", negated(parts[0])))
            if node.getname() in NUMERIC:
                return self._term(node.getname(), *parts)
        return super()._nonlinear(node)  # which refuses it

    def _larger(self, a: Polynomial, b: Polynomial) -> Polynomial:
        total = added([a, b, self._term("abs", _minus(a, b))])
        return self.product({(): tape.constant(0.5)}, total)

    def _less(self, a: Polynomial, b: Polynomial, strict: bool) -> Polynomial:
        """1 where it holds and 0 where it does not."""
        if strict:
            return self._term("positive", _minus(b, a))
        return _minus({(): _UNIT}, self._term("positive", _minus(a, b)))


def _minus(a: Polynomial, b: Polynomial) -> Polynomial:
    return added([a, negated(b)])
