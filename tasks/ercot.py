"""The steps of the ERCOT pipeline."""

from collections.abc import Sequence

import polars as pl

from fcrlab.ercot import ingest, stored
from fcrlab.ercot.totals import Revenue
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


@fanned_step("read-{which}-{sources[0].path.name}")
def read_files(
    sources: Sequence[ingest.Source], which: str, wanted: frozenset[str]
) -> ingest.Reading:
    return ingest.read(sources, which, wanted)


@step()
def plan_days(archive: stored.Archive, master: pl.DataFrame, method: str) -> list[stored.DayWork]:
    return stored.plan(archive, master, method)


@fanned_step("settle-{work.day}")
def settle_day(work: stored.DayWork, files: dict[str, SharedFile]) -> Packed:
    return stored.settle_packed(work, {kind: file.read() for kind, file in files.items()})


@step()
def add_up(home: Home, method: str, notes: list[str]) -> Revenue:
    return stored.add_up(home, method, notes)
