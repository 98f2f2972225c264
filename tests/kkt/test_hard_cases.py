"""Models on which a solver's duals mislead. Every answer here was worked out by algebra."""

import numpy as np
import pyomo.environ as pyo
import pytest
from small_models import BINARY, FREE, POSITIVE, WHOLE, close, model, sides

import sensitivity as sn

NAN, XY, BOX = np.nan, {"x": POSITIVE, "y": POSITIVE}, {"bounds": (0, 10)}

# Each is a model, its optimum, and the left and right slopes of some inputs.
CASES = {
    "a MILP has duals": (
        ({"c": 2, "D": 3}, {"x": FREE, "y": BINARY}, "min", lambda m: m.c * m.x + 10 * m.y),
        lambda m: [m.x >= m.D, m.x <= 8 * m.y],
        (16, {"D": (2, 2), "c": (3, 3)}),
    ),
    "a concave objective": (
        ({"p": 3}, {"x": FREE}, "max", lambda m: m.p * m.x - m.x**2),
        lambda m: [],
        (2.25, {"p": (1.5, 1.5)}),
    ),
    "a parameter in a bound": (
        ({"u": 4}, {"x": lambda m: {"bounds": (0, m.u)}}, "max", lambda m: 3 * m.x),
        lambda m: [],
        (12, {"u": (3, 3)}),
    ),
    "the low side of a ranged row": (
        ({"lo": 1, "hi": 4}, XY, "min", lambda m: m.x + 2 * m.y),
        lambda m: [(m.lo, m.x + m.y, m.hi)],
        (1, {"lo": (1, 1), "hi": (0, 0)}),
    ),
    "the high side of a ranged row": (
        ({"lo": 1, "hi": 4}, XY, "max", lambda m: m.x + 2 * m.y),
        lambda m: [(m.lo, m.x + m.y, m.hi)],
        (8, {"lo": (0, 0), "hi": (2, 2)}),
    ),
    "a ranged row with no width": (
        ({"lo": 4, "hi": 4}, XY, "max", lambda m: m.x + 2 * m.y),
        lambda m: [(m.lo, m.x + m.y, m.hi)],
        (8, {"lo": (0, NAN), "hi": (NAN, 2)}),
    ),
    "duals that are not unique": (
        ({"a": 1, "b": 1}, {"x": FREE}, "max", lambda m: m.x),
        lambda m: [m.x <= m.a, m.x <= m.b],
        (1, {"a": (1, 0), "b": (1, 0)}),
    ),
    "an optimum that is not unique": (
        ({"a": 1, "b": 1}, XY, "max", lambda m: m.a * m.x + m.b * m.y),
        lambda m: [m.x + m.y <= 1],
        (1, {"a": (0, 1), "b": (0, 1)}),
    ),
    "a neighbouring basis that is singular at the point": (
        ({"a": 1}, XY, "max", lambda m: 2 * m.x + 2 * m.y),
        lambda m: [m.a * m.x + m.y <= 2, m.x + m.a * m.y <= 2],
        (4, {"a": (-2, -2)}),
    ),
    "a coefficient that starts at zero": (
        ({"a": 0}, {"x": FREE, "y": FREE}, "max", lambda m: m.x),
        lambda m: [m.x + m.a * m.y <= 4, m.y >= 2, m.y <= 2],
        (4, {"a": (-2, -2)}),
    ),
    "products of parameters, and a constant": (
        (
            {"p": 6, "q": 3},
            {"x": BOX, "y": BOX, "w": BOX},
            "min",
            lambda m: m.p * m.x + m.q * m.y**2 + m.p * m.q,
        ),
        lambda m: [m.x + m.y == m.p, m.y + m.w == m.q],
        (51, {"p": (14, 14), "q": (7, 7)}),
    ),
    "a held plan that is infeasible on one side": (
        ({"B": 6}, {"n": WHOLE}, "max", lambda m: 5 * m.n),
        lambda m: [2 * m.n <= m.B],
        (15, {"B": (NAN, 0)}),
    ),
    "an unused free variable": (
        ({"p": 2}, {"x": FREE, "y": FREE}, "min", lambda m: m.x),
        lambda m: [m.x >= m.p],
        (2, {"p": (1, 1)}),
    ),
    "a corner in a coefficient": (
        ({"p": 0}, {"x": FREE}, "min", lambda m: m.x),
        lambda m: [m.x >= 1 + abs(m.p)],
        (1, {"p": (-1, 1)}),
    ),
    "an objective that jumps": (
        ({"a": 0}, {"x": {"bounds": (0, 1)}}, "max", lambda m: m.x),
        lambda m: [m.a * m.x <= 0],
        (1, {"a": (0, NAN)}),
    ),
    "a QP that is only just bound": (
        ({"b": 1}, {"x": FREE}, "min", lambda m: (m.x - 1) ** 2),
        lambda m: [m.x >= m.b],
        (0, {"b": (0, 0)}),
    ),
    "a QP with a flat direction": (
        ({"b": 3}, XY, "min", lambda m: (m.x + m.y) ** 2),
        lambda m: [m.x + m.y >= m.b],
        (9, {"b": (6, 6)}),
    ),
}


