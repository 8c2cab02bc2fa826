"""What logs can show of the measuring system: its sampling and resolution, but not its accuracy."""

from collections.abc import Collection, Sequence

import numpy as np

from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Floats, Offer
from fcrlab.prequal.on_change import intervals_seconds
from fcrlab.prequal.requirement import Requirement

TEST = "measurement"
_UNEVEN = 1.05
_LONGEST_GAP_SECONDS = 2.0


def judge_measurement(
    offer: Offer, logs: Sequence[Log], sine_logs: Collection[Log]
) -> list[Requirement]:
    usual = {log: float(np.median(intervals_seconds(log))) for log in logs}
    gaps = {log: float(intervals_seconds(log).max()) for log in logs}
    slowest, gappiest = max(usual, key=usual.__getitem__), max(gaps, key=gaps.__getitem__)
    # Ramps and steps have round values whatever the meter, so they show only how it is written.
    meters = [log.columns["GridFreq"] for log in logs if "GridFreq" in log.columns]
    hz_steps = [_step(values, 3) for values in (*meters, *(log.applied_hz for log in sine_logs))]
    if not any(hz_steps):
        hz_steps = [_last_digit(log.applied_hz) for log in logs]
    mw_steps = [_step(log.power_mw, 5) for log in logs]
    most_seconds = round(offer.sample_seconds * _UNEVEN, 6)
    powers_mw = [each for log in logs for each in (log.power_mw, log.columns.get("Pmax", 0.0))]
    rated_mw = (offer.storage and offer.storage.power_mw) or 0.0
    range_mw = max(rated_mw, *(float(np.max(np.abs(each))) for each in powers_mw))
    most_mw = max(0.01, round(offer.edition.resolution_share * range_mw, 6))
    return [
        Requirement(
            TEST, "sampling interval", usual[slowest], None, most_seconds, "s", slowest.name
        ),
        Requirement(
            TEST, "longest gap", gaps[gappiest], None, _LONGEST_GAP_SECONDS, "s", gappiest.name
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
            TEST, "power resolution", min(filter(None, mw_steps), default=None), None, most_mw, "MW"
        ),
    ]


def _millionths(values: Floats) -> np.ndarray:
    return np.unique(np.rint(values * 1e6).astype(np.int64))


def _step(values: Floats, fewest: int) -> float | None:
    """The step between the values, if there are enough different ones to show it."""
    distinct = _millionths(values)
    return float(np.gcd.reduce(np.diff(distinct))) / 1e6 if len(distinct) >= fewest else None


def _last_digit(values: Floats) -> float | None:
    distinct = _millionths(values)
    digit = max(10**power for power in range(7) if not (distinct % 10**power).any()) / 1e6
    return digit if digit <= 0.001 or len(distinct) > 15 else None
