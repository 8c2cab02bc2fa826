"""A day's plan in whole bids, by dynamic programming over a grid of stored energies.

For a small battery one bid step is a large part of its power or energy, and rounding the LP can
miss the best plan by far. But such a battery has few combinations of bids, so all can be tried.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.dispatch_lp import DayPlan, ReservePay
from fcrlab.nordic.planning.rounding import TOLERANCE
from fcrlab.nordic.products import PRODUCTS, Product, columns_of

_LEVELS = 25  # odd, so that the energy at midnight is one of them
_MAX_COMBINATIONS = {True: 20_000, False: 500_000}  # with trading, and without


@dataclass(frozen=True)
class GridSearch:
    """A search for a day's reserve bids and trades over a grid of a battery's energy levels.

    It holds the moves between levels that an hour can make, and the bids that fit beside each.

    Attributes:
        moves: For each move, the index in `levels_mwh` of its start and of its end.
        net_mw: For each move, the MW sold less bought that make it.
        bids_mw: Combinations of whole bids, with a column for each product.
        fitting: For each move in turn, the rows of `bids_mw` that fit and cannot be raised.
        starts: Where each move's part of `fitting` starts, and where the last ends.
    """

    config: DispatchConfig
    levels_mwh: Floats
    moves: NDArray[np.int64]
    net_mw: Floats
    bids_mw: Floats
    fitting: NDArray[np.int64]
    starts: NDArray[np.int64]

    @classmethod
    def build(
        cls, config: DispatchConfig, products: Sequence[Product], is_trading: bool
    ) -> Self | None:
        """Set up the search over a battery's energy levels, or None if too many bids combine."""
        usable_mwh, power_mw = config.usable_mwh, config.battery.power_mw
        levels_mwh = (
            np.linspace(0, usable_mwh, _LEVELS) if is_trading else np.array([usable_mwh / 2])
        )
        bids_mw = _list_combinations(config, products, _MAX_COMBINATIONS[is_trading])
        if bids_mw is None:
            return None
        moves = np.argwhere(np.ones((len(levels_mwh),) * 2))
        drop_mwh, one_way = (
            -np.diff(levels_mwh[moves]).ravel(),
            math.sqrt(config.battery.efficiency),
        )
        net_mw = np.where(drop_mwh > 0, drop_mwh * one_way, drop_mwh / one_way)
        moves, net_mw = moves[np.abs(net_mw) <= power_mw], net_mw[np.abs(net_mw) <= power_mw]
        ends_mwh = levels_mwh[moves]
        free = np.column_stack(
            [
                power_mw - net_mw,
                power_mw + net_mw,
                ends_mwh.min(axis=1),
                usable_mwh - ends_mwh.max(axis=1),
            ]
        )
        # The MW by which each bid could be raised next, or infinity if it cannot be.
        raise_mw = np.where(bids_mw > 0, config.step_mw, config.min_bid_mw)
        is_sold = np.isin(np.arange(len(PRODUCTS)), columns_of(*products))
        raise_mw[~is_sold | (bids_mw + raise_mw > config.max_bid_mw + TOLERANCE)] = np.inf
        requirements = config.reserve_requirements
        needs = bids_mw @ requirements
        parts = [_find_largest(needs, raise_mw, requirements, room) for room in free]
        used, fitting = np.unique(np.concatenate(parts), return_inverse=True)
        starts = np.cumsum([0, *map(len, parts)])
        return cls(config, levels_mwh, moves, net_mw, bids_mw[used], fitting, starts)

    def plan(self, pay: ReservePay, max_bid_mw: Floats, day_ahead_eur_per_mwh: Floats) -> DayPlan:
        """The day's best reserve bids and trades that end every hour on a grid energy level.

        The trades are even through each hour.
        """
        hours = len(max_bid_mw)
        price = day_ahead_eur_per_mwh.reshape(hours, -1).mean(axis=1, keepdims=True)
        trades_eur = price * self.net_mw - self.config.wear_eur_per_mwh * self.net_mw.clip(0)
        trades_eur = np.where(self.net_mw == 0, 0.0, np.nan_to_num(trades_eur, nan=-np.inf))
        moves, rows = _best_path(
            trades_eur, *pay, max_bid_mw, self.bids_mw, self.moves, self.fitting, self.starts
        )
        steps_per_hour = len(day_ahead_eur_per_mwh) // hours
        on_the_hour_mwh = self.levels_mwh[np.append(self.moves[moves, 0], self.moves[moves[-1], 1])]
        ends = np.arange(hours * steps_per_hour + 1) / steps_per_hour
        return DayPlan(
            np.minimum(self.bids_mw[rows], max_bid_mw),
            self.net_mw[moves].repeat(steps_per_hour),
            np.interp(ends, np.arange(hours + 1), on_the_hour_mwh),
        )


