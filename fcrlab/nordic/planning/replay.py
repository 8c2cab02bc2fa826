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
from fcrlab.nordic.planning.fast_replay import advance_in_blocks
from fcrlab.nordic.planning.schedule import Schedule

_QUARTER_SECONDS = 900


class ReplayResult(NamedTuple):
    """What the battery did in a replay, with a row for each hour and a column for each quarter.

    `energy_mwh` is the energy stored at the quarter's end. `soc_restoration_mw` is what was sold,
    less what was bought, to bring the state of charge back to the plan.
    """

    energy_mwh: Floats
    soc_restoration_mw: Floats
    charged_mwh: Floats
    discharged_mwh: Floats
    unavailable_seconds: Floats
    nem_seconds: Floats
    alert_seconds: Floats


def replay(trace: Trace, schedule: Schedule, *, use_reference: bool = False) -> ReplayResult:
    """Simulate a schedule second by second against a frequency trace of the same length.

    As each hour begins, the drift from the planned state of charge is ordered back for the next
    hour, within the power that is left free.
    """
    # numba compiles again for writable arrays, so it is always shown a read-only one.
    quarters = np.ascontiguousarray(trace).reshape(len(schedule.reservoirs), 4, _QUARTER_SECONDS)
    quarters.flags.writeable = False
    memory = Memory.start(schedule.target_mwh[0], int(schedule.responses[0, -1]))
    return ReplayResult(*_replay(quarters, schedule, memory, use_reference))


@compiled()
def _replay(
    quarters: NDArray[np.int16], schedule: Schedule, memory: Memory, use_reference: bool
) -> Floats:
    out, state = np.zeros((7, len(quarters), 4)), memory.state[0]
    energy_mwh, soc_restoration_mw = out[0], out[1]
    for hour in range(len(quarters)):
        response, reservoir = _control(schedule.responses[hour], schedule.reservoirs[hour])
        if hour + 1 < len(quarters):
            # The next hour trades away the drift that this hour's trade will leave.
            one_way, ordered_mw = math.sqrt(reservoir.efficiency), soc_restoration_mw[hour].mean()
            drift_mwh = state.energy_mwh - schedule.target_mwh[hour]
            drift_mwh -= ordered_mw / one_way if ordered_mw > 0 else ordered_mw * one_way
            wanted_mw = drift_mwh * one_way if drift_mwh > 0 else drift_mwh / one_way
            for quarter in range(4):
                max_mw = schedule.free_up_mw[hour + 1, quarter]
                min_mw = -schedule.free_down_mw[hour + 1, quarter]
                soc_restoration_mw[hour + 1, quarter] = min(max(wanted_mw, min_mw), max_mw)
        for quarter in range(4):
            base_mw = schedule.day_ahead_mw[hour, quarter] + soc_restoration_mw[hour, quarter]
            if use_reference:
                sums = advance(quarters[hour, quarter], response, reservoir, base_mw, memory)
            else:
                sums = advance_in_blocks(
                    quarters[hour, quarter], response, reservoir, base_mw, memory
                )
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
