"""The calm profiles: a bounded wander, short excursions, and noise."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.frequency.profiles import YEAR_HOURS, CalmProfile
from fcrlab.nordic.frequency.trace import STEPS_PER_HZ, Trace

_REVERSION_PER_SECOND = 0.002
_VOLATILITY_HZ = 0.003
_WANDER_LIMIT_HZ = 0.05
_NOISE_HZ = 0.005
_BAND_HZ = 0.1
_MEAN_EXCESS_HZ = 0.03
_MAX_EVENT_HZ = 0.5
_UNDERFREQUENCY_SHARE = 0.55
_RAMP_SECONDS = 5


def generate_calm_trace(
    profile: CalmProfile, events: np.random.Generator, background: np.random.Generator, hours: int
) -> Trace:
    """Generate `hours` hours of synthetic grid frequency that is calmer than the real grid.

    The deviation from 50 Hz is a mean-reverting random walk, x += 0.003 Hz × N(0, 1) − 0.002 x each
    second, held within ±0.05 Hz, plus 5 mHz of white noise. Excursions beyond ±0.1 Hz arrive as a
    Poisson process and last an exponentially distributed time. The model is fcrlab's own, and is
    not fitted to the real grid.

    `events` draws the excursions, and `background` the walk and the noise.
    """
    # Events are drawn for the whole year, so that a shorter trace is the beginning of a longer.
    count = events.poisson(profile.events_per_hour * YEAR_HOURS)
    starts = np.sort(events.integers(0, YEAR_HOURS * 3600, count))
    seconds = events.exponential(profile.mean_event_seconds, count)
    ends = starts + np.maximum(np.rint(seconds), 1).astype(np.int64)
    sizes_hz = np.minimum(_BAND_HZ + events.exponential(_MEAN_EXCESS_HZ, count), _MAX_EVENT_HZ)
    signs = np.where(events.random(count) < _UNDERFREQUENCY_SHARE, -1.0, 1.0)
    return _generate(background, hours * 3600, starts, ends, signs * sizes_hz)


@compiled()
def _generate(
    random: np.random.Generator,
    seconds: int,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    events_hz: NDArray[np.float64],
) -> Trace:
    trace = np.empty(seconds, np.int16)
    wander_hz = 0.0
    first = 0  # the earliest event whose ramp has not ended
    for second in range(seconds):
        while first < len(starts) and second >= ends[first] + _RAMP_SECONDS:
            first += 1
        level_hz = wander_hz
        nearest = _RAMP_SECONDS + 1
        event = first
        while event < len(starts) and starts[event] - _RAMP_SECONDS <= second:
            # Where events overlap, the nearest counts, so a ramp never cuts an event short.
            away = max(starts[event] - second, second - ends[event] + 1, 0)
            if away < nearest:
                nearest = away
                edge_hz = np.copysign(_BAND_HZ, events_hz[event])
                ramp_hz = edge_hz + (wander_hz - edge_hz) * away / (_RAMP_SECONDS + 1)
                level_hz = ramp_hz if away else events_hz[event]
            event += 1
        trace[second] = np.rint((level_hz + _NOISE_HZ * random.standard_normal()) * STEPS_PER_HZ)
        wander_hz += _VOLATILITY_HZ * random.standard_normal() - _REVERSION_PER_SECOND * wander_hz
        wander_hz = min(max(wander_hz, -_WANDER_LIMIT_HZ), _WANDER_LIMIT_HZ)
    return trace
