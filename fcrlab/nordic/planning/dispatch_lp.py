"""The linear program (LP) for one day's dispatch, solved with HiGHS.

In each step of Δt hours the battery sells g MW and buys c MW day-ahead, and e is its energy above
`soc_min`. In each hour it bids x MW of each reserve. P is its power and E its usable energy.

    maximise  Σ reserve price × x  +  Σ (day-ahead price × (g − c) − wear × g) × Δt

The constraints are those of the three functions `_add_…` below, and e = E / 2 at both midnights.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import Floats
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.rounding import TOLERANCE
from fcrlab.nordic.products import Product, ReserveRequirement, columns_of

MAX_SOLVE_SECONDS = 60.0
_SOLVER_OPTIONS: dict[str, int | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
}


class SolverError(Exception):
    """HiGHS ended without an optimal solution."""


class DayPlan(NamedTuple):
    """One day's dispatch: the reserve bids, the day-ahead trades and the energy that they leave.

    Attributes:
        bids_mw: A row for each hour, and a column for each product.
        day_ahead_mw: MW sold less MW bought, in each step.
        stored_mwh: The energy above `soc_min` at the ends of the steps, both midnights included.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats


class Commitments(NamedTuple):
    """What earlier auctions have awarded, and a plan must therefore keep as it is.

    The arrays are shaped as in `DayPlan`. NaN marks what is still open.
    """

    bids_mw: Floats | float = np.nan
    day_ahead_mw: Floats | float = np.nan


NO_COMMITMENTS = Commitments()


class _Variables(NamedTuple):
    """The LP's variables: as HiGHS's own objects while it is built, and then as column numbers."""

    bids: Any  # x, by hour and product
    sell: Any  # g
    buy: Any  # c
    stored: Any  # e


def _add_energy_balance(lp: highspy.Highs, v: _Variables, efficiency: float, dt: float) -> None:
    """e′ = e + (c √η − g / √η) Δt, where η is the round-trip efficiency."""
    eta = math.sqrt(efficiency)
    lp.addConstrs(v.stored[1:] - v.stored[:-1] == (eta * v.buy - (1 / eta) * v.sell) * dt)


def _add_power_limits(lp: highspy.Highs, net_mw: Any, up_mw: Any, down_mw: Any) -> list[Any]:
    """(g − c) + power reserved upwards ≤ P, and (c − g) + power reserved downwards ≤ P.

    Returns the rows, in which P is 1 until the battery's own is set.
    """
    return [lp.addConstr(row <= 1) for net in net_mw for row in (up_mw + net, down_mw - net)]


def _add_energy_limits(lp: highspy.Highs, e: Any, stored_mwh: Any, headroom_mwh: Any) -> list[Any]:
    """e ≥ energy reserved, and e + headroom reserved ≤ E, at both ends of every step.

    Returns the rows of the second kind, in which E is 1 until the battery's own is set.
    """
    rows = []
    for energy_mwh in e:
        lp.addConstr(stored_mwh - energy_mwh <= 0)
        rows.append(lp.addConstr(headroom_mwh + energy_mwh <= 1))
    return rows


class _Model(NamedTuple):
    """An LP for a battery of any size, with the rows that are bounded by its power and energy."""

    lp: highspy.HighsLp
    columns: _Variables
    power_rows: list[int]
    energy_rows: list[int]


@lru_cache(64)  # writing the expressions takes as long as solving twenty days
def _build_model(
    efficiency: float, requirements: tuple[ReserveRequirement, ...], hours: int, steps_per_hour: int
) -> _Model:
    lp, steps = _new_solver(), hours * steps_per_hour
    sizes = hours * len(requirements), steps, steps, steps + 1
    ends = np.cumsum(sizes)
    v = _Variables(*np.split(lp.addVariables(int(ends[-1])), ends[:-1]))
    lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
    _add_energy_balance(lp, v, efficiency, 1 / steps_per_hour)
    power_rows, energy_rows = [], []
    for hour, bids in enumerate(np.split(v.bids, hours) if requirements else ()):
        up_mw, down_mw, stored_mwh, headroom_mwh = (
            lp.qsum(per_mw * bid for per_mw, bid in zip(needs, bids, strict=True) if per_mw)
            for needs in zip(*requirements, strict=True)
        )
        start, end = hour * steps_per_hour, (hour + 1) * steps_per_hour
        power_rows += _add_power_limits(lp, v.sell[start:end] - v.buy[start:end], up_mw, down_mw)
        energy_rows += _add_energy_limits(lp, v.stored[start : end + 1], stored_mwh, headroom_mwh)
    columns = _Variables(*np.split(np.arange(ends[-1]), ends[:-1]))
    return _Model(
        lp.getLp(), columns, [row.index for row in power_rows], [row.index for row in energy_rows]
    )


def _new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in _SOLVER_OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


