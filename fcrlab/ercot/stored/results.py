"""Each day's revenue and each year's totals, and whether they are stale."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from fcrlab.ercot import checks, ingest, settlement
from fcrlab.ercot.choice import chosen, on_chosen_days
from fcrlab.ercot.ingest import PASSES
from fcrlab.ercot.layouts import KINDS
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.precedence import Standing
from fcrlab.ercot.stored.archive import INPUTS, Archive, same_since
from fcrlab.ercot.totals import Revenue, by_year
from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import format_count
from fcrlab.notes import Note
from fcrlab.progress import progress_reporter
from fcrlab.reading.files import as_paths, list_files
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import (
    Artifact,
    ArtifactIndex,
    PackedArtifact,
    pack_artifact,
    save_artifact,
)
from fcrlab.store.home import Home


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
    remarks: Sequence[tuple[checks.Finding, str | None]]
    master_list: str | None


def check(study: ErcotStudy, home: Home) -> pl.DataFrame:
    """The quick part of checking: there must be batteries. Returns the master list."""
    master = ingest.master_list(study.master_list).rows
    files = [file for path in as_paths(study.data) for file in list_files(path)]
    if not ArtifactIndex(home, INPUTS).artifacts:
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
                progress_reporter().advance(f"Reading {which}", done, len(calls))
                archive.add(ingest.read(**call))
        for work in plan(archive, master, study):
            files = {kind: path.read_bytes() for kind, path in work.paths.items()}
            save_artifact(home, settle_packed(work, files))
        return add_up(home, study, archive.notes)


def plan(archive: Archive, master: pl.DataFrame, study: ErcotStudy) -> list[DayWork]:
    rosters = archive.rosters(master)
    if not rosters:
        raise InputError(
            "The files hold no resource of type PWRSTR or ESR, so there is no battery."
        )
    chosen(study, pl.concat(rows.select("resource", day=day) for day, rows in rosters.items()))
    shelf, work, method = ArtifactIndex(archive.home, DAYS), [], study.method
    lists: list[str | None] = []
    for day, batteries in rosters.items():
        artifact = archive.days[day]
        unseen = master.select("resource").join(batteries, "resource", "anti").sort("resource")
        rows_hash = artifact.about["parameters"]["rows_hash"]
        remarks = list(_remarks(Standing.all_in(artifact.about["parameters"])))
        inputs_hash = fingerprint(
            rows_hash, batteries.rows(), unseen.rows(), remarks, settlement.MODEL_VERSION
        )
        stored = shelf.find(method, day)
        if (
            stored is None
            or stored.about["inputs"]["day"] != inputs_hash
            or _why_day_is_stale(stored, artifact)
        ):
            paths = {kind: artifact.path(kind) for kind in KINDS if artifact.has(kind)}
            work.append(
                DayWork(
                    day,
                    method,
                    batteries,
                    unseen,
                    inputs_hash,
                    rows_hash,
                    paths,
                    remarks,
                    study.master_list,
                )
            )
            lists.append(stored.about["parameters"].get("master_list") if stored else None)
    if not study.master_list and (listed := list(filter(None, lists))):
        archive.notes.append(
            f"Settled again without the master list {listed[-1]}: {format_count(len(listed), 'day')}. "
            "Give it in every run."
        )
    return work


def _remarks(standings: Mapping[str, Standing]) -> Iterator[tuple[checks.Finding, str | None]]:
    for _, each in sorted(standings.items()):
        if each.is_reissue:
            yield checks.REISSUED, each.file
        for rival in each.rivals:
            yield checks.FILES_DIFFER, f"{each.file or 'an earlier one'} in place of {rival}"
    if not all(each.file for each in standings.values()):
        yield checks.READ_EARLIER, None


def settle_packed(work: DayWork, files: Mapping[str, bytes]) -> PackedArtifact:
    frames = {kind: pl.read_parquet(content) for kind, content in files.items()}
    rows, found = settlement.settle(
        work.day, frames, work.roster, work.unseen, work.method, work.remarks
    )
    key = {"method": pl.lit(work.method), "day": pl.lit(work.day)}
    return pack_artifact(
        DAYS,
        f"{work.method}-{work.day}",
        {"ercot_days": rows.with_columns(**key), "day_checks": found.with_columns(**key)},
        model_version=settlement.MODEL_VERSION,
        parameters={"method": work.method, "day": str(work.day), "master_list": work.master_list},
        inputs={"day": work.inputs_hash, "rows": work.rows_hash},
    )


def add_up(home: Home, study: ErcotStudy, notes: list[Note]) -> Revenue:
    """Store each year's totals if they have changed, and return those of the study's choice."""
    days, years, method = ArtifactIndex(home, DAYS), ArtifactIndex(home, YEARS), study.method
    keys = [key for key in days.current["key"] if key.startswith(f"{method}/")]
    rows, found = days.rows(keys=keys), days.rows("day_checks", keys)
    results, notes = by_year(rows, found), [*ingest.master_list(study.master_list).notes, *notes]
    for year, result in results.items():
        tables = dict(zip(YEARS.tables, result[:3], strict=True))
        stored = years.find(method, year)
        if not stored or not all(stored.read(name).equals(each) for name, each in tables.items()):
            parameters = {"method": method, "year": year}
            save_artifact(
                home,
                pack_artifact(
                    YEARS,
                    f"{method}-{year}",
                    tables,
                    model_version=settlement.MODEL_VERSION,
                    parameters=parameters,
                    inputs={},
                ),
            )
    if study.resource or study.day:
        held, rows = rows["day"].unique(), chosen(study, rows)
        is_theirs = pl.col("resource").is_in(rows["resource"].implode()).fill_null(True)
        results = by_year(rows, found.filter(is_theirs).join(rows, "day", "semi"))
        asked = {day for period in study.periods() for day in pl.date_range(*period, eager=True)}
        if lacking := asked.difference(held):
            notes = [*notes, f"{len(lacking):,} of the {len(asked):,} days chosen have no files."]
    totals, months, found = map(
        pl.concat, zip(*(each[:3] for each in results.values()), strict=True)
    )
    if study.resource or study.day:  # the days between may only have been left out
        found = found.filter(
            ~pl.col("day").is_in(held.implode()) | (pl.col("finding") != checks.NO_FILES.text),
            on_chosen_days(study),
        )
    return Revenue(
        totals,
        months,
        found,
        rows.sort("day", "resource"),
        [*notes, *checks.summarise_checks(found)],
    )


def _why_day_is_stale(result: Artifact, rows: Artifact) -> str | None:
    if result.about["model_version"] != settlement.MODEL_VERSION:
        return "the model has changed"
    used = result.about["inputs"].get("rows")  # format 1 has only the order to go by
    is_same = (
        used == rows.about["parameters"]["rows_hash"]
        if used
        else same_since(rows) < result.sequence
    )
    return None if is_same else "ERCOT's files have changed"


def _why_days_are_stale(_connection: object, shelves: Mapping[str, ArtifactIndex]) -> pl.DataFrame:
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
DAYS = ArtifactType(
    "ercot/results",
    ("method", "day"),
    ("ercot_days",),
    review=StalenessCheck(_why_days_are_stale, "ERCOT days", _CURE),
)
YEARS = ArtifactType(
    "ercot/results",
    ("method", "year"),
    ("ercot_years", "ercot_months", "ercot_checks"),
    review=StalenessCheck(_why_years_are_stale, "ERCOT years", _CURE),
)
