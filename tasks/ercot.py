"""The steps of the ERCOT pipeline."""

from collections.abc import Sequence

import polars as pl

from fcrlab.ercot import ingest
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.stored import results
from fcrlab.ercot.stored.archive import Archive
from fcrlab.ercot.totals import Revenue
from fcrlab.notes import Note
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import PackedArtifact
from fcrlab.store.home import Home
from fcrlab.tasks.common import parallel_task, pipeline_task


@parallel_task("read-{pass_name}-{sources[0].name}")
def read_files(
    sources: Sequence[ingest.SourceFile], pass_name: str, keep_names: frozenset[str]
) -> ingest.PassResult:
    """Read a group of ERCOT's files in one pass, keeping the rows that concern batteries."""
    return ingest.read_pass(sources, pass_name, keep_names)


@pipeline_task()
def plan_days(
    archive: Archive, master: pl.DataFrame, study: ErcotStudy
) -> list[results.DaySettlementJob]:
    """List a job to compute battery revenue for each ERCOT operating day that is new or changed."""
    return results.list_settlement_jobs(archive, master, study)


@parallel_task("settle-{job.day}")
def settle_day(job: results.DaySettlementJob, files: dict[str, SharedFile]) -> PackedArtifact:
    """Compute batteries' revenue for one ERCOT operating day, and pack it for the store."""
    return results.settle_packed(job, {kind: file.read() for kind, file in files.items()})


@pipeline_task()
def total_years(home: Home, study: ErcotStudy, notes: list[Note]) -> Revenue:
    """Sum ERCOT batteries' daily revenue by year, store the totals, and return what is selected."""
    return results.total_years(home, study, notes)
