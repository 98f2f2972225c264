"""Every analysis serves a nonlinear script. Its optimum is known: 2 sqrt(price * need)."""

import numpy as np
import pandas as pd
import pytest
import sympy
from small_models import FREE, POSITIVE, close, model

import sensitivity as sn

SCRIPT = """
import pyomo.environ as pyo

NEED = 9.0
m = pyo.ConcreteModel()
m.price = pyo.Param(initialize=4.0, mutable=True)
m.x = pyo.Var(bounds=(0.1, 7), initialize=1)
m.y = pyo.Var(bounds=(0.1, None), initialize=1)
m.output = pyo.Constraint(expr=m.x * m.y >= NEED)
m.spare = pyo.Constraint(expr=m.y <= 40)
m.cost = pyo.Objective(expr=m.x + m.price * m.y)
pyo.SolverFactory("ipopt").solve(m)
"""


@pytest.fixture(scope="module")
def solution(tmp_path_factory):
    path = tmp_path_factory.mktemp("script") / "plant.py"
    path.write_text(SCRIPT)
    return sn.solve(path)


def test_indices(solution):
    assert sn.indices(solution)["index"].to_dict() == close({"price": 0.06, "NEED": 0.06}, 1e-7)


def test_u_and_s(solution):
    system = sn.kkt_system(solution, ["price"])
    expected = {"x": 3 / 4, "y": -3 / 16, "dual:output": 1 / 12, "objective": 1.5}
    assert system.solve()["price"].to_dict() == close(expected)
    assert max(system.residuals.values()) < 1e-12
    at = {"x": 6, "y": 1.5, "dual:output": 2 / 3, "price": 4}
    at = {sympy.Symbol(name, real=True): value for name, value in at.items()}
    for numeric, symbolic in zip((system.U, system.S), system.symbolic(), strict=True):
        assert numeric.toarray() == close(np.array(symbolic.subs(at), dtype=float))


def test_u_is_regular_where_the_optimum_and_its_prices_are_not_unique(flip):
    rows = lambda m: [(m.x + m.y) ** 3 >= m.p, 2 * (m.x + m.y) ** 3 >= 2 * m.p]  # noqa: E731
    m = model({"p": 8}, dict.fromkeys("xy", POSITIVE), "min", lambda m: m.x + m.y, rows, flip)
    system = sn.kkt_system(sn.solve(m))
    with pytest.warns(sn.SensitivityWarning, match="degenerate"):
        assert system.gradient()["p"] == close(flip / 12)


def test_duals(solution):
    """x = sqrt(4 NEED / cost) reaches 7, or falls to 0.1 further than is searched."""
    table = sn.duals(solution)
    output, spare = (table.constraints.loc[name] for name in ("output", "spare"))
    assert output[["activity", "slack", "left", "right"]].tolist() == close([9, 0, 2 / 3, 2 / 3])
    assert output[["rhs_low", "rhs_high"]].tolist() == close([0.04, 12.25], 1e-5)
    assert spare[["slack", "rhs_low", "rhs_high"]].tolist() == close([38.5, 1.5, np.inf])
    assert table.variables.loc["x", ["cost_low", "cost_high"]].tolist() == close(
        [36 / 49, np.nan], 1e-5
    )


def test_a_study_continues_from_its_journal(solution, tmp_path):
    scenarios = pd.DataFrame({"price": [3.0, 5, 4], "NEED": [8.0, 9, 400]})
    first, again = (sn.study(solution, scenarios, out=tmp_path / "a.csv", jobs=1) for _ in "12")
    assert first["objective"].tolist() == close([2 * np.sqrt(24), 2 * np.sqrt(45), np.nan])
    assert first["status"].tolist() == ["locally_optimal", "locally_optimal", "error"]
    pd.testing.assert_frame_equal(first, again)


def test_seek(solution):
    assert sn.seek(solution, "price", target=13.2).factor == close(1.21, 1e-6)


def test_validate_finds_a_better_optimum_from_another_start(flip):
    def checked(start):
        variables = {"x": FREE | {"initialize": start}}
        m = model({"p": 1}, variables, "min", lambda m: (m.x**2 - 4) ** 2 + m.p * m.x, flip=flip)
        solution = sn.solve(m)
        return solution.objective, sn.validate(solution, samples=20, jobs=1).attrs

    best, found = checked(-2)
    assert (found["starts"]["better"], found["unexplained"]) == (None, [])
    with pytest.warns(sn.SensitivityWarning, match="to a better one"):
        assert checked(2)[1]["starts"]["better"] == close(best)


@pytest.mark.parametrize(
    "analysis", [sn.alternatives, lambda s: sn.risk(s, sigma="1%", commit="x")]
)
def test_what_needs_a_linear_model_says_so(solution, analysis):
    with pytest.raises(sn.InputError, match="nonlinear"):
        analysis(solution)
