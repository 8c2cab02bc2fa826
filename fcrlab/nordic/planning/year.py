"""A year's plan: each day is offered on what its strategy knows, and cleared at the real prices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcrlab.errors import RunError
from fcrlab.nordic.auction import AuctionResults, Floats, Offers, clear
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import FORECAST, DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner, DayPrices, objective_eur
from fcrlab.nordic.planning.dispatch_lp import DayPlan, SolverError
from fcrlab.nordic.planning.forecast import TrailingMeanForecast
from fcrlab.nordic.prices.market_prices import QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.products import DAY_AHEAD_MARKET, Product
from fcrlab.progress import ProgressReporter

# To estimate later years' revenue, a sample of days is planned again at these states of health.
_SAMPLED_SOH = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7)
_SAMPLE_EVERY_DAYS = 13  # which takes the days of the week in turn
_MIN_SOH_STEP = 0.01


class Plan(NamedTuple):
    """A year's reserve awards and day-ahead trades. The first three have a row for each hour.

    Attributes:
        bids_mw: The MW awarded of each product.
        day_ahead_mw: The MW sold less bought, in each quarter.
        stored_mwh: The energy above `soc_min` at the start of each quarter.
        planned_eur: What it earns at the real prices, less the cycling cost, before the replay.
        aged_shares: Rows of a state of health, and the share of the revenue that is left at it.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats
    planned_eur: float
    aged_shares: Floats


class _Day(NamedTuple):
    date: date
    expected: DayPrices
    real: DayPrices


def plan_year(
    config: DispatchConfig, prices: MarketPrices, progress: ProgressReporter | None = None
) -> Plan:
    """Plan every day that the prices cover, for one battery."""
    days = list(_split_into_days(config, prices))
    plans = []
    for plan in _offer_and_clear(config, prices.products, days):
        plans.append(plan)
        if progress:
            progress.advance("Planning", len(plans), len(days))
    day_ahead_mw, stored_mwh = np.concatenate([_by_quarter(plan) for plan in plans], axis=1)
    return Plan(
        bids_mw=np.concatenate([plan.bids_mw for plan in plans]),
        day_ahead_mw=day_ahead_mw,
        stored_mwh=stored_mwh,
        planned_eur=sum(
            objective_eur(plan, day.real, config.wear_eur_per_mwh)
            for plan, day in zip(plans, days, strict=True)
        ),
        aged_shares=_revenue_shares_by_soh(config, prices.products, days, plans),
    )


def _offer_and_clear(
    config: DispatchConfig, products: Sequence[Product], days: list[_Day]
) -> Iterator[DayPlan]:
    """Each day's plan, with the bids that the auctions accepted."""
    planner = DayPlanner(config, products)
    for day in days:
        try:
            plan = planner.plan(day.expected)
        except SolverError as error:
            battery = config.battery
            raise RunError(
                f"HiGHS found no plan for {day.date} in {config.area}, for {battery.power_mw:g} MW "
                f"/ {battery.energy_mwh:g} MWh: {error}."
            ) from None
        offers = Offers(plan.bids_mw, limit_price_eur_per_mw=0.0)
        awarded_mw = clear(offers, day.real.reserves, cap_to_market=config.cap_to_market)
        # A smaller award only frees power and energy, so the trades still fit.
        yield plan._replace(bids_mw=planner.round_down(awarded_mw))


def _by_quarter(plan: DayPlan) -> Floats:
    """A day's trades and its stored energy, each with a row of four quarters for each hour."""
    quarters = 4 * len(plan.bids_mw)
    quarters_per_step = quarters // len(plan.day_ahead_mw)
    starts = np.arange(quarters) / quarters_per_step
    stored_mwh = np.interp(starts, np.arange(len(plan.stored_mwh)), plan.stored_mwh)
    return np.stack([plan.day_ahead_mw.repeat(quarters_per_step), stored_mwh]).reshape(2, -1, 4)


