"""A real Dask cluster on the loopback interface, started as a user would start it."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

import sensitivity as sn
from sensitivity.resolve import batch_solver, cluster
from sensitivity.resolve.journal import JournalFile

pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def running(tmp_path):
    """The scheduler's address and two worker processes."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        scheduler, file = (
            start("scheduler", "--port", "0", "--scheduler-file", "at"),
            tmp_path / "at",
        )
        joining = ["worker", "--scheduler-file", "at", "--nthreads", "1", "--no-nanny"]
        workers = [start(*joining), start(*joining)]
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(cluster.connect(address).client)
        client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_a_cluster_that_loses_a_worker_gives_the_local_rows(
    ontario, running, tmp_path, monkeypatch
):
    (address, workers), record = running, JournalFile.record

    def record_and_stop_a_worker(*arguments):
        workers[0].kill()
        record(*arguments)

    monkeypatch.setattr(JournalFile, "record", record_and_stop_a_worker)
    monkeypatch.setattr(batch_solver, "_TREE_POINTS", 3)  # so that there are tasks to lose
    study = {"sweep": {"scale:total_budget": "0.97:1.03:8", "scale:fit": [1, 1.1, 1.2]}}
    remote = sn.study(ontario, **study, scheduler=address, out=tmp_path / "rows.csv")
    assert workers[0].wait(timeout=5)
    pd.testing.assert_frame_equal(remote, sn.study(ontario, **study, jobs=1), check_exact=True)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(ontario, monkeypatch):
    monkeypatch.setattr(cluster, "_ANSWER", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(sn.InputError, match="No Dask scheduler answers"):
            sn.study(ontario, sweep={"fit": [0.4]}, scheduler=address)
