"""The steps of the Nordic pipeline."""

from collections.abc import Sequence
from typing import Any

from prefect import Task
from prefect.client.schemas import State, TaskRun

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError, RunError
from fcrlab.formatting import format_count
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import appraise_and_store
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study.batches import Batch, PlanRequest
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.nordic.study.stored import plans
from fcrlab.nordic.study.stored import scenarios as stored
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.progress import progress_reporter
from fcrlab.reading.download import NoDataError
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import PackedArtifact
from fcrlab.store.home import Home
from fcrlab.tasks.common import parallel_task, pipeline_task


def _publisher_may_recover(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, RunError) and not isinstance(state.data, NoDataError)


@pipeline_task()
def ingest_prices(study: Study, home: Home) -> SweepRequest:
    return stored.ingest_study(study, home)


@pipeline_task(
    task_run_name="collect-prices-{year}",
    retries=2,
    retry_delay_seconds=[60, 900],
    retry_condition_fn=_publisher_may_recover,
)
def collect_prices(
    home: Home,
    year: int,
    areas: Sequence[str],
    drop_folder: str | None,
    date_order: DayMonthOrder | None,
) -> tuple[list[PriceFile], list[str]]:
    return stored.collect_new_prices(home, year, areas, drop_folder, date_order)


@pipeline_task(task_run_name="keep-up-prices-{year}")
def keep_up_prices(home: Home, year: int, areas: Sequence[str]) -> tuple[list[str], list[str]]:
    return stored.refresh_fetched_prices(home, year, areas)


@pipeline_task()
def ingest_year(
    home: Home, files: list[PriceFile], notes: list[Note], year: int, areas: Sequence[str]
) -> SweepRequest:
    return stored.list_scenarios_to_refresh(
        home, year, areas, notes + prices.store_price_files(files, home)
    )


@parallel_task("frequency-{profile}-{seed}")
def cache_frequency(cache: frequency.TraceCache, profile: str, seed: int) -> TraceRef:
    return cache.ensure(profile, seed)


@pipeline_task()
def plan_batches(home: Home, wanted: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
    batches = stored.plan(home, wanted, traces)
    missing = sum(len(batch.scenarios) for batch in batches)
    progress_reporter().say(
        f"{missing:,} to compute, {len(wanted.scenarios) - missing:,} already stored."
    )
    return batches


@parallel_task("simulate-{batch.name}")
def simulate_batch(batch: Batch, trace_file: SharedFile) -> PackedArtifact:
    return stored.compute_packed(batch, frequency.load_trace(batch.trace, trace_file.read))


@pipeline_task()
def missing_plans(home: Home, batches: Sequence[Batch]) -> list[PlanRequest]:
    orders = plans.missing(home, batches)
    progress_reporter().say(f"{format_count(len(orders), 'plan')} to make.")
    return orders


@parallel_task("plan-{order.name}")
def make_plan(order: PlanRequest) -> PackedArtifact:
    return plans.compute_packed(order)


@pipeline_task()
def gather_plans(home: Home, batches: Sequence[Batch]) -> list[dict[str, Any]]:
    """The arguments of `replay_batch`, for each batch."""
    return [
        {
            "batch": batch,
            "trace_file": SharedFile(batch.trace.path),
            "plan_files": {key: SharedFile(path) for key, path in paths.items()},
        }
        for batch, paths in zip(batches, plans.paths(home, batches), strict=True)
    ]


@parallel_task("replay-{batch.name}")
def replay_batch(
    batch: Batch, trace_file: SharedFile, plan_files: dict[str, SharedFile]
) -> PackedArtifact:
    own = {key: plans.unpack_plan(file.read()) for key, file in plan_files.items()}
    return stored.compute_packed(batch, frequency.load_trace(batch.trace, trace_file.read), own)


@pipeline_task()
def read_back(home: Home, wanted: SweepRequest, batches: Sequence[Batch]) -> SweepResult:
    return stored.read_sweep_result(home, wanted, sum(len(batch.scenarios) for batch in batches))


@pipeline_task()
def appraise(home: Home, result: SweepResult, assumed: Assumptions) -> Appraisal:
    choice = ScenarioFilter.of({"scenario_id": result.scenarios["scenario_id"].sort()})
    try:
        return appraise_and_store(home, ARTIFACT_TYPES, choice, assumed, "sweep")
    except InputError as error:
        raise InputError(f"The scenarios are stored, but were not appraised. {error}") from None
