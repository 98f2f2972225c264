"""What a careful Pyomo user would write: one persistent HiGHS solver, and mutable Params."""

from pathlib import Path

import highspy
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from sensitivity.models.pv_plan import read_inputs
from sensitivity.models.pv_plan.model import build_model

from sensitivity.inputs.loading import locate, read_case_file


def pyomo_model(case: str | Path, plan: dict[str, float] | None = None) -> pyo.ConcreteModel:
    """With a `plan`, the integers are continuous and held at it."""
    model = build_model(read_inputs(read_case_file(locate(case))))
    for blocks in model.blocks.values() if plan else ():
        blocks.domain, blocks.bounds = pyo.Reals, (plan[blocks.name],) * 2
    return model


def entries(model: pyo.ConcreteModel, selector: str) -> list:
    found = model.find_component(selector)
    return list(found.values()) if found.is_indexed() else [found]


class Loop:
    def __init__(
        self, model: pyo.ConcreteModel, tuned: bool = False, seconds: float | None = None
    ) -> None:
        """`tuned` also tells Pyomo that nothing changes but Params, which spares it a search.

        A point that takes more than `seconds` is cut short, and `was_cut_short` then says so.
        """
        self.model, self.solver = model, Highs()
        self.solver.config.mip_gap, self.solver.config.load_solution = 1e-9, False
        self.solver.highs_options = {"threads": 1, "mip_abs_gap": 0.0}
        # HiGHS refuses to run if an earlier solve in this process used another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        self.solver.solve(model)
        self.solver.config.time_limit, self.was_cut_short = seconds, False
        for name in self.solver.update_config if tuned else ():
            if name.startswith(("check_for_", "update_")) and name != "update_params":
                self.solver.update_config[name] = False

    def objective(self, factors: dict[str, float]) -> float:
        """With each selector scaled by its factor; NaN if there is no optimum."""
        moved = [(p, p.value, f) for name, f in factors.items() for p in entries(self.model, name)]
        for param, value, factor in moved:
            param.value = value * factor
        found = self.solver.solve(self.model)
        for param, value, _ in moved:
            param.value = value
        self.was_cut_short = found.termination_condition == TerminationCondition.maxTimeLimit
        optimal = found.termination_condition == TerminationCondition.optimal
        return found.best_feasible_objective if optimal else float("nan")