class DayDispatchLP:
    """The dispatch LP of one battery, for days of one length and one day-ahead step.

    It decides the bids of `products` and the trades. Each solve starts from the basis of the one
    before.
    """

    def __init__(
        self, config: DispatchConfig, products: Sequence[Product], hours: int, steps_per_hour: int
    ) -> None:
        self._config, self._steps_per_hour = config, steps_per_hour
        self._products = columns_of(*products)
        requirements = config.reserve_requirements[self._products].tolist()
        model = _build_model(
            config.battery.efficiency,
            tuple(map(ReserveRequirement._make, requirements)),
            hours,
            steps_per_hour,
        )
        self._highs = _new_solver()
        self._highs.passModel(model.lp)
        for row in model.power_rows:
            self._highs.changeRowBounds(row, -math.inf, config.battery.power_mw)
        for row in model.energy_rows:
            self._highs.changeRowBounds(row, -math.inf, config.usable_mwh)
        self._bids, self._sell, self._buy, self._stored = model.columns
        self._columns: NDArray[np.int32] = np.arange(model.lp.num_col_, dtype=np.int32)
        self._cost, self._lower, self._upper = np.zeros((3, len(self._columns)))
        self._upper[self._stored] = config.usable_mwh
        midnights = self._stored[[0, -1]]
        self._lower[midnights] = self._upper[midnights] = config.usable_mwh / 2

    def solve(
        self,
        reserve_eur_per_mw: Floats,
        max_bid_mw: Floats,
        day_ahead_eur_per_mwh: Floats,
        commitments: Commitments = NO_COMMITMENTS,
    ) -> DayPlan:
        """The best dispatch at these prices, with bids of any size up to `max_bid_mw`.

        A step whose day-ahead price is NaN is not traded.
        """
        self._cost[self._bids] = reserve_eur_per_mw[:, self._products].ravel()
        self._lower[self._bids] = self._lower[self._sell] = self._lower[self._buy] = 0
        self._upper[self._bids] = max_bid_mw[:, self._products].ravel()
        self._upper[self._sell] = self._upper[self._buy] = self._price_trades(day_ahead_eur_per_mwh)
        if commitments is not NO_COMMITMENTS:
            awarded_mw = np.broadcast_to(commitments.bids_mw, max_bid_mw.shape)
            self._fix(self._bids, awarded_mw[:, self._products].ravel())
            self._fix_trades(commitments.day_ahead_mw)
        values, bids_mw = self._run(0.0), np.zeros(max_bid_mw.shape)
        bids_mw[:, self._products] = values[self._bids].reshape(len(bids_mw), -1)
        return DayPlan(bids_mw, values[self._sell] - values[self._buy], values[self._stored])

    def solve_trades(
        self,
        feasible: DayPlan,
        reserved: Floats,
        day_ahead_eur_per_mwh: Floats,
        commitments: Commitments = NO_COMMITMENTS,
    ) -> DayPlan:
        """The best trades beside the bids of a `feasible` plan. It is for an LP without products.

        `reserved` has the `ReserveRequirement` of each hour's bids. It only bounds the trades and
        the energy, so this LP is small and quick.
        """
        up_mw, down_mw, stored_mwh, headroom_mwh = reserved.repeat(self._steps_per_hour, axis=0).T
        max_mw, power_mw = self._price_trades(day_ahead_eur_per_mwh), self._config.battery.power_mw
        for columns, same_way_mw, other_way_mw in (
            (self._sell, up_mw, down_mw),
            (self._buy, down_mw, up_mw),
        ):
            self._lower[columns] = min_mw = np.minimum(
                np.maximum(other_way_mw - power_mw, 0), max_mw
            )
            self._upper[columns] = np.maximum(np.minimum(power_mw - same_way_mw, max_mw), min_mw)
        if commitments is not NO_COMMITMENTS:
            self._fix_trades(commitments.day_ahead_mw)
        between_steps = self._stored[1:-1]
        self._lower[between_steps] = min_mwh = np.maximum(stored_mwh[:-1], stored_mwh[1:])
        max_mwh = self._config.usable_mwh - np.maximum(headroom_mwh[:-1], headroom_mwh[1:])
        self._upper[between_steps] = np.maximum(max_mwh, min_mwh)
        values = self._run(feasible.day_ahead_mw)
        return DayPlan(
            feasible.bids_mw, values[self._sell] - values[self._buy], values[self._stored]
        )

    def _fix_trades(self, net_mw: Floats | float) -> None:
        net_mw = np.broadcast_to(net_mw, len(self._sell))
        self._fix(self._sell, np.maximum(net_mw, 0))
        self._fix(self._buy, np.maximum(-net_mw, 0))

    def _fix(self, columns: NDArray[np.intp], values: Floats) -> None:
        is_fixed = ~np.isnan(values)
        self._lower[columns[is_fixed]] = self._upper[columns[is_fixed]] = values[is_fixed]

    def _price_trades(self, day_ahead_eur_per_mwh: Floats) -> Floats:
        """Put the trades' prices in the objective, and give the MW that each step may trade."""
        is_priced = ~np.isnan(day_ahead_eur_per_mwh)
        price = np.where(is_priced, day_ahead_eur_per_mwh, 0)
        self._cost[self._sell] = (price - self._config.wear_eur_per_mwh) / self._steps_per_hour
        self._cost[self._buy] = -price / self._steps_per_hour
        return np.where(is_priced, self._config.battery.power_mw, 0.0)

    def _run(self, feasible_net_mw: Floats | float) -> Floats:
        """The value of every variable in a solution where no step both buys and sells."""
        highs, count = self._highs, len(self._columns)
        highs.changeColsCost(count, self._columns, self._cost)
        while True:
            highs.changeColsBounds(count, self._columns, self._lower, self._upper)
            highs.setOptionValue("time_limit", highs.getRunTime() + MAX_SOLVE_SECONDS)
            highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise SolverError(highs.modelStatusToString(status))
            values = np.minimum(np.maximum(highs.getSolution().col_value, self._lower), self._upper)
            sell_mw, buy_mw = values[self._sell], values[self._buy]
            does_both = np.minimum(sell_mw, buy_mw) > 10 * TOLERANCE
            if not does_both.any():
                return np.asarray(values)
            # At very negative prices it pays to waste energy so. Such a step keeps one direction.
            buys = np.where(feasible_net_mw, feasible_net_mw, sell_mw - buy_mw) < 0
            barred = np.where(buys, self._sell, self._buy)[does_both]
            self._lower[barred] = self._upper[barred] = 0
