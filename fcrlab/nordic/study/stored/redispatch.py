"""Jobs that dispatch a stored scenario's later years again, on its stored frequency and plan."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

from fcrlab.nordic.frequency.stored import TraceCache, load_trace
from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.study.batches import frequency_for
from fcrlab.nordic.study.redispatch import DispatchedLife, NextStateOfHealth, redispatch_years
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.stored import plans
from fcrlab.processes import map_in_processes
from fcrlab.store.artifacts import Artifact, ArtifactIndex
from fcrlab.store.home import Home


class RedispatchJobs:
    """Makes the jobs that run `redispatch_years` for a store's scenarios, in any process."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._traces: dict[tuple[str, int], TraceRef] = {}

    def __call__(
        self,
        scenario: ScenarioResult,
        prices: MarketPrices,
        levels_by_year: Sequence[PriceLevels],
        next_soh: NextStateOfHealth,
    ) -> Callable[[], DispatchedLife]:
        key = scenario.profile, scenario.seed
        if key not in self._traces:
            self._traces[key] = TraceCache(self._home).find(*key) or self._restore_trace(*key)
        plan_path = plans.current_plan_file(self._plans.get(scenario.plan_id), scenario)
        return partial(
            _run, scenario, prices, self._traces[key], plan_path, levels_by_year, next_soh
        )

    def run(
        self, jobs: Iterable[Callable[[], DispatchedLife]], ids: Sequence[str]
    ) -> Iterator[DispatchedLife]:
        """Run the jobs in worker processes, and yield their results in order."""
        return map_in_processes(jobs, len(ids))

    @cached_property
    def _plans(self) -> dict[str, Artifact]:
        return ArtifactIndex(self._home, plans.PLANS).holders()

    def _restore_trace(self, profile: str, seed: int) -> TraceRef:
        with self._home.locked():
            return TraceCache(self._home).ensure(profile, seed)


def _run(
    scenario: ScenarioResult,
    prices: MarketPrices,
    trace: TraceRef,
    plan_path: Path | None,
    levels_by_year: Sequence[PriceLevels],
    next_soh: NextStateOfHealth,
) -> DispatchedLife:
    frequency = frequency_for(scenario, scenario.frequency_mode, trace, load_trace(trace))
    dispatch = plans.unpack_plan(plan_path.read_bytes()).dispatch if plan_path else None
    return redispatch_years(scenario, prices, frequency, dispatch, levels_by_year, next_soh)
