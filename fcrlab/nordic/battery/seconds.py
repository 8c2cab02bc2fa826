"""Single seconds of a shape, near a threshold or a limit, on power that is already known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import TIE_SHARE

SPAN_ENDED, CHANGE_IS_DUE, TIED = range(3)


@compiled(allocates=False)
def step_seconds(
    shape: Any,
    power_mw: NDArray[np.float64],
    in_band_before: NDArray[np.int32],
    first_second: int,
    is_steady: bool,
    per_mws: tuple[float, float],
) -> tuple[int, int, float, float, int]:
    """Advance a simulated battery's stored energy second by second, on the power in `power_mw`.

    It stops early if energy management or the alert state is due to switch, or the energy is within
    rounding of a limit. `shape` is the battery's state, scaled to 1 MW sold. Returns why it
    stopped, the seconds done, the MW·s discharged and charged, and the seconds in which the battery
    was certainly unavailable.
    """
    energy, (stored, drained) = shape.energy_mwh, per_mws
    low, high = quiet_range_mwh(shape)
    tie = TIE_SHARE * (shape.max_mwh - shape.min_mwh)
    near_min, near_max = shape.min_mwh + tie, shape.max_mwh - tie
    out_mws = in_mws = 0.0
    stop_reason, done, lost_seconds = SPAN_ENDED, 0, 0
    while done < len(power_mw) and stop_reason == SPAN_ENDED:
        at, is_settled = np.uint64(done), True
        if not low <= energy <= high:
            latch, alert = next_control_state(shape, energy, True)
            is_settled = latch == shape.latch and alert == shape.alert
            in_band = in_band_before[at + np.uint64(1)] > in_band_before[at]
            if not is_settled and (in_band or alert != shape.alert):
                stop_reason = CHANGE_IS_DUE
                break
        out_mw = max(power_mw[at], 0.0)
        in_mw, before = out_mw - power_mw[at], energy
        energy += stored * in_mw - drained * out_mw
        done += 1
        if not near_min < energy < near_max:
            beyond = max(shape.empty_mwh - energy, energy - shape.full_mwh)
            if energy < shape.min_mwh:
                energy, out_mw = shape.min_mwh, (before - shape.min_mwh) / drained
            elif energy > shape.max_mwh:
                energy, in_mw = shape.max_mwh, (shape.max_mwh - before) / stored
            if beyond > tie:
                # Pressed against the limit, nothing happens until the power turns.
                pushing_mwh, first = (drained if energy < near_min else -stored), done
                if is_settled and energy == before:
                    while done < len(power_mw) and pushing_mwh * power_mw[np.uint64(done)] > tie:
                        done += 1
                lost_seconds += 1 + done - first
                if is_steady:
                    set_checkpoint(shape.rest, first_second + done - 1, shape.latch, before)
                set_checkpoint(
                    shape.anchor, shape.rest.second, shape.rest.latch, shape.rest.energy_mwh
                )
            elif beyond >= -tie and not shape.alert:
                stop_reason = TIED
        out_mws += out_mw
        in_mws += in_mw
    shape.energy_mwh = energy
    return stop_reason, done, out_mws, in_mws, lost_seconds


@compiled(inline="always")
def set_checkpoint(checkpoint: Any, second: int, latch: int, energy_mwh: float) -> None:
    """Record a simulated battery's state at one second, for `reference_loop` to resume from.

    `latch` is the direction of energy management: -1 to charge, +1 to discharge, or 0.
    """
    checkpoint.second, checkpoint.latch, checkpoint.energy_mwh = second, latch, energy_mwh


@compiled(allocates=False)
def next_control_state(shape: Any, energy: float, in_band: bool) -> tuple[int, int]:
    """A battery's energy management direction and alert state, given `energy` MWh stored.

    The direction is -1 to charge, +1 to discharge, or 0. It changes only if `in_band`, when
    frequency is within 50 ± 0.1 Hz. `shape` has the battery's thresholds and its state so far.
    """
    latch, alert = shape.latch, shape.alert
    if in_band:
        if energy < shape.charge_on_mwh:
            latch = -1
        elif energy > shape.discharge_on_mwh:
            latch = 1
        elif (latch == -1 and energy >= shape.charge_off_mwh) or (
            latch == 1 and energy <= shape.discharge_off_mwh
        ):
            latch = 0
    if energy < shape.alert_low_on_mwh or energy > shape.alert_high_on_mwh:
        alert = 1
    elif shape.alert_low_off_mwh < energy < shape.alert_high_off_mwh:
        alert = 0
    return latch, alert


@compiled(allocates=False)
def quiet_range_mwh(shape: Any) -> tuple[float, float]:
    """The range of stored energy in which a simulated battery reaches no threshold or limit.

    Within it, neither energy management nor the alert state switches.
    """
    tie = TIE_SHARE * (shape.max_mwh - shape.min_mwh)
    low, high = max(shape.min_mwh, shape.empty_mwh + tie), min(shape.max_mwh, shape.full_mwh - tie)
    if not shape.alert:
        low, high = max(low, shape.alert_low_on_mwh), min(high, shape.alert_high_on_mwh)
    elif shape.energy_mwh <= shape.alert_low_off_mwh:
        high = min(high, shape.alert_low_off_mwh)
    else:
        low = max(low, shape.alert_high_off_mwh)
    if shape.latch == -1:
        return low, min(high, shape.charge_off_mwh, shape.discharge_on_mwh)
    if shape.latch == 1:
        return max(low, shape.discharge_off_mwh, shape.charge_on_mwh), high
    return max(low, shape.charge_on_mwh), min(high, shape.discharge_on_mwh)
