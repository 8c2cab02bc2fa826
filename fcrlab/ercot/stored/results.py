"""Each day's revenue and each year's totals, and whether they are stale."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from fcrlab.ercot import checks, ingest, settlement
from fcrlab.ercot.ingest import PASSES
from fcrlab.ercot.layouts import FILE_KINDS
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.precedence import PrevailingFile
from fcrlab.ercot.selection import is_selected_day, select_rows
from fcrlab.ercot.stored.archive import INPUTS, Archive, last_change_sequence
from fcrlab.ercot.totals import Revenue, total_by_year
from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.formatting import format_count
from fcrlab.notes import Note, arrange_notes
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
class DaySettlementJob:
    """All that a worker needs to settle one ERCOT operating day by one method.

    `absent_batteries` are those of the master list that the day's files lack. `paths` has the day's
    stored rows, by kind of file.
    """

    day: date
    method: str
    roster: pl.DataFrame
    absent_batteries: pl.DataFrame
    inputs_hash: str
    rows_hash: str
    paths: Mapping[str, Path]
    file_findings: Sequence[tuple[checks.Finding, str | None]]
    master_list: str | None


def check_inputs(study: ErcotStudy, home: Home) -> pl.DataFrame:
    """Check quickly that an ERCOT study has battery data, in its files or in the store.

    Returns the master list, which is the user's own table of batteries.
    """
    master = ingest.load_master_list(study.master_list).rows
    files = [file for path in as_paths(study.data) for file in list_files(path)]
    if ArtifactIndex(home, INPUTS).newest.is_empty():
        ingest.require_battery_files(files)
    return master


def estimate(study: ErcotStudy) -> Revenue:
    """Compute a study's ERCOT revenue without Prefect, in a temporary store."""
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        master, archive = check_inputs(study, home), Archive(home)
        for pass_name in PASSES:
            calls = archive.list_pending_reads(study.data, pass_name, master)
            for done, call in enumerate(calls):
                progress_reporter().advance(f"Reading {pass_name}", done, len(calls))
                archive.add(ingest.read_pass(**call))
        for job in list_settlement_jobs(archive, master, study):
            files = {kind: path.read_bytes() for kind, path in job.paths.items()}
            save_artifact(home, settle_packed(job, files))
        return total_years(home, study, archive.notes)


def list_settlement_jobs(
    archive: Archive, master: pl.DataFrame, study: ErcotStudy
) -> list[DaySettlementJob]:
    """A job to compute revenue for each stored ERCOT day that has no result, or has new inputs."""
    rosters = archive.rosters(master)
    if not rosters:
        raise InputError(
            "The files hold no resource of type PWRSTR or ESR, so there is no battery."
        )
    select_rows(study, pl.concat(rows.select("resource", day=day) for day, rows in rosters.items()))
    settled_days, jobs, method = ArtifactIndex(archive.home, DAYS), [], study.method
    earlier_master_lists: list[str | None] = []
    for day, batteries in rosters.items():
        artifact = archive.days[day]
        absent_batteries = (
            master.select("resource").join(batteries, "resource", "anti").sort("resource")
        )
        rows_hash = artifact.about["parameters"]["rows_hash"]
        file_findings = list(
            _precedence_findings(PrevailingFile.from_parameters(artifact.about["parameters"]))
        )
        inputs_hash = fingerprint(
            rows_hash,
            batteries.rows(),
            absent_batteries.rows(),
            file_findings,
            settlement.MODEL_VERSION,
        )
        stored = settled_days.find(method, day)
        if (
            stored is None
            or stored.about["inputs"]["day"] != inputs_hash
            or _why_day_is_stale(stored, artifact)
        ):
            paths = {kind: artifact.path(kind) for kind in FILE_KINDS if artifact.has(kind)}
            jobs.append(
                DaySettlementJob(
                    day,
                    method,
                    batteries,
                    absent_batteries,
                    inputs_hash,
                    rows_hash,
                    paths,
                    file_findings,
                    study.master_list,
                )
            )
            earlier_master_lists.append(
                stored.about["parameters"].get("master_list") if stored else None
            )
    if not study.master_list and (listed := list(filter(None, earlier_master_lists))):
        archive.notes.append(
            Note(
                "master-list-omitted",
                f"Settled again without the master list {listed[-1]}: "
                f"{format_count(len(listed), 'day')}.",
                subject=listed[-1],
                explanation="Give it in every run.",
            )
        )
    return jobs


