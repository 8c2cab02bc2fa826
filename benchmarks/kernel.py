"""`simulate` for 256 different batteries over a year, against the plain loop, on one core.

Usage: python benchmarks/kernel.py [MEASURED_FREQUENCY_FILE]
"""

import os
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from yardstick import best_seconds, plain_loop_seconds, tight_loop

import fcrlab
from fcrlab.nordic.battery.plain import plain_loop
from fcrlab.nordic.battery.rules import Rules
from fcrlab.nordic.frequency.measured import read_measured
from fcrlab.nordic.frequency.placement import place
from fcrlab.nordic.frequency.trace import checked_trace, to_hz

BATTERIES = [fcrlab.Battery(1, float(mwh)) for mwh in np.linspace(1, 4, 256)]


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    plain_loop_seconds()
    frequency_hz = fcrlab.synthetic_frequency()

    soc_end, _ = tight_loop(frequency_hz, 1.0, BATTERIES[100].energy_mwh)
    apart = np.abs(fcrlab.simulate(frequency_hz, BATTERIES[100])["soc_end"].to_numpy() - soc_end)
    print(f"The two differ in SOC by at most {apart.max():.1e}")

    traces = {"synthetic": frequency_hz}
    if sys.argv[1:]:
        measured = read_measured([Path(sys.argv[1])], "UTC", [])
        mode = "drawn" if len(measured.hours) >= 48 else "repeated"
        traces["measured"] = to_hz(place(measured.trace, measured.hours, mode, 2024, 42).trace)
    for name, hz in traces.items():
        for rules in ("simple", "nordic"):
            compare(name, hz, rules)


def compare(name: str, frequency_hz: NDArray[np.float64], rules: str) -> None:
    fast = best_seconds(lambda: fcrlab.simulate(frequency_hz, BATTERIES, rules)) / len(BATTERIES)
    tight = best_seconds(lambda: tight_loop(frequency_hz, 1.0, 2.0))
    sold, levels = Rules(rules).control(fcrlab.Battery())
    trace = checked_trace(frequency_hz)
    definition = best_seconds(lambda: plain_loop(trace, sold, levels), 3)
    print(
        f"{name} frequency, {rules} rules: {fast * 1000:.2f} ms a battery-year, "
        f"{tight / fast:.0f} times the plain loop, {definition / fast:.0f} times the definition"
    )


if __name__ == "__main__":
    main()
