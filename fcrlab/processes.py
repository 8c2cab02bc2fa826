"""Worker processes, for work that is mostly Python and so gains little from threads."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from fcrlab.errors import RunError

R = TypeVar("R")

# A process takes a second to start, which is about as long as one job.
_MIN_JOBS = 4


def count_cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def worker_processes(job_count: int) -> Iterator[Executor]:
    """An executor with a process for each core, or with threads if the jobs are few.

    loky starts its processes without importing the user's script, which needs no `__main__` guard.
    """
    workers = max(min(count_cores(), job_count), 1)
    if job_count < _MIN_JOBS or workers == 1:
        with ThreadPoolExecutor(workers) as threads:
            yield threads
        return
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def result_of(future: Future[R]) -> R:
    """Wait for a job of `worker_processes`. A worker that died gives a `RunError`."""
    try:
        return future.result()
    except BrokenExecutor:
        raise RunError(
            "A worker process was ended, perhaps for lack of memory. Run the command again."
        ) from None


def map_in_processes(jobs: Iterable[Callable[[], R]], job_count: int) -> Iterator[R]:
    """The result of each job, in order. Only a few jobs are made and in flight at one time."""
    with worker_processes(job_count) as executor:
        in_flight: deque[Future[R]] = deque()
        for job in jobs:
            in_flight.append(executor.submit(job))
            if len(in_flight) > 2 * count_cores():
                yield result_of(in_flight.popleft())
        yield from map(result_of, in_flight)


def _follow_parent(parent_pid: int) -> None:
    """Leave Ctrl-C to the parent process, and end this one if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # Windows never changes a process's parent, but gives it a handle to wait on.
        if os.name == "nt" and (parent := multiprocessing.parent_process()):
            parent.join()
        while os.name != "nt" and os.getppid() == parent_pid:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