def solved(name, flip):
    definition, rows, _ = CASES[name]
    return sn.solve(model(*definition, rows, flip))


@pytest.mark.parametrize("name", CASES)
def test_optimum_and_slopes(name, flip):
    solution, (objective, slopes) = solved(name, flip), CASES[name][2]
    assert solution.objective == close(flip * objective)
    for parameter, (left, right) in slopes.items():
        row = sn.indices(solution, [parameter], per_unit=True).iloc[0]
        assert [row["left"], row["right"]] == close([flip * left, flip * right])
        assert row["index"] == close(flip * left if left == right else NAN)
        assert bool(row["reason"]) == (left != right)


@pytest.mark.parametrize("name", CASES)
def test_every_mismatch_has_a_cause(name, flip):
    table = sn.validate(solved(name, flip), per_unit=True, samples=10, jobs=1)
    assert table.attrs["unexplained"] == []


def test_a_variable_moves_the_same_way_in_either_sense(flip):
    found = sn.derivatives(solved("a concave objective", flip), "p", per_unit=True)
    assert found.variables["x"] == close(0.5)


def test_two_limits_moved_as_one_family_have_no_kink(flip):
    m = model({}, {"x": FREE}, "max", lambda m: m.x, flip=flip)
    m.limit = pyo.Param(["a", "b"], initialize=1, mutable=True)
    m.row = pyo.Constraint(["a", "b"], rule=lambda m, i: m.x <= m.limit[i])
    solution = sn.solve(m)
    assert sides(solution, "limit") == close([flip, flip])
    assert sides(solution, m.limit["a"]) == close([flip, 0])
    assert solution.not_unique == ["row[a]", "row[b]"]


def test_variables_that_are_not_unique_are_flagged(flip):
    found = sn.derivatives(solved("an optimum that is not unique", flip), "a", per_unit=True)
    assert found.not_unique == ["x", "y"]
    assert np.isnan(found.objective)
    assert np.isnan(found.variables).all()  # each jumps, though it is still on both sides
    assert [found.left.duals["c1"], found.right.duals["c1"]] == close([0, flip])


def test_a_qp_has_a_dual_with_a_derivative(flip):
    m = model({"b": 3}, {"x": FREE, "y": FREE}, "min", lambda m: m.x**2 + m.y**2, flip=flip)
    m.row = pyo.Constraint(expr=m.x + m.y >= m.b)
    solution = sn.solve(m)
    found = sn.derivatives(solution, "b", per_unit=True)
    assert solution.duals["row"] == close(3 * flip)
    assert [found.variables["x"], found.duals["row"]] == close([0.5, flip])
    assert found.not_unique == []


def test_a_weakly_active_row_gives_the_variable_a_kink(flip):
    found = sn.derivatives(solved("a QP that is only just bound", flip), "b", per_unit=True)
    assert [found.left.variables["x"], found.right.variables["x"]] == close([0, 1])
    assert np.isnan(found.variables["x"])


def test_a_slack_row_has_a_range_with_one_end(flip):
    m = model(
        *({"b": 20}, XY, "max", lambda m: 2 * m.x + 5 * m.y),
        lambda m: [m.x + m.y <= 6, 2 * m.x + m.y <= m.b],
        flip,
    )
    solution = sn.solve(m)
    assert sides(solution, "b") == close([0, 0])
    assert sn.ranges(solution, "b", span=0.8).loc["b", "smooth"] == [close(0.3, 1e-7), None]


def test_a_plan_at_its_limit_has_a_range_from_the_base_value(flip):
    solution = solved("a held plan that is infeasible on one side", flip)
    assert "infeasible with the plan held" in sn.indices(solution).loc["B", "reason"]
    assert sn.ranges(solution, span=0.5).loc["B", "plan"] == [1, close(4 / 3, 1e-6)]


def test_tied_plans_are_said_to_be(flip):
    m = model(
        *({"a": 1, "b": 1}, {"y": BINARY, "w": BINARY}, "max", lambda m: m.a * m.y + m.b * m.w),
        lambda m: [m.y + m.w <= 1],
        flip,
    )
    solution = sn.solve(m)
    table = sn.ranges(solution, "a")
    assert table.loc["a", "plan"] == ([1, None] if solution.plan["y"] else [None, 1])
    assert "tied" in " ".join(table.attrs["notes"])


