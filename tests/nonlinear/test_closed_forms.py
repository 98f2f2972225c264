"""Nonlinear programs whose derivatives are known, most of them where a condition fails."""

import json
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from small_models import FREE, POSITIVE, close, model, sides

import sensitivity as sn
from sensitivity.core.batch import along
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.expressions.operations import SECOND_PARTIALS, symbolic

XY = {"x": FREE, "y": FREE}


def rates(solution, parameter, name):
    """The left and right rates of a variable, or else of a constraint's dual."""
    table = sn.derivatives(solution, parameter, per_unit=True).table.droplevel("kind")
    return table.loc[name, ["left", "right"]].to_numpy(dtype=float)


def at(solution, steps):
    """Re-solves with the first input moved by these amounts."""
    direction = np.eye(len(solution.parameters.values))[0]
    return solution.evaluate(along(direction, np.array(steps, dtype=float)), SolveOptions(jobs=1))


def disc(flip=1, r=2.0):
    rows = lambda m: [m.x**2 + m.y**2 <= m.r]  # noqa: E731
    return model({"r": r}, XY, "max", lambda m: m.x + m.y, rows, flip)


def test_a_maximum_on_a_disc(flip):
    """z = sqrt(2 r), at x = y = sqrt(r / 2), with the dual 1 / sqrt(2 r)."""
    solution = sn.solve(disc(flip))
    assert (solution.status, solution.objective) == ("locally_optimal", close(2 * flip))
    assert "local optimum" in solution.notes[0]
    assert solution.variables.to_dict() == close({"x": 1, "y": 1})
    assert solution.duals.to_dict() == close({"c1": flip / 2})
    assert sides(solution, "r") == close([flip / 2] * 2)
    assert rates(solution, "r", "x") == close([1 / 4] * 2)
    assert rates(solution, "r", "c1") == close([-flip / 8] * 2)
    steps = np.array([-1.9, -0.3, 0.01, 5, 60])
    assert at(solution, steps).objective == close(flip * np.sqrt(2 * (2 + steps)), 1e-8)


def test_inputs_inside_functions_and_exponents(flip):
    """max a log(x) - x ** b has x ** b = a / b, so z = (a / b) (log(a / b) - 1)."""
    goal = lambda m: m.a * pyo.log(m.x) - m.x**m.b  # noqa: E731
    solution = sn.solve(model({"a": 6, "b": 2}, {"x": POSITIVE}, "max", goal, flip=flip))
    assert sides(solution, "a") == close([flip * np.log(3) / 2] * 2)
    assert sides(solution, "b") == close([-flip * 1.5 * np.log(3)] * 2)
    assert rates(solution, "b", "x") == close([-np.sqrt(3) * (1 + np.log(3)) / 4] * 2)


def test_each_side_where_strict_complementarity_fails(flip):
    """min cosh(x - p) with x >= 0 has x = max(p, 0)."""
    goal = lambda m: pyo.cosh(m.x - m.p)  # noqa: E731
    solution = sn.solve(model({"p": 0}, {"x": FREE}, "min", goal, lambda m: [m.x >= 0], flip))
    assert sides(solution, "p") == close([0, 0])
    assert rates(solution, "p", "x") == close([0, 1])
    assert rates(solution, "p", "c1") == close([-flip, 0])


def test_each_side_where_the_gradients_are_dependent(flip):
    """z = min(sqrt(a), log(b)), and the two limits meet at x = 1."""
    rows = lambda m: [m.x**2 <= m.a, pyo.exp(m.x) <= m.b]  # noqa: E731
    solution = sn.solve(model({"a": 1, "b": np.e}, {"x": FREE}, "max", lambda m: m.x, rows, flip))
    assert sides(solution, "a") == close([flip / 2, 0])
    assert sides(solution, "b") == close([flip / np.e, 0])
    assert rates(solution, "a", "x") == close([1 / 2, 0])
    assert solution.not_unique == ["c1", "c2"]
    assert at(solution, [-0.19, 0.5]).objective == close([0.9 * flip, flip])


def test_curvature_decides_between_tangent_constraints(flip):
    """Both parabolas bind at (0, 1), but only the narrower one on leaving it: x = p / 4."""
    rows = lambda m: [m.y <= 1 - m.x**2, m.y <= 1 - 2 * m.x**2]  # noqa: E731
    solution = sn.solve(model({"p": 0}, XY, "max", lambda m: m.y + m.p * m.x, rows, flip))
    assert rates(solution, "p", "x") == close([1 / 4] * 2, 1e-6)


