"""Pyomo's rarer components and numbers: each is read, or refused by name."""

import gc
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo import dae, mpec, network
from pyomo.core.base.matrix_constraint import MatrixConstraint
from small_models import close, sides

import sensitivity as sn
from sensitivity.frontends.frameworks.models import compile_any, is_model


@pytest.fixture
def m():
    """Minimize y, with nothing yet to tie it to x >= p."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True)
    m.x, m.y = pyo.Var(bounds=(m.p, None)), pyo.Var()
    m.goal = pyo.Objective(expr=m.y)
    return m


def test_arcs_are_expanded_on_a_copy(m):
    m.out, m.into = network.Port(initialize={"f": 3 * m.x}), network.Port(initialize={"f": m.y})
    m.pipe = network.Arc(source=m.out, destination=m.into)
    assert sides(sn.solve(m), m.p) == close([3, 3])
    assert m.pipe.active


def test_a_matrix_constraint(m):
    m.rows = MatrixConstraint([1, -3], [0, 1], [0, 2], [1], [None], [m.y, m.x])
    solution = sn.solve(m)
    assert (solution.objective, *sides(solution, "p")) == close([7, 3, 3])


def test_a_derivative_is_refused_until_it_is_discretized(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = dae.DerivativeVar(m.level)
    m.grows = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.x)
    m.starts = pyo.Constraint(expr=m.level[0] == 1)
    m.ends = pyo.Constraint(expr=m.y == m.level[1])
    with pytest.raises(sn.InputError, match=r"rate .*DerivativeVar.*Discretize"):
        sn.solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    assert sn.solve(m).objective == close(3)


def connected(m):
    m.a, m.b = pyo.Connector(), pyo.Connector()
    m.a.add(m.x, "f")
    m.b.add(m.y, "f")
    return pyo.Constraint(expr=m.a == m.b)


def externally(m):
    m.f = pyo.ExternalFunction(lambda a: a)
    return pyo.Constraint(expr=m.y >= m.f(m.p))


def without_value(m):
    m.q = pyo.Param()
    return pyo.Var(bounds=lambda m: (m.q, 9))


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (without_value, "uses q, which has no numeric value"),
        (connected, "Connector a"),
        (externally, "Constraint odd calls f"),
        (lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0)), "odd.*Compl"),
        (lambda m: pyo.Constraint(expr=pyo.inequality(m.x, m.y, 5)), "odd has a variable at an"),
        (lambda m: pyo.LogicalConstraint(expr=pyo.all_different(m.x, m.y)), "odd holds"),
        (lambda m: pyo.LogicalConstraint(expr=pyo.lor(m.x >= 3, m.y >= 3)), "odd holds"),
        (lambda m: pyo.Var(within=pyo.Set(initialize=[1, 2, 5])), "odd has a domain"),
    ],
)
def test_what_cannot_be_read_is_named(m, part, message):
    m.odd = part(m)
    with pytest.raises(sn.InputError, match=message):
        sn.solve(m)
    assert gc.isenabled()


def test_an_unused_binary_leaves_a_qp_continuous(m):
    m.unused = pyo.Var(within=pyo.Binary)
    m.goal.expr = m.x**2 + m.y**2
    assert sides(sn.solve(m), "p") == close([4, 4])


@pytest.mark.parametrize("no", [False, np.False_, 0])
def test_a_condition_that_is_already_decided(m, no):
    m.row = pyo.Constraint(expr=m.y >= pyo.Expr_if(no, 5 * m.x, 3 * m.x))
    assert sn.solve(m).objective == close(6)


@pytest.mark.parametrize("one", [True, np.True_, np.float32(1), np.int8(1), Fraction(1)])
def test_a_param_of_any_numeric_type_is_an_input(m, one):
    m.on = pyo.Param([0], initialize={0: one}, within=pyo.Any, mutable=True)
    m.row = pyo.Constraint(expr=m.y >= 3 * m.on[0] * m.x)
    assert sides(sn.solve(m), "on") == close([6, 6])


def test_a_params_default_is_an_input(m):
    m.scalar = pyo.Param(default=3, mutable=True)
    m.indexed = pyo.Param([1, 2, 3], default=lambda m, i: 10 * i, mutable=True)
    m.row = pyo.Constraint(expr=m.y >= m.scalar * m.x + m.indexed[2])
    solution = sn.solve(m)
    assert solution.objective == close(26)
    assert sides(solution, "scalar") == close([2, 2])
    assert sides(solution, "indexed[2]") == close([1, 1])


def test_a_reference_is_a_second_name(m):
    m.site = pyo.Block(["north_1", "north_2", "south"])
    for weight, site in enumerate(m.site.values(), 1):
        site.need = pyo.Param(initialize=weight, mutable=True)
    m.need = pyo.Reference(m.site[:].need)
    m.row = pyo.Constraint(expr=m.y >= sum(need**2 for need in m.need.values()))
    solution = sn.solve(m)
    slopes = {"need": 12, "need[south]": 6, "site[south].need": 6, "site[north*].need": 6}
    for selector, slope in slopes.items():
        assert sides(solution, selector) == close([slope, slope])
    assert len(solution.parameters.values) == 4


def test_a_long_recurrence(m):
    m.stock = pyo.Expression(range(700), rule=lambda m, t: 0.5 * m.stock[t - 1] + 1 if t else m.x)
    m.row = pyo.Constraint(expr=m.y >= m.stock[699])
    assert sn.solve(m).objective == close(2)


@pytest.mark.parametrize(
    ("given", "recognized", "message"),
    [
        (kernel.block(), True, "no active objective"),
        (pyo.AbstractModel(), True, "abstract"),
        (None, False, "None is not a model"),
        ({"x": 1}, False, "type dict is not a model"),
    ],
)
def test_what_is_no_built_model_is_refused(given, recognized, message):
    assert is_model(given) == recognized
    with pytest.raises(sn.InputError, match=message):
        compile_any(given)
