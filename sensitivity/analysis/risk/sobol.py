"""Sobol' indices: each input's share of the variance, with no assumption of linearity."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np
import pandas as pd

from sensitivity.analysis.risk.correlation import Copula
from sensitivity.analysis.risk.sampling import require_domains, scores_of
from sensitivity.analysis.risk.uncertainty import Draw, amounts_at, batch_of, by_input
from sensitivity.core import limits
from sensitivity.core.errors import InputError, warn
from sensitivity.core.outcomes import SolveOptions
from sensitivity.core.solution import Solution

_COLUMNS = {
    "first_order": "S1",
    "first_order_margin": "S1_conf",
    "total": "ST",
    "total_margin": "ST_conf",
}


def require_sobol(copula: Copula, samples: int) -> None:
    """Say before the long part of a run that it cannot end with Sobol' indices."""
    if len(copula.columns):
        raise InputError(
            "Sobol' indices need independent inputs. Set the correlations to 0, or read the "
            "linear shares of the variance, which allow for it."
        )
    if samples < 2:
        raise InputError("Sobol' indices need samples. Ask for 1,024 or more.")
    if find_spec("SALib") is None:
        raise InputError("Sobol' indices need SALib: pip install 'pv-sensitivity[sobol]'")


def sobol_indices(
    solution: Solution, draws: Sequence[Draw], samples: int, options: SolveOptions
) -> pd.DataFrame:
    """By input, with 95% margins. An input's draws for all years count as one.

    It takes (inputs + 2) re-solves for each of `samples`, rounded up to a power of 2.
    """
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    names = pd.Index([selection.name for selection in by_input(draws)], name="parameter")
    if len(names) == 1:
        return pd.DataFrame([[1.0, 0.0, 1.0, 0.0]], names, list(_COLUMNS))
    count = 1 << (samples - 1).bit_length()
    limits.check_samples(count * (len(names) + 2))
    problem = {
        "num_vars": len(draws),
        "names": [draw.name for draw in draws],
        "groups": [draw.selection.name for draw in draws],
        "bounds": [[0.0, 1.0]] * len(draws),
    }
    seed = options.seed + 1  # SALib takes 0 for no seed
    shares = sample(problem, count, calc_second_order=False, seed=seed)
    batch = batch_of(draws, amounts_at(draws, scores_of(shares)))
    require_domains(solution.parameters, batch)
    values = solution.evaluate(batch, options).objective
    if not np.ptp(values) > 0:
        failed = np.isnan(values).sum()
        reason = f"{failed:,} of their {len(values):,} samples have no value"
        warn(f"There are no Sobol' indices: {reason if failed else 'the objective is constant'}.")
        return pd.DataFrame(np.nan, names, list(_COLUMNS))
    found = analyze(problem, values, calc_second_order=False, seed=seed)
    table = pd.DataFrame({column: found[key] for column, key in _COLUMNS.items()}, names)
    return table.sort_values("total", ascending=False, kind="stable")
