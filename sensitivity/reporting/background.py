"""A report's ranges, in a process of their own while the rest runs.

They take many small batches, one after another, so the workers cannot share them.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr
from functools import partial
from typing import Any

import pandas as pd

from sensitivity.analysis.ranges.ranges import ranges
from sensitivity.core.case import Case
from sensitivity.core.errors import names_flags
from sensitivity.core.outcomes import SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.inputs.solving import solve
from sensitivity.resolve.solution import ProgramSolution
from sensitivity.resolve.workers import meanwhile, worker_count

_WORTH_A_PROCESS = 0.1  # nominal seconds of one re-solve for each input


@contextmanager
def ranges_in_background(
    solution: Solution, inputs: list[str], solve_options: SolveOptions, **options: Any
) -> Iterator[Callable[[], pd.DataFrame]]:
    """Gives a function that returns the ranges. Where it pays, they are under way by then."""
    options["plan"] = solve_options.plan
    # The other process solves the case again. Without a time limit, that gives this solution.
    repeatable = type(solution) is ProgramSolution and solution.settings["time_limit"] is None
    pays = not solution.cost.large and len(inputs) * solution.cost.search > _WORTH_A_PROCESS
    if repeatable and pays and solve_options.scheduler is None and worker_count(solve_options) > 1:
        case = solution.case, solution.settings["gap"]
        with meanwhile(partial(_solved_again, *case, inputs, options, names_flags.get())) as result:
            yield result
    else:
        options |= {"jobs": solve_options.jobs, "scheduler": solve_options.scheduler}
        yield partial(ranges, solution, inputs, **options)


def _solved_again(
    case: Case, gap: Any, inputs: list[str], options: dict[str, Any], flags: bool
) -> pd.DataFrame:
    names_flags.set(flags)
    with redirect_stderr(io.StringIO()):  # the terminal has the other process' progress bar
        return ranges(solve(case, gap=gap), inputs, jobs=1, **options)
