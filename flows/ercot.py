"""ERCOT battery revenue: ingest → settle each day → add up → load."""

from collections.abc import Sequence
from typing import Literal

from prefect import flow

from fcrlab.ercot import ingest as ercot_files
from fcrlab.ercot.stored import plan
from fcrlab.ercot.totals import Revenue
from fcrlab.flows.common import finish, working_in
from fcrlab.progress import watcher
from fcrlab.runtime.pool import fan_out, in_turn
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import save
from fcrlab.tasks import ercot as tasks
from fcrlab.tasks.common import publish_table


@flow(name="ercot", flow_run_name="ERCOT {method}", persist_result=False)
def ercot(
    data: Sequence[str] = (),
    master_list: str | None = None,
    method: Literal["settled", "gross"] = "settled",
    cluster: str | None = None,
    home: str | None = None,
) -> Revenue:
    """Add ERCOT's files to the store, and settle the days that are new or changed.

    Args:
        data: Disclosure and price files, or folders of them.
        master_list: A table of batteries. Without it, one is derived from the day-ahead files.
        method: settled follows ERCOT's settlement. gross overstates, and is for comparison.
        cluster: The address of a Dask scheduler, or local.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    master = ercot_files.master_list(master_list)
    with working_in(home) as store, store.locked():
        archive, notes = ercot_files.Archive(store), []
        for which in ercot_files.PASSES:
            calls = archive.to_read(data, which, master)
            for call, reading in zip(
                calls, in_turn(f"Reading {which}", tasks.read_files, calls), strict=True
            ):
                archive.add(reading, which, call["wanted"])
                notes += reading.notes

        days = plan(archive, master, method)
        reused = len(archive.rosters(master)) - len(days)
        watcher().say(f"{len(days):,} days to settle, {reused:,} already stored.")
        calls = [
            {"work": day, "files": {k: SharedFile(p) for k, p in day.paths.items()}} for day in days
        ]
        for packed in fan_out("Settling", tasks.settle_day, calls, cluster):
            save(store, packed)

        result = tasks.add_up(store, method, notes)
        inputs = {str(day.day): day.inputs_hash for day in days}
        finish(store, result.notes, inputs, computed=len(days), reused=reused)
        best_first = result.years.sort("total_usd", descending=True, nulls_last=True)
        publish_table("ercot", best_first, f"ERCOT batteries by {method} revenue.")
        return result
