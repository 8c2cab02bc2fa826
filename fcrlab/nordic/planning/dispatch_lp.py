"""A day's linear program, in HiGHS."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.rounding import TOLERANCE, Floats

MAX_SOLVE_SECONDS = 60.0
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


class DayDispatchLP:
    """For days of one length and step. Each solve starts from the basis of the one before."""

    def __init__(
        self, terms: DispatchConfig, products: list[int], hours: int, steps_an_hour: int
    ) -> None:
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
        battery, weights = (
            self._terms.battery,
            np.array(self._terms.reserve_requirements())[self._products],
        )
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

    def solve(
        self, reserve_eur_per_mw: Floats, most_mw: Floats, spot_eur_per_mwh: Floats
    ) -> DayPlan:
        """With bids of any size up to `most_mw`. A step whose price is NaN is not traded."""
        self._cost[self._bids] = reserve_eur_per_mw[:, self._products].ravel()
        self._high[self._bids] = most_mw[:, self._products].ravel()
        self._high[self._sold] = self._high[self._bought] = self._open(spot_eur_per_mwh)
        values, bids_mw = self._run(0.0), np.zeros(most_mw.shape)
        bids_mw[:, self._products] = values[self._bids].reshape(len(bids_mw), -1)
        return DayPlan(bids_mw, values[self._sold] - values[self._bought], values[self._stored])

    def trade_around(self, known: DayPlan, tied_up: Floats, spot_eur_per_mwh: Floats) -> DayPlan:
        """For a program without products: the best trades beside the bids of a plan that is `known`
        to fit. What those tie up in each hour only bounds the trades, so this is quick.
        """
        up_mw, down_mw, stored_mwh, room_mwh = tied_up.repeat(self._each, axis=0).T
        open_mw, power_mw = self._open(spot_eur_per_mwh), self._terms.battery.power_mw
        for columns, own_mw, other_mw in (
            (self._sold, up_mw, down_mw),
            (self._bought, down_mw, up_mw),
        ):
            self._low[columns] = low_mw = np.minimum(np.maximum(other_mw - power_mw, 0), open_mw)
            self._high[columns] = np.maximum(np.minimum(power_mw - own_mw, open_mw), low_mw)
        between = self._stored[1:-1]
        self._low[between] = low_mwh = np.maximum(stored_mwh[:-1], stored_mwh[1:])
        high_mwh = self._terms.usable_mwh - np.maximum(room_mwh[:-1], room_mwh[1:])
        self._high[between] = np.maximum(high_mwh, low_mwh)
        values = self._run(known.day_ahead_mw)
        return DayPlan(
            known.bids_mw, values[self._sold] - values[self._bought], values[self._stored]
        )

    def _open(self, spot_eur_per_mwh: Floats) -> Floats:
        """Set the trades' prices, and give the most MW that each step may trade."""
        is_open = ~np.isnan(spot_eur_per_mwh)
        spot = np.where(is_open, spot_eur_per_mwh, 0)
        self._cost[self._sold] = (spot - self._terms.wear_eur_per_mwh) / self._each
        self._cost[self._bought] = -spot / self._each
        return np.asarray(self._terms.battery.power_mw * is_open)

    def _run(self, known_mw: Floats | float) -> Floats:
        highs, count = self._highs, len(self._columns)
        highs.changeColsCost(count, self._columns, self._cost)
        while True:
            highs.changeColsBounds(count, self._columns, self._low, self._high)
            highs.setOptionValue("time_limit", highs.getRunTime() + MAX_SOLVE_SECONDS)
            highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise SolverError(highs.modelStatusToString(status))
            values = np.minimum(np.maximum(highs.getSolution().col_value, self._low), self._high)
            sold_mw, bought_mw = values[self._sold], values[self._bought]
            does_both = np.minimum(sold_mw, bought_mw) > 10 * TOLERANCE
            if not does_both.any():
                return np.asarray(values)
            # Far below zero it pays to waste energy so. Such a step keeps one direction.
            buys = np.where(known_mw, known_mw, sold_mw - bought_mw) < 0
            barred = np.where(buys, self._sold, self._bought)[does_both]
            self._low[barred] = self._high[barred] = 0
