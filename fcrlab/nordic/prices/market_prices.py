"""All the prices that a plan chooses among, for one area and year."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from polars.dataframe.group_by import GroupBy

from fcrlab.fingerprint import content_hash
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.clock import day_start, local_time
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.depth import select_other_zones
from fcrlab.nordic.prices.hourly_prices import (
    PRICE_KEY,
    HourlyPrices,
    hours_of_whole_days,
    is_stray_hour,
)
from fcrlab.nordic.prices.series import (
    BALANCING,
    DAY_AHEAD,
    FCR,
    FRR,
    IMBALANCE,
    REGULATING_DOWN,
    REGULATING_UP,
    SPOT,
    PriceFamily,
    price_column,
    volume_column,
)
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_MARKET,
    FCR_PRODUCTS,
    FRR_MARKETS,
    PRODUCTS,
    Product,
    products_in,
)

MARKET_PRICES_KEY = (*PRICE_KEY, "markets", "settlement")
DAY_AHEAD_SETTLEMENT, IMBALANCE_SETTLEMENT = "day-ahead", "imbalance"
# A forecast looks this many days back.
HISTORY_DAYS = 28
# The day-ahead market has traded quarter hours since this day.
QUARTERS_FROM = date(2025, 10, 1)

# Each family's prices as `merge_prices` gives them. They may have other areas and years too.
PriceRows = dict[PriceFamily, pl.DataFrame]


def quarter_columns(product: str) -> tuple[str, ...]:
    """The names of the four columns that hold an energy price for each quarter of an hour.

    They are columns of `MarketPrices.hours`.
    """
    prefix = "" if product == SPOT else f"{product}_"
    return tuple(f"{prefix}quarter_{quarter}_eur_per_mwh" for quarter in range(4))


QUARTER_PRICE_COLUMNS = quarter_columns(SPOT)


def needs_balancing_prices(markets: str, settlement: str) -> bool:
    """Whether balancing prices are needed: for mFRR activation, or for imbalance settlement."""
    return ACTIVATION_MARKET in markets.split("+") or settlement == IMBALANCE_SETTLEMENT


class EnergyPrices(NamedTuple):
    """The EUR/MWh at which energy is settled, by hour (rows) and quarter (columns).

    `up` and `down` are the prices of mFRR activation, which are also called regulation prices.
    """

    day_ahead: Floats
    up: Floats
    down: Floats
    imbalance: Floats

    def at_levels(self, levels: PriceLevels) -> "EnergyPrices":
        """The energy prices at other price levels.

        Balancing prices keep their distance from day-ahead, times the level of `mfrr-energy`.
        """
        level, distance_level = levels[DAY_AHEAD_MARKET], levels[ACTIVATION_MARKET]
        if level == distance_level == 1:
            return self
        day_ahead = self.day_ahead * level
        distances = ((eur - self.day_ahead) * distance_level for eur in self[1:])
        return EnergyPrices(day_ahead, *(day_ahead + distance for distance in distances))


@dataclass(frozen=True)
class MarketPrices(HourlyPrices):
    """A bidding zone's prices for one year in all the reserve and energy markets a battery uses.

    `hours` has each reserve's price and volume, null unless its market is among `markets`; the
    day-ahead price of each quarter, and whether the day is traded `by_quarters`; and each quarter's
    balancing prices if the plan needs them. It spans the days of FCR, or else of day-ahead, or else
    of its other markets. `source` is that of the FCR prices, and without them the name of the first
    market. `history` has the same columns for the four weeks before, from which a forecast starts.
    """

    markets: str
    settlement: str = DAY_AHEAD_SETTLEMENT
    history: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def plan_key(self) -> tuple[str, int, str, str, str]:
        """The source, year, zone, markets and settlement that identify a set of market prices.

        Scenarios on these prices have those values in the columns of `MARKET_PRICES_KEY`.
        """
        return *self.key, self.markets, self.settlement

    @property
    def has_day_ahead(self) -> bool:
        """Whether any hour has a day-ahead price, even if the plan does not trade."""
        return bool(self.hours[QUARTER_PRICE_COLUMNS[0]].count())

    @property
    def needs_balancing(self) -> bool:
        """Whether balancing prices apply, because of mFRR activation or imbalance settlement."""
        return needs_balancing_prices(self.markets, self.settlement)

    @property
    def market_names(self) -> list[str]:
        """The markets that the battery may sell in, such as `fcr` and `day-ahead`."""
        return self.markets.split("+")

    @property
    def products(self) -> tuple[Product, ...]:
        """The reserve products that the battery may sell."""
        return products_in(*self.market_names)

    def sells(self, market: str) -> bool:
        """Whether the battery may sell in this market."""
        return market in self.market_names

    def is_known(self, market: str, *, needs_volume: bool = False) -> pl.Series:
        """For each hour, whether a market's prices are known, and if needed its volumes too."""
        if products := products_in(market):
            return self.are_known(products, needs_volume=needs_volume)
        needed = (SPOT, REGULATING_UP, REGULATING_DOWN) if market == ACTIVATION_MARKET else (SPOT,)
        return self.has_quarters_of(*needed)

    def has_quarters_of(self, *energy_products: str) -> pl.Series:
        """For each hour, whether all four quarter-hours have the given energy products' prices."""
        columns = [name for product in energy_products for name in quarter_columns(product)]
        return pl.Series(np.isnan(self.array(columns)).sum(axis=1) == 0)

    def energy_prices(self) -> EnergyPrices:
        """The prices at which the energy of each quarter is settled, with their gaps filled.

        Reserves move energy also in a quarter without a day-ahead price. That takes the month's
        mean, or else the year's, or else 0. A missing balancing price takes the day-ahead price.
        """
        mean = pl.mean_horizontal(QUARTER_PRICE_COLUMNS).mean()
        filled = (pl.coalesce(name, mean.over("month"), mean, 0) for name in QUARTER_PRICE_COLUMNS)
        day_ahead = self.hours.select(filled).to_numpy(order="c")
        balancing = (
            self.array(quarter_columns(name))
            for name in (REGULATING_UP, REGULATING_DOWN, IMBALANCE)
        )
        return EnergyPrices(
            day_ahead, *(np.where(np.isnan(eur), day_ahead, eur) for eur in balancing)
        )

    def with_history(self) -> Self:
        """A copy of the market prices whose `hours` start with the earlier weeks in `history`."""
        hours = pl.concat([self.history, self.hours], how="diagonal")
        return replace(self, hours=hours, history=pl.DataFrame())

    def find_days(self, prices_hash: str, hours: int) -> Self | None:
        """Cut the prices to the whole days that match a stored scenario's `prices_hash`, or None.

        The weeks before those days become the `history`.
        """
        found = super().find_days(prices_hash, hours)
        if found is None:
            return None
        first_day = found.hours.select(local_time().dt.date())[0, 0]
        return replace(found, history=self._history_before(first_day))

    def before_auctions_of(self, day: date) -> Self:
        """The prices known before a day's auctions: the weeks before it, and none of its own."""
        history = self._history_before(day)
        hours = hours_of_whole_days(day.year, pl.Series([day]))
        # Since the market has had quarters, a day has the steps that the days before it had.
        recent = history.filter(local_time().dt.date() >= QUARTERS_FROM).drop_nulls(
            QUARTER_PRICE_COLUMNS[0]
        )
        by_quarters = day >= QUARTERS_FROM and recent["by_quarters"].tail(1).all()
        hours = pl.concat(
            [history.clear(), hours.with_columns(by_quarters=by_quarters)], how="diagonal"
        )
        return replace(self, year=day.year, hours=hours, history=history)

    def _history_before(self, day: date) -> pl.DataFrame:
        known = self.with_history().hours
        return _hours_before(day).join(known, "timestamp", "left", maintain_order="left")

    @property
    def history_hash(self) -> str:
        """A fingerprint of the prices before the first day, from which forecasts are made.

        For each market that has such prices, it gives their length and their hash.
        """
        parts = []
        for market in self.market_names if len(self.history) else ():
            known = self.history.filter(
                pl.any_horizontal(pl.col(_history_columns(market)).is_not_null(), False)
            )
            if len(known):
                hours = len(self.history.filter(pl.col("timestamp") >= known["timestamp"][0]))
                parts.append(self._hash_history(market, hours))
        return "+".join(parts)

    def has_history(self, history_hash: str) -> bool:
        """Whether the earlier prices that a stored `history_hash` stands for are here unchanged.

        There may be more of them now.
        """
        parts = (part.split(":") for part in history_hash.split("+") if part)
        return (
            "+".join(self._hash_history(market, int(hours)) for market, hours, _ in parts)
            == history_hash
        )

    def _hash_history(self, market: str, hours: int) -> str:
        values = self.history.tail(hours).select(_history_columns(market)).fill_null(np.inf)
        return f"{market}:{hours}:{content_hash(values.to_numpy(order='c').tobytes())}"


