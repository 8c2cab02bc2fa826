"""Whether a measured trace is fine enough to use, and looks like the Nordic grid."""

import numpy as np

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.trace import BAND_STEPS, STEPS_PER_HZ, Trace

_SAMPLED_HOURS = 200
_STEPS_PER_MHZ = STEPS_PER_HZ / 1000
# Real records have a standard deviation of 28 to 44 mHz, and steps of at most 10 mHz and 11 s.
_USUAL_STD_MHZ, _COARSE_MHZ, _COARSE_SECONDS = (5, 100), 20, 30


def check_trace(trace: Trace, label: str, notes: list[str]) -> None:
    by_hour = trace.reshape(-1, 3600)
    sample = by_hour[:: len(by_hour) // _SAMPLED_HOURS + 1].ravel()
    resolution = np.gcd.reduce(np.unique(sample))
    if resolution and resolution % BAND_STEPS == 0:
        raise InputError(
            f"{label} is too coarse: its values are rounded to 0.1 Hz, which is all of FCR-N's "
            "range. Give a log with two decimals or more."
        )
    if (mhz := resolution / _STEPS_PER_MHZ) >= _COARSE_MHZ:
        notes.append(f"The frequency is coarse: it moves in steps of {mhz:g} mHz.")
    if (seconds := len(sample) / (np.count_nonzero(np.diff(sample)) + 1)) > _COARSE_SECONDS:
        notes.append(
            f"The frequency is coarse: its value changes only every {seconds:.0f} s, so short "
            "excursions are missed."
        )
    if not _USUAL_STD_MHZ[0] <= (mhz := sample.std() / _STEPS_PER_MHZ) <= _USUAL_STD_MHZ[1]:
        notes.append(
            f"The frequency has a standard deviation of {mhz:.3g} mHz, and the Nordic grid's is "
            "about 30 to 45. Check the log's unit, and where it is from."
        )
