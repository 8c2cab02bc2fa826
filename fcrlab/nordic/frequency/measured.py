"""Turn measured samples into whole hours of trace, and report what was missing."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.formatting import readable_text
from fcrlab.nordic.frequency.files import MAX_CADENCE_SECONDS, read_samples
from fcrlab.nordic.frequency.plausibility import check_resolution, plausibility_notes
from fcrlab.nordic.frequency.seconds import DAY_SECONDS, DaySamples, SampleSpool, find_frozen_spans
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.notes import Level, Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.files import InputFile, read_each_file
from fcrlab.reading.limits import STREAMED_LIMIT

# Raise this when the same files would give another trace.
MODEL_VERSION = 2

_MIN_COVERED_SECONDS = 3420  # 95% of an hour


@dataclass(frozen=True)
class MeasuredFrequency:
    """A record of measured grid frequency in whole hours, with statistics on its gaps.

    `trace` has the frequency in each second of the kept hours, back to back. `hours` says which
    they are, counted from 1970. `coverage` is the record's row in the table `frequency_coverage`.
    """

    trace: Trace
    hours: NDArray[np.int64]
    coverage: dict[str, Any]


def read_measured_frequency(
    paths: Sequence[Path],
    timezone: str | None,
    notes: list[Note],
    date_order: DayMonthOrder | None = None,
) -> MeasuredFrequency:
    """Read grid frequency logs into one value a second, for the hours at least 95% complete.

    Rows may come in any order, so they wait on disk, a file a day, until all are read.
    """
    with tempfile.TemporaryDirectory() as folder:
        spool, numbers, label = SampleSpool(Path(folder)), count(), ", ".join(map(str, paths))

        def read(member: InputFile) -> None:
            number = next(numbers)
            for piece in read_samples(member, timezone, notes):
                spool.add(piece, number)

        names = {
            readable_text(path.name)
            for path, _ in read_each_file(paths, read, notes, STREAMED_LIMIT, date_order)
        }
        for day in islice(spool.by_day(), 1):  # or it would pass for a frozen meter
            check_resolution(day.steps, label, notes)
        frozen = find_frozen_spans(spool.by_day())
        days = _TraceBuilder(len(spool.days))
        for day in spool.by_day():
            days.add(day.without_spans(frozen))
    notes[:] = dict.fromkeys(notes)
    frozen_seconds, faults = int(np.diff(frozen).sum()), []
    if frozen_seconds:
        faults.append(
            Note(
                "frozen-meter",
                f"The meter is frozen on one value for {frozen_seconds:,} s, first from "
                f"{datetime.fromtimestamp(frozen[0, 0], UTC):%Y-%m-%d %H:%M} UTC.",
                explanation="That is a gap.",
            )
        )
    if disputed := spool.disputed_hours:
        first = datetime.fromtimestamp(min(disputed) * 3600, UTC)
        faults.append(
            Note(
                "conflicting-frequency",
                f"{len(disputed):,} hours have different values for the same times, the first at "
                f"{first:%Y-%m-%d %H:%M} UTC, and are dropped.",
                explanation="Give one meter's series, in one zone. If that is the autumn's "
                "repeated hour, keep its rows in one file, in the order logged.",
            )
        )
    notes += faults
    if not days.hours:
        raise InputError(
            f"{label} has no hour with at least 95% of its seconds, among "
            f"{spool.rows:,} rows of which {spool.invalid:,} are empty, flagged or outside 47–53 "
            f"Hz. {' '.join([*faults, 'Give'])} at least one whole clock hour, sampled steadily "
            f"every {MAX_CADENCE_SECONDS} s or faster."
        )
    trace = days.steps[: len(days.hours)].ravel()
    notes += plausibility_notes(trace)
    coverage = {
        "files": ", ".join(sorted(names)),
        "first_hour": datetime.fromtimestamp(days.hours[0] * 3600, UTC),
        "last_hour": datetime.fromtimestamp(days.hours[-1] * 3600, UTC),
        "kept_hours": len(days.hours),
        "dropped_hours": spool.last_hour - spool.first_hour + 1 - len(days.hours),
        "held_seconds": days.held_seconds,
        "longest_gap_seconds": days.longest_gap_seconds,
        "invalid_samples": spool.invalid,
        "cadence_seconds": days.cadence_seconds,
        "frozen_seconds": frozen_seconds,
    }
    return MeasuredFrequency(trace, np.array(days.hours), coverage)


def coverage_notes(coverage: dict[str, Any]) -> list[Note]:
    """Notes on how complete a record of measured grid frequency is: hours, gaps and sample rate."""
    finding = (
        "Measured frequency from {first_hour:%Y-%m-%d %H:%M} UTC: {kept_hours:,} hours kept, in "
        "which {held_seconds:,} s hold the last value, and {dropped_hours:,} dropped for having "
        "under 95% of their seconds. In all of it, the longest gap is {longest_gap_seconds:,} s, "
        "and {invalid_samples:,} values are empty, flagged or outside 47–53 Hz."
    ).format_map(coverage)
    notes = [Note("frequency-coverage", finding, level=Level.INFO)]
    if coverage["cadence_seconds"] > 1:
        notes.append(
            Note(
                "slow-sampling",
                f"Frequency is sampled only every {coverage['cadence_seconds']:g} s, and held "
                "between samples.",
                explanation="Short excursions are missed.",
            )
        )
    return notes


class _TraceBuilder:
    """Takes the days in order, and keeps their good hours."""

    def __init__(self, days: int) -> None:
        self.steps = np.empty((days * 24, 3600), np.int16)  # pages cost nothing until written
        self.hours: list[int] = []
        self.held_seconds = self.longest_gap_seconds = 0
        self.cadence_seconds = 1.0
        self._last: tuple[int, int] | None = None  # the latest sample's second and value

    def add(self, samples: DaySamples) -> None:
        """Append those hours of a day that have enough samples, with their gaps filled."""
        day, seconds, steps, cadence = samples
        if not len(seconds):
            return
        reach = math.ceil(cadence)
        if self._last:
            seconds, steps = (
                np.insert(seconds, 0, self._last[0]),
                np.insert(steps, 0, self._last[1]),
            )
        self._last = int(seconds[-1]), int(steps[-1])
        gap_seconds = int(np.diff(seconds).max(initial=0)) - reach
        self.longest_gap_seconds = max(self.longest_gap_seconds, gap_seconds)

        clock = np.arange(DAY_SECONDS) + day * DAY_SECONDS
        latest = np.searchsorted(seconds, clock, "right") - 1
        age = np.where(latest < 0, DAY_SECONDS, clock - seconds[latest])
        # Where the last value is more than an hour old, the next one is the better guess.
        source = np.minimum(latest + (age > 3600), len(steps) - 1)
        covered_seconds = (age < reach).reshape(24, 3600).sum(axis=1)
        kept = np.flatnonzero(covered_seconds >= _MIN_COVERED_SECONDS)
        rows = slice(len(self.hours), len(self.hours) + len(kept))
        self.steps[rows] = steps[source].reshape(24, 3600)[kept]
        self.hours += (kept + day * 24).tolist()
        self.held_seconds += int((3600 - covered_seconds[kept]).sum())
        if len(kept):
            self.cadence_seconds = max(self.cadence_seconds, cadence)
