"""Where ERCOT meets the store: an artifact for each day's rows, its revenue, and each year."""

import json
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from fcrlab.ercot import checks, ingest, roster, settlement
from fcrlab.ercot.files import KINDS, PRICE_KINDS, kinds_of
from fcrlab.ercot.ingest import PASSES, READER_VERSION, Reading, Source
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.totals import Revenue, year_totals
from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.progress import watcher
from fcrlab.reading.files import as_paths, digest, find
from fcrlab.store.artifacts import Artifact, Packed, Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import Kind, Review

FILES = Kind("ercot/files", ("path", "pass"), ("ercot_files",))
INPUTS = Kind("ercot/days", ("day",), ("ercot_inputs",))


@dataclass(frozen=True)
class DayWork:
    """A day to settle. `unseen` has the batteries of the master list that its files lack."""

    day: date
    method: str
    roster: pl.DataFrame
    unseen: pl.DataFrame
    inputs_hash: str
    rows_hash: str
    paths: Mapping[str, Path]


class Archive:
    """The ingested days of a home. The caller holds its lock."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.notes: list[str] = []
        whole = (each for each in Shelf(home, INPUTS).in_force() if each.is_whole)
        self.days = {date.fromisoformat(each.about["parameters"]["day"]): each for each in whole}
        self._rosters = {day: each.read("roster") for day, each in self.days.items()}
        self._seen = {
            (row["path"], row["pass"]): row for row in Shelf(home, FILES).rows().to_dicts()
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
                **{name: getattr(source, name) for name in Source._fields[1:]},
                "days": sorted(reading.days.get(source.path, ())),
            }
            for source in reading.sources
        ).cast({"days": pl.List(pl.Date)})
        index = index.with_columns(
            reader_version=READER_VERSION, wanted=pl.lit(json.dumps(sorted(wanted)))
        )
        packed = pack(
            FILES,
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
                frames[kind] = ingest.best_prices([frames.get(kind, pl.DataFrame()), *ranked])
            elif best >= ranks.get(kind, 0):
                frames[kind] = ingest.joined(rows for rank, rows in parts if rank == best)
                ranks[kind] = best
        self._rosters[day] = roster.day_roster(frames)
        head = pl.DataFrame(
            {"day": day, "kind": list(frames), "row_count": list(map(len, frames.values()))}
        )
        parameters: dict[str, Any] = {
            "day": str(day),
            "ranks": ranks,
            "rows_hash": ingest.rows_hash(frames),
        }
        if old and old.about["parameters"]["rows_hash"] == parameters["rows_hash"]:
            parameters["same_since"] = _same_since(old)
        packed = pack(
            INPUTS,
            str(day),
            {"ercot_inputs": head, "roster": self._rosters[day], **frames},
            model_version=READER_VERSION,
            parameters=parameters,
            inputs=(old.about["inputs"] if old else {}) | inputs,
        )
        self.days[day] = save(self.home, packed)


def check(study: ErcotStudy, home: Home) -> pl.DataFrame:
    """The quick part of checking: there must be batteries. Returns the master list."""
    master = ingest.master_list(study.master_list)
    files = [file for path in as_paths(study.data) for file in find(path)]
    if not Shelf(home, INPUTS).artifacts:
        ingest.check_names_batteries(files)
    return master


def estimate(study: ErcotStudy) -> Revenue:
    """The flow's work in a home that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        master, archive = check(study, home), Archive(home)
        for which in PASSES:
            calls = archive.to_read(study.data, which, master)
            for done, call in enumerate(calls):
                watcher().advance(f"Reading {which}", done, len(calls))
                archive.add(ingest.read(**call))
        for work in plan(archive, master, study.method):
            files = {kind: path.read_bytes() for kind, path in work.paths.items()}
            save(home, settle_packed(work, files))
        return add_up(home, study.method, archive.notes)


def plan(archive: Archive, master: pl.DataFrame, method: str) -> list[DayWork]:
    rosters = archive.rosters(master)
    if not rosters:
        raise InputError(
            "The files hold no resource of type PWRSTR or ESR, so there is no battery."
        )
    shelf, work = Shelf(archive.home, DAYS), []
    for day, batteries in rosters.items():
        artifact = archive.days[day]
        unseen = master.select("resource").join(batteries, "resource", "anti").sort("resource")
        rows_hash = artifact.about["parameters"]["rows_hash"]
        inputs_hash = fingerprint(
            rows_hash, batteries.rows(), unseen.rows(), settlement.MODEL_VERSION
        )
        stored = shelf.find(method, day)
        if (
            stored is None
            or stored.about["inputs"]["day"] != inputs_hash
            or _why_day_is_stale(stored, artifact)
        ):
            paths = {kind: artifact.path(kind) for kind in KINDS if artifact.has(kind)}
            work.append(DayWork(day, method, batteries, unseen, inputs_hash, rows_hash, paths))
    return work


