"""`hedge` on ontario-today: the whole analysis, and decomposition against the extensive form."""

import time
from dataclasses import replace

import sensitivity as sn
from sensitivity.analysis.hedge.sources import from_draws
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.master import cost_unit
from sensitivity.resolve.recourse.commitment import Commitment
from sensitivity.resolve.recourse.extensive import ExtensiveForm
from sensitivity.solver.milp import best_plan

# The case's own spreads leave the base plan best. With this tariff, the hedge has work to do.
SPREADS = {"as given": {}, "tariff at 15%": {"fit": "15%"}}
_MOST_SECONDS = 80  # for HiGHS; if it stops there, the speed-up is a lower bound


def run(samples: int = 2000, few: int = 200) -> dict[str, dict[str, float]]:
    solution = sn.solve("ontario-today")
    figures = {name: whole(solution, samples, spread) for name, spread in SPREADS.items()}
    return figures | {"against the extensive form": against_extensive(solution, few)}


def whole(solution: sn.Solution, samples: int, spread: dict[str, str]) -> dict[str, float]:
    """With the frontier, the fresh samples and the value of information, on one core."""
    started = time.process_time()
    found = sn.hedge(
        solution, sigma={**solution.case.uncertainty, **spread}, samples=samples, jobs=1
    )
    seconds = time.process_time() - started
    assert found.status == "optimal"
    gap = found.frontier["gap"].max()
    return {"samples": samples, "seconds": seconds, "rounds": found.settings["rounds"], "gap": gap}


def against_extensive(solution: sn.Solution, samples: int) -> dict[str, float]:
    """Ours has three weights and judges its plans. HiGHS has one, and its matrix ready built."""
    sigma = {**solution.case.uncertainty, "fit": "15%"}
    started = time.process_time()
    found = sn.hedge(solution, sigma=sigma, samples=samples, frontier=2, foresight=False, jobs=1)
    ours = time.process_time() - started

    source = from_draws(solution, None, sigma, None, samples, "random", seed=0, tail=0.05)
    commitment, unit = Commitment(solution), cost_unit(solution.objective)
    form = ExtensiveForm.of(commitment.over(source.batch))
    arrays = form.problem(Criterion(source.probabilities, 0.05, found.risk_weight), unit)
    search = replace(commitment.search, counts=(), time_limit=_MOST_SECONDS)
    started = time.process_time()
    best = best_plan(arrays, form.integers, search)
    theirs = time.process_time() - started

    cost, slack = -found.in_sample["objective"] / unit, 1e-7 * solution.objective / unit
    assert best.bound - slack <= cost <= best.objective + slack
    return {
        "samples": samples,
        "columns": len(arrays.cost),
        "decomposition_seconds": ours,
        "highs_seconds": theirs,
        "highs_finished": float(str(best.status) == "optimal"),
        "speedup": theirs / ours,
    }
