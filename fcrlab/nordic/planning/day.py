"""One day's plan, with bids in the markets' steps.

The integer optimum takes HiGHS about a second a day. So the LP is solved without steps, each hour
takes the best whole bids that its trades leave room for, and the trades are solved again.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fcrlab.nordic.auction import (
    AuctionResults,
    DepthRule,
    Floats,
    Offers,
    capacity_payment_eur,
    clear,
    zero_if_missing,
)
from fcrlab.nordic.planning.config import FORESIGHT, DispatchConfig
from fcrlab.nordic.planning.dispatch_lp import (
    NO_COMMITMENTS,
    Commitments,
    DayDispatchLP,
    DayPlan,
    ReservePay,
    SolverError,
)
from fcrlab.nordic.planning.grid_search import GridSearch
from fcrlab.nordic.planning.rounding import TOLERANCE, round_to_bid_steps
from fcrlab.nordic.products import Product, ReserveRequirement, columns_of

# A bid's price is multiplied by this to make the trades give way to it.
_PRIORITY_FACTOR = 10
# Foresight accepts a plan that earns at most this share less than the LP without steps.
_MAX_GAP = 0.001
_ENERGY_LIMITS = ReserveRequirement(up_mw=0, down_mw=0, stored_mwh=1, headroom_mwh=1)


class DayPrices(NamedTuple):
    """One day's reserve prices and volumes and its day-ahead prices, either real or forecast.

    Attributes:
        reserves: The price and the volume of each product in each hour.
        day_ahead_eur_per_mwh: The price of each day-ahead step, or NaN if it has none.
    """

    reserves: AuctionResults
    day_ahead_eur_per_mwh: Floats


class DayPlanner:
    """Optimises one battery's reserve bids for `products` and day-ahead trades, a day at a time."""

    def __init__(self, config: DispatchConfig, products: Sequence[Product]) -> None:
        self._config, self._products = config, products
        self._lps: dict[tuple[int, int], tuple[DayDispatchLP, DayDispatchLP]] = {}
        self._searches: dict[bool, GridSearch | None] = {}
        self._requirements = config.reserve_requirements
        self._step_mw, self._min_bid_mw = config.step_mw, config.min_bid_mw
        self._max_bid_mw = config.max_bid_mw
        self._is_whole_mw = self._step_mw >= 1

    def plan(self, prices: DayPrices, commitments: Commitments = NO_COMMITMENTS) -> DayPlan:
        """The reserve bids and day-ahead trades that earn most in a day, given earlier awards."""
        pay, day_ahead = self._pay(prices), prices.day_ahead_eur_per_mwh
        dispatch_lp, trading_lp = self._lps_for(len(pay.eur_per_mw), len(day_ahead))
        # Told the largest whole bids, the LP trades with the power that they leave.
        max_mw = np.where(np.isnan(commitments.bids_mw), self._largest_bids_mw(prices), 0)
        relaxed = dispatch_lp.solve(pay, max_mw, day_ahead, commitments)
        if not self._products:
            return relaxed
        committed_mw = zero_if_missing(np.zeros(max_mw.shape) + commitments.bids_mw)

        def earnings_eur(plan: DayPlan) -> float:
            return objective_eur(
                plan, prices, self._config.depth_rule, self._config.wear_eur_per_mwh
            )

        def in_whole_steps(plan: DayPlan) -> DayPlan:
            margin = np.outer(plan.margin_mwh, _ENERGY_LIMITS)
            free = self._free_for_reserves(plan) - committed_mw @ self._requirements - margin
            limits = self._requirements, self._step_mw, self._min_bid_mw
            new_mw = round_to_bid_steps(plan.bids_mw - committed_mw, *pay, max_mw, free, *limits)
            plan = plan._replace(bids_mw=committed_mw + new_mw.round(9))
            reserved = plan.bids_mw @ self._requirements + margin
            return trading_lp.solve_trades(plan, reserved, day_ahead, commitments)

        plans = [in_whole_steps(relaxed)]
        nearest_mw = np.where(self._is_whole_mw, relaxed.bids_mw.round(), max_mw)
        if np.abs(nearest_mw - relaxed.bids_mw)[:, self._is_whole_mw].max() > TOLERANCE:
            # A small trade can stand in the way of a whole MW, so try with trades that give way.
            factors = np.where(self._is_whole_mw, _PRIORITY_FACTOR, 1)
            weighted = ReservePay(pay.eur_per_mw * factors, pay.price_slope * factors)
            plans.append(
                in_whole_steps(dispatch_lp.solve(weighted, nearest_mw, day_ahead, commitments))
            )
            # The power and energy of the fractions that were rounded away go back to the rest.
            whole_mw = np.where(self._is_whole_mw, max(plans, key=earnings_eur).bids_mw, max_mw)
            plans.append(in_whole_steps(dispatch_lp.solve(pay, whole_mw, day_ahead, commitments)))
        best = max(plans, key=earnings_eur) if len(plans) > 1 else plans[0]
        if self._config.strategy != FORESIGHT or commitments is not NO_COMMITMENTS:
            return best
        if earnings_eur(best) >= (1 - _MAX_GAP) * earnings_eur(relaxed):
            return best
        # Foresight must be a ceiling, so it looks further where the steps have cost much.
        is_trading = not np.isnan(day_ahead).all()
        if is_trading not in self._searches:
            self._searches[is_trading] = GridSearch.build(self._config, self._products, is_trading)
        if search := self._searches[is_trading]:
            with suppress(SolverError):  # the search knows no limit on cycles
                plans.append(in_whole_steps(search.plan(pay, max_mw, day_ahead)))
        no_trades = np.full(len(day_ahead), np.nan)
        if is_trading:
            plans.append(
                in_whole_steps(self.plan(prices._replace(day_ahead_eur_per_mwh=no_trades)))
            )
        if max_mw[:, self._is_whole_mw].any():
            without_mw = np.where(self._is_whole_mw, 0, max_mw)
            plans.append(in_whole_steps(dispatch_lp.solve(pay, without_mw, day_ahead)))
        return max(plans, key=earnings_eur)

    def plan_trades(self, hours: int, day_ahead_eur_per_mwh: Floats) -> DayPlan:
        """The day-ahead trades that earn most in a day of so many hours, with no reserve sold."""
        _, trading_lp = self._lps_for(hours, len(day_ahead_eur_per_mwh))
        idle_mw = np.zeros(len(day_ahead_eur_per_mwh))
        idle = DayPlan(np.zeros((hours, len(self._step_mw))), idle_mw, stored_mwh=idle_mw)
        return trading_lp.solve_trades(
            idle, idle.bids_mw @ self._requirements, day_ahead_eur_per_mwh
        )

    def opportunity_costs_eur_per_mw(
        self, prices: DayPrices, products: Sequence[Product]
    ) -> Floats:
        """The income that holding 1 MW of a reserve forgoes in other markets, by hour and product.

        It is the value of the power and energy that it needs, in the best dispatch without them.
        """
        pay, max_mw = self._pay(prices), self._largest_bids_mw(prices)
        # A bound on a bid would take over the value of the power or the energy that sets it.
        max_mw[(max_mw > 0) & (max_mw == self.round_down(self._max_bid_mw))] = np.inf
        pay.eur_per_mw[:, columns_of(*products)] = max_mw[:, columns_of(*products)] = 0
        dispatch_lp, _ = self._lps_for(len(max_mw), len(prices.day_ahead_eur_per_mwh))
        dispatch_lp.solve(pay, max_mw, prices.day_ahead_eur_per_mwh)
        positions = [self._products.index(product) for product in products]
        return (-dispatch_lp.marginal_values_eur_per_mw()[:, positions]).clip(0)

    def forget_earlier_days(self) -> None:
        """Reset the LP solvers' warm starts, so that earlier days cannot affect the next plan."""
        for lps in self._lps.values():
            for lp in lps:
                lp.forget_basis()

    def _pay(self, prices: DayPrices) -> ReservePay:
        slope = self._config.depth_rule.price_slope(prices.reserves)
        return ReservePay(zero_if_missing(prices.reserves.price_eur_per_mw), slope)

    def _largest_bids_mw(self, prices: DayPrices) -> Floats:
        max_mw = np.where(prices.reserves.price_eur_per_mw > 0, self._max_bid_mw, 0)
        return self.round_down(
            np.minimum(max_mw, self._config.depth_rule.max_award_mw(prices.reserves))
        )

    def award(self, offers: Offers, results: AuctionResults) -> Floats:
        """The MW of a battery's reserve offers that the auctions accept, in whole bid steps."""
        return self.round_down(clear(offers, results, self._config.depth_rule))

    def round_down(self, mw: Floats) -> Floats:
        """Round reserve bids down to whole bid steps, and to 0 if under the market's minimum."""
        mw = (np.floor(mw / self._step_mw + TOLERANCE) * self._step_mw).round(9)
        return np.where(mw >= self._min_bid_mw, mw, 0.0)

    def _lps_for(self, hours: int, steps: int) -> tuple[DayDispatchLP, DayDispatchLP]:
        """The LP of bids and trades, and that of trades alone, for days of this shape."""
        shape = hours, steps // hours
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


def objective_eur(
    plan: DayPlan, prices: DayPrices, rule: DepthRule, wear_eur_per_mwh: float
) -> float:
    """What a day's reserve bids and day-ahead trades earn, less the cycling cost of MWh sold."""
    net_mw, step_hours = plan.day_ahead_mw, len(plan.bids_mw) / len(plan.day_ahead_mw)
    margin_eur_per_h = net_mw * prices.day_ahead_eur_per_mwh - wear_eur_per_mwh * net_mw.clip(0)
    reserves_eur = capacity_payment_eur(
        plan.bids_mw, rule.after_impact(plan.bids_mw, prices.reserves)
    ).sum()
    return float(reserves_eur + zero_if_missing(margin_eur_per_h).sum() * step_hours)
