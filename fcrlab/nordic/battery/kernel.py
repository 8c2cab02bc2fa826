"""The fast state-of-charge kernel. It gives the results of `plain.plain_loop`.

Once the latch has rested for a whole window and no alert lingers, power depends only on the trace
and the latch. So each hour is cut into a tree of blocks, and for each block and latch we keep the
energy out, the energy in, and how low and high the running sum can get. A battery jumps a block
that cannot take it to a threshold, and otherwise descends, down to single seconds.

A second that ends within rounding of a limit cannot be judged from sums. The kernel does not count
it, but marks its hour and says where the plain loop can take over to count that hour exactly.

The trace is prepared a few hours at a time and all batteries cross that stretch together, so the
sums stay in the processor's cache. All compiled helpers live in this file, because numba's cache
misses edits made elsewhere.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import TIE_SHARE, Reservoir, Response

_BLOCK_SECONDS = (3600, 720, 144, 24)
_LEAF_SECONDS = _BLOCK_SECONDS[-1]
_STRETCH_HOURS = 8
_OUT, _IN, _LOW, _HIGH = range(4)

_Floats = NDArray[np.float64]

_LEVELS = np.dtype([(name, np.float64) for name in Reservoir._fields])
_STATE = np.dtype(
    [
        ("energy_mwh", np.float64),
        ("withheld_sum_mw", np.float64),
        ("latch", np.int64),
        ("alert", np.int64),
        ("charge_requests", np.int64),
        ("discharge_requests", np.int64),
        ("slot", np.int64),
        ("steady_from", np.int64),  # the first second whose window holds one latch and no alert
        ("steady_hour", np.int64),  # the last hour that began steady
        ("anchor_hour", np.int64),  # the same, as of the last time a limit set the energy exactly
    ]
)


class Hours(NamedTuple):
    """One row a battery and one column an hour. Energy is that at the end of the hour."""

    energy_mwh: _Floats
    charged_mwh: _Floats
    discharged_mwh: _Floats
    unavailable_seconds: NDArray[np.int16]
    nem_seconds: NDArray[np.int16]
    alert_seconds: NDArray[np.int16]
    latch: NDArray[np.int16]  # at the start of the hour
    recount_hours: NDArray[np.int32]  # in a marked hour: how many, ending with it, to run again

    @classmethod
    def zeros(cls, batteries: int, hours: int) -> "Hours":
        energies = np.zeros((3, batteries, hours))
        counts = np.zeros((4, batteries, hours), np.int16)
        return cls._make([*energies, *counts, np.zeros((batteries, hours), np.int32)])


class _Stretch(NamedTuple):
    """A few hours of trace. The per-second arrays begin one window early."""

    fcr_mw: _Floats
    in_band: NDArray[np.int32]
    requests: NDArray[np.int32]  # seconds in band in the window that ends here
    sums: _Floats  # by hour, latch + 1 and block, in MW·s


def _block_tree() -> NDArray[np.int32]:
    """Blocks of an hour, parents first: start, length, and the next block that is no child."""
    blocks: list[list[int]] = []

    def add(start: int, depth: int) -> None:
        block = [start, _BLOCK_SECONDS[depth], 0]
        blocks.append(block)
        if depth + 1 < len(_BLOCK_SECONDS):
            for child in range(start, start + block[1], _BLOCK_SECONDS[depth + 1]):
                add(child, depth + 1)
        block[2] = len(blocks)

    add(0, 0)
    return np.array(blocks, np.int32)


_TREE = _block_tree()


def run(trace: NDArray[np.int16], sold: Response, reservoirs: Sequence[Reservoir]) -> Hours:
    """Simulate batteries that share one response over `trace`, in 0.1 mHz from 50 Hz."""
    levels = np.array([tuple(reservoir) for reservoir in reservoirs], _LEVELS)
    states = np.zeros(len(levels), _STATE)
    states["energy_mwh"] = levels["start_mwh"]
    seconds = sold.window_seconds + _STRETCH_HOURS * 3600
    stretch = _Stretch(
        np.zeros(seconds),
        np.zeros(seconds, np.int32),
        np.zeros(seconds, np.int32),
        np.zeros((_STRETCH_HOURS, 3, len(_TREE), 4)),
    )
    history = np.zeros((len(levels), 2, sold.window_seconds), np.int8)
    out = Hours.zeros(len(levels), len(trace) // 3600)
    # numba compiles again for writable arrays, so it is always shown a read-only one.
    trace = np.ascontiguousarray(trace).view()
    trace.flags.writeable = False
    _run(trace, sold, levels, states, history, stretch, _TREE, out)
    return out


@compiled(error_model="numpy")
def _run(
    trace: NDArray[np.int16],
    sold: Response,
    levels: NDArray[Any],
    states: NDArray[Any],
    history: NDArray[np.int8],
    stretch: _Stretch,
    tree: NDArray[np.int32],
    out: Hours,
) -> None:
    hours = len(trace) // 3600
    for first_hour in range(0, hours, _STRETCH_HOURS):
        length = min(_STRETCH_HOURS, hours - first_hour)
        _prepare_seconds(trace[first_hour * 3600 : (first_hour + length) * 3600], sold, stretch)
        _prepare_blocks(length, sold, stretch, tree)
        for battery in range(len(levels)):
            _cross(battery, first_hour, length, sold, levels, states, history, stretch, tree, out)


@compiled(error_model="numpy")
def _prepare_seconds(steps: NDArray[np.int16], sold: Response, stretch: _Stretch) -> None:
    window = sold.window_seconds
    earlier_mw, earlier_in_band, earlier_requests, _ = stretch
    for second in range(window):
        earlier_mw[second] = earlier_mw[second - window]
        earlier_in_band[second] = earlier_in_band[second - window]
        earlier_requests[second] = earlier_requests[second - window]
    fcr_mw, in_band = earlier_mw[window:], earlier_in_band[window:]
    requests = earlier_requests[window:]
    n_mw, up_mw, down_mw = sold.fcr_n_mw / 1000, sold.fcr_d_up_mw / 4000, sold.fcr_d_down_mw / 4000
    for second in range(len(steps)):
        step = int(steps[second])
        in_band[second] = abs(step) < 1000
        fcr_mw[second] = (
            n_mw * min(max(-step, -1000), 1000)
            + up_mw * min(max(-step - 1000, 0), 4000)
            - down_mw * min(max(step - 1000, 0), 4000)
        )
    count = earlier_requests[window - 1]
    for second in range(len(steps)):
        count += in_band[second] - earlier_in_band[second]
        requests[second] = count


@compiled(error_model="numpy", fastmath={"nnan", "nsz"})
def _prepare_blocks(hours: int, sold: Response, stretch: _Stretch, tree: NDArray[np.int32]) -> None:
    """An hour's leaves are summed side by side, so that vectors help and each sum keeps its order.

    If the compiler may reorder a sum, newly compiled and cached code differ in the last bit.
    """
    window = sold.window_seconds
    fcr_mw, _, requests, sums = stretch
    leaves = 3600 // _LEAF_SECONDS
    leaf_mw, leaf_requests = np.empty((_LEAF_SECONDS, leaves)), np.empty((_LEAF_SECONDS, leaves))
    leaf_out, leaf_in = np.empty(leaves), np.empty(leaves)
    for hour in range(hours):
        for leaf in range(leaves):
            start = np.uint64(window + hour * 3600 + leaf * _LEAF_SECONDS)
            for offset in range(_LEAF_SECONDS):
                at = start + np.uint64(offset)
                leaf_mw[offset, leaf], leaf_requests[offset, leaf] = fcr_mw[at], requests[at]
        for state, nem_mw in enumerate((-sold.nem_charge_mw, 0.0, sold.nem_discharge_mw)):
            per_request_mw = nem_mw / window
            for leaf in range(leaves):
                given = taken = 0.0
                for offset in range(_LEAF_SECONDS):
                    power_mw = leaf_mw[offset, leaf] + per_request_mw * leaf_requests[offset, leaf]
                    given += max(power_mw, 0.0)
                    taken += max(-power_mw, 0.0)
                leaf_out[leaf], leaf_in[leaf] = given, taken
            for block in range(len(tree) - 1, -1, -1):
                given = taken = low = high = 0.0
                if tree[block, 1] == _LEAF_SECONDS:
                    at = np.uint64(tree[block, 0]) // np.uint64(_LEAF_SECONDS)
                    given, taken = leaf_out[at], leaf_in[at]
                    low, high = -given, taken
                else:
                    child = block + 1
                    while child < tree[block, 2]:
                        low = min(low, taken - given + sums[hour, state, child, _LOW])
                        high = max(high, taken - given + sums[hour, state, child, _HIGH])
                        given += sums[hour, state, child, _OUT]
                        taken += sums[hour, state, child, _IN]
                        child = tree[child, 2]
                sums[hour, state, block, _OUT] = given
                sums[hour, state, block, _IN] = taken
                sums[hour, state, block, _LOW] = low
                sums[hour, state, block, _HIGH] = high


@compiled(inline="always")
def _quiet_range_mwh(level: Any, latch: int, alert: int) -> tuple[float, float]:
    """The energies between which no state changes and no limit is reached."""
    if alert:
        return math.inf, -math.inf
    tie = TIE_SHARE * (level.max_mwh - level.min_mwh)
    low = max(level.min_mwh, level.empty_mwh + tie, level.alert_low_on_mwh)
    high = min(level.max_mwh, level.full_mwh - tie, level.alert_high_on_mwh)
    if latch == -1:
        return low, min(high, level.charge_off_mwh, level.discharge_on_mwh)
    if latch == 1:
        return max(low, level.discharge_off_mwh, level.charge_on_mwh), high
    return max(low, level.charge_on_mwh), min(high, level.discharge_on_mwh)


@compiled(error_model="numpy", inline="always")
def _cross(
    battery: int,
    first_hour: int,
    hours: int,
    sold: Response,
    levels: NDArray[Any],
    states: NDArray[Any],
    history: NDArray[np.int8],
    stretch: _Stretch,
    tree: NDArray[np.int32],
    out: Hours,
) -> None:
    """Take one battery across the stretch.

    `history` holds the latch and the alert flag of the last window. While a battery is steady all
    its entries are alike, so a jump leaves it as it is.
    """
    level, state = levels[battery], states[battery]
    fcr_mw, in_band, requests, sums = stretch
    window = sold.window_seconds
    one_way = math.sqrt(level.efficiency)
    stored, drained = one_way / 3600, 1 / one_way / 3600  # MWh for each MW·s at the grid
    charge_mw, discharge_mw = sold.nem_charge_mw / window, sold.nem_discharge_mw / window
    most_up_mw = sold.fcr_n_mw + sold.fcr_d_up_mw + sold.nem_discharge_mw
    most_down_mw = sold.fcr_n_mw + sold.fcr_d_down_mw + sold.nem_charge_mw

    energy, withheld, latch, alert = (
        state.energy_mwh,
        state.withheld_sum_mw,
        state.latch,
        state.alert,
    )
    charges, discharges = state.charge_requests, state.discharge_requests
    slot, steady_from = state.slot, state.steady_from
    low, high = _quiet_range_mwh(level, latch, alert)
    tie = TIE_SHARE * (level.max_mwh - level.min_mwh)
    near_min, near_max = level.min_mwh + tie, level.max_mwh - tie

    for hour in range(hours):
        column = first_hour + hour
        out.latch[battery, column] = latch
        if column * 3600 >= steady_from:
            state.steady_hour = column
        given = taken = 0.0
        unavailable_seconds = nem_seconds = alert_seconds = 0
        block = 0
        while block < len(tree):
            start, length = hour * 3600 + tree[block, 0], tree[block, 1]
            now = first_hour * 3600 + start
            steady = now >= steady_from
            if steady:
                block_out = sums[hour, latch + 1, block, _OUT]
                # The bounds are for a lossless battery. At worst, all of the loss comes first.
                lowest = (
                    stored * sums[hour, latch + 1, block, _LOW] - (drained - stored) * block_out
                )
                highest = stored * sums[hour, latch + 1, block, _HIGH]
                if energy + lowest >= low and energy + highest <= high:
                    block_in = sums[hour, latch + 1, block, _IN]
                    energy += stored * block_in - drained * block_out
                    given += block_out
                    taken += block_in
                    nem_seconds += length * abs(latch)
                    block = tree[block, 2]
                    continue
            block += 1
            if length > _LEAF_SECONDS:
                continue

            if steady:
                charges = requests[start + window - 1] if latch == -1 else 0
                discharges = requests[start + window - 1] if latch == 1 else 0
                withheld = 0.0
            for offset in range(_LEAF_SECONDS):
                old, new = np.uint64(start + offset), np.uint64(start + offset + window)
                if not low < energy < high:
                    before = latch
                    if in_band[new]:
                        if energy < level.charge_on_mwh:
                            latch = -1
                        elif energy > level.discharge_on_mwh:
                            latch = 1
                        elif (latch == -1 and energy >= level.charge_off_mwh) or (
                            latch == 1 and energy <= level.discharge_off_mwh
                        ):
                            latch = 0
                    if energy < level.alert_low_on_mwh or energy > level.alert_high_on_mwh:
                        alert = 1
                    elif level.alert_low_off_mwh < energy < level.alert_high_off_mwh:
                        alert = 0
                    if alert or latch != before:
                        steady_from = now + offset + window + 1
                    low, high = _quiet_range_mwh(level, latch, alert)

                at = np.uint64(slot)
                old_latch, old_alert = history[battery, 0, at], history[battery, 1, at]
                history[battery, 0, at], history[battery, 1, at] = latch, alert
                slot = slot + 1 if slot + 1 < window else 0
                charges += in_band[new] * (latch == -1) - in_band[old] * (old_latch == -1)
                discharges += in_band[new] * (latch == 1) - in_band[old] * (old_latch == 1)
                power_mw = fcr_mw[new] + (discharges * discharge_mw - charges * charge_mw)
                if alert or old_alert or withheld != 0.0:
                    withheld += fcr_mw[new] * alert - fcr_mw[old] * old_alert
                    power_mw = min(max(power_mw - withheld / window, -most_down_mw), most_up_mw)

                out_mw = max(power_mw, 0.0)
                in_mw = out_mw - power_mw
                energy += stored * in_mw - drained * out_mw
                given += out_mw
                taken += in_mw
                lost = alert
                if not near_min < energy < near_max:
                    beyond = max(level.empty_mwh - energy, energy - level.full_mwh)
                    if beyond > tie:
                        lost, state.anchor_hour = 1, state.steady_hour
                    elif beyond >= -tie and not alert and not out.recount_hours[battery, column]:
                        out.recount_hours[battery, column] = column + 1 - state.anchor_hour
                    given -= max(level.min_mwh - energy, 0.0) / drained
                    taken -= max(energy - level.max_mwh, 0.0) / stored
                    energy = min(max(energy, level.min_mwh), level.max_mwh)
                unavailable_seconds += lost
                alert_seconds += alert
                nem_seconds += abs(latch) * (1 - alert)

        out.energy_mwh[battery, column] = energy
        out.charged_mwh[battery, column] = max(taken, 0.0) / 3600
        out.discharged_mwh[battery, column] = max(given, 0.0) / 3600
        out.unavailable_seconds[battery, column] = unavailable_seconds
        out.nem_seconds[battery, column] = nem_seconds
        out.alert_seconds[battery, column] = alert_seconds

    state.energy_mwh, state.withheld_sum_mw, state.latch, state.alert = (
        energy,
        withheld,
        latch,
        alert,
    )
    state.charge_requests, state.discharge_requests = charges, discharges
    state.slot, state.steady_from = slot, steady_from
