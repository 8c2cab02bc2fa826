"""Seconds that end within rounding of a limit, which only the definition can judge.

Its answer depends on each battery's own floats, not on its shape. A limit that stops a battery
sets its energy exactly, so the definition can take over just before the last such stop: the
**anchor**. It never goes back, so it costs at most one pass over the trace.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.reference import Memory, advance
from fcrlab.nordic.battery.shapes import Fleet


@compiled(allocates=False)
def resolve_tie(
    trace: NDArray[np.int16], second: int, shape: Any, fleet: Fleet, lost_seconds: NDArray[np.int16]
) -> None:
    """Decide whether batteries within rounding of empty or full are unavailable in this second.

    The fast simulation cannot tell, so the reference loop decides for each battery of `shape`, a
    group that is the same per MW sold. Each unavailable one gets a second added to that hour's
    `lost_seconds`.
    """
    states, requests, withheld_mw = fleet.memories
    for index in range(shape.first_member, shape.next_member):
        member = fleet.members[index]
        memory = Memory(states[index : index + 1], requests[index], withheld_mw[index])
        lost_seconds[member.row, second // 3600] += _is_lost(
            trace, second, shape.anchor, member, memory
        )


@compiled(inline="always")
def _is_lost(
    trace: NDArray[np.int16], second: int, anchor: Any, member: Any, memory: Memory
) -> bool:
    """Whether the definition loses this second. `memory` is as of `member.judged_seconds`."""
    if member.judged_seconds < anchor.second:
        state, latch = memory.state[0], anchor.latch
        earlier = trace[max(anchor.second - member.window_seconds, 0) : anchor.second]
        count = 0
        for slot in range(len(earlier)):
            in_band = -1000 < earlier[slot] < 1000
            memory.requests[slot], memory.withheld_mw[slot] = latch * in_band, 0.0
            count += in_band
        state.charge_requests, state.discharge_requests = count * (latch < 0), count * (latch > 0)
        state.latch, state.alert, state.slot, state.withheld_sum_mw = latch, False, 0, 0.0
        state.energy_mwh = member.min_mwh + anchor.energy_mwh * member.sold_mw
        member.judged_seconds = anchor.second
    advance(trace[member.judged_seconds : second], member, member, 0.0, memory)
    member.judged_seconds = second + 1
    return advance(trace[second : second + 1], member, member, 0.0, memory)[2] > 0