def test_repeated_equations():
    """They may move together, but one alone leaves no solution."""
    rows = lambda m: [m.x * m.y == m.p, 2 * m.x * m.y == 2 * m.p + m.q, m.x == m.y]  # noqa: E731
    variables = dict.fromkeys("xy", POSITIVE)
    solution = sn.solve(model({"p": 4, "q": 0}, variables, "min", lambda m: m.x + m.y, rows))
    assert sides(solution, "p") == close([1 / 2] * 2)
    row = sn.indices(solution, "q", per_unit=True).iloc[0]
    assert row[["left", "right"]].isna().all()
    assert "gradients are not independent" in row["reason"]


def test_a_kink_between_two_equal_optima(flip):
    """The two sources cost the same, so the cheaper one takes all: z = min(c, 1) log(d)."""
    goal, rows = lambda m: m.c * m.x + m.y, lambda m: [pyo.exp(m.x + m.y) >= m.d]
    variables = dict.fromkeys("xy", POSITIVE)
    solution = sn.solve(model({"c": 1, "d": np.e**2}, variables, "min", goal, rows, flip))
    assert sides(solution, "c") == close([2 * flip, 0])
    assert sides(solution, "d") == close([flip / np.e**2] * 2)
    assert solution.not_unique == ["x", "y"]


def test_a_ring_of_optima_has_a_kink():
    """Any point of the unit circle is optimal, and z = -|p| to first order."""
    variables = {"x": {"initialize": 2}, "y": FREE}
    goal = lambda m: (m.x**2 + m.y**2 - 1) ** 2 + m.p * m.x  # noqa: E731
    assert sides(sn.solve(model({"p": 0}, variables, "min", goal)), "p") == close([1, -1], 1e-6)


@pytest.mark.parametrize("start", [0, 3])
def test_no_derivative_is_given_without_curvature(start):
    """x is the cube root of p / 4, which has no derivative at 0."""
    variables, goal = {"x": {"initialize": start}}, lambda m: m.x**4 - m.p * m.x
    solution = sn.solve(model({"p": 0}, variables, "min", goal))
    response = solution.response(np.ones(1))
    assert np.isnan(response.variables).all()
    assert "second-order sufficiency" in response.reason
    assert at(solution, [4]).objective == close([-3])


def test_a_saddle_point_is_no_optimum():
    """IPOPT stops at once at the origin, and x = 0 stays stationary when p turns negative."""
    saddle = model({"p": 1}, XY, "max", lambda m: m.x * m.y, lambda m: [m.x**2 + m.y**2 <= m.p])
    assert sn.solve(saddle).objective == close(1 / 2)
    fork = sn.solve(model({"p": 2}, {"x": FREE}, "min", lambda m: m.x**4 + m.p * m.x**2))
    assert at(fork, [-1, -2.1, -4]).objective == close([0, -0.0025, -1])


@pytest.mark.parametrize(("small", "large"), [(1, 1e3), (1e-6, 1)])
def test_a_saddle_point_in_a_small_part_of_the_model_is_no_optimum(small, large):
    """x^4 + p x^2 has its minimum of -p^2 / 4 away from 0 once p is negative."""
    goal = lambda m: small * (m.x**4 + m.p * m.x**2) + large * (m.y - 1000) ** 2  # noqa: E731
    fork = sn.solve(model({"p": 1}, XY, "min", goal))
    assert at(fork, [1, -2, -5]).objective / small == close([0, -0.25, -4], 1e-6)


def test_a_bound_that_loses_its_price_hides_no_maximum():
    goal = lambda m: m.x**4 - m.x**2 + m.p * m.x  # noqa: E731
    solution = sn.solve(model({"p": 1}, {"x": POSITIVE}, "min", goal))
    assert at(solution, [-0.9, -1]).objective == close([0, -0.25])


@pytest.mark.parametrize("shape", [lambda x: -(x**4), lambda x: x**3, lambda x: -(x**3)])
def test_a_flat_point_is_no_optimum(shape, flip):
    """The search starts at 0, where the slope and the curvature both vanish."""
    variables = {"x": {"bounds": (-1, 1)}}
    solution = sn.solve(model({"p": 2}, variables, "min", lambda m: m.p * shape(m.x), flip=flip))
    assert (solution.objective, *sides(solution, "p")) == close([-2 * flip, -flip, -flip])


