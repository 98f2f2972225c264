"""Scenario tables, as a batch of points."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Batch, Move
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.parameters import Parameters
from sensitivity.core.selectors import select
from sensitivity.tables import units
from sensitivity.tables.cells import Cell, IsHeader, Row, among, folded, split_unit, text_of, tidy
from sensitivity.tables.footer import Summary, names_base_case
from sensitivity.tables.numerals import readings
from sensitivity.tables.problems import quoted
from sensitivity.tables.table import Table, is_note, read_table

_NAME = "scenario"
_PROBABILITY = ("probability", "prob", "probabilities", "scenario_probability")
_EXPECTED = re.compile(r"expect|(probability.)?weighted|ev$|e\[|erwartung|espérance", re.IGNORECASE)
_ROUNDED_SUM = 0.0025  # how far from 1 rounded probabilities may add up, as 6 x 0.167 do
SCALE = re.compile(r"\s*scale\s*:\s*", re.IGNORECASE)
_SUSPECT_RATIO = 30  # a wrong unit is a factor of 100 or 1000
_SMALL_FACTOR = 0.25
SIGNS = ("+", "-", "\u2212")
NO_FACTOR = (
    "is a change, not a factor. Write 1.1 or 110% for a tenth more, and 0.9 for a tenth less."
)


@dataclass(frozen=True, eq=False)
class Scenarios:
    names: tuple[str, ...]
    batch: Batch
    columns: tuple[str, ...]  # the header of each of the batch's moves, in their order
    probabilities: Floats | None = None  # they add up to 1; None if the table gives none


def in_order(moves: Sequence[Move]) -> list[int]:
    """The order in which changes apply, however they were listed.

    Sets go before scales, and broad before narrow, so that `fit[2012]` overrides `fit`.
    """
    ranks = [(move.kind != "set", -len(move.positions)) for move in moves]
    return sorted(range(len(moves)), key=ranks.__getitem__)


def read_scenarios(source: Path | str | pd.DataFrame, parameters: Parameters) -> Scenarios:
    """A row for each scenario. `fit` sets values, `scale:fit` holds factors, empty leaves alone.

    An optional column `probability` weights the rows, unless the model has an input of that name.
    """
    if isinstance(source, pd.DataFrame):
        table = Table("the scenario table", _frame_rows(source), lambda _: True, separator=",")
    else:
        table = read_table(Path(source).expanduser(), _is_header(parameters))
    if not len(table):
        raise InputError(f"{table.source} has no scenarios. Add a row for each, below the header.")
    named = table.find(_NAME, "scenario_name")
    is_input = among(*parameters.positions)
    spellings = [name for name in _PROBABILITY if not is_input(name)]
    weighted = table.find(*spellings) if spellings else None
    _rule_on_summary(table, weighted)
    written = [""] * len(table) if named is None else table.labels(named, optional=True)
    names = tuple(name or str(row) for row, name in enumerate(written, start=1))
    probabilities = None if weighted is None else _probabilities(table, weighted)
    moves: dict[str, Move] = {}
    amounts = {}
    for column in table.columns:
        header = table.headers[column]
        if column in (named, weighted) or (is_note(header) and header not in parameters.positions):
            continue
        with table.problems.gathering(table.place(None, column)):
            if not header:
                raise InputError(f"the column has no header. Head it '{_NAME}' if it names rows.")
            key, unit = _understood(header, parameters)
            move = move_of(key, parameters)
            check_new(key, move, moves)
            moves[key], amounts[key] = move, _amounts(table, column, move, unit, parameters)
    table.check()
    if repeated := [quoted(name) for name, count in Counter(names).items() if count > 1]:
        warn(f"{table.source}: several rows have the name {listing(repeated)}.")
    sets_nothing = amounts and all(np.isnan(column[-1]) for column in amounts.values())
    if (
        sets_nothing
        and weighted is None
        and re.search(r"[^\W\d]{2}", written[-1])
        and len(names) > 1
        and not names_base_case(names[-1])
    ):
        warn(
            f"{table.place(len(table) - 1)}: {quoted(names[-1])} changes nothing, and is run as "
            "the base case. If it is a note, delete the row."
        )
    scenarios = scenarios_of(names, moves, amounts, parameters, table.source)
    return replace(scenarios, probabilities=probabilities)


def _rule_on_summary(table: Table, weighted: int | None) -> None:
    """A row that holds the average of the others can be a scenario all the same."""
    summary = table.summary
    if weighted is not None:  # the probabilities settle it
        numbers = (readings(text_of(cell)) for cell in table.cells(weighted))
        chances = [by_point or by_comma or 0 for by_point, by_comma in numbers]
        last, above = len(table) - 1, sum(chances[:-1])
        label = next(
            filter(_EXPECTED.match, (text_of(table.cells(c)[last]) for c in table.columns)), ""
        )
        is_total = (
            table.cells(weighted)[last] == "" or abs(chances[last] - above) <= _ROUNDED_SUM * above
        )
        if label and is_total and _miss(above) <= _ROUNDED_SUM:
            table.drop_last_row(Summary(1, label, "average", certain=True))
        elif summary and (not summary.certain or _miss(sum(chances)) > _ROUNDED_SUM):
            table.keep_summary(silently=True)
    elif summary and (len(table), summary.kind, summary.count) == (2, "average", 1):
        table.keep_summary()  # good, bad, average
    table.warn_of_foot("is run as a scenario")


def _miss(total: float) -> float:
    """How far probabilities are from adding up to 1, or to 100."""
    return min(abs(total - 1), abs(total / 100 - 1))


def _probabilities(table: Table, column: int) -> Floats:
    """As fractions, or as percentages with or without their sign."""
    values = table.numbers(column, "", written=table.unit(column))
    for row in np.flatnonzero(values < 0).tolist():
        table.complain(row, column, f"{values[row]:g} is negative. Give a probability from 0 to 1.")
    total = values.sum()
    if np.isnan(total) or (values < 0).any():
        return values
    error = _miss(total)
    if error > _ROUNDED_SUM:
        problem = f"the probabilities add up to {total:.6g}, but must add up to 1, or 100%."
        table.complain(None, column, f"{problem} Correct them, or give more digits.")
        return values
    if error > tol.NEGLIGIBLE:
        warn(f"{table.place(None, column)}: these add up to {total:.6g}, and are scaled to 1.")
    return np.asarray(values / total)


def scenarios_of(
    names: tuple[str, ...],
    moves: Mapping[str, Move],
    amounts: Mapping[str, Floats],
    parameters: Parameters,
    source: str,
) -> Scenarios:
    listed = list(moves)
    keys = [listed[at] for at in in_order(list(moves.values()))]
    for key in keys:
        if odd := unit_warning(moves[key], amounts[key], parameters):
            row, reason = odd
            warn(
                f"{source}, scenario {quoted(names[row])}: {key} is {amounts[key][row]:g}, {reason}"
            )
    table = np.column_stack([np.empty((len(names), 0)), *(amounts[key] for key in keys)])
    return Scenarios(names, Batch(tuple(moves[key] for key in keys), table), tuple(keys))


def move_of(key: str, parameters: Parameters) -> Move:
    if scale := SCALE.match(key):
        return select(parameters, key[scale.end() :]).scaling()
    return select(parameters, key).setting()


def check_new(key: str, move: Move, earlier: Mapping[str, Move]) -> None:
    for other_key, other in earlier.items():
        alike = other.kind == move.kind and other.positions[0] == move.positions[0]
        if alike and np.array_equal(other.positions, move.positions):
            raise InputError(f"{quoted(key)} repeats {quoted(other_key)}. Keep one of them.")


def _is_header(parameters: Parameters) -> IsHeader:
    known = among(_NAME, *_PROBABILITY, *(name.partition("[")[0] for name in parameters.positions))

    def is_header(header: str) -> bool:
        # Half of unit_cost[2012,Bruce], or two headers run together, mean the wrong separator.
        whole = header.count("[") == header.count("]") and not re.search(r"\][,;\t]", header)
        return whole and known(SCALE.sub("", header, count=1).partition("[")[0])

    return is_header


def _understood(header: str, parameters: Parameters) -> tuple[str, str]:
    """A header as a selector in the model's own spelling, and the unit that follows it."""
    scale = SCALE.match(header)
    prefix, text = ("scale:", header[scale.end() :]) if scale else ("", header)
    name, unit = split_unit(text)
    # The brackets of fit[2012] and x(1) hold no unit.
    has_unit = re.search(r"[$%/]", unit) or (unit and text[len(name)] == " " and text[-1] == ")")
    for selector, written in [(text, ""), *([(name, unit)] if has_unit else [])]:
        with suppress(InputError):
            select(parameters, selector)
            return prefix + selector, written
        with suppress(InputError):
            return prefix + select(parameters, _respelled(selector, parameters)).name, written
    return prefix + _respelled(name if has_unit else text, parameters), ""


