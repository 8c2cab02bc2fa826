"""The steps of the Nordic pipeline."""

from collections.abc import Sequence
from typing import Any

from prefect import Task
from prefect.client.schemas import State, TaskRun

from fcrlab.catalog import KINDS
from fcrlab.errors import InputError, RunError
from fcrlab.formatting import counted
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import appraise_and_store
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.frequency.trace import TraceRef
from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study.batches import Batch, PlanOrder
from fcrlab.nordic.study.choice import Choice
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenarios import Wanted
from fcrlab.nordic.study.stored import plans
from fcrlab.nordic.study.stored import scenarios as stored
from fcrlab.options.dates import Order
from fcrlab.progress import watcher
from fcrlab.reading.download import NoDataError
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


def _publisher_may_recover(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, RunError) and not isinstance(state.data, NoDataError)


@step()
def ingest_prices(study: Study, home: Home) -> Wanted:
    return stored.ingest(study, home)


@step(
    task_run_name="collect-prices-{year}",
    retries=2,
    retry_delay_seconds=[60, 900],
    retry_condition_fn=_publisher_may_recover,
)
def collect_prices(
    home: Home, year: int, areas: Sequence[str], drop_folder: str | None, date_order: Order | None
) -> tuple[list[PriceFile], list[str]]:
    return stored.new_prices(home, year, areas, drop_folder, date_order)


@step(task_run_name="keep-up-prices-{year}")
def keep_up_prices(home: Home, year: int, areas: Sequence[str]) -> tuple[list[str], list[str]]:
    return stored.keep_up(home, year, areas)


@step()
def ingest_year(
    home: Home, files: list[PriceFile], notes: list[str], year: int, areas: Sequence[str]
) -> Wanted:
    return stored.due(home, year, areas, notes + prices.keep(files, home))


@fanned_step("frequency-{profile}-{seed}")
def cache_frequency(cache: frequency.TraceCache, profile: str, seed: int) -> TraceRef:
    return cache.ensure(profile, seed)


@step()
def plan_batches(home: Home, wanted: Wanted, traces: Sequence[TraceRef]) -> list[Batch]:
    batches = stored.plan(home, wanted, traces)
    missing = sum(len(batch.scenarios) for batch in batches)
    watcher().say(f"{missing:,} to compute, {len(wanted.scenarios) - missing:,} already stored.")
    return batches


@fanned_step("simulate-{batch.name}")
def simulate_batch(batch: Batch, trace_file: SharedFile) -> Packed:
    return stored.compute_packed(batch, frequency.load(batch.trace, trace_file.read))


@step()
def missing_plans(home: Home, batches: Sequence[Batch]) -> list[PlanOrder]:
    orders = plans.missing(home, batches)
    watcher().say(f"{counted(len(orders), 'plan')} to make.")
    return orders


@fanned_step("plan-{order.name}")
def make_plan(order: PlanOrder) -> Packed:
    return plans.compute_packed(order)


@step()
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


@fanned_step("replay-{batch.name}")
def replay_batch(batch: Batch, trace_file: SharedFile, plan_files: dict[str, SharedFile]) -> Packed:
    own = {key: plans.unpacked(file.read()) for key, file in plan_files.items()}
    return stored.compute_packed(batch, frequency.load(batch.trace, trace_file.read), own)


@step()
def read_back(home: Home, wanted: Wanted, batches: Sequence[Batch]) -> SweepResult:
    return stored.read_back(home, wanted, sum(len(batch.scenarios) for batch in batches))


@step()
def appraise(home: Home, result: SweepResult, assumed: Assumptions) -> Appraisal:
    choice = Choice.of({"scenario_id": result.scenarios["scenario_id"].sort()})
    try:
        return appraise_and_store(home, KINDS, choice, assumed, "sweep")
    except InputError as error:
        raise InputError(f"The scenarios are stored, but were not appraised. {error}") from None
