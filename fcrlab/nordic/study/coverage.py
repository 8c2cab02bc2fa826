"""How much of its year a scenario covers, and the one rule for what a whole year is."""

from itertools import compress

import numpy as np
import polars as pl

from fcrlab.nordic.clock import count_hours_in_year
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.products import DAY_AHEAD_MARKET, FCR_N, FCR_PRODUCTS
from fcrlab.nordic.study.scenarios import IS_PLANNED, NEEDS_VOLUME

# Real files lack up to 1.4% of their hours. A missing month is 8%.
WHOLE_FROM_SHARE = 0.95

_BID_COLUMNS = [f"{product.name}_mw" for product in FCR_PRODUCTS]


def with_coverage(scenarios: pl.DataFrame, prices: HourlyPrices | None) -> pl.DataFrame:
    """Add columns to a table of scenarios on how much of the year each one's prices cover.

    They are `covered_hours` and `is_whole_year`. An hour is covered if all that the scenario may
    sell has its prices, and with the market cap or a price impact its volumes. If the prices are
    gone, the hours that had one are taken as the covered ones.
    """
    known: pl.Expr | pl.Series = pl.col("priced_hours")
    if prices:
        choices = scenarios.select(NEEDS_VOLUME, pl.col(_BID_COLUMNS) > 0).rows()
        counts = {choice: _count_known_hours(prices, *choice) for choice in set(choices)}
        known = pl.Series([counts[choice] for choice in choices], dtype=pl.Int64)
    covered = pl.min_horizontal(known, "simulated_hours").cast(pl.Int64)
    whole = hours_in_year(scenarios)
    return scenarios.with_columns(
        covered_hours=covered,
        is_whole_year=(pl.col("hours") == whole) & (covered >= WHOLE_FROM_SHARE * whole),
    )


def hours_in_year(scenarios: pl.DataFrame) -> pl.Expr:
    """An expression for the number of hours in each scenario's year."""
    hours = {year: count_hours_in_year(year) for year in scenarios["year"].unique()}
    return pl.col("year").replace_strict(hours, return_dtype=pl.Int64)


def year_share(scenarios: pl.DataFrame, hours: str = "covered_hours") -> pl.Expr:
    """An expression for the share of a year that each battery scenario's revenue covers.

    A whole year is 1, and so is never scaled. A plan earns in every hour in which some market is
    open, so only the other hours are made up for. Its reserves also need frequency.
    """
    of_plan = pl.col("hours")
    if hours == "covered_hours":
        is_trading = pl.col("markets").str.contains(DAY_AHEAD_MARKET)
        with_frequency = pl.min_horizontal("priced_hours", "simulated_hours")
        of_plan = pl.when(is_trading).then("priced_hours").otherwise(with_frequency)
    counted = pl.when(IS_PLANNED).then(of_plan).otherwise(hours)
    return pl.when("is_whole_year").then(1.0).otherwise(counted / hours_in_year(scenarios))


def describe_coverage(scenarios: pl.DataFrame) -> str:
    """Text on the hours that scenarios cover by area and year: `NO1 2025: 4,368 of 8,760 hours`."""
    fewest = scenarios.group_by("area", "year").agg(pl.col("covered_hours").min())
    parts = [
        f"{area} {year}: {hours:,} of {count_hours_in_year(year):,} hours"
        for area, year, hours in fewest.sort("area", "year").rows()
    ]
    if len(parts) > 4:
        parts[4:] = [f"and {len(parts) - 4} more"]
    return "; ".join(parts)


def _count_known_hours(prices: HourlyPrices, needs_volume: bool, *sells_fcr: bool) -> int:
    if isinstance(prices, MarketPrices):
        is_known = [
            prices.is_known(name, needs_volume=needs_volume) for name in prices.market_names
        ]
    else:
        # A battery with no bid is judged by FCR-N.
        sold = list(compress(FCR_PRODUCTS, sells_fcr)) or [FCR_N]
        is_known = [prices.are_known(sold, needs_volume=needs_volume)]
    return int(np.all(is_known, axis=0).sum())