def _respelled(selector: str, parameters: Parameters) -> str:
    """'Unit Cost [2012, BRUCE]' as 'unit_cost[2012,Bruce]', where only one spelling fits."""

    def only(text: str, choices: Iterable[str]) -> str:
        fitting = {choice for choice in choices if folded(choice) == folded(text)}
        return fitting.pop() if len(fitting) == 1 else text.strip()

    name, bracket, index = selector.partition("[")
    name = only(name, parameters.positions)
    family = next((family for family in parameters.families if family.name == name), None)
    if family is None or not index.endswith("]") or '"' in index:
        return name + bracket + index
    words = {part for label in family.labels for part in label if re.search(r"[^\W\d_]", part)}
    return f"{name}[{','.join(only(part, words) for part in index[:-1].split(','))}]"


def _amounts(table: Table, column: int, move: Move, written: str, parameters: Parameters) -> Floats:
    if move.kind == "set":
        unit = parameters.family_at(move.positions[0]).unit
        # A model that declares no units has none to compare the header's with.
        is_comparable = _has_units(parameters) or units.is_percent(written)
        return table.numbers(column, unit if is_comparable else None, blanks=[""], written=written)
    all_percent = units.is_percent(written)
    texts = {
        row: text_of(cell)
        for row, cell in enumerate(table.cells(column))
        if all_percent or type(cell) is not float
    }
    factors = table.numbers(column, "", blanks=[""], written=written)
    small = []
    for row, text in texts.items():
        in_percent = all_percent or text.endswith("%")
        if in_percent and text.startswith(SIGNS):
            table.complain(row, column, f"{quoted(text)} {NO_FACTOR}")
        elif in_percent and factors[row] <= _SMALL_FACTOR:  # a spreadsheet drops the + of +5%
            small.append(row)
    for row in small[:1]:
        warn(
            f"{table.place(row, column)}: {quoted(texts[row])} is read as the factor "
            f"{factors[row]:g}. For that much more, write {1 + factors[row]:g}."
        )
    return factors


