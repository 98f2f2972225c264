"""The master problem, fed the cuts of functions that are known in closed form."""

import numpy as np
import pytest
from scipy import sparse
from small_models import close

from sensitivity.core.outcomes import Status
from sensitivity.program.layout import linear_program
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.master import Master
from sensitivity.resolve.benders.subproblem import Subproblem
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.solver.milp import Search

DEMANDS, CHANCES = np.array([1.5, 3.5, 4.5, 8.5]), np.array([0.4, 0.3, 0.2, 0.1])
NONE = np.empty(0, dtype=np.intp)
FIRST = linear_program(np.ones(1), np.zeros(1), np.full(1, 10.0), sparse.csc_array((0, 1)))


def shortage(x, **more):
    """A newsvendor pays 1 for each unit of x, and 4 for each that is missing."""
    costs, slopes = 4 * np.maximum(DEMANDS - x, 0), -4.0 * (x < DEMANDS)[:, None]
    return Valuation(np.array([float(x)]), costs, slopes, first_cost=x, **more)


def solved(valuations, criterion, groups=(0, 1, 0, 1), integers=NONE):
    master = Master(1, CHANCES, np.array(groups))
    for each in valuations:
        master.learn(each)
    for each in valuations:
        master.add_cuts(each.plan, criterion)
    return master, master.solve(FIRST, integers, criterion, 10.0, Search(0.0))


@pytest.mark.parametrize("groups", [(0, 0, 0, 0), (0, 1, 0, 1), (0, 1, 2, 3)])
@pytest.mark.parametrize(("weight", "x", "value"), [(0, 4.5, 6.1), (0.5, 8.5, 8.5), (1, 8.5, 8.5)])
def test_with_every_piece_the_master_is_exact(groups, weight, x, value):
    criterion = Criterion(CHANCES, 0.15, weight)
    _, found = solved([shortage(at) for at in (0, 2, 4, 6, 9)], criterion, groups)
    assert (found.point[0], found.objective, found.bound) == close((x, value, value))


@pytest.mark.parametrize("seed", range(6))
def test_any_cuts_give_a_lower_bound(seed):
    rng = np.random.default_rng(seed)
    criterion = Criterion(CHANCES, rng.uniform(0.05, 0.6), rng.choice([0, 0.3, 1]))
    _, found = solved([shortage(at) for at in rng.uniform(0, 10, 2)], criterion)
    assert found.bound <= min(shortage(at).objective(criterion) for at in [0, *DEMANDS]) + 1e-9


def test_integers_raise_the_bound():
    valuations = [shortage(at) for at in (0, 2, 4, 6, 9)]
    _, found = solved(valuations, Criterion(CHANCES, 1, 0), integers=np.array([0]))
    assert found.bound == close(min(4 + 4 * (0.2 * 0.5 + 0.1 * 4.5), 5 + 4 * 0.1 * 3.5))


def test_only_cuts_that_the_last_point_breaks_are_added_and_none_twice():
    criterion = Criterion(CHANCES, 1, 0)
    master, found = solved([shortage(0)], criterion)
    assert master.add_cuts(np.zeros(1), criterion) == close(4 * CHANCES @ DEMANDS)
    master.learn(shortage(2))
    master.add_cuts(np.array([2.0]), criterion, np.r_[0, 0, 99, 99, 0, 0])
    assert master.cut_count == 2
    master.add_cuts(np.array([2.0]), criterion, found.point)
    assert master.cut_count == 3  # at 2, only the group with the demand of 1.5 has a new piece


def test_distances_rule_plans_out():
    criterion = Criterion(CHANCES, 1, 0)
    at_least_7 = shortage(0, distances=[(7.0, -np.ones(1))])
    assert solved([at_least_7, shortage(6)], criterion)[1].point[0] == close(7)
    at_most_5 = shortage(6, distances=[(1.0, np.ones(1))])
    assert solved([at_least_7, at_most_5], criterion)[1].status is Status.INFEASIBLE


def test_a_linked_cut_bounds_the_sum_of_all_groups():
    linked = shortage(9, linked=(3.0, np.array([-0.5])))  # the sum is at least 7.5 - x / 2
    _, found = solved([shortage(0), linked], Criterion(CHANCES, 1, 0), groups=(0, 0, 0, 0))
    x = (4 * CHANCES @ DEMANDS - 7.5) / 3.5  # where the two cuts cross
    assert (found.point[0], found.bound) == close((x, 7.5 + x / 2))


def test_a_subproblem_gives_its_slope_and_the_distance_to_feasibility():
    """min 3 y with y >= 5 - 2 x and y <= 1."""
    lower, upper = np.array([0, 0, 5.0]), np.array([9, 1, np.inf])
    arrays = linear_program(np.array([0, 3.0]), lower, upper, sparse.csc_array([[2.0, 1.0]]))
    subproblem = Subproblem(arrays, width=1)
    answer = subproblem.solve(np.array([2.25]))
    assert (*answer.x, *answer.multipliers) == close((2.25, 0.5, -6))
    assert subproblem.solve(np.array([0.5])).status is Status.INFEASIBLE
    distance, slope = subproblem.distance(np.array([0.5]))
    assert (distance, *slope) == close((1.5, -1))
