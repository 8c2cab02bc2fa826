"""Nordic revenue: ingest → frequency → simulate, or plan and replay → load."""

from collections.abc import Sequence
from functools import partial

from prefect import flow
from prefect.runtime import flow_run

from fcrlab.errors import RunError
from fcrlab.flows.common import (
    Axis,
    document_options,
    format_run_option,
    open_store,
    options_from_run,
    record_and_load,
    unless_typed,
)
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.sizing import SIZE_COLUMNS
from fcrlab.nordic.battery.parameters import Efficiency, EnergyMwh, PowerMw, SocMax, SocMin
from fcrlab.nordic.battery.rules import EnduranceHours, NemShare, RuleSet
from fcrlab.nordic.clock import year_at
from fcrlab.nordic.frequency.profiles import ProfileName, Seed
from fcrlab.nordic.frequency.stored import TraceCache
from fcrlab.nordic.planning.config import CyclingCost, RecoveryShare, Strategy
from fcrlab.nordic.prices.areas import Area
from fcrlab.nordic.prices.stored.years import previously_fetched
from fcrlab.nordic.study.batches import input_hashes
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.ranking import rank_scenarios, ranking_title
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.scenarios import SweepRequest
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.model import ExecutionOptions
from fcrlab.runtime.pool import fan_out
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import save_artifact
from fcrlab.store.home import Home
from fcrlab.tasks import nordic as tasks
from fcrlab.tasks.common import publish_table

_USUAL = Study()
_SIZE_AND_NPV = (
    *SIZE_COLUMNS,
    "npv_p50_eur",
    "npv_p10_eur",
    "npv_p90_eur",
    "irr_pct",
    "payback_years",
)


def _sweep_name() -> str:
    area, year, power, energy = (
        format_run_option(Study, n) for n in ("area", "year", "power_mw", "energy_mwh")
    )
    period = year or ("files" if format_run_option(Study, "prices") else "sample")
    return f"{area} {period} {power} MW {energy} MWh"


@flow(name="sweep", flow_run_name=unless_typed(_sweep_name), persist_result=False)
@document_options(Study, ExecutionOptions)
def sweep(
    prices: Sequence[str] = _USUAL.prices,
    year: Axis[int] = _USUAL.year,
    area: Sequence[Area] = _USUAL.area,
    power_mw: Axis[PowerMw] = _USUAL.power_mw,
    energy_mwh: Axis[EnergyMwh] = _USUAL.energy_mwh,
    efficiency: Axis[Efficiency] = _USUAL.efficiency,
    soc_min: Axis[SocMin] = _USUAL.soc_min,
    soc_max: Axis[SocMax] = _USUAL.soc_max,
    profile: Sequence[ProfileName] = _USUAL.profile,
    seed: Axis[Seed] = _USUAL.seed,
    frequency: Sequence[str] = _USUAL.frequency,
    timezone: str | None = _USUAL.timezone,
    rules: Sequence[RuleSet] = _USUAL.rules,
    products: Sequence[str] = _USUAL.products,
    nem_share: Axis[NemShare] = _USUAL.nem_share,
    endurance_hours: Axis[EnduranceHours] = _USUAL.endurance_hours,
    cap_to_market: bool = _USUAL.cap_to_market,
    hourly: bool = _USUAL.hourly,
    invest: Assumptions | None = None,
    cluster: str | None = None,
    home: str | None = None,
    date_order: DayMonthOrder | None = None,
    strategy: Sequence[Strategy] = _USUAL.strategy,
    markets: Sequence[str] = _USUAL.markets,
    spot: Sequence[str] = _USUAL.spot,
    wear: Axis[CyclingCost] = _USUAL.wear,
    recovery_share: Axis[RecoveryShare] = _USUAL.recovery_share,
) -> SweepResult:
    """Reserve revenue for every combination of the values given. Only what is missing is computed.

    Args:
        invest: If given, the sweep ends by appraising its scenarios on these assumptions.
            Its rates are fractions: 0.08 is 8%.
    """
    study = options_from_run(Study)
    invest = invest and invest.with_date_order(study.date_order)
    with open_store(home) as store, store.locked():
        return _simulate_and_load(store, tasks.ingest_prices(study, store), cluster, invest)


def _simulate_and_load(
    home: Home, wanted: SweepRequest, cluster: str | None, invest: Assumptions | None = None
) -> SweepResult:
    cache = TraceCache(home)
    pairs = [{"cache": cache, "profile": name, "seed": seed} for name, seed in wanted.traces]
    traces = fan_out("Frequency", tasks.cache_frequency, pairs, lambda ref: ref)

    batches = tasks.plan_batches(home, wanted, traces.kept, wait_for=traces.states)
    keep, fixed = partial(save_artifact, home), [each for each in batches if not each.is_planned]
    calls = [{"batch": batch, "trace_file": SharedFile(batch.trace.path)} for batch in fixed]
    done = fan_out("Simulating", tasks.simulate_batch, calls, keep, cluster).states
    if planned := [each for each in batches if each.is_planned]:
        orders = [{"order": order} for order in tasks.missing_plans(home, planned)]
        plans = fan_out("Planning", tasks.make_plan, orders, keep, cluster)
        replays = tasks.gather_plans(home, planned, wait_for=plans.states)
        done += fan_out("Replaying", tasks.replay_batch, replays, keep, cluster).states

    result = tasks.read_back(home, wanted, batches, wait_for=done)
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


@flow(name="yearly", flow_run_name=unless_typed(lambda: f"year {_year(1)}"), persist_result=False)
@document_options(ExecutionOptions)
def yearly(
    year: int | None = None,
    area: Sequence[Area] = _USUAL.area,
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


@flow(
    name="refresh", flow_run_name=unless_typed(lambda: f"refresh {_year(0)}"), persist_result=False
)
@document_options(ExecutionOptions)
def refresh(
    year: int | None = None,
    area: Sequence[Area] = _USUAL.area,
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
        told, failures = list[str](), list[str]()
        if not drop_folder and previously_fetched(store):
            told, failures = tasks.keep_up_prices(store, year, areas)
        files, notes = tasks.collect_prices(store, year, areas, drop_folder, date_order)
        with store.locked():
            wanted = tasks.ingest_year(store, files, told + notes, year, areas)
            result = _simulate_and_load(store, wanted, cluster)
    if failures:
        raise RunError(
            "\n".join(["The rest is up to date, but these were not fetched:", *failures])
        )
    return result


def _year(years_ago: int) -> int:
    """The run's `year`, or one counted from when it was due, so that a late run keeps its year."""
    given: int | None = flow_run.get_parameters().get("year")
    return given or year_at(flow_run.get_scheduled_start_time()) - years_ago
