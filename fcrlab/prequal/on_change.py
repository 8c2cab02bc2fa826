"""Logs written on change: they get a row only when power moves 0.01 MW, or frequency 5 mHz."""

from dataclasses import replace

import numpy as np

from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Booleans, Floats

THRESHOLD_MW, _THRESHOLD_HZ = 0.01, 0.005
_QUIET_MW = 2.2 * THRESHOLD_MW  # a logger sees that the threshold is passed only at its next look
_FILL_SECONDS = 0.1
_SKIP_SECONDS, _LONG_SECONDS = 0.18, 0.35  # a look left out at 10 Hz, and at any rate allowed


def fill_on_change_log(log: Log) -> Log:
    """Fill in a test log that has rows only where a value changed, by holding each value.

    Any other log is returned as it is.
    """
    seconds, moves_mw = np.diff(log.seconds), np.abs(np.diff(log.power_mw))
    is_long = seconds > _LONG_SECONDS
    if not is_long.any():
        is_long = seconds > _SKIP_SECONDS
    # The row that ends a quiet time also has the start of a fast move, which may be its steepest.
    onset_mw = 2 * np.append(np.where(is_long, 0, moves_mw)[1:], 0)
    is_quiet = moves_mw <= _QUIET_MW + onset_mw * is_long + 1e-9
    # A logger that mostly writes whether or not anything has moved has lost the rows of a gap.
    is_idle = (moves_mw < THRESHOLD_MW / 2) & (np.abs(np.diff(log.applied_hz)) < _THRESHOLD_HZ / 2)
    is_steady = (is_idle & ~is_long).sum() > len(seconds) / 2
    if not is_long.any() or not is_quiet[is_long].all() or is_steady:
        return log
    is_held = is_quiet & (seconds > _SKIP_SECONDS)
    looks = np.ceil(seconds / _FILL_SECONDS - 1e-6)
    repeats = np.append(np.where(is_held, looks, 1), 1).astype(int)
    rows = np.repeat(np.arange(len(repeats)), repeats)
    part = (np.arange(len(rows)) - (np.cumsum(repeats) - repeats)[rows]) / repeats[rows]

    def fill_column(name: str, values: Floats) -> Floats:
        """At a steady power, the energy left goes in a straight line. In alert, ResSize is 0."""
        after = np.append(values[1:], values[-1])
        is_line = name == "SOC" or (name.startswith("ResSize") & (values * after > 0))
        return np.asarray(values[rows] + part * ((after - values) * is_line)[rows])

    return replace(
        log,
        seconds=log.seconds[rows] + part * np.append(seconds, 0)[rows],
        applied_hz=log.applied_hz[rows],
        power_mw=log.power_mw[rows],
        columns={name: fill_column(name, values) for name, values in log.columns.items()},
        sparse_log=log,
    )


def sampling_intervals_seconds(log: Log) -> Floats:
    """The times between a test log's rows, for checking against the required sampling rate.

    In a log that is written only when a value changes, the quiet times are left out.
    """
    if not log.sparse_log:
        return np.diff(log.seconds)
    seconds = np.diff(log.sparse_log.seconds)
    is_busy = (np.abs(np.diff(log.sparse_log.power_mw)) > _QUIET_MW) & (seconds <= _LONG_SECONDS)
    return seconds[is_busy] if is_busy.any() else np.diff(log.seconds)


def earliest_change_seconds(log: Log, moments: Floats) -> Floats:
    """The earliest times at which changes that a test log shows at `moments` can have happened.

    In a log that is written only when power or frequency changes, a change in another column may
    have had to wait for the next row.
    """
    if not (rows := log.sparse_log):
        return moments
    has_moved: Booleans = (np.abs(np.diff(rows.power_mw)) >= THRESHOLD_MW - 1e-9) | (
        np.abs(np.diff(rows.applied_hz)) >= _THRESHOLD_HZ - 1e-9
    )
    before = np.clip(np.searchsorted(rows.seconds, moments) - 1, 0, len(has_moved) - 1)
    return np.where(has_moved[before], rows.seconds[before], moments)