def test_an_inflection_of_an_unbounded_objective_is_refused():
    variables = {"x": {"initialize": 0.5}}
    with pytest.raises(sn.NoOptimumError, match="no optimum"):
        sn.solve(model({"p": 1}, variables, "min", lambda m: m.p * m.x**3))


def test_a_nonconvex_qp_is_solved_locally(flip):
    variables = {"x": {"bounds": lambda m: (0, m.u)}}
    solution = sn.solve(model({"u": 3}, variables, "max", lambda m: m.x**2, flip=flip))
    assert (solution.status, solution.objective) == ("locally_optimal", close(9 * flip))
    assert sides(solution, "u") == close([6 * flip] * 2)


@pytest.mark.parametrize(("money", "unit"), [(1e-9, 1), (1e9, 1), (1, 1e6), (1e4, 1e-4)])
def test_units_change_nothing(money, unit):
    variables = {name: {"bounds": (0, None), "initialize": unit} for name in "xy"}
    goal = lambda m: money * (m.x + 4 * m.y) / unit  # noqa: E731
    rows = lambda m: [m.x * m.y >= m.p * unit**2]  # noqa: E731
    solution = sn.solve(model({"p": 9}, variables, "min", goal, rows))
    assert sides(solution, "p") / money == close([2 / 3] * 2)
    assert rates(solution, "p", "x") / unit == close([1 / 3] * 2)
    assert at(solution, [7]).objective / money == close([16])


def test_the_smooth_range_ends_where_a_bound_starts_to_bind():
    m = disc()
    m.x.setub(1.1)
    end = sn.solve(m).smooth_end(np.ones(1), 1.0)
    assert end.step == close(2 * 1.1**2 - 2, 1e-6)
    assert end.event == "the upper bound of x starts to bind"


def test_the_published_example_of_sipopt(public_data):
    known = json.loads((public_data / "textbook" / "examples.json").read_text())["sipopt"]
    m = model(
        {"p1": 5, "p2": 1},
        dict.fromkeys("xyz", POSITIVE),
        "min",
        lambda m: m.x**2 + m.y**2 + m.z**2,
        # A slack nonlinear row sends this QP to IPOPT.
        lambda m: [6 * m.x + 3 * m.y + 2 * m.z == m.p1, m.p2 * m.x + m.y - m.z == 1, m.x**3 <= 9],
    )
    solution, expected = sn.solve(m), known["recomputed"]["p=(5,1)"]
    found = [sn.derivatives(solution, p, per_unit=True).variables.to_numpy() for p in ("p1", "p2")]
    assert 98 * found[0] == close(expected["dx_dp1_times_98"])
    assert found[1] == close(expected["dx_dp2"], 1e-7)
    # The second step crosses z = 0, which a linear estimate would pass.
    assert at(solution, [-0.5, -1]).objective == close([0.5, 0.556], 1e-3)


def test_a_builder_is_differentiated_through_its_builds():
    def build(budget=12.0, price=2.0, share=0.25):
        variables = {name: {"bounds": (1e-6, None)} for name in "xy"}
        goal = lambda m: m.x**share * m.y ** (1 - share)  # noqa: E731
        return model({}, variables, "max", goal, lambda m: [price * m.x + m.y <= budget])

    solution = sn.solve(build)
    assert solution.objective == close(z := 1.5**0.25 * 9**0.75)
    found = sn.indices(solution, per_unit=True)["index"].to_dict()
    assert found == close({"budget": z / 12, "price": -z / 8, "share": z * np.log(1 / 6)}, 1e-6)


def test_a_model_without_inputs_offers_its_own_numbers_alone():
    m = model({}, XY, "max", lambda m: m.x + m.y, lambda m: [m.x**2 + m.y**2 <= 2])
    found = sn.indices(sn.solve(m), entries=True, per_unit=True)["index"].to_dict()
    assert found == close({"cost[x]": 1, "cost[y]": 1, "rhs[c1]": 0.5})


def test_requirements_and_decisions_apply():
    assert sn.solve(disc(), require="x>=1.2").objective == close(1.2 + np.sqrt(0.56))
    assert sn.solve(disc(), decisions={"x": 0.5}).objective == close(0.5 + np.sqrt(1.75))


