"""A two-stage problem to be optimized, and the errors that can end the search."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError, NoOptimumError, SensitivityError, option
from sensitivity.core.outcomes import Outcomes, SolveOptions, Status
from sensitivity.resolve.benders.subproblem import Subproblem
from sensitivity.resolve.recourse.commitment import Samples
from sensitivity.resolve.recourse.extensive import ExtensiveForm, why_infeasible
from sensitivity.solver.milp import Search


@dataclass(frozen=True, eq=False)
class Problem:
    samples: Samples
    probabilities: Floats
    names: list[str]  # of the samples, for messages
    options: SolveOptions
    search: Search  # its time limit is for each criterion
    round_limit: float = np.inf  # for all criteria together
    stopped: Counter[str] = field(default_factory=Counter)  # sample values left unproven, by cause

    def costs(self, plan: Floats) -> Floats:
        """The minimized Q of each sample; NaN where the plan is infeasible."""
        return self._checked(plan, self.samples.evaluate(plan, self.options))

    def linearized(self, plan: Floats) -> tuple[Floats, Floats]:
        outcomes, slopes = self.samples.linearized(plan, self.options)
        return self._checked(plan, outcomes), slopes

    def distance(self, plan: Floats, point: int) -> tuple[float, Floats]:
        """From the plan to the nearest one that is feasible in a sample, with integers relaxed.

        Also the slope of that distance. NaN if HiGHS fails.
        """
        arrays = ExtensiveForm.of(self.samples.only(np.array([point]))).arrays
        distance, slope = Subproblem(arrays, len(plan)).distance(plan)
        if np.isinf(distance):
            raise self.infeasible(np.array([point]))
        return distance, slope

    def infeasible(self, suspects: Ints) -> NoOptimumError:
        return NoOptimumError(why_infeasible(self.samples, suspects, self.names))

    def no_plan(self, status: str) -> NoOptimumError:
        """The error for a search that ended in this way with nothing to show."""
        if status == str(Status.UNBOUNDED):
            return NoOptimumError(
                "The hedge is unbounded: over these samples, committing ever more keeps paying. "
                "Add the bound or constraint that is missing."
            )
        if status in (str(Status.TIME_LIMIT), str(Status.NODE_LIMIT), "round_limit"):
            return NoOptimumError(
                "No plan that is feasible in every sample was found within the "
                f"{status.replace('_', ' ')}. Raise {option(status)}, or use fewer samples."
            )
        return NoOptimumError(
            "The search for a plan that is feasible in every sample failed for lack of accuracy. "
            "Rescale the model so that its numbers span fewer magnitudes."
        )

    def _checked(self, plan: Floats, outcomes: Outcomes) -> Floats:
        """A plan cannot be judged while a sample has neither a value nor a proof of none."""
        short = outcomes.status[~np.isnan(outcomes.objective) & (outcomes.status != Status.OPTIMAL)]
        self.stopped.update(str(Status(code)) for code in short)
        unknown = np.isnan(outcomes.objective) & (outcomes.status != Status.INFEASIBLE)
        for point in np.flatnonzero(unknown).tolist():
            status, name = Status(outcomes.status[point]), self.names[point]
            if status is Status.UNBOUNDED:
                raise NoOptimumError(
                    f"The model is unbounded in {name}. Add the bound or constraint that is "
                    "missing, or commit the variable that runs away."
                )
            if status is not Status.ERROR:
                raise self.no_plan(str(status))
            if reason := outcomes.messages.get(point):
                raise InputError(f"There is no value in {name}: {reason}. Correct its inputs.")
            # HiGHS can fail to prove that an LP is infeasible. A distance above 0 proves it.
            if not self.distance(plan, point)[0] > tol.FARKAS_MARGIN:
                raise SensitivityError(
                    f"HiGHS failed on {name}. Rescale the model so that its numbers span fewer "
                    "magnitudes."
                )
        return np.asarray(self.samples.commitment.sign * outcomes.objective)
