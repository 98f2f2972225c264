"""A user's function that builds a model from its arguments."""

import pyomo.environ as pyo


def build(need=5.0, price=2.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.NonNegativeReals)
    model.trucks = pyo.Var(within=pyo.NonNegativeIntegers)
    model.enough = pyo.Constraint(expr=model.x >= need)
    model.room = pyo.Constraint(expr=model.x <= 8 * model.trucks)
    model.cost = pyo.Objective(expr=price * model.x + 10 * model.trucks)
    return model
