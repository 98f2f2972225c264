"""Correlation between uncertain inputs, as a Gaussian copula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.risk.uncertainty import Draw, by_input
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError, listing
from sensitivity.core.selectors import Selection, select, selector_text
from sensitivity.core.solution import Solution
from sensitivity.inputs.marginals import Marginal

_FORMS = "Give triples like [('fit', 'unit_cost', 0.5)], or a square matrix."


@dataclass(frozen=True, eq=False)
class Copula:
    """The correlation of the normal scores of some draws. All other draws are independent."""

    columns: Ints
    matrix: Floats
    warnings: tuple[str, ...] = ()

    def mix(self, scores: Floats) -> Floats:
        """Independent scores (points by draws), correlated in place."""
        values, vectors = np.linalg.eigh(self.matrix)  # Cholesky would fail at a correlation of 1
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        scores[:, self.columns] = scores[:, self.columns] @ root
        return scores

    def times(self, vector: Floats) -> Floats:
        """The whole correlation matrix times a vector."""
        product = vector.copy()
        product[self.columns] = self.matrix @ vector[self.columns]
        return product

    def of_values(self, draws: Sequence[Draw]) -> "Copula":
        """The correlation that the values themselves get, which is less unless both are normal."""
        matrix = self.matrix.copy()
        for i, j in np.argwhere(np.triu(matrix, 1)):
            first, second = (draws[self.columns[k]].marginal for k in (i, j))
            matrix[i, j] = matrix[j, i] = _pearson(first, second, matrix[i, j])
        return Copula(self.columns, matrix)


def copula_of(solution: Solution, draws: Sequence[Draw], correlation: Any = None) -> Copula:
    """From `correlation`, or else from those of the case's pairs that are both uncertain here."""
    inputs = by_input(draws)
    pairs = solution.case.correlation if correlation is None else _pairs(correlation, list(inputs))
    entries: dict[tuple[int, int], float] = {}
    warnings: list[str] = []
    for first, second, coefficient in pairs:
        place = f"The correlation of {first} and {second}"
        if not (isinstance(coefficient, Real) and -1 <= float(coefficient) <= 1):
            raise InputError(f"{place} is {coefficient}. Give a number from -1 to 1.")
        one, other = (_find(solution, inputs, name) for name in (first, second))
        if one is None or other is None:
            absent = first if one is None else second
            if correlation is not None:
                raise InputError(f"{place}: {absent} is not uncertain. Give it a spread too.")
            if one is not None or other is not None:
                warnings.append(f"{place} is left out, as {absent} is not uncertain here.")
            continue
        if one is other:
            raise InputError(f"{place} names one input twice. Name two.")
        for i in inputs[one]:
            for j in inputs[other]:
                years = {draws[i].year, draws[j].year} - {None}
                pair = min(i, j), max(i, j)
                if len(years) < 2 and entries.setdefault(pair, coefficient) != coefficient:
                    raise InputError(f"{place} is given twice, with different values. Keep one.")
    copula = _checked(draws, {pair: value for pair, value in entries.items() if value})
    return replace(copula, warnings=tuple(warnings))


def _pairs(correlation: Any, inputs: Sequence[Selection]) -> list[tuple[str, str, float]]:
    try:
        if isinstance(correlation, Mapping):
            correlation = [(*pair, value) for pair, value in correlation.items()]
        elif isinstance(correlation, pd.DataFrame):
            return _from_matrix(correlation.loc[correlation.columns], list(correlation.columns))
        elif len(correlation) and isinstance(correlation[0][0], Real):
            return _from_matrix(correlation, [selection.name for selection in inputs])
        return [(selector_text(a), selector_text(b), value) for a, b, value in correlation]
    except InputError:
        raise
    except (TypeError, ValueError, LookupError):
        raise InputError(f"The correlation cannot be read. {_FORMS}") from None


def _from_matrix(rows: Any, names: Sequence[str]) -> list[tuple[str, str, float]]:
    matrix = np.asarray(rows, dtype=float)
    square = matrix.shape == (len(names), len(names))
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise InputError(
            "A correlation matrix must be symmetric, with 1 on its diagonal and a row for each "
            f"of {listing(names)}."
        )
    return [(names[i], names[j], matrix[i, j]) for i, j in np.argwhere(np.triu(matrix, 1))]


def _find(solution: Solution, inputs: Mapping[Selection, Ints], name: str) -> Selection | None:
    positions = select(solution.parameters, name).positions
    same = [each for each in inputs if np.array_equal(each.positions, positions)]
    return min(same, key=lambda each: each.name != name, default=None)


def _checked(draws: Sequence[Draw], entries: Mapping[tuple[int, int], float]) -> Copula:
    columns = np.unique(np.array(list(entries), dtype=np.intp))
    matrix = np.eye(len(columns))
    for pair, coefficient in entries.items():
        i, j = np.searchsorted(columns, pair)
        matrix[i, j] = matrix[j, i] = coefficient
    smallest = np.linalg.eigvalsh(matrix).min(initial=1)
    if smallest < -tol.BURIED:
        names = list(dict.fromkeys(draws[column].selection.name for column in columns))
        mixed = len({draws[column].year is None for column in columns}) > 1
        raise InputError(
            f"The correlations of {listing(names)} cannot all hold: their matrix is not positive "
            f"semidefinite (its smallest eigenvalue is {smallest:.3g}). Weaken them, or check "
            "their signs. A pair that is not listed counts as 0"
            + (", and so do the years of an input that is drawn anew each year." if mixed else ".")
        )
    return Copula(columns, matrix)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    scores, weights = np.polynomial.hermite_e.hermegauss(160)
    return scores, weights


def _pearson(first: Marginal, second: Marginal, coefficient: float) -> float:
    """By Gauss-Hermite quadrature over the two scores."""
    if not (first.sd and second.sd):
        return 0.0
    scores, weights = _quadrature()
    other = coefficient * scores[:, None] + np.sqrt(1 - coefficient**2) * scores
    values = np.repeat(first.at(scores), len(scores)), second.at(other.ravel())
    covariance = np.cov(*values, aweights=np.outer(weights, weights).ravel())
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
