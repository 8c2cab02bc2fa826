"""The replay's fast path, which takes quiet blocks of seconds in one step each."""

import math

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import TIE_SHARE, Reservoir, Response
from fcrlab.nordic.battery.reference import Memory, Sums, advance, nem_power_mw
from fcrlab.nordic.frequency.trace import BAND_STEPS

_BLOCK_SECONDS = 128


@compiled()
def advance_in_blocks(
    steps: NDArray[np.int16],
    response: Response,
    reservoir: Reservoir,
    base_mw: float,
    memory: Memory,
) -> Sums:
    """Simulate a battery's FCR response to grid frequency quickly, a block of seconds at a time.

    It is the fast counterpart of `reference.advance`. A block is quiet if it stays in the normal
    band, both moving windows are at rest, and not even all its energy in one direction reaches a
    threshold. Power is then linear in the frequency, and the block is summed at once. Any other
    goes to the reference loop.
    """
    state, one_way = memory.state[0], math.sqrt(reservoir.efficiency)
    charged_mwh = discharged_mwh = unavailable_seconds = nem_seconds = alert_seconds = 0.0
    has_no_alert = not state.alert and not memory.withheld_mw.any()
    for start in range(0, len(steps), _BLOCK_SECONDS):
        block, latch = steps[start : start + _BLOCK_SECONDS], state.latch
        charges, discharges = state.charge_requests, state.discharge_requests
        at_rest = response.window_seconds * (latch == -1), response.window_seconds * (latch == 1)
        if has_no_alert and (charges, discharges) == at_rest:
            steady_mw = base_mw + nem_power_mw(response, charges, discharges)
            is_in_band, out_mwh, in_mwh = _energies(
                block, response.fcr_n_mw / BAND_STEPS, steady_mw
            )
            low_mwh, high_mwh = _quiet_range_mwh(reservoir, latch)
            lowest_mwh = state.energy_mwh - out_mwh / one_way
            if (
                is_in_band
                and low_mwh < lowest_mwh
                and state.energy_mwh + in_mwh * one_way < high_mwh
            ):
                state.energy_mwh = lowest_mwh + in_mwh * one_way
                charged_mwh += in_mwh
                discharged_mwh += out_mwh
                nem_seconds += len(block) * abs(latch)
                continue
        sums = advance(block, response, reservoir, base_mw, memory)
        charged_mwh += sums[0]
        discharged_mwh += sums[1]
        unavailable_seconds += sums[2]
        nem_seconds += sums[3]
        alert_seconds += sums[4]
        has_no_alert = has_no_alert and not sums[4]
    return charged_mwh, discharged_mwh, unavailable_seconds, nem_seconds, alert_seconds


@compiled(inline="always")
def _energies(
    block: NDArray[np.int16], mw_per_step: float, steady_mw: float
) -> tuple[bool, float, float]:
    """Whether a block stays in the normal band, and if so its MWh to and from the grid.

    Power is positive up to some frequency. The sums are of integers, which vectorise and stay
    exact.
    """
    turn = steady_mw / mw_per_step if mw_per_step else math.copysign(BAND_STEPS, steady_mw)
    last = np.int32(math.floor(min(max(turn, -BAND_STEPS), BAND_STEPS)))
    total = below = count = outside = np.int32(0)
    for second in range(len(block)):
        step = np.int32(block[second])
        total = np.int32(total + step)
        below = np.int32(below + (step if step <= last else np.int32(0)))
        count = np.int32(count + (step <= last))
        outside = np.int32(outside + (abs(step) >= BAND_STEPS))
    out_mwh = (count * steady_mw - mw_per_step * below) / 3600
    in_mwh = (mw_per_step * (total - below) - (len(block) - count) * steady_mw) / 3600
    return outside == 0, out_mwh, in_mwh


@compiled(inline="always")
def _quiet_range_mwh(reservoir: Reservoir, latch: int) -> tuple[float, float]:
    tie = TIE_SHARE * (reservoir.max_mwh - reservoir.min_mwh)
    low = max(reservoir.min_mwh - tie, reservoir.empty_mwh, reservoir.alert_low_on_mwh)
    high = min(reservoir.max_mwh + tie, reservoir.full_mwh, reservoir.alert_high_on_mwh)
    if latch == -1:
        return low, min(high, reservoir.charge_off_mwh, reservoir.discharge_on_mwh)
    if latch == 1:
        return max(low, reservoir.discharge_off_mwh, reservoir.charge_on_mwh), high
    return max(low, reservoir.charge_on_mwh), min(high, reservoir.discharge_on_mwh)
