"""A year's plan: each day is offered on what its strategy knows, and cleared at the real prices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcrlab.errors import RunError
from fcrlab.nordic.auction import Floats, Offers
from fcrlab.nordic.planning.bidding import Bidder
from fcrlab.nordic.planning.config import BIDDING, FORECAST, FORESIGHT, DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner, objective_eur
from fcrlab.nordic.planning.dispatch_lp import DayPlan, SolverError
from fcrlab.nordic.planning.forecast import TradingDay, split_into_days
from fcrlab.nordic.prices.market_prices import MarketPrices
from fcrlab.nordic.products import DAY_AHEAD_MARKET, Product
from fcrlab.progress import ProgressReporter

# To estimate later years' revenue, a sample of days is planned again at these states of health.
_SAMPLED_SOH = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7)
_SAMPLE_EVERY_DAYS = 13  # which takes the days of the week in turn
_MIN_SOH_STEP = 0.01


class Dispatch(NamedTuple):
    """A battery's reserve awards, day-ahead trades and stored energy, as in `Plan`."""

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats


class Plan(NamedTuple):
    """A battery's planned reserve awards, day-ahead trades and stored energy over a year.

    Those three arrays have a row for each hour.

    Attributes:
        bids_mw: The MW awarded of each product.
        day_ahead_mw: The MW sold less bought, in each quarter.
        stored_mwh: The energy above `soc_min` at the start of each quarter.
        planned_eur: What it earns at the real prices, less the cycling cost, before the replay.
        aged_shares: Rows of a state of health, and the share of the revenue that is left at it.
        trading_only_eur: What day-ahead trades would earn if no reserve were sold, in cash.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats
    planned_eur: float
    aged_shares: Floats
    trading_only_eur: float

    @property
    def dispatch(self) -> Dispatch:
        """The plan's awards, trades and stored energy, which are all that a replay needs."""
        return Dispatch(self.bids_mw, self.day_ahead_mw, self.stored_mwh)


def plan_year(
    config: DispatchConfig, prices: MarketPrices, progress: ProgressReporter | None = None
) -> Plan:
    """Plan a battery's reserve bids and day-ahead trades for each day of a year's prices."""
    days = [day.at_levels(config.price_levels) for day in split_into_days(prices)]
    plans = []
    for plan in _offer_and_clear(config, prices.products, days):
        plans.append(plan)
        if progress:
            progress.advance("Planning", len(plans), len(days))
    trades = _plan_trades_alone(config, days) if prices.sells(DAY_AHEAD_MARKET) else []

    def earnings_eur(its_plans: list[DayPlan], wear_eur_per_mwh: float) -> float:
        pairs = zip(its_plans, days, strict=False)
        return sum(
            (
                objective_eur(plan, day.real, config.depth_rule, wear_eur_per_mwh)
                for plan, day in pairs
            ),
            0.0,
        )

    return Plan(
        *_join_days(plans),
        planned_eur=earnings_eur(plans, config.wear_eur_per_mwh),
        aged_shares=_revenue_shares_by_soh(config, prices.products, days, plans),
        trading_only_eur=earnings_eur(trades, 0),
    )


def dispatch_days(
    config: DispatchConfig, products: Sequence[Product], days: Iterable[TradingDay]
) -> Dispatch:
    """Plan a battery's bids and trades for any days, whose prices are not yet at its levels."""
    at_levels = [day.at_levels(config.price_levels) for day in days]
    return _join_days(list(_offer_and_clear(config, products, at_levels)))


def _plan_trades_alone(config: DispatchConfig, days: list[TradingDay]) -> list[DayPlan]:
    planner, is_foresight = DayPlanner(config, ()), config.strategy == FORESIGHT
    plans = []
    for day in days:
        day_ahead = (
            day.real.day_ahead_eur_per_mwh if is_foresight else day.forecast_day_ahead(config)
        )
        with _naming_the_day(config, day):
            plans.append(planner.plan_trades(len(day.real.reserves.volume_mw), day_ahead))
    return plans


@contextmanager
def _naming_the_day(config: DispatchConfig, day: TradingDay) -> Iterator[None]:
    """Turn a failure of the solver into an error that says which day and battery it was."""
    try:
        yield
    except SolverError as error:
        battery = config.battery
        raise RunError(
            f"HiGHS found no plan for {day.date} in {config.area}, for {battery.power_mw:g} MW "
            f"/ {battery.energy_mwh:g} MWh: {error}."
        ) from None


def _join_days(plans: list[DayPlan]) -> Dispatch:
    day_ahead_mw, stored_mwh = np.concatenate([_by_quarter(plan) for plan in plans], axis=1)
    return Dispatch(np.concatenate([plan.bids_mw for plan in plans]), day_ahead_mw, stored_mwh)


def _offer_and_clear(
    config: DispatchConfig, products: Sequence[Product], days: list[TradingDay]
) -> Iterator[DayPlan]:
    """Each day's plan, with the bids that the auctions accepted."""
    planner = DayPlanner(config, products)
    for day in days:
        with _naming_the_day(config, day):
            if config.strategy == BIDDING:
                bidder = Bidder(config, planner, products, day)
                plan = bidder.dispatch(planner.award(bidder.offer_early(), day.real.reserves))
            else:
                plan = planner.plan(
                    day.real if config.strategy == FORESIGHT else day.forecast(config)
                )
        # A smaller award only frees power and energy, so the trades still fit.
        at_any_price = Offers(plan.bids_mw, limit_price_eur_per_mw=0.0)
        yield plan._replace(bids_mw=planner.award(at_any_price, day.real.reserves))


def _by_quarter(plan: DayPlan) -> Floats:
    """A day's trades and its stored energy, each with a row of four quarters for each hour."""
    quarters = 4 * len(plan.bids_mw)
    quarters_per_step = quarters // len(plan.day_ahead_mw)
    starts = np.arange(quarters) / quarters_per_step
    stored_mwh = np.interp(starts, np.arange(len(plan.stored_mwh)), plan.stored_mwh)
    return np.stack([plan.day_ahead_mw.repeat(quarters_per_step), stored_mwh]).reshape(2, -1, 4)


def _revenue_shares_by_soh(
    config: DispatchConfig,
    products: Sequence[Product],
    days: list[TradingDay],
    plans: list[DayPlan],
) -> Floats:
    sample = slice(None, None, -_SAMPLE_EVERY_DAYS)
    # On so few days, the real prices' spikes would make `forecast`'s shares a matter of luck. But
    # limit prices are there to catch spikes, so `bidding` has no other measure.
    is_forecast = config.strategy == FORECAST
    valued_at = [day.forecast(config) if is_forecast else day.real for day in days[sample]]

    def expected_eur(sampled_plans: Iterable[DayPlan]) -> float:
        pairs = zip(sampled_plans, valued_at, strict=True)
        return sum(objective_eur(plan, prices, config.depth_rule, 0) for plan, prices in pairs)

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
