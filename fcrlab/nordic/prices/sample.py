"""The made-up prices that are generated: all of the sample but Norway's FCR, which is a file.

They are never stored, but made again wherever they are needed, so they cannot be merged with real
prices. Stored results hold a hash of them, so they must be the same on every machine: the random
numbers come from a hash function, and the rest is plain arithmetic, without `exp` or `cos`.
Changing any number here makes the stored results on the sample stale.
"""

import hashlib
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.clock import count_hours_in_year, local_time, year_hours
from fcrlab.nordic.prices.areas import NORWAY, SAMPLE, SWEDEN
from fcrlab.nordic.prices.fcr_prices import build_fcr_prices
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import (
    MarketPrices,
    build_market_prices,
    needs_balancing_prices,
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
    merge_prices,
    price_column,
    volume_column,
)

SAMPLE_YEAR = 2024
SAMPLE_AREAS = (*NORWAY, *SWEDEN)
_SEED = 2024
_HOURS = count_hours_in_year(SAMPLE_YEAR)
_Values = NDArray[np.float64]

# Round figures, near those of 2024 and 2025.
_DAY_AHEAD_EUR_PER_MWH = {
    **{"NO1": 42, "NO2": 50, "NO3": 28, "NO4": 23, "NO5": 40},
    **{"SE1": 25, "SE2": 25, "SE3": 40, "SE4": 52},
}
_DAY_AHEAD_BY_MONTH = (1.7, 1.2, 1.3, 1.2, 0.6, 0.7, 0.6, 0.4, 0.5, 0.7, 1.6, 1.5)
_DAY_AHEAD_BY_HOUR = (
    *(0.7, 0.65, 0.6, 0.6, 0.6, 0.7, 0.9, 1.3, 1.45, 1.3, 1.15, 1.05),
    *(0.95, 0.9, 0.9, 1.0, 1.2, 1.45, 1.45, 1.35, 1.15, 1.0, 0.9, 0.75),
)
_BALANCING_LIMIT_EUR_PER_MWH = 10_000
# Each reserve's mean price in EUR/MW and mean volume in MW, and how far its price swings (0 to 1).
_SWEDISH_RESERVES = {
    "fcr_n": (27, 230, 0.6),
    "fcr_d_up": (6, 560, 0.8),
    "fcr_d_down": (6, 550, 0.8),
    "afrr_up": (14, 25, 0.6),
    "afrr_down": (17, 30, 0.6),
    "mfrr_up": (30, 320, 1.0),
    "mfrr_down": (18, 250, 1.0),
}
_NORWEGIAN_RESERVES = {
    "afrr_up": (18, 20, 0.7),
    "afrr_down": (12, 25, 0.7),
    "mfrr_up": (12, 200, 1.0),
    "mfrr_down": (15, 150, 1.0),
}


