"""A year's plan: each day on what its strategy knows, and then cut to what the markets took."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcrlab.errors import RunError
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import FORECAST, DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner, DayPrices, objective_eur
from fcrlab.nordic.planning.dispatch_lp import DayPlan, SolverError
from fcrlab.nordic.planning.forecast import TrailingMeanForecast
from fcrlab.nordic.planning.rounding import Floats
from fcrlab.nordic.prices.market_prices import (
    DAY_AHEAD_MARKET,
    QUARTER_PRICE_COLUMNS,
    RESERVES,
    MarketPrices,
)
from fcrlab.nordic.prices.series import price_column, volume_column
from fcrlab.progress import ProgressReporter

_AGED_EVERY_DAYS = 13  # which takes the days of the week in turn
_AGED_CAPACITIES = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7)
_NARROWEST = 0.01


class Plan(NamedTuple):
    """A row for each hour: its bids, and for each quarter the MW sold less bought day-ahead and the
    energy above `soc_min` at its start.

    `aged_shares` has rows of a capacity, and of the share of the revenue that is left with it.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats
    planned_eur: float
    aged_shares: Floats


class _Day(NamedTuple):
    day: date
    expected: DayPrices
    real: DayPrices


def plan_year(
    terms: DispatchConfig, quotes: MarketPrices, watcher: ProgressReporter | None = None
) -> Plan:
    days = list(_days(terms, quotes))
    products = list(map(RESERVES.index, quotes.reserves))
    plans = []
    for plan in _plans(terms, products, days):
        plans.append(plan)
        (watcher or ProgressReporter()).advance("Planning", len(plans), len(days))

    sample = slice(None, None, -_AGED_EVERY_DAYS)

    def expected_eur(own: Iterable[DayPlan]) -> float:
        """On so few days, the real prices' spikes would make the shares a matter of luck."""
        pairs = zip(own, days[sample], strict=True)
        return sum(objective_eur(plan, day.expected, 0) for plan, day in pairs)

    new_eur = expected_eur(plans[sample])

    def share_at(capacity: float) -> float:
        aged_eur = expected_eur(_plans(replace(terms, capacity=capacity), products, days[sample]))
        return min(aged_eur / new_eur, 1) if new_eur > 0 else 1

    def by_quarter(plan: DayPlan) -> Floats:
        each = 4 * len(plan.bids_mw) // len(plan.day_ahead_mw)
        at = np.arange(4 * len(plan.bids_mw)) / each
        stored_mwh = np.interp(at, np.arange(len(plan.stored_mwh)), plan.stored_mwh)
        return np.stack([plan.day_ahead_mw.repeat(each), stored_mwh]).reshape(2, -1, 4)

    day_ahead_mw, stored_mwh = np.concatenate([by_quarter(each) for each in plans], axis=1)
    bids_mw = np.concatenate([each.bids_mw for each in plans])
    planned_eur = sum(
        objective_eur(plan, day.real, terms.wear_eur_per_mwh)
        for plan, day in zip(plans, days, strict=True)
    )
    return Plan(bids_mw, day_ahead_mw, stored_mwh, planned_eur, _aged_shares(share_at))


def _aged_shares(share_at: Callable[[float], float]) -> Floats:
    """Where revenue falls faster than capacity, a bid has lost a step. The place is sought."""
    found, due = [(1.0, 1.0)], [(each, share_at(each)) for each in _AGED_CAPACITIES[::-1]]
    while due:
        (high, before), (low, after) = found[-1], due[-1]
        if high - low > _NARROWEST and before - after > 1.2 * (high - low) * before / high + 0.005:
            due.append(((high + low) / 2, share_at((high + low) / 2)))
        else:
            found.append(due.pop())
    return np.array(found)


def _plans(terms: DispatchConfig, products: list[int], days: list[_Day]) -> Iterator[DayPlan]:
    planner = DayPlanner(terms, products)
    for day, expected, real in days:
        try:
            plan = planner.plan(expected)
        except SolverError as error:
            battery = terms.battery
            raise RunError(
                f"HiGHS found no plan for {day} in {terms.area}, for {battery.power_mw:g} MW / "
                f"{battery.energy_mwh:g} MWh: {error}."
            ) from None
        # A smaller bid only frees power and energy, so the trades still fit.
        taken_mw = np.minimum(plan.bids_mw, real.most_mw) * (real.reserve_eur_per_mw > 0)
        yield plan._replace(bids_mw=planner.whole(taken_mw))


def _days(terms: DispatchConfig, quotes: MarketPrices) -> Iterator[_Day]:
    price, volume_mw = (
        quotes.array([*map(name, RESERVES)]) for name in (price_column, volume_column)
    )
    price[np.isnan(price) & (volume_mw == 0)] = 0
    spot = (
        quotes.array(QUARTER_PRICE_COLUMNS)
        if quotes.sells(DAY_AHEAD_MARKET)
        else np.full((len(price), 4), np.nan)
    )
    dates, clock = quotes.hours.select(day=local_time().dt.date(), clock=local_time().dt.hour())
    number = dates.rle_id().to_numpy()
    real = expected = price, volume_mw, spot
    if terms.strategy == FORECAST:
        recent = TrailingMeanForecast(number, clock.to_numpy())
        # Which hours the files lack is no foresight.
        mean_spot = np.where(np.isnan(spot), np.nan, recent.mean(spot))
        expected = recent.mean(price), volume_mw, mean_spot
        if terms.cap_to_market:
            # The largest bid that was lately of use, at what each of its MW would have earned.
            taken_mw = np.minimum(np.nan_to_num(volume_mw), terms.most_mw)
            most_mw = recent.most(taken_mw)
            expected = (
                recent.mean(price * taken_mw) / np.where(most_mw, most_mw, np.nan),
                most_mw,
                mean_spot,
            )
    by_quarters = quotes.hours["by_quarters"].fill_null(False) & quotes.sells(DAY_AHEAD_MARKET)

    def outlook(arrays: tuple[Floats, ...], hours: slice) -> DayPrices:
        price, volume_mw, spot = (each[hours] for each in arrays)
        most_mw = np.nan_to_num(volume_mw) if terms.cap_to_market else np.full_like(price, np.inf)
        steps = spot.ravel() if by_quarters[hours.start] else spot.mean(axis=1)
        return DayPrices(np.nan_to_num(price), most_mw, steps)

    for start, end in pairwise(np.searchsorted(number, np.arange(number[-1] + 2)).tolist()):
        hours = slice(start, end)
        yield _Day(dates[start], outlook(expected, hours), outlook(real, hours))
