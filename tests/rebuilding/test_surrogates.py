"""Products and polynomials, against the formulas from which the coefficients were computed."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from small_models import close

import sensitivity as sn
from sensitivity.core.batch import Batch, Move
from sensitivity.rebuilding import interpolation

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")


def solved(formulas, base):
    """Variable k is 1 and costs formula k of the inputs x0, x1, ..., so the optimum is their sum.

    A build counts as a second, as one of linopy's does.
    """

    def build(**inputs):
        x, m = np.array(list(inputs.values())), pyo.ConcreteModel()
        m.y = pyo.Var(range(len(formulas)), bounds=(1, 1))
        m.cost = pyo.Objective(expr=sum(float(f(x)) * m.y[k] for k, f in enumerate(formulas)))
        return m

    solution = sn.solve(build, inputs={f"x{j}": float(value) for j, value in enumerate(base)})
    solution.model.source.by_linopy = True
    return solution


def total(formulas, x):
    return sum(formula(x) for formula in formulas)


def gradient(formulas, x):
    """By complex steps, which have no roundoff."""
    return [total(formulas, x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))]


def random_product(random, count):
    chosen = random.choice(count, random.integers(1, 4), replace=False)
    powers = random.choice([1, -1], len(chosen))
    constant, weight = random.choice([0, 3.0]), 10 ** random.uniform(-1, 1)
    return lambda x: constant + weight * np.prod(x[chosen] ** powers)


@pytest.mark.parametrize("seed", range(6))
def test_four_builds_give_the_slopes_of_any_number_of_products(seed):
    random = np.random.default_rng(seed)
    count = random.integers(3, 40)
    base = random.uniform(0.5, 2, count) * random.choice([1, 1, -1], count)
    formulas = [random_product(random, count) for _ in range(40)]
    solution = solved(formulas, base)
    table = sn.indices(solution, per_unit=True).loc[list(solution.parameters.names)]
    assert table["index"].tolist() == close(gradient(formulas, base))
    assert solution.model.builds <= 4 + 6 * table["index"].eq(0).sum()  # and to explain a 0

    values = base * random.uniform(0.5, 1.5, (200, count))
    before = solution.model.builds
    rows = sn.study(solution, pd.DataFrame(values, columns=solution.parameters.names), jobs=1)
    assert rows["objective"].tolist() == close([total(formulas, x) for x in values])
    assert solution.model.builds - before <= 12 + 2 * (math.ceil(math.log2(count)) + 1)


@pytest.mark.parametrize(
    ("formula", "builds"),
    [
        (lambda x: 2 * x[0] + x[1] / x[2], 5),
        (lambda x: x[3] - 7 * x[5] + 0.1 * x[11], 6),
        (lambda x: x @ np.arange(1, 13), 15),
        (lambda x: x[4] * x[7] / (1 - (1 + x[7]) ** -20), 32),
    ],
)
def test_sums_take_more_builds_and_only_other_formulas_take_inputs_alone(formula, builds):
    base = np.linspace(0.5, 2, 12)
    formulas = [formula, *(lambda x, j=j: (j + 1) * x[j] for j in range(12))]
    solution = solved(formulas, base)
    table = sn.indices(solution, per_unit=True).loc[list(solution.parameters.names)]
    assert table["index"].tolist() == close(gradient(formulas, base))
    assert solution.model.builds <= builds


@pytest.mark.parametrize(
    ("formula", "left", "right"),
    [
        (lambda x: max(x[0], x[1]), 0, 1),
        (lambda x: min(x[0], 1) * x[2], 1, 0),
        (lambda x: x[0] if x[0] < 1.001 else 5, 1, 1),
        (lambda x: 1e9 + x[0] * 1e3, 1e3, 1e3),
        (lambda x: x[0] * len(range(int(x[3]) if x[3] == 1 else None)), 1, 1),
    ],
)
def test_a_kink_a_faint_term_or_a_failing_build_among_products(formula, left, right):
    solution = solved([formula, lambda x: x[1] * x[2], lambda x: x[4]], np.ones(5))
    table = sn.indices(solution, per_unit=True)
    assert table.loc["x0", ["left", "right"]].tolist() == pytest.approx([left, right], rel=1e-5)
    assert table.loc["x4", "index"] == close(1)


def test_an_input_that_starts_at_zero():
    formulas = [lambda x: x[0] * x[1], lambda x: 2 + x[0], lambda x: 1 / x[1]]
    solution = solved(formulas, [0, 4])
    assert sn.indices(solution, per_unit=True)["index"].to_dict() == close({"x0": 5, "x1": -1 / 16})
    rows = sn.study(solution, sweep={"x0": "-1:1:10", "x1": "1:9:10"}, jobs=1)
    assert rows["objective"].tolist() == close(
        [total(formulas, x) for x in rows[["x0", "x1"]].to_numpy()]
    )


def test_later_analyses_build_little_more_than_one_point_an_input():
    random, count = np.random.default_rng(0), 10
    formulas = [lambda x, j=j: (j + 1) * x[j] / x[j - 1] for j in range(count)]
    solution = solved(formulas, base := random.uniform(1, 2, count))
    checked = sn.validate(solution, samples=50, jobs=1)
    assert checked.attrs["unexplained"] == []
    moved = total(formulas, base * np.append(1.01, np.ones(count - 1)))
    assert checked.loc["x0", "finite_difference"] == close(moved - solution.objective)
    assert sn.ranges(solution, jobs=1)["smooth"].tolist() == [[None, None]] * count
    assert solution.model.builds <= 4 + 12 + count


def test_no_row_is_called_solved_unless_it_was_built():
    built, sizes = set(), np.arange(5, 20, 1 / 32)
    solution = solved([lambda x: built.add(x[0]) or 2 * x[0]], [10])
    rows = sn.study(solution, sweep={"x0": sizes}, jobs=1)
    called_solved = sizes[rows["how"] != "interpolated"]
    assert 0 < len(called_solved) < 40
    assert set(called_solved) <= built
    assert sn.ranges(solution, jobs=1).attrs["resolution"] > 0.02


def fitted(formula, low, high, most_builds=200):
    """The fit's values at random points of a box of factors, the formula's, and the builds."""
    model = solved([formula], np.ones(len(low))).model
    points = np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (20, len(low)))])
    batch = Batch(tuple(Move(np.array([j]), "scale") for j in range(len(low))), points)
    if (found := interpolation.fit(model, batch, most_builds)) is None:
        return None
    program, own = found.program, found.translated(batch)
    numbers = program.tape.evaluate(own.values(program.parameters.values))
    return numbers[program.layout.part["cost"][0]], [formula(x) for x in points], model.builds


@pytest.mark.parametrize(
    ("formula", "low", "high", "builds"),
    [
        (lambda x: 3 * x[0] - x[1], [0.5, 0.5], [2, 2], 6),
        (lambda x: x[0] ** 3 * x[1], [0.5, 0.5], [2, 2], 14),
        (lambda x: math.exp(x[0]), [0.8], [1.2], 12),
        (lambda x: 1 / x[0], [2], [3], 16),  # the base point is outside the box
    ],
)
def test_polynomials_match_a_smooth_formula_between_their_builds(formula, low, high, builds):
    found, expected, made = fitted(formula, low, high)
    assert found.tolist() == close(expected, 1e-10)
    assert made <= builds


def test_no_polynomial_is_given_for_a_kink_or_beyond_the_builds_allowed():
    assert fitted(lambda x: abs(x[0] - 1.07) + 1, [0.8], [1.2]) is None
    assert fitted(lambda x: math.exp(x[0]), [0.8], [1.2], most_builds=4) is None
