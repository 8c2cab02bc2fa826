"""Whether a measured trace is fine enough to use, and looks like the Nordic grid."""

from collections.abc import Iterator

import numpy as np

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.trace import BAND_STEPS, STEPS_PER_HZ, Trace
from fcrlab.notes import Note

_SAMPLED_HOURS = 200
_STEPS_PER_MHZ = STEPS_PER_HZ / 1000
# Real records have a standard deviation of 28 to 44 mHz, and steps of at most 10 mHz and 11 s.
_PLAUSIBLE_STD_MHZ, _COARSE_MHZ, _COARSE_SECONDS = (5, 100), 20, 30
_STILL_MHZ, _HOURLY_MEAN_MHZ = 2, 120  # the second is four times the spread of a rough year's


def check_resolution(steps: Trace, label: str, notes: list[Note]) -> None:
    """Refuse measured frequency that is rounded to 0.1 Hz, and note rounding from 20 mHz up."""
    values = np.unique(steps)
    resolution = np.gcd.reduce(values) if len(values) > 1 else 0
    if resolution and resolution % BAND_STEPS == 0:
        raise InputError(
            f"{label} is too coarse: its values are rounded to 0.1 Hz, which is all of FCR-N's "
            "range. Give a log with two decimals or more."
        )
    if (mhz := resolution / _STEPS_PER_MHZ) >= _COARSE_MHZ:
        finding = f"The frequency is coarse: it moves in steps of {mhz:g} mHz."
        notes.append(Note("coarse-frequency", finding))


def plausibility_notes(trace: Trace) -> Iterator[Note]:
    """Notes on the ways in which measured frequency does not look like that of the Nordic grid."""
    by_hour = trace.reshape(-1, 3600)
    sample = by_hour[:: len(by_hour) // _SAMPLED_HOURS + 1].ravel()
    if (seconds := len(sample) / (np.count_nonzero(np.diff(sample)) + 1)) > _COARSE_SECONDS:
        yield Note(
            "coarse-frequency",
            f"The frequency is coarse: its value changes only every {seconds:.0f} s, so short "
            "excursions are missed.",
        )
    ranges = by_hour.max(axis=1).astype(int) - by_hour.min(axis=1)
    if still := np.count_nonzero(ranges <= _STILL_MHZ * _STEPS_PER_MHZ):
        yield Note(
            "still-frequency",
            f"In {still:,} hours the frequency stays within {_STILL_MHZ} mHz, which the real grid "
            "never does.",
            explanation="They are used, but the meter may be stuck: cut them out if so.",
        )
    if not _PLAUSIBLE_STD_MHZ[0] <= (mhz := sample.std() / _STEPS_PER_MHZ) <= _PLAUSIBLE_STD_MHZ[1]:
        yield Note(
            "implausible-frequency-spread",
            f"The frequency has a standard deviation of {mhz:.3g} mHz, and the Nordic grid's is "
            "about 30 to 45.",
            explanation="Check the log's unit, and where it is from.",
        )
    if abs(mhz := trace.mean() / _STEPS_PER_MHZ) > max(_HOURLY_MEAN_MHZ / len(by_hour) ** 0.5, 10):
        yield Note(
            "implausible-frequency-mean",
            f"The frequency's mean is {mhz:+.0f} mHz from 50 Hz, where the TSOs keep it.",
            explanation="Check the meter's calibration, and the sign of its deviations.",
        )
