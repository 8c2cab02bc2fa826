"""A logged quantity as a function of time, however uneven its stamps."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fcrlab.prequal.offer import Booleans, Floats


class TimeSeries:
    """A logged quantity as a function of time in seconds, linear between its samples."""

    def __init__(self, seconds: Floats, values: Floats) -> None:
        self.seconds, self.values = seconds, values
        areas = np.diff(seconds) * (values[1:] + values[:-1]) / 2
        self._integral = np.concatenate([[0.0], np.cumsum(areas)])

    @cached_property
    def noise(self) -> float:
        """The standard deviation of sample-to-sample noise, little moved by ramps and steps."""
        return float(np.median(np.abs(np.diff(self.values, 2))) / 0.6745 / 6**0.5)

    def integral(self, start: float | Floats, end: float | Floats) -> Floats:
        """The area under the series between two times, in its unit × seconds."""
        return self._integral_to(np.asarray(end)) - self._integral_to(np.asarray(start))

    def mean(self, start: float, end: float) -> float:
        """The time-weighted mean of the series between two times."""
        return float(self.integral(start, end)) / (end - start)

    def value_at(self, moment: float, reach_seconds: float) -> float:
        """The value at a moment. Where there is noise, the mean of the time around it."""
        if self.noise < 1e-3:
            return float(np.interp(moment, self.seconds, self.values))
        return self.mean(moment - reach_seconds, moment + reach_seconds)

    def moving_average(
        self, start: float, end: float, width_seconds: float
    ) -> tuple[Floats, Floats]:
        """Times 0.05 s apart, and the centred moving average at each, within `start` to `end`."""
        half = min(width_seconds, end - start) / 2
        times = np.arange(start + half, end - half + 1e-6, 0.05)
        return times, self.integral(times - half, times + half) / (2 * half)

    def _integral_to(self, moments: Floats) -> Floats:
        moments = np.clip(moments, self.seconds[0], self.seconds[-1])
        before = np.searchsorted(self.seconds, moments, "right") - 1
        height = (self.values[before] + np.interp(moments, self.seconds, self.values)) / 2
        return np.asarray(self._integral[before] + height * (moments - self.seconds[before]))


def trailing_mean(values: Floats | Booleans, seconds: int) -> Floats:
    """The mean of the last `seconds` values of a per-second series, with zeros before its start."""
    return np.convolve(values, np.ones(seconds) / seconds)[: len(values)]


def consecutive_seconds(flags: Booleans) -> NDArray[np.int64]:
    """For each second of a true-or-false series, for how many seconds in a row it has been true.

    The count is 0 where it is false.
    """
    count = np.cumsum(flags)
    return np.asarray(count - np.maximum.accumulate(count * ~flags))
