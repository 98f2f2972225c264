"""Models of `pyomo.kernel`, against closed forms."""

import numpy as np
import pyomo.kernel as pmo
import pytest
from small_models import close

import sensitivity as sn

SCRIPT = """
import pyomo.kernel as pmo
need = 10.0
model = pmo.block()
model.price = pmo.parameter(3.0)
model.need = pmo.parameter(need)
model.x = pmo.variable(lb=model.need)
model.cost = pmo.objective(model.price * model.x + EXTRA)
pmo.SolverFactory("cplex_direct").solve(model)
"""


def plants():
    """In Calliope's layout: dictionaries of lists. The cheap plant gives 4, and the other 6."""
    m = pmo.block()
    m.parameters, m.variables = pmo.parameter_dict(), pmo.variable_dict()
    cost = m.parameters["cost"] = pmo.parameter_list(map(pmo.parameter, [2.0, 5.0]))
    size = m.parameters["size"] = pmo.parameter_list(map(pmo.parameter, [4.0, 9.0]))
    flow = m.variables["flow"] = pmo.variable_list(pmo.variable(lb=0, ub=each) for each in size)
    m.town = pmo.block()
    m.town.demand = pmo.variable(value=10, fixed=True)
    m.town.balance = pmo.constraint(sum(flow) == m.town.demand)
    m.spent = pmo.expression(cost[0] * flow[0] + cost[1] * flow[1])
    m.total = pmo.objective(m.spent)
    return m, flow


def test_parameters_and_fixed_variables_are_the_inputs():
    m, flow = plants()
    m.off = pmo.block()
    m.off.impossible = pmo.constraint(flow[0] >= 99)
    m.off.deactivate()
    solution = sn.solve(m)
    assert solution.objective == close(38)
    assert solution.variables["variables[flow][1]"] == close(6)
    assert solution.duals["town.balance"] == close(5)
    assert sn.indices(solution)["index"].to_dict() == close(
        {"town.demand": 0.5, "parameters[cost]": 0.38, "parameters[size]": -0.12}
    )
    assert sn.solve(m, set={"parameters[cost][0]": 6}).objective == close(51)


def test_integers_and_the_other_kinds_of_constraint():
    m, flow = plants()
    m.units = pmo.variable(domain=pmo.NonNegativeIntegers)
    m.whole = pmo.linear_constraint([flow[0], m.units], [1, -1.5], rhs=0)
    assert sn.solve(m).objective == close(2 * 3 + 5 * 7)
    m.limit = pmo.matrix_constraint(np.array([[1.0, 0]]), ub=2, x=list(flow), sparse=False)
    assert sn.solve(m).objective == close(2 * 1.5 + 5 * 8.5)


@pytest.mark.parametrize("form", ["sos2", "inc"])
def test_a_concave_curve_is_not_replaced_by_its_hull(form):
    m = pmo.block()
    m.x, m.y = pmo.variable(lb=1.5, ub=2), pmo.variable()
    m.curve = pmo.piecewise([0, 1, 2], [0, 4, 5], input=m.x, output=m.y, repn=form)
    m.cost = pmo.objective(m.y)
    assert sn.solve(m).objective == close(4.5)


def test_a_function_of_parameters_that_cannot_be_followed_is_refused():
    m, _ = plants()
    m.twice = pmo.functional_value(lambda: 2 * m.parameters["cost"][0].value)
    with pytest.raises(sn.InputError, match=r"twice is a functional_value.*data_expression"):
        sn.solve(m)


def test_a_scripts_parameters_are_ranked(tmp_path):
    (path := tmp_path / "buy.py").write_text(SCRIPT.replace("EXTRA", "0"))
    assert sn.indices(sn.solve(path))["index"].to_dict() == close({"price": 0.3, "need": 0.3})
    assert sn.solve(path, set={"price": 4, "script.need": 5}).objective == close(20)


def test_a_parameter_whose_value_the_script_reads_gives_way_to_its_number(tmp_path):
    (path := tmp_path / "buy.py").write_text(SCRIPT.replace("EXTRA", "pmo.value(model.need)"))
    solution = sn.solve(path)
    assert sn.indices(solution)["index"].to_dict() == close({"script.need": 0.4, "price": 0.3})
    assert any("are not inputs: need" in note for note in solution.notes)
    with pytest.raises(sn.InputError, match="no input named 'need'"):
        sn.indices(solution, ["need"])
