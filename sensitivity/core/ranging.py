"""The classical table of an optimum: prices, and how far each cost and right-hand side can move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# What the limits of a row of the table rest on.
EXACT = "exact"  # they are where the objective's slope changes, whichever basis the solver found
BASIS = "basis"  # they are where this active set changes, and the slope may hold further
UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False)
class Ranging:
    """By name, in the user's sense and with the plan held. What is not known is NaN."""

    # `value`, `reduced_cost`, `cost`, `cost_low`, `cost_high`, `unique`, `limits`
    variables: pd.DataFrame
    # `activity`, `slack`, `dual`, `left`, `right`, `rhs`, `rhs_low`, `rhs_high`, `limits`
    constraints: pd.DataFrame

    @classmethod
    def plain(cls, values: pd.Series, duals: pd.Series, not_unique: list[str]) -> "Ranging":
        """What any optimum gives: a dual that is unique is the price on both sides."""
        unknown = dict.fromkeys(["reduced_cost", "cost", "cost_low", "cost_high"], np.nan)
        unique = ~values.index.isin(not_unique)
        variables = pd.DataFrame({"value": values, **unknown, "unique": unique, "limits": UNKNOWN})
        price = duals.mask(duals.index.isin(not_unique))
        prices = {"activity": np.nan, "slack": np.nan, "dual": duals, "left": price, "right": price}
        unknown = dict.fromkeys(["rhs", "rhs_low", "rhs_high"], np.nan)
        constraints = pd.DataFrame({**prices, **unknown, "limits": UNKNOWN})
        return cls(variables.rename_axis("name"), constraints.rename_axis("name"))
