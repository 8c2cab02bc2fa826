"""Get prices: from files, from the store, or from their publishers."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import product

import polars as pl

from fcrlab.errors import InputError, RunError
from fcrlab.nordic.clock import current_year, local_time
from fcrlab.nordic.prices.areas import BALANCING_MARKET, NORWAY, SOURCES, SWEDEN
from fcrlab.nordic.prices.fcr_prices import select_fcr_prices
from fcrlab.nordic.prices.files import (
    PriceFile,
    merge_file_prices,
    read_files_or_sample,
    summarise_files,
)
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.published import PriceSeries, series_for_area, series_from_source
from fcrlab.nordic.prices.reader.statements import FileHints, check_hints, check_hints_match_files
from fcrlab.nordic.prices.sample import sample_prices
from fcrlab.nordic.prices.series import (
    BALANCING,
    FAMILIES,
    FCR,
    SPOT,
    merge_prices,
    price_column,
)
from fcrlab.nordic.prices.stored.originals import PriceYearKey
from fcrlab.nordic.prices.stored.years import read_stored_prices, record_fetched, store_price_files
from fcrlab.nordic.products import DAY_AHEAD_MARKET, PRODUCTS
from fcrlab.notes import Level, Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.store.home import Home

_FIRST_YEAR = 2000


@dataclass
class FoundPrices:
    """The prices found for a study, with the files that they came from and the notes on them."""

    prices: list[HourlyPrices] = field(default_factory=list)
    files: list[PriceFile] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def find_fcr_prices(
    home: Home,
    paths: tuple[str, ...],
    years: Sequence[int],
    areas: Sequence[str],
    date_order: DayMonthOrder | None = None,
) -> FoundPrices:
    """Find each area's FCR prices in the files given, or else in the store or by download.

    It writes nothing. Files that are given are used alone, whatever the store holds. With
    neither files nor years, the prices are the sample's.
    """
    found = FoundPrices()
    frames: list[pl.DataFrame] = []
    if paths or not years:
        if paths or not set(areas) <= set(SWEDEN):
            hints = FileHints(tuple(areas), date_order=date_order)
            files, notes = read_files_or_sample(paths, hints)
            _check_has_fcr(files)
            found = FoundPrices([], files, list(notes))
        if not paths and not set(areas) <= set(NORWAY):
            frames = [sample_prices(FCR, area) for area in SWEDEN]
    else:
        check_years(years)
        lacking: dict[str, list[int]] = {}
        for area, year in product(areas, years):
            held = [
                read_stored_prices(home, PriceYearKey(FCR, source, year), found.files)
                for source in SOURCES[area]
            ]
            # The other zones come along, since they add to the market depth.
            frames += (
                rows for rows in held if rows is not None and not any(map(rows.equals, frames))
            )
            if not any(rows is not None and area in rows["area"] for rows in held):
                lacking.setdefault(area, []).append(year)
        for area, its_years in lacking.items():
            # One download may serve several areas.
            served = set(merge_file_prices(found.files).filter(area=area)["year"])
            if missing := [year for year in its_years if year not in served]:
                found.files += download_fcr(SOURCES[area][0], missing, home, found.notes)
    prices = merge_prices([*frames, *(part for file in found.files for part in file.parts)])
    found.prices = [*select_fcr_prices(prices, years, areas, found.notes)]
    return found


def _check_has_fcr(files: Sequence[PriceFile]) -> None:
    """Raise `InputError` if the files have prices of other markets, and none of FCR."""
    held = [family for family in FAMILIES if any(family.among(file.parts) for file in files)]
    if held and FCR not in held:
        names = ", ".join(file.name for file in files[:3])
        if len(files) > 3:
            names += " and the other files"
        raise InputError(
            f"{names}: there are only {' and '.join(family.title for family in held)} prices here, "
            f"and no FCR prices. Add a file of FCR prices, or plan without FCR: set "
            f"{option_name('strategy')} to bidding, and leave fcr out of {option_name('markets')}."
        )


def check_years(years: Sequence[int]) -> None:
    """Raise `InputError` for a year that no publisher can have electricity market prices for."""
    for year in years:
        if not _FIRST_YEAR <= year <= current_year() + 1:
            raise InputError(
                f"{option_name('year')} must be from {_FIRST_YEAR} to {current_year()}, not {year}."
            )


def ingest_price_files(
    paths: tuple[str, ...], hints: FileHints, home: Home, notes: list[Note]
) -> pl.DataFrame:
    """Read and store the user's price files, and return a summary of them.

    If one is at fault, none is stored.
    """
    check_hints(hints)
    files, file_notes = read_files_or_sample(paths, hints, None)
    found = summarise_files(files)
    if found.is_empty():
        raise InputError(f"Every price in {', '.join(paths)} is empty.")
    check_hints_match_files(hints, set().union(*(file.hints_used for file in files)), found, notes)
    with home.locked():
        notes += [*file_notes, *store_price_files(files, home)]
    return found


def download_fcr(
    source: str, years: Sequence[int], home: Home, notes: list[Note]
) -> list[PriceFile]:
    """Download one publisher's FCR prices for the given years, without storing them."""
    from fcrlab.reading.download import NoDataError

    wanted = [series for year in years for series in series_from_source(source, "fcr", year)]
    files, errors = {}, {}
    for series, outcome in _download_each(wanted, home, notes):
        # Fingrid has a series for each product, and one began late.
        if isinstance(outcome, NoDataError):
            errors[series] = outcome
        elif isinstance(outcome, Exception):
            raise outcome
        elif outcome:
            files[series] = outcome
    for series, error in errors.items():
        if all(other.year != series.year for other in files):
            raise error
        notes.append(Note("series-not-published", str(error), series.title))
    return list(files.values())


