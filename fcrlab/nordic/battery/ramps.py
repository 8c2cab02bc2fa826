"""A battery's power while its two moving windows still hold seconds from before a change.

Both means are linear. So power is what it would be had the present state always held, plus a
**lag** from each change in the last window, which is known in advance and shrinks to nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import Response
from fcrlab.nordic.battery.seconds import next_control_state, set_checkpoint
from fcrlab.nordic.battery.stretch import Stretch
from fcrlab.nordic.battery.sums import to_fixed_point, total_mws


@compiled(inline="always")
def _request_mw(response: Response, latch: int) -> float:
    """The power that one second in the band adds, while it is in the window."""
    return (
        latch
        * (response.nem_discharge_mw if latch > 0 else response.nem_charge_mw)
        / response.window_seconds
    )


@compiled(inline="always")
def apply_state_change(
    shape: Any,
    lag_mw: NDArray[np.float64],
    now: int,
    start: int,
    response: Response,
    stretch: Stretch,
) -> None:
    """Switch a simulated battery's energy management or alert state, as its charge requires.

    Power follows a switch only gradually, and that lag is added to `lag_mw`. `shape` is the
    battery's state, scaled to 1 MW sold. `now` counts seconds from the start of the frequency
    series, and `start` from the start of `stretch`, the few hours being simulated.
    """
    window = response.window_seconds
    age = min(now - shape.changed_second, window)
    if age == window and not shape.alert:
        set_checkpoint(shape.rest, now, shape.latch, shape.energy_mwh)
    in_band, fcr_mws = stretch.in_band_before[start + 1 :], stretch.fcr_before_mws[start + 1 :]
    left_mw, in_band_now, fcr_now_mws = lag_mw[age:], in_band[window - 1], fcr_mws[window - 1]
    latch, alert = next_control_state(shape, shape.energy_mwh, in_band[window] > in_band_now)
    more_mw = _request_mw(response, latch) - _request_mw(response, shape.latch)
    for second in range(window):
        lag_mw[second] = left_mw[second] - more_mw * np.int32(in_band_now - in_band[second])
    if alert != shape.alert:
        share = (alert - shape.alert) / window
        for second in range(window):
            lag_mw[second] += share * (fcr_now_mws - fcr_mws[second])
    shape.changed_second, shape.latch, shape.alert = now, latch, alert


@compiled(inline="always")
def fill_power(
    power_mw: NDArray[np.float64],
    shape: Any,
    lag_mw: NDArray[np.float64],
    start: int,
    response: Response,
    stretch: Stretch,
) -> tuple[float, float]:
    """Fill `power_mw` with a simulated battery's power in each second from the second `start`.

    It assumes that neither energy management nor the alert state switches. `shape` is the battery's
    state, scaled to 1 MW sold. Returns the MW·s discharged and charged.
    """
    window, per_request_mw, alert = (
        response.window_seconds,
        _request_mw(response, shape.latch),
        shape.alert,
    )
    max_up_mw = response.fcr_n_mw + response.fcr_d_up_mw + response.nem_discharge_mw
    max_down_mw = response.fcr_n_mw + response.fcr_d_down_mw + response.nem_charge_mw
    fcr_mw, share = stretch.fcr_mw[start + window :], 1 / window
    newest, oldest = (
        stretch.in_band_before[start + window + 1 :],
        stretch.in_band_before[start + 1 :],
    )
    newest_mws = stretch.fcr_before_mws[start + window + 1 :]
    oldest_mws = stretch.fcr_before_mws[start + 1 :]
    discharged = net = 0
    for second in range(len(power_mw)):
        mw = fcr_mw[second] + per_request_mw * np.int32(newest[second] - oldest[second])
        mw += lag_mw[second]
        if alert:
            mw -= share * (newest_mws[second] - oldest_mws[second])
        power_mw[second] = mw = min(max(mw, -max_down_mw), max_up_mw)
        discharged += to_fixed_point(max(mw, 0.0))
        net += to_fixed_point(mw)
    out_mws = total_mws(discharged, len(power_mw))
    return out_mws, out_mws - total_mws(net, len(power_mw))
