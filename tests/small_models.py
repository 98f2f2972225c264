"""Tiny Pyomo models, written in a line or two, each in a minimizing and a maximizing form."""

import numpy as np
import pyomo.environ as pyo
import pytest

import sensitivity as sn

FREE, POSITIVE = {}, {"bounds": (0, None)}
BINARY, WHOLE = {"within": pyo.Binary}, {"within": pyo.NonNegativeIntegers}


def model(params, variables, sense, objective, rows=lambda m: [], flip=1):
    """With `flip` = -1, the objective is negated and its sense reversed."""
    m = pyo.ConcreteModel()
    for name, value in params.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))
    for name, options in variables.items():
        m.add_component(name, pyo.Var(**(options(m) if callable(options) else options)))
    for number, row in enumerate(rows(m), 1):
        m.add_component(f"c{number}", pyo.Constraint(expr=row))
    maximize = (sense == "max") == (flip == 1)
    m.goal = pyo.Objective(
        expr=flip * objective(m), sense=pyo.maximize if maximize else pyo.minimize
    )
    return m


def sides(solution, parameter):
    """The left and right slopes, per unit."""
    row = sn.indices(solution, [parameter], per_unit=True).iloc[0]
    return np.array([row["left"], row["right"]])


def close(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance, nan_ok=True)
