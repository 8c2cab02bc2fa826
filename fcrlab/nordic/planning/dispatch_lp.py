"""The linear program (LP) for one day's dispatch, solved with HiGHS.

In each step of Δt hours the battery sells g MW and buys c MW day-ahead, and e is its energy above
`soc_min`. In each hour it bids x MW of each reserve. P is its power and E its usable energy.

    maximise  Σ reserve price × x  +  Σ (day-ahead price × (g − c) − wear × g) × Δt

The constraints are those of the functions `_add_…` below, and e = E / 2 at both midnights. No step
both buys and sells.

With a price impact, a reserve's pay is a concave function of x. The bid is then split in segments,
each with the mean marginal pay of its range.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import Floats
from fcrlab.nordic.planning.config import FORECAST, FORESIGHT, DispatchConfig
from fcrlab.nordic.planning.rounding import TOLERANCE
from fcrlab.nordic.products import FCR_N, Product, ReserveRequirement, columns_of

MAX_SOLVE_SECONDS = 60.0
# `threads` is not set: HiGHS would refuse a number other than that of a model which the user has
# solved before. The simplex method uses one thread in any case.
_SOLVER_OPTIONS: dict[str, int | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
}
# The search for directions ends after a count of nodes, so that no machine's speed changes a plan.
_DIRECTION_OPTIONS: dict[str, float | str] = {
    "solver": "choose",
    "presolve": "on",
    "mip_rel_gap": 0.002,
    "mip_max_nodes": 200,
}
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_TIE_BREAK_EUR = 1e-4  # a cost that keeps the margin as small as it may be
# FCR-N leaves the state of charge off its plan. For this many hours after it, a plan that sells
# aFRR or mFRR keeps a margin of this much energy for each MW, so that it can still deliver those.
_DRIFT_HOURS = 2
_MARGIN_MWH_PER_MW = 0.5
_IMPACT_SEGMENTS = 4


class SolverError(Exception):
    """Raised when the HiGHS solver finds no optimal solution for a battery's daily dispatch."""


class DayPlan(NamedTuple):
    """A battery's plan for one day: its reserve bids, day-ahead trades and stored energy.

    Attributes:
        bids_mw: A row for each hour, and a column for each product.
        day_ahead_mw: MW sold less MW bought, in each step.
        stored_mwh: The energy above `soc_min` at the ends of the steps, both midnights included.
        margin_mwh: The energy and the headroom that each hour keeps beyond what its bids need.
    """

    bids_mw: Floats
    day_ahead_mw: Floats
    stored_mwh: Floats
    margin_mwh: Floats | float = 0.0


class ReservePay(NamedTuple):
    """What a bid of x MW earns, by hour and product: x × (`eur_per_mw` − `price_slope` × x)."""

    eur_per_mw: Floats
    price_slope: Floats


class Commitments(NamedTuple):
    """The reserve bids and day-ahead trades already awarded, which a day's plan must keep.

    The arrays are shaped as in `DayPlan`. NaN marks what is still open. `feasible_trades_mw` are
    any trades with which the committed bids can be delivered, if some are needed.
    """

    bids_mw: Floats | float = np.nan
    day_ahead_mw: Floats | float = np.nan
    feasible_trades_mw: Floats | float = 0.0


NO_COMMITMENTS = Commitments()


class _Variables(NamedTuple):
    """The LP's variables: as HiGHS's own objects while it is built, and then as column numbers."""

    bids: Any  # x, by hour, product and segment
    sell: Any  # g
    buy: Any  # c
    stored: Any  # e
    margin: Any  # m, by hour, if a margin is kept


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
    """e ≥ energy reserved + m, and e + headroom reserved + m ≤ E, at both ends of every step.

    Returns the rows of the second kind, in which E is 1 until the battery's own is set.
    """
    rows = []
    for energy_mwh in e:
        lp.addConstr(stored_mwh - energy_mwh <= 0)
        rows.append(lp.addConstr(headroom_mwh + energy_mwh <= 1))
    return rows


def _add_drift_margin(lp: highspy.Highs, margin_mwh: Any, fcr_n_mw: Any) -> None:
    """m ≥ 0.5 h × (FCR-N in each of the two hours before − FCR-N in this hour).

    The day's own last hours stand in for those of the day before.
    """
    for hours_ago in range(1, _DRIFT_HOURS + 1):
        ended_mw = np.roll(fcr_n_mw, hours_ago) - fcr_n_mw
        lp.addConstrs(margin_mwh - _MARGIN_MWH_PER_MW * ended_mw >= 0)


