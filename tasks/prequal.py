"""The steps of a prequalification check."""

from collections.abc import Sequence

from fcrlab.prequal import stored
from fcrlab.prequal.application import check_logs
from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.options import Application
from fcrlab.store.home import Home
from fcrlab.tasks.common import pipeline_task


@pipeline_task()
def judge_logs(logs: Sequence[str], application: Application) -> tuple[Assessment, dict[str, str]]:
    """Read and judge prequalification logs. Returns the assessment, and each file's hash."""
    return check_logs(tuple(logs), application)


@pipeline_task()
def store_verdicts(
    home: Home, result: Assessment, application: Application, inputs: dict[str, str], label: str
) -> str:
    """Save a prequalification's assessment in the store. Returns the check's id."""
    return stored.store_assessment(home, result, application, inputs, label)
