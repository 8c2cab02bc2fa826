"""The fast state-of-charge kernel. It gives the results of `reference.reference_loop`.

Between two thresholds no state changes, and energy is a sum. So a battery takes the longest stride
that cannot bring it to a threshold or a limit:

1. a block of the tree in `stretch`, if its windows are at rest;
2. a span of up to a window, whose power `ramps` works out in vector lanes;
3. single `seconds`, of which only the `ties` need the definition itself.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled, read_only
from fcrlab.nordic.battery.control import Reservoir, Response
from fcrlab.nordic.battery.ramps import apply_state_change, fill_power
from fcrlab.nordic.battery.seconds import (
    CHANGE_IS_DUE,
    SPAN_ENDED,
    TIED,
    quiet_range_mwh,
    step_seconds,
)
from fcrlab.nordic.battery.shapes import Fleet, FleetMember
from fcrlab.nordic.battery.stretch import (
    LEAF_SECONDS,
    STRETCH_HOURS,
    Stretch,
    prepare_stretch,
    skip_quiet_blocks,
)
from fcrlab.nordic.battery.ties import resolve_tie


class HourlyArrays(NamedTuple):
    """The fast battery simulation's results, as arrays indexed by battery and hour."""

    soc_end: NDArray[np.float64]
    unavailable_seconds: NDArray[np.int16]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    nem_seconds: NDArray[np.int16]
    alert_seconds: NDArray[np.int16]


def run_kernel(
    trace: NDArray[np.int16],
    response: Response,
    by_shape: Mapping[Reservoir, Sequence[FleetMember]],
    out: HourlyArrays,
) -> None:
    """Run the fast state-of-charge simulation for batteries that respond alike to frequency.

    `trace` is the frequency in each second. `by_shape` groups the batteries by their energy
    thresholds per MW sold. The hourly results go into `out`, which must hold zeros.
    """
    has_alerts = any(
        math.isfinite(reservoir.alert_low_on_mwh) or math.isfinite(reservoir.alert_high_on_mwh)
        for reservoir in by_shape
    )
    window = response.window_seconds
    _run_fleet(
        read_only(trace),
        response,
        has_alerts,
        Stretch.empty(window),
        Fleet.start(by_shape, window),
        out,
    )


@compiled(allocates=False)
def _run_fleet(
    trace: NDArray[np.int16],
    response: Response,
    has_alerts: bool,
    stretch: Stretch,
    fleet: Fleet,
    out: HourlyArrays,
) -> None:
    for first in range(0, len(trace) // 3600, STRETCH_HOURS):
        stop = min(first + STRETCH_HOURS, len(trace) // 3600)
        steps = trace[max(first * 3600 - response.window_seconds, 0) : stop * 3600]
        prepare_stretch(steps, response, has_alerts, stretch)
        for index in range(len(fleet.shapes)):
            _cross_stretch(
                fleet.shapes[index],
                fleet.lags_mw[index],
                first,
                stop,
                trace,
                response,
                stretch,
                fleet,
                out,
            )


@compiled(inline="always")
def _cross_stretch(
    shape: Any,
    lag_mw: NDArray[np.float64],
    first_hour: int,
    stop_hour: int,
    trace: NDArray[np.int16],
    response: Response,
    stretch: Stretch,
    fleet: Fleet,
    out: HourlyArrays,
) -> None:
    """Take one shape across the stretch."""
    window, one_way = response.window_seconds, math.sqrt(shape.efficiency)
    stored, drained = per_mws = (
        one_way / 3600,
        1 / one_way / 3600,
    )  # MWh for a MW·s at the grid
    low, high = quiet = quiet_range_mwh(shape)
    for hour in range(first_hour, stop_hour):
        discharged_mws = charged_mws = 0.0
        second = lost_seconds = nem_seconds = alert_seconds = 0
        while second < 3600:
            age = min(hour * 3600 + second - shape.changed_second, window)
            is_steady = age == window and not shape.alert
            if is_steady and second % LEAF_SECONDS == 0:
                reached, shape.energy_mwh, out_mws, in_mws = skip_quiet_blocks(
                    stretch,
                    hour - first_hour,
                    second,
                    shape.latch,
                    shape.energy_mwh,
                    quiet,
                    per_mws,
                )
                discharged_mws, charged_mws = discharged_mws + out_mws, charged_mws + in_mws
                nem_seconds += (reached - second) * abs(shape.latch)
                second = reached
                if second == 3600:
                    break

            # A span ends with a leaf, so that the next stride can be a block.
            now, start = hour * 3600 + second, (hour - first_hour) * 3600 + second
            end = second + (1 if is_steady else window if shape.alert else window - age)
            done = min(end + -end % LEAF_SECONDS, 3600) - second
            power_mw, stop_reason = fleet.power_mw[:done], SPAN_ENDED
            out_mws, in_mws = fill_power(power_mw, shape, lag_mw[age:], start, response, stretch)
            if low + drained * out_mws <= shape.energy_mwh <= high - stored * in_mws:
                shape.energy_mwh += stored * in_mws - drained * out_mws
            else:
                in_band_before = stretch.in_band_before[start + window :]
                stop_reason, done, out_mws, in_mws, lost = step_seconds(
                    shape, power_mw, in_band_before, now, is_steady, per_mws
                )
                lost_seconds += lost * (1 - shape.alert)
            discharged_mws, charged_mws = discharged_mws + out_mws, charged_mws + in_mws
            second += done
            alert_seconds += done * shape.alert
            nem_seconds += done * abs(shape.latch) * (1 - shape.alert)

            if stop_reason == CHANGE_IS_DUE:
                apply_state_change(shape, lag_mw, now + done, start + done, response, stretch)
                low, high = quiet = quiet_range_mwh(shape)
            elif stop_reason == TIED:
                resolve_tie(trace, now + done - 1, shape, fleet, out.unavailable_seconds)

        for index in range(shape.first_member, shape.next_member):
            member = fleet.members[np.uint64(index)]
            at = np.uint64(member.row), np.uint64(hour)
            soc = member.soc_min + shape.energy_mwh * member.soc_per_mwh
            out.soc_end[at] = min(soc, member.soc_max)
            out.charged_mwh[at] = max(charged_mws, 0.0) / 3600 * member.sold_mw
            out.discharged_mwh[at] = max(discharged_mws, 0.0) / 3600 * member.sold_mw
            out.unavailable_seconds[at] += lost_seconds + alert_seconds
            out.nem_seconds[at], out.alert_seconds[at] = nem_seconds, alert_seconds
