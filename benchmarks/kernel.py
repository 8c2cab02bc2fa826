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
from fcrlab.nordic.battery.reference import reference_loop
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.frequency.measured import read_measured_frequency
from fcrlab.nordic.frequency.trace import to_hz, trace_from_hz

BATTERIES = [fcrlab.Battery(1, float(mwh)) for mwh in np.linspace(1, 4, 256)]
_ROW = "{:<20}{:<8}{:>10}{:>12}{:>12}{:>12}"


def main() -> None:
    """Print the kernel's time for each frequency trace and rule set."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    plain_loop_seconds()
    frequency_hz = fcrlab.synthetic_frequency()

    soc_end, _ = tight_loop(frequency_hz, 1.0, BATTERIES[100].energy_mwh)
    apart = np.abs(fcrlab.simulate(frequency_hz, BATTERIES[100])["soc_end"].to_numpy() - soc_end)
    print(f"The two differ in SOC by at most {apart.max():.1e}")

    traces = {"medium": frequency_hz, "nordic-2025": fcrlab.synthetic_frequency("nordic-2025")}
    if sys.argv[1:]:
        measured = read_measured_frequency([Path(sys.argv[1])], "UTC", [])
        traces["measured, repeated"] = to_hz(np.resize(measured.trace, len(frequency_hz)))
    print(_ROW.format("Frequency", "Rules", "kernel ms", "plain ms", "times", "defin. ms"))
    for name, hz in traces.items():
        for rules in ("simple", "nordic"):
            compare(name, hz, rules)


def compare(name: str, frequency_hz: NDArray[np.float64], rules: str) -> None:
    """Print one row: the kernel's time for one battery, against the plain and reference loops."""
    # In turns, since a shared machine changes its pace.
    fast, tight = np.min(
        [
            (
                best_seconds(lambda: fcrlab.simulate(frequency_hz, BATTERIES, rules), 1)
                / len(BATTERIES),
                best_seconds(lambda: tight_loop(frequency_hz, 1.0, 2.0), 2),
            )
            for _ in range(7)
        ],
        axis=0,
    )
    response, reservoir = FcrRules(rules).control(fcrlab.Battery())
    trace = trace_from_hz(frequency_hz)
    definition = best_seconds(lambda: reference_loop(trace, response, reservoir), 3)
    times = f"{fast * 1000:.2f}", f"{tight * 1000:.0f}"
    print(_ROW.format(name, rules, *times, f"{tight / fast:.0f}", f"{definition * 1000:.0f}"))


if __name__ == "__main__":
    main()
