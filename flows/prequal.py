"""Prequalification: judge → store → load."""

from collections.abc import Sequence

import polars as pl
from prefect import flow

from fcrlab.flows.common import finish, working_in
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.stored import Application
from fcrlab.tasks import prequal as tasks
from fcrlab.tasks.common import publish_table


@flow(name="prequal", flow_run_name="check {application.capacity_mw:g} MW", persist_result=False)
def prequal(
    logs: Sequence[str], application: Application, label: str | None = None, home: str | None = None
) -> Assessment:
    """Judge prequalification logs, and load the verdicts into DuckDB.

    Args:
        logs: Log files or folders.
        application: The capacity applied for, and what kind of unit it is.
        label: A name to store the verdicts under. The default is the first path.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    with working_in(home) as store:
        result, inputs = tasks.judge_logs(logs, application)
        with store.locked():
            tasks.store_verdicts(store, result, application, inputs, label or logs[0])
            finish(store, result.notes, inputs, computed=1, reused=0)
        rows = pl.DataFrame([each.row() for each in result.requirements], infer_schema_length=None)
        publish_table("prequalification", rows, result.conclusion())
        return result
