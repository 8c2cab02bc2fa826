"""The FCR prices that a fixed bid is run on, and the choice among their sources."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.depth import select_other_zones
from fcrlab.nordic.prices.hourly_prices import (
    PRICE_KEY,
    HourlyPrices,
    hours_of_whole_days,
    is_stray_hour,
)
from fcrlab.nordic.prices.series import PRICE_COLUMNS, VALUE_COLUMNS
from fcrlab.nordic.products import FCR_PRODUCTS
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name


@dataclass(frozen=True)
class FcrPrices(HourlyPrices):
    """The hourly FCR prices and volumes of one bidding zone and year, for settling a fixed bid."""


def build_fcr_prices(prices: pl.DataFrame, source: str, year: int, area: str) -> FcrPrices | None:
    """Extract one source's hourly FCR prices for a bidding zone and year, or None if it has none.

    The hours are filled out to whole days.
    """
    rows = prices.filter(source=source, year=year, area=area)
    days = rows.filter(_is_priced()).select(local_time().dt.date()).to_series()
    if days.is_empty():
        return None
    values = rows.select("timestamp", *VALUE_COLUMNS)
    hours = hours_of_whole_days(year, days).join(values, "timestamp", "left", maintain_order="left")
    others = select_other_zones(prices.filter(source=source, year=year), area, FCR_PRODUCTS)
    return FcrPrices(source, year, area, hours, other_zones=others)


def select_fcr_prices(
    prices: pl.DataFrame, years: Sequence[int], areas: Sequence[str], notes: list[Note]
) -> list[FcrPrices]:
    """The FCR prices of each area and year asked for, from the best source that has them.

    With no `years`, it takes every year in which an area has prices.
    """
    prices = _without_stray_hours(prices, notes, areas)
    available = prices.filter(_is_priced()).select(PRICE_KEY).unique().sort(PRICE_KEY)
    markets = []
    for area in areas:
        wanted = years or available.filter(area=area)["year"].unique().sort().to_list()
        if not wanted:
            raise InputError(f"There are no prices for {area}. {_describe_available(available)}")
        if not years and (others := sorted(set(available["year"]) - set(wanted))):
            finding = f"{area} has no prices in {', '.join(map(str, others))}."
            notes.append(Note("area-lacks-years", finding, area))
        for year in wanted:
            found = (
                build_fcr_prices(prices, source, year, area) for source in (*SOURCES[area], SAMPLE)
            )
            if not (candidates := list(filter(None, found))):
                raise InputError(
                    f"There are no prices for {area} in {year}. {_describe_available(available)}"
                )
            markets.append(candidates[0])
            notes += [
                _unused_table_note(candidates[0], other)
                for other in candidates[1:]
                if other.source == USER_SOURCE
            ]
    return markets


def _without_stray_hours(
    prices: pl.DataFrame, notes: list[Note], areas: Sequence[str]
) -> pl.DataFrame:
    """FCR prices without the years of which a file of another year has only an hour or two."""
    priced = prices.filter(_is_priced())
    has_other_years = pl.col("year").n_unique().over("source", "area") > 1
    stray = (
        priced.filter(is_stray_hour("source", "area"), has_other_years).select(PRICE_KEY).unique()
    )
    for _, year, area in stray.filter(pl.col("area").is_in(areas)).sort(PRICE_KEY).rows():
        finding = "the prices have only an hour or two at New Year, so that year is left out."
        notes.append(Note("stray-hour", finding, f"{area} {year}", Level.INFO))
    return prices.join(stray, PRICE_KEY, "anti", maintain_order="left")


def _unused_table_note(used: FcrPrices, other: FcrPrices) -> Note:
    return Note(
        "own-table-unused",
        f"the prices from {used.source} ({len(used.hours):,} hours) are used, and not your own "
        f"table ({len(other.hours):,} hours).",
        used.title,
        explanation=f"To use that, give it alone with {option_name('prices')}.",
    )


def _is_priced() -> pl.Expr:
    return pl.any_horizontal(pl.col(PRICE_COLUMNS).is_not_null())


def _describe_available(available: pl.DataFrame) -> str:
    if available.is_empty():
        return "Every price is empty, or is not of FCR, which a battery is run on."
    areas, years = (
        ", ".join(map(str, available[name].unique().sort())) for name in ("area", "year")
    )
    if set(available["source"]) == {SAMPLE}:
        return (
            f"The sample has {areas} in {years}. "
            f"Give {option_name('prices')} or {option_name('year')} for real prices."
        )
    return (
        f"The input has {areas} in {years}. "
        f"Choose with {option_name('area')} and {option_name('year')}."
    )
