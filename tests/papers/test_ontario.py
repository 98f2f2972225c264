"""The Ontario case against Das et al. Its inputs were fitted to the NPV and the indices, so this
shows that the model is the paper's. The re-solves are the independent check."""

import numpy as np
import pandas as pd
import pytest

import sensitivity as sn

BRUCE = "pv_capacity_factor[Bruce]"
TABLE_I = pd.DataFrame.from_dict(
    {
        "fit": (9733465, 9733464, 9706000),
        "discount_rate": (-8946481, -8882920, 8943838),
        BRUCE: (7351319, 7351315, 7442591),
        "total_budget": (6290000, 6114413, 6215678),
        "unit_cost": (-5543933, -5543933, 5546823),
        "om_cost": (-2382150, -2360953, 2382665),
        "labour_cost": (-729100, -729100, 729150),
        "land_cost": (-280302, -280302, 280497),
        "transport_cost": (-22421, -22421, 22115),
    },
    orient="index",
    columns=["index", "finite_difference", "monte_carlo"],
)


def test_the_solver_chooses_the_papers_plan(ontario):
    built = ontario.variables.filter(like="new_capacity")
    years = {2012: 35, 2013: 35, 2014: 35, 2015: 25}
    assert built[built > 0].to_dict() == {f"new_capacity[{y},Bruce]": v for y, v in years.items()}
    assert ontario.objective == pytest.approx(706.54e6, abs=0.005e6)
    assert ontario.duals["total_budget_limit"] == pytest.approx(1.258, abs=5e-4)


def test_indices_are_ranked_as_in_table_i(ontario):
    table = sn.indices(ontario)
    assert list(table.index) == list(TABLE_I.index)
    assert list(table["index"]) == pytest.approx(list(TABLE_I["index"]), rel=1e-4)


@pytest.mark.slow
def test_re_solves_match_table_i(ontario):
    table = sn.validate(ontario)
    printed = list(TABLE_I["finite_difference"])
    assert list(table["finite_difference"]) == pytest.approx(printed, rel=1e-4)
    # Two independent estimates of an sd from 2000 samples differ by 2.2%, to one standard error.
    assert list(table["monte_carlo"]) == pytest.approx(list(TABLE_I["monte_carlo"]), rel=3 * 0.022)
    assert table.attrs["unexplained"] == []
    assert table["failed"].sum() == 0
    assert table.loc["discount_rate", "reason"].startswith("curvature")
    assert table.loc["total_budget", "reason"].startswith("kink within the step")


def test_every_family_and_entry_has_an_index(ontario):
    families, entries = sn.indices(ontario, all=True), sn.indices(ontario, entries=True)
    totals = entries["index"].groupby(lambda name: name.partition("[")[0]).sum(min_count=1)
    assert len(families) == 17
    assert totals.to_dict() == pytest.approx(families["index"].to_dict())


def test_plan_ranges(ontario):
    expected = {
        BRUCE: [0.970, 1.089],
        "total_budget": [0.982, 1.022],
        "unit_cost": [0.967, 1.030],
        "om_cost": [0.930, 1.068],
    }
    table = sn.ranges(ontario, list(expected), span=0.1, target=ontario.objective)
    for name, ends in expected.items():
        assert table.loc[name, "plan"] == pytest.approx(ends, abs=1e-3)
    events = [end["event"] for end in table.attrs["ends"]]
    assert "at -3.0% all 130 MW move from Bruce to West" in events


def test_the_plan_holds_at_any_nearby_tariff_and_breaks_even_far_below(ontario):
    plan, even = sn.ranges(ontario, "fit").loc["fit", ["plan", "break_even"]]
    assert plan == [None, None]
    around = sn.study(ontario, sweep={"scale:fit": [even - 1e-5, even + 1e-5]})["objective"]
    assert around.iloc[0] == 0 < around.iloc[1]


@pytest.mark.parametrize("parameter", [BRUCE, "total_budget", "discount_rate", "om_cost"])
def test_unique_derivatives_match_re_solves(ontario, parameter):
    found = sn.derivatives(ontario, parameter)
    rates = pd.concat([found.variables, found.duals]).drop(found.not_unique)
    sweep = {f"scale:{parameter}": [1 - 1e-5, 1 + 1e-5]}
    rows = sn.study(ontario, sweep=sweep, outputs=list(rates.index), plan="hold")[rates.index]
    differences = (rows.iloc[1] - rows.iloc[0]) / 2e-3
    assert np.count_nonzero(rates)
    assert list(rates) == pytest.approx(list(differences), rel=1e-6, abs=1e-5)


def test_u_and_s_give_the_indices(ontario):
    system = sn.kkt_system(ontario, list(TABLE_I.index), per_unit=False)
    with pytest.warns(sn.SensitivityWarning, match="degenerate"):
        slopes = system.solve().loc["objective"]
    assert list(slopes) == pytest.approx(list(TABLE_I["index"]), rel=1e-4)
    assert max(system.residuals.values()) < 1e-12