def settle_packed(work: DayWork, files: Mapping[str, bytes]) -> Packed:
    frames = {kind: pl.read_parquet(content) for kind, content in files.items()}
    rows, found = settlement.settle(work.day, frames, work.roster, work.unseen, work.method)
    key = {"method": pl.lit(work.method), "day": pl.lit(work.day)}
    return pack(
        DAYS,
        f"{work.method}-{work.day}",
        {"ercot_days": rows.with_columns(**key), "day_checks": found.with_columns(**key)},
        model_version=settlement.MODEL_VERSION,
        parameters={"method": work.method, "day": str(work.day)},
        inputs={"day": work.inputs_hash, "rows": work.rows_hash},
    )


def add_up(home: Home, method: str, notes: list[str]) -> Revenue:
    """Store each year's totals if they have changed, and return those of all years."""
    days, years = Shelf(home, DAYS), Shelf(home, YEARS)
    keys = [key for key in days.current["key"] if key.startswith(f"{method}/")]
    rows, found = days.rows(keys=keys), days.rows("day_checks", keys)
    results = []
    for year in rows["day"].dt.year().unique().sort():
        in_year = pl.col("day").dt.year() == year
        results.append(year_totals(rows.filter(in_year), found.filter(in_year)))
        tables = dict(zip(YEARS.tables, results[-1][:3], strict=True))
        stored = years.find(method, year)
        if stored is None or not all(
            stored.read(name).equals(frame) for name, frame in tables.items()
        ):
            parameters = {"method": method, "year": year}
            save(
                home,
                pack(
                    YEARS,
                    f"{method}-{year}",
                    tables,
                    model_version=settlement.MODEL_VERSION,
                    parameters=parameters,
                    inputs={},
                ),
            )
    totals, months = (
        pl.concat(each.years for each in results),
        pl.concat(each.months for each in results),
    )
    found = pl.concat(each.checks for each in results)
    return Revenue(
        totals, months, found, rows.sort("day", "resource"), [*notes, *checks.summary(found)]
    )


def _same_since(rows: Artifact) -> int:
    """The sequence at which a day's rows last changed."""
    return int(rows.about["parameters"].get("same_since", rows.sequence))


def _why_day_is_stale(result: Artifact, rows: Artifact) -> str | None:
    if result.about["model_version"] != settlement.MODEL_VERSION:
        return "the model has changed"
    used = result.about["inputs"].get("rows")  # format 1 has only the order to go by
    is_same = (
        used == rows.about["parameters"]["rows_hash"]
        if used
        else _same_since(rows) < result.sequence
    )
    return None if is_same else "ERCOT's files have changed"


def _why_days_are_stale(_connection: object, shelves: Mapping[str, Shelf]) -> pl.DataFrame:
    """A run settles with one method, and so leaves the other's days behind."""
    inputs, marks = shelves[INPUTS.head].holders(), []
    for key, result in shelves["ercot_days"].holders().items():
        method, day = key.split("/")
        if day in inputs:
            marks.append((method, date.fromisoformat(day), _why_day_is_stale(result, inputs[day])))
    types = {"method": pl.String(), "day": pl.Date(), "why_stale": pl.String()}
    return pl.DataFrame(marks, types, orient="row")


def _why_years_are_stale(connection: duckdb.DuckDBPyConnection, _shelves: object) -> pl.DataFrame:
    query = """
        SELECT method, year, coalesce(why_stale, CASE
            WHEN d.days IS DISTINCT FROM y.days OR abs(d.usd - y.usd) > 0.005
            THEN 'the days have changed since they were added up' END) AS why_stale
        FROM (
            SELECT method, year, sum(days) AS days, sum(total_usd) AS usd
            FROM ercot_years GROUP BY ALL
        ) y LEFT JOIN (
            SELECT method, year(day) AS year, count(*) AS days, sum(total_usd) AS usd,
                min(why_stale) AS why_stale
            FROM ercot_days GROUP BY ALL
        ) d USING (method, year)
    """
    return pl.DataFrame(connection.sql(query).pl())


_CURE = "`fcrlab ercot` with their --method settles them again."
DAYS = Kind(
    "ercot/results",
    ("method", "day"),
    ("ercot_days",),
    review=Review(_why_days_are_stale, "ERCOT days", _CURE),
)
YEARS = Kind(
    "ercot/results",
    ("method", "year"),
    ("ercot_years", "ercot_months", "ercot_checks"),
    review=Review(_why_years_are_stale, "ERCOT years", _CURE),
)
