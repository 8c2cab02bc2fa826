"""Artifacts: parquet files that describe themselves, and are whole or not there.

An artifact is `<label>.<sequence>.<table>.parquet` for each of its tables. The head table's file is
written last and holds the checksums of the others, so it is the commit. Files are never changed:
a higher sequence takes over, key by key. One that holds only keys drops them. The journal
keeps it so when the newer artifact is lost.
"""

import json
import os
import re
import threading
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pyarrow.parquet as pq

from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.head_cache import Head, HeadCache
from fcrlab.store.home import FORMAT_VERSION, Home, refuse_newer_format, write_atomically
from fcrlab.store.journal import Journal, JournalEntry
from fcrlab.version import version

_FILE_NAME = re.compile(r"(?P<stem>[\w-]+\.(?P<sequence>\d{19}))\.(?P<table>\w+)\.parquet")
_NO_KEYS = pl.DataFrame(schema={"key": pl.String, "sequence": pl.Int64})
_METADATA_KEY = b"fcrlab"
_DROP_PARAMETERS = {"dropped": True}
_ROWS_PER_GROUP = 245_760  # two of DuckDB's
_SAVE_LOCK = threading.Lock()
_DAMAGE_ERRORS = (
    OSError,
    pa.ArrowException,
    pl.exceptions.PolarsError,
    ValueError,
    KeyError,
    TypeError,
)


@dataclass(frozen=True)
class PackedArtifact:
    """A result's tables encoded as parquet bytes, ready to be saved in the store as an artifact.

    A worker without access to the store's disk can make one.
    """

    kind: ArtifactType
    label: str
    files: Mapping[str, bytes]
    keys: list[str]


