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
from fcrlab.ercot.ingest import PASSES, READER_VERSION, Reading, Source
from fcrlab.ercot.layouts import KINDS, PRICE_KINDS, kinds_of
from fcrlab.ercot.precedence import Part, Standing, best_prices, contested
from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.reading.files import as_paths, hash_file, list_files
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import (
    Artifact,
    ArtifactIndex,
    discard_artifact,
    pack_artifact,
    save_artifact,
)
from fcrlab.store.home import Home

FILES = ArtifactType("ercot/files", ("path", "pass"), ("ercot_files",))
INPUTS = ArtifactType("ercot/days", ("day",), ("ercot_inputs",))


class Archive:
    """The ingested days of a home. The caller holds its lock."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.notes: list[Note] = []
        self._saved: list[Artifact] = []
        whole = (each for each in ArtifactIndex(home, INPUTS).in_force() if each.is_whole)
        self.days = {date.fromisoformat(each.about["parameters"]["day"]): each for each in whole}
        self._rosters = {day: each.read("roster") for day, each in self.days.items()}
        self._seen = {
            (row["path"], row["pass"]): row for row in ArtifactIndex(home, FILES).rows().to_dicts()
        }

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Bad input takes back what was added. The artifacts before it then count again."""
        try:
            yield
        except InputError as error:
            for artifact in reversed(self._saved):
                discard_artifact(artifact)
            raise InputError(f"{error} Nothing was stored.") from None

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
        # What an earlier reader stored is read again, given or not, if its files are still there.
        earlier = (
            Path(path)
            for (path, own), row in self._seen.items()
            if own == which and row["reader_version"] != READER_VERSION
        )
        roots = {file: file.parent for file in earlier if file.is_file()}
        for path in map(Path.resolve, as_paths(paths)):
            roots |= {
                file.resolve(): path if path.is_dir() else path.parent for file in list_files(path)
            }
        sources = (
            self._source(file, root if file.is_relative_to(root) else file.parent, which)
            for file, root in roots.items()
            if kinds_of(file.name) or file.suffix.lower() != ".csv"
        )
        stale = [source for source in sources if not self._is_stored(source, which, needs)]
        return [
            {"sources": group, "which": which, "wanted": wanted} for group in ingest.grouped(stale)
        ]

    def add(self, reading: Reading) -> None:
        which, wanted = reading.which, reading.wanted
        self.notes += reading.notes
        for day, kinds in reading.rows.items():
            hashes = [s.file_hash for s in reading.sources if day in reading.days.get(s.path, ())]
            self._merge(day, kinds, {f"{which} {each}": each for each in hashes})
        index = pl.DataFrame(
            {
                "path": str(source.path),
                "pass": which,
                **{name: getattr(source, name) for name in Source._fields[1:-1]},
                "days": sorted(reading.days.get(source.path, ())),
            }
            for source in reading.sources
        ).cast({"days": pl.List(pl.Date)})
        index = index.with_columns(
            reader_version=READER_VERSION, wanted=pl.lit(json.dumps(sorted(wanted)))
        )
        packed = pack_artifact(
            FILES,
            which,
            {"ercot_files": index},
            model_version=READER_VERSION,
            parameters={},
            inputs={},
        )
        self._saved.append(save_artifact(self.home, packed))
        self._seen |= {(row["path"], which): row for row in index.to_dicts()}

    def _source(self, path: Path, root: Path, which: str) -> Source:
        status = path.stat()
        rank, file_hash = status.st_mtime_ns, None
        for seen in filter(
            None, (self._seen.get((str(path), each)) for each in (which, PASSES[0]))
        ):
            # Hashing years of zips would cost more than the new day does.
            if (seen["size_bytes"], seen["modified_ns"]) != (status.st_size, status.st_mtime_ns):
                file_hash = file_hash or hash_file(path)[:16]
            if file_hash in (None, seen["file_hash"]):
                return Source(
                    path, status.st_size, status.st_mtime_ns, seen["file_hash"], seen["rank"], root
                )
            rank = max(rank, time.time_ns())  # it replaces itself, whatever its time says
        return Source(path, status.st_size, status.st_mtime_ns, file_hash or "", rank, root)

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

    def _merge(self, day: date, new: dict[str, list[Part]], inputs: dict[str, str]) -> None:
        old: Artifact | None = self.days.get(day)
        frames = self.frames(day)
        standings = Standing.all_in(old.about["parameters"]) if old else {}
        for kind, parts in new.items():
            frames.setdefault(kind, pl.DataFrame())
            if kind in PRICE_KINDS:
                frames[kind] = best_prices(frames[kind], parts)
                continue
            # Of an archive with an original and its reissue, only the reissue stands for it.
            for part in {each.file: each for each in parts}.values():
                standings[kind], frames[kind] = contested(standings.get(kind), frames[kind], part)
        self._rosters[day] = roster.day_roster(frames)
        head = pl.DataFrame(
            {"day": day, "kind": list(frames), "row_count": list(map(len, frames.values()))}
        )
        parameters: dict[str, Any] = {
            "day": str(day),
            "standings": {kind: asdict(each) for kind, each in standings.items()},
            "rows_hash": ingest.rows_hash(frames),
        }
        if old and old.about["parameters"]["rows_hash"] == parameters["rows_hash"]:
            parameters["same_since"] = same_since(old)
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


def same_since(rows: Artifact) -> int:
    """The sequence at which a day's rows last changed."""
    return int(rows.about["parameters"].get("same_since", rows.sequence))
