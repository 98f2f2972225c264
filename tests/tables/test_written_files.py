"""Output is whole or absent, spares the inputs, and keeps text as text."""

import csv
import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from openpyxl import load_workbook
from sample_case import copy_sample, refusal, sample_parameters, save

import sensitivity as sn
from sensitivity.core.files import digest_of, write_atomically
from sensitivity.inputs.scenarios import read_scenarios
from sensitivity.reporting.folder import MANIFEST, publish
from sensitivity.tables.writing import write_csv, write_workbook

NAMES = ["=1+1", "+1", "-a", "@SUM(A1)", "01", "NA", "Łódź", "#N/A"]
FRAME = pd.DataFrame({"angle_min": -0.25}, pd.Index(NAMES, name="scenario"))


def test_text_is_no_formula_in_csv_and_reads_back(tmp_path):
    write_csv(FRAME, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as stream:
        _, *rows = csv.reader(stream)
    assert [name for name, _ in rows] == [*("'" + name for name in NAMES[:4]), *NAMES[4:]]
    assert {number for _, number in rows} == {"-0.25"}
    assert read_scenarios(tmp_path / "out.csv", sample_parameters()).names == tuple(NAMES)


def test_text_is_no_formula_in_a_workbook(tmp_path):
    write_workbook({"a/b": FRAME, "a?b": FRAME}, tmp_path / "out.xlsx")
    book = load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["a_b", "a_b_2"]
    assert [(c.value, c.data_type) for c in book["a_b"]["A"][1:]] == [(n, "s") for n in NAMES]
    assert book["a_b"]["B2"].value == -0.25


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = save(tmp_path / "out.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(write_atomically, path, "new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_a_place_that_cannot_hold_a_file_is_refused(tmp_path):
    assert "it is a folder" in refusal(write_atomically, tmp_path, "new")
    assert "is a file" in refusal(write_atomically, save(tmp_path / "a", "") / "b.csv", "new")


@pytest.mark.parametrize("out", ["zones.csv", "case.toml", "scenarios.csv", "link.csv"])
def test_a_study_never_writes_over_an_input(tmp_path, out):
    folder = copy_sample(tmp_path)
    (folder / "link.csv").symlink_to(folder / "demand.csv")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    message = refusal(sn.study, sn.solve(folder), folder / "scenarios.csv", out=folder / out)
    assert "is an input of this run" in message
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.fixture(params=["with attributes", "without"])
def any_drive(request, monkeypatch):
    """Windows, macOS and some drives give Python no extended attributes."""
    if request.param == "without":
        for name in ("setxattr", "getxattr"):
            monkeypatch.delattr(os, name, raising=False)


def visible(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


@pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
def test_our_own_output_is_replaced_and_anything_else_is_copied_first(tmp_path, any_drive):
    path = save(tmp_path / "out.csv", "mine")
    with pytest.warns(sn.SensitivityWarning, match=r"copied to .*out\.csv\.bak before"):
        write_atomically(path, "first")
    write_atomically(path, "second")
    assert visible(tmp_path) == {"out.csv": "second", "out.csv.bak": "mine"}
    path.write_text("edited")
    with pytest.warns(sn.SensitivityWarning, match="bak2"):
        write_atomically(path, "third")
    assert visible(tmp_path) == {
        "out.csv": "third",
        "out.csv.bak": "mine",
        "out.csv.bak2": "edited",
    }


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        (["indices", "kinked.lp", "--out", "a.json"], "a.json"),
        (["solve", "kinked.lp", "--out", "a.xlsx"], "a.xlsx"),
        (
            ["study", "kinked.lp", "--sweep", "scale:rhs=1,2", "--jobs", 1, "--out", "a.csv"],
            "a.csv",
        ),
        (["kkt", "kinked.lp", "--out", "."], "rows.csv"),
    ],
)
def test_a_command_runs_again_onto_its_output_and_keeps_an_edit(pvsens, arguments, written):
    assert [pvsens(*arguments).status for _ in range(2)] == [0, 0]
    assert not list(Path().glob("*.bak"))
    save(Path(written), "edited")
    run = pvsens(*arguments)
    assert (run.status, Path(f"{written}.bak").read_text()) == (0, "edited")
    assert f"{written}.bak" in run.err
    assert Path(written).read_bytes() != b"edited"


@pytest.mark.parametrize("name", ["indices.csv", "report.html", "tables.xlsx", "figures/a.svg"])
@pytest.mark.parametrize("edited", [True, False], ids=["edited", "the user's own"])
def test_a_report_gives_way_to_the_users_file(tmp_path, name, edited):
    def report(text):
        main = dict.fromkeys(["tables.xlsx", "report.html"], text)
        return publish(tmp_path, main, dict.fromkeys(["indices.csv", "figures/a.svg"], text), [])

    if edited:
        report("first")
    (tmp_path / "figures").mkdir(exist_ok=True)
    mine, ours = save(tmp_path / name, "mine"), tmp_path / name.replace(".", "-2.")
    for text in ("second", "third"):
        with pytest.warns(sn.SensitivityWarning, match=f"report's {name} is .*-2"):
            paths = report(text)
        assert ours in paths
        assert (mine.read_text(), {path.read_text() for path in paths}) == ("mine", {text})
    mine.unlink()
    assert mine in report("fourth")
    assert not ours.exists()


@pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
def test_a_folder_of_an_earlier_release_or_of_a_broken_run_is_replaced(tmp_path, monkeypatch):
    names = "a.csv", "b.csv", "stale.csv"
    digests = {name: digest_of(save(tmp_path / name, "old")) for name in names}
    save(tmp_path / MANIFEST, json.dumps({"files": digests}))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", Mock(side_effect=[None, None, KeyboardInterrupt]))
        with pytest.raises(KeyboardInterrupt):
            publish(tmp_path, {}, {"a.csv": "cut", "b.csv": "cut"}, [])
    assert visible(tmp_path) == dict.fromkeys(names, "old")
    publish(tmp_path, {}, {"a.csv": "new", "b.csv": "new"}, [])
    assert visible(tmp_path) == {"a.csv": "new", "b.csv": "new"}


OLD = {"a.csv": "old", "stale.csv": "old", "page": "old"}
NEW = {"a.csv": "new", "b.csv": "new", "page": "new"}


def everything(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("successes", range(4))
def test_a_report_that_fails_at_any_file_leaves_the_old_one(tmp_path, monkeypatch, step, successes):
    publish(tmp_path, {}, OLD, [])
    real, calls = getattr(os, step), iter(range(successes))

    def failing(*arguments):
        if next(calls, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises(sn.InputError, match="No space left"):
        publish(tmp_path, {}, NEW, [])
    assert everything(tmp_path) == OLD


STOPPED = """
import os, sys
from pathlib import Path
from sensitivity.core.files import replace_files

step, number, calls = sys.argv[1], int(sys.argv[2]), []
real = getattr(os, step)

def stopping(*arguments):
    real(*arguments)
    calls.append(arguments)
    if len(calls) == 2:
        os.kill(os.getpid(), number)

setattr(os, step, stopping)
new = {Path(name): "new" for name in ("a.csv", "b.csv", "page")}
replace_files(new | {Path("stale.csv"): None})
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has files without a name")
@pytest.mark.parametrize(
    ("step", "name", "expected"),
    [("fsync", "SIGKILL", OLD), ("replace", "SIGTERM", NEW), ("replace", "SIGINT", NEW)],
)
def test_a_stopped_process_leaves_one_whole_report(tmp_path, step, name, expected):
    publish(tmp_path, {}, OLD, [])
    number = int(getattr(signal, name))
    command = [sys.executable, "-c", STOPPED, step, str(number)]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == -number
    assert everything(tmp_path) == expected
