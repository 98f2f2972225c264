"""What makes a program nonlinear: some of its columns are functions of its rows.

Any expression can be written as sums and elementary operations in turn. `2 log(3 x + y) <= b` is

    u = 3 x + y        a row without limits, the *argument*
    t = log(u)         a column without bounds, the *term*
    2 t <= b           the constraint, which is linear in t.

So every number of a nonlinear model is a cost, a bound or a matrix entry, as in an LP, and all that
compares or edits a program's numbers serves both. Constants in arguments multiply a column that
holds 1. This is McCormick's factorable form. With the terms left free it is a linear relaxation.
"""

from dataclasses import dataclass

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.program.layout import Layout


@dataclass(frozen=True, eq=False)
class Level:
    """`columns = operation(*arguments)`, for rows that hold only terms of earlier levels."""

    operation: str  # of `expressions.operations`
    columns: Ints
    arguments: tuple[Ints, ...]


@dataclass(frozen=True, eq=False)
class Terms:
    levels: tuple[Level, ...]
    one: int  # the column that holds 1
    variables: Ints  # the columns that are the model's own
    start: Floats  # their values in the model; NaN for one that has none
    cause: str  # the first part of the model that is not linear, in words
    sizes: Floats | float = 1.0  # of the variables, as units for IPOPT, where a model knows them

    @property
    def refusal(self) -> str:
        return (
            f"{self.cause}, so the model is nonlinear, and this analysis is for linear and "
            "quadratic ones. Use risk or study, or linearize the model."
        )

    def constraints(self, layout: Layout) -> Ints:
        """The rows that are the model's own."""
        return np.flatnonzero(self.own(layout)[layout.column_count :])

    def own(self, layout: Layout) -> Bools:
        """Which columns, and then which rows, are the model's own."""
        own = np.arange(layout.constraint_count) >= layout.column_count
        own[self.variables] = True
        for level in self.levels:
            own[layout.column_count + np.concatenate(level.arguments)] = False
        return own