def _download_each(
    wanted: Sequence[PriceSeries], home: Home, notes: list[Note]
) -> Iterator[tuple[PriceSeries, PriceFile | InputError | RunError | None]]:
    """Download series of prices, without storing them.

    Each comes with its file, or its error, or None if the store has all of it.
    """
    # With the HTTP library, which an estimate does without.
    from fcrlab.nordic.prices.downloads import SharedCalls, days_to_download, download_prices

    needed: dict[PriceSeries, frozenset[date]] = {}
    for series in wanted:
        try:
            stored = _stored_part(series, home)
        except InputError as error:
            yield series, error
            continue
        days = frozenset(_whole_days(stored) if series.is_by_day else ())
        if _is_closed(series, stored) or (days and not any(days_to_download(series, days))):
            finding = f"The store has every day of {series.title}, so none was downloaded."
            notes.append(Note("already-stored", finding, series.title, Level.INFO))
            yield series, None
        else:
            needed[series] = days
    calls = SharedCalls(tuple(needed))
    for series, days in needed.items():
        try:
            file, file_notes = download_prices(series, days, calls)
            _refuse_lost_prices(series, file, home)
        except (InputError, RunError) as error:
            yield series, error
        else:
            notes += file_notes
            yield series, file


def _stored_part(series: PriceSeries, home: Home) -> pl.DataFrame:
    """The stored prices that a series would be merged with."""
    family = series.family
    holder = series.area if family.held_by == "area" else series.source
    stored = read_stored_prices(home, PriceYearKey(family, holder, series.year))
    if stored is None:
        return merge_prices([], family)
    return stored.filter(area=series.area) if series.area else stored


def _is_closed(series: PriceSeries, stored: pl.DataFrame) -> bool:
    """Whether a series of Energinet's has ended and is stored whole, so that a call can be spared.

    FCR is always asked for, since its publishers correct and withdraw hours.
    """
    start, end = series.period
    if series.source != "energinet" or series.family == FCR or end > datetime.now(UTC):
        return False
    rows = stored.filter(
        pl.col("timestamp").is_between(start, end, closed="left"),
        pl.any_horizontal(pl.col(map(price_column, series.products)).is_not_null()),
        source=series.source,
    )
    minutes = int(rows["minutes"].sum()) if "minutes" in rows else 60 * len(rows)
    return timedelta(minutes=minutes) == end - start


def _refuse_lost_prices(series: PriceSeries, file: PriceFile, home: Home) -> None:
    """Refuse a download that lacks reserve prices which its publisher gave before."""
    family = series.family
    if family.is_energy:
        return
    stored, new = _stored_part(series, home), merge_file_prices([file], family)
    given = {name for part in file.parts for name in part.columns}
    lost = [
        len(stored.drop_nulls(name).join(new.drop_nulls(name), ["area", "timestamp"], "anti"))
        for name in given.intersection(map(price_column, family.products))
    ]
    if any(lost):
        raise RunError(
            f"The download of {series.source} {series.title} lacks {max(lost):,} prices that "
            "are stored, so it may be cut off. Nothing stored was changed. To use such a file "
            f"anyway, download it yourself and give it with {option_name('prices')}."
        )


def _whole_days(steps: pl.DataFrame) -> list[date]:
    day = local_time().dt.truncate("1d")
    days = steps.group_by(day=day).agg(pl.sum("minutes"))
    length = (pl.col("day").dt.offset_by("1d") - pl.col("day")).dt.total_minutes()
    return days.filter(pl.col("minutes") == length)["day"].dt.date().to_list()


def fetch_prices(
    home: Home,
    market_areas: Iterable[tuple[str, str]],
    years: Sequence[int],
    notes: list[Note],
    skipped: Collection[PriceSeries] = (),
) -> tuple[list[PriceFile], list[InputError | RunError]]:
    """Download and store the prices of each market, area and year, as `fcrlab fetch` does.

    The markets and areas are recorded, for scheduled runs to keep up to date. Returns the files,
    and the errors of the downloads that failed.
    """
    check_years(years)
    wanted: dict[PriceSeries, list[tuple[str, str]]] = {}
    files, errors = [], list[InputError | RunError]()
    for market_area, year in product(market_areas, years):
        try:
            for series in series_for_area(*market_area, year):
                wanted.setdefault(series, []).append(market_area)
        except InputError as error:
            errors.append(error)
    due = [series for series in wanted if series not in skipped]
    for series, outcome in _download_each(due, home, notes):
        if isinstance(outcome, Exception):
            errors.append(outcome)
            continue
        new = [outcome] if outcome else []
        with home.locked():
            notes += store_price_files(new, home)
            record_fetched(home, wanted[series])
        files += new
    return files, list({str(error): error for error in errors}.values())


def summarise_by_market(files: Sequence[PriceFile]) -> pl.DataFrame:
    """A summary of price files with a row for each source, year, area and market.

    The days and hours are those of the market's first product.
    """
    market_of = {reserve.name: reserve.market for reserve in PRODUCTS} | {SPOT: DAY_AHEAD_MARKET}
    market_of |= dict.fromkeys(BALANCING.products, BALANCING_MARKET)
    rows = summarise_files(files).with_columns(market=pl.col("product").replace(market_of))
    rows = rows.unique(["source", "year", "area", "market"], keep="first", maintain_order=True)
    return rows.drop("product", "mean_price_eur")
