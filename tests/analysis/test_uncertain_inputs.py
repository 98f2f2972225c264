"""Distributions, correlation and sampling, on a roof whose NPV is linear in its costs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sensitivity as sn

COSTS = ["generator_cost", "installation_cost", "subsidy"]  # 2,400, 1,100 and 600, in year 0
LOG_VARIANCE = np.log(1 + 0.3**2)
pytestmark = pytest.mark.filterwarnings("ignore:The correlation of generator_cost and inverter")


@pytest.fixture(scope="module")
def roof():
    return sn.solve("belem-rooftop")


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ("10%", stats.norm(1100, 110)),
        (50, stats.norm(1100, 50)),
        ({"mean": 1200, "sd": "10%"}, stats.norm(1200, 110)),
        (
            {"distribution": "lognormal", "sd": "30%"},
            stats.lognorm(np.sqrt(LOG_VARIANCE), scale=1100 * np.exp(-LOG_VARIANCE / 2)),
        ),
        ({"distribution": "uniform", "low": "90%", "high": "130%"}, stats.uniform(990, 440)),
        ({"distribution": "uniform", "low": "-10%", "high": "+30%"}, stats.uniform(990, 440)),
        ('{distribution = "uniform", min = 990, max = 1430}', stats.uniform(990, 440)),
        ({"distribution": "triangular", "low": 1000, "high": 1500}, stats.triang(0.2, 1000, 500)),
        (
            {"distribution": "PERT", "low": 1000, "mode": 1200, "high": 1800},
            stats.beta(2, 4, 1000, 800),
        ),
        ({"values": [1102, 1100, 1103, 1101]}, stats.randint(1100, 1104)),
    ],
)
def test_each_distribution_is_the_textbook_one(roof, spec, law):
    result = sn.risk(roof, sigma={"installation_cost": spec}, sampling="latin-hypercube")
    costs = (1100 + roof.objective - result.samples["objective"]).to_numpy()
    shares = np.array([0.02, 0.1, 0.3, 0.6, 0.9, 0.98])
    assert np.quantile(costs, shares) == pytest.approx(law.ppf(shares), abs=0.02 * law.std())
    normal = result.methods["normal"]
    assert (1100 + roof.objective - normal.mean, normal.sd) == pytest.approx(
        (law.mean(), law.std())
    )
    off_centre = any("means are not their base values" in note for note in result.notes)
    assert off_centre == (law.mean() != pytest.approx(1100))


def test_one_draw_for_all_years_or_one_a_year(roof):
    worth = 0.05 * 480 * (1.045 / 1.11) ** np.arange(1, 26)
    for yearly, sd, count in ((False, worth.sum(), 1), (True, np.linalg.norm(worth), 25)):
        result = sn.risk(roof, sigma={"energy": {"sd": "5%", "yearly": yearly}})
        low, high = result.methods["monte_carlo"].intervals["sd"]
        assert result.methods["normal"].sd == pytest.approx(sd)
        assert low < sd < high
        assert result.draws.shape == (2000, count)


def test_parameters_narrow_the_cases_list(roof):
    shares = sn.risk(roof, ["om_cost", "energy[3]"], samples=0).shares
    assert shares["distribution"].to_dict() == {"om_cost": "uniform", "energy[3]": "normal"}
    assert shares.loc["energy[3]", "sd"] == pytest.approx(0.05 * 480 * (1.045 / 1.11) ** 3)


@pytest.mark.parametrize("rho", [-1, 0.6, 1])
@pytest.mark.parametrize("form", ["triples", "matrix", "table"])
def test_correlated_inputs(roof, rho, form):
    matrix = [[1, rho], [rho, 1]]
    correlation = {
        "triples": [(*COSTS[:2], rho)],
        "matrix": matrix,
        "table": pd.DataFrame(matrix, COSTS[:2], COSTS[:2]),
    }[form]
    sigma = dict(zip(COSTS, (30, 40), strict=False))
    result = sn.risk(roof, sigma=sigma, correlation=correlation, sampling="sobol", samples=1024)
    variance = 2500 + 2400 * rho
    assert result.methods["normal"].sd == pytest.approx(np.sqrt(variance))
    assert result.methods["monte_carlo"].sd == pytest.approx(np.sqrt(variance), rel=0.01)
    assert result.shares.loc[COSTS[0], "share"] == pytest.approx((900 + 1200 * rho) / variance)


def test_the_normal_method_allows_for_what_a_copula_does_to_other_shapes(roof):
    sigma = dict.fromkeys(COSTS[:2], '{distribution = "uniform", low = 1000, high = 2500}')
    result = sn.risk(roof, sigma=sigma, correlation=[(*COSTS[:2], 0.6)], samples=0)
    pearson = 6 / np.pi * np.arcsin(0.6 / 2)
    assert result.methods["normal"].sd == pytest.approx(1500 * np.sqrt((2 + 2 * pearson) / 12))


def test_a_cases_own_correlation_is_used_or_its_absence_told(roof):
    draws = sn.risk(roof).draws
    assert draws["generator_cost"].corr(draws["inverter_cost"]) == pytest.approx(0.6, abs=0.04)
    assert "inverter_cost is not uncertain" in sn.risk(roof, COSTS[0], samples=0).warnings[0]


def test_yearly_inputs_are_correlated_within_a_year(roof):
    sigma = {name: {"sd": "5%", "yearly": True} for name in ("energy", "om_cost")}
    table = sn.risk(roof, sigma=sigma, correlation=[(*sigma, -0.7)]).draws.corr()
    found = table.loc["energy in year 3", ["om_cost in year 3", "om_cost in year 4"]]
    assert found.tolist() == pytest.approx([-0.7, 0], abs=0.06)


@pytest.mark.parametrize("sampling", ["latin-hypercube", "sobol"])
def test_stratified_sampling_puts_one_draw_in_each_stratum(roof, sampling):
    draws = sn.risk(roof, sigma=dict.fromkeys(COSTS, 10), sampling=sampling, samples=64).draws
    strata = np.sort((64 * stats.norm.cdf(draws / 10)).astype(int), axis=0)
    assert (strata == np.arange(64)[:, None]).all()


def test_a_draw_outside_the_domain_is_refused_and_not_clipped(roof):
    words = r"[45]\d of 2,000 draws of subsidy are outside .* at least 0\. Draws are never clipped"
    with pytest.raises(sn.InputError, match=words):
        sn.risk(roof, sigma={"subsidy": "50%"}, sampling="latin-hypercube")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("-2%", "cannot be negative"),
        ({"distribution": "lognormal", "sd": -1}, "cannot be negative"),
        ("two", "not a number or a percentage"),
        ("nan%", "not a number or a percentage"),
        ("1e200%", "above the limit"),
        ("{sd: 1}", "not a TOML inline table"),
        ({"distribution": "weibull"}, "The choices are normal, lognormal"),
        ({"distribution": "uniform", "low": 1}, "needs high"),
        ({"distribution": "uniform", "low": 700, "high": 500}, "Make low the smaller"),
        ({"distribution": "pert", "low": 1, "high": 2}, "the mode, 600, is outside"),
        ({"distribution": "lognormal", "mean": 0, "sd": 1}, "must be above 0"),
        ({"sd": 1, "low": 1}, "has no key 'low'"),
        ({"sd": 1, "sigma": 2}, "mean the same"),
        ({"values": [1]}, "two or more"),
        ({"sd": 1, "yearly": "yes"}, "true or false"),
        ({"sd": 1, "yearly": True}, "not given by year"),
    ],
)
def test_a_bad_distribution_is_named(roof, spec, words):
    with pytest.raises(sn.InputError, match=f"The uncertainty of subsidy: .*{words}"):
        sn.risk(roof, sigma={"subsidy": spec})


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive semidefinite"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "must be symmetric"),
        (np.eye(2), "a row for each"),
        ([(*COSTS[:2], 60)], "from -1 to 1"),
        ([("subsidy", "subsidy", 0.5)], "names one input twice"),
        ([("subsidy", "energy", 0.5)], "energy is not uncertain"),
        ([(*COSTS[:2], 0.5), (*COSTS[1::-1], 0.4)], "given twice"),
        (0.5, "cannot be read"),
    ],
)
def test_a_bad_correlation_is_refused(roof, correlation, words):
    with pytest.raises(sn.InputError, match=words):
        sn.risk(roof, sigma=dict.fromkeys(COSTS, "5%"), correlation=correlation)


@pytest.mark.parametrize(
    ("sigma", "words"),
    [
        ({"battery_cost": "5%"}, "a percentage does not move it"),
        ({"subsidy": 0.05}, "write it like 5%"),
        ({"subsidy": {"distribution": "uniform", "low": 0.9, "high": 1.1}}, "write percentages"),
        ({"inflation": {"distribution": "uniform", "low": "3%", "high": "6%"}}, "plain numbers"),
    ],
)
def test_a_percentage_taken_for_a_value_or_the_reverse_draws_a_warning(roof, sigma, words):
    with pytest.warns(sn.SensitivityWarning) as caught:
        result = sn.risk(roof, sigma=sigma, samples=0)
    assert words in str(caught[0].message)
    assert words in result.warnings[0]
