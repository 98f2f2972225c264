"""Programs written against a release keep working, and what it stored still opens.

Everything in a folder named for a release was written by that release. Never write it again.
The journals of `mesa` and of the scripts were interrupted, so rows remain to be solved.
"""

import json
import shutil
from pathlib import Path

import pytest
import surface

import sensitivity as sn

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")

RELEASES = [Path(__file__).parent / name for name in ("043842d", "2bde9d6")]
# Since the first release, these defaults follow from the model's size.
NEW_DEFAULTS = {
    ("risk", "method"),
    ("validate", "method"),
    ("report", "method"),
    ("report", "samples"),
}


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def each_of(name):
    """Every entry of one stored file, in every release."""
    return [
        pytest.param(release, key, value, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, value in stored(release, name).items()
    ]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_call_is_still_valid(release):
    now, first = surface.signatures(), release == RELEASES[0]
    for function, before in stored(release, "surface")["signatures"].items():
        arguments = {name: (kind, default) for name, kind, default in now[function]}
        positional = [name for name, kind, _ in before if kind != "KEYWORD_ONLY"]
        assert list(arguments)[: len(positional)] == positional, function
        for name, kind, default in before:
            kind_now, default_now = arguments.pop(name)
            assert kind_now == kind, (function, name)
            if not (first and (function, name) in NEW_DEFAULTS):
                assert default_now == default, (function, name)
        for name, (kind, default) in arguments.items():
            assert kind == "KEYWORD_ONLY", (function, name)
            assert default is not None, (function, name)


@pytest.mark.parametrize("part", ["flags", "attributes"])
def test_every_name_is_still_offered(part):
    now = getattr(surface, part)()
    for release in RELEASES:
        for owner, names in stored(release, "surface")[part].items():
            assert set(names) - set(now[owner]) == set(), (release.name, owner)


@pytest.mark.parametrize("run", stored(RELEASES[-1], "surface")["json"])
def test_every_json_key_is_still_given(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = set(surface.json_keys(run))
    for release in RELEASES:
        assert set(stored(release, "surface")["json"].get(run, [])) - now == set(), release.name


def test_a_solution_keeps_its_attributes():
    solution = sn.solve(RELEASES[0] / "script.py")
    assert (solution.objective, solution.status, solution.gap) == (16, "optimal", 0)
    assert (solution.variables["x"], solution.duals["enough"]) == (3, 2)
    assert (solution.plan, solution.metrics, solution.cash_flows) == ({"y": 1}, {}, None)
    assert (list(solution.binding.index), solution.not_unique) == (["enough"], [])
    assert isinstance(solution.caveats, list)


@pytest.mark.parametrize(("release", "case", "objective"), each_of("objectives"))
def test_a_stored_case_gives_the_same_optimum(release, case, objective):
    assert sn.solve(release / case).objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize(("release", "name", "study"), each_of("studies"))
def test_a_stored_journal_is_continued(release, name, study, tmp_path):
    """The first stored value is raised by 1, which shows that it is read and not solved again."""
    journal = tmp_path / "rows.csv.journal"
    shutil.copy(release / f"{name}.journal", journal)
    case = release / study["case"] if "." in study["case"] else study["case"]
    solution, expected = sn.solve(case, **study.get("solve", {})), list(study["objective"])
    lines = journal.read_bytes().split(b"\n")
    if lines[1]:  # a cash-flow model's journal has only its header
        record = json.loads(lines[1])
        record["objective"][0] += 1
        if record.get("bound", [None])[0] is not None:
            record["bound"][0] += 1
        expected[record["points"][0]] += -1 if solution.maximize else 1
        journal.write_bytes(b"\n".join([lines[0], json.dumps(record).encode(), *lines[2:]]))
    options = {"out": tmp_path / "rows.csv", "jobs": 1, **study["options"]}
    rows = sn.study(solution, sweep=study["sweep"], **options)
    assert rows["objective"].tolist() == pytest.approx(expected, rel=2e-9)
