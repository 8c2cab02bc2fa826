"""What is expected of a day, from the days before it and nothing else."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.planning.rounding import Floats

DAYS = 7


def recent_means(values: Floats, day: NDArray[np.integer], clock: NDArray[np.integer]) -> Floats:
    """For each hour, the mean of the same hour by the clock on the seven days before its own.

    `values` has a row for each hour, and `day` counts from 0. NaN is left out, and is the result
    where there is nothing else.
    """
    is_known = ~np.isnan(values)
    sums, counts = np.zeros((2, DAYS + day[-1] + 1, 24, values.shape[1]))
    np.add.at(sums, (DAYS + day, clock), np.where(is_known, values, 0))
    np.add.at(counts, (DAYS + day, clock), is_known)
    total, count = (
        sum(each[day + shift, clock] for shift in range(DAYS)) for each in (sums, counts)
    )
    return np.asarray(total / np.where(count, count, np.nan))