def _add_cycle_limit(lp: highspy.Highs, v: _Variables, efficiency: float, dt: float) -> Any:
    """Σ g Δt / √η ≤ cycles × rated energy. Returns the row, whose bound is 1 until that is set."""
    return lp.addConstr(lp.qsum(v.sell) * (dt / math.sqrt(efficiency)) <= 1)


def _add_one_direction(lp: highspy.Highs, sell: int, buy: int, power_mw: float) -> None:
    """g ≤ P z and c ≤ P (1 − z), where z is 0 or 1. `sell` and `buy` are column numbers."""
    is_selling = lp.addBinary()
    lp.addConstr(highspy.highs_var(sell, lp) <= power_mw * is_selling)
    lp.addConstr(highspy.highs_var(buy, lp) + power_mw * is_selling <= power_mw)


class _Model(NamedTuple):
    """An LP for a battery of any size, with the rows that are bounded by its power and energy."""

    lp: highspy.HighsLp
    columns: _Variables
    power_rows: list[int]
    energy_rows: list[int]
    cycle_row: int | None


@lru_cache(64)  # writing the expressions takes as long as solving twenty days
def _build_model(
    efficiency: float,
    requirements: tuple[ReserveRequirement, ...],
    hours: int,
    steps_per_hour: int,
    segments: int,
    margin_after: int | None,
    limits_cycles: bool,
) -> _Model:
    """`margin_after` is the position among the `requirements` of FCR-N, if a margin follows it."""
    lp, steps = _new_solver(), hours * steps_per_hour
    bid_shape = hours, len(requirements), segments
    sizes = math.prod(bid_shape), steps, steps, steps + 1, 0 if margin_after is None else hours
    ends = np.cumsum(sizes)
    v = _Variables(*np.split(lp.addVariables(int(ends[-1])), ends[:-1]))
    lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
    _add_energy_balance(lp, v, efficiency, 1 / steps_per_hour)
    power_rows, energy_rows = [], []
    whole_bids = np.add.reduce(np.asarray(v.bids).reshape(bid_shape), axis=2)
    for hour, bids in enumerate(whole_bids if requirements else ()):
        up_mw, down_mw, stored_mwh, headroom_mwh = (
            lp.qsum(per_mw * bid for per_mw, bid in zip(needs, bids, strict=True) if per_mw)
            for needs in zip(*requirements, strict=True)
        )
        if margin_after is not None:
            stored_mwh, headroom_mwh = stored_mwh + v.margin[hour], headroom_mwh + v.margin[hour]
        start, end = hour * steps_per_hour, (hour + 1) * steps_per_hour
        power_rows += _add_power_limits(lp, v.sell[start:end] - v.buy[start:end], up_mw, down_mw)
        energy_rows += _add_energy_limits(lp, v.stored[start : end + 1], stored_mwh, headroom_mwh)
    if margin_after is not None:
        _add_drift_margin(lp, v.margin, whole_bids[:, margin_after])
    cycle_row = _add_cycle_limit(lp, v, efficiency, 1 / steps_per_hour) if limits_cycles else None
    return _Model(
        lp.getLp(),
        _Variables(*np.split(np.arange(ends[-1]), ends[:-1])),
        [row.index for row in power_rows],
        [row.index for row in energy_rows],
        None if cycle_row is None else cycle_row.index,
    )


def _new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in _SOLVER_OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


