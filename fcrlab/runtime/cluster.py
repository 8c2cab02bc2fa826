"""Run tasks on Dask workers, which share no disk with us."""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from distributed import KilledWorker
from prefect import Task
from prefect.futures import PrefectFuture
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from fcrlab.errors import RunError
from fcrlab.progress import progress_reporter
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.version import code_checksum, version

R = TypeVar("R")
Call = Mapping[str, Any]

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 120


@contextmanager
def dask_workers(address: str, calls: Sequence[Call], cores: int) -> Iterator["_DaskWorkers"]:
    """Connect to the Dask scheduler at `address`, or start workers here if it is `local`.

    `calls` has the arguments of each task that the workers are to run.
    """
    if address == "local":
        options = {
            "n_workers": min(cores, len(calls)),
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            # Even without a dashboard it serves HTTP, and two runs would compete for port 8787.
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "env": {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"},
            "silence_logs": logging.CRITICAL,
        }
        runner = DaskTaskRunner(cluster_kwargs=options)
    else:
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS})
    with ExitStack() as stack:
        stack.enter_context(runner)
        try:
            cluster = _DaskWorkers(runner, calls)
        except (OSError, ValueError) as error:
            raise RunError(f"Could not reach a Dask scheduler at {address}: {error}") from None
        stack.callback(cluster.unpublish_all)
        cluster.wait_for_a_worker()
        cluster.check_workers()
        yield cluster


class _DaskWorkers:
    """The `Workers` of a Dask cluster.

    Each `SharedFile` lies on the scheduler while calls need it, so any worker can get it.
    """

    def __init__(self, runner: DaskTaskRunner, calls: Sequence[Call]) -> None:
        self._runner, self._client = runner, runner.client
        self._remaining_uses = Counter(path for call in calls for path in _shared_paths(call))
        self._datasets: dict[Path, str] = {}
        self._checked_workers: set[str] = set()

    def slots(self) -> int:
        """How many calls to keep in flight."""
        # Twice the threads, so that workers need not wait while results travel.
        return 2 * max(int(sum(self._client.nthreads().values())), 1)

    def submit(self, task: Task[..., R], call: Call) -> PrefectFuture[R]:
        """Start one call on the cluster, after publishing the files that it needs."""
        parameters = self._publish_shared_files(call)
        future: PrefectFuture[R] = self._runner.submit(task, parameters)
        return future

    def collect(self, future: PrefectFuture[R], call: Call) -> R:
        """Wait for a call's result, and unpublish the files that no other call needs."""
        try:
            while not future.wrapped_future.done():  # type: ignore[attr-defined]
                future.wait(timeout=2)
                self.wait_for_a_worker()
            self.check_workers()  # one may have joined
            result = future.result()
        except (KilledWorker, OSError, CancelledError) as error:
            raise RunError(
                f"The cluster failed: {error}\nFinished batches are kept; run again to go on."
            ) from error
        for path in _shared_paths(call):
            self._remaining_uses[path] -= 1
            if not self._remaining_uses[path]:
                self._client.unpublish_dataset(self._datasets.pop(path))
        return result

    def check_workers(self) -> None:
        """Raise `RunError` if a new worker has other code than ours, or cannot reach Prefect."""
        if not (new_workers := set(self._client.nthreads()) - self._checked_workers):
            return
        api_url = get_current_settings().api.url

        def probe() -> str | None:
            # Sent by value, and with its own imports, since the worker may lack fcrlab.
            from importlib import import_module, metadata

            try:
                worker_version = metadata.version("fcrlab")
            except metadata.PackageNotFoundError:
                return "has no fcrlab. Install it there, with the cluster extra"
            if worker_version != our_version:
                return (
                    f"has fcrlab {worker_version}, not {our_version}. "
                    "Install the same release there"
                )
            import httpx

            if import_module("fcrlab.version").code_checksum() != checksum:
                return f"has another build of fcrlab {our_version}. Install the same commit there"
            try:
                if api_url:
                    httpx.get(f"{api_url}/health", timeout=10)
            except httpx.HTTPError:
                return f"cannot reach Prefect at {api_url}. Set PREFECT_API_URL to a server it can"
            return None

        our_version, checksum = version(), code_checksum()
        self._checked_workers |= new_workers
        for worker, fault in self._client.run(
            probe, workers=list(new_workers), on_error="ignore"
        ).items():
            if fault:
                raise RunError(f"The Dask worker {worker} {fault}.")

    def unpublish_all(self) -> None:
        """Remove our files from the scheduler, if it can still be reached."""
        if self._client.status != "running":
            return
        for name in self._datasets.values():
            with suppress(OSError, KeyError):
                self._client.unpublish_dataset(name)

    def _publish_shared_files(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: self._publish_shared_files(item) for name, item in value.items()}
        return self._publish_file(value.path) if isinstance(value, SharedFile) else value

    def _publish_file(self, path: Path) -> SharedFile:
        if path not in self._datasets:
            self._datasets[path] = f"fcrlab-{uuid.uuid4().hex}"
            self._client.publish_dataset(path.read_bytes(), name=self._datasets[path])
        return SharedFile(Path(path.name), self._datasets[path])

    def wait_for_a_worker(self) -> None:
        """Wait until the cluster has a worker. Raises `RunError` after `NO_WORKER_SECONDS`."""
        if self._client.nthreads():
            return
        progress_reporter().say("Waiting for a Dask worker.")
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise RunError(
                    f"The cluster has had no worker for {NO_WORKER_SECONDS} s. Start one and run "
                    "again; finished batches are kept."
                )
            time.sleep(0.2)


def _shared_paths(value: object) -> list[Path]:
    if isinstance(value, Mapping):
        return [path for item in value.values() for path in _shared_paths(item)]
    return [value.path] if isinstance(value, SharedFile) else []
