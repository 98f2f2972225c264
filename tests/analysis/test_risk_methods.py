"""The methods of risk on small models whose distributions are known."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import sensitivity as sn
from sensitivity.analysis.risk.estimates import Question, sample_estimate
from sensitivity.analysis.risk.notes import on_limits
from sensitivity.core.outcomes import Outcomes, Status

SIGMA = {"a": "10%", "b": "10%"}  # with a = 30 and b = 40, their sum has an sd of 5
pytestmark = pytest.mark.filterwarnings("error")


def profit(gain, flip=1, limits=lambda m: [m.x <= 1]):
    """Maximize `gain`, or with `flip` = -1 minimize its negative."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Param(initialize=30, mutable=True), pyo.Param(initialize=40, mutable=True)
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.limits = pyo.ConstraintList()
    for limit in limits(m):
        m.limits.add(limit)
    m.z = pyo.Objective(expr=flip * gain(m), sense=pyo.maximize if flip == 1 else pyo.minimize)
    return sn.solve(m)


def total(flip=1):
    return profit(lambda m: (m.a + m.b) * m.x, flip)


def risk(solution, **options):
    return sn.risk(solution, **{"sigma": SIGMA, "jobs": 1} | options)


def test_normal_and_monte_carlo_give_the_closed_form(flip):
    result = risk(total(flip), confidence=[0.9, 0.99], sampling="sobol", samples=2**15)
    law = stats.norm(70, 5)
    values = law.ppf([0.1, 0.01])
    tails = [law.expect(ub=value, conditional=True) for value in values]
    for name, tolerance in (("normal", 1e-6), ("monte_carlo", 0.1)):
        method = result.methods[name]
        assert (method.mean, method.sd) == pytest.approx((flip * 70, 5), abs=tolerance)
        assert method.levels["value"].tolist() == pytest.approx(flip * values, abs=tolerance)
        assert method.levels["var"].tolist() == pytest.approx(70 - values, abs=tolerance)
        assert method.levels["cvar"].tolist() == pytest.approx(70 - np.array(tails), abs=tolerance)
    assert result.shares["share"].to_dict() == pytest.approx({"b": 0.64, "a": 0.36})


@pytest.mark.parametrize("name", ["normal", "paper", "monte_carlo"])
def test_the_reverse_question_gives_the_confidence_back(flip, name):
    solution = total(flip)
    value = risk(solution).levels.loc[(name, 0.9), "value"]
    assert risk(solution, target=value).methods[name].target_confidence == pytest.approx(
        0.9, abs=5e-4
    )


def test_the_papers_line_gives_no_confidence_outside_its_range():
    methods = risk(total(), target=70, samples=0).methods
    assert methods["normal"].target_confidence == pytest.approx(0.5)
    assert np.isnan(methods["paper"].target_confidence)


def test_each_formulas_error_by_confidence():
    result = risk(total(), sigma={"b": "10%"}, sampling="latin-hypercube", samples=5000)
    errors = result.errors.set_index(["method", "confidence"])
    confidence = np.arange(85, 100) / 100
    true, line = stats.norm.ppf(confidence), 4 - 18.904 * (1 - confidence)
    assert errors.loc["normal", "var_error"].abs().max() < 0.005
    assert errors.loc["paper", "var_error"].to_numpy() == pytest.approx(line / true - 1, abs=0.005)
    expected = (70 - 4 * line) / (70 - 4 * true) - 1
    assert errors.loc["paper", "error"].to_numpy() == pytest.approx(expected, abs=5e-4)


def test_the_intervals_cover_the_truth_95_times_in_100(flip):
    law, question = stats.gamma(9), Question((0.9,), maximize=flip == 1, target=8.0)
    truth = {"mean": 9, "sd": 3, "target_confidence": law.sf(8) if flip == 1 else law.cdf(8)}
    level, hits = law.ppf(0.5 - 0.4 * flip), []
    for values in np.random.default_rng(0).gamma(9, size=(200, 400)):
        estimate = sample_estimate(values, {}, question)
        ends = [*map(estimate.intervals.get, truth), estimate.levels.loc[0, ["low", "high"]]]
        pairs = zip(ends, [*truth.values(), level], strict=True)
        hits.append([low <= true <= high for (low, high), true in pairs])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 4, abs=0.035)


def test_the_convergence_trace_is_that_of_the_first_samples():
    result = risk(total())
    values, trace = result.samples["objective"], result.convergence
    assert trace["samples"].iloc[-1] == 2000
    assert trace["mean"].tolist() == pytest.approx([values[:n].mean() for n in trace["samples"]])
    assert trace["value"].tolist() == pytest.approx(
        [values[:n].quantile(0.01) for n in trace["samples"]]
    )
    assert values.to_numpy() == pytest.approx(result.draws @ [30, 40])


