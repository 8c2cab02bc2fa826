"""The store as the pipeline's workspace: it reuses what is stored, and stores what is computed."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from fcrlab.formatting import format_count
from fcrlab.nordic.frequency.stored import TraceCache, load_trace
from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.study.batches import (
    Batch,
    PlanRequest,
    batch_missing_scenarios,
    compute_batch,
    input_hashes,
)
from fcrlab.nordic.study.pipeline import FileReaders, Job
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.nordic.study.stored import plans, unfinished
from fcrlab.nordic.study.stored.scenarios import SCENARIOS
from fcrlab.progress import progress_reporter
from fcrlab.store.artifacts import ArtifactIndex, PackedArtifact, pack_artifact, save_artifact
from fcrlab.store.home import Home
from fcrlab.store.migration import with_defaults

_TRACE = "trace"


class StoreWorkspace:
    """The store as the Nordic pipeline's `Workspace`: it reuses stored results, and saves new ones.

    Its jobs return artifacts. The caller holds the store's lock.
    """

    def __init__(self, home: Home) -> None:
        self._home = home
        self._plan_files: dict[str, Path] = {}
        self.keep_batch = partial(save_artifact, home)

    def trace_jobs(self, request: SweepRequest) -> list[Job[TraceRef]]:
        """A job for each grid frequency series needed, which finds it in the store or stores it."""
        cache = TraceCache(self._home)
        return [
            Job(f"frequency-{profile}-{seed}", partial(_ensure_trace, cache, profile, seed))
            for profile, seed in request.traces
        ]

    def missing_batches(self, request: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
        """The requested scenarios that are not stored, are stale or lack their plan, in batches."""
        stored = ArtifactIndex(self._home, SCENARIOS).rows(keys=request.scenarios["scenario_id"])
        stored = with_defaults("scenarios", stored)
        batches = batch_missing_scenarios(
            request, traces, plans.without_lost_plans(self._home, stored)
        )
        missing = sum(len(batch.scenarios) for batch in batches)
        progress_reporter().say(
            f"{missing:,} to compute, {len(request.scenarios) - missing:,} already stored."
        )
        if missing:
            unfinished.record_sweep(self._home, request.scenarios["scenario_id"])
        return batches

    def finish(self, request: SweepRequest) -> None:
        """Record that all the requested scenarios are stored."""
        unfinished.forget_sweeps_within(self._home, request.scenarios["scenario_id"])

    def planning_jobs(self, batches: Sequence[Batch]) -> list[Job[PackedArtifact]]:
        """A job to compute each bidding plan that the scenarios need and the store lacks."""
        needed = {key: plan for batch in batches for key, plan in batch.plan_requests().items()}
        self._plan_files = plans.find_plan_files(self._home, needed)
        requests = [request for key, request in needed.items() if key not in self._plan_files]
        progress_reporter().say(f"{format_count(len(requests), 'plan')} to make.")
        return [Job(f"plan-{request.name}", partial(_make_plan, request)) for request in requests]

    def keep_plan(self, plan: PackedArtifact) -> None:
        """Store a newly computed bidding plan."""
        [plan_id] = plan.keys
        self._plan_files[plan_id] = plans.plan_file(save_artifact(self._home, plan))

    def has_plans(self, batch: Batch) -> bool:
        """Whether all of a batch's bidding plans are stored."""
        return batch.plan_requests().keys() <= self._plan_files.keys()

    def simulation_jobs(self, batches: Sequence[Batch]) -> list[Job[PackedArtifact]]:
        """A job to simulate each batch of scenarios, from stored frequency and bidding plans."""
        return [
            Job(
                f"{'replay' if batch.is_planned else 'simulate'}-{batch.name}",
                partial(_simulate, batch),
                {_TRACE: batch.trace.path}
                | {key: self._plan_files[key] for key in batch.plan_requests()},
            )
            for batch in batches
        ]


def _ensure_trace(cache: TraceCache, profile: str, seed: int, _files: FileReaders) -> TraceRef:
    return cache.ensure(profile, seed)


def _make_plan(request: PlanRequest, _files: FileReaders) -> PackedArtifact:
    return plans.pack_plan(request, request.make_plan())


def _simulate(batch: Batch, files: FileReaders) -> PackedArtifact:
    its_plans = {key: plans.unpack_plan(read()) for key, read in files.items() if key != _TRACE}
    rows = batch.scenarios
    return pack_artifact(
        SCENARIOS,
        batch.name,
        compute_batch(batch, load_trace(batch.trace, files[_TRACE]), its_plans),
        model_version=rows["model_version"][0],
        parameters={name: rows[name].unique().sort().to_list() for name in PARAMETERS},
        inputs=input_hashes(rows),
    )
