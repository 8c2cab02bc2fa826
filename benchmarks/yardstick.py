"""The unit of every benchmark: a tight one-battery numba loop over a year."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from numba import njit
from numpy.typing import NDArray

import fcrlab


@njit
def tight_loop(
    frequency_hz: NDArray[np.float64], power_mw: float, energy_mwh: float
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """One battery's hourly SOC and lost seconds, by the simple rules at the default settings."""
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
    """The shortest time that `work` takes in `repeats` tries, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


_year_hz = cache(fcrlab.synthetic_frequency)


def _loop_seconds() -> float:
    return best_seconds(lambda: tight_loop(_year_hz(), 1.0, 2.0))


def plain_loop_seconds() -> float:
    """Time the yardstick, and print it with the machine it ran on."""
    seconds = _loop_seconds()
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {os.cpu_count()} cores. One plain loop: {seconds:.3f} s")
    return seconds


def command(*arguments: object) -> tuple[float, float]:
    """Run `fcrlab`. Returns its seconds, and the peak GiB of it and its children together."""
    started, peak_bytes = time.perf_counter(), 0
    words = [sys.executable, "-P", "-m", "fcrlab", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=log)
        family, listed_at = [process], 0.0
        while process.poll() is None:
            with suppress(psutil.Error):
                if time.perf_counter() - listed_at > 1:
                    family, listed_at = [process, *process.children(True)], time.perf_counter()
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    return time.perf_counter() - started, peak_bytes / 2**30


def compared(title: str, *arguments: object) -> tuple[float, float]:
    """Run and time `fcrlab` as `command` does, and print its time in plain loops.

    The unit is the faster of the plain loops just before and after it.
    """
    before = _loop_seconds()
    seconds, peak_gib = command(*arguments)
    loops = seconds / min(before, _loop_seconds())
    print(f"{title}: {seconds:.1f} s = {loops:.0f} plain loops, {peak_gib:.2f} GiB", flush=True)
    return seconds, peak_gib
