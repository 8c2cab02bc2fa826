"""`simulate` for 256 different batteries over a year, against the plain loop, on one core."""

import os

import numpy as np
from yardstick import best_seconds, plain_loop_seconds, tight_loop

import fcrlab

BATTERIES = [fcrlab.Battery(1, float(mwh)) for mwh in np.linspace(1, 4, 256)]


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    plain_seconds = plain_loop_seconds()
    frequency_hz = fcrlab.synthetic_frequency()

    soc_end, _ = tight_loop(frequency_hz, 1.0, BATTERIES[100].energy_mwh)
    apart = np.abs(fcrlab.simulate(frequency_hz, BATTERIES[100])["soc_end"].to_numpy() - soc_end)
    print(f"The two differ in SOC by at most {apart.max():.1e}")

    each = best_seconds(lambda: fcrlab.simulate(frequency_hz, BATTERIES)) / len(BATTERIES)
    print(f"simple rules: {each * 1000:.2f} ms a battery-year, {plain_seconds / each:.0f} times")


if __name__ == "__main__":
    main()
