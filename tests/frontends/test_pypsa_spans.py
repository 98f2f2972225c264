"""The spans of `alternatives`, against PyPSA's own modelling to generate alternatives."""

import pytest
from framework_models import optimized, two_buses
from small_models import close

import sensitivity as sn


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_spans_equal_those_of_pypsa():
    pytest.importorskip("pypsa")

    def greenfield():
        """PyPSA's slack is a share of a cost that includes what is built already."""
        network = two_buses()
        network.generators.loc["pv", "p_nom"] = 0
        return network

    solution = sn.solve(greenfield())
    span = sn.alternatives(solution, commit="Generator-p_nom[pv]", within=0.05).spans.iloc[0]
    for sense, end in (("min", "low"), ("max", "high")):
        network = greenfield()
        optimized(network)
        weights = {"Generator": {"p_nom": {"pv": 1}}}
        network.optimize.optimize_mga(weights=weights, sense=sense, slack=0.05)
        assert span[end] == close(network.generators.at["pv", "p_nom_opt"], 1e-6)
    assert span["low"] < span["value"] < span["high"]
