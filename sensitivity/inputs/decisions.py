"""Reads a plan from a table: variables and their values, or a schedule of years and places."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sensitivity.core.errors import InputError, listing, suggestion
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.tables.cells import among, folded, split_unit
from sensitivity.tables.table import Table, is_note, read_table

_Entry = tuple[str, float, str]  # a variable, its value, and where that is written
_Schedule = dict[tuple[str, str], str]  # see `Vocabulary.schedule_variables`
_YEAR, _PLACE = ("year", "build year"), ("zone", "site")


def read_decisions(path: Path, vocabulary: Vocabulary) -> tuple[dict[str, float], dict[str, str]]:
    """Each variable's value, and its place in the file."""
    schedule = vocabulary.schedule_variables()
    headers = [*(word for cell in schedule for word in cell), *(_YEAR + _PLACE) * bool(schedule)]
    book, _, sheet = path.name.rpartition("#")
    path, sheet = (path.with_name(book), sheet) if book and not path.exists() else (path, "")
    is_header = among("variable", "value", *headers)
    try:
        table = read_table(path, is_header, sheet=sheet or "schedule" * bool(schedule))
    except InputError:  # a report's workbook has that sheet among many; another need not
        table = read_table(path, is_header, sheet=sheet)
    is_schedule = schedule and table.find("variable") is None
    key = table.find(*_YEAR, *_PLACE) if is_schedule else None
    values: dict[str, float] = {}
    places: dict[str, str] = {}
    for name, value, place in _listed(table) if key is None else _scheduled(table, key, schedule):
        if name in places:
            table.problems.add(place, f"{name} is given twice. Keep one of its values.")
        values[name], places[name] = value, place
    table.check()
    if not values:
        raise InputError(f"{table.source} has no values. Give at least one, even if it is 0.")
    return values, places


def _listed(table: Table) -> Iterator[_Entry]:
    of_names, of_values = table.require("variable", "name", "decision"), table.require("value")
    if of_names is not None and of_values is not None:
        names, values = table.labels(of_names), table.numbers(of_values).tolist()
        for row, (name, value) in enumerate(zip(names, values, strict=True)):
            yield name, value, table.place(row)


def _scheduled(table: Table, key: int, schedule: _Schedule) -> Iterator[_Entry]:
    """The years go down the side or along the top. An empty cell is 0."""
    if not among(*_YEAR)(table.headers[key]):
        schedule = {(place, year): name for (year, place), name in schedule.items()}
    down, across = (_spellings(side) for side in zip(*schedule, strict=True))
    labels = table.labels(key)
    known = [down.get(label) or down.get(folded(label), "") for label in labels]
    for row, label in enumerate(labels):
        if label and not known[row]:
            choices = listing([*dict.fromkeys(down.values())], 20)
            table.complain(row, key, f"nothing can be built in '{label}'. Use {choices}.")
    for column in (each for each in table.columns if each != key):
        header, unit = table.headers[column], ""
        if folded(header) not in across:
            header, unit = split_unit(header)
        if heading := across.get(header) or across.get(folded(header)):
            values = np.nan_to_num(table.numbers(column, "MW", blanks=("", "-"), written=unit))
            for row, label in enumerate(known):
                if name := schedule.get((label, heading)):
                    yield name, float(values[row]), table.place(row, column)
        elif not is_note(header) and folded(header) != "total":
            remedy = suggestion(header, across.values())
            table.complain(None, column, f"nothing can be built in '{header}'. {remedy}")


def _spellings(names: Sequence[str]) -> dict[str, str]:
    """Each name by its folded form, and by itself, since two can fold alike."""
    return {folded(name): name for name in names} | {name: name for name in names}
