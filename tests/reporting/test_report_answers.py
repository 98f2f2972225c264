"""What a report says first: the committed risk, the limits, and no more than it knows."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.stats import norm

import sensitivity as sn
from sensitivity.core.cost import Cost
from sensitivity.core.selectors import select
from sensitivity.reporting import background, summary
from sensitivity.reporting import report as reporting
from sensitivity.reporting.workload import workload
from sensitivity.resolve.solution import ProgramSolution

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")

# Plants cost 10 and sell one unit each. The budget buys 10 of them, and has no price.
PLANTS = """
import pandas as pd
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.price = pyo.Param(initialize=12, mutable=True)
model.budget = pyo.Param(initialize=105, mutable=True)
model.land = pyo.Param(initialize=50, mutable=True)
model.plants = pyo.Var(within=pyo.NonNegativeIntegers)
model.spend = pyo.Constraint(expr=10 * model.plants <= model.budget)
model.room = pyo.Constraint(expr=model.plants <= model.land)
model.profit = pyo.Objective(expr=(model.price - 10) * model.plants, sense=pyo.maximize)
"""


def plants():
    names = {}
    exec(PLANTS, names)
    return sn.solve(names["model"])


@pytest.fixture
def unwritten(monkeypatch):
    """Spares the figures, which take most of a small report's time."""
    monkeypatch.setattr(reporting, "write", lambda found: ())


def test_it_opens_with_the_risk_of_the_plan_shown(unwritten, tmp_path):
    found = sn.report(plants(), sigma={"price": 2.0}, out=tmp_path, jobs=1)
    chance = found.risk.methods["committed"].chance_of_loss
    assert chance == pytest.approx(norm.cdf(-1), abs=0.025)
    topics = list(found.summary)
    assert topics[2:5] == ["What could be lost", "With foresight", "A cautious investor"]
    assert f"{chance:.1%} chance of a loss" in found.summary["What could be lost"]
    assert "at least 0 with 95%" in found.summary["With foresight"]
    assert summary.key_figures(found)["Chance of a loss"] == f"{chance:.1%}"
    assert found.hedge.plan == {"plants": 0}
    assert found.break_evens["price"] == pytest.approx(10 / 12)
    assert "With this plan" in found.summary["How firm it is"]


def test_a_limit_with_no_price_is_valued_by_solving_again(unwritten, tmp_path):
    found = sn.report(plants(), samples=0, out=tmp_path, jobs=1)
    assert found.indices.loc["budget", "index"] == 0
    assert found.limits["change"].to_dict() == {"budget": 2, "land": 0}  # an eleventh plant
    assert "budget (+2)" in found.summary["What holds it back"]


def test_the_annual_budget_is_among_a_plans_limits(plan_report, plan_case):
    limits = plan_report.limits
    assert "annual_budget" in limits.index
    for name, change in limits["change"].items():
        raised = sn.solve(plan_case, scale={"fit": 1.05, name: 1.1})
        assert change == pytest.approx(raised.objective - plan_report.solution.objective, abs=1e-2)
    assert limits["change"].max() > 0


def test_a_search_is_worded_as_a_search(unwritten, tmp_path):
    found = sn.report(plants(), "land", samples=0, out=tmp_path, jobs=1)
    ranges = found.ranges.copy()
    for proven, words in ((True, "The plan stays the best"), (False, "A search in steps of 0.1%")):
        ranges.attrs["unreached"] = [e | {"proven": proven} for e in ranges.attrs["unreached"]]
        assert replace(found, ranges=ranges).summary["How firm it is"].startswith(words)


def test_a_model_with_no_named_inputs_opens_with_no_value_at_risk(unwritten, tmp_path):
    model = pyo.ConcreteModel()
    model.buy = pyo.Var(range(24), bounds=(1, None))
    model.plant = pyo.Var(bounds=(1, None))
    model.cost = pyo.Objective(expr=2 * sum(model.buy.values()) + 5 * model.plant)
    found = sn.report(sn.solve(model), samples=20, out=tmp_path, jobs=1)
    assert "value at risk" not in " ".join(found.summary.values())
    assert list(summary.key_figures(found)) == ["Objective"]
    assert 'cost["buy[*]"] (+0.48)' in found.summary["What matters most"]


def test_the_command_prints_one_screen_and_the_indices_first(pvsens, unwritten, monkeypatch, capfd):
    Path("plants.py").write_text(PLANTS)
    early, risk = [], reporting.risk

    def watched(*given, **options):
        early.append(capfd.readouterr())
        return risk(*given, **options)

    monkeypatch.setattr(reporting, "risk", watched)
    run = pvsens("report", "plants.py", "--samples", 100, "--jobs", 1)
    assert run.status == 0
    assert "The maximum is 20." in early[0].out
    assert "Elasticity" in early[0].out
    assert "solves" in early[0].err
    assert "Committed to before" in run.out
    assert len("".join([*early[0], run.out, run.err]).splitlines()) <= 36


def test_ranges_from_another_process_are_the_same(plan_case, unwritten, tmp_path, monkeypatch):
    started, meanwhile = [], background.meanwhile
    monkeypatch.setattr(background, "_WORTH_A_PROCESS", 0)
    monkeypatch.setattr(
        background, "meanwhile", lambda work: started.append(work) or meanwhile(work)
    )
    solution, inputs = sn.solve(plan_case, scale={"fit": 1.05}), ["fit", "annual_budget"]
    one, two = (sn.report(solution, inputs, samples=0, out=tmp_path, jobs=n) for n in (1, 2))
    assert len(started) == 1
    pd.testing.assert_frame_equal(one.ranges, two.ranges, check_exact=True)
    assert repr(one.ranges.attrs) == repr(two.ranges.attrs)


def test_default_work_fits_the_model_and_what_is_asked_for_stays(monkeypatch):
    solution = plants()
    inputs = [select(solution.parameters, "price")] * 8
    small = workload(solution, inputs, None, False, 0.2, "optimize")
    assert (small.samples, small.check_samples, small.ranged, small.notes) == (2000, 2000, 8, ())
    monkeypatch.setattr(ProgramSolution, "cost", Cost(search=1.0, held=1.0, large=True))
    large = workload(solution, inputs, None, False, 0.2, "optimize")
    assert 0 < large.samples < 100
    assert 0 < large.ranged < 8
    assert large.solves < small.solves / 50
    assert len(large.notes) == 2
    asked = workload(solution, inputs, 500, True, 0.2, "optimize")
    assert (asked.samples, asked.check_samples, asked.ranged, asked.notes) == (500, 500, 8, ())
