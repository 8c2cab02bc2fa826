"""Prequalification: judge → store → load."""

from collections.abc import Sequence

from prefect.runtime import flow_run

from fcrlab.flows.common import document_options, open_store, pipeline_flow, record_and_load
from fcrlab.notes import arrange_notes
from fcrlab.options.model import HomeOption
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.options import Application
from fcrlab.tasks import prequal as tasks
from fcrlab.tasks.common import publish_table


def _run_name() -> str:
    return f"check {flow_run.get_parameters()['application'].capacity_mw:g} MW"


@pipeline_flow("prequal", _run_name)
@document_options(HomeOption)
def prequal(
    logs: Sequence[str], application: Application, label: str | None = None, home: str | None = None
) -> Assessment:
    """Judge prequalification logs, and load the verdicts into DuckDB.

    Args:
        logs: Log files or folders.
        application: The capacity applied for, and what kind of unit it is.
        label: A name to store the verdicts under. The default is the first path.
    """
    with open_store(home) as store:
        result, inputs = tasks.judge_logs(logs, application)
        with store.locked():
            stored = tasks.store_verdicts(store, result, application, inputs, label or logs[0])
            record_and_load(store, result.notes, inputs, computed=1, reused=0, after=[stored])
        result.notes = arrange_notes(result.notes)
        publish_table("prequalification", result.rows(), result.conclusion())
        return result
