"""The steps of a prequalification check."""

from collections.abc import Sequence

from fcrlab.prequal import stored as prequal
from fcrlab.prequal.judge import Assessment
from fcrlab.store.home import Home
from fcrlab.tasks.common import step


@step()
def judge_logs(
    logs: Sequence[str], application: prequal.Application
) -> tuple[Assessment, dict[str, str]]:
    return prequal.check(logs, application)


@step()
def store_verdicts(
    home: Home,
    result: Assessment,
    application: prequal.Application,
    inputs: dict[str, str],
    label: str,
) -> str:
    return prequal.store(home, result, application, inputs, label)
