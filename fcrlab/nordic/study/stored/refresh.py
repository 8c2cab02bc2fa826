"""What the schedules do: collect a year's new prices, and list the scenarios to update."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.market_prices import MARKET_PRICES_KEY
from fcrlab.nordic.prices.published import series_from_source
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.stored import plan_prices, sourcing
from fcrlab.nordic.prices.stored import years as prices
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenarios import IS_PLANNED, SweepRequest, list_scenarios
from fcrlab.nordic.study.stored.scenarios import SCENARIOS, read_scenario_rows
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home


def collect_new_prices(
    home: Home,
    year: int,
    areas: Sequence[str],
    drop_folder: str | None,
    date_order: DayMonthOrder | None,
) -> tuple[list[PriceFile], list[Note]]:
    """Get a year's price files for a scheduled update, from the drop folder or else by download.

    Notes on the files are returned with them. There is a download for each source of FCR prices
    that is in use.
    """
    sourcing.check_years([year])
    notes: list[Note] = []
    if drop_folder:
        files = read_price_files(
            [Path(drop_folder).expanduser()], notes, FileHints((), date_order=date_order)
        )
        if not any(year in part["year"] for file in files for part in file.parts):
            raise InputError(f"No file in {drop_folder} has prices for {year}.")
        return files, notes
    found = (
        sourcing.download_fcr(source, [year], home, notes)
        for source in _fcr_sources(home, year, areas)
    )
    return [file for files in found for file in files], notes


def refresh_fetched_prices(
    home: Home, year: int, areas: Sequence[str]
) -> tuple[list[Note], list[str]]:
    """Download and store a year's prices for every other market that was fetched before.

    It complements `collect_new_prices` in a scheduled update. Returns the notes, and a message for
    each download that failed.
    """
    from fcrlab.reading.download import NoDataError

    notes: list[Note] = []
    fcr_series = [
        series
        for source in _fcr_sources(home, year, areas)
        for series in series_from_source(source, "fcr", year)
    ]
    _, errors = sourcing.fetch_prices(
        home, prices.previously_fetched(home), [year], notes, fcr_series
    )
    notes += [Note("no-data", str(error)) for error in errors if isinstance(error, NoDataError)]
    return notes, [str(error) for error in errors if not isinstance(error, NoDataError)]


def _fcr_sources(home: Home, year: int, areas: Sequence[str]) -> list[str]:
    stored = _scenarios_of_year(home, year)
    sources = set(stored["source"]) if len(stored) else {SOURCES[area][0] for area in areas}
    return sorted(
        sources & {source for of_area in SOURCES.values() for source in of_area} - {USER_SOURCE}
    )


def list_scenarios_to_refresh(
    home: Home, year: int, areas: Sequence[str], notes: Sequence[Note]
) -> SweepRequest:
    """The scenarios a scheduled update computes: a year's stored ones, or a default battery."""
    stored = _scenarios_of_year(home, year)
    if stored.is_empty():
        study = Study.of({"year": year, "area": areas})
        all_prices = sourcing.find_fcr_prices(home, (), study.year, study.area).prices
        return SweepRequest(list_scenarios(study, all_prices, study.profile), all_prices, notes)
    all_prices = []
    for source, _, area, markets, settlement, is_planned in (
        stored.select(*MARKET_PRICES_KEY, IS_PLANNED).unique().sort(pl.all()).rows()
    ):
        stored_prices = (
            next(
                plan_prices.stored_market_prices(home, source, year, area, markets, settlement),
                None,
            )
            if is_planned
            else prices.stored_fcr_prices(home, source, year, area)
        )
        if stored_prices is None:
            raise InputError(f"The store has scenarios for {area} in {year}, but no prices.")
        all_prices.append(stored_prices)
    return SweepRequest(stored.select("scenario_id", *PARAMETERS, "has_hourly"), all_prices, notes)


def _scenarios_of_year(home: Home, year: int) -> pl.DataFrame:
    """A year's scenarios on real prices, also those whose files are damaged and must be redone."""
    stored = read_scenario_rows(ArtifactIndex(home, SCENARIOS))
    return stored.filter(pl.col("source") != SAMPLE, year=year) if len(stored) else stored