def _has_units(parameters: Parameters) -> bool:
    return any(family.unit for family in parameters.families)


def unit_warning(move: Move, amounts: Floats, parameters: Parameters) -> tuple[int, str] | None:
    """The first amount that looks like a wrong unit. Only a model with units can tell."""
    if not _has_units(parameters):
        return None
    sizes = np.abs(amounts)
    if move.kind == "scale":
        odd, reason = sizes >= _SUSPECT_RATIO, "but is read as a factor: write 1.05 for 105%."
    else:
        unit = parameters.family_at(move.positions[0]).unit
        base = np.abs(parameters.values[move.positions] / move.weights)
        base = base[np.isfinite(base) & (base > 0)]
        if not len(base):
            return None
        odd = sizes > _SUSPECT_RATIO * base.max()
        odd |= (sizes > 0) & (sizes < base.min() / (10 * _SUSPECT_RATIO))
        read_as = "as a fraction" if units.is_fraction(unit) else f"in {unit}"
        reason = f"far from the case's {base[0]:g}. Its unit may be wrong: it is read {read_as}."
    return (int(odd.argmax()), reason) if odd.any() else None


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    def cell(value: object) -> Cell:
        if isinstance(value, Real) and not isinstance(value, bool):
            return "" if math.isnan(value) else float(value)
        return "" if value is None or value is pd.NA else tidy(str(value))

    def cells(column: pd.Series) -> list[Cell]:
        if column.dtype == np.float64 and not column.hasnans:
            return list(column.tolist())
        return list(map(cell, column))

    is_name = among(_NAME)
    names_rows = is_name(str(frame.index.name)) or not pd.api.types.is_integer_dtype(frame.index)
    if names_rows and not any(is_name(str(column)) for column in frame.columns):
        frame = frame.set_axis(list(map(str, frame.index))).reset_index(names=_NAME)
    body = zip(*(cells(column) for _, column in frame.items()), strict=True)
    return list(enumerate(map(list, [map(cell, frame.columns), *body])))
