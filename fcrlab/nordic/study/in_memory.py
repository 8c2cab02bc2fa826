"""The pipeline's workspace for a study that is not stored, and a cache of its plans."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import polars as pl

from fcrlab.nordic.battery.degradation import Degradation
from fcrlab.nordic.frequency.trace import Trace, TraceRef
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.batches import (
    Batch,
    PlanRequest,
    batch_missing_scenarios,
    compute_batch,
    frequency_for,
)
from fcrlab.nordic.study.pipeline import FileReaders, Job
from fcrlab.nordic.study.redispatch import DispatchedLife, NextStateOfHealth, redispatch_years
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.progress import progress_reporter

T = TypeVar("T")
Tables = dict[str, pl.DataFrame]
# The stages that report their steps here. Nothing reports them for what comes from the cache.
PLANNING_STAGE = "Planning"
REDISPATCH_STAGE = "Dispatching the later years"
_MAX_CACHED_YEARS = 120  # a plan and its tables take about 3 MB
_MAX_CACHED_LIVES = 2000


class RecentValues(Generic[T]):
    """The values that were used last, by key. Several threads may use it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._values: OrderedDict[Hashable, T] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        """The value under this key, or None if there is none."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
            return self._values.get(key)

    def put(self, key: Hashable, value: T) -> T:
        """Keep a value in place of the one that was used longest ago, and return it."""
        with self._lock:
            self._values[key] = value
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        return value


@dataclass(frozen=True)
class PlanCache:
    """Recent plans, their replayed results and their later years, so that none is made twice.

    A key has the hashes of all that its value rests on, so other prices never find it.
    """

    plans: RecentValues[Plan] = field(default_factory=lambda: RecentValues(_MAX_CACHED_YEARS))
    results: RecentValues[Tables] = field(default_factory=lambda: RecentValues(_MAX_CACHED_YEARS))
    lives: RecentValues[DispatchedLife] = field(
        default_factory=lambda: RecentValues(_MAX_CACHED_LIVES)
    )


class MemoryWorkspace:
    """A `Workspace` with one frequency trace, which stores nothing."""

    def __init__(self, trace: Trace, ref: TraceRef, cache: PlanCache) -> None:
        self.trace, self.ref, self.cache = trace, ref, cache
        self.plans: dict[str, Plan] = {}
        self._batches: list[Tables] = []
        self.keep_plan, self.keep_batch = self.plans.update, self._batches.append

    def trace_jobs(self, request: SweepRequest) -> list[Job[TraceRef]]:
        """One job, which gives the workspace's trace."""
        return [Job("frequency", lambda _: self.ref)]

    def missing_batches(self, request: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
        """All the requested scenarios, in batches. The jobs look in the cache."""
        return batch_missing_scenarios(request, traces, stored=pl.DataFrame())

    def planning_jobs(self, batches: Sequence[Batch]) -> list[Job[dict[str, Plan]]]:
        """A job for each plan, which finds it in the cache or makes it."""
        needed = {key: plan for batch in batches for key, plan in batch.plan_requests().items()}
        return [Job(request.name, partial(self._plan, request)) for request in needed.values()]

    def has_plans(self, batch: Batch) -> bool:
        """Whether all of a batch's plans have been found or made."""
        return batch.plan_requests().keys() <= self.plans.keys()

    def simulation_jobs(self, batches: Sequence[Batch]) -> list[Job[Tables]]:
        """A job to simulate each batch, or to find a planned one's results in the cache."""
        return [Job(batch.name, partial(self._simulate, batch)) for batch in batches]

    def tables(self, ids: pl.Series) -> Tables:
        """The rows of all batches, in the order of these scenario ids."""
        parts: dict[str, list[pl.DataFrame]] = {}
        for tables in self._batches:
            for name, table in tables.items():
                parts.setdefault(name, []).append(table.cast({"scenario_id": pl.String}))
        return {
            name: ids.to_frame().join(
                pl.concat(frames, how="diagonal_relaxed"),
                "scenario_id",
                maintain_order="left_right",
            )
            for name, frames in parts.items()
        }

    def _plan(self, request: PlanRequest, _files: FileReaders) -> dict[str, Plan]:
        plan_id = request.scenario.plan_id
        key = plan_id, request.prices_hash, request.history_hash, request.depth_hash
        if (plan := self.cache.plans.get(key)) is None:
            plan = self.cache.plans.put(key, request.make_plan(progress_reporter()))
        return {plan_id: plan}

    def _simulate(self, batch: Batch, _files: FileReaders) -> Tables:
        if not batch.is_planned:
            return compute_batch(batch, self.trace, self.plans)
        # A row has the scenario's parameters and its inputs' hashes. The other zones' volumes are
        # among those only with a price impact, but every result's market share rests on them.
        key = *batch.scenarios.rows(), *(prices.depth_hash for prices in batch.prices)
        return self.cache.results.get(key) or self.cache.results.put(
            key, compute_batch(batch, self.trace, self.plans)
        )


class MemoryRedispatchJobs:
    """Makes and runs the jobs that dispatch the later years of a workspace's scenarios again."""

    def __init__(self, workspace: MemoryWorkspace) -> None:
        self._workspace = workspace

    def __call__(
        self,
        scenario: ScenarioResult,
        prices: MarketPrices,
        levels_by_year: Sequence[PriceLevels],
        next_soh: NextStateOfHealth,
    ) -> Callable[[], DispatchedLife]:
        workspace = self._workspace

        def report_next_soh(losses: Sequence[Degradation]) -> float | None:
            progress_reporter().advance(REDISPATCH_STAGE, len(losses), len(levels_by_year))
            return next_soh(losses)

        def redispatch() -> DispatchedLife:
            grid = frequency_for(scenario, scenario.frequency_mode, workspace.ref, workspace.trace)
            own = workspace.plans[scenario.plan_id].dispatch
            return redispatch_years(scenario, prices, grid, own, levels_by_year, report_next_soh)

        return redispatch

    def run(
        self, jobs: Iterable[Callable[[], DispatchedLife]], ids: Sequence[str]
    ) -> Iterator[DispatchedLife]:
        """Each job's result, from the cache or else by running it in this thread."""
        lives = self._workspace.cache.lives
        for job, key in zip(jobs, ids, strict=True):
            yield lives.get(key) or lives.put(key, job())