def build_market_prices(
    year: int,
    area: str,
    markets: str,
    settlement: str,
    fcr: HourlyPrices | None,
    rows: PriceRows,
) -> Iterator[MarketPrices]:
    """Build every `MarketPrices` that the available price rows allow for one zone and year.

    The fullest comes first. There is one for each choice of sources for aFRR and mFRR, and if the
    plan does not need day-ahead prices, one with them and one without. `rows` has every family, and
    of FCR only what may lie before the first day of `fcr`. Other zones' reserves give the market
    depth.
    """
    names = markets.split("+")
    frr, spot, balancing = (
        rows[family].filter(pl.col("year").is_in([year - 1, year]), area=area)
        for family in (FRR, DAY_AHEAD, BALANCING)
    )
    sources = [_by_source(frr, products_in(name), year) for name in names if name in FRR_MARKETS]
    recent_frr = rows[FRR].filter(pl.col("year").is_in([year - 1, year]))
    frr_zones = [
        select_other_zones(recent_frr, area, products_in(name))
        for name in names
        if name in FRR_MARKETS
    ]
    spots = [_by_quarter(spot.filter(~is_stray_hour()))]
    others = []
    if needs_balancing_prices(markets, settlement):
        others.append(_balancing_by_quarter(balancing.filter(~is_stray_hour())))
    elif DAY_AHEAD_MARKET not in names and len(spots[0]):
        spots.append(spots[0].clear())
    for *parts, spot in itertools.product(*sources, spots):
        if "fcr" in names:
            hours = fcr.hours if fcr else None
        else:
            leading = [spot] if DAY_AHEAD_MARKET in names else parts or others
            days = pl.concat(part.select(local_time().dt.date()) for part in leading).to_series()
            days = days.filter(days.dt.year() == year)
            hours = hours_of_whole_days(year, days) if len(days) else None
        if hours is None:
            continue
        source = fcr.source if fcr and "fcr" in names else names[0]
        earlier = _hours_before(hours.select(local_time().dt.date())[0, 0])
        zones = [pl.DataFrame(), *frr_zones]
        if fcr and "fcr" in names:
            earlier_fcr = rows[FCR].filter(source=source).join(earlier, "timestamp", "semi")
            zones += [select_other_zones(earlier_fcr, area, FCR_PRODUCTS), fcr.other_zones]
            own_fcr = earlier_fcr.filter(area=area).select(
                "timestamp", *_value_columns(FCR_PRODUCTS)
            )
            earlier = earlier.join(own_fcr, "timestamp", "left", maintain_order="left")
        both = _join_parts(pl.concat([earlier, hours], how="diagonal"), [*parts, spot], others)
        history, hours = both.head(len(earlier)), both.tail(len(hours))
        other_zones = pl.concat(zones, how="diagonal")
        yield MarketPrices(
            source, year, area, hours, markets, settlement, history, other_zones=other_zones
        )


