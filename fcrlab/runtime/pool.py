"""Fan a task out over this machine's cores, or over a Dask cluster."""

import ctypes
import os
import platform
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, TypeVar

import pyarrow as pa
from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from fcrlab.progress import watcher
from fcrlab.tasks.common import Parcel

R = TypeVar("R")
Call = Mapping[str, Any]


class Workers(Protocol):
    def slots(self) -> int: ...

    def submit(self, task: Task[..., R], call: Call) -> PrefectFuture[R]: ...

    def collect(self, future: PrefectFuture[R], call: Call) -> R: ...


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fan_out(
    stage: str, task: Task[..., Parcel[R]], calls: Sequence[Call], cluster: str | None = None
) -> Iterator[R]:
    """The task's result for each call, in order. Few are under way at once, to bound memory."""
    if not calls:
        return
    with _workers(cluster, calls) as workers:
        under_way: deque[PrefectFuture[Parcel[R]]] = deque()
        for done, call in enumerate(calls):
            watcher().advance(stage, done, len(calls))
            ahead = calls[done + len(under_way) : done + workers.slots() + 1]
            under_way.extend(workers.submit(task, each) for each in ahead)
            yield workers.collect(under_way.popleft(), call).take()
            _return_freed_memory()
        watcher().advance(stage, len(calls), len(calls))


def in_turn(stage: str, task: Task[..., Parcel[R]], calls: Sequence[Call]) -> Iterator[R]:
    """As `fan_out`, for a task that keeps the cores busy itself: more would only cost memory."""
    for done, call in enumerate(calls):
        watcher().advance(stage, done, len(calls))
        yield task(**call).take()
        _return_freed_memory()


def _return_freed_memory() -> None:
    """Allocators keep each thread's freed buffers, so a long run would look as if it leaked."""
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _workers(cluster: str | None, calls: Sequence[Call]) -> AbstractContextManager[Workers]:
    if not cluster:
        return _threads()
    from fcrlab.runtime.cluster import dask_workers

    return dask_workers(cluster, calls, cores())


class _Threads:
    def __init__(self, runner: ThreadPoolTaskRunner[Any]) -> None:
        self._runner = runner

    def slots(self) -> int:
        return cores()

    def submit(self, task: Task[..., R], call: Call) -> PrefectFuture[R]:
        return self._runner.submit(task, dict(call))

    def collect(self, future: PrefectFuture[R], call: Call) -> R:
        return future.result()


@contextmanager
def _threads() -> Iterator[Workers]:
    # The kernels release the GIL. Prefect's own pool would be unbounded.
    with ThreadPoolTaskRunner[Any](max_workers=cores()) as runner:
        yield _Threads(runner)
