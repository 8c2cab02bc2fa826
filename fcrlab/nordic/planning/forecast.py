"""What is expected of a day, from the seven days before it and nothing else."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.planning.rounding import Floats

_DAYS = 7


class TrailingMeanForecast:
    """Each hour's forerunners: the same hour by the clock, on the days before its own.

    `day` counts from 0. Values have a row for each hour. NaN is left out, and is the result where
    there is nothing else.
    """

    def __init__(self, day: NDArray[np.integer], clock: NDArray[np.integer]) -> None:
        self._day, self._clock = day, clock

    def mean(self, values: Floats) -> Floats:
        total = self._reduced(np.add, np.nan_to_num(values), 0)
        count = self._reduced(np.add, 1.0 * ~np.isnan(values), 0)
        return total / np.where(count, count, np.nan)

    def most(self, values: Floats) -> Floats:
        return self._reduced(np.fmax, values, np.nan)

    def _reduced(self, function: np.ufunc, values: Floats, nothing: float) -> Floats:
        by_day = np.full((_DAYS + self._day[-1] + 1, 24, values.shape[1]), nothing, float)
        function.at(by_day, (_DAYS + self._day, self._clock), values)
        return np.asarray(
            function.reduce([by_day[self._day + at, self._clock] for at in range(_DAYS)])
        )
