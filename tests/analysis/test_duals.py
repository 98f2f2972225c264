"""The classical table: published values, and limits that SciPy's own solves confirm."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import vstack
from small_models import FREE, POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity.core.solution import Solution
from sensitivity.resolve import ranging

INF = np.inf


def changes(table, key):
    return {
        name: [r[f"{key}_low"] - r[key], r[f"{key}_high"] - r[key]] for name, r in table.iterrows()
    }


def test_the_table_of_jumps_tutorial():
    m = model(
        {},
        {"x": POSITIVE, "y": {"bounds": (0, 3)}, "z": {"bounds": (None, 1)}},
        *("min", lambda m: 12 * m.x + 20 * m.y - m.z),
        lambda m: [6 * m.x + 8 * m.y >= 100, 7 * m.x + 12 * m.y >= 120, m.x + m.y <= 20],
    )
    found = sn.duals(sn.solve(m))
    rows, variables = found.constraints, found.variables
    assert list(variables["value"]) == close([15, 1.25, 1])
    assert list(variables["reduced_cost"]) == close([0, 0, -1])
    assert changes(variables, "cost")["x"] == close([-1 / 3, 3])
    assert changes(rows, "rhs")["c1"] == close([-4, 20 / 7])  # printed as 2.85
    assert changes(rows, "rhs")["c3"] == close([-3.75, INF])
    assert list(rows["slack"]) == close([0, 0, 3.75])
    for side in ("dual", "left", "right"):
        assert list(rows[side]) == close([0.25, 1.5, 0])


def test_the_table_of_jumps_test_with_open_ends(flip):
    m = model(
        {},
        {"x": {"bounds": (-1, None)}, "y": POSITIVE, "z": {"bounds": (1, 1)}, "w": FREE},
        *("max", lambda m: 1.1 * m.x + m.y),
        lambda m: [m.x + m.y + m.z + m.w == 1, m.x + m.y <= 2, m.x <= 1],
        flip,
    )
    found = sn.duals(sn.solve(m))
    costs = {"x": [-0.1, INF], "y": [-1, 0.1], "z": [-INF, INF], "w": [-INF, 1]}
    for name, limits in changes(found.variables, "cost").items():
        assert sorted(flip * np.array(limits)) == close(costs[name])
    sides = {"c1": [-INF, INF], "c2": [-1, INF], "c3": [-2, 1]}
    assert changes(found.constraints, "rhs") == {name: close(each) for name, each in sides.items()}
    assert list(flip * found.constraints["dual"]) == close([0, 1, 0.1])


def optimum(arrays, k=0, step=0.0):
    """With variable k's cost moved, or past the variables, both bounds of that row."""
    count, cost = len(arrays.cost), arrays.cost.copy()
    lower, upper = arrays.lower.copy(), arrays.upper.copy()
    for moved in [cost] if k < count else [lower, upper]:
        moved[k] += step
    limits = np.append(upper[count:], -lower[count:])
    kept = np.isfinite(limits)
    matrix = vstack([arrays.matrix, -arrays.matrix], format="csr")[kept]
    tight = {f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")}
    found = linprog(cost, matrix, limits[kept], bounds=np.c_[lower, upper][:count], options=tight)
    return found.fun if found.status == 0 else np.nan


def confirm(solution, found, places):
    """The objective is on the slope's line at each limit, and has left it a little further on."""
    program, rows, variables = solution.program, found.constraints, found.variables
    arrays, sign, count = program.layout.unpack(program.coefficients), program.sign, len(variables)
    base = optimum(arrays)
    for k in places:
        row, key = (variables.iloc[k], "cost") if k < count else (rows.iloc[k - count], "rhs")
        assert row["limits"] == "exact"
        for way, end, side in ((-1, "low", "left"), (1, "high", "right")):
            # In the minimized program, whose costs are those of a maximum negated.
            turn, slope = (sign, row["value"]) if k < count else (1, sign * row[side])
            room, size = way * (row[f"{key}_{end}"] - row[key]), 1 + abs(row[key])

            def excess(step, k=k, way=way * turn, slope=slope):
                return optimum(arrays, k, way * step) - base - np.nan_to_num(slope) * way * step

            inside = 100 * size if room == INF else room * (1 - 1e-5)
            noise = 1e-9 * (1 + abs(base) + abs(np.nan_to_num(slope)) * inside)
            assert room >= 0
            assert abs(excess(inside)) <= 10 * noise, (row, side)
            if np.isnan(slope):
                assert room == 0
                assert np.isnan(excess(1e-3 * size)), (row, side)
            elif room < INF and (k >= count or room or row["unique"]):
                beyond = excess(1.05 * room + 0.01 * size)
                assert not abs(beyond) <= 1e-3 * noise, (row, side)


def degenerate_lp(seed, flip, reverse=False):
    """Small whole numbers, and rows that pass through one point, make ties of every kind."""
    random = np.random.default_rng(seed)
    matrix, point = random.integers(-1, 3, (5, 4)), random.integers(0, 3, 4)
    cost, levels, kinds = random.integers(-2, 3, 4), matrix @ point, random.integers(0, 5, 5)
    tops, names = random.integers(2, 5, 4).tolist(), ["a", "b", "c", "d"]
    order = slice(None, None, -1 if reverse else 1)

    def rows(m):
        sums = (
            sum(int(a) * m.component(n) for a, n in zip(row, names, strict=True)) for row in matrix
        )
        ends = [(0, None), (None, 0), (0, 0), (0, 2), (None, 1)]
        for total, level, kind in list(zip(sums, levels.tolist(), kinds, strict=True))[order]:
            low, high = (None if end is None else level + end for end in ends[kind])
            yield (low, total, high)

    variables = {n: {"bounds": (0, top)} for n, top in list(zip(names, tops, strict=True))[order]}
    goal = lambda m: sum(int(c) * m.component(n) for c, n in zip(cost, names, strict=True))  # noqa: E731
    return sn.solve(model({}, variables, "min", goal, rows, flip))


@pytest.mark.parametrize("seed", range(12))
def test_degenerate_limits_are_the_kinks_whatever_the_basis(seed):
    solution = degenerate_lp(seed, flip := (-1) ** seed)
    found, other = sn.duals(solution), sn.duals(degenerate_lp(seed, flip, reverse=True))
    confirm(solution, found, range(len(solution.variables) + len(solution.duals)))
    for key, one, two in (
        ("cost", found.variables, other.variables),
        ("rhs", found.constraints, other.constraints),
    ):
        first, second = (list(changes(each, key).values()) for each in (one, two[::-1]))
        assert np.ravel(first) == close(np.ravel(second))


@pytest.mark.parametrize("name", ["afiro", "recipe"])
def test_limits_of_degenerate_netlib_files(name, public_data):
    solution = sn.solve(public_data / "netlib" / f"{name}.mps")
    found = sn.duals(solution)
    count, rows = len(found.variables), found.constraints
    kinks = count + np.flatnonzero(rows["left"] != rows["right"])
    others = np.random.default_rng(0).choice(count + len(rows), 8, replace=False)
    assert len(kinks)
    confirm(solution, found, [*kinks[:6], *others])


def merit_order(flip=1, kind=None):
    """The cheap plant is just full, so more demand costs 5 and less saves 2."""
    variables = {"own": {"bounds": (0, 4)}, "bought": kind or {"bounds": (0, 6)}}
    rows = lambda m: [m.own + m.bought >= 4]  # noqa: E731
    return model({}, variables, "min", lambda m: 2 * m.own + 5 * m.bought, rows, flip)


def test_a_kink_has_two_prices_and_each_its_own_limit(flip):
    found = sn.duals(sn.solve(merit_order(flip)))
    row = found.constraints.loc["c1"]
    assert [row["left"], row["right"], row["rhs_low"], row["rhs_high"]] == [
        2 * flip,
        5 * flip,
        0,
        10,
    ]
    assert "degenerate" in " ".join(found.notes)


def test_a_held_plan_can_leave_a_side_without_a_price():
    found = sn.duals(sn.solve(merit_order(kind=WHOLE)))
    row = found.constraints.loc["c1"]
    assert [row["left"], row["right"], row["rhs_high"]] == close([2, np.nan, 4])
    assert "integer variables are held" in " ".join(found.notes)


def test_a_large_model_marks_the_limits_of_its_basis(monkeypatch):
    solution = sn.solve(merit_order())
    exact = sn.duals(solution).constraints.loc["c1"]
    monkeypatch.setattr(ranging, "_SOLVES", ranging.Budget(0))
    monkeypatch.setattr(ranging, "_LEAST_SOLVES", 0)
    found = sn.duals(solution)
    row = found.constraints.loc["c1"]
    assert row["limits"] == "basis"
    assert any("marked `basis`" in note for note in found.notes)
    known, unknown = ("left", "right") if row["rhs_low"] < 4 else ("right", "left")
    assert row[known] == exact[known]
    assert np.isnan(row[unknown])
    assert [row["rhs_low"], row["rhs_high"]] in ([0, 4], [4, 10])


def test_a_quadratic_program_gives_the_limits_of_its_active_set():
    """With x = y = b / 2 the price is b, until y reaches 3."""
    variables, rows = {"x": POSITIVE, "y": {"bounds": (0, 3)}}, lambda m: [m.x + m.y >= 4]
    found = sn.duals(sn.solve(model({}, variables, "min", lambda m: m.x**2 + m.y**2, rows)))
    row = found.constraints.loc["c1"]
    assert list(row[["left", "right", "rhs_low", "rhs_high"]]) == close([4, 4, 0, 6])
    assert list(found.variables.loc["x", ["cost_low", "cost_high"]]) == close([-8, 4])
    assert row["limits"] == "basis"


def test_any_solution_gives_the_prices_that_are_unique():
    found = Solution.ranging(sn.solve(merit_order()), np.arange(2), np.arange(1)).constraints
    assert found.loc["c1", "dual"] in (2, 5)
    assert found[["left", "rhs_low"]].isna().all(axis=None)
    assert list(found["limits"]) == ["unknown"]


def test_outputs_pick_rows_and_mistakes_are_explained():
    solution = sn.solve(merit_order())
    found = sn.duals(solution, outputs=["bought", "dual:c1"])
    assert [*found.variables.index, *found.constraints.index] == ["bought", "c1"]
    with pytest.raises(sn.InputError, match="Did you mean 'bought'"):
        sn.duals(solution, outputs="bougth")
    with pytest.raises(sn.InputError, match="cash-flow model"):
        sn.duals(sn.solve("yanbu"))
