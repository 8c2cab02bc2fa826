"""Frequency traces.

A trace holds one int16 a second: the deviation from 50 Hz in steps of 0.1 mHz. That makes a year
63 MB, and the edges of the band exact.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcrlab.compiling import compiled, read_only
from fcrlab.errors import InputError

Trace: TypeAlias = NDArray[np.int16]

STEPS_PER_HZ = 10_000
MIN_HZ, MAX_HZ = 47.0, 53.0
BAND_STEPS = 1000


class YearTrace(NamedTuple):
    """The grid frequency in each second of a year, for simulating a battery on that year's prices.

    If the trace has gaps, `hours` says which hours of the year it holds.
    """

    trace: Trace
    hours: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class TraceRef:
    """A reference to a stored frequency trace: its profile, seed, hash and file.

    `hours` is set for a measured one: its kept hours, counted from 1970.
    """

    profile: str
    seed: int
    content_hash: str
    path: Path
    hours: NDArray[np.int64] | None = None


def to_steps(frequency_hz: NDArray[np.float64]) -> Trace:
    """Convert frequency in Hz to its stored form: deviations from 50 Hz, in whole 0.1 mHz."""
    steps = frequency_hz - 50.0
    steps *= STEPS_PER_HZ
    return np.rint(steps, out=steps).astype(np.int16)


def to_hz(trace: Trace) -> NDArray[np.float64]:
    """Convert stored grid frequency, in steps of 0.1 mHz from 50 Hz, to Hz."""
    frequency_hz: NDArray[np.float64] = np.add(trace, 50 * STEPS_PER_HZ, dtype=np.float64)
    frequency_hz /= STEPS_PER_HZ
    return frequency_hz


def trace_from_hz(frequency_hz: ArrayLike) -> Trace:
    """Check a user's grid frequency in Hz, and convert it to steps of 0.1 mHz from 50 Hz.

    It must have one value a second, for whole hours.
    """
    try:
        samples = np.asarray(frequency_hz, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"frequency_hz must be an array of numbers: {error}") from None
    if samples.ndim != 1 or not len(samples) or len(samples) % 3600:
        raise InputError(
            "frequency_hz must hold one value a second for a whole number of hours "
            f"(a multiple of 3,600 values), but its shape is {samples.shape}."
        )
    trace = np.empty(len(samples), np.int16)
    if not _round_into(trace, read_only(samples)):
        index = int(np.argmin((samples >= MIN_HZ) & (samples <= MAX_HZ)))
        raise InputError(
            f"frequency_hz[{index}] is {samples[index]}, not a frequency between "
            f"{MIN_HZ:g} and {MAX_HZ:g} Hz. Fill or drop gaps first."
        )
    return trace


@compiled()
def _round_into(trace: Trace, frequency_hz: NDArray[np.float64]) -> bool:
    """`to_steps` in one pass, which also tells whether all are frequencies."""
    possible = 0
    for second in range(len(trace)):
        hz = frequency_hz[second]
        possible += (hz >= MIN_HZ) & (hz <= MAX_HZ)
        trace[second] = np.rint((hz - 50.0) * STEPS_PER_HZ)
    return possible == len(trace)
