"""How much of its year a scenario covers, and the one rule for what a whole year is."""

from functools import reduce

import polars as pl

from fcrlab.nordic.clock import count_hours_in_year
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, PRICE_COLUMNS, VOLUME_COLUMNS
from fcrlab.nordic.study.scenarios import IS_PLANNED

# Real files lack up to 1.4% of their hours. A missing month is 8%.
WHOLE_FROM_SHARE = 0.95

_SELLS = [pl.col(f"{product}_mw") > 0 for product in FCR_PRODUCT_NAMES]


def with_coverage(scenarios: pl.DataFrame, prices: HourlyPrices | None) -> pl.DataFrame:
    """Add `covered_hours` and `is_whole_year` to scenarios that were computed on these prices.

    If the prices are gone, the hours that had one are taken as the covered ones.
    """
    known = pl.col("priced_hours")
    if isinstance(prices, MarketPrices):
        known = pl.lit(min(prices.is_known(name).sum() for name in prices.market_names))
    elif prices:
        choice = pl.concat_list(*_SELLS, "cap_to_market")
        for *sells, is_capped in scenarios.select(choice).to_series().unique().to_list():
            is_alike = reduce(
                pl.Expr.and_,
                (sells_it == is_sold for sells_it, is_sold in zip(_SELLS, sells, strict=True)),
                pl.col("cap_to_market") == is_capped,
            )
            known = pl.when(is_alike).then(_known_hours(prices, sells, is_capped)).otherwise(known)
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
    """An expression for the share of a year that each scenario's figures are for.

    A whole year is 1, and so is never scaled. A plan earns in every hour in which some market is
    open, so only the other hours are made up for.
    """
    of_plan = "priced_hours" if hours == "covered_hours" else "hours"
    counted = pl.when(IS_PLANNED).then(of_plan).otherwise(hours)
    return pl.when("is_whole_year").then(1.0).otherwise(counted / hours_in_year(scenarios))


def describe_coverage(scenarios: pl.DataFrame) -> str:
    """The hours covered in each area and year, as in `NO1 2025: 4,368 of 8,760 hours`."""
    fewest = scenarios.group_by("area", "year").agg(pl.col("covered_hours").min())
    parts = [
        f"{area} {year}: {hours:,} of {count_hours_in_year(year):,} hours"
        for area, year, hours in fewest.sort("area", "year").rows()
    ]
    if len(parts) > 4:
        parts[4:] = [f"and {len(parts) - 4} more"]
    return "; ".join(parts)


def _known_hours(prices: HourlyPrices, sells: list[bool], is_capped: bool) -> int:
    """An hour in which nothing was bought needs no price: Statnett buys FCR-D in under half.

    A product that is never priced counts for nothing, unless no other is sold.
    """
    # A battery with no bid is judged by FCR-N.
    columns = zip(
        sells if any(sells) else [True, False, False], PRICE_COLUMNS, VOLUME_COLUMNS, strict=True
    )
    is_known = [
        (pl.col(volume) == 0)
        | (pl.col(price).is_not_null() & (pl.col(volume).is_not_null() | (not is_capped)))
        for is_sold, price, volume in columns
        if is_sold and prices.hours[price].count()
    ]
    return len(prices.hours.filter(*is_known)) if is_known else 0