def _join_parts(
    hours: pl.DataFrame, parts: list[pl.DataFrame], others: list[pl.DataFrame]
) -> pl.DataFrame:
    for part in (*parts, *others):
        hours = hours.join(part, "timestamp", "left", maintain_order="left")
    # The order of the columns is part of the hash.
    return hours.select(
        "hour",
        "timestamp",
        "month",
        *(
            column if column in hours else pl.lit(None, pl.Float64).alias(column)
            for column in _value_columns(PRODUCTS)
        ),
        *QUARTER_PRICE_COLUMNS,
        pl.col("by_quarters").any().over(local_time().dt.date()),
        *(column for part in others for column in part.drop("timestamp").columns),
    )


def _hours_before(first_day: date) -> pl.DataFrame:
    start, end = (day_start(first_day - timedelta(days)) for days in (HISTORY_DAYS, 0))
    return pl.datetime_range(start, end, "1h", closed="left", time_unit="us", eager=True).to_frame(
        "timestamp"
    )


def _history_columns(market: str) -> list[str]:
    return (
        list(QUARTER_PRICE_COLUMNS)
        if market == DAY_AHEAD_MARKET
        else _value_columns(products_in(market))
    )


def _value_columns(products: Sequence[Product]) -> list[str]:
    return [
        column(product.name) for column in (price_column, volume_column) for product in products
    ]


