"""The optimal PV plan's own cash flows and metrics, and their indices through dx/dp."""

import numpy as np
import pytest
import pyxirr

import sensitivity as sn


@pytest.fixture(scope="module")
def today():
    return sn.solve("ontario-today")


def test_ontarios_metrics_follow_from_its_cash_flows(ontario):
    flows = ontario.cash_flows
    discount = 1.08 ** -np.arange(1.0, 36)
    energy = flows["revenue"] @ discount / 0.42
    costs = -(flows["om_cost"] + flows["capital_cost"]) @ discount
    assert flows["net"] @ discount == pytest.approx(ontario.objective)
    assert flows.loc[2013, "revenue"] == pytest.approx(
        ontario.variables["pv_energy[2013,Bruce]"] * 420
    )

    def repaid(balance):  # counted from the first outlay, in 2012
        return np.interp(0, balance.loc[2015:2020], np.arange(3, 9))

    assert ontario.metrics == pytest.approx(
        {
            "npv": ontario.objective,
            "irr": pyxirr.irr(flows["net"].loc[2012:2038]),
            "lcoe": costs / energy,
            "reciprocal_lcoe": energy / costs,
            "repayment_time": repaid((flows["net"] * discount).cumsum()),
            "simple_payback": repaid(flows["net"].cumsum()),
            "benefit_cost_ratio": 0.42 * energy / costs,
        }
    )


@pytest.mark.parametrize(
    ("case", "parameter"),
    [
        ("ontario", "total_budget"),  # in no cash flow, so it acts through dx/dp alone
        ("ontario", "discount_rate"),
        ("ontario", "om_cost"),
        ("ontario", "pv_capacity_factor[Bruce]"),
        ("today", "fit"),
        ("today", "degradation"),
        ("today", "unit_cost"),
    ],
)
def test_the_metrics_indices_match_re_solves(request, case, parameter):
    solution = request.getfixturevalue(case)
    names, sweep = list(solution.metrics), {f"scale:{parameter}": [1 - 1e-4, 1 + 1e-4]}
    rows = sn.study(solution, sweep=sweep, outputs=names, plan="hold", jobs=1)
    differences = (50 * rows[names].diff().iloc[1]).to_dict()
    assert sn.derivatives(solution, parameter).metrics == pytest.approx(
        differences, rel=1e-5, abs=1e-11
    )
    index = sn.indices(solution, parameter, metric="irr")["index"].item()
    assert index == pytest.approx(differences["irr"], rel=1e-5, abs=1e-11)


def test_a_studys_metrics_are_those_of_the_new_plan(today):
    changed = sn.solve(today.case, scale={"unit_cost": 0.8})
    rows = sn.study(today, sweep={"scale:unit_cost": [0.8]}, outputs=list(today.metrics), jobs=1)
    assert changed.plan != today.plan
    assert rows[list(today.metrics)].iloc[0].to_dict() == pytest.approx(changed.metrics)


def test_ontario_today_degrades_must_run_and_meets_a_zone_limit(today):
    built = today.variables.filter(regex=r"^new_capacity\[\d+,Northwest\]")
    ages = 2045 - np.array([int(name[13:17]) for name in built.index]) - 1
    assert built.sum() == pytest.approx(50)
    expected = 8760 * 0.1401 * built @ 0.995**ages
    assert today.variables["pv_energy[2045,Northwest]"] == pytest.approx(expected)
    assert 0.06 < today.metrics["irr"] < 0.10
