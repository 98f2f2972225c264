"""PuLP problems, against PuLP's own solves and against closed forms."""

import numpy as np
import pytest
from small_models import close

import sensitivity as sn

pulp = pytest.importorskip("pulp")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

BLEND = """
import pulp
COST = {"oats": 3.0, "hay": 2.0}
PROTEIN = {"oats": 0.5, "hay": 0.25}
NEED = 10
blend = pulp.LpProblem("blend")
kg = pulp.LpVariable.dicts("kg", COST, 0, 15)
blend += pulp.lpSum(COST[each] * kg[each] for each in COST)
blend += pulp.lpSum(PROTEIN[each] * kg[each] for each in COST) >= NEED, "protein"
blend.solve(SOLVER)
assert pulp.value(blend.objective) > 0
"""


def random_problem(seed):
    random = np.random.default_rng(seed)
    problem = pulp.LpProblem("p", random.choice([pulp.LpMinimize, pulp.LpMaximize]))
    kinds = random.choice([pulp.LpContinuous, pulp.LpInteger, pulp.LpBinary], 6)
    x = [pulp.LpVariable(f"x{j}", -3, 4.5, kind) for j, kind in enumerate(kinds)]
    free = pulp.LpVariable("free")
    problem += pulp.lpDot(random.normal(size=6).tolist(), x) + free + 7
    problem += free == x[0] - 2 * x[1] + 0.5
    for row in random.normal(size=(3, 6)).tolist():
        problem += pulp.lpDot(row, x) + 1 <= 3
        problem += pulp.lpDot(row[::-1], x) >= -2
    return problem


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_is_that_of_pulps_own_solve(seed):
    problem = random_problem(seed)
    solution = sn.solve(problem)
    assert problem.status == pulp.LpStatusNotSolved
    problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    assert solution.objective == close(pulp.value(problem.objective), 1e-7)
    assert list(solution.variables.index) == [each.name for each in problem.variables()]


@pytest.mark.parametrize("solver", ["pulp.HiGHS(msg=False)", "pulp.GLPK_CMD('/not/installed')"])
def test_a_scripts_numbers_are_ranked_with_or_without_its_solver(tmp_path, solver):
    (path := tmp_path / "blend.py").write_text(BLEND.replace("SOLVER", solver))
    solution = sn.solve(path)  # 15 kg of oats, and 10 of hay at 8 for a unit of protein
    assert (solution.objective, solution.duals["protein"]) == close((65, 8))
    assert sn.indices(solution)["index"].to_dict() == close(
        {"NEED": 0.8, "PROTEIN": -0.8, "COST": 0.65}
    )
    assert sn.solve(path, set={"COST[hay]": 1}).objective == close(52.5)


def test_a_problem_with_no_objective_is_the_same_before_and_after_its_solve():
    problem, x = pulp.LpProblem("p"), pulp.LpVariable("x", 0, 5, pulp.LpInteger)
    problem += 2 * x == 6
    before = sn.solve(problem).variables.to_dict()
    problem.solve(pulp.HiGHS(msg=False))
    assert before == sn.solve(problem).variables.to_dict() == {"x": 3}


def test_what_solvers_would_read_differently_is_refused():
    problem = pulp.LpProblem("p")
    with pytest.raises(sn.InputError, match="has no variables"):
        sn.solve(problem)
    x, y = pulp.LpVariable("a b", 0, 1), pulp.LpVariable("a-b", 0, 1)
    problem += x + y
    with pytest.raises(sn.InputError, match="share a name: a_b"):
        sn.solve(problem)
    problem.sos1["either"] = {x: 1, y: 2}
    with pytest.raises(sn.InputError, match="special ordered sets"):
        sn.solve(problem)


@pytest.mark.parametrize(("mip", "objective"), [(True, 2), (False, 1.5)])
def test_a_solver_that_relaxes_whole_numbers_is_followed(tmp_path, mip, objective):
    (tmp_path / "m.py").write_text(
        "import pulp\np = pulp.LpProblem('p')\nx = pulp.LpVariable('x', 0, 9, 'Integer')\n"
        f"p += x\np += 2 * x >= 3\np.solve(pulp.HiGHS(mip={mip}, msg=False))"
    )
    assert sn.solve(tmp_path / "m.py").objective == close(objective)