def test_a_seed_fixes_the_samples():
    solution = total()
    first, again, other = (risk(solution, samples=50, seed=seed).samples for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_samples_without_an_optimum_are_counted_and_rank_worst(flip):
    solution = profit(lambda m: m.x, flip, lambda m: [m.x <= m.b, m.x >= 34])
    with pytest.warns(sn.SensitivityWarning) as caught:
        result = risk(solution, sigma={"b": 4}, confidence=[0.9, 0.95], sampling="latin-hypercube")
    sampled = result.methods["monte_carlo"]
    assert sampled.failures == {"infeasible": pytest.approx(2000 * stats.norm.cdf(-1.5), abs=1)}
    expected = [flip * stats.norm.ppf(0.1, 40, 4), np.nan]
    assert sampled.levels["value"].tolist() == pytest.approx(expected, abs=0.02, nan_ok=True)
    assert [str(each.message) for each in caught] == result.warnings
    assert f"{sampled.failures['infeasible']} infeasible" in result.warnings[-1]


def test_a_kink_draws_a_warning_only_within_reach(flip):
    solution = profit(lambda m: m.x, flip, lambda m: [m.x <= m.a, m.x <= m.b])
    assert risk(solution, sigma={"a": 4}).warnings == []
    with pytest.warns(sn.SensitivityWarning, match="spread of a reaches past a kink"):
        risk(solution, sigma={"a": 6})


def test_on_a_kink_the_steeper_side_is_used(flip):
    solution = profit(lambda m: m.x, flip, lambda m: [m.x <= m.a, m.x <= 30])
    with pytest.warns(sn.SensitivityWarning) as caught:
        result = risk(solution, sigma={"a": 2}, samples=0)
    assert result.methods["normal"].sd == pytest.approx(2)
    assert "kink at the base value of a" in str(caught[0].message)


def test_an_interaction_that_no_slope_shows_draws_a_warning():
    solution = profit(lambda m: (100 + (m.a - 30) * (m.b - 40)) * m.x)
    with pytest.warns(sn.SensitivityWarning, match="standard deviation is 1.*not the 0 of"):
        result = risk(solution)
    assert result.methods["monte_carlo"].sd == pytest.approx(12, rel=0.1)


def test_sobol_indices_of_a_product():
    pytest.importorskip("SALib")
    solution = profit(lambda m: (100 + (m.a - 28) * (m.b - 40)) * m.x)
    with pytest.warns(sn.SensitivityWarning, match="spoils the linear estimate"):
        table = risk(solution, sobol=True, samples=2048).sobol
    alone, together = 2**2 * 16 / 208, 9 * 16 / 208
    assert table["first_order"].to_dict() == pytest.approx({"a": 0, "b": alone}, abs=0.03)
    assert table["total"].to_dict() == pytest.approx({"a": together, "b": 1}, abs=0.03)


def test_an_input_that_the_model_never_uses_draws_a_warning():
    with pytest.warns(sn.SensitivityWarning, match="refers to b, so its spread adds no risk"):
        risk(profit(lambda m: (m.a + pyo.value(m.b)) * m.x), samples=0)


@pytest.mark.parametrize("ended", [Status.TIME_LIMIT, Status.NODE_LIMIT, Status.STALLED])
def test_solves_that_were_stopped_are_told(ended):
    status = np.array([Status.OPTIMAL, ended, ended], np.int8)
    values = np.array([1, 2, np.nan])
    outcomes = Outcomes(values, status, np.zeros(3, np.int8), np.zeros(3, int), bound=values)
    (warning,) = on_limits(outcomes)  # the one with no value counts among the failures
    assert "stopped 1 Monte Carlo" in warning


def test_an_assumed_spread_is_owned_up_to():
    result = risk(total(), sigma=None, samples=0)
    assert result.methods["normal"].sd == pytest.approx(0.5)
    assert "No spread is given for a and b" in result.notes[0]


@pytest.mark.parametrize("samples", [0, 1, 2, 50.0])
def test_few_samples_and_no_spread(samples):
    result = risk(total(), sigma={"a": "0%"}, samples=samples)
    assert result.levels["value"].to_numpy() == pytest.approx(70)
    assert ("monte_carlo" in json.loads(json.dumps(result.to_dict()))["methods"]) == (samples > 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence": 95}, r"For 95%, write 0\.95"),
        ({"confidence": [0.9, 1]}, "above 0 and below 1"),
        ({"confidence": "high"}, "above 0 and below 1"),
        ({"confidence": []}, "is empty"),
        ({"samples": -1}, "Give 0"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": 10**9}, "above the limit"),
        ({"tau": 1}, "must be above 1"),
        ({"target": np.nan}, "Give a number"),
        ({"period": "month"}, "year or quarter"),
        ({"sampling": "sobel"}, "Did you mean 'sobol'"),
        ({"sigma": "2%"}, "Give it by input"),
        ({"sigma": {"c": "2%"}}, "no input named 'c'"),
        ({"block_length": 3}, "for resampling a history"),
        ({"sobol": True, "samples": 0}, "need samples"),
        ({"sobol": True, "correlation": [("a", "b", 0.5)]}, "need independent inputs"),
    ],
)
def test_a_bad_option_gets_a_remedy(options, words):
    with pytest.raises(sn.InputError, match=words):
        risk(total(), **options)
