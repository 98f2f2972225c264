"""Which variables are committed: those that the user names, or else the model's own choice."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sensitivity.core.arrays import Bools
from sensitivity.core.selectors import select_entries, selector_texts
from sensitivity.program.program import Program


def committed_columns(program: Program, defaults: Sequence[str], commit: Any) -> Bools:
    """Without `commit`, the variables that `defaults` names, or failing those the integers."""
    usual = np.array([family in defaults for family in program.columns.families])
    if commit is None:
        usual[program.layout.integers if not defaults else []] = True
        return usual
    chosen = np.zeros(len(program.columns), dtype=bool)
    for selector in selector_texts(commit):
        chosen[select_entries(program.columns, selector)] = True
    return _with_twins(program, chosen, usual)


def _with_twins(program: Program, chosen: Bools, usual: Bools) -> Bools:
    """A model can hold one decision twice, as blocks and as MW. Naming either commits both.

    Twins are two of the model's usual committed variables that alone make up an equation.
    """
    matrix, count = program.layout.matrix, len(program.columns)
    arrays = program.layout.unpack(program.coefficients)

    def per_row(columns: Bools) -> Any:
        return np.bincount(matrix.rows[columns[matrix.columns]], minlength=len(program.rows))

    ties = (per_row(usual) == 2) & (per_row(~usual) == 0) & (per_row(chosen) == 1)
    ties &= (arrays.lower == arrays.upper)[count:]
    twins = chosen.copy()
    twins[matrix.columns[ties[matrix.rows]]] = True
    return twins
