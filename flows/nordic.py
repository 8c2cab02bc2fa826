"""Nordic reserve revenue: ingest → frequency → simulate → load."""

from collections.abc import Sequence
from typing import Annotated, Literal

import polars as pl
from prefect import flow
from prefect.runtime import flow_run
from pydantic import Field

from fcrlab.flows.common import finish, working_in
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.clock import year_at
from fcrlab.nordic.frequency.stored import TraceCache
from fcrlab.nordic.prices.market import Market
from fcrlab.nordic.study.batches import input_hashes
from fcrlab.nordic.study.options import Study, check_areas_and_years
from fcrlab.nordic.study.ranking import ranking, ranking_title
from fcrlab.nordic.study.stored import Outcome, read_back
from fcrlab.progress import watcher
from fcrlab.runtime.pool import fan_out
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import save
from fcrlab.store.home import Home
from fcrlab.tasks import nordic as tasks
from fcrlab.tasks.common import publish_table

Area = Literal["NO1", "NO2", "NO3", "NO4", "NO5", "SE1", "SE2", "SE3", "SE4", "DK2"]


def _sweep_name() -> str:
    asked = flow_run.get_parameters()

    def axis(name: str, unit: str = "") -> str:
        values = list(asked.get(name) or getattr(Study, name))
        shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        return (f"{shown[0]}..{shown[-1]}" if len(shown) > 2 else ",".join(shown)) + unit

    period = axis("year") or ("files" if asked.get("prices") else "sample")
    return f"{axis('area')} {period} {axis('power_mw', ' MW')} {axis('energy_mwh', ' MWh')}"


@flow(name="sweep", flow_run_name=_sweep_name, persist_result=False)
def sweep(
    prices: Sequence[str] = (),
    year: Sequence[int] = (),
    area: Sequence[Area] = ("NO1",),
    power_mw: Sequence[Annotated[float, Field(ge=0.1, le=100)]] = (1.0,),
    energy_mwh: Sequence[Annotated[float, Field(ge=0.1, le=500)]] = (2.0,),
    efficiency: Sequence[Annotated[float, Field(ge=0.7, le=0.99)]] = (0.9,),
    soc_min: Sequence[Annotated[float, Field(ge=0, le=0.5)]] = (0.2,),
    soc_max: Sequence[Annotated[float, Field(ge=0.5, le=1)]] = (0.8,),
    profile: Sequence[Literal["high", "medium", "low"]] = ("medium",),
    seed: Sequence[Annotated[int, Field(ge=0)]] = (42,),
    frequency: Sequence[str] = (),
    timezone: str | None = None,
    rules: Sequence[Literal["simple", "nordic"]] = ("simple",),
    products: Sequence[str] = ("n",),
    nem_share: Sequence[Annotated[float, Field(ge=0.34, le=0.5)]] = (0.34,),
    endurance_hours: Sequence[Annotated[float, Field(ge=1, le=1.25)]] = (1.0,),
    cap_to_market: bool = False,
    hourly: bool = True,
    invest: Assumptions | None = None,
    cluster: str | None = None,
    home: str | None = None,
) -> Outcome:
    """Reserve revenue for every combination of the values given. Only what is missing is computed.

    Args:
        prices: Price files or folders. With neither these nor a year, the made-up sample is used.
        year: Years. Without price files, each is taken from the store, or downloaded.
        area: Bidding zones.
        power_mw: Rated power, MW.
        energy_mwh: Rated energy, MWh.
        efficiency: Round-trip efficiency, as a fraction.
        soc_min: Lowest state of charge, as a fraction.
        soc_max: Highest state of charge, as a fraction.
        profile: How often the synthetic frequency leaves the band.
        seed: Seeds of the synthetic frequency, or of the draw of measured days.
        frequency: Measured frequency files or folders, to use instead of a profile.
        timezone: The zone of frequency stamps that have no offset.
        rules: simple sells all the power; nordic sells what the TSOs allow.
        products: Under the nordic rules: n, d-up, d-down, d, or MW as in n=0.3,d-up=0.5.
        nem_share: Under the nordic rules: power for energy management, as a share of the FCR-N bid.
        endurance_hours: Under the nordic rules: hours of full FCR-N reserved each way.
        cap_to_market: Never sell more than the area bought in that hour.
        hourly: Keep a row for every hour, as well as totals and months.
        invest: If given, the sweep ends by appraising its scenarios on these assumptions.
        cluster: The address of a Dask scheduler, or local.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    study = Study(**{name: value for name, value in dict(locals()).items() if name in vars(Study)})
    with working_in(home) as store, store.locked():
        selection = tasks.ingest_prices(study, store)
        profiles, notes = study.profile, selection.notes
        if study.frequency:
            measured, coverage = tasks.ingest_frequency(study, store)
            profiles, notes = [measured], notes + coverage
        wanted = study.scenarios(selection.markets, profiles)
        return _simulate_and_load(store, wanted, selection.markets, notes, cluster, invest)


@flow(name="yearly", flow_run_name=lambda: f"year {_year(1)}", persist_result=False)
def yearly(
    year: int | None = None,
    area: Sequence[Area] = ("NO1",),
    drop_folder: str | None = None,
    cluster: str | None = None,
    home: str | None = None,
) -> Outcome:
    """Fetch the year just ended, and bring its stored scenarios up to date.

    Args:
        year: Another year than the one just ended.
        area: Where to run the default battery if the year has no stored scenarios.
        drop_folder: A folder of price files to read instead of downloading.
        cluster: The address of a Dask scheduler, or local.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    return _update(_year(1), area, drop_folder, cluster, home)


