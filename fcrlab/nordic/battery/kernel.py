"""The fast state-of-charge kernel. It gives the results of `plain.plain_loop`.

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
from fcrlab.nordic.battery.ramps import change, fill_power
from fcrlab.nordic.battery.seconds import CHANGE_IS_DUE, SPAN_ENDED, TIED, quiet_range_mwh, step
from fcrlab.nordic.battery.shapes import Fleet, Member
from fcrlab.nordic.battery.stretch import LEAF_SECONDS, STRETCH_HOURS, Stretch, jump, prepare
from fcrlab.nordic.battery.ties import judge


class Hours(NamedTuple):
    """One row a battery and one column an hour."""

    soc_end: NDArray[np.float64]
    unavailable_seconds: NDArray[np.int16]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    nem_seconds: NDArray[np.int16]
    alert_seconds: NDArray[np.int16]


def run(
    trace: NDArray[np.int16],
    sold: Response,
    by_shape: Mapping[Reservoir, Sequence[Member]],
    out: Hours,
) -> None:
    """Simulate shapes that share one response over `trace`, into `out`, which holds zeros."""
    has_alerts = any(
        math.isfinite(each.alert_low_on_mwh) or math.isfinite(each.alert_high_on_mwh)
        for each in by_shape
    )
    window = sold.window_seconds
    _run(
        read_only(trace),
        sold,
        has_alerts,
        Stretch.empty(window),
        Fleet.start(by_shape, window),
        out,
    )


@compiled(allocates=False)
def _run(
    trace: NDArray[np.int16],
    sold: Response,
    has_alerts: bool,
    stretch: Stretch,
    fleet: Fleet,
    out: Hours,
) -> None:
    for first in range(0, len(trace) // 3600, STRETCH_HOURS):
        stop = min(first + STRETCH_HOURS, len(trace) // 3600)
        steps = trace[max(first * 3600 - sold.window_seconds, 0) : stop * 3600]
        prepare(steps, sold, has_alerts, stretch)
        for index in range(len(fleet.shapes)):
            _cross(
                fleet.shapes[index],
                fleet.lags_mw[index],
                first,
                stop,
                trace,
                sold,
                stretch,
                fleet,
                out,
            )


@compiled(inline="always")
def _cross(
    shape: Any,
    lag_mw: NDArray[np.float64],
    first_hour: int,
    stop_hour: int,
    trace: NDArray[np.int16],
    sold: Response,
    stretch: Stretch,
    fleet: Fleet,
    out: Hours,
) -> None:
    """Take one shape across the stretch."""
    window, one_way = sold.window_seconds, math.sqrt(shape.efficiency)
    stored, drained = per_mws = one_way / 3600, 1 / one_way / 3600  # MWh for a MW·s at the grid
    low, high = quiet = quiet_range_mwh(shape)
    for hour in range(first_hour, stop_hour):
        given_mws = taken_mws = 0.0
        second = lost_seconds = nem_seconds = alert_seconds = 0
        while second < 3600:
            age = min(hour * 3600 + second - shape.changed_second, window)
            is_steady = age == window and not shape.alert
            if is_steady and second % LEAF_SECONDS == 0:
                reached, shape.energy_mwh, out_mws, in_mws = jump(
                    stretch,
                    hour - first_hour,
                    second,
                    shape.latch,
                    shape.energy_mwh,
                    quiet,
                    per_mws,
                )
                given_mws, taken_mws = given_mws + out_mws, taken_mws + in_mws
                nem_seconds += (reached - second) * abs(shape.latch)
                second = reached
                if second == 3600:
                    break

            # A span ends with a leaf, so that the next stride can be a block.
            now, start = hour * 3600 + second, (hour - first_hour) * 3600 + second
            end = second + (1 if is_steady else window if shape.alert else window - age)
            done = min(end + -end % LEAF_SECONDS, 3600) - second
            power_mw, why = fleet.power_mw[:done], SPAN_ENDED
            out_mws, in_mws = fill_power(power_mw, shape, lag_mw[age:], start, sold, stretch)
            if low + drained * out_mws <= shape.energy_mwh <= high - stored * in_mws:
                shape.energy_mwh += stored * in_mws - drained * out_mws
            else:
                in_band_before = stretch.in_band_before[start + window :]
                why, done, out_mws, in_mws, lost = step(
                    shape, power_mw, in_band_before, now, is_steady, per_mws
                )
                lost_seconds += lost * (1 - shape.alert)
            given_mws, taken_mws = given_mws + out_mws, taken_mws + in_mws
            second += done
            alert_seconds += done * shape.alert
            nem_seconds += done * abs(shape.latch) * (1 - shape.alert)

            if why == CHANGE_IS_DUE:
                change(shape, lag_mw, now + done, start + done, sold, stretch)
                low, high = quiet = quiet_range_mwh(shape)
            elif why == TIED:
                judge(trace, now + done - 1, shape, fleet, out.unavailable_seconds)

        for index in range(shape.first_member, shape.next_member):
            member = fleet.members[np.uint64(index)]
            at = np.uint64(member.row), np.uint64(hour)
            soc = member.soc_min + shape.energy_mwh * member.soc_per_mwh
            out.soc_end[at] = min(soc, member.soc_max)
            out.charged_mwh[at] = max(taken_mws, 0.0) / 3600 * member.sold_mw
            out.discharged_mwh[at] = max(given_mws, 0.0) / 3600 * member.sold_mw
            out.unavailable_seconds[at] += lost_seconds + alert_seconds
            out.nem_seconds[at], out.alert_seconds[at] = nem_seconds, alert_seconds
