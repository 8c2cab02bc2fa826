"""The rules for shifting between FCR-D's high-performance and high-stability modes."""

import numpy as np

from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Flags, Floats, Offer
from fcrlab.prequal.requirement import Requirement
from fcrlab.prequal.series import Series

TEST = "mode shifting"
_FROM_HZ = 0.2
_BUMP_SHARE = 0.1  # ours: the rules only say that the shift must be smooth


def judge_modes(offer: Offer, log: Log) -> list[Requirement]:
    """Nothing, unless the log has a mode that changes."""
    mode = log.columns.get("ContMode")
    if mode is None or not mode.any():
        return []
    starts, ends = _rises(log, mode > 0), _rises(log, mode == 0)
    ends = np.append(ends, log.seconds[-1])[: len(starts)]
    deviation_hz = offer.product.sign * (50 - log.applied_hz)
    entered_hz = float(np.interp(starts, log.seconds, deviation_hz).min())
    # The longest block shown: a disturbance that came, and did not bring the mode back.
    ignored = [
        moment - ends[ends < moment][-1]
        for moment in _rises(log, deviation_hz > _FROM_HZ + 0.01)
        if (ends < moment).any() and not (np.abs(starts - moment) < 10).any()
    ]
    share = Series(log.seconds, log.response_mw / offer.capacity_mw)
    bump = max(_bump(share, moment, log.sample_seconds) for moment in (*starts, *ends))

    def row(
        name: str, value: float | None, low: float | None, high: float | None, unit: str
    ) -> Requirement:
        return Requirement(TEST, name, value, low, high, unit, log.name)

    # With one use, the block is shown for as long as the log goes on.
    blocked_seconds = min(starts[1:] - ends[:-1]) if len(starts) > 1 else log.seconds[-1] - ends[0]
    return [
        row("deviation when entered", entered_hz, _FROM_HZ - 0.005, None, "Hz"),
        row(
            "time in high performance",
            float((ends - starts).max()),
            None,
            10 + log.sample_seconds,
            "s",
        ),
        row("blocked afterwards, at least", float(blocked_seconds), 300, None, "s"),
        row("blocked afterwards, at most", float(max(ignored, default=0)), None, 900, "s"),
        row("bump at a shift", bump, None, _BUMP_SHARE, "share"),
    ]


def _rises(log: Log, flags: Flags) -> Floats:
    return log.seconds[1:][flags[1:] & ~flags[:-1]]


def _bump(share: Series, moment: float, sample_seconds: float) -> float:
    """How far the change across the shift lies outside the changes just before and after it."""
    step = max(sample_seconds, 0.1) * 2
    points = np.interp(moment + step * np.arange(-1.5, 2), share.seconds, share.values)
    before, across, after = np.diff(points)
    return float(abs(across - np.clip(across, min(before, after), max(before, after))))
