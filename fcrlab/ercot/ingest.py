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
from typing import Any, NamedTuple

import polars as pl

from fcrlab.ercot import roster
from fcrlab.ercot.files import read_file
from fcrlab.ercot.layouts import FILE_KINDS, candidate_kinds, is_disclosure
from fcrlab.ercot.precedence import FileRows, precedence_level
from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash, fingerprint
from fcrlab.formatting import readable_text
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.reading.files import (
    InputFile,
    NothingUsableError,
    as_paths,
    hash_file,
    list_input_files,
    read_each_file,
)
from fcrlab.reading.limits import (
    MIB,
    STREAMED_LIMIT,
    EmptyFileError,
    UnrelatedFileError,
    skipped_note,
)
from fcrlab.reading.read_cache import cached_read
from fcrlab.reading.reader import read_pieces

READER_VERSION = 3
PASSES = ("batteries", "others")
# Real-time prices come in a file each quarter hour, so small files are read together.
_GROUP_BYTES, _GROUP_FILES = 4 * MIB, 500


class SourceFile(NamedTuple):
    """An ERCOT input file on disk, with the size, time and hash that show whether it has changed.

    It is in or under the folder `root`. `rank` is when it was saved, in nanoseconds. A new file has
    no hash until it is read. The fields between `path` and `root` are columns of `ercot_files`.
    """

    path: Path
    size_bytes: int
    modified_ns: int
    file_hash: str
    rank: int
    root: Path

    @property
    def label(self) -> str:
        """The input file's path as text that can be stored, whatever the encoding of its names."""
        return readable_text(str(self.path))

    @property
    def name(self) -> str:
        """The input file's name without its folders, as text that can be stored."""
        return readable_text(self.path.name)


@dataclass
class PassResult:
    """What was read from a group of ERCOT files: rows by day and report, and each file's days."""

    sources: Sequence[SourceFile]
    pass_name: str
    keep_names: frozenset[str]
    rows: dict[date, dict[str, list[FileRows]]] = field(default_factory=dict)
    days: dict[Path, set[date]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


@cached_read
def load_master_list(path: str | None) -> roster.MasterList:
    """Read the user's own table of ERCOT batteries, the master list. Without a path it is empty."""
    if path is None:
        return roster.MasterList(roster.MASTER_SCHEMA.to_frame(), [])
    if len(paths := as_paths(path)) > 1:
        raise InputError(f"{path} matches {len(paths)} files. Give one master list.")
    return next(read_each_file(paths, roster.read_master_list, []))[1]


def require_battery_files(files: Sequence[Path]) -> None:
    """Raise `InputError` unless one of the ERCOT files given is of a kind that lists batteries."""
    for file in files:
        with suppress(UnrelatedFileError):
            if any(map(_lists_batteries, list_input_files(file, STREAMED_LIMIT))):
                return
    raise InputError(
        f"No file names any battery. Give {option_name('data')} a folder with ERCOT's 60-day "
        "disclosure zips, or files named like 60d_DAM_Gen_Resource_Data-31-MAR-25.csv."
    )


def _lists_batteries(member: InputFile) -> bool:
    kinds = candidate_kinds(member.name)
    if not is_disclosure(member.name):
        try:
            layout = next(read_pieces(member, list(kinds))).layout
        except UnrelatedFileError:
            return False
        kinds = {layout: kinds[layout]}
    return any(FILE_KINDS[kind].lists_batteries for kind in kinds.values())


def read_pass(
    sources: Sequence[SourceFile], pass_name: str, keep_names: frozenset[str]
) -> PassResult:
    """Read and hash a group of ERCOT files, in one of the two passes over the input.

    The pass `batteries` reads the files that list batteries, and `others` the rest. Of the loads,
    purchases and prices, only the rows for `keep_names` are kept.
    """
    with ThreadPoolExecutor(1) as pool:
        hashed = pool.map(_with_file_hash, sources)
        result = _read_rows(sources, pass_name, keep_names)
        result.sources = list(hashed)
    return result


def _with_file_hash(source: SourceFile) -> SourceFile:
    return source if source.file_hash else source._replace(file_hash=hash_file(source.path)[:16])


def _read_rows(
    sources: Sequence[SourceFile], pass_name: str, keep_names: frozenset[str]
) -> PassResult:
    result = PassResult(sources, pass_name, keep_names)
    is_last = pass_name == PASSES[-1]  # what is skipped in both passes is noted once
    kinds = [kind for kind, file_kind in FILE_KINDS.items() if file_kind.lists_batteries != is_last]
    keep_names_hash = fingerprint(sorted(keep_names))
    for source in sources:
        found: dict[tuple[date, str, int], list[pl.DataFrame]] = {}

        def read_member(member: InputFile, source: SourceFile = source, found: Any = found) -> None:
            try:
                content = read_file(member, keep_names, kinds)
            except UnrelatedFileError as error:
                if is_disclosure(member.name) and not isinstance(error, EmptyFileError):
                    raise InputError(str(error)) from None  # its name says that it is ours
                needs_note = is_disclosure(member.name) or (
                    is_last and "master" not in member.name.lower()
                )
                if needs_note:
                    result.notes.append(skipped_note("skipped-file", str(error), member.label))
                return
            if content is None:
                return
            names = member.label.removeprefix(str(source.root))
            level = precedence_level(
                names, source.root.name, is_disclosure=is_disclosure(member.name)
            )
            by_day = content.rows.partition_by("day", as_dict=True)
            for day in content.days:
                rows = by_day.get((day,), content.rows.clear()).drop("day")
                found.setdefault((day, content.kind, level), []).append(rows)

        try:
            list(read_each_file([source.path], read_member, result.notes, STREAMED_LIMIT))
        except NothingUsableError as error:
            if is_last:
                result.notes.append(skipped_note("skipped-file", str(error), str(source.path)))
        # An archive may hold a day in several files. Its original comes before its reissue.
        for (day, kind, level), frames in sorted(found.items(), key=lambda item: item[0]):
            part = FileRows(
                level, source.rank, source.label, _concat_non_empty(frames), keep_names_hash
            )
            result.rows.setdefault(day, {}).setdefault(kind, []).append(part)
            result.days.setdefault(source.path, set()).add(day)
    return result


def hash_rows(frames: dict[str, pl.DataFrame]) -> str:
    """A hash of one ERCOT operating day's input rows that ignores which files they came from.

    The same rows from another file are no reason to settle a day again.
    """
    texts = {
        kind: rows.drop("rank", "level", "file", strict=False).write_csv()
        for kind, rows in frames.items()
    }
    return fingerprint({kind: content_hash(text.encode()) for kind, text in texts.items()})


def _concat_non_empty(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return (
        pl.concat(filled, how="diagonal")
        if filled
        else pl.DataFrame(schema={"resource": pl.String})
    )


def group_small_files(sources: Sequence[SourceFile]) -> Iterator[list[SourceFile]]:
    """Split files into groups of about 4 MiB, or 500 files, for one task each to read."""
    group: list[SourceFile] = []
    for source in sources:
        group.append(source)
        if len(group) >= _GROUP_FILES or sum(member.size_bytes for member in group) >= _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group
