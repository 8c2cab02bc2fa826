"""ERCOT battery revenue: ingest → settle each day → add up → load."""

from collections.abc import Sequence
from functools import partial

from fcrlab.ercot.ingest import PASSES
from fcrlab.ercot.options import ErcotStudy, Method
from fcrlab.ercot.stored.archive import Archive
from fcrlab.ercot.stored.results import check_inputs
from fcrlab.ercot.totals import Revenue
from fcrlab.flows.common import (
    document_options,
    format_run_option,
    open_store,
    options_from_run,
    pipeline_flow,
    record_and_load,
)
from fcrlab.formatting import format_count
from fcrlab.notes import arrange_notes
from fcrlab.options.model import ExecutionOptions
from fcrlab.progress import progress_reporter
from fcrlab.runtime.pool import fan_out, run_in_sequence
from fcrlab.runtime.shared_file import SharedFile
from fcrlab.store.artifacts import save_artifact
from fcrlab.tasks import ercot as tasks
from fcrlab.tasks.common import publish_table

_DEFAULTS = ErcotStudy()


@pipeline_flow("ercot", lambda: f"ERCOT {format_run_option(ErcotStudy, 'method')}")
@document_options(ErcotStudy, ExecutionOptions)
def ercot(
    data: Sequence[str] = _DEFAULTS.data,
    master_list: str | None = _DEFAULTS.master_list,
    method: Method = _DEFAULTS.method,
    cluster: str | None = None,
    home: str | None = None,
    resource: Sequence[str] = _DEFAULTS.resource,
    day: Sequence[str] = _DEFAULTS.day,
) -> Revenue:
    """Add ERCOT's files to the store, and settle the days that are new or changed."""
    study = options_from_run(ErcotStudy)
    with open_store(home) as store, store.locked():
        master, archive, read = check_inputs(study, store), Archive(store), []
        with archive.rollback_on_error():
            for pass_name in PASSES:
                files = archive.list_pending_reads(study.data, pass_name, master)
                read += run_in_sequence(
                    f"Reading {pass_name}", tasks.read_files, files, archive.add
                ).states
            days = tasks.plan_days(archive, master, study, wait_for=read)

        reused = len(archive.rosters(master)) - len(days)
        progress_reporter().say(
            f"{format_count(len(days), 'day')} to settle, {reused:,} already stored."
        )
        calls = [
            {"job": job, "files": {kind: SharedFile(path) for kind, path in job.paths.items()}}
            for job in days
        ]
        settled = fan_out(
            "Settling", tasks.settle_day, calls, partial(save_artifact, store), cluster
        )
        result = tasks.total_years(store, study, archive.notes, wait_for=[days, *settled.states])

        inputs = {str(job.day): job.inputs_hash for job in days}
        record_and_load(
            store, result.notes, inputs, computed=len(days), reused=reused, after=[result]
        )
        best_first = result.years.sort("total_usd", descending=True, nulls_last=True)
        publish_table(
            "ercot",
            best_first,
            f"ERCOT batteries by {method} revenue.",
            ("resource", "capacity_mw", "total_usd"),
        )
        return result._replace(notes=arrange_notes(result.notes))