def _by_source(frr: pl.DataFrame, products: Sequence[Product], year: int) -> list[pl.DataFrame]:
    columns = _value_columns(products)
    rows = frr.filter(pl.any_horizontal(pl.col(columns).is_not_null()))
    rows = rows.filter(~is_stray_hour("source")).sort("source")
    # Mimer writes 0 for every hour in which no bid in the zone won, so rows do not count.
    is_paid = pl.col([price_column(product.name) for product in products]) > 0

    def fullness(part: pl.DataFrame) -> tuple[int, int]:
        part = part.filter(year=year)
        return part.select(pl.sum_horizontal(is_paid).sum()).item(), len(part)

    parts = sorted(rows.partition_by("source"), key=fullness, reverse=True)
    return [part.select("timestamp", *columns) for part in parts or [rows]]


def _by_quarter(steps: pl.DataFrame) -> pl.DataFrame:
    """Day-ahead prices with a row for each hour, averaged before the market had quarters."""
    price, minute = pl.col(price_column(SPOT)), pl.col("minute")
    by_quarters = (pl.col("minutes") < 60).any() & (local_time().dt.date() >= QUARTERS_FROM).all()
    quarters = (
        pl.when(by_quarters)
        .then(price.filter(minute == 15 * quarter).first())
        .otherwise(price.sort().mean())
        .alias(name)
        for quarter, name in enumerate(QUARTER_PRICE_COLUMNS)
    )
    return (
        _group_by_hour(steps).agg(*quarters, by_quarters=by_quarters).rename({"start": "timestamp"})
    )


def _balancing_by_quarter(steps: pl.DataFrame) -> pl.DataFrame:
    """Balancing prices with a row for each hour. An hourly price holds in all four quarters."""
    quarters = (
        pl.col(price_column(product))
        .filter((pl.col("minute") == 15 * quarter) | (pl.col("minutes") == 60))
        .first()
        .alias(name)
        for product in BALANCING.products
        for quarter, name in enumerate(quarter_columns(product))
    )
    return _group_by_hour(steps).agg(quarters).rename({"start": "timestamp"})


def _group_by_hour(steps: pl.DataFrame) -> GroupBy:
    stamp = pl.col("timestamp")
    return steps.with_columns(minute=stamp.dt.minute()).group_by(start=stamp.dt.truncate("1h"))
