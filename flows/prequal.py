"""Prequalification: judge → store → load."""

from collections.abc import Sequence

from prefect import flow
from prefect.runtime import flow_run

from fcrlab.flows.common import described_by, finish, unless_typed, working_in
from fcrlab.options.model import Where
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.options import Application
from fcrlab.tasks import prequal as tasks
from fcrlab.tasks.common import publish_table


def _name() -> str:
    return f"check {flow_run.get_parameters()['application'].capacity_mw:g} MW"


@flow(name="prequal", flow_run_name=unless_typed(_name), persist_result=False)
@described_by(Where)
def prequal(
    logs: Sequence[str], application: Application, label: str | None = None, home: str | None = None
) -> Assessment:
    """Judge prequalification logs, and load the verdicts into DuckDB.

    Args:
        logs: Log files or folders.
        application: The capacity applied for, and what kind of unit it is.
        label: A name to store the verdicts under. The default is the first path.
    """
    with working_in(home) as store:
        result, inputs = tasks.judge_logs(logs, application)
        with store.locked():
            stored = tasks.store_verdicts(store, result, application, inputs, label or logs[0])
            finish(store, result.notes, inputs, computed=1, reused=0, after=[stored])
        publish_table("prequalification", result.rows(), result.conclusion())
        return result
