"""The unit and the meaning that a workbook shows beside each key and column of a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sensitivity.core.case import Model
from sensitivity.core.vocabulary import Meaning
from sensitivity.inputs.schema import Key
from sensitivity.tables.cells import split_unit

_COMMON = {
    "format": "The version of this layout. Leave it as it is",
    "model": "Which model the case is for",
    "title": "The heading of the results",
    "history": "The sheet with the recorded years of sunshine",
}


@dataclass(frozen=True)
class Glossary:
    model: Model

    def of(self, key: Key, value: Any, comment: str = "") -> Meaning:
        """A key's own comment follows the model's words, unless it only repeats the unit."""
        meaning = self._of(key, value)
        if meaning.text:  # a copy of a workbook has these words in its comment already
            comment = comment.removeprefix(meaning.text).removeprefix(". ")
            comment = "" if comment == meaning.unit else comment
        return Meaning(". ".join(filter(None, (meaning.text, comment))), meaning.unit)

    def columns(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A row for each kind of column in these sheets that the model has words for."""
        rows = []
        for sheet, table in tables.items():
            names = (split_unit(str(header).partition("[")[0])[0] for header in table.columns)
            for name in dict.fromkeys(names):
                text, unit = self._meanings.get(f"columns.{name}") or self._of(("inputs", name))
                rows += [(sheet, name, unit, text)] if text else []
        return pd.DataFrame(rows, columns=["sheet", "column", "unit", "note"])

    def _of(self, key: Key, value: Any = None) -> Meaning:
        section, name = key[0], str(key[-1])
        text, unit = self._meanings.get(".".join(map(str, key)), Meaning(""))
        title = self.model.vocabulary.titles.get(name, name)
        if section == "growth":
            return Meaning(f"Yearly change in the {title}, from the first year", "fraction a year")
        if section == "uncertainty":
            return Meaning(_spread(title, value))
        if section != "groups" and name in self._units:
            unit = self._units[name] or ("fraction" if text else "")
        return Meaning(text or (_COMMON.get(name, "") if len(key) == 1 else ""), unit)

    @property
    def _meanings(self) -> Mapping[str, Meaning]:
        return self.model.vocabulary.meanings

    @cached_property
    def _units(self) -> dict[str, str]:
        return {family.name: family.unit for family in self.model.parameters.families}


def _spread(title: str, value: Any) -> str:
    if not isinstance(value, dict):
        return f"Standard deviation of the {title}. A percentage is of its value"
    drawn = "anew each year, because yearly is true" if value.get("yearly") else "once a sample"
    return f"Spread of the {title}, which is drawn {drawn}"
