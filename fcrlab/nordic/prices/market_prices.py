"""All the prices that a plan chooses among, for one area and year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product

import polars as pl

from fcrlab.nordic.clock import local_time
from fcrlab.nordic.prices.hourly_prices import PRICE_KEY, HourlyPrices, hours_of_whole_days
from fcrlab.nordic.prices.series import (
    FCR_PRODUCT_NAMES,
    FRR_PRODUCT_NAMES,
    SPOT,
    price_column,
    volume_column,
)

MARKET_PRICES_KEY = (*PRICE_KEY, "markets")
RESERVES = (*FCR_PRODUCT_NAMES, *FRR_PRODUCT_NAMES)
SOLD_IN = {"fcr": FCR_PRODUCT_NAMES, "afrr": FRR_PRODUCT_NAMES[:2], "mfrr": FRR_PRODUCT_NAMES[2:]}
DAY_AHEAD_MARKET = "day-ahead"
QUARTER_PRICE_COLUMNS = tuple(f"quarter_{each}_eur_per_mwh" for each in range(4))
_QUARTERS_FROM = date(2025, 10, 1)


@dataclass(frozen=True)
class MarketPrices(HourlyPrices):
    """`hours` has each reserve's price and volume, null unless its market is among `markets`, the
    day-ahead price of each quarter, and whether the day is traded `by_quarters`.

    It spans the days of FCR, or else of day-ahead, or else of aFRR and mFRR. `source` is that of
    the FCR prices, and without them the name of the first market.
    """

    markets: str

    @property
    def has_spot(self) -> bool:
        return bool(self.hours[QUARTER_PRICE_COLUMNS[0]].count())

    @property
    def market_names(self) -> list[str]:
        return self.markets.split("+")

    @property
    def reserves(self) -> list[str]:
        """The products of the chosen markets."""
        return [each for market in self.market_names for each in SOLD_IN.get(market, ())]

    def sells(self, market: str) -> bool:
        return market in self.market_names

    def is_known(self, market: str) -> pl.Series:
        """For each hour. One in which nothing was bought needs no price."""
        if market == DAY_AHEAD_MARKET:
            return self.hours.select(
                pl.all_horizontal(pl.col(QUARTER_PRICE_COLUMNS).is_not_null())
            ).to_series()
        is_known = [
            (
                pl.col(price_column(each)).is_not_null() | (pl.col(volume_column(each)) == 0)
            ).fill_null(False)
            for each in SOLD_IN[market]
            if self.hours[price_column(each)].count()
        ]
        none = pl.col("hour").is_null()
        return self.hours.select(pl.all_horizontal(is_known) if is_known else none).to_series()


def build_market_prices(
    year: int,
    area: str,
    markets: str,
    fcr: HourlyPrices | None,
    frr: pl.DataFrame,
    spot: pl.DataFrame,
) -> Iterator[MarketPrices]:
    """The fullest first: one for each choice of sources for aFRR and mFRR, and if day-ahead is not
    among the `markets`, with its prices and without.

    `frr` and `spot` are parts of those families, and may have other areas and years too.
    """
    chosen = markets.split("+")
    frr, spot = frr.filter(year=year, area=area), _by_quarter(spot.filter(year=year, area=area))
    sources = [_by_source(frr, SOLD_IN[name]) for name in chosen if name in ("afrr", "mfrr")]
    spots = [spot, spot.clear()] if DAY_AHEAD_MARKET not in chosen and len(spot) else [spot]
    for *parts, spot in product(*sources, spots):
        if "fcr" in chosen:
            hours = fcr.hours if fcr else None
        else:
            leading = [spot] if DAY_AHEAD_MARKET in chosen else parts
            days = pl.concat(each.select(local_time().dt.date()) for each in leading).to_series()
            hours = hours_of_whole_days(year, days) if len(days) else None
        if hours is None:
            continue
        for part in (*parts, spot):
            hours = hours.join(part, "timestamp", "left", maintain_order="left")
        values = (name(each) for name in (price_column, volume_column) for each in RESERVES)
        hours = hours.select(
            "hour",
            "timestamp",
            "month",
            *(n if n in hours else pl.lit(None, pl.Float64).alias(n) for n in values),
            *QUARTER_PRICE_COLUMNS,
            pl.col("by_quarters").any().over(local_time().dt.date()),
        )
        yield MarketPrices(
            fcr.source if fcr and "fcr" in chosen else chosen[0], year, area, hours, markets
        )


def _by_source(frr: pl.DataFrame, products: Sequence[str]) -> list[pl.DataFrame]:
    prices, volumes = ([name(each) for each in products] for name in (price_column, volume_column))
    rows = frr.filter(pl.any_horizontal(pl.col(*prices, *volumes).is_not_null())).sort("source")
    parts = sorted(rows.partition_by("source"), key=len, reverse=True)
    return [each.select("timestamp", *prices, *volumes) for each in parts or [rows]]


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
