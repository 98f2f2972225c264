"""A user's script whose numbers are plain, so that each change means another build."""

import pyomo.environ as pyo

PRICE = {"north": 2.0, "south": 3.0}
ROOM = {"north": 8.0, "south": 12.0}
FIXED_COST = 10.0
NEED = 5.0

model = pyo.ConcreteModel()
model.x = pyo.Var(list(PRICE), within=pyo.NonNegativeReals)
model.open = pyo.Var(list(PRICE), within=pyo.Binary)
model.enough = pyo.Constraint(expr=sum(model.x.values()) >= NEED)
model.room = pyo.Constraint(list(PRICE), rule=lambda m, z: m.x[z] <= ROOM[z] * m.open[z])
model.cost = pyo.Objective(
    expr=sum(PRICE[z] * model.x[z] + FIXED_COST * model.open[z] for z in PRICE)
)
if NEED > 10:  # a large order is shared, so the model has another row
    model.shared = pyo.Constraint(expr=model.x["south"] >= 0.55 * NEED)
