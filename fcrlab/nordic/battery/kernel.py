"""The fast state-of-charge kernel. It gives the results of `plain.plain_loop`.

Between two thresholds no state changes, and energy is a sum. A battery takes the longest stride
that cannot bring it to a threshold or a limit:

1. a block of the tree in `stretch`, if its windows are at rest;
2. a span of up to a window, whose power `ramps` works out in vector lanes;
3. a single second.

Only `ties` runs the definition itself.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import TIE_SHARE, Control, Reservoir, Response
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.plain import Memory
from fcrlab.nordic.battery.ramps import add_change, fill_power, no_lags, request_mw
from fcrlab.nordic.battery.stretch import (
    AFTER,
    HIGH,
    IN,
    LEAF_SECONDS,
    LOW,
    OUT,
    SECONDS,
    START,
    STRETCH_HOURS,
    Stretch,
    prepare,
)
from fcrlab.nordic.battery.ties import is_lost


def _fields(kind: Any, *names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names]


# A second that began with both windows at rest. Seconds count from the start of the trace.
_MOMENT = np.dtype([("second", "i8"), ("latch", "i8"), ("mwh", "f8")], True)
# A shape's members are those from `first` up to `stop`.
_SHAPE = np.dtype(
    _fields("f8", *Reservoir._fields, "energy_mwh")
    + _fields("i8", "first", "stop", "changed_second", "latch", "alert")
    + _fields(_MOMENT, "rest", "anchor"),
    True,
)
# To the definition, one of these is both a `Reservoir` and a `Response`.
_MEMBER = np.dtype(
    _fields("f8", *Reservoir._fields, "sold_mw", "soc_per_mwh", "soc_min", "soc_max")
    + _fields("f8", *Response._fields[:-1])
    + _fields("i8", Response._fields[-1], "row", "judged_seconds"),
    True,
)


class Member(NamedTuple):
    """One of the batteries that have a shape, and its row of the results."""

    row: int
    battery: Battery
    control: Control


class Hours(NamedTuple):
    """One row a battery and one column an hour."""

    soc_end: NDArray[np.float64]
    unavailable_seconds: NDArray[np.int16]
    charged_mwh: NDArray[np.float64]
    discharged_mwh: NDArray[np.float64]
    nem_seconds: NDArray[np.int16]
    alert_seconds: NDArray[np.int16]


class _Fleet(NamedTuple):
    shapes: NDArray[Any]
    lags_mw: NDArray[np.float64]  # by shape
    members: NDArray[Any]
    memories: Memory  # by member
    power_mw: NDArray[np.float64]  # room for the longest span


def run(
    trace: NDArray[np.int16],
    sold: Response,
    by_shape: Mapping[Reservoir, Sequence[Member]],
    out: Hours,
) -> None:
    """Simulate shapes that share one response over `trace`, into `out`, which holds zeros."""
    window, shapes, members = sold.window_seconds, [], list[tuple[float, ...]]()
    for levels, alike in by_shape.items():
        span = len(members), len(members) + len(alike)
        shapes.append(
            (*levels.with_ties_settled(), levels.start_mwh, *span, -window, 0, 0, 0, 0)
        )
        for row, battery, own in alike:
            soc = own.sold_mw / battery.energy_mwh, battery.soc_min, battery.soc_max
            members.append(
                (*own.reservoir.with_ties_settled(), own.sold_mw, *soc, *own.response, row, 0)
            )
    records = np.array(members, _MEMBER)
    fleet = _Fleet(
        np.array(shapes, _SHAPE),
        no_lags(len(shapes), window),
        records,
        Memory.start(records["start_mwh"], window),
        np.empty(window + LEAF_SECONDS),
    )
    has_alerts = any(
        math.isfinite(each.alert_low_on_mwh) or math.isfinite(each.alert_high_on_mwh)
        for each in by_shape
    )
    # numba compiles again for writable arrays, so it is always shown a read-only one.
    trace = np.ascontiguousarray(trace).view()
    trace.flags.writeable = False
    _run(trace, sold, has_alerts, Stretch.empty(window), fleet, out)


@compiled(allocates=False)
def _run(
    trace: NDArray[np.int16],
    sold: Response,
    has_alerts: bool,
    stretch: Stretch,
    fleet: _Fleet,
    out: Hours,
) -> None:
    for first_hour in range(0, len(trace) // 3600, STRETCH_HOURS):
        hours = min(STRETCH_HOURS, len(trace) // 3600 - first_hour)
        earliest = max(first_hour * 3600 - sold.window_seconds, 0)
        prepare(trace[earliest : (first_hour + hours) * 3600], sold, has_alerts, stretch)
        for index in range(len(fleet.shapes)):
            _cross(index, first_hour, hours, trace, sold, stretch, fleet, out)


@compiled(inline="always")
def _cross(
    index: int,
    first_hour: int,
    hours: int,
    trace: NDArray[np.int16],
    sold: Response,
    stretch: Stretch,
    fleet: _Fleet,
    out: Hours,
) -> None:
    """Take one shape across the stretch."""
    shape, lag_mw, window = fleet.shapes[index], fleet.lags_mw[index], sold.window_seconds
    one_way = math.sqrt(shape.efficiency)
    stored, drained = one_way / 3600, 1 / one_way / 3600  # MWh for each MW·s at the grid
    tie = TIE_SHARE * (shape.max_mwh - shape.min_mwh)
    energy, latch, alert = shape.energy_mwh, shape.latch, shape.alert
    low, high = _quiet_range_mwh(shape, energy, latch, alert)

    for hour in range(hours):
        column = first_hour + hour
        given = taken = 0.0
        second = lost_seconds = nem_seconds = alert_seconds = 0
        while second < 3600:
            age = min(column * 3600 + second - shape.changed_second, window)
            is_steady = age == window and not alert
            if is_steady and second % LEAF_SECONDS == 0:
                sums = stretch.sums_mws[latch + 1, hour]
                reached, energy, out_mws, in_mws = _jump(
                    second, energy, low, high, stored, drained, sums, stretch
                )
                given += out_mws
                taken += in_mws
                nem_seconds += (reached - second) * abs(latch)
                second = reached
                if second == 3600:
                    break

            start, now = hour * 3600 + second, column * 3600 + second
            ahead = 1 if is_steady else window if alert else window - age
            end = min((second + ahead + LEAF_SECONDS - 1) // LEAF_SECONDS * LEAF_SECONDS, 3600)
            power_mw, done = fleet.power_mw[: end - second], end - second
            out_mws, in_mws = fill_power(power_mw, lag_mw[age:], start, latch, alert, sold, stretch)
            next_latch, next_alert = latch, alert
            if low <= energy - drained * out_mws and energy + stored * in_mws <= high:
                energy += stored * in_mws - drained * out_mws
            else:
                in_band_before = stretch.in_band_before[start + window :]
                out_mws = in_mws = 0.0
                for offset in range(len(power_mw)):
                    if not low <= energy <= high:
                        in_band = in_band_before[offset + 1] > in_band_before[offset]
                        next_latch, next_alert = _decided(shape, energy, latch, alert, in_band)
                        if next_latch != latch or next_alert != alert:
                            done = offset
                            break
                    out_mw = max(power_mw[offset], 0.0)
                    in_mw, before = out_mw - power_mw[offset], energy
                    energy += stored * in_mw - drained * out_mw
                    if not shape.min_mwh + tie < energy < shape.max_mwh - tie:
                        beyond = max(shape.empty_mwh - energy, energy - shape.full_mwh)
                        if beyond > tie:
                            lost_seconds += 1 - alert
                            if is_steady:
                                _mark(shape.rest, now + offset, latch, before)
                            _mark(shape.anchor, shape.rest.second, shape.rest.latch, shape.rest.mwh)
                        elif beyond >= -tie and not alert:
                            _judge(trace, now + offset, shape, fleet, out)
                        if energy < shape.min_mwh:
                            energy, out_mw = shape.min_mwh, (before - shape.min_mwh) / drained
                        elif energy > shape.max_mwh:
                            energy, in_mw = shape.max_mwh, (shape.max_mwh - before) / stored
                    out_mws += out_mw
                    in_mws += in_mw
            given += out_mws
            taken += in_mws
            second += done
            alert_seconds += done * alert
            nem_seconds += done * abs(latch) * (1 - alert)

            if next_latch != latch or next_alert != alert:
                more_mw = request_mw(sold, next_latch) - request_mw(sold, latch)
                age = min(age + done, window)
                add_change(lag_mw, age, start + done, more_mw, next_alert - alert, window, stretch)
                if is_steady:
                    _mark(shape.rest, now + done, latch, energy)
                shape.changed_second, latch, alert = now + done, next_latch, next_alert
                low, high = _quiet_range_mwh(shape, energy, latch, alert)

        for member in fleet.members[shape.first : shape.stop]:
            at = np.uint64(member.row), np.uint64(column)
            out.soc_end[at] = min(member.soc_min + energy * member.soc_per_mwh, member.soc_max)
            out.charged_mwh[at] = max(taken, 0.0) * (member.sold_mw / 3600)
            out.discharged_mwh[at] = max(given, 0.0) * (member.sold_mw / 3600)
            out.unavailable_seconds[at] += lost_seconds + alert_seconds
            out.nem_seconds[at], out.alert_seconds[at] = nem_seconds, alert_seconds
    shape.energy_mwh, shape.latch, shape.alert = energy, latch, alert


@compiled(inline="always")
def _jump(
    second: int,
    energy: float,
    low: float,
    high: float,
    stored: float,
    drained: float,
    sums: NDArray[np.float64],
    stretch: Stretch,
) -> tuple[int, float, float, float]:
    """On to the first leaf that may not be quiet: its second, the energy, and MW·s out and in."""
    tree, block = stretch.tree, stretch.block_at[second // LEAF_SECONDS]
    out_mws = in_mws = 0.0
    while block < len(tree):
        # The bounds are for a lossless battery. At worst, all of the loss comes first.
        lowest = energy + (stored * sums[block, LOW] - (drained - stored) * sums[block, OUT])
        if low <= lowest and energy + stored * sums[block, HIGH] <= high:
            energy += stored * sums[block, IN] - drained * sums[block, OUT]
            out_mws += sums[block, OUT]
            in_mws += sums[block, IN]
            block = tree[block, AFTER]
        elif tree[block, SECONDS] > LEAF_SECONDS:
            block = np.uint32(block + 1)
        else:
            return int(tree[block, START]), energy, out_mws, in_mws
    return 3600, energy, out_mws, in_mws


@compiled(inline="always")
def _decided(shape: Any, energy: float, latch: int, alert: int, in_band: bool) -> tuple[int, int]:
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


@compiled(inline="always")
def _quiet_range_mwh(shape: Any, energy: float, latch: int, alert: int) -> tuple[float, float]:
    """The energies between which no state changes and no limit is reached."""
    tie = TIE_SHARE * (shape.max_mwh - shape.min_mwh)
    low, high = max(shape.min_mwh, shape.empty_mwh + tie), min(shape.max_mwh, shape.full_mwh - tie)
    if not alert:
        low, high = max(low, shape.alert_low_on_mwh), min(high, shape.alert_high_on_mwh)
    elif energy <= shape.alert_low_off_mwh:
        high = min(high, shape.alert_low_off_mwh)
    else:
        low = max(low, shape.alert_high_off_mwh)
    if latch == -1:
        return low, min(high, shape.charge_off_mwh, shape.discharge_on_mwh)
    if latch == 1:
        return max(low, shape.discharge_off_mwh, shape.charge_on_mwh), high
    return max(low, shape.charge_on_mwh), min(high, shape.discharge_on_mwh)


@compiled(inline="always")
def _mark(moment: Any, second: int, latch: int, energy_mwh: float) -> None:
    moment.second, moment.latch, moment.mwh = second, latch, energy_mwh


@compiled(inline="always")
def _judge(trace: NDArray[np.int16], second: int, shape: Any, fleet: _Fleet, out: Hours) -> None:
    states, requests, withheld_mw = fleet.memories
    for index in range(shape.first, shape.stop):
        member = fleet.members[index]
        memory = Memory(states[index : index + 1], requests[index], withheld_mw[index])
        lost = is_lost(trace, second, shape.anchor, member, memory)
        out.unavailable_seconds[member.row, second // 3600] += lost
