"""What logs can show of the measuring system: its sampling and resolution, but not its accuracy."""

from collections.abc import Collection, Sequence

import numpy as np

from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Floats, Offer
from fcrlab.prequal.on_change import sampling_intervals_seconds
from fcrlab.prequal.requirement import Requirement

TEST = "measurement"
_SAMPLING_TOLERANCE_FACTOR = 1.05
_MAX_GAP_SECONDS = 2.0


def judge_measurement(
    offer: Offer, logs: Sequence[Log], sine_logs: Collection[Log]
) -> list[Requirement]:
    """Judge prequalification test logs' sampling interval, gaps, and resolution in Hz and MW.

    The limits are in sections 4.2 and 4.3 of the Nordic TSOs' Technical Requirements for FCR,
    except that on gaps, which is fcrlab's own.
    """
    median_seconds = {log: float(np.median(sampling_intervals_seconds(log))) for log in logs}
    gap_seconds = {log: float(sampling_intervals_seconds(log).max()) for log in logs}
    slowest_log, longest_gap_log = (
        max(median_seconds, key=median_seconds.__getitem__),
        max(gap_seconds, key=gap_seconds.__getitem__),
    )
    # Ramps and steps have round values whatever the meter, so they show only how it is written.
    meters = [log.columns["GridFreq"] for log in logs if "GridFreq" in log.columns]
    hz_steps = [
        _resolution(values, 3) for values in (*meters, *(log.applied_hz for log in sine_logs))
    ]
    if not any(hz_steps):
        hz_steps = [_last_digit_size(log.applied_hz) for log in logs]
    mw_steps = [_resolution(log.power_mw, 5) for log in logs]
    max_interval_seconds = round(offer.sample_seconds * _SAMPLING_TOLERANCE_FACTOR, 6)
    powers_mw = [
        power_mw for log in logs for power_mw in (log.power_mw, log.columns.get("Pmax", 0.0))
    ]
    rated_mw = (offer.storage and offer.storage.power_mw) or 0.0
    range_mw = max(rated_mw, *(float(np.max(np.abs(power_mw))) for power_mw in powers_mw))
    max_resolution_mw = max(0.01, round(offer.edition.resolution_share * range_mw, 6))
    return [
        Requirement(
            TEST,
            "sampling interval",
            median_seconds[slowest_log],
            None,
            max_interval_seconds,
            "s",
            slowest_log.name,
        ),
        Requirement(
            TEST,
            "longest gap",
            gap_seconds[longest_gap_log],
            None,
            _MAX_GAP_SECONDS,
            "s",
            longest_gap_log.name,
        ),
        Requirement(
            TEST,
            "frequency resolution",
            min(filter(None, hz_steps), default=None),
            None,
            0.005,
            "Hz",
        ),
        Requirement(
            TEST,
            "power resolution",
            min(filter(None, mw_steps), default=None),
            None,
            max_resolution_mw,
            "MW",
        ),
    ]


def _distinct_millionths(values: Floats) -> np.ndarray:
    return np.unique(np.rint(values * 1e6).astype(np.int64))


def _resolution(values: Floats, min_distinct: int) -> float | None:
    """The step between the values, if there are enough different ones to show it."""
    distinct = _distinct_millionths(values)
    return float(np.gcd.reduce(np.diff(distinct))) / 1e6 if len(distinct) >= min_distinct else None


def _last_digit_size(values: Floats) -> float | None:
    distinct = _distinct_millionths(values)
    digit = max(10**power for power in range(7) if not (distinct % 10**power).any()) / 1e6
    return digit if digit <= 0.001 or len(distinct) > 15 else None