def test_an_unused_variable_with_crossed_bounds_is_named(flip):
    variables = {"x": FREE, "y": {"bounds": (5, 3)}}
    m = model({"p": 2}, variables, "min", lambda m: m.x, lambda m: [m.x >= m.p], flip)
    with pytest.raises(sn.NoOptimumError, match=r"infeasible.*bound of y"):
        sn.solve(m)


@pytest.mark.parametrize("big", [1e6, 1e8, 1e10])
def test_a_big_m_cannot_leak(big, flip):
    m = model(
        *({"D": 0.01}, {"x": POSITIVE, "z": POSITIVE, "y": BINARY}, "min"),
        lambda m: m.x + 100 * m.y + 500 * m.z,
        lambda m: [m.x + m.z >= m.D, m.x <= big * m.y],
        flip,
    )
    solution = sn.solve(m)
    assert solution.plan == {"y": 0}
    assert solution.objective == close(5 * flip)
    assert sides(solution, "D") == close([500 * flip] * 2)


def test_each_solution_answers_for_the_model_as_it_was(flip):
    m = model(*CASES["a MILP has duals"][0], CASES["a MILP has duals"][1], flip)
    first = sn.solve(m)
    m.c = 5
    m.x.fix(4)
    second = sn.solve(m)
    m.D = 100
    assert [first.objective, second.objective] == close([16 * flip, 30 * flip])
    assert sides(first, "D") == close([2 * flip] * 2)
    assert sides(second, "x") == close([5 * flip] * 2)
    assert sn.study(first, sweep={"D": [4]})["objective"].iloc[0] == close(18 * flip)
    assert (m.y.value, m.y.fixed, m.y.is_binary(), m.D.value) == (None, False, True, 100)


def test_an_immutable_param_is_named_with_the_remedy(flip):
    m = model({}, {"x": FREE}, "min", lambda m: m.x, flip=flip)
    m.need = pyo.Param(initialize=3)
    m.row = pyo.Constraint(expr=m.x >= m.need)
    for selectors in (None, "need"):
        with pytest.raises(sn.InputError, match=r"need.*mutable=True"):
            sn.indices(sn.solve(m), selectors)


@pytest.mark.parametrize(
    ("variables", "objective", "rows", "message"),
    [
        ({"x": FREE, "y": WHOLE}, lambda m: m.x, lambda m: [m.x * m.y >= 1], "c1 mult.* y must"),
        ({"x": FREE, "y": WHOLE}, lambda m: m.y, lambda m: [pyo.exp(m.x) >= m.y], "c1 has a var"),
        ({"x": FREE, "y": WHOLE}, lambda m: m.x**2 + m.y, lambda m: [], "goal is quadratic and y"),
    ],
)
def test_an_unsupported_model_is_refused_by_name(variables, objective, rows, message, flip):
    with pytest.raises(sn.InputError, match=message):
        sn.solve(model({}, variables, "min", objective, rows, flip))


def test_there_must_be_exactly_one_objective(flip):
    m = model({}, XY, "min", lambda m: m.x, flip=flip)
    m.other = pyo.Objective(expr=m.y)
    with pytest.raises(sn.InputError, match="goal and other"):
        sn.solve(m)
    m.goal.deactivate()
    m.other.deactivate()
    with pytest.raises(sn.InputError, match="no active objective"):
        sn.solve(m)


@pytest.mark.parametrize("kind", [POSITIVE, WHOLE])
def test_only_the_conflicting_constraints_are_named(kind, flip):
    m = model(
        *({}, {"x": kind, "y": POSITIVE}, "min", lambda m: m.x),
        lambda m: [m.x + m.y <= 1, m.x - m.y <= 50, m.x + m.y >= 2],
        flip,
    )
    with pytest.raises(sn.NoOptimumError, match=r"cannot all hold: c1 and c3\."):
        sn.solve(m)


def test_a_conflict_that_only_whole_numbers_cause_says_so(flip):
    rows = lambda m: [2 * m.x + 2 * m.y == 3, m.x <= 9]  # noqa: E731
    with pytest.raises(sn.NoOptimumError, match=r"whole-number values: c1\."):
        sn.solve(model({}, {"x": WHOLE, "y": WHOLE}, "min", lambda m: m.x, rows, flip))


@pytest.mark.parametrize("kind", [POSITIVE, WHOLE])
def test_an_unbounded_model_says_so(kind, flip):
    m = model({}, {"x": kind, "y": POSITIVE}, "max", lambda m: m.x, lambda m: [m.x <= m.y], flip)
    with pytest.raises(sn.NoOptimumError, match="unbounded"):
        sn.solve(m)
