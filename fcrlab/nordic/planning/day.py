"""One day's plan, with bids in the markets' steps.

The integer optimum takes HiGHS about a second a day. So the LP is solved without steps, each hour
takes the best whole bids that its trades leave room for, and the trades are solved again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcrlab.nordic.auction import AuctionResults, Floats, capacity_payment_eur
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.dispatch_lp import NO_COMMITMENTS, Commitments, DayDispatchLP, DayPlan
from fcrlab.nordic.planning.rounding import TOLERANCE, round_to_bid_steps
from fcrlab.nordic.products import Product

# A bid's price is multiplied by this to make the trades give way to it.
_PRIORITY_FACTOR = 10


class DayPrices(NamedTuple):
    """One day's prices, either real or forecast.

    Attributes:
        reserves: The price and the volume of each product in each hour.
        day_ahead_eur_per_mwh: The price of each day-ahead step, or NaN if it has none.
    """

    reserves: AuctionResults
    day_ahead_eur_per_mwh: Floats


class DayPlanner:
    """Plans one battery's days in turn, with bids for `products`."""

    def __init__(self, config: DispatchConfig, products: Sequence[Product]) -> None:
        self._config, self._products = config, products
        self._lps: dict[tuple[int, int], tuple[DayDispatchLP, DayDispatchLP]] = {}
        self._requirements = config.reserve_requirements
        self._step_mw, self._min_bid_mw = config.step_mw, config.min_bid_mw
        self._max_bid_mw = config.max_bid_mw
        self._is_whole_mw = self._step_mw >= 1

    def plan(self, prices: DayPrices, commitments: Commitments = NO_COMMITMENTS) -> DayPlan:
        """The bids and trades that earn most at these prices, beside any earlier commitments."""
        price, day_ahead = (
            np.nan_to_num(prices.reserves.price_eur_per_mw),
            prices.day_ahead_eur_per_mwh,
        )
        dispatch_lp, trading_lp = self._lps_for(len(price), len(day_ahead) // len(price))
        # Told the largest whole bids, the LP trades with the power that they leave.
        max_mw = np.where((price > 0) & np.isnan(commitments.bids_mw), self._max_bid_mw, 0)
        if self._config.cap_to_market:
            max_mw = np.minimum(max_mw, np.nan_to_num(prices.reserves.volume_mw))
        max_mw = self.round_down(max_mw)
        relaxed = dispatch_lp.solve(price, max_mw, day_ahead, commitments)
        if not self._products:
            return relaxed
        committed_mw = np.broadcast_to(np.nan_to_num(commitments.bids_mw), price.shape)

        def in_whole_steps(plan: DayPlan) -> DayPlan:
            free = self._free_for_reserves(plan) - committed_mw @ self._requirements
            limits = self._requirements, self._step_mw, self._min_bid_mw
            new_mw = round_to_bid_steps(plan.bids_mw - committed_mw, price, max_mw, free, *limits)
            plan = plan._replace(bids_mw=committed_mw + new_mw.round(9))
            reserved = plan.bids_mw @ self._requirements
            return trading_lp.solve_trades(plan, reserved, day_ahead, commitments)

        nearest_mw = np.where(self._is_whole_mw, relaxed.bids_mw.round(), max_mw)
        if np.abs(nearest_mw - relaxed.bids_mw)[:, self._is_whole_mw].max() < TOLERANCE:
            return in_whole_steps(relaxed)
        # A small trade can stand in the way of a whole MW, so also try with trades that give way.
        weighted = price * np.where(self._is_whole_mw, _PRIORITY_FACTOR, 1)
        giving_way = dispatch_lp.solve(weighted, nearest_mw, day_ahead, commitments)
        wear = self._config.wear_eur_per_mwh
        plans = map(in_whole_steps, (relaxed, giving_way))
        return max(plans, key=lambda plan: objective_eur(plan, prices, wear))

    def round_down(self, mw: Floats) -> Floats:
        """The largest bids within `mw` that the markets take: whole steps, and not too small."""
        mw = (np.floor(mw / self._step_mw + TOLERANCE) * self._step_mw).round(9)
        return np.where(mw >= self._min_bid_mw, mw, 0.0)

    def _lps_for(self, hours: int, steps_per_hour: int) -> tuple[DayDispatchLP, DayDispatchLP]:
        """The LP of bids and trades, and that of trades alone, for days of this shape."""
        shape = hours, steps_per_hour
        if shape not in self._lps:
            self._lps[shape] = (
                DayDispatchLP(self._config, self._products, *shape),
                DayDispatchLP(self._config, (), *shape),
            )
        return self._lps[shape]

    def _free_for_reserves(self, plan: DayPlan) -> Floats:
        """What a plan's trades leave for reserves: a `ReserveRequirement` for each hour."""
        power_mw, hours = self._config.battery.power_mw, len(plan.bids_mw)
        net_mw = plan.day_ahead_mw.reshape(hours, -1)
        stored_mwh = np.hstack(
            [plan.stored_mwh[:-1].reshape(hours, -1), plan.stored_mwh[1:].reshape(hours, -1)]
        )
        return np.column_stack(
            [
                power_mw - net_mw.max(axis=1),
                power_mw + net_mw.min(axis=1),
                stored_mwh.min(axis=1),
                self._config.usable_mwh - stored_mwh.max(axis=1),
            ]
        )


def objective_eur(plan: DayPlan, prices: DayPrices, wear_eur_per_mwh: float) -> float:
    """What a day's plan earns at these prices, less the cycling cost of the MWh that it sells."""
    net_mw, step_hours = plan.day_ahead_mw, len(plan.bids_mw) / len(plan.day_ahead_mw)
    margin_eur_per_h = net_mw * prices.day_ahead_eur_per_mwh - wear_eur_per_mwh * net_mw.clip(0)
    reserves_eur = capacity_payment_eur(plan.bids_mw, prices.reserves).sum()
    return float(reserves_eur + np.nansum(margin_eur_per_h) * step_hours)
