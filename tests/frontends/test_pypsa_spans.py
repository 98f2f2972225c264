"""The spans of `alternatives`, against PyPSA's own modelling to generate alternatives."""

import pytest
from framework_models import optimized, two_buses
from small_models import close

import sensitivity as sn


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.slow
def test_spans_equal_those_of_pypsa():
    pytest.importorskip("pypsa")
    network = two_buses()
    # PyPSA's slack is a share of a cost that includes what is built already.
    network.generators.loc["pv", "p_nom"] = 0
    solution = sn.solve(network)
    span = sn.alternatives(solution, commit="Generator-p_nom[pv]", within=0.05).spans.iloc[0]
    assert span["low"] < span["value"] < span["high"]
    for sense, end in (("min", "low"), ("max", "high")):
        optimized(network)  # the slack is measured from the last solution
        network.optimize.optimize_mga(
            weights={"Generator": {"p_nom": {"pv": 1}}},
            sense=sense,
            slack=0.05,
            io_api="direct",
            output_flag=False,
        )
        assert span[end] == close(network.generators.at["pv", "p_nom_opt"], 1e-6)
