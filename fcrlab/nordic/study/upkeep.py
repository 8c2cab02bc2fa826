"""What a schedule has to do to bring a year up to date."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices import stored as prices
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.hourly import SAMPLE, SOURCES
from fcrlab.nordic.prices.market import MARKET_KEY, Market, lay_out
from fcrlab.nordic.study.batches import stored_scenarios
from fcrlab.nordic.study.options import PARAMETERS, Study
from fcrlab.store.home import Home


def new_prices(
    home: Home, year: int, areas: Sequence[str], drop_folder: str | None, notes: list[str]
) -> list[PriceFile]:
    """The files in the drop folder, or else a download for each source that is in use."""
    if drop_folder:
        files = read_price_files([Path(drop_folder).expanduser()], notes)
        if not any(year in file.prices["year"] for file in files):
            raise InputError(f"No file in {drop_folder} has prices for {year}.")
        return files
    stored = _of_year(home, year)
    sources = set(stored["source"]) if len(stored) else {SOURCES[area][0] for area in areas}
    return [prices.download(source, year, home, notes) for source in sorted(sources)]


def due(home: Home, year: int, areas: Sequence[str]) -> tuple[pl.DataFrame, list[Market]]:
    """The year's stored scenarios, or the default battery in `areas` if there are none."""
    stored = _of_year(home, year)
    if stored.is_empty():
        study = Study(year=[year], area=areas)
        markets = prices.select(study, home).markets
        return study.scenarios(markets, study.profile), markets
    markets = []
    for source, _, area in stored.select(MARKET_KEY).unique().sort(MARKET_KEY).rows():
        frame = prices.stored_year(home, source, year)
        market = None if frame is None else lay_out(frame, source, year, area)
        if market is None:
            raise InputError(f"The store has scenarios for {area} in {year}, but no prices.")
        markets.append(market)
    return stored.select("scenario_id", *PARAMETERS, "has_hourly"), markets


def _of_year(home: Home, year: int) -> pl.DataFrame:
    stored = stored_scenarios(home)
    return stored.filter(pl.col("source") != SAMPLE, year=year) if len(stored) else stored
