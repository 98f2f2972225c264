"""The samples that choose a hedge, and those that judge it: a scenario table, or random draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.risk.correlation import Copula, copula_of
from sensitivity.analysis.risk.sampling import require_domains, sample, scheme_named
from sensitivity.analysis.risk.uncertainty import Draw, uncertain_inputs
from sensitivity.analysis.selecting import Selectors
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, listing, option, warn
from sensitivity.core.solution import Solution
from sensitivity.inputs.scenarios import read_scenarios
from sensitivity.inputs.solving import warn_of_untraced

_LEAST_IN_TAIL = 2  # samples: fewer have no spread, and so no interval
_FEW_IN_TAIL = 10


@dataclass(frozen=True, eq=False)
class SampleSet:
    batch: Batch
    probabilities: Floats
    names: list[str]  # as in a message
    fresh: Batch | None  # as many again, which have no part in choosing the plan
    notes: list[str]
    warnings: list[str]  # already raised
    headers: Sequence[str] = ()  # of a table: one for each move of the batch
    draws: Sequence[Draw] = ()  # of random samples, with their correlation
    copula: Copula = field(default_factory=lambda: Copula(np.empty(0, np.intp), np.empty((0, 0))))


def from_table(solution: Solution, table: Any, tail: float) -> SampleSet:
    if not isinstance(table, pd.DataFrame | str | Path):
        raise InputError(f"Scenarios are a DataFrame or a path, not a {type(table).__name__}.")
    read = read_scenarios(table, solution.parameters)
    warn_of_untraced(solution.case.model, dict(zip(read.columns, read.batch.moves, strict=True)))
    names, notes = np.array([f"scenario '{name}'" for name in read.names]), []
    for point, reason in solution.parameters.outside_domain(
        read.batch.positions, read.batch.values(solution.parameters.values)
    ):
        raise InputError(f"In {names[point]}, {reason}. Correct that row.")
    probabilities = read.probabilities
    if probabilities is None:
        probabilities = np.full(len(names), 1 / len(names))
        notes.append("The table has no column `probability`, so its scenarios are equally likely.")
    possible = np.flatnonzero(probabilities > 0)
    if len(possible) < len(names):
        impossible = listing(names[probabilities == 0].tolist(), 4)
        notes.append(
            f"A probability of 0 rules out {impossible}, so the plan need not be feasible there."
        )
    if probabilities[possible].min() >= tail:
        notes.append(
            f"No scenario is less likely than the tail's {tail:.4g}, so the tail mean is the "
            "worst scenario's value."
        )
    batch, kept = read.batch[possible], names[possible].tolist()
    return SampleSet(batch, probabilities[possible], kept, None, notes, [], read.columns)


def from_draws(
    solution: Solution,
    parameters: Selectors,
    sigma: Any,
    correlation: Any,
    count: int,
    sampling: str,
    seed: int,
    tail: float,
) -> SampleSet:
    """The same samples as `risk` draws. The fresh ones are independent, as the intervals assume."""
    enough = int(np.ceil(_FEW_IN_TAIL / tail - tol.NEGLIGIBLE))
    few = (
        f"{count:,} samples are too few for the tail: at a confidence of {1 - tail:g} it holds "
        f"{count * tail:.3g} of them. Raise {option('samples')} to {enough:,} or more, or lower "
        f"{option('confidence')}."
    )
    if count * tail < _LEAST_IN_TAIL - tol.SAME:
        raise InputError(few)
    draws, notes, warnings = uncertain_inputs(solution, parameters, sigma)
    copula = copula_of(solution, draws, correlation)
    warnings = [*warnings, *copula.warnings, *([few] if count < enough else [])]
    for warning in warnings:  # now, as one may explain why the draws are refused
        warn(warning)
    another = int(np.random.SeedSequence([seed, 2]).generate_state(1, np.uint64)[0])
    batch = sample(draws, copula, count, scheme_named(sampling), seed)
    fresh = sample(draws, copula, count, "random", another)
    for each in (batch, fresh):
        require_domains(solution.parameters, each)
    names = [f"sample {number}" for number in range(count)]
    judged = (
        f"The plan was chosen on {count:,} samples. Its figures, with their 95% intervals, are "
        f"from {count:,} fresh ones that had no part in that."
    )
    equal = np.full(count, 1 / count)
    return SampleSet(batch, equal, names, fresh, [judged, *notes], warnings, (), draws, copula)