@pytest.mark.parametrize("name", sorted({*SECOND_PARTIALS} - {"positive", "abs", "floor"}))
def test_second_derivatives_equal_sympys(name):
    symbols = sympy.symbols("a b")[: 2 if name in ("multiply", "divide", "power") else 1]
    values = [1.7 if name == "acosh" else 0.6, 1.3][: len(symbols)]
    hessian = sympy.hessian(symbolic(name, *symbols), symbols).subs(zip(symbols, values))  # noqa: B905
    for i, j in zip(*np.triu_indices(len(symbols)), strict=True):
        partial = SECOND_PARTIALS[name].get((i, j), lambda *_: 0)
        assert partial(*values) == close(float(hessian[i, j]))


# Bad input


def test_a_corner_at_the_optimum_is_named_and_one_elsewhere_is_harmless():
    def solve(p):
        rows = lambda m: [m.y >= 3 * abs(m.x)]  # noqa: E731
        return sn.solve(model({"p": p}, XY, "min", lambda m: m.y + (m.x - m.p) ** 2, rows))

    assert sides(solve(5), "p") == close([3, 3])
    with pytest.raises(sn.InputError, match=r"abs in Constraint c1.*not smooth.*two inequalities"):
        solve(1)


def test_a_function_outside_its_domain_is_named():
    rows = lambda m: [pyo.log(m.x - 50) >= 0]  # noqa: E731
    with pytest.raises(sn.InputError, match=r"log in Constraint c1.*of -50.*initial values"):
        sn.solve(model({}, {"x": FREE}, "min", lambda m: m.x, rows))


def test_only_a_proof_is_called_infeasibility():
    with pytest.raises(sn.NoOptimumError, match=r"did not converge.*misses c1") as raised:
        sn.solve(disc(r=-1))
    assert "infeasib" not in str(raised.value)
    found = at(sn.solve(disc()), [-3])
    assert found.status.tolist() == [Status.ERROR]
    assert "infeasib" not in found.messages[0]

    m = disc()
    m.low, m.high = pyo.Constraint(expr=m.x >= 1), pyo.Constraint(expr=2 * m.x <= 1)
    with pytest.raises(sn.NoOptimumError, match=r"infeasible.*low and high"):
        sn.solve(m)


def test_a_slope_that_only_fades_is_no_optimum():
    with pytest.raises(sn.NoOptimumError, match="keeps improving as x moves"):
        sn.solve(model({}, {"x": POSITIVE}, "max", lambda m: pyo.sqrt(m.x)))


def test_without_casadi_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(sn.InputError, match=r"Constraint c1.*pv-sensitivity\[nonlinear\]"):
        sn.solve(disc())


def test_a_qp_does_not_import_casadi():
    code = (
        "import sys, pyomo.core as pyo, sensitivity as sn; m = pyo.ConcreteModel();"
        "m.x = pyo.Var(bounds=(1, 2)); m.cost = pyo.Objective(expr=m.x**2);"
        "sn.indices(sn.solve(m)); sys.exit('casadi' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("seed", [3, 8, 21, 36, 50])
def test_a_degenerate_lp_or_qp_has_the_same_slopes_by_either_path(seed):
    """A slack nonlinear row sends it to IPOPT. Number 36 has no interior."""
    random = np.random.default_rng(seed)
    n, k = random.integers(2, 5), random.integers(2, 6)
    a, x = random.integers(-1, 3, (k, n)), random.integers(0, 3, n)
    b = a @ x + random.integers(0, 2, k) * (random.random(k) < 0.4)
    c, q = random.integers(-2, 2, n), random.integers(0, 2, n) * (seed % 2)
    db, dc = random.integers(-1, 2, k), random.integers(-1, 2, n)
    da = random.integers(-1, 2, (k, n)) * (random.random((k, n)) < 0.3)
    m = model({"rhs": 0, "cost": 0, "entry": 0}, {}, "min", lambda m: 0)
    m.x = pyo.Var(range(n), bounds=(0, 2))
    x = np.array(list(m.x.values()))
    m.goal.expr = c @ x + m.cost * (dc @ x) + q @ x**2 / 2
    m.rows = pyo.Constraint(
        range(k), rule=lambda m, i: a[i] @ x + m.entry * (da[i] @ x) <= b[i] + db[i] * m.rhs
    )
    expected = sn.solve(m)
    m.slack = pyo.Constraint(expr=pyo.exp(m.x[0]) <= 100)
    found = sn.solve(m)
    for name in ("rhs", "cost", "entry"):
        assert sides(found, name) == close(sides(expected, name), 1e-7)
    assert at(found, [-0.6, 0.7]).objective == close(at(expected, [-0.6, 0.7]).objective, 1e-7)