def _precedence_findings(
    prevailing: Mapping[str, PrevailingFile],
) -> Iterator[tuple[checks.Finding, str | None]]:
    for _, file in sorted(prevailing.items()):
        if file.is_reissue:
            yield checks.REISSUED, file.file
        for rival in file.rivals:
            yield checks.FILES_DIFFER, f"{file.file or 'an earlier one'} in place of {rival}"
    if not all(file.file for file in prevailing.values()):
        yield checks.READ_BY_OLD_RELEASE, None


def settle_packed(job: DaySettlementJob, files: Mapping[str, bytes]) -> PackedArtifact:
    """Compute batteries' revenue for one ERCOT day, and encode it as parquet for the store.

    `files` has the day's input rows as parquet, by kind of file.
    """
    frames = {kind: pl.read_parquet(content) for kind, content in files.items()}
    rows, findings = settlement.settle(
        job.day, frames, job.roster, job.absent_batteries, job.method, job.file_findings
    )
    key = {"method": pl.lit(job.method), "day": pl.lit(job.day)}
    return pack_artifact(
        DAYS,
        f"{job.method}-{job.day}",
        {"ercot_days": rows.with_columns(**key), "day_checks": findings.with_columns(**key)},
        model_version=settlement.MODEL_VERSION,
        parameters={"method": job.method, "day": str(job.day), "master_list": job.master_list},
        inputs={"day": job.inputs_hash, "rows": job.rows_hash},
    )


def total_years(home: Home, study: ErcotStudy, notes: list[Note]) -> Revenue:
    """Sum ERCOT batteries' daily revenue by year, store what changed, and return what is selected.

    The study's `resource` and `day` narrow what is returned, and never what is stored.
    """
    days, years, method = ArtifactIndex(home, DAYS), ArtifactIndex(home, YEARS), study.method
    keys = [key for key in days.current["key"] if key.startswith(f"{method}/")]
    rows, findings = days.rows(keys=keys), days.rows("day_checks", keys)
    results, notes = (
        total_by_year(rows, findings),
        [*ingest.load_master_list(study.master_list).notes, *notes],
    )
    for year, result in results.items():
        tables = dict(zip(YEARS.tables, result[:3], strict=True))
        stored = years.find(method, year)
        if not stored or not all(stored.read(name).equals(table) for name, table in tables.items()):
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
        stored_days, rows = rows["day"].unique(), select_rows(study, rows)
        is_selected = pl.col("resource").is_in(rows["resource"].implode()).fill_null(True)
        results = total_by_year(rows, findings.filter(is_selected).join(rows, "day", "semi"))
        selected_days = {
            day for period in study.periods() for day in pl.date_range(*period, eager=True)
        }
        if lacking := selected_days.difference(stored_days):
            text = f"{len(lacking):,} of the {len(selected_days):,} days chosen have no files."
            notes.append(Note("selected-days-without-files", text))
    totals, months, findings = map(
        pl.concat, zip(*(part[:3] for part in results.values()), strict=True)
    )
    if study.resource or study.day:  # the days between may only have been left out
        findings = findings.filter(
            ~pl.col("day").is_in(stored_days.implode())
            | (pl.col("finding") != checks.NO_FILES.text),
            is_selected_day(study),
        )
    return Revenue(
        totals,
        months,
        findings,
        rows.sort("day", "resource"),
        arrange_notes([*notes, *checks.summarise_checks(findings)]),
    )


def _why_day_is_stale(result: Artifact, rows: Artifact) -> str | None:
    if result.about["model_version"] != settlement.MODEL_VERSION:
        return "the model has changed"
    used = result.about["inputs"].get("rows")  # format 1 has only the order to go by
    is_same = (
        used == rows.about["parameters"]["rows_hash"]
        if used
        else last_change_sequence(rows) < result.sequence
    )
    return None if is_same else "ERCOT's files have changed"


def _why_days_are_stale(_connection: object, indexes: Mapping[str, ArtifactIndex]) -> pl.DataFrame:
    """A run settles with one method, and so leaves the other's days behind."""
    inputs, marks = indexes[INPUTS.head].holders(), []
    for key, result in indexes["ercot_days"].holders().items():
        method, day = key.split("/")
        if day in inputs:
            marks.append((method, date.fromisoformat(day), _why_day_is_stale(result, inputs[day])))
    for lost in indexes["ercot_days"].lost.values():  # the database may still have their rows
        for method, day in (key.split("/") for key in lost.keys):
            if day in inputs and last_change_sequence(inputs[day]) > lost.sequence:
                marks.append((method, date.fromisoformat(day), "ERCOT's files have changed"))
    types = {"method": pl.String(), "day": pl.Date(), "why_stale": pl.String()}
    return pl.DataFrame(marks, types, orient="row")


def _why_years_are_stale(connection: duckdb.DuckDBPyConnection, _indexes: object) -> pl.DataFrame:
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
