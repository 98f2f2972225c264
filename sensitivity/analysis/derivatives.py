"""One column of U⁻¹S: how every variable, dual and metric moves with one input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.results import common, stacked
from sensitivity.analysis.selecting import Selectors, chosen, direction
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.solution import Response, Solution


@dataclass(frozen=True, eq=False)
class Rates:
    """Changes for +1% of the input, or for +1 unit, with the plan held. NaN is for none."""

    objective: float
    variables: pd.Series
    duals: pd.Series
    metrics: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        by_name = {"variables": self.variables.to_dict(), "duals": self.duals.to_dict()}
        return {"objective": self.objective, **by_name, "metrics": self.metrics}


@dataclass(frozen=True, eq=False, repr=False)
class Derivatives(Rates):
    """The rates that both sides share. Where one is NaN, see `left` and `right`."""

    parameter: str
    per_unit: bool
    left: Rates
    right: Rates
    not_unique: list[str]  # another optimum gives these another value or another rate
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """By kind and name: `derivative`, `left`, `right` and `unique`."""
        sides = {"derivative": self, "left": self.left, "right": self.right}
        table = pd.DataFrame({name: stacked(rates) for name, rates in sides.items()})
        flagged = table.index.get_level_values("name").isin(self.not_unique)
        return table.assign(unique=~flagged)

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "per_unit": self.per_unit,
            **super().to_dict(),
            "not_unique": self.not_unique,
            "left": self.left.to_dict(),
            "right": self.right.to_dict(),
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return "\n".join([repr(self.table), *self.notes])

    def _repr_html_(self) -> str:
        return str(self.table._repr_html_())


@collects_notes
def derivatives(solution: Solution, parameter: Selectors, *, per_unit: bool = False) -> Derivatives:
    """How the objective, every variable, dual and metric move with one input, plan held.

    Parameters
    ----------
    solution : Solution
        From `solve`.
    parameter : selector
        One input. The entries that it picks move together.
    per_unit : bool
        For +1 unit of each entry, not +1%.

    Returns
    -------
    Derivatives
        `objective`, `variables`, `duals` and `metrics` hold the rates that both sides share, and
        NaN at a kink. `left` and `right` hold each side's, and `table` all of them.

    Examples
    --------
    >>> rates = sn.derivatives(sn.solve("ontario"), "fit")
    >>> rates.objective > 0
    True
    """
    selections = chosen(solution, parameter)
    if len(selections) != 1:
        raise InputError(
            f"Derivatives are for one input at a time. Give exactly one {option('parameter')}."
        )
    step = direction(solution, selections[0], per_unit)
    below, above = solution.response(-step), solution.response(step)
    left, right = 0.0 - _vector(below), _vector(above)
    levels = [
        [solution.objective],
        solution.variables,
        solution.duals,
        [*solution.metrics.values()],
    ]
    relative = np.abs(step).max() / (
        np.abs(solution.parameters.values[step != 0]).max(initial=0) or 1
    )
    both = common(left, right, tol.OBJECTIVE_ROUNDOFF * relative * np.abs(np.concatenate(levels)))

    notes = list(solution.notes)
    for side, response in (("left", below), ("right", above)):
        if response.reason:
            notes.append(f"There is no derivative on the {side}: {response.reason}.")
    if below.start is not None and above.start is not None:
        # A value that jumps can have the same rate on both sides, and still has no derivative.
        jumps = ~np.isclose(below.start, above.start, rtol=tol.JUMP, atol=tol.FEASIBILITY)
        both[1 : 1 + len(jumps)][jumps] = np.nan
    if (parted := int((np.isnan(both) & ~np.isnan(left + right)).sum())) > 0:
        notes.append(
            f"{parted:,} value(s) have a kink or a jump here. Their left and right derivatives "
            "are given separately."
        )
    flagged = below.not_unique | above.not_unique | set(solution.not_unique)
    names = dict.fromkeys([*solution.variables.index, *solution.duals.index, *solution.metrics])
    if flagged:
        notes.append(
            f"{len(flagged):,} value(s) are not unique. Their rates are those of one optimum, and "
            "another with the same objective can give others."
        )
    if not step.any() and not per_unit:
        notes.append(
            f"1% of zero is zero, so every derivative is 0. For {selections[0].name}, use "
            f"{option('per_unit', True)}."
        )
    return Derivatives(
        **vars(_rates(solution, both)),
        parameter=selections[0].name,
        per_unit=per_unit,
        left=_rates(solution, left),
        right=_rates(solution, right),
        not_unique=[name for name in names if name in flagged],
        notes=notes,
    )


def _vector(response: Response) -> Floats:
    metrics = list(response.metrics.values())
    return np.concatenate([[response.objective], response.variables, response.duals, metrics])


def _rates(solution: Solution, vector: Floats) -> Rates:
    sizes = [1, len(solution.variables), len(solution.duals)]
    objective, variables, duals, metrics = np.split(vector, np.cumsum(sizes))
    return Rates(
        float(objective[0]),
        pd.Series(variables, solution.variables.index, name="derivative"),
        pd.Series(duals, solution.duals.index, name="derivative"),
        dict(zip(solution.metrics, metrics.tolist(), strict=True)),
    )
