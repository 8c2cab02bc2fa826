"""A price forecast from the seven days before, and from nothing later."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import Floats

_DAYS = 7


class TrailingMeanForecast:
    """Forecasts each hour from the same clock hour on the seven days before it.

    `day` is each hour's day, counted from 0, and `clock_hour` its hour by the local clock. Values
    have a row for each hour. NaN is left out, and is the result where there is nothing else.
    """

    def __init__(self, day: NDArray[np.integer], clock_hour: NDArray[np.integer]) -> None:
        self._day, self._clock_hour = day, clock_hour

    def mean(self, values: Floats) -> Floats:
        """For each hour, the mean of the same hour's values on the seven days before."""
        total = self._reduce(np.add, np.nan_to_num(values), 0)
        count = self._reduce(np.add, (~np.isnan(values)).astype(float), 0)
        return total / np.where(count, count, np.nan)

    def max(self, values: Floats) -> Floats:
        """For each hour, the highest of the same hour's values on the seven days before."""
        return self._reduce(np.fmax, values, np.nan)

    def _reduce(self, function: np.ufunc, values: Floats, initial: float) -> Floats:
        by_day = np.full((_DAYS + self._day[-1] + 1, 24, values.shape[1]), initial, float)
        function.at(by_day, (_DAYS + self._day, self._clock_hour), values)
        earlier = [by_day[self._day + offset, self._clock_hour] for offset in range(_DAYS)]
        return np.asarray(function.reduce(earlier))
