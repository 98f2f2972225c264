"""MATPOWER files, against PGLib's published costs and against PYPOWER."""

import re
from pathlib import Path

import numpy as np
import pytest
from small_models import close

import sensitivity as sn
from sensitivity.core.batch import Batch, Move
from sensitivity.core.outcomes import SolveOptions

VALLEY = Path(__file__).with_name("valley.m")
# The AC costs of PGLib-OPF v23.07, in $/h. `make sweep` takes the larger cases too.
PUBLISHED = {"3_lmbd": 5.8126e3, "5_pjm": 1.7552e4, "14_ieee": 2.1781e3, "24_ieee_rts": 6.3352e4}


def by_pypower(path, kind):
    pytest.importorskip("pypower")
    from benchmarks.power_flow import by_pypower

    return by_pypower(path, kind)


def prices(solution):
    return solution.duals[solution.duals.index.str.startswith("balance[")].to_numpy()


def edited(tmp_path, *changes):
    text = VALLEY.read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "edited.m").write_text(text)
    return tmp_path / "edited.m"


@pytest.fixture(scope="module")
def valley():
    return sn.solve(VALLEY)


@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_every_feature_is_read_as_pypower_reads_it(kind):
    solution, (cost, expected) = sn.solve(VALLEY, model=kind), by_pypower(VALLEY, kind)
    assert solution.status == {"ac": "locally_optimal", "dc": "optimal"}[kind]
    assert (solution.objective, prices(solution)) == (close(cost, 1e-7), close(expected, 1e-5))
    assert np.ptp(expected) > 1  # a line is full


@pytest.mark.parametrize("name", PUBLISHED)
def test_pglib(public_data, name):
    path = public_data / "pglib" / f"pglib_opf_case{name}.m"
    for kind in ("dc", "ac"):
        solution = sn.solve(path, model=kind)
        assert prices(solution) == close(by_pypower(path, kind)[1], 1e-4)
    assert solution.objective == close(PUBLISHED[name], 5e-5)


@pytest.mark.parametrize(
    ("name", "step"), [("demand[3]", 0.01), ("reactance[2]", 1e-5), ("line_limit[2]", 0.01)]
)
def test_derivatives_equal_central_differences_of_fresh_solves(valley, name, step):
    value = valley.parameters.values[valley.parameters.names.index(name)]
    low, high = (sn.solve(valley.case, set={name: value + each}) for each in (-step, step))
    found = sn.derivatives(valley, name, per_unit=True)
    assert found.objective == close((high.objective - low.objective) / (2 * step), 1e-6)
    assert prices(found) == close((prices(high) - prices(low)) / (2 * step), 1e-5)


def test_a_batch_equals_fresh_solves_across_active_sets(valley):
    factors = np.array([0.5, 0.8, 0.95, 1.1, 1.25, 1.4])
    batch = Batch((Move(valley.parameters.positions["demand"], "scale"),), factors[:, None])
    found = valley.evaluate(batch, SolveOptions(jobs=1), ["dual:balance[3]"])
    fresh = [sn.solve(valley.case, scale={"demand": each}) for each in factors]
    assert len({tuple(each.binding.index) for each in fresh}) >= 3
    assert found.objective == close([each.objective for each in fresh])
    assert found.outputs["dual:balance[3]"] == close([e.duals["balance[3]"] for e in fresh], 1e-8)


def test_the_inputs_are_what_is_in_service(valley):
    labels = {each.name: [int(k) for (k,) in each.labels] for each in valley.parameters.families}
    assert labels["max_output"] == [1, 2, 3]
    assert labels["linear_cost"] == [1, 2]
    assert labels["line_limit"] == [2, 3, 4, 5]
    assert labels["reactance"] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "changes",
    [
        ("\n", "\r\n"),
        ("mpc", "grid"),
        ("mpc.baseMVA", 'mpc.source = "a survey";\nmpc.baseMVA'),
        ("1 3   0  0", "1, 3, ... the row goes on\n 0, 0.0e0,"),
        (";  %", "  %"),
        ("mpc.baseMVA", "%{\nmpc.A = [1];\n%}\nmpc.bus_name = {'50% } a'; 'b'};\nmpc.baseMVA"),
        ("mpc.baseMVA", "mpc.dcline = [1 2 0 10];\nmpc.baseMVA"),
        ("1 3   0  0", "9 4 0 0 0 0 1 1 0 230 1 1.1 0.9;\n1 3 0 0"),
    ],
)
def test_other_spellings_give_the_same_cost(tmp_path, changes):
    cost = sn.solve(VALLEY, model="dc").objective
    assert sn.solve(edited(tmp_path, *changes), model="dc").objective == close(cost)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen =", "mpc.bus(:, 3) = 0;\nmpc.gen =", "line 17: 'mpc.bus(:, 3) = 0;' is not"),
        ("= 100;", "= 100 * 2;", "line 5"),
        ("3 2 170", "3 2 2*85", "bus, line 11: '2*85' is not a number"),
        ("3 2 170", "3 2 NaN", "Pd is nan"),
        ("3 2 170", "3 2", "line 11: the row has 12 numbers"),
        ("4 1  60", "3 1  60", "row 4 needs a whole number that no other bus has"),
        ("4 5 0.002", "4 7 0.002", "row 5 names a bus that is not"),
        ("0.002 0.05", "0 0", "row 5 has no reactance"),
        ("mpc.gen =", "mpc.dcline = [1 2 1 10];\nmpc.gen =", "DC lines are not modelled"),
        ("mpc.gen =", "mpc.reserves.req = 25;\nmpc.gen =", "reserves.req, line 17: it is not"),
        ("mpc.gen =", "mpc.softlims.VMAX.hl_mod = 'remove';\nmpc.gen =", "hl_mod, line 17: it is"),
        ("mpc.gen =", "old.baseMVA = 10;\nmpc.gen =", "baseMVA, line 17: two variables"),
        ("1 120  0;", "1 0 -30;", "row 3 is a dispatchable load"),
        ("3300", "5000", "not convex"),
        ("mpc.gencost", "mpc.bus_name", "has no gencost"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(sn.InputError, match=re.escape(message)):
        sn.load(edited(tmp_path, old, new))
