"""The shared tree's certificates and presolve, against the vertices of tiny programs."""

import itertools

import numpy as np
import pytest

from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Layout, Pattern
from sensitivity.resolve.tree.certificates import Basis, Reference
from sensitivity.resolve.tree.parametric import ParametricProgram
from sensitivity.resolve.tree.presolve import presolve
from sensitivity.solver.nodes import NodeSolver

INF, NONE = np.inf, np.empty(0, np.intp)
NO_BRANCH = np.empty(0), np.empty(0)


def parametric(cost, lower, upper, matrix, integers=NONE):
    """Each array has the points as its last axis."""
    columns, rows = np.nonzero(matrix.any(axis=2).T)
    flat = Pattern(NONE, NONE, (len(cost), len(cost)))
    layout = Layout(Pattern(rows, columns, matrix.shape[:2]), flat, np.array(integers, np.intp))
    numbers = np.vstack([np.zeros(cost.shape[1]), cost, lower, upper, matrix[rows, columns]])
    moves = (numbers != numbers[:, :1]).any(axis=1)
    table, row_of = np.unique(numbers[moves], axis=0, return_inverse=True)
    slots = np.full(len(numbers), -1)
    slots[moves] = row_of.ravel()
    return ParametricProgram(layout, numbers[:, 0].copy(), slots, table)


def is_feasible(arrays, x):
    levels = arrays.activities(x)
    return ((levels >= arrays.lower - 1e-8) & (levels <= arrays.upper + 1e-8)).all()


def best_vertex(arrays):
    """The minimum and its x, from every choice of active bounds."""
    normals, best = np.tile(arrays.normals.toarray(), (2, 1)), (INF, None)
    limits = np.concatenate(
        [arrays.lower, np.where(arrays.lower < arrays.upper, arrays.upper, INF)]
    )
    for active in itertools.combinations(np.flatnonzero(np.isfinite(limits)), len(arrays.cost)):
        if abs(np.linalg.det(normals[[*active]])) > 1e-9:
            x = np.linalg.solve(normals[[*active]], limits[[*active]])
            if arrays.objective(x) < best[0] and is_feasible(arrays, x):
                best = arrays.objective(x), x
    return best


def covering(random, spreads, need=4.0):
    """min c x with A x >= b and 0 <= x <= 3, in which c, A and b all move."""

    def moving(base):
        return base[..., None] * np.exp(spreads * random.normal(size=(*base.shape, len(spreads))))

    nothing = np.zeros((3, len(spreads)))
    lower = np.vstack([nothing, moving(np.full(2, need))])
    upper = np.vstack([nothing + 3, nothing[:2] + INF])
    cost, matrix = moving(random.uniform(1, 3, 3)), moving(random.uniform(0.5, 2, (2, 3)))
    return parametric(cost, lower, upper, matrix)


def basis_at_first_point(program):
    reference, solver = Reference(program, NONE, 0), NodeSolver(NONE, program.layout.column_count)
    solver.load(reference.arrays)
    return Basis(reference, solver.solve(*NO_BRANCH, None, INF))


@pytest.mark.parametrize("seed", range(5))
def test_one_basis_brackets_every_minimum_and_meets_those_nearby(seed):
    program = covering(np.random.default_rng(seed), np.repeat([0, 1e-4, 0.5], [1, 4, 15]))
    basis, points = basis_at_first_point(program), np.arange(20)
    minima = np.array([best_vertex(program.at(point))[0] for point in points])
    bounds = basis.bounds(points, *NO_BRANCH)
    ((_, values, feasible, x),) = basis.solutions(points, *NO_BRANCH)
    assert (bounds <= minima + 1e-9).all()
    assert (bounds < minima - 1e-3).any()  # or the basis would be optimal everywhere
    assert all(is_feasible(program.at(point), x[:, point]) for point in points[feasible])
    assert (values >= minima - 1e-9)[feasible].all()
    assert feasible[:5].all()
    assert bounds[:5] == pytest.approx(minima[:5], rel=1e-11)
    assert values[:5] == pytest.approx(minima[:5], rel=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_a_ray_rules_out_only_points_without_a_solution(seed):
    program = covering(np.random.default_rng(seed), np.repeat([0, 1e-4, 0.8], [1, 4, 35]), need=18)
    basis, points = basis_at_first_point(program), np.arange(40)
    infeasible = np.array([best_vertex(program.at(point))[0] == INF for point in points])
    ruled_out = basis.bounds(points, *NO_BRANCH) == INF
    assert basis.vertex.status is Status.INFEASIBLE
    assert ruled_out[:5].all()
    assert infeasible[ruled_out].all()
    assert not infeasible.all()


def sites(random, alike):
    """Columns: blocks z, capacity k = U z, and two outputs below their own multiples of z."""
    size, sun, shade, price = random.uniform(1, 2, (4, 3))
    zero, one = np.zeros(3), np.ones(3)
    cost = np.array([zero, 0.3 * one, -price, -price if alike else -2 * price])
    matrix = np.array(
        [
            [-size, one, zero, zero],
            [-sun, zero, one, zero],
            [-shade, zero, zero, one],
            [zero, zero, one, one],
        ]
    )
    lower = np.outer([0, 0, 0, 0, 0, -INF, -INF, -INF], one)
    upper = np.outer([3, INF, INF, INF, 0, 0, 0, 5], one)
    return parametric(cost, lower, upper, matrix, [0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("alike", "columns_left"), [(True, 2), (False, 3)])
def test_presolve_keeps_every_plans_value_and_restores_its_solution(seed, alike, columns_left):
    program = sites(np.random.default_rng(seed), alike)
    smaller, reductions = presolve(program)
    assert smaller.layout.column_count == columns_left
    for point, blocks in itertools.product(range(3), np.arange(4.0)):
        whole = program.at(point).holding(program.layout.integers, np.array([blocks]))
        reduced = smaller.at(point).holding(smaller.layout.integers, np.array([blocks]))
        value, x = best_vertex(reduced)
        x = x[:, None]
        for reduction in reversed(reductions):
            x = reduction.restore(x, np.array([point]))
        assert value == pytest.approx(best_vertex(whole)[0], abs=1e-12)
        assert whole.objective(x[:, 0]) == pytest.approx(value, abs=1e-12)
        assert is_feasible(whole, x[:, 0])
