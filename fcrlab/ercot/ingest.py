"""Read ERCOT's files into the rows of each operating day.

Files are read in two passes. The first takes those that name the batteries. The second takes the
loads, purchases and prices, and keeps the rows of those batteries.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from fcrlab.ercot import roster
from fcrlab.ercot.files import KINDS, PRICE_KINDS, is_correction, kinds_of, read_file
from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash, fingerprint
from fcrlab.options.naming import named
from fcrlab.reading.files import (
    Member,
    NothingUsableError,
    as_paths,
    digest,
    members,
    read_each,
)
from fcrlab.reading.limits import MIB, STREAMED, EmptyFileError, UnrelatedFileError
from fcrlab.reading.once import once

READER_VERSION = 1
PASSES = ("batteries", "others")
# Real-time prices come in a file each quarter hour, so small files are read together.
_GROUP_BYTES, _GROUP_FILES = 4 * MIB, 500
_CORRECTION_RANK = 1 << 62


class Source(NamedTuple):
    """A file on disk. Of two that cover one day, the one of higher `rank` counts.

    A new file has no hash until it is read.
    """

    path: Path
    size_bytes: int
    modified_ns: int
    file_hash: str
    rank: int


@dataclass
class Reading:
    """What some files gave in one pass: the rows of each kind and day, and who gave them."""

    sources: Sequence[Source]
    which: str
    wanted: frozenset[str]
    rows: dict[date, dict[str, list[tuple[int, pl.DataFrame]]]] = field(default_factory=dict)
    days: dict[Path, set[date]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@once
def master_list(path: str | None) -> pl.DataFrame:
    if path is None:
        return roster.MASTER_SCHEMA.to_frame()
    return next(read_each(as_paths(path), roster.read_master_list, []))[1]


def check_names_batteries(files: Sequence[Path]) -> None:
    for file in files:
        with suppress(UnrelatedFileError):
            if any(_is_in_pass(member.name, PASSES[0]) for member in members(file, STREAMED)):
                return
    raise InputError(
        f"No file names any battery. Give {named('data')} a folder with ERCOT's 60-day disclosure "
        "zips, or files named like 60d_DAM_Gen_Resource_Data-31-MAR-25.csv."
    )


def read(sources: Sequence[Source], which: str, wanted: frozenset[str]) -> Reading:
    with ThreadPoolExecutor(1) as pool:
        hashed = pool.map(_hashed, sources)
        reading = _read(sources, which, wanted)
        reading.sources = list(hashed)
    return reading


def _hashed(source: Source) -> Source:
    return source if source.file_hash else source._replace(file_hash=digest(source.path)[:16])


def _read(sources: Sequence[Source], which: str, wanted: frozenset[str]) -> Reading:
    reading = Reading(sources, which, wanted)
    for source in sources:

        def one(member: Member, source: Source = source) -> None:
            if not _is_in_pass(member.name, which):
                return
            try:
                kind, days, rows = read_file(member, wanted)
            except UnrelatedFileError as error:
                if kinds_of(member.name) == PRICE_KINDS or isinstance(error, EmptyFileError):
                    reading.notes += [f"Skipped: {error}"] * ("master" not in member.name.lower())
                    return
                raise InputError(str(error)) from None  # its name says that it is ours
            rank = source.rank + _CORRECTION_RANK * is_correction(
                member.label.removeprefix(str(source.path.parent))
            )
            by_day = rows.partition_by("day", as_dict=True)
            reading.days.setdefault(source.path, set()).update(days)
            for day in days:
                part = by_day.get((day,), rows.clear()).drop("day")
                reading.rows.setdefault(day, {}).setdefault(kind, []).append((rank, part))

        try:
            list(read_each([source.path], one, reading.notes, STREAMED))
        except NothingUsableError as error:
            reading.notes.append(f"Skipped: {error}")
    return reading


def _is_in_pass(name: str, which: str) -> bool:
    return any(KINDS[kind].names_batteries == (which == PASSES[0]) for kind in kinds_of(name))


def rows_hash(frames: dict[str, pl.DataFrame]) -> str:
    """The same rows from another file are no reason to settle a day again."""
    texts = {kind: rows.drop("rank", strict=False).write_csv() for kind, rows in frames.items()}
    return fingerprint({kind: content_hash(text.encode()) for kind, text in texts.items()})


def joined(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return (
        pl.concat(filled, how="diagonal")
        if filled
        else pl.DataFrame(schema={"resource": pl.String})
    )


def best_prices(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    rows = joined(frames)
    if rows.is_empty():
        return rows
    rows = rows.sort(~pl.col("is_weighted"), "rank", maintain_order=True)
    return rows.unique(["name", "quarter"], keep="last").sort("name", "quarter")


def grouped(sources: Sequence[Source]) -> Iterator[list[Source]]:
    group: list[Source] = []
    for source in sources:
        group.append(source)
        if len(group) >= _GROUP_FILES or sum(each.size_bytes for each in group) >= _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group