@flow(name="refresh", flow_run_name=lambda: f"refresh {_year(0)}", persist_result=False)
def refresh(
    year: int | None = None,
    area: Sequence[Area] = ("NO1",),
    drop_folder: str | None = None,
    cluster: str | None = None,
    home: str | None = None,
) -> Outcome:
    """Fetch the current year so far, and bring its stored scenarios up to date.

    Args:
        year: Another year than the current one.
        area: Where to run the default battery if the year has no stored scenarios.
        drop_folder: A folder of price files to read instead of downloading.
        cluster: The address of a Dask scheduler, or local.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    return _update(_year(0), area, drop_folder, cluster, home)


def _year(years_ago: int) -> int:
    """The run's `year`, or one counted from when it was due, so that a late run keeps its year."""
    given: int | None = flow_run.get_parameters().get("year")
    return given or year_at(flow_run.get_scheduled_start_time()) - years_ago


def _update(
    year: int, areas: Sequence[str], drop_folder: str | None, cluster: str | None, home: str | None
) -> Outcome:
    check_areas_and_years(areas, [year])
    with working_in(home) as store:
        files, notes = tasks.collect_prices(store, year, areas, drop_folder)
        with store.locked():
            wanted, markets = tasks.ingest_year(store, files, year, areas)
            return _simulate_and_load(store, wanted, markets, notes, cluster)


def _simulate_and_load(
    home: Home,
    wanted: pl.DataFrame,
    markets: list[Market],
    notes: list[str],
    cluster: str | None,
    invest: Assumptions | None = None,
) -> Outcome:
    cache = TraceCache(home)
    pairs = wanted.select("profile", "seed").unique(maintain_order=True).to_dicts()
    refs = list(fan_out("Frequency", tasks.cache_frequency, [{"cache": cache} | p for p in pairs]))

    batches = tasks.plan_batches(home, wanted, markets, refs)
    computed = sum(len(batch.scenarios) for batch in batches)
    watcher().say(f"{computed:,} to compute, {len(wanted) - computed:,} already stored.")
    calls = [{"batch": batch, "trace_file": SharedFile(batch.trace.path)} for batch in batches]
    for packed in fan_out("Simulating", tasks.simulate_batch, calls, cluster):
        save(home, packed)

    outcome = read_back(home, wanted["scenario_id"], markets)
    outcome.notes, outcome.computed = notes + outcome.notes, computed
    if invest:
        appraisal = tasks.appraise(home, wanted["scenario_id"], invest)
        outcome.notes += appraisal.notes
        publish_table("best-size", appraisal.batteries, "Batteries by net present value.")
    inputs = input_hashes(outcome.scenarios)
    reused = len(wanted) - computed
    outcome.is_loaded = finish(home, outcome.notes, inputs, computed=computed, reused=reused)
    publish_table("fcr-revenue", ranking(outcome.scenarios), ranking_title(outcome.scenarios))
    return outcome