class DayDispatchLP:
    """The linear program that chooses a battery's reserve bids and day-ahead trades for a day.

    One instance serves days of one length and one day-ahead step. It decides the bids of `products`
    and the trades. Each solve starts from the basis of the one before, unless `forget_basis` was
    called.
    """

    def __init__(
        self, config: DispatchConfig, products: Sequence[Product], hours: int, steps_per_hour: int
    ) -> None:
        self._config, self._steps_per_hour = config, steps_per_hour
        self._products = columns_of(*products)
        requirements = config.reserve_requirements[self._products].tolist()
        # Foresight is a ceiling, so it keeps no margin.
        keeps_margin = (
            config.strategy != FORESIGHT
            and FCR_N in products
            and not all(product.follows_frequency for product in products)
        )
        self._segments = _IMPACT_SEGMENTS if config.depth_rule.price_impact else 1
        model = _build_model(
            config.battery.efficiency,
            tuple(map(ReserveRequirement._make, requirements)),
            hours,
            steps_per_hour,
            self._segments,
            margin_after=products.index(FCR_N) if keeps_margin else None,
            limits_cycles=config.max_cycles_per_day is not None,
        )
        sells_only_fcr = bool(products) and all(product.follows_frequency for product in products)
        self._first_method = (
            _PRIMAL_SIMPLEX if sells_only_fcr and config.strategy == FORECAST else _DUAL_SIMPLEX
        )
        self._highs = _new_solver()
        self._highs.passModel(model.lp)
        for row in model.power_rows:
            self._highs.changeRowBounds(row, -math.inf, config.battery.power_mw)
        for row in model.energy_rows:
            self._highs.changeRowBounds(row, -math.inf, config.usable_mwh)
        if model.cycle_row is not None and config.max_cycles_per_day is not None:
            max_mwh = config.max_cycles_per_day * config.battery.energy_mwh
            self._highs.changeRowBounds(model.cycle_row, -math.inf, max_mwh)
        bids, self._sell, self._buy, self._stored, self._margin = model.columns
        self._bids = bids.reshape(hours, len(products), self._segments)
        self._columns: NDArray[np.int32] = np.arange(model.lp.num_col_, dtype=np.int32)
        self._cost, self._lower, self._upper = np.zeros((3, len(self._columns)))
        self._upper[self._stored] = self._upper[self._margin] = config.usable_mwh
        self._cost[self._margin] = -_TIE_BREAK_EUR
        start_mwh = config.usable_mwh / 2 if config.start_mwh is None else config.start_mwh
        self._lower[self._stored[0]] = self._upper[self._stored[0]] = start_mwh

    def forget_basis(self) -> None:
        """Clear the LP solver's warm start, so earlier days cannot decide among equal optima."""
        self._highs.clearSolver()

    def solve(
        self,
        pay: ReservePay,
        max_bid_mw: Floats,
        day_ahead_eur_per_mwh: Floats,
        commitments: Commitments = NO_COMMITMENTS,
    ) -> DayPlan:
        """Solve for a day's most profitable reserve bids and day-ahead trades at given prices.

        Bids may have any size up to `max_bid_mw`. A step whose day-ahead price is NaN is not
        traded.
        """
        self._price_bids(pay, max_bid_mw)
        self._lower[self._bids] = self._lower[self._sell] = self._lower[self._buy] = 0
        self._upper[self._sell] = self._upper[self._buy] = self._price_trades(day_ahead_eur_per_mwh)
        if commitments is not NO_COMMITMENTS:
            awarded_mw = np.broadcast_to(commitments.bids_mw, max_bid_mw.shape)[:, self._products]
            self._fix(self._bids, awarded_mw[:, :, None] * (np.arange(self._segments) == 0))
            self._fix_trades(commitments.day_ahead_mw)
        self._bound_last_energy(day_ahead_eur_per_mwh, commitments)
        values, bids_mw = self._run(commitments.feasible_trades_mw), np.zeros(max_bid_mw.shape)
        bids_mw[:, self._products] = values[self._bids].sum(axis=2)
        net_mw = values[self._sell] - values[self._buy]
        margin_mwh = values[self._margin] if len(self._margin) else 0.0
        return DayPlan(bids_mw, net_mw, values[self._stored], margin_mwh)

    def marginal_values_eur_per_mw(self) -> Floats:
        """The reduced cost of each reserve bid in the last LP solution: what one more MW would add.

        It is the bid's price, less the value of the power and energy that it needs. There is a row
        for each hour, and a column for each of this LP's products.
        """
        return np.asarray(np.asarray(self._highs.getSolution().col_dual)[self._bids[:, :, 0]])

    def solve_trades(
        self,
        feasible: DayPlan,
        reserved: Floats,
        day_ahead_eur_per_mwh: Floats,
        commitments: Commitments = NO_COMMITMENTS,
    ) -> DayPlan:
        """Solve for a day's best day-ahead trades, keeping the reserve bids of a `feasible` plan.

        It is for an LP without products. `reserved` has the `ReserveRequirement` of each hour's
        bids. It only bounds the trades and the energy, so this LP is small and quick.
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
        self._bound_last_energy(day_ahead_eur_per_mwh, commitments)
        values = self._run(feasible.day_ahead_mw)
        net_mw = values[self._sell] - values[self._buy]
        return feasible._replace(day_ahead_mw=net_mw, stored_mwh=values[self._stored])

    def _bound_last_energy(self, day_ahead_eur_per_mwh: Floats, commitments: Commitments) -> None:
        """A day ends half full, unless it has no trade left with which to get there."""
        may_trade = (~np.isnan(day_ahead_eur_per_mwh) & np.isnan(commitments.day_ahead_mw)).any()
        usable_mwh, last = self._config.usable_mwh, self._stored[-1]
        self._lower[last], self._upper[last] = (
            (usable_mwh / 2,) * 2 if may_trade else (0, usable_mwh)
        )

    def _fix_trades(self, net_mw: Floats | float) -> None:
        net_mw = np.broadcast_to(net_mw, len(self._sell))
        self._fix(self._sell, np.maximum(net_mw, 0))
        self._fix(self._buy, np.maximum(-net_mw, 0))

    def _fix(self, columns: NDArray[np.intp], values: Floats) -> None:
        is_fixed = ~np.isnan(values)
        self._lower[columns[is_fixed]] = self._upper[columns[is_fixed]] = values[is_fixed]

    def _price_bids(self, pay: ReservePay, max_bid_mw: Floats) -> None:
        """Put each bid's segments in the objective, and bound them. The last takes any rest."""
        price, slope, max_mw = (values[:, self._products, None] for values in (*pay, max_bid_mw))
        if self._segments == 1:
            self._cost[self._bids], self._upper[self._bids] = price, max_mw
            return
        width_mw = (
            np.minimum(max_mw, self._config.max_bid_mw[self._products, None]) / self._segments
        )
        self._cost[self._bids] = price - slope * width_mw * (2 * np.arange(self._segments) + 1)
        self._upper[self._bids] = width_mw
        self._upper[self._bids[:, :, -1:]] = max_mw - (self._segments - 1) * width_mw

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
            self._optimise()
            values = np.minimum(np.maximum(highs.getSolution().col_value, self._lower), self._upper)
            sell_mw, buy_mw = values[self._sell], values[self._buy]
            does_both = np.minimum(sell_mw, buy_mw) > 10 * TOLERANCE
            if not does_both.any():
                return np.asarray(values)
            buys = np.where(feasible_net_mw, feasible_net_mw, sell_mw - buy_mw) < 0
            steps = does_both
            # Far below zero it pays to waste energy, and then to buy and sell in turn.
            is_negative = self._cost[self._buy] > 0
            if (does_both & is_negative).any():
                best_net_mw = self._best_directions(is_negative)
                if best_net_mw is not None:
                    buys, steps, feasible_net_mw = best_net_mw < 0, is_negative, best_net_mw
            barred = np.where(buys, self._sell, self._buy)[steps]
            self._lower[barred] = self._upper[barred] = 0

    def _optimise(self) -> None:
        """Run the simplex method that suits the start, and the dual one afresh if that fails.

        A forecast of FCR changes little from one day to the next, so the last basis is still
        nearly feasible. The primal method is then a third faster.
        """
        highs = self._highs
        for method in (self._first_method, _DUAL_SIMPLEX):
            highs.setOptionValue("simplex_strategy", method)
            highs.setOptionValue("time_limit", highs.getRunTime() + MAX_SOLVE_SECONDS)
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return
            highs.clearSolver()
        raise SolverError(highs.modelStatusToString(status))

    def _best_directions(self, steps: NDArray[np.bool_]) -> Floats | None:
        """The net trades of the best solution in which these steps each have one direction."""
        mip = _new_solver()
        mip.passModel(self._highs.getLp())
        for name, value in _DIRECTION_OPTIONS.items():
            mip.setOptionValue(name, value)
        for sell, buy in zip(self._sell[steps].tolist(), self._buy[steps].tolist(), strict=True):
            _add_one_direction(mip, sell, buy, self._config.battery.power_mw)
        mip.run()
        if not (solution := mip.getSolution()).value_valid:
            return None
        values = np.asarray(solution.col_value)
        return np.asarray(values[self._sell] - values[self._buy])
