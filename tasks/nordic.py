"""The Prefect tasks of the Nordic flows."""

from collections.abc import Mapping, Sequence
from typing import Any

from prefect import Task
from prefect.client.schemas import State, TaskRun

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError, RunError
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.stored import SWEEP_LABEL, appraise_and_store
from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.pipeline import Job
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.nordic.study.stored import refresh
from fcrlab.nordic.study.stored import scenarios as stored
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.download import NoDataError, UntrustedServerError
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.home import Home
from fcrlab.tasks.common import parallel_task, pipeline_task


def _publisher_may_recover(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, RunError) and not isinstance(
        state.data, NoDataError | UntrustedServerError
    )


@pipeline_task()
def ingest_prices(study: Study, home: Home) -> SweepRequest:
    """Store a Nordic study's prices and other inputs, and list the battery scenarios to compute."""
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
) -> tuple[list[PriceFile], list[Note]]:
    """Download a year's FCR prices, or read the price files in the drop folder."""
    return refresh.collect_new_prices(home, year, areas, drop_folder, date_order)


@pipeline_task(task_run_name="refresh-prices-{year}")
def refresh_fetched_prices(
    home: Home, year: int, areas: Sequence[str]
) -> tuple[list[Note], list[str]]:
    """Download a year's prices again for the markets besides FCR that were fetched before.

    Returns notes, and a message for each download that failed.
    """
    return refresh.refresh_fetched_prices(home, year, areas)


@pipeline_task()
def ingest_year(
    home: Home, files: list[PriceFile], notes: list[Note], year: int, areas: Sequence[str]
) -> SweepRequest:
    """Store a year's new price files, and list the scenarios to bring up to date."""
    return refresh.list_scenarios_to_refresh(
        home, year, areas, notes + prices.store_price_files(files, home)
    )


@pipeline_task(task_run_name="begin-{stage}")
def begin_stage(stage: str, jobs: Sequence[Job[Any]]) -> list[Job[Any]]:
    """A Prefect task that marks the start of a pipeline stage, and returns its jobs unchanged.

    That joins each job to the stage before in the run's graph.
    """
    return list(jobs)


@parallel_task("{job.name}")
def run_job(job: Job[Any], files: Mapping[str, SharedFile]) -> Any:
    """Run one Nordic pipeline job: make grid frequency or a bidding plan, or simulate scenarios."""
    return job.function({name: file.read for name, file in files.items()})


@pipeline_task()
def read_back(home: Home, request: SweepRequest, computed: int) -> SweepResult:
    """Read the results of a sweep's Nordic battery scenarios from the store, once all are there."""
    return stored.read_sweep_result(home, request, computed)


@pipeline_task()
def appraise(home: Home, result: SweepResult, assumptions: Assumptions) -> Appraisal:
    """Appraise a sweep's scenarios as investments, and store the appraisal."""
    choice = ScenarioFilter.of({"scenario_id": result.scenarios["scenario_id"].sort()})
    try:
        return appraise_and_store(home, ARTIFACT_TYPES, choice, assumptions, SWEEP_LABEL)
    except InputError as error:
        raise InputError(f"The scenarios are stored, but were not appraised. {error}") from None
