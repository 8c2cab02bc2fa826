"""What a study needs of the store, what is missing there, and what it came to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency import stored as frequency
from fcrlab.nordic.frequency.trace import Trace, TraceRef
from fcrlab.nordic.planning.terms import FIXED, FORESIGHT
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.areas import OWN, SAMPLE, SOURCES
from fcrlab.nordic.prices.files import PriceFile, read_given, read_price_files
from fcrlab.nordic.prices.market import Market, count_periods
from fcrlab.nordic.prices.quotes import QUOTES_KEY, Quotes
from fcrlab.nordic.prices.reader.statements import Said
from fcrlab.nordic.prices.series import FCR
from fcrlab.nordic.prices.stored import quoting, supply
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study import batches, queries
from fcrlab.nordic.study.batches import Batch
from fcrlab.nordic.study.caveats import caveats
from fcrlab.nordic.study.coverage import with_coverage
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.plan_caveats import CEILING
from fcrlab.nordic.study.results import SweepResult
from fcrlab.nordic.study.revenue import PLAN_FIGURES
from fcrlab.nordic.study.scenarios import (
    IS_PLANNED,
    PARAMETERS,
    Wanted,
    is_on,
    scenarios_of,
)
from fcrlab.options.dates import Order
from fcrlab.options.naming import named
from fcrlab.store.artifacts import Packed, Shelf, pack
from fcrlab.store.home import Home
from fcrlab.store.kinds import Caveat, Kind, Review

SCENARIOS = Kind(
    "results",
    ("scenario_id",),
    ("scenarios", "monthly", "hourly", "bids"),
    review=Review(
        queries.why_stale,
        "scenarios",
        "`fcrlab run --year` redoes them on the stored prices; `fcrlab drop --stale` removes them.",
    ),
    caveat=Caveat(f"FROM scenarios WHERE strategy = '{FORESIGHT}' LIMIT 1", CEILING),
    upgrades=((2, queries.coverage_of_format_1),),
)


def read_inputs(
    study: Study, home: Home
) -> tuple[supply.FoundPrices, frequency.MeasuredFiles | None]:
    """Find and check all that a study needs. Nothing is written."""
    found = _find_prices(study, home)
    study.check_size(count_periods(found.markets))
    if not study.frequency:
        return found, None
    return found, frequency.measured_files(study.frequency, study.timezone, study.date_order, home)


def _find_prices(study: Study, home: Home) -> supply.FoundPrices:
    said, has_fixed = Said(study.area, date_order=study.date_order), FIXED in study.strategy
    told: list[str] = []
    spot_files = quoting.read_spot_files(study.spot if study.planned else (), said, told)
    if has_fixed or any("fcr" in each.split("+") for each in study.markets or ["fcr"]):
        found = supply.find(home, study.prices, study.year, study.area, study.date_order)
    else:
        files, notes = read_given(study.prices, said, None) if study.prices else ([], [])
        found = supply.FoundPrices([], files, list(notes))
    if not study.planned:
        return found
    found.notes += told + quoting.passed_over(found.files, spot_files)
    found.files = [*found.files, *spot_files]
    quotes = quoting.find_quotes(home, found, study.year, study.area, study.markets)
    return replace(found, markets=[*found.markets * has_fixed, *quotes])


def _held(home: Home, market: Market) -> list[Market]:
    """The store's prices for the same scenarios, in each way that they can be read."""
    if isinstance(market, Quotes):
        return list(quoting.stored_quotes(home, *market.key, market.markets))
    return list(filter(None, [prices.stored_market(home, *market.key)]))


def check_area_was_meant(study: Study, found: supply.FoundPrices) -> None:
    """The default area must not claim a file of any zone. A flow cannot tell that it is one."""
    unplaced = [
        file.name
        for file in found.files
        if "area" in file.needed and (study.planned or FCR.among(file.parts))
    ]
    if unplaced and (study.prices or study.spot) and "area" not in study.model_fields_set:
        raise InputError(f"{unplaced[0]} states no bidding zone. Give {named('area')}.")


def ingest(study: Study, home: Home) -> Wanted:
    """Keep a study's inputs, and list its scenarios. The caller holds the lock."""
    found, measured = read_inputs(study, home)
    profiles: Sequence[str] = study.profile
    notes = [*study.unused(), *found.notes, *prices.keep(found.files, home)]
    if measured:
        measured.keep()
        profiles, notes = [measured.profile], notes + measured.notes
    return Wanted(scenarios_of(study, found.markets, profiles), found.markets, notes)


def plan(home: Home, wanted: Wanted, traces: Sequence[TraceRef]) -> list[Batch]:
    whole = Shelf(home, SCENARIOS).rows(keys=wanted.scenarios["scenario_id"])
    return batches.plan(wanted, traces, whole)


