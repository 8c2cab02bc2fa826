"""The rows of each operating day, and the files that they came from."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from fcrlab.ercot import ingest, roster
from fcrlab.ercot.ingest import PASSES, READER_VERSION, PassResult, SourceFile
from fcrlab.ercot.layouts import FILE_KINDS, PRICE_KINDS, candidate_kinds
from fcrlab.ercot.precedence import FileRows, PrevailingFile, merge_prices, resolve_precedence
from fcrlab.errors import InputError
from fcrlab.formatting import readable_text
from fcrlab.notes import Level, Note
from fcrlab.reading.files import as_paths, hash_file, list_files
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import (
    Artifact,
    ArtifactIndex,
    discard_artifacts,
    pack_artifact,
    save_artifact,
)
from fcrlab.store.home import Home

FILES = ArtifactType("ercot/files", ("path", "pass"), ("ercot_files",))
INPUTS = ArtifactType("ercot/days", ("day",), ("ercot_inputs",))


class Archive:
    """The ERCOT rows that a store holds for each operating day, and the files already read.

    The caller holds the home's lock.
    """

    def __init__(self, home: Home) -> None:
        self.home = home
        self.notes: list[Note] = []
        self._saved: list[Artifact] = []
        index = ArtifactIndex(home, INPUTS)
        whole = (artifact for artifact in index.in_force() if artifact.is_whole)
        self.days = {
            date.fromisoformat(artifact.about["parameters"]["day"]): artifact for artifact in whole
        }
        self._rosters = {day: artifact.read("roster") for day, artifact in self.days.items()}
        self._known_files = {
            (row["path"], row["pass"]): row for row in ArtifactIndex(home, FILES).rows().to_dicts()
        }
        self._damaged_days = set(map(date.fromisoformat, index.damaged_keys()))
        self.notes += map(self._damaged_day_note, sorted(self._damaged_days))

    @contextmanager
    def rollback_on_error(self) -> Iterator[None]:
        """A context that discards the ERCOT rows stored in it if the input turns out to be bad.

        The artifacts from before then count again.
        """
        try:
            yield
        except InputError as error:
            discard_artifacts(self.home, self._saved)
            raise InputError(f"{error} Nothing was stored.") from None

    def read_frames(self, day: date) -> dict[str, pl.DataFrame]:
        """Read one operating day's stored ERCOT input rows, as a frame for each kind of file."""
        artifact = self.days.get(day)
        return {kind: artifact.read(kind) for kind in FILE_KINDS if artifact and artifact.has(kind)}

    def rosters(self, master: pl.DataFrame) -> dict[date, pl.DataFrame]:
        """The list of ERCOT batteries for each stored day that has any.

        Each is completed from `master`, the user's own table of batteries.
        """
        non_empty = {day: rows for day, rows in sorted(self._rosters.items()) if len(rows)}
        if not non_empty:
            return {}
        # The earliest, so that a new day changes nothing for the days before it.
        first = pl.col("settlement_point", "qse").drop_nulls().first()
        other_days = pl.concat(non_empty.values()).group_by("resource").agg(first)
        return {
            day: roster.complete_roster(rows, master, other_days) for day, rows in non_empty.items()
        }

    def list_pending_reads(
        self, paths: Sequence[str | Path], pass_name: str, master: pl.DataFrame
    ) -> list[dict[str, Any]]:
        """List the groups of ERCOT files that are still to be read, as arguments for `read_pass`.

        Those are the files that are new or changed, or whose stored rows lack a name now needed.
        """
        rosters = self.rosters(master) if pass_name == PASSES[1] else {}
        needs = {day: roster.names_to_keep(rows) for day, rows in rosters.items()}
        keep_names = frozenset[str]().union(*needs.values())
        # What is damaged, or an earlier reader stored, is read again, given or not, if its files
        # are still there. Otherwise a file that is given could take the place of its correction.
        earlier = (
            Path(path)
            for (path, stored_pass), row in self._known_files.items()
            if stored_pass == pass_name
            and (row["reader_version"] != READER_VERSION or self._damaged_days & {*row["days"]})
        )
        roots = {file: file.parent for file in earlier if file.is_file()}
        for path in map(Path.resolve, as_paths(paths)):
            roots |= {
                file.resolve(): path if path.is_dir() else path.parent for file in list_files(path)
            }
        sources = (
            self._identify_source(
                file, root if file.is_relative_to(root) else file.parent, pass_name
            )
            for file, root in roots.items()
            if candidate_kinds(file.name) or file.suffix.lower() != ".csv"
        )
        stale = [source for source in sources if not self._is_stored(source, pass_name, needs)]
        return [
            {"sources": group, "pass_name": pass_name, "keep_names": keep_names}
            for group in ingest.group_small_files(stale)
        ]

    def add(self, result: PassResult) -> None:
        """Merge newly read ERCOT rows into the stored days, and record their files as read."""
        pass_name, keep_names = result.pass_name, result.keep_names
        self.notes += result.notes
        for day, kinds in result.rows.items():
            hashes = [
                source.file_hash
                for source in result.sources
                if day in result.days.get(source.path, ())
            ]
            self._merge(day, kinds, {f"{pass_name} {file_hash}": file_hash for file_hash in hashes})
        index = pl.DataFrame(
            {
                "path": source.label,
                "pass": pass_name,
                **{name: getattr(source, name) for name in SourceFile._fields[1:-1]},
                "days": sorted(result.days.get(source.path, ())),
            }
            for source in result.sources
        ).cast({"days": pl.List(pl.Date)})
        index = index.with_columns(
            reader_version=READER_VERSION, wanted=pl.lit(json.dumps(sorted(keep_names)))
        )
        packed = pack_artifact(
            FILES,
            pass_name,
            {"ercot_files": index},
            model_version=READER_VERSION,
            parameters={},
            inputs={},
        )
        self._saved.append(save_artifact(self.home, packed))
        self._known_files |= {(row["path"], pass_name): row for row in index.to_dicts()}

    def _damaged_day_note(self, day: date) -> Note:
        paths = {Path(row["path"]) for row in self._known_files.values() if day in row["days"]}
        gone = sorted(str(path) for path in paths if not path.is_file())
        if paths and not gone:
            finding = "its stored rows were damaged or missing, and are read again from its files."
            return Note("read-again", finding, str(day), Level.INFO)
        return Note(
            "damaged-ercot-day",
            f"its stored rows are damaged or missing, and {', '.join(gone) or 'its files'} "
            "cannot be found.",
            str(day),
            Level.CRITICAL,
            "Give all of the day's files again, with any corrections.",
        )

    def _identify_source(self, path: Path, root: Path, pass_name: str) -> SourceFile:
        status = path.stat()
        rank, file_hash = status.st_mtime_ns, None
        for known in filter(
            None,
            (
                self._known_files.get((readable_text(str(path)), name))
                for name in (pass_name, PASSES[0])
            ),
        ):
            # Hashing years of zips would cost more than the new day does.
            if (known["size_bytes"], known["modified_ns"]) != (status.st_size, status.st_mtime_ns):
                file_hash = file_hash or hash_file(path)[:16]
            if file_hash in (None, known["file_hash"]):
                return SourceFile(
                    path,
                    status.st_size,
                    status.st_mtime_ns,
                    known["file_hash"],
                    known["rank"],
                    root,
                )
            rank = max(rank, time.time_ns())  # it replaces itself, whatever its time says
        return SourceFile(path, status.st_size, status.st_mtime_ns, file_hash or "", rank, root)

    def _is_stored(self, source: SourceFile, pass_name: str, needs: dict[date, set[str]]) -> bool:
        known = self._known_files.get((source.label, pass_name))
        if not known or (known["file_hash"], known["reader_version"]) != (
            source.file_hash,
            READER_VERSION,
        ):
            return False
        kept = set(json.loads(known["wanted"]))
        return all(
            day in self.days
            and f"{pass_name} {source.file_hash}" in self.days[day].about["inputs"]
            and needs.get(day, set()) <= kept
            for day in known["days"]
        )

    def _merge(self, day: date, new: dict[str, list[FileRows]], inputs: dict[str, str]) -> None:
        old: Artifact | None = self.days.get(day)
        frames = self.read_frames(day)
        prevailing = PrevailingFile.from_parameters(old.about["parameters"]) if old else {}
        for kind, parts in new.items():
            frames.setdefault(kind, pl.DataFrame())
            if kind in PRICE_KINDS:
                frames[kind] = merge_prices(frames[kind], parts)
                continue
            # Of an archive with an original and its reissue, only the reissue stands for it.
            for part in {part.file: part for part in parts}.values():
                prevailing[kind], frames[kind] = resolve_precedence(
                    prevailing.get(kind), frames[kind], part
                )
        self._rosters[day] = roster.build_day_roster(frames)
        head = pl.DataFrame(
            {"day": day, "kind": list(frames), "row_count": list(map(len, frames.values()))}
        )
        parameters: dict[str, Any] = {
            "day": str(day),
            "standings": {kind: asdict(file) for kind, file in prevailing.items()},
            "rows_hash": ingest.hash_rows(frames),
        }
        if old and old.about["parameters"]["rows_hash"] == parameters["rows_hash"]:
            parameters["same_since"] = last_change_sequence(old)
        packed = pack_artifact(
            INPUTS,
            str(day),
            {"ercot_inputs": head, "roster": self._rosters[day], **frames},
            model_version=READER_VERSION,
            parameters=parameters,
            inputs=(old.about["inputs"] if old else {}) | inputs,
        )
        self.days[day] = save_artifact(self.home, packed)
        self._saved.append(self.days[day])


def last_change_sequence(rows: Artifact) -> int:
    """The store's sequence number at which an ERCOT day's stored input rows last changed."""
    return int(rows.about["parameters"].get("same_since", rows.sequence))
