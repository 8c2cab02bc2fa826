"""What a strategy knows before a day's auctions: the prices of earlier days, and a forecast."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.compiling import compiled, read_only
from fcrlab.nordic.auction import AuctionResults, Floats, zero_if_missing
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import BIDDING, DispatchConfig
from fcrlab.nordic.planning.day import DayPrices
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.prices.market_prices import HISTORY_DAYS, QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.products import DAY_AHEAD_MARKET

FORECAST_DAYS = 7
_RESERVE_HALF_LIFE_DAYS, _DAY_AHEAD_HALF_LIFE_DAYS = 4, 7
_LIKE_DAY_WEIGHT = 3
_SATURDAY = 5


class TradingDay(NamedTuple):
    """One market day to bid for: its real prices, and those known before its auctions.

    Attributes:
        real: The day's own prices.
        earlier: The prices of the same clock hours on the days before, oldest first. Its arrays
            have one more axis in front, for the day, and always have four day-ahead quarters.
        may_trade: Whether each day-ahead step has a price. To know that is no foresight.
    """

    date: date
    real: DayPrices
    earlier: DayPrices
    may_trade: NDArray[np.bool_]

    def at_levels(self, levels: PriceLevels) -> "TradingDay":
        """The same day, with its own prices and the earlier ones multiplied by price levels."""
        if levels == PriceLevels():
            return self
        real, earlier = (
            DayPrices(levels.scale_auctions(reserves), day_ahead * levels[DAY_AHEAD_MARKET])
            for reserves, day_ahead in (self.real, self.earlier)
        )
        return self._replace(real=real, earlier=earlier)

    def forecast(self, config: DispatchConfig) -> DayPrices:
        """Forecast a day's reserve and day-ahead prices as weighted means over the days before.

        An hour that has no earlier price is NaN.
        """
        return DayPrices(
            self.expect(config, self.earlier.reserves), self.forecast_day_ahead(config)
        )

    def forecast_day_ahead(self, config: DispatchConfig) -> Floats:
        """Forecast the day-ahead price of each of a day's steps."""
        weights = _weights(config.strategy, self.date.weekday(), _DAY_AHEAD_HALF_LIFE_DAYS)
        quarters = _mean_over_days(self.earlier.day_ahead_eur_per_mwh, weights)
        return np.where(self.may_trade, _in_steps(quarters, len(self.may_trade)), np.nan)

    def expect(self, config: DispatchConfig, earlier: AuctionResults) -> AuctionResults:
        """Forecast what 1 MW of each reserve earns in each hour, from earlier days' auctions.

        Under the market cap, the volume is the largest bid that was of use in those days, and the
        price is what each of its MW would have earned. With a price impact, the depth is the mean
        of those days, each weighed by its price.
        """
        weights = _weights(config.strategy, self.date.weekday(), _RESERVE_HALF_LIFE_DAYS)
        rule = config.depth_rule
        price, volume_mw, depth_mw = (values[-len(weights) :] for values in earlier)
        expected_depth_mw = max_mw = np.full(price.shape[1:], np.nan)
        if rule.price_impact:
            price = price * (depth_mw > 0)
        expected_price = _mean_over_days(price, weights)
        if rule.price_impact:
            mean_eur = _mean_over_days(price * zero_if_missing(depth_mw), weights)
            expected_depth_mw = mean_eur / np.where(expected_price, expected_price, np.nan)
        if rule.cap_to_market:
            sellable_mw = np.minimum(zero_if_missing(volume_mw), config.max_bid_mw)
            max_mw = sellable_mw.max(axis=0)
            mean_eur = _mean_over_days(price * sellable_mw, weights)
            expected_price = mean_eur / np.where(max_mw, max_mw, np.nan)
        return AuctionResults(expected_price, max_mw, expected_depth_mw)


@cache
def _weights(strategy: str, weekday: int, half_life_days: float) -> Floats:
    """How much each of the latest days counts in a strategy's forecast for a day of the week.

    `forecast` takes the last seven alike. `bidding` lets older days fade, and counts a day more if
    it is of the same kind as this one: a weekday, or a day of the weekend.
    """
    if strategy != BIDDING:
        return read_only(np.ones(FORECAST_DAYS))
    days_ago = np.arange(HISTORY_DAYS, 0, -1)
    is_alike = ((weekday - days_ago) % 7 >= _SATURDAY) == (weekday >= _SATURDAY)
    return read_only(0.5 ** (days_ago / half_life_days) * np.where(is_alike, _LIKE_DAY_WEIGHT, 1))


def _mean_over_days(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the last days along the first axis. NaN is left out."""
    by_day = values[-len(weights) :].reshape(len(weights), -1)
    return _mean_of_rows(read_only(by_day), weights).reshape(values.shape[1:])


@compiled()
def _mean_of_rows(values: Floats, weights: Floats) -> Floats:
    weighted, total = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    for row, weight in enumerate(weights):
        for column, value in enumerate(values[row]):
            if not np.isnan(value):
                weighted[column] += value * weight
                total[column] += weight
    return weighted / total


def split_into_days(prices: MarketPrices) -> Iterator[TradingDay]:
    """Split market prices into a `TradingDay` for each local day that they cover."""
    both = prices.with_history()
    price, volume_mw, depth_mw = both.auction_results()
    price[np.isnan(price) & (volume_mw == 0)] = 0
    quarters = both.array(QUARTER_PRICE_COLUMNS)
    if not (is_trading := prices.sells(DAY_AHEAD_MARKET)):
        quarters[:] = np.nan
    dates, clock_hour = both.hours.select(day=local_time().dt.date(), hour=local_time().dt.hour())
    first_hour = len(both.hours) - len(prices.hours)
    day_number = ((dates - dates[first_hour]).dt.total_days() + HISTORY_DAYS).to_numpy()
    by_clock = [
        _by_clock(values, day_number, clock_hour)
        for values in (price, volume_mw, depth_mw, quarters)
    ]
    is_by_quarters = both.hours["by_quarters"].fill_null(False).to_numpy() & is_trading

    hour_of_day = clock_hour.to_numpy()
    midnights = np.searchsorted(day_number, np.arange(HISTORY_DAYS, day_number[-1] + 2)).tolist()
    for number, (start, end) in enumerate(pairwise(midnights)):
        hours = slice(start, end)
        day_ahead = _in_steps(quarters[hours], (end - start) * (4 if is_by_quarters[start] else 1))
        *reserves, earlier_quarters = (
            values[number : number + HISTORY_DAYS, hour_of_day[hours]] for values in by_clock
        )
        yield TradingDay(
            dates[start],
            real=DayPrices(
                AuctionResults(price[hours], volume_mw[hours], depth_mw[hours]), day_ahead
            ),
            earlier=DayPrices(AuctionResults(*reserves), earlier_quarters),
            may_trade=~np.isnan(day_ahead),
        )


def _by_clock(values: Floats, day_number: NDArray[np.int64], clock_hour: pl.Series) -> Floats:
    """Values by day and clock hour. The hour that comes twice in autumn has their mean."""
    total, count = np.zeros((2, day_number[-1] + 1, 24, values.shape[1]))
    np.add.at(total, (day_number, clock_hour.to_numpy()), np.nan_to_num(values))
    np.add.at(count, (day_number, clock_hour.to_numpy()), ~np.isnan(values))
    return np.asarray(total / np.where(count, count, np.nan))


def _in_steps(quarters: Floats, steps: int) -> Floats:
    return quarters.ravel() if steps == quarters.size else quarters.mean(axis=1)
