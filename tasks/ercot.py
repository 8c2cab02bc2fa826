"""The steps of the ERCOT pipeline."""

from collections.abc import Sequence

from fcrlab.ercot import ingest as ercot_files
from fcrlab.ercot import stored as ercot
from fcrlab.ercot.totals import Revenue
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


@fanned_step("read-{which}-{sources[0].path.name}")
def read_files(
    sources: Sequence[ercot_files.Source], which: str, wanted: frozenset[str]
) -> ercot_files.Reading:
    return ercot_files.read(sources, which, wanted)


@fanned_step("settle-{work.day}")
def settle_day(work: ercot.DayWork, files: dict[str, SharedFile]) -> Packed:
    return ercot.settle_packed(work, {kind: file.read() for kind, file in files.items()})


@step()
def add_up(home: Home, method: str, notes: list[str]) -> Revenue:
    return ercot.add_up(home, method, notes)
