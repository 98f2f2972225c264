"""A study continues after any interruption, and never mixes in another study's rows."""

import itertools
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import sensitivity as sn
from sensitivity.resolve import tasks
from sensitivity.resolve.tree.search import Tree

STORED = Path(__file__).parents[1] / "stored"
MODEL, SWEEP = STORED / "depot.lp", {"rhs[need]": "1:14:27"}


@pytest.fixture
def searches(monkeypatch):
    """The points that get a full search."""
    points, optimize, share = [], tasks.optimize, tasks.search_tree

    def counted(rows):
        points.extend(rows.points.tolist())
        return rows

    def shared(some, batch, readout, plan, *rest):
        rows = share(some, batch, readout, plan, *rest)
        return counted(rows) if plan is None else rows

    monkeypatch.setattr(tasks, "optimize", lambda *arguments: counted(optimize(*arguments)))
    monkeypatch.setattr(tasks, "search_tree", shared)
    return points


def study(out, sweep=SWEEP, scale=None, **options):
    solution = sn.solve(MODEL, scale=scale)
    return sn.study(solution, sweep=sweep, outputs=["own"], out=out, jobs=1, **options)


def test_a_stored_journal_of_format_1_is_continued(tmp_path, searches):
    shutil.copy(STORED / "format-1.journal", tmp_path / "rows.csv.journal")
    rows = study(tmp_path / "rows.csv")
    assert sorted(searches) == list(range(12, 27))
    pd.testing.assert_frame_equal(rows, study(None))


def test_a_stopped_study_of_slow_rows_keeps_most_of_those_finished(tmp_path, monkeypatch):
    solution, sweep = sn.solve("mesa"), {"scale:demand": "0.95:1.05:120"}
    started, search = itertools.count(), Tree._search_reference

    def stopped(*arguments):
        if next(started) == 30:
            raise KeyboardInterrupt
        return search(*arguments)

    monkeypatch.setattr(Tree, "_search_reference", stopped)
    with pytest.raises(KeyboardInterrupt):
        sn.study(solution, sweep=sweep, out=tmp_path / "rows.csv", jobs=1)
    records = (tmp_path / "rows.csv.journal").read_text().splitlines()[1:]
    sizes = [len(json.loads(record)["points"]) for record in records]
    assert sizes  # and so the work in hand, which is all that is lost, was as small as these
    assert max(sizes) <= 8


def test_a_torn_last_line_is_solved_again(tmp_path, searches):
    whole, journal = study(tmp_path / "rows.csv"), tmp_path / "rows.csv.journal"
    last = json.loads(journal.read_text().splitlines()[-1])
    journal.write_bytes(journal.read_bytes()[:-20])
    searches.clear()
    pd.testing.assert_frame_equal(study(tmp_path / "rows.csv"), whole)
    assert searches == last["points"]


@pytest.mark.parametrize("by_an_early_release", [False, True])
def test_a_longer_time_limit_solves_only_the_rows_that_timed_out(
    tmp_path, searches, by_an_early_release
):
    def limited(seconds):
        searches.clear()
        return sn.study(
            sn.solve(MODEL, time_limit=seconds), sweep=SWEEP, out=tmp_path / "rows.csv", jobs=1
        )

    whole, journal = limited(12.5), tmp_path / "rows.csv.journal"
    header, record = map(json.loads, journal.read_text().splitlines())
    record["status"][3:5] = ["time_limit"] * 2
    if by_an_early_release:
        del header["time_limit"], record["time_limit"], record["bound"]
    journal.write_text(f"{json.dumps(header)}\n{json.dumps(record)}\n")
    assert (limited(12.5).attrs["failures"]["time_limit"], searches) == (2, [])
    pd.testing.assert_frame_equal(limited(60), whole)
    assert searches == [3, 4]
    pd.testing.assert_frame_equal(limited(12.5), whole)
    assert searches == []


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"scale": {"cost[own]": 2}}, "model"),
        ({"sweep": {"rhs[need]": "1:14:28"}}, "scenarios"),
        ({"plan": "hold"}, "options"),
    ],
)
def test_another_studys_journal_is_refused_and_kept(tmp_path, change, part):
    study(tmp_path / "rows.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(sn.InputError, match=f"the {part} differ"):
        study(tmp_path / "rows.csv", **change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":2', "format version 2"),
        ('"format"', "format", "not a study's journal"),
        ('"optimal"', '"fine"', "damaged at line 2"),
    ],
)
def test_a_journal_that_cannot_be_read_is_explained(tmp_path, old, new, message):
    text = (STORED / "format-1.journal").read_text().replace(old, new, 1)
    (tmp_path / "rows.csv.journal").write_text(text)
    with pytest.raises(sn.InputError, match=message):
        study(tmp_path / "rows.csv")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("cause", ["SIGKILL", "SIGINT", "full disk"])
def test_the_same_command_continues(tmp_path, searches, cause):
    import resource

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    out, journal = tmp_path / "rows.csv", tmp_path / "rows.csv.journal"
    command = [sys.executable, "-m", "sensitivity", "study", MODEL, "--out", out, "--jobs", "1"]
    command += ["--sweep", "rhs[need]=1:14:5100"]
    limit = fill_disk if cause == "full disk" else None
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=limit) as process:
        while process.poll() is None and not limit:
            if journal.exists() and journal.read_bytes().count(b"\n") > 1:
                process.send_signal(getattr(signal, cause))
                break
            time.sleep(0.002)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode
    assert not out.exists()
    records = journal.read_text().split("\n")[1:-1]
    done = [point for line in records for point in json.loads(line)["points"]]
    rows = sn.study(sn.solve(MODEL), sweep={"rhs[need]": "1:14:5100"}, out=out, jobs=1)
    assert done
    assert sorted(done + searches) == list(range(5100))
    need = rows["rhs[need]"].where(rows["rhs[need]"] <= 13)
    expected = (2 * need).where(need <= 2.5, need + 2.5 + (need - 10).clip(lower=0))
    assert list(pd.read_csv(out)["objective"]) == pytest.approx(list(expected), nan_ok=True)
