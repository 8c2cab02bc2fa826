"""Nordic revenue: ingest → frequency → simulate, or plan and replay → load."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from prefect.runtime import flow_run

from fcrlab.errors import RunError
from fcrlab.flows.common import (
    Axis,
    document_options,
    format_run_option,
    open_store,
    options_from_run,
    pipeline_flow,
    record_and_load,
)
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.outlook import read_outlook_cases
from fcrlab.investment.sizing import SIZE_COLUMNS
from fcrlab.nordic.battery.parameters import (
    DurationHours,
    Efficiency,
    EnergyMwh,
    PowerMw,
    SocMax,
    SocMin,
)
from fcrlab.nordic.battery.rules import EnduranceHours, NemShare, RuleSet
from fcrlab.nordic.clock import year_at
from fcrlab.nordic.frequency.profiles import ProfileName, Seed
from fcrlab.nordic.planning.config import (
    ActivationMargin,
    CyclingCost,
    MaxCycles,
    PriceImpact,
    RecoveryShare,
    SettlementRule,
    Spread,
    Strategy,
)
from fcrlab.nordic.prices.areas import Area
from fcrlab.nordic.prices.stored.years import previously_fetched
from fcrlab.nordic.study.batches import input_hashes
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.pipeline import FileReaders, Job, Stage, run_pipeline
from fcrlab.nordic.study.ranking import rank_scenarios, ranking_title
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.nordic.study.stored.workspace import StoreWorkspace
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.model import ExecutionOptions
from fcrlab.processes import result_of, worker_processes
from fcrlab.runtime.pool import fan_out
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.home import Home
from fcrlab.tasks import nordic as tasks
from fcrlab.tasks.common import publish_table

R = TypeVar("R")

_DEFAULT = Study()
_SIZE_AND_NPV = (
    *SIZE_COLUMNS,
    "npv_p50_eur",
    "npv_p10_eur",
    "npv_p90_eur",
    "irr_pct",
    "payback_years",
)


def _sweep_name() -> str:
    names = ("area", "year", "power_mw", "energy_mwh", "duration_hours")
    area, year, power, energy, duration = (format_run_option(Study, name) for name in names)
    storage = f"{duration} h" if duration else f"{energy} MWh"
    period = year or ("files" if format_run_option(Study, "prices") else "sample")
    return f"{area} {period} {power} MW {storage}"


@pipeline_flow("sweep", _sweep_name)
@document_options(Study, ExecutionOptions)
def sweep(
    prices: Sequence[str] = _DEFAULT.prices,
    year: Axis[int] = _DEFAULT.year,
    area: Sequence[Area] = _DEFAULT.area,
    power_mw: Axis[PowerMw] = _DEFAULT.power_mw,
    energy_mwh: Axis[EnergyMwh] = _DEFAULT.energy_mwh,
    efficiency: Axis[Efficiency] = _DEFAULT.efficiency,
    soc_min: Axis[SocMin] = _DEFAULT.soc_min,
    soc_max: Axis[SocMax] = _DEFAULT.soc_max,
    profile: Sequence[ProfileName] = _DEFAULT.profile,
    seed: Axis[Seed] = _DEFAULT.seed,
    frequency: Sequence[str] = _DEFAULT.frequency,
    timezone: str | None = _DEFAULT.timezone,
    rules: Sequence[RuleSet] = _DEFAULT.rules,
    products: Sequence[str] = _DEFAULT.products,
    nem_share: Axis[NemShare] = _DEFAULT.nem_share,
    endurance_hours: Axis[EnduranceHours] = _DEFAULT.endurance_hours,
    cap_to_market: bool = _DEFAULT.cap_to_market,
    hourly: bool = _DEFAULT.hourly,
    invest: Assumptions | None = None,
    cluster: str | None = None,
    home: str | None = None,
    date_order: DayMonthOrder | None = None,
    strategy: Sequence[Strategy] = _DEFAULT.strategy,
    markets: Sequence[str] = _DEFAULT.markets,
    spot: Sequence[str] = _DEFAULT.spot,
    wear: Axis[CyclingCost] = _DEFAULT.wear,
    recovery_share: Axis[RecoveryShare] = _DEFAULT.recovery_share,
    activation_margin: Axis[ActivationMargin] = _DEFAULT.activation_margin,
    spread_eur_per_mwh: Axis[Spread] = _DEFAULT.spread_eur_per_mwh,
    settlement: Sequence[SettlementRule] = _DEFAULT.settlement,
    max_cycles_per_day: Axis[MaxCycles] = _DEFAULT.max_cycles_per_day,
    price_impact: Axis[PriceImpact] = _DEFAULT.price_impact,
    price_level: Sequence[str] = _DEFAULT.price_level,
    duration_hours: Axis[DurationHours] = _DEFAULT.duration_hours,
) -> SweepResult:
    """Reserve revenue for every combination of the values given. Only what is missing is computed.

    Args:
        invest: If given, the sweep ends by appraising its scenarios on these assumptions.
            Its rates are fractions: 0.08 is 8%.
    """
    study = options_from_run(Study)
    invest = invest and invest.with_date_order(study.date_order)
    if invest:
        read_outlook_cases(invest, [])  # so that a faulty one is found before the work
    with open_store(home) as store, store.locked():
        return _simulate_and_load(store, tasks.ingest_prices(study, store), cluster, invest)


class _PrefectMap:
    """Runs the pipeline's jobs as Prefect tasks. `upstream` is what the next task comes after."""

    def __init__(self, cluster: str | None, upstream: object) -> None:
        self._cluster = cluster
        self.upstream: list[Any] = [upstream]

    def __call__(self, stage: Stage, jobs: Sequence[Job[R]], keep: Callable[[R], object]) -> None:
        if not jobs:
            return
        cluster = self._cluster if stage.may_use_cluster else None
        jobs = tasks.begin_stage(stage.title.lower(), jobs, wait_for=self.upstream)
        with ExitStack() as stack:
            if stage.holds_gil and not cluster:
                executor = stack.enter_context(worker_processes(len(jobs)))
                jobs = [replace(job, function=partial(_run_on, executor, job)) for job in jobs]
            calls = [
                {"job": job, "files": {name: SharedFile(path) for name, path in job.files.items()}}
                for job in jobs
            ]
            self.upstream = fan_out(stage.title, tasks.run_job, calls, keep, cluster).states


