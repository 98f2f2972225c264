"""Seeded samples of the uncertain inputs: random, Latin hypercube or Sobol'."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from sensitivity.analysis.risk.correlation import Copula
from sensitivity.analysis.risk.uncertainty import Draw, amounts_at, batch_of
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, suggestion
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import warnings_ignored

_NUMBERS = 1 << 20  # held at a time, beside the batch itself
_SOBOL_DIMENSIONS = 21201  # as far as SciPy's direction numbers go
_SPELLINGS = {"lhs": "latin-hypercube", "latin": "latin-hypercube", "sobol'": "sobol"}

Scores = Callable[[int], Floats]  # gives the next points' independent standard normal scores


def scheme_named(sampling: str) -> str:
    name = str(sampling).strip().casefold().replace("_", "-").replace(" ", "-")
    name = _SPELLINGS.get(name, name)
    if name not in _SCHEMES:
        raise InputError(f"There is no sampling named '{sampling}'. {suggestion(name, _SCHEMES)}")
    return name


def sample(
    draws: Sequence[Draw], copula: Copula, count: int, scheme: str = "random", seed: int = 0
) -> Batch:
    next_scores = _SCHEMES[scheme_named(scheme)](np.random.default_rng(seed), count, len(draws))
    amounts = np.empty((count, len(draws)))
    for part in _parts(count, len(draws)):
        amounts[part] = amounts_at(draws, copula.mix(next_scores(part.stop - part.start)))
    return batch_of(draws, amounts)


def scores_of(shares: Floats) -> Floats:
    """The standard normal scores of uniform numbers, which can be exactly 0."""
    return np.asarray(ndtri(np.clip(shares, tol.LAST_DIGIT / 10, 1 - tol.LAST_DIGIT / 10)))


def require_domains(parameters: Parameters, batch: Batch) -> None:
    """Refuse draws that an input cannot take. Clipping them would change the distribution."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    by_family = defaultdict(list)
    for row, position in enumerate(batch.positions):
        by_family[parameters.family_at(position).name].append(row)
    for part in _parts(len(batch), len(batch.positions)):
        values = batch[part].values(parameters.values)
        for family, rows in by_family.items():
            for _, reason in parameters.outside_domain(batch.positions[rows], values[rows]):
                counts[family] += 1
                examples.setdefault(family, reason)
    if counts:
        problems = [
            f"{count:,} of {len(batch):,} draws of {name} are outside its domain: in one, "
            f"{examples[name]}."
            for name, count in counts.items()
        ]
        raise InputError(
            f"{' '.join(problems)} Draws are never clipped, since that would change the "
            "distribution. Narrow the spread, or use a lognormal, uniform, triangular or pert "
            "distribution, which has limits."
        )


def _parts(count: int, width: int) -> Iterator[slice]:
    size = max(1, _NUMBERS // max(width, 1))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def _random(rng: np.random.Generator, count: int, width: int) -> Scores:
    return lambda size: rng.standard_normal((size, width))


def _latin_hypercube(rng: np.random.Generator, count: int, width: int) -> Scores:
    from scipy.stats import qmc

    shares = qmc.LatinHypercube(width, rng=rng).random(count)

    def next_scores(size: int) -> Floats:
        nonlocal shares
        part, shares = shares[:size], shares[size:]
        return scores_of(part)

    return next_scores


def _sobol(rng: np.random.Generator, count: int, width: int) -> Scores:
    from scipy.stats import qmc

    if width > _SOBOL_DIMENSIONS:
        raise InputError(
            f"Sobol' sampling takes up to {_SOBOL_DIMENSIONS:,} draws a sample, not {width:,}. "
            "Use latin-hypercube."
        )
    engine = qmc.Sobol(width, rng=rng)

    def next_scores(size: int) -> Floats:
        with warnings_ignored("The balance properties"):  # a power of 2 is best, but any is valid
            return scores_of(engine.random(size))

    return next_scores


_SCHEMES = {"random": _random, "latin-hypercube": _latin_hypercube, "sobol": _sobol}
