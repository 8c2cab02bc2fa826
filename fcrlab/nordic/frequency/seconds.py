"""From samples in any order to each day's seconds, and where the meter was frozen."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.frequency.files import MAX_CADENCE_SECONDS
from fcrlab.nordic.frequency.trace import Trace, to_steps
from fcrlab.progress import progress_reporter

# In real logs no value lasts a minute, nor two if they are rounded to 10 mHz.
_MIN_FROZEN_SECONDS = 180
DAY_SECONDS = 86_400
_SECOND_RECORD = np.dtype(
    [
        ("second", "i4"),
        ("count", "i4"),
        ("sum_hz", "f8"),
        ("fraction", "f4"),
        ("file", "i4"),
        ("clashes", "?"),
    ]
)
# Two meters on one grid agree to a few mHz. Two series that do not differ by more than this often.
_CONFLICT_HZ, _MIN_CONFLICTS_PER_HOUR = 0.02, 360


class SampleSpool:
    """Temporary files that sort grid frequency samples by day, so a log need not fit in memory.

    The sum and count of the samples in each second are appended to a file for each UTC day.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.days: set[int] = set()
        self.disputed_hours: set[int] = set()  # known once the days have been read
        self.rows = self.invalid = self.last_hour = 0
        self.first_hour = 2**62

    def add(self, piece: pl.DataFrame, file_number: int) -> None:
        """Append frequency samples, a frame of `utc` and `hz`, to each day's temporary file.

        `file_number` tells one input file from another.
        """
        self.rows += len(piece)
        self.invalid += piece["hz"].null_count()
        progress_reporter().advance("Reading frequency rows", self.rows, None)
        piece = piece.select(pl.col("utc").dt.epoch("us"), "hz")
        hours = piece["utc"].to_numpy() // 3_600_000_000
        self.first_hour = min(self.first_hour, int(hours.min()))
        self.last_hour = max(self.last_hour, int(hours.max()))
        piece = piece.drop_nulls()
        if piece.is_empty():
            return
        clashes = None
        if not (piece["utc"].diff() > 0).all():
            piece = piece.unique().sort("utc", "hz")
            clashes = ((piece["utc"].diff() == 0) & (piece["hz"].diff() > _CONFLICT_HZ)).fill_null(
                False
            )
        seconds, microseconds = np.divmod(piece["utc"].to_numpy(), 1_000_000)
        starts = np.flatnonzero(np.diff(seconds, prepend=-1))
        records = np.empty(len(starts), _SECOND_RECORD)
        days, records["second"] = np.divmod(seconds[starts], DAY_SECONDS)
        records["count"] = np.diff(starts, append=len(seconds))
        records["sum_hz"] = np.add.reduceat(piece["hz"].to_numpy(), starts)
        records["fraction"] = microseconds[starts] / 1e6
        records["file"] = file_number
        records["clashes"] = clashes is not None and np.logical_or.reduceat(
            clashes.to_numpy(), starts
        )
        distinct, firsts = np.unique(days, return_index=True)
        for day, part in zip(distinct.tolist(), np.split(records, firsts[1:]), strict=True):
            self.days.add(day)
            with (self._folder / str(day)).open("ab") as file:
                file.write(part.tobytes())

    def by_day(self) -> Iterator["DaySamples"]:
        """Yield each day's mean measured frequency in each second, in order of date.

        Hours in which samples contradict each other are left out.
        """
        for day in sorted(self.days):
            records = np.fromfile(self._folder / str(day), _SECOND_RECORD)
            disputed = _disputed_hours(records)
            self.disputed_hours.update((disputed + 24 * day).tolist())
            if not len(records := records[~np.isin(records["second"] // 3600, disputed)]):
                continue
            seconds, firsts, slots = np.unique(
                records["second"], return_index=True, return_inverse=True
            )
            hz = np.bincount(slots, records["sum_hz"]) / np.bincount(slots, records["count"])
            cadence = _steady_cadence_seconds(seconds + records["fraction"][firsts].astype(float))
            yield DaySamples(
                day, seconds.astype(np.int64) + day * DAY_SECONDS, to_steps(hz), cadence
            )


class DaySamples(NamedTuple):
    """One UTC day's measured frequency, in those seconds that have a sample.

    `day` and `seconds` are counted from 1970. `steps` are deviations from 50 Hz in 0.1 mHz.
    """

    day: int
    seconds: NDArray[np.int64]
    steps: Trace
    cadence_seconds: float

    def without_spans(self, spans: NDArray[np.int64]) -> "DaySamples":
        """This day's frequency samples without those in `spans`, such as where the meter stuck.

        Each span is a first and a last second. Its first sample is kept, as it is still a
        measurement.
        """
        is_kept = np.searchsorted(spans.ravel(), self.seconds) % 2 == 0
        return self._replace(seconds=self.seconds[is_kept], steps=self.steps[is_kept])


def _disputed_hours(records: NDArray[Any]) -> NDArray[np.intp]:
    """Those in which two files, or one stamp twice, keep giving different values."""
    ordered = records[np.lexsort((records["fraction"], records["file"], records["second"]))]
    is_same_time = (np.diff(ordered["second"]) == 0) & (
        (np.diff(ordered["file"]) != 0) | (np.diff(ordered["fraction"]) == 0)
    )
    differs = np.abs(np.diff(ordered["sum_hz"] / ordered["count"])) > _CONFLICT_HZ
    clashes = ordered["clashes"] | np.append(is_same_time & differs, False)
    hours = np.unique(ordered["second"][clashes]) // 3600
    return np.flatnonzero(np.bincount(hours) >= _MIN_CONFLICTS_PER_HOUR)


def find_frozen_spans(days: Iterable[DaySamples]) -> NDArray[np.int64]:
    """The first and last second of each period in which a frequency meter is stuck on one value.

    A period counts if it lasts at least three minutes, also across midnight.
    """
    spans: dict[int, int] = {}
    began, seconds, steps = 0, np.zeros(1, np.int64), np.zeros(1, np.int16)
    for day in days:
        seconds, steps = np.append(seconds[-1], day.seconds), np.append(steps[-1], day.steps)
        # Across a gap, two equal values are chance.
        ends = np.flatnonzero((np.diff(steps) != 0) | (np.diff(seconds) > 60))
        firsts, lasts = np.append(began, seconds[ends + 1]), np.append(seconds[ends], seconds[-1])
        is_long = lasts - firsts >= _MIN_FROZEN_SECONDS
        spans.update(zip(firsts[is_long].tolist(), lasts[is_long].tolist(), strict=True))
        began = firsts[-1]
    return np.array(list(spans.items()), np.int64).reshape(-1, 2)


def _steady_cadence_seconds(times: NDArray[np.float64]) -> float:
    """The spacing of samples if it is steady and slower than one a second, else 1."""
    spacing = np.diff(times)
    if len(spacing) < 100:
        return 1.0
    median_seconds = round(float(np.median(spacing)), 1)
    is_steady = np.mean(np.abs(spacing - median_seconds) <= 0.25 * median_seconds) >= 0.8
    return median_seconds if is_steady and 1 < median_seconds <= MAX_CADENCE_SECONDS else 1.0
