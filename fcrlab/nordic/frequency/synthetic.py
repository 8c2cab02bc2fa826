"""Synthetic Nordic grid frequency, for a profile and a seed."""

from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.nordic.frequency import calm, fitted
from fcrlab.nordic.frequency.profiles import (
    CALM_PROFILES,
    DEFAULT_PROFILE,
    DEFAULT_SEED,
    FITTED_PROFILES,
    MAX_SEED,
    PROFILES,
    YEAR_HOURS,
)
from fcrlab.nordic.frequency.trace import Trace, to_hz

# Raise this when a profile and seed would give another trace: cached traces are then remade.
MODEL_VERSION = 1


def synthetic_frequency(
    profile: str = DEFAULT_PROFILE, seed: int = DEFAULT_SEED, hours: int = YEAR_HOURS
) -> NDArray[np.float64]:
    """Grid frequency in Hz, one value a second, rounded to 0.1 mHz.

    `profile` is `nordic-2025` or `nordic-2021`, which are fitted to the real grid, or the calmer
    `high`, `medium` or `low`. A profile and a seed define one trace of 8,784 hours; fewer `hours`
    give its beginning.
    """
    return to_hz(synthetic_trace(profile, seed, hours))


def synthetic_trace(profile: str, seed: int, hours: int = YEAR_HOURS) -> Trace:
    """Synthetic grid frequency for a profile and a seed, as a trace in steps of 0.1 mHz."""
    if profile not in PROFILES:
        raise InputError(f"Unknown profile {profile!r}. Choose from {', '.join(PROFILES)}.")
    if not isinstance(seed, Integral) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed must be a whole number from 0 to 2^63 - 1, not {seed!r}.")
    if not isinstance(hours, Integral) or not 1 <= hours <= YEAR_HOURS:
        raise InputError(f"hours must be a whole number from 1 to {YEAR_HOURS}, not {hours!r}.")
    slow, fast = (
        np.random.Generator(np.random.SFC64(stream))
        for stream in np.random.SeedSequence(int(seed)).spawn(2)
    )
    if profile in CALM_PROFILES:
        return calm.generate_calm_trace(CALM_PROFILES[profile], slow, fast, int(hours))
    return fitted.generate_fitted_trace(FITTED_PROFILES[profile], slow, fast, int(hours))