def _run_on(executor: Executor, job: Job[R], files: FileReaders) -> R:
    return result_of(executor.submit(job.function, files))


def _simulate_and_load(
    home: Home, request: SweepRequest, cluster: str | None, invest: Assumptions | None = None
) -> SweepResult:
    map_jobs = _PrefectMap(cluster, upstream=request)
    workspace = StoreWorkspace(home)
    computed = run_pipeline(request, workspace, map_jobs)
    workspace.finish(request)
    result = tasks.read_back(home, request, computed, wait_for=map_jobs.upstream)
    if invest:
        result.appraisal = tasks.appraise(home, result, invest)
        result.notes += result.appraisal.notes
        title = "Batteries by net present value. Costs that were not given are placeholders."
        text = " ".join([title, *result.appraisal.notes])
        publish_table("best-size", result.appraisal.batteries, text, _SIZE_AND_NPV)

    rows, after = result.scenarios, [result, result.appraisal]
    counts = {"computed": result.computed, "reused": len(rows) - result.computed}
    result.is_loaded = record_and_load(
        home, result.notes, input_hashes(rows), **counts, after=after
    )
    publish_table(
        "fcr-revenue",
        rank_scenarios(rows),
        ranking_title(rows),
        (*SIZE_COLUMNS, "revenue_eur"),
        wait_for=[result],
    )
    return result


@pipeline_flow("yearly", lambda: f"year {_year(1)}")
@document_options(ExecutionOptions)
def yearly(
    year: int | None = None,
    area: Sequence[Area] = _DEFAULT.area,
    drop_folder: str | None = None,
    cluster: str | None = None,
    home: str | None = None,
    date_order: DayMonthOrder | None = None,
) -> SweepResult:
    """Fetch the year just ended, and bring its stored scenarios up to date.

    Args:
        year: Another year than the one just ended.
        area: Where to run the default battery if the year has no stored scenarios.
        drop_folder: A folder of price files to read instead of downloading.
        date_order: For files there whose dates read both ways.
    """
    return _update(_year(1), area, drop_folder, cluster, home, date_order)


@pipeline_flow("refresh", lambda: f"refresh {_year(0)}")
@document_options(ExecutionOptions)
def refresh(
    year: int | None = None,
    area: Sequence[Area] = _DEFAULT.area,
    drop_folder: str | None = None,
    cluster: str | None = None,
    home: str | None = None,
    date_order: DayMonthOrder | None = None,
) -> SweepResult:
    """Fetch the current year so far, and bring its stored scenarios up to date.

    Args:
        year: Another year than the current one.
        area: Where to run the default battery if the year has no stored scenarios.
        drop_folder: A folder of price files to read instead of downloading.
        date_order: For files there whose dates read both ways.
    """
    return _update(_year(0), area, drop_folder, cluster, home, date_order)


def _update(
    year: int,
    areas: Sequence[str],
    drop_folder: str | None,
    cluster: str | None,
    home: str | None,
    date_order: DayMonthOrder | None,
) -> SweepResult:
    with open_store(home) as store:
        earlier_notes, failures = list[Note](), list[str]()
        if not drop_folder and previously_fetched(store):
            earlier_notes, failures = tasks.refresh_fetched_prices(store, year, areas)
        files, notes = tasks.collect_prices(store, year, areas, drop_folder, date_order)
        with store.locked():
            request = tasks.ingest_year(store, files, earlier_notes + notes, year, areas)
            result = _simulate_and_load(store, request, cluster)
    if failures:
        raise RunError(
            "\n".join(["The rest is up to date, but these were not fetched:", *failures])
        )
    return result


def _year(years_ago: int) -> int:
    """The run's `year`, or one counted from when it was due, so that a late run keeps its year."""
    given: int | None = flow_run.get_parameters().get("year")
    return given or year_at(flow_run.get_scheduled_start_time()) - years_ago
