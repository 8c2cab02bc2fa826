"""The rules for shifting between FCR-D's high-performance and high-stability modes."""

import numpy as np

from fcrlab.prequal import on_change
from fcrlab.prequal.offer import Booleans, Floats, Offer
from fcrlab.prequal.recognition import LoggedSteps
from fcrlab.prequal.requirement import Requirement, merge_interpretations
from fcrlab.prequal.series import TimeSeries

TEST = "mode shifting"
_ENTRY_DEVIATION_HZ = 0.2
_MAX_BUMP_SHARE = 0.1  # ours: the rules only say that the shift must be smooth


def is_in_fast_mode(offer: Offer, attempt: LoggedSteps) -> Booleans:
    """Whether an FCR-D controller is in high-performance mode, in each row of a fast ramp log.

    The logged modes have no fixed names, so the one that the unit is in before the test's first
    ramp is taken as the high-stability mode.
    """
    log = attempt.log
    if not (name := log.product_column("ContMode", offer.product)):
        return np.zeros(len(log.seconds), bool)
    mode, lead = log.columns[name], max(attempt.move_times[1] - 5, 0)
    during = (log.seconds >= lead) & (log.seconds <= attempt.move_times[-1])
    return np.asarray((mode != mode[np.searchsorted(log.seconds, lead)]) & during)


def judge_modes(offer: Offer, attempt: LoggedSteps | None) -> list[Requirement]:
    """Judge how an FCR-D controller shifts between high-performance and high-stability mode.

    The requirements are in section 3.1.2 of the Nordic TSOs' Technical Requirements for FCR.
    `attempt` is the logged fast ramp test. Without one, or without its controller mode column
    (ContMode), they are not tested.
    """
    if not attempt or not attempt.log.product_column("ContMode", offer.product):
        return _mode_requirements(offer, None, {})
    log, fast = attempt.log, is_in_fast_mode(offer, attempt)
    starts = _rising_edges_seconds(log.seconds, fast)
    ends = np.append(_rising_edges_seconds(log.seconds, ~fast), log.seconds[-1])[: len(starts)]
    possible_ends = (ends, np.maximum(on_change.earliest_change_seconds(log, ends), starts))
    return merge_interpretations(
        [
            _mode_requirements(offer, attempt, _measure(offer, attempt, starts, end_seconds))
            for end_seconds in possible_ends
        ]
    )


def _mode_requirements(
    offer: Offer, attempt: LoggedSteps | None, values: dict[str, float]
) -> list[Requirement]:
    sample_seconds = attempt.log.sample_seconds if attempt else offer.sample_seconds
    limits = {
        "deviation when entered": (_ENTRY_DEVIATION_HZ - 0.005, None, "Hz"),
        "time in high performance": (None, 10 + sample_seconds, "s"),
        "blocked afterwards, at least": (300, None, "s"),
        "blocked afterwards, at most": (None, 900, "s"),
        "bump at a shift": (None, _MAX_BUMP_SHARE, "share"),
        **{f"shifts in ramp {n}": (1, None, "shifts") for n in offer.edition.fast_mode_ramps},
        **{f"does not shift in ramp {n}": (None, 0, "s") for n in offer.edition.stable_mode_ramps},
    }
    log_name = attempt.log.name if attempt else None
    return [
        Requirement(TEST, name, values.get(name), low, high, unit, log_name)
        for name, (low, high, unit) in limits.items()
    ]


def _measure(offer: Offer, attempt: LoggedSteps, starts: Floats, ends: Floats) -> dict[str, float]:
    log, values = attempt.log, {}
    for ramp, (start, end) in enumerate(
        zip(attempt.move_times, attempt.move_times[1:], strict=False)
    ):
        values[f"shifts in ramp {ramp}"] = float(((starts >= start) & (starts < end)).sum())
        inside = ends.clip(start, end) - starts.clip(start, end)
        values[f"does not shift in ramp {ramp}"] = float(inside.sum())
    if not len(starts):
        return values
    deviation_hz = offer.product.sign * (50 - log.applied_hz)
    # The longest block shown: a disturbance that came, and did not bring the mode back.
    ignored = [
        moment - ends[ends < moment][-1]
        for moment in _rising_edges_seconds(log.seconds, deviation_hz > _ENTRY_DEVIATION_HZ + 0.01)
        if (ends < moment).any() and moment < attempt.move_times[-1]
        if not (np.abs(starts - moment) < 10).any()
    ]
    # With one use, the block is shown for as long as the test goes on.
    blocked = min(starts[1:] - ends[:-1]) if len(starts) > 1 else attempt.move_times[-1] - ends[0]
    if len(starts) > 1 or blocked >= 300:
        values["blocked afterwards, at least"] = float(blocked)
    share = TimeSeries(log.seconds, log.response_mw / offer.capacity_mw)
    return values | {
        "deviation when entered": float(np.interp(starts, log.seconds, deviation_hz).min()),
        "time in high performance": float((ends - starts).max()),
        "blocked afterwards, at most": float(max(ignored, default=0)),
        "bump at a shift": max(
            _bump_share(share, at, log.sample_seconds) for at in (*starts, *ends)
        ),
    }


def _rising_edges_seconds(seconds: Floats, flags: Booleans) -> Floats:
    return seconds[1:][flags[1:] & ~flags[:-1]]


def _bump_share(share: TimeSeries, moment: float, sample_seconds: float) -> float:
    """How far the change across the shift lies outside the changes just before and after it."""
    step = max(sample_seconds, 0.1) * 2
    points = np.interp(moment + step * np.arange(-1.5, 2), share.seconds, share.values)
    before, across, after = np.diff(points)
    return float(abs(across - np.clip(across, min(before, after), max(before, after))))
