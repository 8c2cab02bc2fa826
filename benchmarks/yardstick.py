"""The unit of every benchmark: a tight one-battery numba loop over a year."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

import fcrlab


@njit
def tight_loop(
    frequency_hz: NDArray[np.float64], power_mw: float, energy_mwh: float
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The simple rules at the default efficiency and limits: only SOC and lost seconds."""
    low, high = 0.2 * energy_mwh, 0.8 * energy_mwh
    charge_on, middle, discharge_on = 0.35 * energy_mwh, 0.5 * energy_mwh, 0.65 * energy_mwh
    drained, stored = power_mw / 3600 / 0.9**0.5, power_mw / 3600 * 0.9**0.5
    hours = len(frequency_hz) // 3600
    soc_end, unavailable_seconds = np.empty(hours), np.empty(hours, np.int64)
    window = np.zeros(120, np.int64)
    energy, latch, total, slot = middle, 0, 0, 0
    for hour in range(hours):
        lost = 0
        for hz in frequency_hz[hour * 3600 : (hour + 1) * 3600]:
            request = 0
            if 49.9 < hz < 50.1:
                if energy < charge_on:
                    latch = -1
                elif energy > discharge_on:
                    latch = 1
                elif (latch == -1 and energy >= middle) or (latch == 1 and energy <= middle):
                    latch = 0
                request = latch
            total += request - window[slot]
            window[slot] = request
            slot = slot + 1 if slot < 119 else 0
            power = min(max((50.0 - hz) * 10.0, -1.0), 1.0) + total * (0.34 / 120)
            energy -= power * (drained if power > 0 else stored)
            if energy < low or energy > high:
                lost += 1
                energy = min(max(energy, low), high)
        soc_end[hour], unavailable_seconds[hour] = energy / energy_mwh, lost
    return soc_end, unavailable_seconds


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def plain_loop_seconds() -> float:
    """Time the yardstick, and print it with the machine it ran on."""
    frequency_hz = fcrlab.synthetic_frequency()
    seconds = best_seconds(lambda: tight_loop(frequency_hz, 1.0, 2.0))
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {os.cpu_count()} cores. One plain loop: {seconds:.3f} s")
    return seconds
