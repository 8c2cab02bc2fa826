"""The replay: a plan run second by second against the frequency, under the Nordic FCR rules.

With `use_reference`, it runs the battery model's reference loop, which defines it. Property tests
hold the fast path to that.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.battery.control import Reservoir, Response
from fcrlab.nordic.battery.reference import Memory, advance
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.planning.activation import (
    OFFER_LEAD_QUARTERS,
    RESTORATION_LEAD_QUARTERS,
    activated_mw,
    largest_offer_mw,
    quarter_drain_mwh,
)
from fcrlab.nordic.planning.fast_replay import advance_in_blocks
from fcrlab.nordic.planning.schedule import DOWN, UP, Schedule

_QUARTER_SECONDS = 900
# A plan sits exactly on its limits, and rounding must not take it over them.
_SLACK_MWH = 1e-6


class ReplayResult(NamedTuple):
    """What a battery did when its planned bids and trades were simulated against grid frequency.

    Its arrays have a row for each hour and a column for each quarter.

    Attributes:
        energy_mwh: The energy stored at the quarter's end.
        drift_restoration_mw: MW sold less bought to take back the drift that FCR has caused.
        activation_restoration_mw: MW sold less bought to take back the energy of activations.
        activation_mw: The mFRR that was activated, which is negative downwards.
        offers_mw: The mFRR energy that was offered, with one more axis for the direction.
        short_mwh: What was missing of the energy reserved for aFRR and mFRR, likewise by direction.
    """

    energy_mwh: Floats
    drift_restoration_mw: Floats
    activation_restoration_mw: Floats
    activation_mw: Floats
    charged_mwh: Floats
    discharged_mwh: Floats
    unavailable_seconds: Floats
    nem_seconds: Floats
    alert_seconds: Floats
    offers_mw: Floats
    short_mwh: Floats


def replay(trace: Trace, schedule: Schedule, *, use_reference: bool = False) -> ReplayResult:
    """Simulate a battery's planned bids and trades second by second against grid frequency.

    The frequency trace has the same length as the schedule. The state of charge is restored by
    trades within the power that is left free. As each hour begins, FCR's drift from the plan is
    ordered back for the next hour. As each quarter begins, the energy of activations is ordered
    back for the quarter that starts an hour later.
    """
    hours = len(schedule.reservoirs)
    # numba compiles again for writable arrays, so it is always shown a read-only one.
    quarters = np.ascontiguousarray(trace).reshape(4 * hours, _QUARTER_SECONDS)
    quarters.flags.writeable = False
    memory = Memory.start(schedule.target_mwh[0], int(schedule.responses[0, -1]))
    series, offers_mw, short_mwh = _replay(quarters, schedule, memory, use_reference)
    by_direction = (values.reshape(hours, 4, 2) for values in (offers_mw, short_mwh))
    return ReplayResult._make([*series.reshape(-1, hours, 4), *by_direction])


@compiled()
def _replay(
    quarters: NDArray[np.int16], schedule: Schedule, memory: Memory, use_reference: bool
) -> tuple[Floats, Floats, Floats]:
    count, state = len(quarters), memory.state[0]
    out, offers_mw, short_mwh = np.zeros((9, count)), np.zeros((count, 2)), np.zeros((count, 2))
    energy_mwh, drift_mw, restoration_mw, activation_mw = out[0], out[1], out[2], out[3]
    efficiency, min_mwh, max_mwh = schedule.reservoirs[0, :3]
    one_way = math.sqrt(efficiency)
    firm_mw = schedule.day_ahead_mw.copy()  # all that is certain so far, beside FCR
    # Nothing can be offered in time for the first quarters, so they have what was sold.
    for quarter in range(min(OFFER_LEAD_QUARTERS, count)):
        offers_mw[quarter] = schedule.mfrr_mw[0] * schedule.may_offer[quarter]
    # Without trades or other reserves, the replay is the fixed bid's simulation to the last bit.
    slack_mwh = _SLACK_MWH if firm_mw.any() or schedule.frr_mwh.any() else 0.0
    activated_mwh = 0.0  # what activations have taken from the cells, less what is restored so far

    def order(trades_mw: Floats, quarter: int, wanted_mw: float) -> None:
        ordered_mw = firm_mw[quarter] - schedule.day_ahead_mw[quarter]
        max_mw = schedule.free_mw[quarter, UP] - ordered_mw
        min_mw = -schedule.free_mw[quarter, DOWN] - ordered_mw
        trades_mw[quarter] = min(max(wanted_mw, min_mw), max_mw)
        firm_mw[quarter] += trades_mw[quarter]

    def added_drain_mwh(quarter: int, added_mw: float) -> float:
        # Power that only cancels a day-ahead trade saves its losses, and causes none.
        planned_mw = schedule.day_ahead_mw[quarter]
        planned_mwh = quarter_drain_mwh(planned_mw, one_way)
        return quarter_drain_mwh(planned_mw + added_mw, one_way) - planned_mwh

    for now in range(count):
        hour, start_mwh = now // 4, state.energy_mwh
        offered, due = now + OFFER_LEAD_QUARTERS, now + RESTORATION_LEAD_QUARTERS
        drift_mwh = start_mwh + activated_mwh - schedule.target_mwh[now]
        if now % 4 == 0 and now + 4 < count:
            # The next hour trades away the drift that this hour's trade will leave.
            left_mwh = drift_mwh - 4 * quarter_drain_mwh(drift_mw[now : now + 4].mean(), one_way)
            for quarter in range(now + 4, now + 8):
                order(drift_mw, quarter, _hourly_mw(left_mwh, one_way))

        activation_mw[now] = activated_mw(schedule, offers_mw, now)
        firm_mw[now] += activation_mw[now]
        activated_before_mwh = activated_mwh
        activated_mwh += added_drain_mwh(now, activation_mw[now] + restoration_mw[now])
        unrestored_mwh = activated_mwh
        for quarter in range(now + 1, min(due, count)):
            unrestored_mwh += added_drain_mwh(quarter, restoration_mw[quarter])
        if due < count and schedule.may_offer[due]:
            planned_mw = schedule.day_ahead_mw[due]
            drain_mwh = quarter_drain_mwh(planned_mw, one_way) - unrestored_mwh
            order(restoration_mw, due, 4 * _hourly_mw(drain_mwh, one_way) - planned_mw)
            unrestored_mwh += added_drain_mwh(due, restoration_mw[due])

        frr_mwh = schedule.frr_mwh[hour].copy()
        for direction in (UP, DOWN):
            sign = 1 if direction == UP else -1
            # Activated mFRR uses the energy that was reserved for it.
            used_mwh = max(sign * activated_before_mwh, sign * activated_mwh, 0.0)
            frr_mwh[direction] -= min(used_mwh, schedule.mfrr_mwh[hour, direction])
            if offered < count and schedule.may_offer[offered]:
                available_mwh = start_mwh - min_mwh if direction == UP else max_mwh - start_mwh
                # What FCR has used of its own reserve need not be kept for it once more.
                fcr_mwh = schedule.fcr_mwh[offered // 4, direction]
                available_mwh += min(max(-sign * drift_mwh, 0.0), fcr_mwh)
                due_back_mwh = max(-sign * unrestored_mwh, 0.0)
                offers_mw[offered, direction] = largest_offer_mw(
                    schedule,
                    direction,
                    now,
                    available_mwh,
                    due_back_mwh,
                    firm_mw,
                    offers_mw,
                    one_way,
                )

        response = _response(schedule.responses[hour])
        reservoir = _reservoir(
            schedule.reservoirs[hour], frr_mwh[UP] - slack_mwh, frr_mwh[DOWN] - slack_mwh
        )
        if use_reference:
            out[4:, now] = advance(quarters[now], response, reservoir, firm_mw[now], memory)
        else:
            out[4:, now] = advance_in_blocks(
                quarters[now], response, reservoir, firm_mw[now], memory
            )
        energy_mwh[now] = end_mwh = state.energy_mwh
        short_mwh[now, UP] = frr_mwh[UP] - (min(start_mwh, end_mwh) - min_mwh)
        short_mwh[now, DOWN] = frr_mwh[DOWN] - (max_mwh - max(start_mwh, end_mwh))
    return out, offers_mw, np.where(short_mwh > _SLACK_MWH, short_mwh, 0.0)


@compiled(inline="always")
def _hourly_mw(drain_mwh: float, one_way: float) -> float:
    """The power at which an hour takes this energy from the cells."""
    return drain_mwh * one_way if drain_mwh > 0 else drain_mwh / one_way


@compiled(inline="always")
def _response(r: Floats) -> Response:
    return Response(r[0], r[1], r[2], r[3], r[4], int(r[5]))


@compiled(inline="always")
def _reservoir(v: Floats, low_mwh: float, high_mwh: float) -> Reservoir:
    """FCR's reservoir, which ends at the energy and the headroom reserved for aFRR and mFRR."""
    return Reservoir(
        efficiency=v[0],
        min_mwh=v[1],
        max_mwh=v[2],
        start_mwh=v[3],
        charge_on_mwh=v[4] + low_mwh,
        charge_off_mwh=v[5] + low_mwh,
        discharge_on_mwh=v[6] - high_mwh,
        discharge_off_mwh=v[7] - high_mwh,
        alert_low_on_mwh=v[8] + low_mwh,
        alert_low_off_mwh=v[9] + low_mwh,
        alert_high_on_mwh=v[10] - high_mwh,
        alert_high_off_mwh=v[11] - high_mwh,
        empty_mwh=v[12] + low_mwh,
        full_mwh=v[13] - high_mwh,
    )
