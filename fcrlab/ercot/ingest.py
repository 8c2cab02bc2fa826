"""Ingest ERCOT's files into one artifact for each operating day.

Files are read in two passes. The first takes those that name the batteries. The second takes the
loads, purchases and prices, and keeps the rows of those batteries.
"""

import json
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from fcrlab.ercot import roster
from fcrlab.ercot.files import KINDS, PRICE_KINDS, is_correction, kinds_of, read_file
from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash, fingerprint
from fcrlab.reading.files import (
    Member,
    NothingUsableError,
    as_paths,
    digest,
    find,
    members,
    read_each,
)
from fcrlab.reading.limits import MIB, STREAMED, UnrelatedFileError
from fcrlab.store.artifacts import Artifact, Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import ERCOT_FILES, ERCOT_INPUTS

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
    rows: dict[date, dict[str, list[tuple[int, pl.DataFrame]]]] = field(default_factory=dict)
    days: dict[Path, set[date]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def master_list(path: str | Path | None) -> pl.DataFrame:
    if path is None:
        return roster.MASTER_SCHEMA.to_frame()
    return next(read_each(as_paths(path), roster.read_master_list, []))[1]


def check_data(paths: Sequence[str | Path], home: Home) -> None:
    """The quick part of checking: there must be batteries, in the files or in the store."""
    files = [file for path in as_paths(paths) for file in find(path)]
    if Shelf(home, ERCOT_INPUTS).artifacts:
        return
    for file in files:
        with suppress(UnrelatedFileError):
            if any(_is_in_pass(member.name, PASSES[0]) for member in members(file, STREAMED)):
                return
    raise InputError(
        "No file names any battery. Give --data a folder with ERCOT's 60-day disclosure zips, or "
        "files named like 60d_DAM_Gen_Resource_Data-31-MAR-25.csv."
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
    reading = Reading(sources)
    for source in sources:

        def one(member: Member, source: Source = source) -> None:
            if not _is_in_pass(member.name, which):
                return
            try:
                kind, days, rows = read_file(member, wanted)
            except UnrelatedFileError as error:
                if kinds_of(member.name) == PRICE_KINDS or " is empty" in str(error):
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


class Archive:
    """The ingested days of a home. The caller holds its lock."""

    def __init__(self, home: Home) -> None:
        self.home = home
        whole = (each for each in Shelf(home, ERCOT_INPUTS).in_force() if each.is_whole)
        self.days = {date.fromisoformat(each.about["parameters"]["day"]): each for each in whole}
        self._rosters = {day: each.read("roster") for day, each in self.days.items()}
        self._seen = {
            (row["path"], row["pass"]): row for row in Shelf(home, ERCOT_FILES).rows().to_dicts()
        }

    def frames(self, day: date) -> dict[str, pl.DataFrame]:
        artifact = self.days.get(day)
        return {kind: artifact.read(kind) for kind in KINDS if artifact and artifact.has(kind)}

    def rosters(self, master: pl.DataFrame) -> dict[date, pl.DataFrame]:
        """The batteries of each day that has any."""
        own = {day: rows for day, rows in sorted(self._rosters.items()) if len(rows)}
        if not own:
            return {}
        # The earliest, so that a new day changes nothing for the days before it.
        first = pl.col("settlement_point", "qse").drop_nulls().first()
        elsewhere = pl.concat(own.values()).group_by("resource").agg(first)
        return {day: roster.completed(rows, master, elsewhere) for day, rows in own.items()}

    def to_read(
        self, paths: Sequence[str | Path], which: str, master: pl.DataFrame
    ) -> list[dict[str, Any]]:
        """Arguments for `read`: the files that are new, changed, or lack rows that are now
        wanted.
        """
        rosters = self.rosters(master) if which == PASSES[1] else {}
        needs = {day: roster.wanted_names(rows) for day, rows in rosters.items()}
        wanted = frozenset[str]().union(*needs.values())
        files = dict.fromkeys(file.resolve() for path in as_paths(paths) for file in find(path))
        sources = (
            self._source(file, which)
            for file in files
            if kinds_of(file.name) or file.suffix.lower() != ".csv"
        )
        stale = [source for source in sources if not self._is_stored(source, which, needs)]
        return [{"sources": group, "which": which, "wanted": wanted} for group in _grouped(stale)]

    def add(self, reading: Reading, which: str, wanted: frozenset[str]) -> None:
        for day, kinds in reading.rows.items():
            hashes = [s.file_hash for s in reading.sources if day in reading.days.get(s.path, ())]
            self._merge(day, kinds, {f"{which} {each}": each for each in hashes})
        index = pl.DataFrame(
            {
                "path": str(source.path),
                "pass": which,
                **{name: getattr(source, name) for name in Source._fields[1:]},
                "days": sorted(reading.days.get(source.path, ())),
            }
            for source in reading.sources
        ).cast({"days": pl.List(pl.Date)})
        index = index.with_columns(
            reader_version=READER_VERSION, wanted=pl.lit(json.dumps(sorted(wanted)))
        )
        packed = pack(
            ERCOT_FILES,
            which,
            {"ercot_files": index},
            model_version=READER_VERSION,
            parameters={},
            inputs={},
        )
        save(self.home, packed)
        self._seen |= {(row["path"], which): row for row in index.to_dicts()}

    def _source(self, path: Path, which: str) -> Source:
        status = path.stat()
        rank, file_hash = status.st_mtime_ns, None
        for seen in filter(
            None, (self._seen.get((str(path), each)) for each in (which, PASSES[0]))
        ):
            # Hashing years of zips would cost more than the new day does.
            if (seen["size_bytes"], seen["modified_ns"]) != (status.st_size, status.st_mtime_ns):
                file_hash = file_hash or digest(path)[:16]
            if file_hash in (None, seen["file_hash"]):
                return Source(
                    path, status.st_size, status.st_mtime_ns, seen["file_hash"], seen["rank"]
                )
            rank = max(rank, time.time_ns())  # it replaces itself, whatever its time says
        return Source(path, status.st_size, status.st_mtime_ns, file_hash or "", rank)

    def _is_stored(self, source: Source, which: str, needs: dict[date, set[str]]) -> bool:
        seen = self._seen.get((str(source.path), which))
        if not seen or (seen["file_hash"], seen["reader_version"]) != (
            source.file_hash,
            READER_VERSION,
        ):
            return False
        kept = set(json.loads(seen["wanted"]))
        return all(
            day in self.days
            and f"{which} {source.file_hash}" in self.days[day].about["inputs"]
            and needs.get(day, set()) <= kept
            for day in seen["days"]
        )

    def _merge(
        self, day: date, new: dict[str, list[tuple[int, pl.DataFrame]]], inputs: dict[str, str]
    ) -> None:
        old: Artifact | None = self.days.get(day)
        frames = self.frames(day)
        ranks: dict[str, int] = dict(old.about["parameters"]["ranks"]) if old else {}
        for kind, parts in new.items():
            best = max(rank for rank, _ in parts)
            if kind in PRICE_KINDS:
                ranked = [rows.with_columns(rank=pl.lit(rank, pl.Int64)) for rank, rows in parts]
                frames[kind] = _best_prices([frames.get(kind, pl.DataFrame()), *ranked])
            elif best >= ranks.get(kind, 0):
                frames[kind] = _joined(rows for rank, rows in parts if rank == best)
                ranks[kind] = best
        self._rosters[day] = roster.day_roster(frames)
        head = pl.DataFrame(
            {"day": day, "kind": list(frames), "row_count": list(map(len, frames.values()))}
        )
        packed = pack(
            ERCOT_INPUTS,
            str(day),
            {"ercot_inputs": head, "roster": self._rosters[day], **frames},
            model_version=READER_VERSION,
            parameters={"day": str(day), "ranks": ranks, "rows_hash": _rows_hash(frames)},
            inputs=(old.about["inputs"] if old else {}) | inputs,
        )
        self.days[day] = save(self.home, packed)


def _is_in_pass(name: str, which: str) -> bool:
    return any(KINDS[kind].names_batteries == (which == PASSES[0]) for kind in kinds_of(name))


def _rows_hash(frames: dict[str, pl.DataFrame]) -> str:
    """The same rows from another file are no reason to settle a day again."""
    texts = {kind: rows.drop("rank", strict=False).write_csv() for kind, rows in frames.items()}
    return fingerprint({kind: content_hash(text.encode()) for kind, text in texts.items()})


def _joined(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return (
        pl.concat(filled, how="diagonal")
        if filled
        else pl.DataFrame(schema={"resource": pl.String})
    )


def _best_prices(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    rows = _joined(frames)
    if rows.is_empty():
        return rows
    rows = rows.sort(~pl.col("is_weighted"), "rank", maintain_order=True)
    return rows.unique(["name", "quarter"], keep="last").sort("name", "quarter")


def _grouped(sources: Sequence[Source]) -> Iterator[list[Source]]:
    group: list[Source] = []
    for source in sources:
        group.append(source)
        if len(group) >= _GROUP_FILES or sum(each.size_bytes for each in group) >= _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group