def _revenue_shares_by_soh(
    config: DispatchConfig, products: Sequence[Product], days: list[_Day], plans: list[DayPlan]
) -> Floats:
    sample = slice(None, None, -_SAMPLE_EVERY_DAYS)

    def expected_eur(sampled_plans: Iterable[DayPlan]) -> float:
        # On so few days, the real prices' spikes would make the shares a matter of luck.
        pairs = zip(sampled_plans, days[sample], strict=True)
        return sum(objective_eur(plan, day.expected, 0) for plan, day in pairs)

    new_eur = expected_eur(plans[sample])

    def share_at(soh: float) -> float:
        aged_eur = expected_eur(_offer_and_clear(replace(config, soh=soh), products, days[sample]))
        return min(aged_eur / new_eur, 1) if new_eur > 0 else 1

    return _sample_curve(share_at)


def _sample_curve(share_at: Callable[[float], float]) -> Floats:
    """Points on the curve of revenue against state of health, from a new battery downwards.

    Where revenue falls faster than the state of health, a bid has lost a step. That interval is
    halved until the place is found.
    """
    points = [(1.0, 1.0)]
    pending = [(soh, share_at(soh)) for soh in reversed(_SAMPLED_SOH)]
    while pending:
        (high_soh, high_share), (low_soh, low_share) = points[-1], pending[-1]
        width = high_soh - low_soh
        is_steep = high_share - low_share > 1.2 * width * high_share / high_soh + 0.005
        if is_steep and width > _MIN_SOH_STEP:
            middle_soh = (high_soh + low_soh) / 2
            pending.append((middle_soh, share_at(middle_soh)))
        else:
            points.append(pending.pop())
    return np.array(points)


def _split_into_days(config: DispatchConfig, prices: MarketPrices) -> Iterator[_Day]:
    price, volume_mw = prices.auction_results()
    price[np.isnan(price) & (volume_mw == 0)] = 0
    is_trading = prices.sells(DAY_AHEAD_MARKET)
    day_ahead = (
        prices.array(QUARTER_PRICE_COLUMNS) if is_trading else np.full((len(price), 4), np.nan)
    )
    dates, clock_hour = prices.hours.select(day=local_time().dt.date(), hour=local_time().dt.hour())
    day_number = dates.rle_id().to_numpy()
    real = expected = DayPrices(AuctionResults(price, volume_mw), day_ahead)
    if config.strategy == FORECAST:
        expected = _forecast(config, real, TrailingMeanForecast(day_number, clock_hour.to_numpy()))
    is_by_quarters = prices.hours["by_quarters"].fill_null(False) & is_trading

    def of_day(year: DayPrices, hours: slice) -> DayPrices:
        quarters = year.day_ahead_eur_per_mwh[hours]
        steps = quarters.ravel() if is_by_quarters[hours.start] else quarters.mean(axis=1)
        return DayPrices(AuctionResults(*(values[hours] for values in year.reserves)), steps)

    midnights = np.searchsorted(day_number, np.arange(day_number[-1] + 2)).tolist()
    for start, end in pairwise(midnights):
        hours = slice(start, end)
        yield _Day(dates[start], of_day(expected, hours), of_day(real, hours))


def _forecast(config: DispatchConfig, real: DayPrices, trailing: TrailingMeanForecast) -> DayPrices:
    """The prices that `forecast` expects in each hour of the year."""
    (price, volume_mw), day_ahead = real
    # Knowing which hours the files lack is no foresight.
    mean_day_ahead = np.where(np.isnan(day_ahead), np.nan, trailing.mean(day_ahead))
    if not config.cap_to_market:
        return DayPrices(AuctionResults(trailing.mean(price), volume_mw), mean_day_ahead)
    # The largest bid that was lately of use, at what each of its MW would have earned.
    sellable_mw = np.minimum(np.nan_to_num(volume_mw), config.max_bid_mw)
    max_mw = trailing.max(sellable_mw)
    mean_price = trailing.mean(price * sellable_mw) / np.where(max_mw, max_mw, np.nan)
    return DayPrices(AuctionResults(mean_price, max_mw), mean_day_ahead)