@dataclass(frozen=True)
class Artifact:
    """One saved unit of data or results in the store: a parquet file for each table, and metadata.

    `sequence` orders the artifacts of a type, newest last. `about` has the versions, parameters,
    input hashes and checksums that are written in the head file.
    """

    kind: ArtifactType
    folder: Path
    stem: str
    sequence: int
    about: Mapping[str, Any]

    def path(self, table: str) -> Path:
        """The path of the parquet file that holds one of this stored artifact's tables."""
        return self.folder / f"{self.stem}.{table}.parquet"

    @property
    def is_drop(self) -> bool:
        """Whether this stored artifact is a tombstone, which holds only the keys to delete."""
        return bool(self.about["parameters"] == _DROP_PARAMETERS)

    def has(self, table: str) -> bool:
        """Whether this stored artifact holds rows of the named table."""
        return not self.is_drop and (table == self.kind.head or table in self.about["checksums"])

    def read(self, table: str | None = None, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """Read one of this stored artifact's tables from parquet, by default its first.

        The page checksums are verified.
        """
        return _read_parquet(self.path(table or self.kind.head), columns)

    @cached_property
    def is_whole(self) -> bool:
        """Whether this stored artifact's parquet files are all present and undamaged.

        The head file must be readable, and every other file must match its checksum.
        """
        try:
            self.read()
            checksums = self.about["checksums"].items()
            return all(_file_checksum(self.path(table)) == crc for table, crc in checksums)
        except _DAMAGE_ERRORS:
            return False


def pack_artifact(
    kind: ArtifactType,
    label: str,
    tables: Mapping[str, pl.DataFrame],
    *,
    model_version: int,
    parameters: Mapping[str, Any],
    inputs: Mapping[str, str],
) -> PackedArtifact:
    """Encode a result's `tables` as parquet for the store, with versions, parameters and inputs."""
    metadata = {
        "format_version": FORMAT_VERSION,
        "model_version": model_version,
        "fcrlab_version": version(),
        "parameters": parameters,
        "inputs": inputs,
    }
    files = {name: _encode(frame, metadata) for name, frame in tables.items() if name != kind.head}
    checksums = {name: zlib.crc32(content) for name, content in files.items()}
    files[kind.head] = _encode(tables[kind.head], metadata | {"checksums": checksums})
    keys = tables[kind.head].select(key_expression(kind)).to_series().unique().to_list()
    return PackedArtifact(kind, re.sub(r"[^\w-]", "-", label, flags=re.ASCII)[:80], files, keys)


def save_artifact(
    home: Home, packed: PackedArtifact, *, in_place_of: int | None = None
) -> Artifact:
    """Write a packed result's parquet files to the store, as the newest artifact of its type.

    The caller holds the store's lock. One that is `in_place_of` a lost or damaged artifact takes
    that sequence, and so its rank.
    """
    kind = packed.kind
    folder, journal = home.path / kind.folder, Journal(home, kind)
    with _SAVE_LOCK:
        # The clock may have been set back since the last one.
        sequences = (int(name["sequence"]) for name in _list_file_names(folder))
        latest = max(max(sequences, default=0), journal.last_sequence())
        sequence = in_place_of or max(time.time_ns(), latest + 1)
        stem = f"{packed.label}.{sequence}"
        for table in sorted(packed.files, key=lambda table: table == kind.head):
            write_atomically(folder / f"{stem}.{table}.parquet", packed.files[table])
        metadata = _read_metadata(folder / f"{stem}.{kind.head}.parquet")
        artifact = Artifact(kind, folder, stem, sequence, metadata)
        if not in_place_of:
            journal.append(JournalEntry(sequence, artifact.is_drop, packed.keys))
            home.changes.tables.add(kind.head)
    return artifact


def discard_artifacts(home: Home, artifacts: Sequence[Artifact]) -> None:
    """Undo saves to the store by deleting the artifacts' parquet files.

    They must have been saved under the lock that is still held, and not be loaded into DuckDB yet.
    """
    for kind in {artifact.kind for artifact in artifacts}:
        gone = {artifact.sequence for artifact in artifacts if artifact.kind == kind}
        journal = Journal(home, kind)
        journal.replace(entry for entry in journal.read() if entry.sequence not in gone)
    for artifact in reversed(artifacts):
        for table in (artifact.kind.head, *artifact.about["checksums"]):
            artifact.path(table).unlink(missing_ok=True)


def drop_entries(home: Home, kind: ArtifactType, keys: pl.DataFrame) -> None:
    """Delete the stored entries with the given keys for good, by saving a tombstone for them.

    That also hides their rows in older artifacts that stay. The caller holds the store's lock.
    """
    if len(keys):
        tables = {kind.head: keys.select(kind.key).unique(maintain_order=True)}
        save_artifact(
            home,
            pack_artifact(
                kind, "dropped", tables, model_version=1, parameters=_DROP_PARAMETERS, inputs={}
            ),
        )


def drop_keys(home: Home, kind: ArtifactType, keys: Iterable[str]) -> None:
    """Delete stored entries for good, given their keys as text: key columns joined by slashes.

    The caller holds the store's lock.
    """
    # Only a key's first column, such as a path, may have a slash in it.
    rows = [key.rsplit("/", len(kind.key) - 1) for key in keys]
    drop_entries(home, kind, pl.DataFrame(rows, list(kind.key), orient="row"))


class ArtifactIndex:
    """An index of the store's parquet artifacts of one type, which knows the newest for each key.

    Attributes:
        artifacts: Those whose head file can be opened, by sequence.
        unreadable: The head files that cannot.
        newest: Each `key`, and the `sequence` of the last artifact that was saved with it.
        current: The rows of `newest` whose artifact is among `artifacts`.
        lost: The other rows, as an entry for each sequence. No older artifact stands in for them.
    """

    def __init__(self, home: Home, kind: ArtifactType) -> None:
        self.home, self.kind = home, kind
        self.folder = home.path / kind.folder
        self.artifacts: dict[int, Artifact] = {}
        self.unreadable: list[Path] = []
        # Before the folder is listed, or what a writer saves meanwhile would look lost.
        recorded = Journal(home, kind).read()
        self._cache, self._heads = HeadCache(home, kind), dict[str, Head]()
        keys: list[str] = []
        sequences: list[int] = []
        for name in _list_file_names(self.folder):
            if name["table"] != kind.head:
                continue
            path, sequence = self.folder / name[0], int(name["sequence"])
            try:
                head = self._cache.heads.get(name[0])
                if not (head and head.matches(path.stat())):
                    head = _read_head(path, kind)
            except _DAMAGE_ERRORS:
                self.unreadable.append(path)
                continue
            refuse_newer_format(int(head.metadata["format_version"]), path)
            self._heads[name[0]] = head
            self.artifacts[sequence] = Artifact(
                kind, self.folder, name["stem"], sequence, head.metadata
            )
            keys += head.keys
            sequences += [sequence] * len(head.keys)
        rows = pl.DataFrame({"key": keys, "sequence": sequences}, _NO_KEYS.schema)
        self.current = self.newest = rows.group_by("key").max()
        self.lost: dict[int, JournalEntry] = {}
        self._absent_is_drop: dict[int, bool] = {}
        self.add_entries(recorded)

    def add_entries(self, entries: Iterable[JournalEntry]) -> None:
        """Add the journal's entries to this index of the store's files.

        An entry says that a file was saved. If that file is not on disk, its rows count as lost.
        """
        absent = [entry for entry in entries if entry.sequence not in self.artifacts]
        if not absent:
            return
        self._absent_is_drop |= {entry.sequence: entry.is_drop for entry in absent}
        rows = [(key, entry.sequence) for entry in absent for key in entry.keys]
        keys = pl.DataFrame(rows, _NO_KEYS.schema, orient="row")
        self.newest = pl.concat([self.newest, keys]).group_by("key").max()
        is_lost = pl.col("sequence").is_in(list(self._absent_is_drop))
        self.current = self.newest.filter(~is_lost)
        self.lost = {
            sequence: JournalEntry(sequence, self._absent_is_drop[sequence], sorted(its_keys))
            for sequence, its_keys in self.newest.filter(is_lost).group_by("sequence").all().rows()
        }

    def journal_entries(self) -> list[JournalEntry]:
        """The entries for the store's log of saves: each artifact that is the newest for a key."""
        present = (
            JournalEntry(sequence, self.artifacts[sequence].is_drop, keys)
            for sequence, keys in self.current.group_by("sequence").all().rows()
        )
        return [*present, *self.lost.values()]

    @property
    def unexplained(self) -> list[Path]:
        """The store's unreadable parquet files whose keys are unknown.

        They are head files, which may have replaced older rows that now show again.
        """
        oldest = min((artifact.sequence for artifact in self.in_force()), default=None)
        sequences = {path: int(path.name.split(".")[1]) for path in self.unreadable}
        return [
            path
            for path, sequence in sequences.items()
            if oldest and sequence > oldest and sequence not in self._absent_is_drop
        ]

    def is_drop(self, sequence: int) -> bool:
        """Whether the stored artifact with this sequence number is a tombstone, which deletes rows.

        That is known even if its file is lost.
        """
        return (self.lost.get(sequence) or self.artifacts[sequence]).is_drop

    def is_usable(self, sequence: int) -> bool:
        """Whether a stored artifact can be loaded into DuckDB: it is undamaged, or a tombstone."""
        is_whole = sequence in self.artifacts and self.artifacts[sequence].is_whole
        return is_whole or self.is_drop(sequence)

    def damaged_keys(self) -> dict[str, int]:
        """The keys of the stored entries whose parquet files are lost or damaged.

        Each comes with its artifact's sequence number. Every file is checked.
        """
        return {key: number for key, number in self.newest.rows() if not self.is_usable(number)}

    def in_force(self) -> list[Artifact]:
        """The stored artifacts that newer ones have not wholly replaced, oldest first."""
        live = (self.artifacts[sequence] for sequence in self.current["sequence"].unique().sort())
        return [artifact for artifact in live if not artifact.is_drop]

    def find(self, *key: object) -> Artifact | None:
        """The stored artifact with the newest rows for a key, or None if absent or damaged."""
        found = self.current.filter(key="/".join(map(str, key)))["sequence"]
        artifact = self.artifacts[found[0]] if len(found) else None
        return artifact if artifact and artifact.is_whole and not artifact.is_drop else None

    def has_rows_of(self, tables: Iterable[str]) -> bool:
        """Whether any stored artifact in the index holds rows of any of the named tables."""
        return any(artifact.has(table) for table in tables for artifact in self.artifacts.values())

    def holders(self) -> dict[str, Artifact]:
        """Map each stored key to the artifact with its newest rows, without checking for damage."""
        found = ((key, self.artifacts[sequence]) for key, sequence in self.current.rows())
        return {key: artifact for key, artifact in found if not artifact.is_drop}

    def rows(
        self, table: str | None = None, keys: Iterable[str] | None = None, *, verify: bool = True
    ) -> pl.DataFrame:
        """Read a table's current rows from the store's parquet files, for all keys or some.

        Damaged artifacts are left out.
        """
        table = table or self.kind.head
        current = self.current
        if keys is not None:
            current = current.filter(pl.col("key").is_in(list(keys)))
        frames = []
        for (sequence,), current_keys in sorted(
            current.partition_by("sequence", as_dict=True).items()
        ):
            artifact = self.artifacts[sequence]
            if artifact.has(table) and (not verify or artifact.is_whole):
                with suppress(*(() if verify else _DAMAGE_ERRORS)):
                    frame = artifact.read(table)
                    frames.append(
                        frame.filter(key_expression(self.kind).is_in(current_keys["key"].implode()))
                    )
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

    def delete_obsolete_files(self, indexes: Sequence["ArtifactIndex"]) -> list[Path]:
        """Delete the store's parquet files that are wholly replaced, or whose save never finished.

        `indexes` are those of all types. Unreadable head files are set aside, and returned.
        """
        live = set(self.current["sequence"])
        replaced = {
            artifact.stem for sequence, artifact in self.artifacts.items() if sequence not in live
        }
        names = _list_file_names(self.folder)
        # Kinds share folders, so a stem is committed if it has the head of any of them.
        heads = {index.kind.head for index in indexes}
        # What belongs to a head that was lost or set aside may still be worth something.
        lost = {sequence for index in indexes for sequence in index.lost}
        committed = {
            name["stem"]
            for name in names
            if name["table"] in heads or int(name["sequence"]) in lost
        }
        committed |= {path.name.rsplit(".", 2)[0] for path in self.folder.glob("*.damaged")}
        in_use = set()
        for name in sorted(names, key=lambda name: name["table"] != self.kind.head):
            if (stem := name["stem"]) not in in_use and (stem in replaced or stem not in committed):
                try:
                    (self.folder / name[0]).unlink(missing_ok=True)
                    self._heads.pop(name[0], None)
                except PermissionError:  # Windows keeps a file that is open. It goes next time.
                    in_use.add(stem)
        self._cache.replace(self._heads)
        # The unexplained stay, so that every command goes on warning of them.
        set_aside = sorted({*self.unreadable} - {*self.unexplained})
        for path in set_aside:
            with suppress(PermissionError):
                path.replace(path.with_suffix(".damaged"))
        return [path for path in set_aside if not path.exists()]


def key_expression(kind: ArtifactType) -> pl.Expr:
    """A Polars expression for a row's key as text: its key columns, joined by slashes."""
    return pl.concat_str(pl.col(kind.key).cast(pl.String), separator="/")


def _list_file_names(folder: Path) -> list[re.Match[str]]:
    if not folder.is_dir():
        return []
    with os.scandir(folder) as entries:
        return [name for entry in entries if (name := _FILE_NAME.fullmatch(entry.name))]


def _read_head(path: Path, kind: ArtifactType) -> Head:
    status, metadata, keys = path.stat(), _read_metadata(path), []
    if int(metadata["format_version"]) <= FORMAT_VERSION:  # a newer one may have other keys
        keys = (
            _read_parquet(path, kind.key)
            .select(key_expression(kind))
            .to_series()
            .unique()
            .sort()
            .to_list()
        )
    return Head(status.st_size, status.st_mtime_ns, metadata, keys)


def _read_parquet(path: Path, columns: Sequence[str] | None) -> pl.DataFrame:
    with path.open("rb") as file:
        return pl.DataFrame(pq.ParquetFile(file, page_checksum_verification=True).read(columns))


def _read_metadata(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        metadata: dict[str, Any] = json.loads(pq.read_metadata(file).metadata[_METADATA_KEY])
    return metadata


def _encode(frame: pl.DataFrame, metadata: Mapping[str, Any]) -> bytes:
    table, sink = frame.to_arrow(), pa.BufferOutputStream()
    # On long pages, zstd finds repeated numbers in half the time that a dictionary takes.
    with pq.ParquetWriter(
        sink,
        table.schema,
        use_dictionary=cs.expand_selector(frame, cs.string() | cs.enum()),
        compression="zstd",
        compression_level=-3,
        max_rows_per_page=_ROWS_PER_GROUP,
        write_statistics=False,
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        writer.write_table(table, row_group_size=_ROWS_PER_GROUP)
        writer.add_key_value_metadata({_METADATA_KEY: json.dumps(metadata)})
    content: bytes = sink.getvalue().to_pybytes()
    return content


def _file_checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
