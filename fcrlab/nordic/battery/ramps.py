"""A battery's power while its two moving windows still hold seconds from before a change.

Both means are linear. So power is what it would be had the present state always held, plus a
**lag** from each change in the last window, which is known in advance and shrinks to nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import Response
from fcrlab.nordic.battery.seconds import decided, mark
from fcrlab.nordic.battery.stretch import Stretch
from fcrlab.nordic.battery.sums import term, total_mws


@compiled(inline="always")
def _request_mw(sold: Response, latch: int) -> float:
    """The power that one second in the band adds, while it is in the window."""
    return (
        latch * (sold.nem_discharge_mw if latch > 0 else sold.nem_charge_mw) / sold.window_seconds
    )


@compiled(inline="always")
def change(
    shape: Any, lag_mw: NDArray[np.float64], now: int, start: int, sold: Response, stretch: Stretch
) -> None:
    """Make the change that is due. `now` counts in the trace, and `start` in the stretch."""
    window = sold.window_seconds
    age = min(now - shape.changed_second, window)
    if age == window and not shape.alert:
        mark(shape.rest, now, shape.latch, shape.energy_mwh)
    in_band, fcr_mws = stretch.in_band_before[start + 1 :], stretch.fcr_before_mws[start + 1 :]
    left_mw, in_band_now, fcr_now_mws = lag_mw[age:], in_band[window - 1], fcr_mws[window - 1]
    latch, alert = decided(shape, shape.energy_mwh, in_band[window] > in_band_now)
    more_mw = _request_mw(sold, latch) - _request_mw(sold, shape.latch)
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
    sold: Response,
    stretch: Stretch,
) -> tuple[float, float]:
    """The power from the second `start`, if no state changes. Returns the MW·s out and in."""
    window, per_request_mw, alert = sold.window_seconds, _request_mw(sold, shape.latch), shape.alert
    most_up_mw = sold.fcr_n_mw + sold.fcr_d_up_mw + sold.nem_discharge_mw
    most_down_mw = sold.fcr_n_mw + sold.fcr_d_down_mw + sold.nem_charge_mw
    fcr_mw, share = stretch.fcr_mw[start + window :], 1 / window
    newest, oldest = (
        stretch.in_band_before[start + window + 1 :],
        stretch.in_band_before[start + 1 :],
    )
    newest_mws = stretch.fcr_before_mws[start + window + 1 :]
    oldest_mws = stretch.fcr_before_mws[start + 1 :]
    given = net = 0
    for second in range(len(power_mw)):
        mw = fcr_mw[second] + per_request_mw * np.int32(newest[second] - oldest[second])
        mw += lag_mw[second]
        if alert:
            mw -= share * (newest_mws[second] - oldest_mws[second])
        power_mw[second] = mw = min(max(mw, -most_down_mw), most_up_mw)
        given += term(max(mw, 0.0))
        net += term(mw)
    out_mws = total_mws(given, len(power_mw))
    return out_mws, out_mws - total_mws(net, len(power_mw))
