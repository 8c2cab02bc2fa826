"""Run a schedule second by second, under the rules of `battery.plain`.

With `is_plain` this is the replay's definition. Property tests hold the fast path to it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import Reservoir, Response
from fcrlab.nordic.battery.reference import Memory, advance
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.planning.fast_replay import advance_in_blocks
from fcrlab.nordic.planning.rounding import Floats
from fcrlab.nordic.planning.schedule import Schedule

# What a steering trade costs beyond the day-ahead price, either way. The figure is assumed.
SPREAD_EUR_PER_MWH = 5.0
_QUARTER_SECONDS = 900


class ReplayResult(NamedTuple):
    """A row for each hour and a column for each quarter. `energy_mwh` is that at its end."""

    energy_mwh: Floats
    steering_mw: Floats
    charged_mwh: Floats
    discharged_mwh: Floats
    unavailable_seconds: Floats
    nem_seconds: Floats
    alert_seconds: Floats


def replay(trace: Trace, schedule: Schedule, *, is_plain: bool = False) -> ReplayResult:
    # numba compiles again for writable arrays, so it is always shown a read-only one.
    quarters = np.ascontiguousarray(trace).reshape(len(schedule.levels), 4, _QUARTER_SECONDS)
    quarters.flags.writeable = False
    memory = Memory.start(schedule.target_mwh[0], int(schedule.responses[0, -1]))
    return ReplayResult(*_replay(quarters, schedule, memory, is_plain))


@compiled()
def _replay(
    quarters: NDArray[np.int16], schedule: Schedule, memory: Memory, is_plain: bool
) -> Floats:
    out, state = np.zeros((7, len(quarters), 4)), memory.state[0]
    energy_mwh, steering_mw = out[0], out[1]
    for hour in range(len(quarters)):
        sold, levels = _control(schedule.responses[hour], schedule.levels[hour])
        if hour + 1 < len(quarters):
            # The next hour trades away the drift that this hour's steering will leave.
            one_way, ordered_mw = math.sqrt(levels.efficiency), steering_mw[hour].mean()
            drift_mwh = state.energy_mwh - schedule.target_mwh[hour]
            drift_mwh -= ordered_mw / one_way if ordered_mw > 0 else ordered_mw * one_way
            wanted_mw = drift_mwh * one_way if drift_mwh > 0 else drift_mwh / one_way
            for quarter in range(4):
                most_mw = schedule.free_up_mw[hour + 1, quarter]
                least_mw = -schedule.free_down_mw[hour + 1, quarter]
                steering_mw[hour + 1, quarter] = min(max(wanted_mw, least_mw), most_mw)
        for quarter in range(4):
            base_mw = schedule.day_ahead_mw[hour, quarter] + steering_mw[hour, quarter]
            if is_plain:
                sums = advance(quarters[hour, quarter], sold, levels, base_mw, memory)
            else:
                sums = advance_in_blocks(quarters[hour, quarter], sold, levels, base_mw, memory)
            out[2:, hour, quarter] = sums
            energy_mwh[hour, quarter] = state.energy_mwh
    return out


@compiled(inline="always")
def _control(r: Floats, v: Floats) -> tuple[Response, Reservoir]:
    return (
        Response(r[0], r[1], r[2], r[3], r[4], int(r[5])),
        Reservoir(
            v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10], v[11], v[12], v[13]
        ),
    )
