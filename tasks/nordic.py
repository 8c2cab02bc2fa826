"""The steps of the Nordic pipeline."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from prefect import Task
from prefect.client.schemas import State, TaskRun

from fcrlab.errors import RunError
from fcrlab.investment import appraisal as investment
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.frequency import stored as traces
from fcrlab.nordic.prices import stored as prices
from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.market import Market
from fcrlab.nordic.study import batches as scenarios
from fcrlab.nordic.study import upkeep
from fcrlab.nordic.study.choice import Selection
from fcrlab.nordic.study.options import Study
from fcrlab.reading.download import NoDataError
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


def _publisher_may_recover(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, RunError) and not isinstance(state.data, NoDataError)


@step()
def ingest_prices(study: Study, home: Home) -> prices.Selection:
    selection = prices.select(study, home)
    prices.keep(selection.files, home)
    return selection


@step(
    task_run_name="collect-prices-{year}",
    retries=2,
    retry_delay_seconds=[60, 900],
    retry_condition_fn=_publisher_may_recover,
)
def collect_prices(
    home: Home, year: int, areas: Sequence[str], drop_folder: str | None
) -> tuple[list[PriceFile], list[str]]:
    notes: list[str] = []
    return upkeep.new_prices(home, year, areas, drop_folder, notes), notes


@step()
def ingest_year(
    home: Home, files: list[PriceFile], year: int, areas: Sequence[str]
) -> tuple[pl.DataFrame, list[Market]]:
    prices.keep(files, home)
    return upkeep.due(home, year, areas)


@step()
def ingest_frequency(study: Study, home: Home) -> tuple[str, list[str]]:
    files = traces.MeasuredFiles(study.frequency, study.timezone, home)
    files.keep()
    return files.profile, files.notes


@fanned_step("frequency-{profile}-{seed}")
def cache_frequency(cache: traces.TraceCache, profile: str, seed: int) -> traces.TraceRef:
    return cache.ensure(profile, seed)


@step()
def plan_batches(
    home: Home, wanted: pl.DataFrame, markets: Sequence[Market], refs: Sequence[traces.TraceRef]
) -> list[scenarios.Batch]:
    return scenarios.plan(home, wanted, markets, refs)


@fanned_step("simulate-{batch.name}")
def simulate_batch(batch: scenarios.Batch, trace_file: SharedFile) -> Packed:
    return scenarios.compute_packed(batch, traces.load(batch.trace, trace_file.read))


@step()
def appraise(home: Home, ids: pl.Series, assumed: Assumptions) -> investment.Appraisal:
    selection = Selection(scenario_id=ids.sort().to_list())
    result = investment.appraise(home, selection, assumed)
    investment.store(home, result, selection, "sweep")
    return result