@cache
def sample_prices(family: PriceFamily, area: str) -> pl.DataFrame:
    """A bidding zone's made-up sample prices for one family of markets, such as FCR or day-ahead.

    The rows are as `merge_prices` gives those of a file. The frame is empty for Norway's FCR, and
    outside `SAMPLE_AREAS`.
    """
    stamps = year_hours(SAMPLE_YEAR).select("timestamp")
    if area not in SAMPLE_AREAS or (family == FCR and area in NORWAY):
        return merge_prices([], family)
    if family == DAY_AHEAD:
        rows = stamps.with_columns(pl.Series(price_column(SPOT), _day_ahead(area)), minutes=60)
    elif family == BALANCING:
        rows = stamps.select(pl.col("timestamp").gather(np.arange(4 * _HOURS) // 4))
        rows = rows.with_columns(
            pl.col("timestamp") + pl.duration(minutes=pl.int_range(pl.len()) % 4 * 15),
            **_balancing(area),
            minutes=15,
        )
    else:
        rows = stamps.with_columns(**_reserves(family, area))
    rows = rows.with_columns(source=pl.lit(SAMPLE), year=SAMPLE_YEAR, area=pl.lit(area))
    empty = merge_prices([], family)
    return pl.concat([empty, rows], how="diagonal_relaxed").cast(empty.schema)


def has_generated_fcr(prices: HourlyPrices) -> bool:
    """Whether prices are the made-up sample's for a Swedish zone, where FCR is generated too."""
    return prices.source == SAMPLE and prices.area in SWEDEN


def sample_market_prices(
    area: str, markets: str, settlement: str, fcr: HourlyPrices | None
) -> MarketPrices:
    """A zone's made-up `MarketPrices`: the sample's `fcr`, and generated ones of other markets."""
    rows = {family: merge_prices([], family) for family in (FCR, BALANCING)}
    rows |= {family: sample_prices(family, area) for family in (FRR, DAY_AHEAD)}
    if needs_balancing_prices(markets, settlement):
        rows[BALANCING] = sample_prices(BALANCING, area)
    prices = next(build_market_prices(SAMPLE_YEAR, area, markets, settlement, fcr, rows))
    return replace(prices, source=SAMPLE)


def regenerate_prices(
    source: str, area: str, markets: str | None, settlement: str, stored_fcr: HourlyPrices | None
) -> list[HourlyPrices]:
    """Rebuild the made-up sample prices, if any, that a stored scenario may have been computed on.

    `markets` is None for a fixed bid. `stored_fcr` is what the store has for that source and area.
    """
    if source != SAMPLE or area not in SAMPLE_AREAS:
        return []
    fcr = build_fcr_prices(sample_prices(FCR, area), SAMPLE, SAMPLE_YEAR, area)
    if markets is None:
        return [fcr] if fcr else []
    if "fcr" in markets.split("+") and not (fcr or stored_fcr):
        return []
    return [sample_market_prices(area, markets, settlement, fcr or stored_fcr)]


def _day_ahead(area: str) -> _Values:
    """EUR/MWh: dear in winter and at the peaks of a working day, and now and then below 0."""
    clock = year_hours(SAMPLE_YEAR).select(
        month=local_time().dt.month() - 1,
        hour=local_time().dt.hour(),
        is_weekend=local_time().dt.weekday() > 5,
    )
    month, hour, is_weekend = (column.to_numpy() for column in clock)
    # Norway's hydro power evens the day out. The weather is the same for a whole country.
    country, swing = ("Sweden", 1.0) if area in SWEDEN else ("Norway", 0.5)
    peak = 1 + swing * (np.take(_DAY_AHEAD_BY_HOUR, hour) - 1) * np.where(is_weekend, 0.5, 1.3)
    weather = _drift(f"{country} wind", 60, 0.9 * swing) * _drift(
        f"{country} load", 14, 0.7 * swing
    )
    share = np.take(_DAY_AHEAD_BY_MONTH, month) * peak * weather * _drift(area, 3, 0.3 * swing)
    return _cents(_DAY_AHEAD_EUR_PER_MWH[area] * (share + 0.2 * swing * (share - 1)))


def _reserves(family: PriceFamily, area: str) -> dict[str, _Values]:
    """Each product's price and volume. The Swedish zones share one market for FCR."""
    levels = _SWEDISH_RESERVES if area in SWEDEN else _NORWEGIAN_RESERVES
    columns = {}
    for product in (name for name in family.products if name in levels):
        mean_eur_per_mw, mean_mw, swing = levels[product]
        name = product if family == FCR else f"{area} {product}"
        share = np.ones(_HOURS)
        for hours in (240, 72, 24, 5):
            share = share * _drift(name, hours, swing)
        columns[price_column(product)] = _cents(mean_eur_per_mw * (0.05 + 0.95 * share))
        volume_share = _drift(f"{name} volume", 12, 0.08 if family == FCR else 0.5)
        columns[volume_column(product)] = np.rint(mean_mw * volume_share)
    return columns


def _balancing(area: str) -> dict[str, _Values]:
    """EUR/MWh in each quarter hour. A direction that is not regulated has the day-ahead price."""
    count, day_ahead = 4 * _HOURS, np.repeat(_day_ahead(area), 4)
    # Above 0 the system is short, which lasts for some hours.
    shortage = (
        _drift(f"{area} shortage", 10, 1, count) + _drift(f"{area} jitter", 1, 0.3, count) - 2.1
    )
    is_up, is_down = shortage > 0.04, shortage < -0.04
    size = _uniform(f"{area} premium", count)
    spike = np.where(_uniform(f"{area} spike", count) < 0.004, 40.0, 1.0)
    premium = spike * (2 + 300 * np.abs(shortage) * size * size) * (1 if area in SWEDEN else 0.5)
    up = _cents(day_ahead + np.where(is_up, premium, 0))
    down = _cents(day_ahead - np.where(is_down, 0.7 * premium, 0))
    up, down = (
        np.minimum(up, _BALANCING_LIMIT_EUR_PER_MWH),
        np.maximum(down, -_BALANCING_LIMIT_EUR_PER_MWH),
    )
    return {
        price_column(IMBALANCE): np.where(is_up, up, down),
        price_column(REGULATING_UP): up,
        price_column(REGULATING_DOWN): down,
    }


def _uniform(name: str, count: int) -> _Values:
    """Random numbers from 0 to 1, which depend on nothing but the seed and their name."""
    digest = hashlib.shake_128(f"{_SEED} {name}".encode()).digest(4 * count)
    return np.frombuffer(digest, "<u4").astype(np.float64) / 2**32


def _drift(name: str, period_steps: int, swing: float, count: int = _HOURS) -> _Values:
    """A factor within 1 ± `swing`, which moves to a new random value in each period."""
    knots = _uniform(f"{name} {period_steps}", count // period_steps + 2)
    period, step = np.divmod(np.arange(count), period_steps)
    between = knots[period] + (knots[period + 1] - knots[period]) * (step / period_steps)
    return np.asarray(1 + swing * (2 * between - 1), np.float64)


def _cents(eur: _Values) -> _Values:
    return np.rint(eur * 100) / 100 + 0.0  # the sum makes 0 of -0
