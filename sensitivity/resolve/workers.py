"""Runs tasks in this process, on local worker processes, or on a Dask cluster."""

import gc
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

from sensitivity.core.errors import SensitivityError, option
from sensitivity.core.outcomes import SolveOptions

Result = TypeVar("Result")
Task = Callable[[Any], Result]  # it takes the job; all three must pickle

# These decide only where a task runs, which changes no result.
_START_UP = 1.5  # seconds of work, above which it pays to start local workers
_ROUND_TRIP = 0.03  # seconds of work, above which it pays to use workers that are running
_IDLE = 60  # seconds after which a local worker ends
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}

_KEPT_JOBS = 3  # how many jobs a worker keeps unpickled

# The pools that are running, by process id and size. joblib's reusable pool is left to the caller.
_pools: dict[tuple[int, int], Any] = {}
_users: Counter[Any] = Counter()  # how many batches are using each pool, from any thread
_pools_lock = threading.RLock()


class Workers:
    """The job is what all the tasks share. Each worker unpacks it only once."""

    def __init__(self, job: Any) -> None:
        self.job = job
        self._packed = b""
        self._spent = 0.0  # seconds in this process, on tasks that workers could have run

    def run(
        self, tasks: Iterable[Task[Result]], options: SolveOptions, seconds: float
    ) -> Iterator[Result]:
        """Results as they finish. `seconds` is a rough cost of all the tasks on one core.

        Tasks run in this process until they have taken long enough to justify starting workers.
        """
        if options.scheduler is not None:
            from sensitivity.resolve.cluster import connect

            cluster = connect(options.scheduler)
            submit = cluster.submitter(self._pack())
            yield from _as_finished(submit, tasks, 3 * cluster.threads(), cluster.threads)
            return
        tasks, count = iter(tasks), worker_count(options)
        first = list(itertools.islice(tasks, 2))
        tasks = itertools.chain(first, tasks)
        shareable = count > 1 and len(first) > 1 and seconds > _ROUND_TRIP
        if (os.getpid(), count) in _pools:
            self._spent = _START_UP
        while not (shareable and self._spent + seconds > _START_UP):
            if (task := next(tasks, None)) is None:
                return
            started = time.monotonic()
            yield task(self.job)
            if shareable:
                self._spent += time.monotonic() - started
        with _pool(count) as pool:
            submit = partial(pool.submit, _in_worker, self._pack())
            yield from _as_finished(submit, tasks, 3 * count)

    def _pack(self) -> bytes:
        self._packed = self._packed or pickle.dumps(self.job)
        return self._packed


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Starts `work` in a process of its own, and gives a function that waits for its result."""
    pool = _new_pool(1)
    try:
        yield pool.submit(work).result
    except BrokenExecutor:
        raise _ended() from None
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def worker_count(options: SolveOptions) -> int:
    """By default one for each core, but only one inside a worker of the caller's own pool."""
    is_child = multiprocessing.parent_process() is not None
    if options.jobs == 1 or (is_child and options.jobs is None):
        return 1
    if multiprocessing.current_process().daemon:  # such a process cannot start others
        return 1
    from joblib import cpu_count

    # More processes than this only compete for memory.
    return int(min(options.jobs or cpu_count(), 4 * cpu_count()))


def _ended() -> SensitivityError:
    return SensitivityError(
        "A worker process ended, perhaps for lack of memory. "
        f"Run again with fewer {option('jobs')}."
    )


def _new_pool(count: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    setup = {"initializer": _start_worker, "initargs": (os.getpid(),), "env": _ONE_THREAD}
    return ProcessPoolExecutor(count, timeout=_IDLE, **setup)


@contextmanager
def _pool(count: int) -> Iterator[Any]:
    """Workers that are kept for the next batch, unless this one fails or is interrupted.

    Threads share a pool, so it is shut down only once the last of them has left it.
    """
    key, keep = (os.getpid(), count), False
    with _pools_lock:
        if key not in _pools:
            for (process, _), other in _pools.items():
                if process == os.getpid() and not _users[other]:
                    other.shutdown(wait=False)
            _pools.clear()
            _pools[key] = _new_pool(count)
        pool = _pools[key]
        _users[pool] += 1
    try:
        yield pool
        # A child process could not end while workers of its own were running.
        keep = multiprocessing.parent_process() is None
    except BrokenExecutor:
        raise _ended() from None
    finally:
        with _pools_lock:
            if not keep and _pools.get(key) is pool:
                del _pools[key]
            _users[pool] -= 1
            if not _users[pool]:
                del _users[pool]
                if _pools.get(key) is not pool:
                    pool.shutdown(wait=True, kill_workers=True)


def _as_finished(
    submit: Callable[[Task[Result]], Future[Result]],
    tasks: Iterable[Task[Result]],
    ahead: int,
    check: Callable[[], Any] = lambda: None,
) -> Iterator[Result]:
    """Keeps only a few tasks under way, so that memory does not grow with their number."""
    running: set[Future[Result]] = set()
    tasks = iter(tasks)
    try:
        while running := running | set(map(submit, itertools.islice(tasks, ahead - len(running)))):
            done, running = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            if not done:
                check()
            for future in done:
                yield future.result()
    finally:
        for future in running:
            future.cancel()


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    gc.set_threshold(100_000)  # frequent garbage collection would slow the imports

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()


def _in_worker(packed: bytes, task: Task[Result]) -> Result:
    return task(_unpacked(packed))


@lru_cache(_KEPT_JOBS)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)
