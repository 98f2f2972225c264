"""PyPSA's files and scripts, against closed forms. Each build takes a second, so there are few."""

import pytest
from framework_models import empty_network
from small_models import close

import sensitivity as sn

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

CAPPED = """
import pypsa
model = pypsa.Network(FOLDER)
limit = 0.25 * model.loads_t.p_set.sum().sum()
def cap(n, _):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= limit, name="cap")
model.optimize(extra_functionality=cap, log_to_console=False)
"""


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def town():
    """100 MWh in all, which cost 2,000 from coal, and 12,500 if coal gives only a quarter."""
    n = empty_network()
    n.set_snapshots(range(2))
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=[40.0, 60])
    n.add("Generator", ["coal", "peak"], bus="town", p_nom=100, marginal_cost=[20, 160])
    return n


def script(tmp_path, text):
    town().export_to_csv_folder(tmp_path / "town")
    (tmp_path / "run.py").write_text(text.replace("FOLDER", repr(str(tmp_path / "town"))))
    return tmp_path / "run.py"


def test_a_folder_is_a_case_and_weighted_snapshots_have_a_note(tmp_path):
    n = town()
    n.snapshot_weightings["objective"] = 3.0
    n.export_to_csv_folder(tmp_path)
    solution = sn.solve(tmp_path)
    assert solution.objective == close(6000)
    assert solution.duals.filter(like="Bus-nodal_balance").tolist() == close([3 * 20] * 2)
    assert any("marginal_price times" in note for note in solution.notes)
    series = tmp_path / "loads-p_set.csv"
    assert series in solution.case.sources
    series.write_text(series.read_text().replace(",", ";"))
    with pytest.raises(sn.InputError, match=r"loads-p_set\.csv is not separated by commas"):
        sn.load(tmp_path)


def test_a_stored_objective_that_differs_draws_a_warning(tmp_path):
    def cap(n, _):
        n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 25, name="cap")

    n = town()
    n.optimize(extra_functionality=cap, log_to_console=False)
    n.export_to_netcdf(tmp_path / "solved.nc")
    with pytest.warns(sn.SensitivityWarning, match=r"of 12,500, .* gives 2,000, .*give a script"):
        solution = sn.solve(tmp_path / "solved.nc")
    assert "12,500" in solution.notes[0]
    assert not sn.solve(solution.case, scale={"loads.p_set": 0.5}).notes


def test_a_scripts_own_solve_is_the_model_and_what_it_computes_follows_the_file(tmp_path):
    solution = sn.solve(script(tmp_path, CAPPED))
    assert solution.objective == close(12_500)
    # With the limit left behind, the peaker would serve all of the added demand, for 160.
    assert sn.indices(solution, ["loads.p_set"])["index"].tolist() == close([125], 1e-7)


def test_an_attribute_that_a_script_assigns_after_loading_still_moves(tmp_path):
    text = """
import pypsa
n = pypsa.Network(FOLDER)
n.generators.loc["coal", "marginal_cost"] = 20
n.loads_t.p_set *= 1.5
"""
    changes = {"generators.marginal_cost[coal]": 30, "loads.p_set": 10}
    solution = sn.solve(script(tmp_path, text), set=changes)
    assert solution.objective == close(600)
    assert any("after loading the network: loads.p_set." in note for note in solution.notes)


def test_a_piecewise_curve_is_an_input():
    n = town()
    n.remove("Generator", "coal")
    n.add("Generator", "gas", bus="town", p_nom=100, marginal_cost={0: 0, 0.5: 40.0, 1: 80.0})
    solution = sn.solve(n)
    found = sn.indices(solution, ["generators.marginal_cost[gas]"])["index"]
    assert [solution.objective, *found] == close([90 * 40 + 10 * 80, 44], 1e-7)
    assert "generators.marginal_cost[gas]" in solution.parameters.defaults
    dearer = sn.solve(solution.case, set={"generators.marginal_cost[gas,1]": 100})
    assert dearer.objective == close(90 * 40 + 10 * 100)
