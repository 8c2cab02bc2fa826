"""One day's plan, with bids in the markets' steps.

The integer optimum takes HiGHS about a second a day. So the program is solved without steps, each
hour takes the best whole bids that its trades leave room for, and the trades are solved again.
"""

from typing import NamedTuple

import numpy as np

from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.dispatch_lp import DayDispatchLP, DayPlan
from fcrlab.nordic.planning.rounding import TOLERANCE, Floats, round_to_bid_steps

_PREFERRED = 10  # times its price, for a bid that trades should give way to


class DayPrices(NamedTuple):
    """Reserves have a row for each hour. The day-ahead price of a step without one is NaN."""

    reserve_eur_per_mw: Floats
    most_mw: Floats
    spot_eur_per_mwh: Floats


class DayPlanner:
    """It builds a program for each shape of day once. `products` are those that may be bid."""

    def __init__(self, terms: DispatchConfig, products: list[int]) -> None:
        self._terms, self._products = terms, products
        self._programs: dict[tuple[int, int], list[DayDispatchLP]] = {}
        self._ties_up = np.array(terms.reserve_requirements())
        self._step_mw, self._least_mw = np.array(terms.step_mw), np.array(terms.least_mw)
        self._is_coarse = self._step_mw >= 1
        self._most_mw = np.array(terms.most_mw)

    def plan(self, outlook: DayPrices) -> DayPlan:
        price, _, spot = outlook
        shape = len(price), len(spot) // len(price)
        if shape not in self._programs:
            self._programs[shape] = [
                DayDispatchLP(self._terms, own, *shape) for own in (self._products, [])
            ]
        whole_day, trades = self._programs[shape]
        # Told the largest whole bids, the program trades with the power that they leave.
        most_mw = self.whole(np.minimum(outlook.most_mw, self._most_mw) * (price > 0))
        free = whole_day.solve(price, most_mw, spot)
        if not self._products:
            return free

        def rounded(plan: DayPlan) -> DayPlan:
            rules = self._ties_up, self._step_mw, self._least_mw
            bids_mw = round_to_bid_steps(
                plan.bids_mw, price, most_mw, self._room(plan), *rules
            ).round(9)
            return trades.trade_around(
                plan._replace(bids_mw=bids_mw), bids_mw @ self._ties_up, spot
            )

        nearest_mw = np.where(self._is_coarse, free.bids_mw.round(), most_mw)
        if np.abs(nearest_mw - free.bids_mw)[:, self._is_coarse].max() < TOLERANCE:
            return rounded(free)
        # A small trade can stand in the way of a whole MW, so try with trades that give way too.
        preferred = price * np.where(self._is_coarse, _PREFERRED, 1)
        plans = map(rounded, (free, whole_day.solve(preferred, nearest_mw, spot)))
        return max(
            plans, key=lambda plan: objective_eur(plan, outlook, self._terms.wear_eur_per_mwh)
        )

    def whole(self, mw: Floats) -> Floats:
        """The largest bids within `mw` that the markets take."""
        mw = (np.floor(mw / self._step_mw + TOLERANCE) * self._step_mw).round(9)
        return np.asarray(mw * (mw >= self._least_mw))

    def _room(self, plan: DayPlan) -> Floats:
        """What the trades leave for reserves in each hour."""
        battery, hours = self._terms.battery, len(plan.bids_mw)
        net_mw = plan.day_ahead_mw.reshape(hours, -1)
        ends_mwh = np.hstack(
            [each.reshape(hours, -1) for each in (plan.stored_mwh[:-1], plan.stored_mwh[1:])]
        )
        powers_mw = battery.power_mw - net_mw.max(axis=1), battery.power_mw + net_mw.min(axis=1)
        energies_mwh = ends_mwh.min(axis=1), self._terms.usable_mwh - ends_mwh.max(axis=1)
        return np.column_stack([*powers_mw, *energies_mwh])


def objective_eur(plan: DayPlan, outlook: DayPrices, wear: float) -> float:
    net_mw, hours_a_step = plan.day_ahead_mw, len(plan.bids_mw) / len(plan.day_ahead_mw)
    traded_eur = np.nansum(net_mw * outlook.spot_eur_per_mwh - wear * net_mw.clip(0)) * hours_a_step
    return float((plan.bids_mw * outlook.reserve_eur_per_mw).sum() + traded_eur)
