"""The sections of an LP file that speak of single variables: bounds, and lists of integers."""

import difflib
import re
from math import inf

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.frontends.matrix import contents
from sensitivity.frontends.matrix.contents import LineError, some
from sensitivity.frontends.matrix.lp_expressions import (
    check_chain,
    limits_of,
    plain_number,
    read_comparison,
    read_number,
    turned,
)
from sensitivity.frontends.matrix.lp_sections import (
    AT_LEAST,
    AT_MOST,
    END,
    HEADING_WORDS,
    NEWLINE,
    LpText,
    Tokens,
    is_name,
)
from sensitivity.program.layout import INFINITE
from sensitivity.tables.problems import quoted

# These write bounds for variables that no constraint holds.
_LISTS_UNUSED = ("CPLEX", "OR-Tools", "Xpress", "HiGHS", "linopy")
_SEARCHED = 2000  # names, for one like a misspelt one


class Bounds:
    def __init__(self, source: LpText, notes: list[str], warnings: list[str]) -> None:
        self.source, self.places, self.notes, self.warnings = source, source.places, notes, warnings
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.whole: dict[str, list[int]] = {"integers": [], "binaries": []}
        self.listed: dict[str, int] = {}  # names first met in a bound or a list, with that line

    def read(self, tokens: Tokens) -> None:
        while tokens.stack[-1] != END:
            if not self._plain_bound(tokens) and tokens.peek() != END:
                self._bound(tokens)

    def read_list(self, tokens: Tokens, kind: str) -> None:
        while tokens.peek() != END:
            self.whole[kind].append(self._column(tokens)[1])

    def _plain_bound(self, tokens: Tokens) -> bool:
        """Take the next line if it is `number <= x <= number` or `x <= number`, with spaces, for a
        known column with no bound yet. This only saves time: most lines of an export are so."""
        words = tokens.stack[:-8:-1]  # from the end of the line before
        if len(words) < 7 or words[0] != NEWLINE or words[2] != "<=":
            return False
        if words[4] == NEWLINE:
            name, lower, upper, length = words[1], None, plain_number(words[3]), 4
        elif words[4] == "<=" and words[6] == NEWLINE:
            name, lower, upper, length = words[3], plain_number(words[1]), plain_number(words[5]), 6
            if lower is None or lower >= INFINITE:
                return False
        else:
            return False
        column = self.places.get(name, -1)
        if column < 0 or column in self.lower or column in self.upper:
            return False
        if upper is None or upper <= -INFINITE:
            return False
        if lower is not None:
            self.lower[column] = lower
        self.upper[column] = upper
        del tokens.stack[-length:]
        tokens.line += 1
        return True

    def _bound(self, tokens: Tokens) -> None:
        """`x free`, `x <= number`, `number <= x` or `number <= x <= number`."""
        limits, first = [], None
        if not is_name(tokens.peek()):
            value = read_number(tokens, "a number or a variable")
            first = read_comparison(tokens, "<=, >= or =")
            limits.append((turned(first), value))
        name, column = self._column(tokens)
        if first is None and tokens.peek().lower() == "free":
            tokens.take()
            limits = [(">=", -inf), ("<=", inf)]
        elif first is None or tokens.comparison_follows():
            second = read_comparison(tokens, f"<=, >=, = or free after {quoted(name)}")
            if first is not None:
                check_chain(tokens, first, second)
            limits.append((second, read_number(tokens)))
        if tokens.stack[-1] not in (NEWLINE, END):
            raise tokens.unexpected(tokens.peek(), "one bound to a line")
        for comparison, value in limits:
            contents.check_limits(tokens.line, name, *limits_of(comparison, value))
            if comparison not in AT_MOST:
                self._set_bound(self.lower, name, column, value)
            if comparison not in AT_LEAST:
                self._set_bound(self.upper, name, column, value)

    def _set_bound(self, side: dict[int, float], name: str, column: int, value: float) -> None:
        old, side[column] = side.get(column, value), value
        if old != value and abs(old) < INFINITE:
            self.warnings.append(
                f"{quoted(name)} has the bound {old:g}, and then {value:g}, which replaces it."
            )

    def _column(self, tokens: Tokens) -> tuple[str, int]:
        if not is_name(name := tokens.take()):
            raise tokens.unexpected(name, "a variable")
        if name not in self.places:
            self.places[name], self.listed[name] = len(self.places), tokens.line
        return name, self.places[name]

    def check_unused(self, used: set[int]) -> None:
        """A name that is only in a bound or a list may be misspelt, or a misspelt heading."""
        unused = [name for name in self.listed if self.places[name] not in used]
        if unused and self.source.writer not in _LISTS_UNUSED:
            known = [name for name, column in self.places.items() if column in used][:_SEARCHED]
            for name in unused[:10]:
                # x7 beside x6 is a variable like it, and no misspelling.
                pattern = re.sub(r"\d+", "0", name)
                others = [each for each in known if re.sub(r"\d+", "0", each) != pattern]
                nearest = difflib.get_close_matches(name[:200], [*others, *HEADING_WORDS], n=1)
                if nearest and len(others) == len(known):
                    raise LineError(
                        self.listed[name],
                        f"{quoted(name)} is in no constraint, nor in the objective. Did you mean "
                        f"{quoted(nearest[0])}? If not, add it to the objective with a 0.",
                    )
        if unused:
            self.warnings.append(f"no constraint contains {some(unused)}, nor does the objective.")

    def integers(self) -> Ints:
        return np.unique(np.array(self.whole["integers"] + self.whole["binaries"], dtype=np.intp))

    def limits(self) -> tuple[Floats, Floats]:
        names = list(self.places)
        lower, upper = np.zeros(len(names)), np.full(len(names), inf)
        if self.source.writer == "OR-Tools" and (open_below := self.upper.keys() - self.lower):
            # Its exporter writes every finite lower bound, 0 too, and leaves out minus infinity.
            self.lower |= dict.fromkeys(open_below, -inf)
            self.notes.append(
                "In a file from OR-Tools, a variable with only an upper bound has no lower bound: "
                f"{some([names[column] for column in sorted(open_below)])}. Other readers take 0."
            )
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        binary = np.array(self.whole["binaries"], dtype=np.intp)
        wide = (lower[binary] < 0) | ((upper[binary] > 1) & (upper[binary] < INFINITE))
        if wide.any():
            self.notes.append(
                "A binary variable is 0 or 1, even with wider bounds: "
                f"{some([names[column] for column in binary[wide]])}."
            )
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        if negative := [names[j] for j in np.flatnonzero(upper < 0) if j not in self.lower]:
            self.warnings.append(
                f"a negative upper bound leaves the lower bound at 0: {some(negative)}. For no "
                "lower bound, write -inf <= before the name."
            )
        return lower, upper
