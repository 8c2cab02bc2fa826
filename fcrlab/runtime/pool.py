"""Fan a task out over this machine's cores, or over a Dask cluster."""

import ctypes
import platform
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, cast

import pyarrow as pa
from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from fcrlab.processes import count_cores
from fcrlab.progress import progress_reporter

R = TypeVar("R")
K = TypeVar("K")
Call = Mapping[str, Any]

# Memory that is given back must be mapped again, which costs a tenth of a batch's time.
_CALLS_PER_MEMORY_RELEASE = 8


class ResultBox(Generic[R]):
    """A box for a task's result, which is emptied on reading so that its memory can be freed.

    Prefect holds on to whatever a task returns.
    """

    def __init__(self, content: R) -> None:
        self._content = [content]

    def take(self) -> R:
        """Remove the result from the box, and return it. This works once."""
        return self._content.pop()


@dataclass
class FanOutResult(Generic[K]):
    """The outcome of running a Prefect task many times: what was `kept` of each result.

    `states` has each run's Prefect state. A later task with `states` as its `wait_for` is joined to
    these runs in the flow's graph.
    """

    kept: list[K]
    states: list[Any]


class Workers(Protocol):
    """The interface to what runs tasks in parallel: this machine's threads, or a Dask cluster."""

    def slots(self) -> int:
        """How many task runs may be submitted to the workers and unfinished at one time."""

    def submit(self, task: Task[..., R], call: Call) -> PrefectFuture[R]:
        """Start a Prefect task on the workers, with the keyword arguments in `call`."""

    def collect(self, future: PrefectFuture[R], call: Call) -> R:
        """Wait for a task run that was submitted to the workers, and return its result."""


def fan_out(
    stage: str,
    task: Task[..., ResultBox[R]],
    calls: Sequence[Call],
    keep: Callable[[R], K],
    cluster: str | None = None,
) -> FanOutResult[K]:
    """Run a task in parallel, once for each mapping of keyword arguments in `calls`.

    Each result is passed to `keep` in this process, in order, as it comes. Few calls are in flight
    at once, to bound memory. `stage` labels the progress bar. With the address of a Dask `cluster`,
    they run there and not on threads.
    """
    result = FanOutResult[K]([], [])
    if not calls:
        return result
    with _open_workers(cluster, calls) as workers:
        in_flight: deque[PrefectFuture[ResultBox[R]]] = deque()
        for count, call in enumerate(calls):
            progress_reporter().advance(stage, count, len(calls))
            ahead = calls[count + len(in_flight) : count + workers.slots() + 1]
            in_flight.extend(workers.submit(task, next_call) for next_call in ahead)
            future = in_flight.popleft()
            result.kept.append(keep(workers.collect(future, call).take()))
            result.states.append(future.state)
            if (len(calls) - count) % _CALLS_PER_MEMORY_RELEASE == 1:
                _release_freed_memory()
        progress_reporter().advance(stage, len(calls), len(calls))
    return result


def run_in_sequence(
    stage: str, task: Task[..., ResultBox[R]], calls: Sequence[Call], keep: Callable[[R], K]
) -> FanOutResult[K]:
    """Run a Prefect task once for each mapping of keyword arguments in `calls`, one at a time.

    As in `fan_out`, each result is passed to `keep`, and `stage` labels the progress bar. This is
    for a task that keeps the cores busy itself, where parallel runs would only cost memory.
    """
    result = FanOutResult[K]([], [])
    for count, call in enumerate(calls):
        progress_reporter().advance(stage, count, len(calls))
        result.states.append(state := task(**call, return_state=True))
        result.kept.append(keep(cast(ResultBox[R], state.result()).take()))
        _release_freed_memory()
    return result


def _release_freed_memory() -> None:
    """Give freed memory back to the system.

    Allocators keep each thread's freed buffers, so a long run would look as if it leaked.
    """
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _open_workers(cluster: str | None, calls: Sequence[Call]) -> AbstractContextManager[Workers]:
    if not cluster:
        return _thread_workers()
    from fcrlab.runtime.cluster import dask_workers

    return dask_workers(cluster, calls, count_cores())


class _ThreadWorkers:
    def __init__(self, runner: ThreadPoolTaskRunner[Any]) -> None:
        self._runner = runner

    def slots(self) -> int:
        return count_cores()

    def submit(self, task: Task[..., R], call: Call) -> PrefectFuture[R]:
        return self._runner.submit(task, dict(call))

    def collect(self, future: PrefectFuture[R], call: Call) -> R:
        return future.result()


@contextmanager
def _thread_workers() -> Iterator[Workers]:
    # The kernels release the GIL. Prefect's own pool would be unbounded.
    with ThreadPoolTaskRunner[Any](max_workers=count_cores()) as runner:
        yield _ThreadWorkers(runner)
