"""A day's linear program, in HiGHS."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from fcrlab.nordic.planning.rounding import HAIR, Floats
from fcrlab.nordic.planning.terms import Terms

MOST_SECONDS = 60.0
_OPTIONS: dict[str, int | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
}


class SolverError(Exception):
    pass


class DayPlan(NamedTuple):
    """Bids for each hour, MW sold less bought in each step, and the energy above `soc_min` at the
    steps' ends, both midnights included.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats


class Program:
    """For days of one length and step. Each solve starts from the basis of the one before."""

    def __init__(self, terms: Terms, products: list[int], hours: int, steps_an_hour: int) -> None:
        self._terms, self._products, self._each = terms, products, steps_an_hour
        steps = hours * steps_an_hour
        ends = np.cumsum([hours * len(products), steps, steps, steps + 1])
        self._columns = np.arange(ends[-1], dtype=np.int32)
        self._bids, self._sold, self._bought, self._stored = np.split(self._columns, ends[:-1])
        self._cost, self._low, self._high = np.zeros((3, len(self._columns)))
        self._high[self._stored] = usable_mwh = terms.usable_mwh
        self._low[self._stored[[0, -1]]] = self._high[self._stored[[0, -1]]] = usable_mwh / 2
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(self._columns), self._low, self._high)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._add_balances()
        for hour, bids in enumerate(np.split(self._bids, hours) if products else ()):
            self._add_reservations(bids.tolist(), hour * steps_an_hour)

    def _add_balances(self) -> None:
        one_way, stored = math.sqrt(self._terms.battery.efficiency), self._stored
        for step, (sold, bought) in enumerate(zip(self._sold, self._bought, strict=True)):
            flows = {sold: 1 / one_way / self._each, bought: -one_way / self._each}
            self._add({stored[step + 1]: 1, stored[step]: -1} | flows, 0, 0)

    def _add_reservations(self, bids: list[int], first: int) -> None:
        battery, weights = self._terms.battery, np.array(self._terms.ties_up())[self._products]
        up, down, stored, room = (dict(zip(bids, each, strict=True)) for each in weights.T)
        for step in range(first, first + self._each):
            sold, bought = self._sold[step], self._bought[step]
            self._add(up | {sold: 1, bought: -1}, -math.inf, battery.power_mw)
            self._add(down | {sold: -1, bought: 1}, -math.inf, battery.power_mw)
        for energy in self._stored[first : first + self._each + 1]:
            self._add(stored | {energy: -1}, -math.inf, 0)
            self._add(room | {energy: 1}, -math.inf, self._terms.usable_mwh)

    def _add(self, weights: dict[int, float], low: float, high: float) -> None:
        used = {column: float(weight) for column, weight in weights.items() if weight}
        self._highs.addRow(
            low, high, len(used), np.array([*used], np.int32), np.array([*used.values()])
        )

    def set_prices(self, reserve_eur_per_mw: Floats, spot_eur_per_mwh: Floats) -> None:
        """A step whose price is NaN is not traded."""
        spot = np.nan_to_num(spot_eur_per_mwh)
        self._open_mw = self._terms.battery.power_mw * ~np.isnan(spot_eur_per_mwh)
        self._cost[self._bids] = reserve_eur_per_mw[:, self._products].ravel()
        self._cost[self._sold] = (spot - self._terms.wear) / self._each
        self._cost[self._bought] = -spot / self._each
        self._highs.changeColsCost(len(self._columns), self._columns, self._cost)

    def solve(self, low_mw: Floats, high_mw: Floats, known_mw: Floats | None = None) -> DayPlan:
        """With bids from `low_mw` to `high_mw`, which are known to fit the trades `known_mw`."""
        highs = self._highs
        self._low[self._bids] = low_mw[:, self._products].ravel()
        self._high[self._bids] = high_mw[:, self._products].ravel()
        self._high[self._sold] = self._high[self._bought] = self._open_mw
        while True:
            highs.changeColsBounds(len(self._columns), self._columns, self._low, self._high)
            highs.setOptionValue("time_limit", highs.getRunTime() + MOST_SECONDS)
            highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise SolverError(highs.modelStatusToString(status))
            values = np.clip(highs.getSolution().col_value, self._low, self._high)
            sold_mw, bought_mw = values[self._sold], values[self._bought]
            net_mw, does_both = sold_mw - bought_mw, np.minimum(sold_mw, bought_mw) > HAIR
            if not does_both.any():
                break
            # Far below zero it pays to waste energy so. Such a step keeps one direction.
            buys = (net_mw if known_mw is None else np.where(known_mw, known_mw, net_mw)) < 0
            self._high[np.where(buys, self._sold, self._bought)[does_both]] = 0
        bids_mw = np.zeros_like(high_mw)
        bids_mw[:, self._products] = values[self._bids].reshape(len(bids_mw), -1)
        return DayPlan(bids_mw, net_mw, values[self._stored])
