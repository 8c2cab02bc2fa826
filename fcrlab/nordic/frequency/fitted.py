"""The fitted profiles: a damped swing and a slow drift, whose sizes change through the year."""

import math

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.frequency.profiles import YEAR_HOURS, FittedProfile
from fcrlab.nordic.frequency.trace import STEPS_PER_HZ, Trace

_OSCILLATION_SECONDS = 60  # the period of the Nordic grid's own oscillation
_HOURLY_MINUTES, _WEEKLY_MINUTES = 60, 14_400
_DAY_SECONDS = 86_400


def generate_fitted_trace(
    profile: FittedProfile, minutes: np.random.Generator, seconds: np.random.Generator, hours: int
) -> Trace:
    """A synthetic frequency trace of `hours` hours for a profile fitted to the real grid.

    The deviation from 50 Hz, in mHz, is swing + drift − the drift's mean over the last day. The
    swing is a damped oscillation of 60 s, s[t] = a s[t−1] − b s[t−2] + noise, and the drift is d[t]
    = exp(−1 / drift_seconds) d[t−1] + noise. The size of the noise varies log-normally, with a
    memory of an hour and of ten days. The model is fcrlab's own, and its parameters are fitted to
    weekly statistics of Fingrid's measurements.

    `minutes` draws the volatility, and `seconds` the noise.
    """
    # Unrest is scaled over the whole year, so that a shorter trace is the beginning of a longer.
    hourly = _log_volatility(minutes, profile.hourly_log_volatility, _HOURLY_MINUTES)
    weekly = _log_volatility(minutes, profile.weekly_log_volatility, _WEEKLY_MINUTES)
    swing, drift = (
        volatility[: hours * 60] / math.sqrt(np.mean(volatility**2))
        for volatility in (np.exp(hourly / 2 + weekly), np.exp(hourly + weekly))
    )
    turn = 2 * math.pi / _OSCILLATION_SECONDS
    decay = math.exp(-profile.damping * turn)
    a, b = 2 * decay * math.cos(turn * math.sqrt(1 - profile.damping**2)), decay**2
    keep = math.exp(-1 / profile.drift_seconds)
    # These kicks give each process its stated size.
    swing *= profile.swing_mhz * math.sqrt((1 - b) * ((1 + b) ** 2 - a**2) / (1 + b))
    drift *= profile.drift_mhz * math.sqrt(1 - keep**2)
    return _generate(seconds, swing, a, b, drift, keep)


@compiled()
def _log_volatility(
    random: np.random.Generator, size: float, memory_minutes: int
) -> NDArray[np.float64]:
    levels = np.empty(YEAR_HOURS * 60)
    level, keep = 0.0, math.exp(-1 / memory_minutes)
    for minute in range(len(levels)):
        level = keep * level + size * math.sqrt(1 - keep**2) * random.standard_normal()
        levels[minute] = level
    return levels


@compiled()
def _generate(
    random: np.random.Generator,
    swing_kicks_mhz: NDArray[np.float64],
    a: float,
    b: float,
    drift_kicks_mhz: NDArray[np.float64],
    keep: float,
) -> Trace:
    """The drift's mean over the last day is taken off, as the TSOs correct the clock."""
    trace = np.empty(len(swing_kicks_mhz) * 60, np.int16)
    day_mhz = np.zeros(_DAY_SECONDS)
    swing = before = drift = day_sum = 0.0
    for minute in range(len(swing_kicks_mhz)):
        first = minute * 60 % _DAY_SECONDS
        for second in range(60):
            kick = swing_kicks_mhz[minute] * random.standard_normal()
            swing, before = a * swing - b * before + kick, swing
            drift = keep * drift + drift_kicks_mhz[minute] * random.standard_normal()
            day_sum += drift - day_mhz[first + second]
            day_mhz[first + second] = drift
            mhz = swing + drift - day_sum / _DAY_SECONDS
            trace[minute * 60 + second] = np.rint(mhz * (STEPS_PER_HZ / 1000))
    return trace
