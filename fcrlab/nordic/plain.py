"""The definition of the state-of-charge model: one battery, one second at a time.

Results come from `kernel`, which is faster. Property tests hold it to this loop.

Frequency comes in steps, so a battery that leaves a limit can come back to it exactly. Rounding
then decides whether that second is lost. The order of the arithmetic here is therefore part of
the definition: it counts those seconds as Hydropower's FCR calculator does.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fcrlab.nordic.control import Reservoir, Response


class PlainHours(NamedTuple):
    energy_mwh: NDArray[np.float64]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    unavailable_seconds: NDArray[np.int64]
    nem_seconds: NDArray[np.int64]
    alert_seconds: NDArray[np.int64]


@njit(cache=True, nogil=True)
def plain_loop(
    trace: NDArray[np.int16],
    sold: Response,
    levels: Reservoir,
    latch: int,
    earlier: NDArray[np.int64],
) -> PlainHours:
    """Simulate `trace`, in steps of 0.1 mHz from 50 Hz. Energy is that at the end of each hour.

    `latch` is -1 while energy management charges, +1 while it discharges, and otherwise 0.
    `earlier` holds its requests in the window before the trace. A year starts with zeros in both.
    """
    hours = len(trace) // 3600
    out = PlainHours(
        np.zeros(hours),
        np.zeros(hours),
        np.zeros(hours),
        np.zeros(hours, np.int64),
        np.zeros(hours, np.int64),
        np.zeros(hours, np.int64),
    )
    one_way = math.sqrt(levels.efficiency)
    most_up_mw = sold.fcr_n_mw + sold.fcr_d_up_mw + sold.nem_discharge_mw
    most_down_mw = sold.fcr_n_mw + sold.fcr_d_down_mw + sold.nem_charge_mw
    window = sold.window_seconds
    requests = earlier.copy()
    withheld_mw = np.zeros(window)
    charge_requests, discharge_requests = np.sum(earlier == -1), np.sum(earlier == 1)
    withheld_sum_mw = 0.0
    energy_mwh = levels.start_mwh
    alert = False
    slot = 0

    for hour in range(hours):
        for step in trace[hour * 3600 : (hour + 1) * 3600]:
            hz = (500_000 + step) / 10_000

            # Energy management (NEM) acts, and changes its mind, only inside the band.
            request = 0
            if 49.9 < hz < 50.1:
                if energy_mwh < levels.charge_on_mwh:
                    latch = -1
                elif energy_mwh > levels.discharge_on_mwh:
                    latch = 1
                elif (latch == -1 and energy_mwh >= levels.charge_off_mwh) or (
                    latch == 1 and energy_mwh <= levels.discharge_off_mwh
                ):
                    latch = 0
                request = latch

            if energy_mwh < levels.alert_low_on_mwh or energy_mwh > levels.alert_high_on_mwh:
                alert = True
            elif levels.alert_low_off_mwh < energy_mwh < levels.alert_high_off_mwh:
                alert = False

            # FCR-N is full at 0.1 Hz from 50 Hz. FCR-D starts there and is full at 0.5 Hz.
            fcr_mw = (
                sold.fcr_n_mw * min(max((50 - hz) / 0.1, -1.0), 1.0)
                + sold.fcr_d_up_mw * min(max((49.9 - hz) / 0.4, 0.0), 1.0)
                - sold.fcr_d_down_mw * min(max((hz - 50.1) / 0.4, 0.0), 1.0)
            )

            # Both moving windows include this second. In the alert state the reference follows
            # the frequency, which withholds the window's mean response.
            charge_requests += int(request == -1) - int(requests[slot] == -1)
            discharge_requests += int(request == 1) - int(requests[slot] == 1)
            requests[slot] = request
            withheld_sum_mw += (fcr_mw if alert else 0.0) - withheld_mw[slot]
            withheld_mw[slot] = fcr_mw if alert else 0.0
            slot = slot + 1 if slot + 1 < window else 0
            nem_mw = sold.nem_discharge_mw * (discharge_requests / window)
            nem_mw -= sold.nem_charge_mw * (charge_requests / window)
            power_mw = fcr_mw + nem_mw - withheld_sum_mw / window
            power_mw = min(max(power_mw, -most_down_mw), most_up_mw)

            drained_mwh = power_mw / 3600 / one_way if power_mw > 0 else power_mw / 3600 * one_way
            wanted_mwh = energy_mwh - drained_mwh
            reached_mwh = min(max(wanted_mwh, levels.min_mwh), levels.max_mwh)
            if power_mw > 0:
                out.discharged_mwh[hour] += (energy_mwh - reached_mwh) * one_way
            else:
                out.charged_mwh[hour] += (reached_mwh - energy_mwh) / one_way
            energy_mwh = reached_mwh

            if alert or not levels.empty_mwh <= wanted_mwh <= levels.full_mwh:
                out.unavailable_seconds[hour] += 1
            if alert:
                out.alert_seconds[hour] += 1
            elif latch != 0:
                out.nem_seconds[hour] += 1
        out.energy_mwh[hour] = energy_mwh
    return out