def compute_packed(batch: Batch, trace: Trace, plans: Mapping[str, Plan] | None = None) -> Packed:
    tables = batches.compute(batch, trace, plans)
    rows = batch.scenarios
    return pack(
        SCENARIOS,
        batch.name,
        tables,
        model_version=rows["model_version"][0],
        parameters={name: rows[name].unique().sort().to_list() for name in PARAMETERS},
        inputs=batches.input_hashes(rows),
    )


def read_back(home: Home, wanted: Wanted, computed: int) -> SweepResult:
    shelf, ids = Shelf(home, SCENARIOS), wanted.scenarios.select("scenario_id")
    stored = _rows(shelf, ids.to_series())
    parts, notes = [], list(wanted.notes)
    for market in wanted.markets:
        rows = stored.filter(is_on(market))
        held, why_stale = _held(home, market), None
        if not any(each.part_with(market.content_hash, len(market.hours)) for each in held):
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
    summary = Shelf(home, frequency.FREQUENCY).rows(keys=[trace], verify=False)
    return SweepResult(
        found, months, summary, [*dict.fromkeys(notes), *caveats(found, wanted.markets)], computed
    )


def new_prices(
    home: Home, year: int, areas: Sequence[str], drop_folder: str | None, date_order: Order | None
) -> tuple[list[PriceFile], list[str]]:
    """For a schedule: the files in the drop folder, or else a download for each source in use."""
    supply.check_years([year])
    notes: list[str] = []
    if drop_folder:
        files = read_price_files(
            [Path(drop_folder).expanduser()], notes, Said((), date_order=date_order)
        )
        if not any(year in part["year"] for file in files for part in file.parts):
            raise InputError(f"No file in {drop_folder} has prices for {year}.")
        return files, notes
    found = (supply.download_fcr(each, year, home, notes) for each in _sources(home, year, areas))
    return [file for files in found for file in files], notes


def keep_up(home: Home, year: int, areas: Sequence[str]) -> tuple[list[str], list[str]]:
    """For a schedule: all else that was fetched before. Gives the notes, and the failures."""
    from fcrlab.nordic.prices.downloads import series_of
    from fcrlab.reading.download import NoDataError

    notes: list[str] = []
    due = [
        each for source in _sources(home, year, areas) for each in series_of(source, "fcr", year)
    ]
    _, errors = supply.fetch(home, prices.fetched_before(home), [year], notes, due)
    notes += [str(error) for error in errors if isinstance(error, NoDataError)]
    return notes, [str(error) for error in errors if not isinstance(error, NoDataError)]


def _sources(home: Home, year: int, areas: Sequence[str]) -> list[str]:
    stored = _of_year(home, year)
    sources = set(stored["source"]) if len(stored) else {SOURCES[area][0] for area in areas}
    return sorted(sources & {each for some in SOURCES.values() for each in some} - {OWN})


def due(home: Home, year: int, areas: Sequence[str], notes: Sequence[str]) -> Wanted:
    """For a schedule: the year's stored scenarios, or else the default battery in `areas`."""
    stored = _of_year(home, year)
    if stored.is_empty():
        study = Study.of({"year": year, "area": areas})
        markets = supply.find(home, (), study.year, study.area).markets
        return Wanted(scenarios_of(study, markets, study.profile), markets, notes)
    markets = []
    for source, _, area, chosen, is_planned in (
        stored.select(*QUOTES_KEY, IS_PLANNED).unique().sort(pl.all()).rows()
    ):
        market = (
            next(quoting.stored_quotes(home, source, year, area, chosen), None)
            if is_planned
            else prices.stored_market(home, source, year, area)
        )
        if market is None:
            raise InputError(f"The store has scenarios for {area} in {year}, but no prices.")
        markets.append(market)
    return Wanted(stored.select("scenario_id", *PARAMETERS, "has_hourly"), markets, notes)


def _of_year(home: Home, year: int) -> pl.DataFrame:
    """Also the scenarios whose months or hours are damaged, so that they are redone."""
    stored = _rows(Shelf(home, SCENARIOS))
    return stored.filter(pl.col("source") != SAMPLE, year=year) if len(stored) else stored


def _rows(shelf: Shelf, ids: pl.Series | None = None) -> pl.DataFrame:
    from fcrlab.store.migration import with_defaults  # with DuckDB, which an estimate does without

    rows = with_defaults("scenarios", shelf.rows(keys=ids, verify=False))
    lacking = (pl.lit(None, pl.Float64).alias(name) for name in PLAN_FIGURES if name not in rows)
    return rows.with_columns(lacking) if len(rows) else rows
