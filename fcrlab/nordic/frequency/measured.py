"""Turn measured samples into whole hours of trace, and report what was missing."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.files import samples
from fcrlab.nordic.frequency.trace import Trace, to_steps
from fcrlab.progress import watcher
from fcrlab.reading.files import Member, read_each
from fcrlab.reading.limits import STREAMED

# Raise this when the same files would give another trace.
MODEL_VERSION = 1

_KEPT_FROM_SECONDS = 3420  # 95% of an hour
_SLOWEST_CADENCE_SECONDS = 10
_DAY_SECONDS = 86_400
_SPILLED = np.dtype([("second", "i4"), ("count", "i4"), ("sum_hz", "f8"), ("fraction", "f4")])


@dataclass(frozen=True)
class Measured:
    """`trace` has the kept hours back to back. `hours` says which they are, counted from 1970."""

    trace: Trace
    hours: NDArray[np.int64]
    coverage: dict[str, Any]


def read_measured(paths: Sequence[Path], timezone: str | None, notes: list[str]) -> Measured:
    """Rows may come in any order, so they wait on disk, a file a day, until all are read."""
    with tempfile.TemporaryDirectory() as folder:
        spill = _Spill(Path(folder))

        def read(member: Member) -> None:
            for piece in samples(member, timezone, notes):
                spill.add(piece)

        names = {path.name for path, _ in read_each(paths, read, notes, STREAMED)}
        days = _Days(len(spill.days))
        for day, records in spill.by_day():
            days.add(day, records)
    if not days.hours:
        raise InputError(
            f"{', '.join(map(str, paths))} has no hour with at least 95% of its seconds, among "
            f"{spill.rows:,} rows of which {spill.invalid:,} are empty or outside 47–53 Hz. Give "
            f"at least one whole clock hour, sampled every {_SLOWEST_CADENCE_SECONDS} s or faster."
        )
    coverage = {
        "files": ", ".join(sorted(names)),
        "first_hour": datetime.fromtimestamp(days.hours[0] * 3600, UTC),
        "last_hour": datetime.fromtimestamp(days.hours[-1] * 3600, UTC),
        "kept_hours": len(days.hours),
        "dropped_hours": spill.last_hour - spill.first_hour + 1 - len(days.hours),
        "held_seconds": days.held_seconds,
        "longest_gap_seconds": days.longest_gap_seconds,
        "invalid_samples": spill.invalid,
        "cadence_seconds": days.cadence_seconds,
    }
    return Measured(days.steps[: len(days.hours)].ravel(), np.array(days.hours), coverage)


def coverage_notes(coverage: dict[str, Any]) -> list[str]:
    notes = [
        "Measured frequency from {first_hour:%Y-%m-%d %H:%M} UTC: {kept_hours:,} hours kept, in "
        "which {held_seconds:,} s hold the last value, and {dropped_hours:,} dropped for having "
        "under 95% of their seconds. In all of it, the longest gap is {longest_gap_seconds:,} s, "
        "and {invalid_samples:,} values are empty or outside 47–53 Hz.".format_map(coverage)
    ]
    if coverage["cadence_seconds"] > 1:
        notes.append(
            f"Frequency is sampled only every {coverage['cadence_seconds']:g} s, and held between "
            "samples. Short excursions are missed."
        )
    return notes


class _Spill:
    """The sum and count of samples in each second, appended to a file for each UTC day."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.days: set[int] = set()
        self.rows = self.invalid = self.last_hour = 0
        self.first_hour = 2**62

    def add(self, piece: pl.DataFrame) -> None:
        self.rows += len(piece)
        self.invalid += piece["hz"].null_count()
        watcher().advance("Reading frequency rows", self.rows, None)
        piece = piece.select(pl.col("utc").dt.epoch("us"), "hz")
        hours = piece["utc"].to_numpy() // 3_600_000_000
        self.first_hour = min(self.first_hour, int(hours.min()))
        self.last_hour = max(self.last_hour, int(hours.max()))
        piece = piece.drop_nulls()
        if piece.is_empty():
            return
        if not (piece["utc"].diff() > 0).all():
            piece = piece.unique().sort("utc", "hz")
        seconds, microseconds = np.divmod(piece["utc"].to_numpy(), 1_000_000)
        starts = np.flatnonzero(np.diff(seconds, prepend=-1))
        records = np.empty(len(starts), _SPILLED)
        days, records["second"] = np.divmod(seconds[starts], _DAY_SECONDS)
        records["count"] = np.diff(starts, append=len(seconds))
        records["sum_hz"] = np.add.reduceat(piece["hz"].to_numpy(), starts)
        records["fraction"] = microseconds[starts] / 1e6
        distinct, firsts = np.unique(days, return_index=True)
        for day, part in zip(distinct.tolist(), np.split(records, firsts[1:]), strict=True):
            self.days.add(day)
            with (self._folder / str(day)).open("ab") as file:
                file.write(part.tobytes())

    def by_day(self) -> Iterator[tuple[int, NDArray[Any]]]:
        for day in sorted(self.days):
            yield day, np.fromfile(self._folder / str(day), _SPILLED)


