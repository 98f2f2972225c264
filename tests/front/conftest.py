import json
from dataclasses import dataclass

import pytest
from front_cases import HOSTILE_TITLE, KINKED_LP, write_plan

import sensitivity as sn
from sensitivity.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def pvsens(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in a folder that holds only kinked.lp."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kinked.lp").write_text(KINKED_LP)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return Run(ended.value.code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def plan_case(tmp_path_factory):
    return write_plan(tmp_path_factory.mktemp("plan"), HOSTILE_TITLE)


@pytest.fixture(scope="session")
def plan_report(plan_case, tmp_path_factory):
    solution = sn.solve(plan_case, scale={"fit": 1.05})
    inputs = ["fit", "annual_budget"]
    out = tmp_path_factory.mktemp("plan_report")
    return sn.report(solution, inputs, out=out, samples=40, seed=7, plan="hold", jobs=1)


@pytest.fixture(scope="session")
def farm_report(tmp_path_factory):
    with pytest.warns(sn.SensitivityWarning, match="autocorrelation"):
        return sn.report(
            sn.solve("crete-farm"), ["fit"], out=tmp_path_factory.mktemp("farm"), samples=200
        )
