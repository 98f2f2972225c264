"""What a report says first: the committed risk, the limits, and no more than it knows."""

import threading
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.stats import norm

import sensitivity as sn
from sensitivity.core import progress
from sensitivity.core.cost import Cost
from sensitivity.core.selectors import select
from sensitivity.reporting import background, parts
from sensitivity.reporting import report as reporting
from sensitivity.reporting.brief import brief_of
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
    monkeypatch.setattr(reporting, "write", lambda *given, **options: ())


def test_it_opens_with_the_risk_of_the_plan_shown(unwritten, tmp_path):
    found = sn.report(plants(), sigma={"price": 2.0}, out=tmp_path, jobs=1)
    chance = found.risk.methods["committed"].chance_of_loss
    assert chance == pytest.approx(norm.cdf(-1), abs=0.025)
    topics = list(found.summary)
    assert topics[2:5] == ["What could be lost", "With foresight", "A cautious investor"]
    assert f"{chance:.1%} chance of a loss" in found.summary["What could be lost"]
    # Foresight builds nothing where the plan would lose, and so saves just those losses.
    saved = -found.risk.methods["committed"].values.clip(max=0).mean()
    assert f"better in {chance:.1%} of them" in found.summary["With foresight"]
    assert f"by {saved:.3g} on average" in found.summary["With foresight"]
    assert brief_of(found).chance_of_loss == chance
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
    assert brief_of(found).samples == 0
    assert 'cost["buy[*]"] (+0.48)' in found.summary["What matters most"]


def test_the_command_prints_one_screen_and_the_indices_first(pvsens, unwritten, monkeypatch, capfd):
    Path("plants.py").write_text(PLANTS)
    early, risk = [], parts.risk

    def watched(*given, **options):
        early.append(capfd.readouterr())
        return risk(*given, **options)

    monkeypatch.setattr(parts, "risk", watched)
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
    asked = {"samples": None, "plan": "optimize", "span": 0.2, "commit": None}
    small = workload(solution, inputs, False, asked)
    assert (small.samples, small.check_samples, small.ranged, small.notes) == (2000, 2000, 8, ())
    monkeypatch.setattr(ProgramSolution, "cost", Cost(search=1.0, held=1.0, large=True))
    large = workload(solution, inputs, False, asked)
    assert 0 < large.samples < 100
    assert 0 < large.ranged < 8
    assert large.solves < small.solves / 50
    assert len(large.notes) == 2
    named = workload(solution, inputs, True, asked | {"samples": 500})
    assert (named.samples, named.check_samples, named.ranged, named.notes) == (500, 500, 8, ())


def test_where_a_search_is_dear_no_other_plan_is_sought(unwritten, tmp_path, monkeypatch):
    solution, evaluate, plans = plants(), ProgramSolution.evaluate, set()

    def watched(self, batch, options, *rest):
        plans.add(options.plan if self is solution else "recourse")
        return evaluate(self, batch, options, *rest)

    monkeypatch.setattr(ProgramSolution, "cost", Cost(100.0, 0.1, large=True, by_blocks=0.005))
    monkeypatch.setattr(ProgramSolution, "evaluate", watched)
    found = sn.report(solution, sigma={"price": 2.0, "budget": 1.0}, out=tmp_path, jobs=1)
    assert "optimize" not in plans
    assert len(found.risk.methods["committed"].values) == 2000
    assert found.break_evens["price"] == pytest.approx(10 / 12)
    said = " ".join(found.to_dict()["notes"])
    assert "leaves out foresight, a more cautious plan" in said
    assert "leaves out what more of budget would be worth" in said
    assert "stays the best" not in " ".join(found.summary.values())


def test_ctrl_c_keeps_a_whole_first_page(pvsens, monkeypatch):
    def interrupted(*given, **options):
        raise KeyboardInterrupt

    Path("plants.py").write_text(PLANTS)
    monkeypatch.setattr(parts, "validate", interrupted)
    run = pvsens("report", "plants.py", "--sigma", "price=2", "--samples", 50, "--jobs", 1)
    assert run.status == 130
    assert "report.html has the optimum" in run.err
    page = Path("results/plants/report.html").read_text(encoding="utf-8")
    assert "It lacks the map of two risks, the next-best plans, foresight" in page
    assert page.rstrip().endswith("</html>")
    assert "committed" in set(pd.read_csv("results/plants/risk.csv")["method"])
    assert pd.read_csv("results/plants/indices.csv")["index"][0] == pytest.approx(1.2)


def test_a_later_part_that_fails_is_named(unwritten, tmp_path, monkeypatch):
    def failing(*given, **options):
        raise sn.SensitivityError("A worker process ended.")

    monkeypatch.setattr(parts, "limit_values", failing)
    with pytest.warns(sn.SensitivityWarning, match="leaves out the worth of the limits"):
        found = sn.report(plants(), samples=0, out=tmp_path, jobs=1)
    assert found.limits is None
    assert found.ranges is not None


def test_long_work_writes_a_line_to_a_log_and_short_work_none(monkeypatch, capsys):
    with progress.progress("Quick", 3):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", 0.01)
    with progress.progress("Risk", 1), progress.progress("Solving", 2000) as advance:
        advance(1500)
        for _ in range(3000):
            if "Risk; Solving, 1,500 of 2,000" in capsys.readouterr().err:
                return
            threading.Event().wait(0.01)
    pytest.fail("no line was written")
