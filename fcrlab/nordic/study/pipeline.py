"""The pipeline's stages, written once: frequency, then simulate, or plan and replay.

The flow runs it on a store with Prefect's map, and `estimate` runs it in memory with a plain loop.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.study.batches import Batch
from fcrlab.nordic.study.scenarios import SweepRequest

R = TypeVar("R")
# For each of a job's files, a function that gives its content.
FileReaders = Mapping[str, Callable[[], bytes]]


@dataclass(frozen=True)
class Job(Generic[R]):
    """A piece of work that a thread or a cluster's worker can do by itself.

    A worker shares no disk with us, so a job names the `files` that it needs. Its `function` is
    given a reader for each.
    """

    name: str
    function: Callable[[FileReaders], R]
    files: Mapping[str, Path] = field(default_factory=dict)


class Stage(NamedTuple):
    """A stage of the pipeline: its title in the progress bar, and whether it may use a cluster."""

    title: str
    may_use_cluster: bool = True


class JobMap(Protocol):
    """A way to run a stage's jobs, which gives each result to `keep` in the caller's thread."""

    def __call__(
        self, stage: Stage, jobs: Sequence[Job[R]], keep: Callable[[R], object]
    ) -> None: ...


class Workspace(Protocol):
    """Where the pipeline finds what is computed already, and keeps what it computes."""

    def trace_jobs(self, request: SweepRequest) -> Sequence[Job[TraceRef]]:
        """A job for each frequency trace that the scenarios need."""

    def missing_batches(self, request: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
        """The scenarios that must be computed, in batches."""

    def planning_jobs(self, batches: Sequence[Batch]) -> Sequence[Job[Any]]:
        """A job for each plan that these batches need, and that is not there yet."""

    def simulation_jobs(self, batches: Sequence[Batch]) -> Sequence[Job[Any]]:
        """A job for each batch, which simulates and settles it. Its plans must be there."""

    def keep_plan(self, plan: Any) -> object:
        """Keep the result of a planning job."""

    def keep_batch(self, batch: Any) -> object:
        """Keep the result of a simulation job."""


def map_in_sequence(stage: Stage, jobs: Sequence[Job[R]], keep: Callable[[R], object]) -> None:
    """Run a stage's jobs one after another, in this thread."""
    for job in jobs:
        keep(job.function({name: path.read_bytes for name, path in job.files.items()}))


def run_pipeline(
    request: SweepRequest, workspace: Workspace, map_jobs: JobMap = map_in_sequence
) -> int:
    """Compute the requested scenarios that the workspace lacks, and return their number."""
    traces: list[TraceRef] = []
    map_jobs(
        Stage("Frequency", may_use_cluster=False), workspace.trace_jobs(request), traces.append
    )
    batches = workspace.missing_batches(request, traces)
    if fixed := [batch for batch in batches if not batch.is_planned]:
        map_jobs(Stage("Simulating"), workspace.simulation_jobs(fixed), workspace.keep_batch)
    if planned := [batch for batch in batches if batch.is_planned]:
        map_jobs(Stage("Planning"), workspace.planning_jobs(planned), workspace.keep_plan)
        map_jobs(Stage("Replaying"), workspace.simulation_jobs(planned), workspace.keep_batch)
    return sum(len(batch.scenarios) for batch in batches)
