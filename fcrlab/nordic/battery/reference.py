"""The definition of the state-of-charge model: one battery, one second at a time.

Results come from `kernel`, which is faster. Property tests hold it to this loop. A plan's replay
runs the same `advance`.

Frequency comes in steps, so a battery that leaves a limit can come back to it exactly. Rounding
then decides whether that second is lost. The order of the arithmetic here is therefore part of
the definition: it counts those seconds as Hydropower's FCR calculator does.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import Reservoir, Response

# MWh charged and discharged at the grid, and seconds unavailable, with NEM, and in alert.
Sums = tuple[float, float, float, float, float]
_STATE = np.dtype(
    [(name, np.float64) for name in ("energy_mwh", "withheld_sum_mw")]
    + [(name, np.int64) for name in ("charge_requests", "discharge_requests", "latch", "slot")]
    + [("alert", np.bool_)],
    align=True,
)


class PeriodResults(NamedTuple):
    """A battery's results from the second-by-second simulation, for each period such as an hour.

    `energy_mwh`, `nem_mw` and `latch` (the power and direction of energy management) are those at
    the period's end, and the rest are sums. Charged and discharged energy is at the grid side.
    """

    energy_mwh: NDArray[np.float64]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    unavailable_seconds: NDArray[np.float64]
    nem_seconds: NDArray[np.float64]
    alert_seconds: NDArray[np.float64]
    nem_mw: NDArray[np.float64]
    latch: NDArray[np.float64]


class Memory(NamedTuple):
    """The state that a simulated battery carries from one second to the next.

    It is a record, and two moving windows. `requests` has the request of normal state energy
    management (NEM) in each second of the window, and `withheld_mw` the FCR response in those
    seconds that were in the alert state.
    """

    state: NDArray[Any]
    requests: NDArray[np.int64]
    withheld_mw: NDArray[np.float64]

    @classmethod
    def start(cls, energy_mwh: ArrayLike, window: int) -> "Memory":
        """The state of a simulated battery at rest, with `energy_mwh` stored.

        `window` is the length of its moving windows in seconds. Given several energies, the windows
        have a row for each.
        """
        state = np.zeros(np.size(energy_mwh), _STATE)
        state["energy_mwh"] = energy_mwh
        shape = (*np.shape(energy_mwh), window)
        return cls(state, np.zeros(shape, np.int64), np.zeros(shape))


def reference_loop(
    trace: NDArray[np.int16],
    response: Response,
    reservoir: Reservoir,
    *,
    period_seconds: int = 3600,
) -> PeriodResults:
    """Simulate one battery's FCR delivery second by second: the slow loop that defines the model.

    `trace` is the frequency in steps of 0.1 mHz from 50 Hz, for a whole number of periods of
    `period_seconds`. The result's `latch` is -1 while energy management charges, +1 while it
    discharges, and otherwise 0.
    """
    memory = Memory.start(reservoir.start_mwh, response.window_seconds)
    return PeriodResults(
        *_loop(trace.reshape(-1, period_seconds).copy(), response, reservoir, memory).T
    )


@compiled()
def _loop(
    periods: NDArray[np.int16], response: Response, reservoir: Reservoir, memory: Memory
) -> NDArray[np.float64]:
    out, state = np.empty((len(periods), 8)), memory.state[0]
    for period in range(len(periods)):
        out[period, 1:6] = advance(periods[period], response, reservoir, 0.0, memory)
        out[period, 0], out[period, 7] = state.energy_mwh, state.latch
        out[period, 6] = nem_power_mw(response, state.charge_requests, state.discharge_requests)
    return out


@compiled(allocates=False)
def advance(
    steps: NDArray[np.int16],
    response: Response,
    reservoir: Reservoir,
    base_mw: float,
    memory: Memory,
) -> Sums:
    """Simulate a battery's FCR delivery and stored energy through a run of seconds.

    The battery's state in `memory` is updated, and the totals are returned as `Sums`. NEM below is
    normal state energy management, which restores the state of charge.

    `steps` is the frequency f in 0.1 mHz from 50 Hz. The battery also gives `base_mw` to the grid.
    With N, U and D MW of FCR-N, FCR-D up and FCR-D down, and round-trip efficiency η:

        FCR = N·clip((50 − f)/0.1, −1, 1)
              + U·clip((49.9 − f)/0.4, 0, 1) − D·clip((f − 50.1)/0.4, 0, 1)
        P = FCR + NEM − the window's mean of FCR in the alert state
        ΔE = −P/3600/√η MWh when discharging, and −P/3600·√η when charging

    P is kept within the reserved power before `base_mw` is added, and E within its limits. Under
    the simple rules this is the model of Hydropower's FCR calculator. `rules.py` has the source of
    the Nordic rules.
    """
    one_way = math.sqrt(reservoir.efficiency)  # the efficiency of charging, and of discharging
    max_up_mw = response.fcr_n_mw + response.fcr_d_up_mw + response.nem_discharge_mw
    max_down_mw = response.fcr_n_mw + response.fcr_d_down_mw + response.nem_charge_mw
    window = response.window_seconds
    state, requests, withheld_mw = memory.state[0], memory.requests, memory.withheld_mw
    energy_mwh, withheld_sum_mw = state.energy_mwh, state.withheld_sum_mw
    charge_requests, discharge_requests = state.charge_requests, state.discharge_requests
    latch, alert, slot = state.latch, state.alert, state.slot
    nem_mw = nem_power_mw(response, charge_requests, discharge_requests)
    rise_mwh = fall_mwh = 0.0
    unavailable_seconds = nem_seconds = alert_seconds = 0

    for step in steps:
        hz = (500_000 + step) / 10_000

        # Energy management (NEM) acts, and changes its mind, only inside the band.
        request = 0
        if 49.9 < hz < 50.1:
            if energy_mwh < reservoir.charge_on_mwh:
                latch = -1
            elif energy_mwh > reservoir.discharge_on_mwh:
                latch = 1
            elif (latch == -1 and energy_mwh >= reservoir.charge_off_mwh) or (
                latch == 1 and energy_mwh <= reservoir.discharge_off_mwh
            ):
                latch = 0
            request = latch

        if energy_mwh < reservoir.alert_low_on_mwh or energy_mwh > reservoir.alert_high_on_mwh:
            alert = True
        elif reservoir.alert_low_off_mwh < energy_mwh < reservoir.alert_high_off_mwh:
            alert = False

        # FCR-N is full at 0.1 Hz from 50 Hz. FCR-D starts there and is full at 0.5 Hz.
        fcr_mw = response.fcr_n_mw * min(max((50 - hz) / 0.1, -1.0), 1.0)
        if hz < 49.9:
            fcr_mw += response.fcr_d_up_mw * min((49.9 - hz) / 0.4, 1.0)
        elif hz > 50.1:
            fcr_mw -= response.fcr_d_down_mw * min((hz - 50.1) / 0.4, 1.0)

        # Both moving windows include this second. In the alert state the reference follows
        # the frequency, which withholds the window's mean response.
        if request != requests[slot]:
            charge_requests += int(request == -1) - int(requests[slot] == -1)
            discharge_requests += int(request == 1) - int(requests[slot] == 1)
            requests[slot] = request
            nem_mw = nem_power_mw(response, charge_requests, discharge_requests)
        if alert or withheld_mw[slot]:
            withheld_sum_mw += (fcr_mw if alert else 0.0) - withheld_mw[slot]
            withheld_mw[slot] = fcr_mw if alert else 0.0
        slot = slot + 1 if slot + 1 < window else 0
        power_mw = fcr_mw + nem_mw - withheld_sum_mw / window
        power_mw = min(max(power_mw, -max_down_mw), max_up_mw) + base_mw

        drained_mwh = power_mw / 3600 / one_way if power_mw > 0 else power_mw / 3600 * one_way
        unclipped_mwh = energy_mwh - drained_mwh
        reached_mwh = min(max(unclipped_mwh, reservoir.min_mwh), reservoir.max_mwh)
        rise_mwh += max(reached_mwh - energy_mwh, 0.0)
        fall_mwh += max(energy_mwh - reached_mwh, 0.0)
        energy_mwh = reached_mwh

        if alert or not reservoir.empty_mwh <= unclipped_mwh <= reservoir.full_mwh:
            unavailable_seconds += 1
        if alert:
            alert_seconds += 1
        elif latch != 0:
            nem_seconds += 1

    state.energy_mwh, state.withheld_sum_mw = energy_mwh, withheld_sum_mw
    state.charge_requests, state.discharge_requests = charge_requests, discharge_requests
    state.latch, state.alert, state.slot = latch, alert, slot
    counts = float(unavailable_seconds), float(nem_seconds), float(alert_seconds)
    return (rise_mwh / one_way, fall_mwh * one_way, counts[0], counts[1], counts[2])


@compiled()
def nem_power_mw(response: Response, charge_requests: int, discharge_requests: int) -> float:
    """The power of normal state energy management (NEM) in MW, positive for discharge.

    It is the moving mean of the requests: each direction's full power, times the share of the
    window's seconds that asked for it.
    """
    discharge_mw = response.nem_discharge_mw * (discharge_requests / response.window_seconds)
    return discharge_mw - response.nem_charge_mw * (charge_requests / response.window_seconds)
