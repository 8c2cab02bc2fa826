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


@parallel_task("read-{which}-{sources[0].path.name}")
def read_files(
    sources: Sequence[ingest.Source], which: str, wanted: frozenset[str]
) -> ingest.Reading:
    return ingest.read(sources, which, wanted)


@pipeline_task()
def plan_days(archive: Archive, master: pl.DataFrame, study: ErcotStudy) -> list[results.DayWork]:
    return results.plan(archive, master, study)


@parallel_task("settle-{work.day}")
def settle_day(work: results.DayWork, files: dict[str, SharedFile]) -> PackedArtifact:
    return results.settle_packed(work, {kind: file.read() for kind, file in files.items()})


@pipeline_task()
def add_up(home: Home, study: ErcotStudy, notes: list[Note]) -> Revenue:
    return results.add_up(home, study, notes)
