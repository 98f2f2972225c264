"""The LP format of CPLEX and its dialects. docs/matrix-files.md lists the conventions."""

import re
from collections import Counter
from math import inf

import numpy as np

from sensitivity.core.arrays import Sparse
from sensitivity.frontends.matrix import contents
from sensitivity.frontends.matrix.contents import Contents, LineError, some, summed, unsupported
from sensitivity.frontends.matrix.lp_bounds import Bounds
from sensitivity.frontends.matrix.lp_expressions import (
    Products,
    check_chain,
    limits_of,
    read_comparison,
    read_number,
    read_sum,
    turned,
)
from sensitivity.frontends.matrix.lp_sections import (
    AT_MOST,
    END,
    NEWLINE,
    UNSUPPORTED,
    LpText,
    Section,
    Tokens,
    is_name,
)
from sensitivity.program.layout import INFINITE, Arrays
from sensitivity.tables.problems import quoted

_SEVERAL = re.compile(r"\s*multi-objectives?\s", re.IGNORECASE)


def read_lp(text: str) -> Contents:
    source = LpText(text)
    reader = _Reader(source)
    for section in source.sections():
        reader.read(section)
    return reader.contents()


class _Reader:
    def __init__(self, source: LpText) -> None:
        self.source = source
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.places = source.places
        self.maximize: bool | None = None
        self.offset = 0.0
        self.costs: tuple[list[float], list[int]] = [], []
        self.products: Products = []
        self.entries: tuple[list[float], list[int]] = [], []
        # For each row: its name, its line, its limits, and the count of entries up to its end.
        self.rows: list[tuple[str | None, int, float, float, int]] = []
        self.ranged_above: list[int] = []
        self.bounds = Bounds(source, self.notes, self.warnings)
        self.objective_line = 0

    def read(self, section: Section) -> None:
        kind, tokens = section.kind, Tokens(self.source, section)
        if kind in ("maximize", "minimize"):
            if self.maximize is not None or _SEVERAL.match(section.body):
                raise unsupported(section.line, contents.OBJECTIVES)
            self.maximize, self.objective_line = kind == "maximize", section.line
            self._objective(tokens)
        elif kind in UNSUPPORTED:
            if section.body.strip():
                raise unsupported(section.line, UNSUPPORTED[kind])
        elif kind in ("rows", "lazy"):
            while (name := tokens.label()) is not None or tokens.stack[-1] != END:
                self._row(tokens, name)
            if kind == "lazy" and section.body.strip():
                self.notes.append(contents.LAZY_NOTE)
        elif kind == "bounds":
            self.bounds.read(tokens)
        else:
            self.bounds.read_list(tokens, kind)

    def contents(self) -> Contents:
        if self.maximize is None:
            raise LineError(1, "there is no objective. Start with Minimize or Maximize.")
        names = tuple(self.places)
        labels, lines, lower, upper, ends = zip(*self.rows, strict=True) if self.rows else [()] * 5
        rows = np.repeat(np.arange(len(ends)), np.diff([0, *ends]))
        matrix = summed(self.entries[0], rows, self.entries[1], (len(ends), len(names)))
        cost = summed(self.costs[0], [0] * len(self.costs[0]), self.costs[1], (1, len(names)))
        _check_finite(matrix, lines, names)
        _check_finite(cost, (self.objective_line,), names)
        if self.bounds.listed:
            squared = (column for _, *two in self.products for column in two)
            self.bounds.check_unused({*self.costs[1], *self.entries[1], *squared})
        self._check_names()
        least, most = self.bounds.limits()
        limits = np.concatenate([least, lower]), np.concatenate([most, upper])
        if self.source.glued and re.search(" [-+] ", self.source.text):
            self.warnings.append(
                f"{some(list(self.source.glued))} is read as arithmetic, where Gurobi would read "
                "one name. Put spaces around the signs, or rename the variable."
            )
        return Contents(
            Arrays(self.offset, cost.toarray()[0], *limits, matrix, self._hessian()),
            self.maximize,
            self.bounds.integers(),
            names,
            self._row_names(labels),
            np.isin(np.arange(len(ends)), self.ranged_above),
            tuple(dict.fromkeys(self.notes)),
            tuple(self.warnings),
        )

    def _check_names(self) -> None:
        """A name may hold ( ) / and a comma, so typed arithmetic can pass for a new variable."""
        if self.source.writer:
            return
        odd = []
        for name in filter(re.compile("[(),/]").search, self.places):
            if name[0] == "(" and name.count("(") > name.count(")"):
                raise LineError(
                    self.source.text.count("\n", 0, self.source.text.find(name)),
                    f"{quoted(name)} opens a bracket, which the format lacks. Multiply it out.",
                )
            # As in x/2, (x) or x,y. The variable x(y) may well stand beside x and y.
            parts = re.split("[,/]", re.sub(r"^\((.*)\)$|/[\d.]+$", r"\1", name))
            if parts != [name] and all(part in self.places for part in parts):
                odd.append(name)
        if odd:
            self.warnings.append(
                f"{some(odd)} is read as a variable of its own. If it is not one, write each term "
                "like 0.5 x, and put spaces between names."
            )

    def _objective(self, tokens: Tokens) -> None:
        tokens.label()
        self.offset = read_sum(tokens, self.places, *self.costs, self.products)
        if (token := tokens.peek()) != END:
            raise tokens.unexpected(token, "+, - or Subject To")
        if not abs(self.offset) < INFINITE:
            raise LineError(self.objective_line, "the objective's constant is infinite. Delete it.")

    def _row(self, tokens: Tokens, name: str | None) -> None:
        """`sum <= number`, `number <= sum` or `number <= sum <= number`, with any comparison."""
        (values, columns), line, before = self.entries, tokens.line, len(self.entries[0])
        constant = read_sum(tokens, self.places, values, columns)
        comparison = read_comparison(tokens, "+, -, <=, >= or =")
        lower, upper = -inf, inf
        if len(values) == before and _variable_follows(tokens):
            limit = constant
            constant = read_sum(tokens, self.places, values, columns, one_line=True)
            lower, upper = limits_of(turned(comparison), limit - constant)
            if tokens.comparison_follows():
                second = read_comparison(tokens, "+, - or the end of the line")
                check_chain(tokens, comparison, second)
                least, most = limits_of(second, read_number(tokens) - constant)
                lower, upper = max(lower, least), min(upper, most)
                if second in AT_MOST:
                    self.ranged_above.append(len(self.rows))
        else:
            expected = "a number, with every variable on the left"
            lower, upper = limits_of(comparison, read_number(tokens, expected) - constant)
        if not abs(constant) < INFINITE:
            raise LineError(line, "a constant beside the variables is infinite. Delete it.")
        if constant and self.source.writer == "PuLP":  # which writes none, but allows any name
            self.warnings.append(
                f"the lone number on line {line} is read as a constant. If it is a variable's "
                "name, rename the variable or export the model as MPS."
            )
        contents.check_limits(line, name or "the row", lower, upper)
        self.rows.append((name, line, lower, upper, len(values)))
        following = tokens.stack[-1]
        if following not in (NEWLINE, END) and not following.endswith(":"):
            raise tokens.unexpected(
                tokens.peek(), "the line to end after one number, with every variable on the left"
            )

    def _hessian(self) -> Sparse:
        """The term q x y is (q x y + q y x) / 2, so H = Q + Q'."""
        values, rows, columns = zip(*self.products, strict=True) if self.products else [()] * 3
        products = summed(values, rows, columns, (len(self.places), len(self.places)))
        return (products + products.T).tocsc()

    def _row_names(self, labels: tuple[str | None, ...]) -> tuple[str, ...]:
        # Journals hold the names that HiGHS gives to rows without one.
        names = [label or f"HiGHS_R{row}" for row, label in enumerate(labels)]
        # They hold repeated names too, which therefore stay as they are.
        if len(set(names)) < len(names):
            repeated = [name for name, count in Counter(names).items() if count > 1]
            self.warnings.append(
                f"several constraints share a name: {some(repeated)}. A selector with that name "
                "moves them all. Rename them to tell their inputs and duals apart."
            )
        return tuple(names)


def _variable_follows(tokens: Tokens) -> bool:
    """Whether the rest of the line is more than one number."""
    stack, at = tokens.stack, len(tokens.stack) - 1
    while stack[at] not in (NEWLINE, END):
        at -= 1
    pieces = [token for word in stack[at + 1 :] for token in tokens.split(word)]
    return any(map(is_name, pieces))


def _check_finite(matrix: Sparse, lines: tuple[int, ...], names: tuple[str, ...]) -> None:
    if not (finite := np.abs(matrix.data) < INFINITE).all():
        entries, at = matrix.tocoo(), finite.argmin()
        line, name = lines[entries.row[at]], names[entries.col[at]]
        raise contents.infinite_coefficient(line, name, entries.data[at])
