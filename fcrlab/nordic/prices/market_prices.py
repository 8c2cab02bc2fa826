"""All the prices that a plan chooses among, for one area and year."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from fcrlab.nordic.clock import local_time
from fcrlab.nordic.prices.hourly_prices import (
    PRICE_KEY,
    HourlyPrices,
    hours_of_whole_days,
    is_stray_hour,
)
from fcrlab.nordic.prices.series import SPOT, price_column, volume_column
from fcrlab.nordic.products import DAY_AHEAD_MARKET, FRR_MARKETS, PRODUCTS, Product, products_in

MARKET_PRICES_KEY = (*PRICE_KEY, "markets")
QUARTER_PRICE_COLUMNS = tuple(f"quarter_{quarter}_eur_per_mwh" for quarter in range(4))
# The day-ahead market has traded quarter hours since this day.
_QUARTERS_FROM = date(2025, 10, 1)


@dataclass(frozen=True)
class MarketPrices(HourlyPrices):
    """The prices of all the markets that a plan may sell in, for one bidding zone and year.

    `hours` has each reserve's price and volume, null unless its market is among `markets`, the
    day-ahead price of each quarter, and whether the day is traded `by_quarters`. It spans the days
    of FCR, or else of day-ahead, or else of aFRR and mFRR. `source` is that of the FCR prices, and
    without them the name of the first market.
    """

    markets: str

    @property
    def has_day_ahead(self) -> bool:
        """Whether any hour has a day-ahead price, even if the plan does not trade."""
        return bool(self.hours[QUARTER_PRICE_COLUMNS[0]].count())

    @property
    def market_names(self) -> list[str]:
        """The markets that the plan may sell in."""
        return self.markets.split("+")

    @property
    def products(self) -> tuple[Product, ...]:
        """The reserve products that the plan may sell."""
        return products_in(*self.market_names)

    def sells(self, market: str) -> bool:
        """Whether the plan may sell in this market."""
        return market in self.market_names

    def is_known(self, market: str, *, needs_volume: bool = False) -> pl.Series:
        """For each hour, whether this market's prices are known, and if needed its volumes too."""
        if market != DAY_AHEAD_MARKET:
            return self.are_known(products_in(market), needs_volume=needs_volume)
        is_priced = pl.all_horizontal(pl.col(QUARTER_PRICE_COLUMNS).is_not_null())
        return self.hours.select(is_priced).to_series()


def build_market_prices(
    year: int,
    area: str,
    markets: str,
    fcr: HourlyPrices | None,
    frr: pl.DataFrame,
    spot: pl.DataFrame,
) -> Iterator[MarketPrices]:
    """Each way to put a plan's prices together from what is at hand, the fullest first.

    There is one for each choice of sources for aFRR and mFRR, and if day-ahead is not among the
    `markets`, one with its prices and one without. `frr` and `spot` are rows of those price
    families, and may have other areas and years too.
    """
    names = markets.split("+")
    frr, spot = frr.filter(year=year, area=area), spot.filter(year=year, area=area)
    spot = _by_quarter(spot.filter(~is_stray_hour()))
    sources = [_by_source(frr, products_in(name)) for name in names if name in FRR_MARKETS]
    spots = [spot, spot.clear()] if DAY_AHEAD_MARKET not in names and len(spot) else [spot]
    for *parts, spot in itertools.product(*sources, spots):
        if "fcr" in names:
            hours = fcr.hours if fcr else None
        else:
            leading = [spot] if DAY_AHEAD_MARKET in names else parts
            days = pl.concat(part.select(local_time().dt.date()) for part in leading).to_series()
            hours = hours_of_whole_days(year, days) if len(days) else None
        if hours is None:
            continue
        for part in (*parts, spot):
            hours = hours.join(part, "timestamp", "left", maintain_order="left")
        hours = hours.select(
            "hour",
            "timestamp",
            "month",
            *(
                column if column in hours else pl.lit(None, pl.Float64).alias(column)
                for column in _value_columns(PRODUCTS)
            ),
            *QUARTER_PRICE_COLUMNS,
            pl.col("by_quarters").any().over(local_time().dt.date()),
        )
        source = fcr.source if fcr and "fcr" in names else names[0]
        yield MarketPrices(source, year, area, hours, markets)


def _value_columns(products: Sequence[Product]) -> list[str]:
    return [
        column(product.name) for column in (price_column, volume_column) for product in products
    ]


def _by_source(frr: pl.DataFrame, products: Sequence[Product]) -> list[pl.DataFrame]:
    columns = _value_columns(products)
    rows = frr.filter(pl.any_horizontal(pl.col(columns).is_not_null()))
    rows = rows.filter(~is_stray_hour("source")).sort("source")
    # Mimer writes 0 for every hour in which no bid in the zone won, so rows do not count.
    is_paid = pl.col([price_column(product.name) for product in products]) > 0

    def fullness(part: pl.DataFrame) -> tuple[int, int]:
        return part.select(pl.sum_horizontal(is_paid).sum()).item(), len(part)

    parts = sorted(rows.partition_by("source"), key=fullness, reverse=True)
    return [part.select("timestamp", *columns) for part in parts or [rows]]


def _by_quarter(steps: pl.DataFrame) -> pl.DataFrame:
    """Before the market had quarters, those in a file are averaged."""
    price, minute = pl.col(price_column(SPOT)), pl.col("minute")
    by_quarters = (pl.col("minutes") < 60).any() & (local_time().dt.date() >= _QUARTERS_FROM).all()
    hours = steps.with_columns(minute=pl.col("timestamp").dt.minute()).group_by(
        start=pl.col("timestamp").dt.truncate("1h")
    )
    quarters = (
        pl.when(by_quarters)
        .then(price.filter(minute == 15 * at).first())
        .otherwise(price.sort().mean())
        .alias(name)
        for at, name in enumerate(QUARTER_PRICE_COLUMNS)
    )
    return hours.agg(*quarters, by_quarters=by_quarters).rename({"start": "timestamp"})
