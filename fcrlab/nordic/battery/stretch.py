"""A few hours of trace, prepared once for all batteries that share a response.

Each hour is cut into a tree of blocks. Once the latch has rested for a whole window, power depends
only on the trace and the latch. So for each block and latch we keep the energy out, the energy in,
and how low and high the running sum can get. A stretch is short enough to stay in the processor's
cache while all batteries cross it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.battery.control import Response
from fcrlab.nordic.battery.sums import to_fixed_point, total_mws

STRETCH_HOURS = 8
_BLOCK_SECONDS = (3600, 720, 144, 48)
LEAF_SECONDS = _BLOCK_SECONDS[-1]
_OUT, _IN, _LOW, _HIGH = range(4)
_START, _SECONDS, _AFTER = range(3)


class Stretch(NamedTuple):
    """A few hours of FCR power per second, with sums over blocks of time to speed up simulation.

    A battery that stays clear of its thresholds crosses a block in one step. The per-second arrays
    begin one moving-mean window early. Running sums stop before their own second.
    """

    fcr_mw: NDArray[np.float64]
    fcr_before_mws: NDArray[np.float64]
    in_band_before: NDArray[np.int32]
    sums_mws: NDArray[np.float64]  # by latch + 1, hour and block
    tree: NDArray[np.uint32]  # parents first. `_AFTER` is the next block that is no child
    block_at: NDArray[np.uint32]  # by leaf, the largest block that starts with it

    @classmethod
    def empty(cls, window_seconds: int) -> "Stretch":
        """Zeroed arrays for a few hours of FCR power and sums, for `prepare_stretch` to fill."""
        seconds, tree = (
            window_seconds + STRETCH_HOURS * 3600,
            np.array(_build_block_tree(0, 0, 0), np.uint32),
        )
        return cls(
            np.zeros(seconds),
            np.zeros(seconds + 1),
            np.zeros(seconds + 1, np.int32),
            np.zeros((3, STRETCH_HOURS, len(tree), 4)),
            tree,
            np.unique(tree[:, _START], return_index=True)[1].astype(np.uint32),
        )


def _build_block_tree(index: int, start: int, depth: int) -> list[tuple[int, int, int]]:
    seconds, below = _BLOCK_SECONDS[depth], list[tuple[int, int, int]]()
    if seconds > LEAF_SECONDS:
        for child in range(start, start + seconds, _BLOCK_SECONDS[depth + 1]):
            below += _build_block_tree(index + 1 + len(below), child, depth + 1)
    return [(start, seconds, index + 1 + len(below)), *below]


@compiled(allocates=False)
def prepare_stretch(
    steps: NDArray[np.int16], response: Response, has_alerts: bool, stretch: Stretch
) -> None:
    """Fill `stretch` with a few hours' FCR power per second, and its sums over blocks of time.

    `steps` is the frequency in 0.1 mHz from 50 Hz. It begins one moving-mean window early, except
    at the start of the simulation.
    """
    window, hours = response.window_seconds, len(steps) // 3600
    first = window - len(steps) % 3600
    fcr_mw, in_band_before = stretch.fcr_mw[first:], stretch.in_band_before[first + 1 :]
    n_mw, up_mw, down_mw = (
        response.fcr_n_mw / 1000,
        response.fcr_d_up_mw / 4000,
        response.fcr_d_down_mw / 4000,
    )
    for second in range(len(steps)):
        step = steps[second]
        fcr_mw[second] = n_mw * _clip_int16(-step, -1000, 1000)
        if up_mw or down_mw:
            fcr_mw[second] += up_mw * _clip_int16(-step - 1000, 0, 4000)
            fcr_mw[second] -= down_mw * _clip_int16(step - 1000, 0, 4000)
    count, total_mw, fcr_before_mws = 0, 0.0, stretch.fcr_before_mws[first + 1 :]
    for second in range(len(steps)):
        count += -1000 < steps[second] < 1000
        in_band_before[second] = count
        if has_alerts:
            total_mw += fcr_mw[second]
            fcr_before_mws[second] = total_mw
    for hour in range(hours):
        _sum_leaves(hour, response, stretch)
        for latch in range(3):
            _sum_parents(stretch.sums_mws[latch, hour], stretch.tree)


@compiled(inline="always")
def _clip_int16(steps: int, low: int, high: int) -> np.int16:
    # Left at numba's 64 bits, this would not vectorise.
    return min(max(np.int16(steps), np.int16(low)), np.int16(high))


@compiled(inline="always")
def _sum_leaves(hour: int, response: Response, stretch: Stretch) -> None:
    window, sums = response.window_seconds, stretch.sums_mws
    charge_mw, discharge_mw = -response.nem_charge_mw / window, response.nem_discharge_mw / window
    for block in range(len(stretch.tree)):
        start, seconds = hour * 3600 + stretch.tree[block, _START], stretch.tree[block, _SECONDS]
        if seconds > LEAF_SECONDS:
            continue
        fcr_mw = stretch.fcr_mw[start + window :]
        newest = stretch.in_band_before[start + window + 1 :]
        oldest = stretch.in_band_before[start + 1 :]
        net = charging = resting = discharging = all_requests = 0
        for second in range(seconds):
            requests = np.int32(newest[second] - oldest[second])
            all_requests += int(requests)
            net += to_fixed_point(fcr_mw[second])
            charging += to_fixed_point(max(fcr_mw[second] + charge_mw * requests, 0.0))
            resting += to_fixed_point(max(fcr_mw[second], 0.0))
            discharging += to_fixed_point(max(fcr_mw[second] + discharge_mw * requests, 0.0))
        for latch, (discharged, nem_mw) in enumerate(
            ((charging, charge_mw), (resting, 0.0), (discharging, discharge_mw))
        ):
            out_mws = total_mws(discharged, seconds)
            in_mws = out_mws - total_mws(net, seconds) - nem_mw * all_requests
            sums[latch, hour, block, _OUT], sums[latch, hour, block, _IN] = out_mws, in_mws
            sums[latch, hour, block, _LOW], sums[latch, hour, block, _HIGH] = -out_mws, in_mws


@compiled(inline="always")
def _sum_parents(sums: NDArray[np.float64], tree: NDArray[np.uint32]) -> None:
    for block in range(len(tree) - 1, -1, -1):
        if tree[block, _SECONDS] > LEAF_SECONDS:
            out_mws = in_mws = low_mws = high_mws = 0.0
            child = np.uint32(block + 1)
            while child < tree[block, _AFTER]:
                low_mws = min(low_mws, in_mws - out_mws + sums[child, _LOW])
                high_mws = max(high_mws, in_mws - out_mws + sums[child, _HIGH])
                out_mws += sums[child, _OUT]
                in_mws += sums[child, _IN]
                child = tree[child, _AFTER]
            sums[block, _OUT], sums[block, _IN] = out_mws, in_mws
            sums[block, _LOW], sums[block, _HIGH] = low_mws, high_mws


@compiled(inline="always")
def skip_quiet_blocks(
    stretch: Stretch,
    hour: int,
    second: int,
    latch: int,
    energy: float,
    quiet_mwh: tuple[float, float],
    per_mws: tuple[float, float],
) -> tuple[int, float, float, float]:
    """Fast-forward a simulated battery through an hour while its energy stays in `quiet_mwh`.

    It skips whole blocks of time in which the energy is sure to stay in that range. Returns the
    first second of the first smallest block where it may not, the MWh stored then, and the MW·s
    discharged and charged on the way.
    """
    (low, high), (stored, drained) = quiet_mwh, per_mws
    sums, tree = stretch.sums_mws[np.uint64(latch + 1), np.uint64(hour)], stretch.tree
    block = stretch.block_at[np.uint32(second) // np.uint32(LEAF_SECONDS)]
    out_mws = in_mws = 0.0
    while block < len(tree):
        # The bounds are for a lossless battery. At worst, all of the loss comes first.
        lowest = energy + (stored * sums[block, _LOW] - (drained - stored) * sums[block, _OUT])
        if low <= lowest and energy + stored * sums[block, _HIGH] <= high:
            energy += stored * sums[block, _IN] - drained * sums[block, _OUT]
            out_mws += sums[block, _OUT]
            in_mws += sums[block, _IN]
            block = tree[block, _AFTER]
        elif tree[block, _SECONDS] > LEAF_SECONDS:
            block = np.uint32(block + 1)
        else:
            return int(tree[block, _START]), energy, out_mws, in_mws
    return 3600, energy, out_mws, in_mws