def _list_combinations(
    config: DispatchConfig, products: Sequence[Product], limit: int
) -> Floats | None:
    """Every combination of whole bids that fits beside some trade, unless they pass the limit."""
    requirements, bids_mw = config.reserve_requirements, np.zeros((1, len(PRODUCTS)))
    # Power that a trade takes one way is free the other way, and so it is with energy.
    both_ways = np.column_stack([requirements[:, :2].sum(axis=1), requirements[:, 2:].sum(axis=1)])
    room = np.array([2 * config.battery.power_mw, config.usable_mwh]) + TOLERANCE
    for column in columns_of(*products):
        step_mw = config.step_mw[column]
        sizes_mw = np.arange(0, config.max_bid_mw[column] + TOLERANCE, step_mw).round(9)
        sizes_mw = sizes_mw[(sizes_mw == 0) | (sizes_mw >= config.min_bid_mw[column])]
        left_mw = ((room - bids_mw @ both_ways) / both_ways[column]).min(axis=1)
        counts = np.searchsorted(sizes_mw, left_mw, "right")
        if counts.sum() > limit:
            return None
        bids_mw = bids_mw.repeat(counts, axis=0)
        bids_mw[:, column] = sizes_mw[
            np.arange(len(bids_mw)) - (counts.cumsum() - counts).repeat(counts)
        ]
    return bids_mw


@compiled()
def _find_largest(
    needs: Floats, raise_mw: Floats, requirements: Floats, room: Floats
) -> NDArray[np.int64]:
    """The combinations that fit in the `room`, and of which no bid can be raised."""
    is_largest = np.zeros(len(needs), np.bool_)
    for row in range(len(needs)):
        is_largest[row] = _fits(needs[row], 0.0, requirements[0], room)
        for product in range(len(requirements)):
            if not is_largest[row]:
                break
            mw = raise_mw[row, product]
            is_largest[row] = mw == np.inf or not _fits(needs[row], mw, requirements[product], room)
    return np.flatnonzero(is_largest)


@compiled(inline="always")
def _fits(needs: Floats, more_mw: float, per_mw: Floats, room: Floats) -> bool:
    for limit in range(len(room)):  # numba has no generator expressions
        if needs[limit] + more_mw * per_mw[limit] > room[limit] + TOLERANCE:
            return False
    return True


@compiled()
def _best_path(
    trades_eur: Floats,
    eur_per_mw: Floats,
    price_slope: Floats,
    max_bid_mw: Floats,
    bids_mw: Floats,
    moves: NDArray[np.int64],
    fitting: NDArray[np.int64],
    starts: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each hour's move and its row of `bids_mw`, on the best path from half full and back."""
    hours, levels = len(eur_per_mw), moves.max() + 1
    best_eur = np.full((hours + 1, levels), -np.inf)
    best_eur[0, levels // 2] = 0.0
    arrivals, bids_eur = np.zeros((hours, levels, 2), np.int64), np.zeros(len(bids_mw))
    for hour in range(hours):
        bids_eur[:] = 0.0
        for row in range(len(bids_mw)):
            for product in range(bids_mw.shape[1]):
                mw = min(bids_mw[row, product], max_bid_mw[hour, product])
                bids_eur[row] += mw * (eur_per_mw[hour, product] - price_slope[hour, product] * mw)
        for move in range(len(moves)):
            start, end = moves[move, 0], moves[move, 1]
            before_eur = best_eur[hour, start] + trades_eur[hour, move]
            for index in range(starts[move], starts[move + 1]):
                if before_eur + bids_eur[fitting[index]] > best_eur[hour + 1, end]:
                    best_eur[hour + 1, end] = before_eur + bids_eur[fitting[index]]
                    arrivals[hour, end, 0], arrivals[hour, end, 1] = move, fitting[index]
    path, level = np.zeros((hours, 2), np.int64), levels // 2
    for hour in range(hours - 1, -1, -1):
        path[hour] = arrivals[hour, level]
        level = moves[path[hour, 0], 0]
    return path[:, 0], path[:, 1]
