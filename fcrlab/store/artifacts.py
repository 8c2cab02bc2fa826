"""Artifacts: parquet files that describe themselves, and are whole or not there.

An artifact is `<label>.<sequence>.<table>.parquet` for each of its tables. The head table's file is
written last and holds the checksums of the others, so it is the commit. Files are never changed:
a higher sequence takes over, key by key. One that holds only keys drops them.
"""

import json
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
from fcrlab.store.home import FORMAT_VERSION, Home, refuse_newer_format, write_atomically
from fcrlab.version import version

_FILE_NAME = re.compile(r"(?P<stem>[\w-]+\.(?P<sequence>\d{19}))\.(?P<table>\w+)\.parquet")
_METADATA_KEY = b"fcrlab"
_DROP_PARAMETERS = {"dropped": True}
_ROWS_PER_GROUP = 245_760  # two of DuckDB's
_SAVE_LOCK = threading.Lock()
_DAMAGE_ERRORS = (OSError, pa.ArrowException, ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class PackedArtifact:
    """An artifact encoded as parquet bytes, so that a worker without our disk can make one."""

    kind: ArtifactType
    label: str
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Artifact:
    """One saved artifact: a parquet file for each of its tables, and their metadata.

    `sequence` orders the artifacts of a type, newest last. `about` has the versions, parameters,
    input hashes and checksums that are written in the head file.
    """

    kind: ArtifactType
    folder: Path
    stem: str
    sequence: int
    about: Mapping[str, Any]

    def path(self, table: str) -> Path:
        """The path of one table's parquet file."""
        return self.folder / f"{self.stem}.{table}.parquet"

    @property
    def is_drop(self) -> bool:
        """Whether this is a tombstone, which holds only keys and removes their entries."""
        return bool(self.about["parameters"] == _DROP_PARAMETERS)

    def has(self, table: str) -> bool:
        """Whether the artifact holds rows of this table."""
        return not self.is_drop and (table == self.kind.head or table in self.about["checksums"])

    def read(self, table: str | None = None, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """The rows of one table, by default the head table, with the page checksums verified."""
        with self.path(table or self.kind.head).open("rb") as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True)
            return pl.DataFrame(parquet.read(columns))

    @cached_property
    def is_whole(self) -> bool:
        """Whether the head file can be read, and every other file matches its checksum."""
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
    """Encode `tables` as parquet, with the versions, parameters and inputs that they came from."""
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
    return PackedArtifact(kind, re.sub(r"[^\w-]", "-", label, flags=re.ASCII)[:80], files)


def save_artifact(home: Home, packed: PackedArtifact) -> Artifact:
    """Write an artifact as the newest of its type. The caller holds the home's lock."""
    folder = home.path / packed.kind.folder
    with _SAVE_LOCK:
        # The clock may have been set back since the last one.
        sequences = (int(name["sequence"]) for name in _list_file_names(folder))
        sequence = max(time.time_ns(), max(sequences, default=0) + 1)
        stem = f"{packed.label}.{sequence}"
        for table in sorted(packed.files, key=lambda table: table == packed.kind.head):
            write_atomically(folder / f"{stem}.{table}.parquet", packed.files[table])
    metadata = _read_metadata(folder / f"{stem}.{packed.kind.head}.parquet")
    return Artifact(packed.kind, folder, stem, sequence, metadata)


def discard_artifact(artifact: Artifact) -> None:
    """Delete an artifact that was saved under the same lock, and is not loaded yet."""
    for table in (artifact.kind.head, *artifact.about["checksums"]):
        artifact.path(table).unlink(missing_ok=True)


def drop_entries(home: Home, kind: ArtifactType, keys: pl.DataFrame) -> None:
    """Remove entries for good, also from older artifacts that stay. The caller holds the lock."""
    if len(keys):
        tables = {kind.head: keys.select(kind.key).unique(maintain_order=True)}
        save_artifact(
            home,
            pack_artifact(
                kind, "dropped", tables, model_version=1, parameters=_DROP_PARAMETERS, inputs={}
            ),
        )


class ArtifactIndex:
    """An index of one type's artifacts on disk, which knows the newest one for each key."""

    def __init__(self, home: Home, kind: ArtifactType) -> None:
        self.kind = kind
        self.folder = home.path / kind.folder
        self.artifacts: dict[int, Artifact] = {}
        self.unreadable: list[Path] = []
        keys = []
        for name in _list_file_names(self.folder):
            if name["table"] != kind.head:
                continue
            path, sequence = self.folder / name[0], int(name["sequence"])
            try:
                metadata = _read_metadata(path)
                format_version = int(metadata["format_version"])
                artifact = Artifact(kind, self.folder, name["stem"], sequence, metadata)
                if format_version <= FORMAT_VERSION:
                    stored_keys = artifact.read(columns=kind.key).unique()
            except _DAMAGE_ERRORS:
                self.unreadable.append(path)
                continue
            refuse_newer_format(format_version, path)
            self.artifacts[sequence] = artifact
            keys.append(
                stored_keys.select(key=key_expression(kind), sequence=pl.lit(sequence, pl.Int64))
            )
        empty = pl.DataFrame(schema={"key": pl.String, "sequence": pl.Int64})
        self.current = pl.concat([empty, *keys]).group_by("key").agg(pl.col("sequence").max())

    def in_force(self) -> list[Artifact]:
        """The artifacts that hold current rows, oldest first."""
        live = (self.artifacts[sequence] for sequence in self.current["sequence"].unique().sort())
        return [artifact for artifact in live if not artifact.is_drop]

    def find(self, *key: object) -> Artifact | None:
        """The artifact with this key's current rows, if it is whole."""
        found = self.current.filter(key="/".join(map(str, key)))["sequence"]
        artifact = self.artifacts[found[0]] if len(found) else None
        return artifact if artifact and artifact.is_whole and not artifact.is_drop else None

    def has_rows_of(self, tables: Iterable[str]) -> bool:
        """Whether any artifact holds rows of any of these tables."""
        return any(artifact.has(table) for table in tables for artifact in self.artifacts.values())

    def holders(self) -> dict[str, Artifact]:
        """The artifact with the current rows of each key, without checking it for damage."""
        found = ((key, self.artifacts[sequence]) for key, sequence in self.current.rows())
        return {key: artifact for key, artifact in found if not artifact.is_drop}

    def rows(
        self, table: str | None = None, keys: Iterable[str] | None = None, *, verify: bool = True
    ) -> pl.DataFrame:
        """The current rows of a table, for all keys or some. Damaged artifacts are left out."""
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

    def delete_obsolete_files(self, kinds: Sequence[ArtifactType]) -> None:
        """Delete artifacts that have been wholly replaced, and files that were never committed."""
        live = set(self.current["sequence"])
        replaced = {
            artifact.stem for sequence, artifact in self.artifacts.items() if sequence not in live
        }
        names = _list_file_names(self.folder)
        # Kinds share folders, so a stem is committed if it has the head of any of them.
        heads = {kind.head for kind in kinds}
        committed = {name["stem"] for name in names if name["table"] in heads}
        # What belongs to a head that was set aside may still be worth something.
        committed |= {path.name.rsplit(".", 2)[0] for path in self.folder.glob("*.damaged")}
        for name in sorted(names, key=lambda name: name["table"] != self.kind.head):
            if name["stem"] in replaced or name["stem"] not in committed:
                (self.folder / name[0]).unlink(missing_ok=True)
        for path in self.unreadable:
            path.replace(path.with_suffix(".damaged"))


def key_expression(kind: ArtifactType) -> pl.Expr:
    """A Polars expression for a row's key as text: its key columns, joined by slashes."""
    return pl.concat_str(pl.col(kind.key).cast(pl.String), separator="/")


def _list_file_names(folder: Path) -> list[re.Match[str]]:
    paths = folder.iterdir() if folder.is_dir() else ()
    return [name for path in paths if (name := _FILE_NAME.fullmatch(path.name))]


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
