"""Measures of yearly cash flows. The first is the investment, at once; the rest end their years."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MAX_WIDENINGS = 20  # each is four times the last, so a root is sought within 1e11 of the start
_MAX_NARROWINGS = 200
_TOLERANCE = 1e-13
_SAME_RATE = 1e-9


def npv_eur(flows_eur: Floats, rate: float) -> float:
    """The net present value: the sum of each year t's flow / (1 + rate)^t, from t = 0."""
    return float(np.sum(flows_eur / (1 + rate) ** np.arange(len(flows_eur))))


def irr(flows_eur: Floats, discount_rate: float) -> tuple[float | None, str | None]:
    """The internal rate of return as a fraction, or else why there is none.

    It is a rate at which the NPV is zero. Late losses can give several. It is then the nearest one
    above the discount rate if the NPV is positive, and the nearest below it if not.
    """
    if not (flows_eur > 0).any():
        return None, "no year earns more than it costs"
    if not (flows_eur < 0).any():
        return None, "nothing is invested"
    roots = np.roots(flows_eur)
    rates = roots[(np.abs(roots.imag) < 1e-12) & (roots.real > 0)].real - 1
    if not len(rates):
        return None, "no discount rate makes the NPV zero"
    is_gain = npv_eur(flows_eur, discount_rate) > 0
    distances = (rates - discount_rate) * (1 if is_gain else -1)
    on_that_side = distances > -_SAME_RATE
    if not on_that_side.any():
        state = "positive at every higher" if is_gain else "negative at every lower"
        return None, f"the NPV is {state} discount rate"
    return float(rates[on_that_side][distances[on_that_side].argmin()]), None


def payback_years(flows_eur: Floats) -> float | None:
    """The years until the undiscounted cash flows repay the investment for good. None if never."""
    sums = np.cumsum(flows_eur)
    if sums[-1] < 0:
        return None
    owing = np.flatnonzero(sums < 0)
    return float(owing[-1] - sums[owing[-1]] / flows_eur[owing[-1] + 1]) if len(owing) else 0.0


def find_rising_roots(function: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Where each of many continuous, rising functions is zero. NaN where none is found.

    `function` works them all out at once, each at its own argument. One whose `start` is NaN is
    skipped. Each root is bracketed by ever longer steps from `start`, and then closed in on by the
    Illinois form of regula falsi, which solves a straight line in one step.
    """
    near, at_near = start, function(start)
    far, at_far = near, at_near
    step = -np.sign(at_near)
    for _ in range(_MAX_WIDENINGS):
        is_open = at_near * at_far > 0
        if not is_open.any():
            break
        near, at_near = np.where(is_open, far, near), np.where(is_open, at_far, at_near)
        far = np.where(is_open, far + step, far)
        at_far, step = function(far), 4 * step

    roots = np.where(at_far == 0, far, np.nan)
    is_open = at_near * at_far < 0
    near_zero = _TOLERANCE * np.abs(at_far - at_near)
    for _ in range(_MAX_NARROWINGS):
        if not is_open.any():
            break
        rise = np.where(is_open, at_far - at_near, np.nan)
        trial = far - at_far * (far - near) / rise
        at_trial = function(trial)
        is_found = (np.abs(at_trial) <= near_zero) | (
            np.abs(trial - near) <= _TOLERANCE * np.abs(trial)
        )
        roots = np.where(is_found, trial, roots)
        is_open &= ~is_found
        # An end that stays counts for half as much, or it could stay for ever.
        has_crossed = at_trial * at_far < 0
        near, at_near = np.where(has_crossed, far, near), np.where(has_crossed, at_far, at_near / 2)
        far, at_far = trial, at_trial
    return roots