class _Days:
    """Takes the days in order, and keeps their good hours."""

    def __init__(self, days: int) -> None:
        self.steps = np.empty((days * 24, 3600), np.int16)  # pages cost nothing until written
        self.hours: list[int] = []
        self.held_seconds = self.longest_gap_seconds = 0
        self.cadence_seconds = 1.0
        self._last: tuple[int, float] | None = None  # the latest sample's second and value

    def add(self, day: int, records: NDArray[Any]) -> None:
        seconds, firsts, slots = np.unique(
            records["second"], return_index=True, return_inverse=True
        )
        hz = np.bincount(slots, records["sum_hz"]) / np.bincount(slots, records["count"])
        cadence = _steady_cadence_seconds(seconds + records["fraction"][firsts].astype(np.float64))
        reach = math.ceil(cadence)
        seconds = seconds.astype(np.int64) + day * _DAY_SECONDS
        if self._last:
            seconds, hz = np.insert(seconds, 0, self._last[0]), np.insert(hz, 0, self._last[1])
        self._last = int(seconds[-1]), float(hz[-1])
        gap_seconds = int(np.diff(seconds).max(initial=0)) - reach
        self.longest_gap_seconds = max(self.longest_gap_seconds, gap_seconds)

        clock = np.arange(_DAY_SECONDS) + day * _DAY_SECONDS
        latest = np.searchsorted(seconds, clock, "right") - 1
        age = np.where(latest < 0, _DAY_SECONDS, clock - seconds[latest])
        # Where the last value is more than an hour old, the next one is the better guess.
        source = np.minimum(latest + (age > 3600), len(hz) - 1)
        covered_seconds = (age < reach).reshape(24, 3600).sum(axis=1)
        kept = np.flatnonzero(covered_seconds >= _KEPT_FROM_SECONDS)
        rows = slice(len(self.hours), len(self.hours) + len(kept))
        self.steps[rows] = to_steps(hz)[source].reshape(24, 3600)[kept]
        self.hours += (kept + day * 24).tolist()
        self.held_seconds += int((3600 - covered_seconds[kept]).sum())
        if len(kept):
            self.cadence_seconds = max(self.cadence_seconds, cadence)


def _steady_cadence_seconds(times: NDArray[np.float64]) -> float:
    """The spacing of samples if it is steady and slower than one a second, else 1."""
    spacing = np.diff(times)
    if len(spacing) < 100:
        return 1.0
    usual = round(float(np.median(spacing)), 1)
    is_steady = np.mean(np.abs(spacing - usual) <= 0.25 * usual) >= 0.8
    return usual if is_steady and 1 < usual <= _SLOWEST_CADENCE_SECONDS else 1.0
