"""Ontario's nine indices, from a built model with its plan known, against pyomo-pounce."""

import logging
import warnings

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

import sensitivity as sn
from benchmarks.baseline import entries, pyomo_model
from benchmarks.resolves import timed


def with_pounce(model: pyo.ConcreteModel, names: list[str]) -> list[float]:
    """Each input is scaled by one factor, so that pounce has nine parameters and not 1,800."""
    from pyomo_pounce import declare_sens_param, sens_jacobian

    declare_sens_param(model.factor)
    pyo.SolverFactory("pounce").solve(model)
    return [sens_jacobian(model.npv, wrt=model.factor[name]) / 100 for name in names]


def with_factors(model: pyo.ConcreteModel, names: list[str]) -> pyo.ConcreteModel:
    model.factor = pyo.Param(names, initialize=1, mutable=True)
    scaled = {id(p): p.value * model.factor[name] for name in names for p in entries(model, name)}
    for part in model.component_data_objects((pyo.Constraint, pyo.Objective)):
        part.set_value(replace_expressions(part.expr, scaled))
    return model


def run() -> dict[str, float]:
    import pyomo_pounce  # noqa: F401  Like our own imports, this is not timed.

    known = sn.solve("ontario")
    names = list(sn.indices(known).index)
    model = pyomo_model("ontario", known.plan)
    ours, our_seconds = timed(lambda: sn.indices(sn.solve(model), names)["index"][names])
    model = with_factors(model, names)
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        theirs, their_seconds = timed(lambda: with_pounce(model, names))
    return {
        "seconds": our_seconds,
        "pounce_seconds": their_seconds,
        "speedup": their_seconds / our_seconds,
        "largest_difference": np.abs(ours / theirs - 1).max(),
    }
