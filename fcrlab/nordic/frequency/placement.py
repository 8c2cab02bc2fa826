"""Lay measured hours on a price year: by their own time, or drawn at random."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.clock import count_hours_in_year, year_start
from fcrlab.nordic.frequency.profiles import YEAR_HOURS
from fcrlab.nordic.frequency.trace import Trace, YearTrace

Hours = NDArray[np.int64]

_MIN_MATCHED_SHARE = 0.9
# Days may begin at midnight in Oslo, Helsinki or UTC, whichever keeps most of them.
_MIDNIGHTS_UTC = (23, 22, 0, 21)


def choose_placement_mode(hours: Hours, year: int, span: slice) -> tuple[str, int]:
    """Choose how measured grid frequency is to fill the hours of a year of prices.

    Returns the mode, and how many measured hours it uses. The mode is `matched` (by their own time)
    if they cover 90% of `span`, a range of the year's hours, else `drawn` (whole days at random),
    or `repeated` if they hold no whole day. `hours` are those measured, counted from 1970.
    """
    in_year = hours - _first_hour(year)
    inside = int(((in_year >= span.start) & (in_year < span.stop)).sum())
    if inside >= _MIN_MATCHED_SHARE * (span.stop - span.start):
        return "matched", inside
    days = _whole_day_starts(hours)
    return ("drawn", 24 * len(days)) if len(days) else ("repeated", len(hours))


def place_on_year(trace: Trace, hours: Hours, mode: str, year: int, seed: int) -> YearTrace:
    """Build the grid frequency for a year of prices from measured hours of frequency.

    `mode` is from `choose_placement_mode`: the hours are `matched` by their own time, `drawn` at
    random as whole days, or `repeated`.
    """
    by_hour = trace.reshape(-1, 3600)
    if mode == "matched":
        in_year = hours - _first_hour(year)
        first, last = np.searchsorted(in_year, [0, count_hours_in_year(year)])
        return YearTrace(by_hour[first:last].ravel(), in_year[first:last])
    if mode == "drawn":
        starts = np.random.default_rng(seed).choice(_whole_day_starts(hours), YEAR_HOURS // 24)
        return YearTrace(by_hour[(starts[:, None] + np.arange(24)).ravel()].ravel())
    return YearTrace(by_hour[np.arange(YEAR_HOURS) % len(hours)].ravel())


def _first_hour(year: int) -> int:
    return int(year_start(year).timestamp()) // 3600


def _whole_day_starts(hours: Hours) -> NDArray[np.intp]:
    """The positions in `hours` at which a whole day begins."""
    unbroken = np.flatnonzero(hours[23:] - hours[: max(len(hours) - 23, 0)] == 23)
    choices: list[NDArray[np.intp]] = [
        unbroken[hours[unbroken] % 24 == at] for at in _MIDNIGHTS_UTC
    ]
    return max(choices, key=len)
