"""The pipeline's stages, written once: frequency, then simulate, or plan and replay.

The flow runs it on a store with Prefect's map, and `estimate` runs it in memory with a plain loop.
"""

import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.study.batches import Batch
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.progress import ProgressReporter, report_progress_to

R = TypeVar("R")
# For each of a job's files, a function that gives its content.
FileReaders = Mapping[str, Callable[[], bytes]]
# A long sweep replays its plans each time that it has made this many.
PLANS_PER_REPLAY = 100


@dataclass(frozen=True)
class Job(Generic[R]):
    """A unit of work in the Nordic pipeline that a thread or a cluster's worker can do by itself.

    A worker shares no disk with us, so a job names the `files` that it needs. Its `function` is
    given a reader for each.
    """

    name: str
    function: Callable[[FileReaders], R]
    files: Mapping[str, Path] = field(default_factory=dict)


class Stage(NamedTuple):
    """A stage of the pipeline: its title in the progress bar, and where its jobs may run.

    One that `holds_gil` spends much of its time in Python, so it gets processes and not threads.
    """

    title: str
    may_use_cluster: bool = True
    holds_gil: bool = False


class JobMap(Protocol):
    """A function that runs a pipeline stage's jobs, and hands each result to `keep`.

    `keep` is called in the caller's thread.
    """

    def __call__(
        self, stage: Stage, jobs: Sequence[Job[R]], keep: Callable[[R], object]
    ) -> None: ...


class Workspace(Protocol):
    """Where the Nordic pipeline looks up results that exist already, and keeps new ones."""

    def trace_jobs(self, request: SweepRequest) -> Sequence[Job[TraceRef]]:
        """A job to provide each grid frequency series that the requested scenarios need."""

    def missing_batches(self, request: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
        """The requested battery scenarios that have yet to be computed, grouped in batches."""

    def planning_jobs(self, batches: Sequence[Batch]) -> Sequence[Job[Any]]:
        """A job to compute each bidding plan that the batches of scenarios need and still lack."""

    def has_plans(self, batch: Batch) -> bool:
        """Whether all of a batch's bidding plans are there, once `planning_jobs` has looked."""

    def simulation_jobs(self, batches: Sequence[Batch]) -> Sequence[Job[Any]]:
        """A job for each batch of scenarios, which simulates its batteries and their revenue.

        The bidding plans that the batches need must be computed first.
        """

    def keep_plan(self, plan: Any) -> object:
        """Keep a battery's newly computed bidding plan, for the simulation jobs to use."""

    def keep_batch(self, batch: Any) -> object:
        """Keep the results of a newly simulated batch of battery scenarios."""


def map_in_sequence(stage: Stage, jobs: Sequence[Job[R]], keep: Callable[[R], object]) -> None:
    """Run a pipeline stage's jobs one by one in this thread, and hand each result to `keep`."""
    for job in jobs:
        keep(job.function({name: path.read_bytes for name, path in job.files.items()}))


def run_pipeline(
    request: SweepRequest, workspace: Workspace, map_jobs: JobMap = map_in_sequence
) -> int:
    """Compute the requested Nordic battery scenarios that have no result yet, and count them."""
    traces: list[TraceRef] = []
    map_jobs(
        Stage("Frequency", may_use_cluster=False), workspace.trace_jobs(request), traces.append
    )
    batches = workspace.missing_batches(request, traces)
    if fixed := [batch for batch in batches if not batch.is_planned]:
        map_jobs(Stage("Simulating"), workspace.simulation_jobs(fixed), workspace.keep_batch)
    if planned := [batch for batch in batches if batch.is_planned]:
        _plan_and_replay(planned, workspace, map_jobs)
    return sum(len(batch.scenarios) for batch in batches)


def _plan_and_replay(batches: Sequence[Batch], workspace: Workspace, map_jobs: JobMap) -> None:
    """Make the batches' plans, and replay them on the way, so that a stopped run has results."""
    waiting, plans_made = deque(batches), itertools.count(1)

    def replay_planned() -> None:
        ready = []
        while waiting and workspace.has_plans(waiting[0]):
            ready.append(waiting.popleft())
        map_jobs(Stage("Replaying"), workspace.simulation_jobs(ready), workspace.keep_batch)

    def keep_plan(plan: object) -> None:
        workspace.keep_plan(plan)
        if next(plans_made) % PLANS_PER_REPLAY == 0:
            with report_progress_to(ProgressReporter()):  # its time counts as planning's
                replay_planned()

    map_jobs(Stage("Planning", holds_gil=True), workspace.planning_jobs(batches), keep_plan)
    replay_planned()
