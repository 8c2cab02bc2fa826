"""What a study needs of the store, what is missing there, and what it came to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.frequency.trace import Trace, TraceRef
from fcrlab.nordic.planning.config import FIXED, FORESIGHT
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.files import PriceFile, read_files_or_sample, read_price_files
from fcrlab.nordic.prices.hourly_prices import HourlyPrices, count_area_years
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY, MarketPrices
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import FCR
from fcrlab.nordic.prices.stored import plan_prices, sourcing
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study import batches, queries
from fcrlab.nordic.study.batches import Batch
from fcrlab.nordic.study.coverage import with_coverage
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.plan_notes import FORESIGHT_NOTE
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.revenue import PLAN_FIGURES
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED, SweepRequest, list_scenarios, uses_prices
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.store.artifact_types import ArtifactType, QueryNote, StalenessCheck
from fcrlab.store.artifacts import ArtifactIndex, PackedArtifact, pack_artifact
from fcrlab.store.home import Home

SCENARIOS = ArtifactType(
    "results",
    ("scenario_id",),
    ("scenarios", "monthly", "hourly", "bids"),
    review=StalenessCheck(
        queries.why_stale,
        "scenarios",
        "`fcrlab run --year` redoes them on the stored prices; `fcrlab drop --stale` removes them.",
    ),
    caveat=QueryNote(f"FROM scenarios WHERE strategy = '{FORESIGHT}' LIMIT 1", FORESIGHT_NOTE),
    upgrades=((2, queries.coverage_of_format_1),),
)


def read_inputs(
    study: Study, home: Home
) -> tuple[sourcing.FoundPrices, frequency.MeasuredFiles | None]:
    """Find and check all that a study needs. Nothing is written."""
    found = _find_prices(study, home)
    study.check_size(count_area_years(found.markets))
    if not study.frequency:
        return found, None
    return found, frequency.read_measured_files(
        study.frequency, study.timezone, study.date_order, home
    )


def _find_prices(study: Study, home: Home) -> sourcing.FoundPrices:
    said, has_fixed = FileHints(study.area, date_order=study.date_order), FIXED in study.strategy
    told: list[Note] = []
    spot_files = plan_prices.read_spot_files(study.spot if study.planned else (), said, told)
    if has_fixed or any("fcr" in each.split("+") for each in study.markets or ["fcr"]):
        found = sourcing.find_fcr_prices(
            home, study.prices, study.year, study.area, study.date_order
        )
    else:
        files, notes = read_files_or_sample(study.prices, said, None) if study.prices else ([], [])
        found = sourcing.FoundPrices([], files, list(notes))
    if not study.planned:
        return found
    found.notes += told + plan_prices.note_replaced_day_ahead(found.files, spot_files)
    found.files = [*found.files, *spot_files]
    quotes = plan_prices.find_market_prices(home, found, study.year, study.area, study.markets)
    return replace(found, markets=[*found.markets * has_fixed, *quotes])


def _held(home: Home, market: HourlyPrices) -> list[HourlyPrices]:
    """The store's prices for the same scenarios, in each way that they can be read."""
    if isinstance(market, MarketPrices):
        return list(plan_prices.stored_market_prices(home, *market.key, market.markets))
    return list(filter(None, [prices.stored_fcr_prices(home, *market.key)]))


def check_area_was_meant(study: Study, found: sourcing.FoundPrices) -> None:
    """The default area must not claim a file of any zone. A flow cannot tell that it is one."""
    unplaced = [
        file.name
        for file in found.files
        if "area" in file.needed and (study.planned or FCR.among(file.parts))
    ]
    if unplaced and (study.prices or study.spot) and "area" not in study.model_fields_set:
        raise InputError(f"{unplaced[0]} states no bidding zone. Give {option_name('area')}.")


def ingest_study(study: Study, home: Home) -> SweepRequest:
    """Keep a study's inputs, and list its scenarios. The caller holds the lock."""
    found, measured = read_inputs(study, home)
    profiles: Sequence[str] = study.profile
    notes = [*study.unused(), *found.notes, *prices.store_price_files(found.files, home)]
    if measured:
        measured.keep()
        profiles, notes = [measured.profile], notes + measured.notes
    return SweepRequest(list_scenarios(study, found.markets, profiles), found.markets, notes)


def plan(home: Home, wanted: SweepRequest, traces: Sequence[TraceRef]) -> list[Batch]:
    whole = ArtifactIndex(home, SCENARIOS).rows(keys=wanted.scenarios["scenario_id"])
    return batches.batch_missing_scenarios(wanted, traces, whole)


def compute_packed(
    batch: Batch, trace: Trace, plans: Mapping[str, Plan] | None = None
) -> PackedArtifact:
    tables = batches.compute_batch(batch, trace, plans)
    rows = batch.scenarios
    return pack_artifact(
        SCENARIOS,
        batch.name,
        tables,
        model_version=rows["model_version"][0],
        parameters={name: rows[name].unique().sort().to_list() for name in PARAMETERS},
        inputs=batches.input_hashes(rows),
    )


