"""Threads that solve at once neither disturb each other nor leave a setting changed."""

import gc
import sys
import time
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sensitivity.core.outcomes import SolveOptions
from sensitivity.core.process import room_to_build
from sensitivity.resolve.tree.batch_search import _one_blas_thread
from sensitivity.resolve.workers import Workers


def settings():
    return sys.getrecursionlimit(), gc.isenabled(), [x["num_threads"] for x in threadpool_info()]


@pytest.mark.parametrize("setting", [room_to_build, _one_blas_thread])
def test_a_setting_holds_until_the_last_user_leaves(setting):
    with threadpool_limits(2), ExitStack() as first, ExitStack() as second:
        before = settings()
        first.enter_context(setting())
        during = settings()
        second.enter_context(setting())
        first.close()
        assert settings() == during != before
        second.close()
        assert settings() == before


def test_a_batch_keeps_its_workers_whatever_other_batches_do():
    def started(jobs):
        results = Workers(0.01).run([time.sleep] * 30, SolveOptions(jobs=jobs), seconds=100)
        next(results)
        return results

    first = started(2)
    started(2).close()  # as on Ctrl-C, or an error
    assert len(list(started(3))) == len(list(first)) == 29