def read_sweep_result(home: Home, wanted: SweepRequest, computed: int) -> SweepResult:
    shelf, ids = ArtifactIndex(home, SCENARIOS), wanted.scenarios.select("scenario_id")
    stored = _rows(shelf, ids.to_series())
    parts, notes = [], list(wanted.notes)
    for market in wanted.markets:
        rows = stored.filter(uses_prices(market))
        held, why_stale = _held(home, market), None
        if not any(each.find_days(market.content_hash, len(market.hours)) for each in held):
            why_stale = queries.PRICES_CHANGED.format(market.area, market.year)
        if held and all(each.content_hash != market.content_hash for each in held):
            notes.append(
                f"{market.area} {market.year}: the store has prices for hours or products that "
                f"these files lack. This result{', which is marked stale,' * bool(why_stale)} "
                "has replaced any of the same options. --year without --prices uses all the hours."
            )
        marks = {"is_stale": pl.lit(bool(why_stale)), "why_stale": pl.lit(why_stale, pl.String)}
        parts.append(with_coverage(rows, market).with_columns(**marks))
    found = ids.join(pl.concat(parts), "scenario_id", maintain_order="left")
    first = found.row(0, named=True)
    months = shelf.rows("monthly", [first["scenario_id"]], verify=False)
    trace = f"{first['profile']}/{first['seed']}"
    summary = ArtifactIndex(home, frequency.FREQUENCY).rows(keys=[trace], verify=False)
    return SweepResult(
        found,
        months,
        summary,
        [*dict.fromkeys(notes), *scenario_notes(found, wanted.markets)],
        computed,
    )


def collect_new_prices(
    home: Home,
    year: int,
    areas: Sequence[str],
    drop_folder: str | None,
    date_order: DayMonthOrder | None,
) -> tuple[list[PriceFile], list[str]]:
    """For a schedule: the files in the drop folder, or else a download for each source in use."""
    sourcing.check_years([year])
    notes: list[Note] = []
    if drop_folder:
        files = read_price_files(
            [Path(drop_folder).expanduser()], notes, FileHints((), date_order=date_order)
        )
        if not any(year in part["year"] for file in files for part in file.parts):
            raise InputError(f"No file in {drop_folder} has prices for {year}.")
        return files, notes
    found = (sourcing.download_fcr(each, year, home, notes) for each in _sources(home, year, areas))
    return [file for files in found for file in files], notes


def refresh_fetched_prices(
    home: Home, year: int, areas: Sequence[str]
) -> tuple[list[str], list[str]]:
    """For a schedule: all else that was fetched before. Gives the notes, and the failures."""
    from fcrlab.nordic.prices.downloads import series_from_source
    from fcrlab.reading.download import NoDataError

    notes: list[Note] = []
    due = [
        each
        for source in _sources(home, year, areas)
        for each in series_from_source(source, "fcr", year)
    ]
    _, errors = sourcing.fetch_prices(home, prices.previously_fetched(home), [year], notes, due)
    notes += [str(error) for error in errors if isinstance(error, NoDataError)]
    return notes, [str(error) for error in errors if not isinstance(error, NoDataError)]


def _sources(home: Home, year: int, areas: Sequence[str]) -> list[str]:
    stored = _of_year(home, year)
    sources = set(stored["source"]) if len(stored) else {SOURCES[area][0] for area in areas}
    return sorted(sources & {each for some in SOURCES.values() for each in some} - {USER_SOURCE})


def list_scenarios_to_refresh(
    home: Home, year: int, areas: Sequence[str], notes: Sequence[Note]
) -> SweepRequest:
    """For a schedule: the year's stored scenarios, or else the default battery in `areas`."""
    stored = _of_year(home, year)
    if stored.is_empty():
        study = Study.of({"year": year, "area": areas})
        markets = sourcing.find_fcr_prices(home, (), study.year, study.area).markets
        return SweepRequest(list_scenarios(study, markets, study.profile), markets, notes)
    markets = []
    for source, _, area, chosen, is_planned in (
        stored.select(*MARKET_PRICES_KEY, IS_PLANNED).unique().sort(pl.all()).rows()
    ):
        market = (
            next(plan_prices.stored_market_prices(home, source, year, area, chosen), None)
            if is_planned
            else prices.stored_fcr_prices(home, source, year, area)
        )
        if market is None:
            raise InputError(f"The store has scenarios for {area} in {year}, but no prices.")
        markets.append(market)
    return SweepRequest(stored.select("scenario_id", *PARAMETERS, "has_hourly"), markets, notes)


def _of_year(home: Home, year: int) -> pl.DataFrame:
    """Also the scenarios whose months or hours are damaged, so that they are redone."""
    stored = _rows(ArtifactIndex(home, SCENARIOS))
    return stored.filter(pl.col("source") != SAMPLE, year=year) if len(stored) else stored


def _rows(shelf: ArtifactIndex, ids: pl.Series | None = None) -> pl.DataFrame:
    from fcrlab.store.migration import with_defaults  # with DuckDB, which an estimate does without

    rows = with_defaults("scenarios", shelf.rows(keys=ids, verify=False))
    lacking = (pl.lit(None, pl.Float64).alias(name) for name in PLAN_FIGURES if name not in rows)
    return rows.with_columns(lacking) if len(rows) else rows
