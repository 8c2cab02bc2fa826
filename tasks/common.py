"""How our Prefect tasks are declared, and the tasks that every market's flow ends with."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import polars as pl
import polars.selectors as cs
from prefect import Task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State, TaskRun
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.formatting import readable_text
from fcrlab.runtime.pool import ResultBox
from fcrlab.store import loading, runs
from fcrlab.store.home import Home

_MAX_PUBLISHED_ROWS = 100

P = ParamSpec("P")
R = TypeVar("R")


def pipeline_task(**options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A decorator that makes a function a Prefect task, with Prefect's cache turned off.

    Reuse is left to the store, since that cache ignores file content and code.
    """

    def make(function: Callable[P, R]) -> Task[P, R]:
        name = function.__name__.replace("_", "-")
        options.setdefault("task_run_name", name)
        return Task(function, name=name, cache_policy=NO_CACHE, persist_result=False, **options)

    return make


def _is_transient_error(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, OSError | MemoryError)


def parallel_task(run_name: str) -> Callable[[Callable[P, R]], Task[P, ResultBox[R]]]:
    """A decorator that makes a function a Prefect task that `fan_out` can run in parallel.

    The task's result is boxed. It is retried if a disk, a network or memory failed, and not for bad
    input or a bug, which would only fail again.
    """

    def make(function: Callable[P, R]) -> Task[P, ResultBox[R]]:
        @wraps(function)
        def boxed(*args: P.args, **kwargs: P.kwargs) -> ResultBox[R]:
            return ResultBox(function(*args, **kwargs))

        retry_options = {
            "retries": 2,
            "retry_delay_seconds": 2,
            "retry_condition_fn": _is_transient_error,
        }
        return pipeline_task(task_run_name=run_name, **retry_options)(boxed)

    return make


@pipeline_task()
def record_run(home: Home, inputs: Mapping[str, str], computed: int, reused: int) -> str:
    """Store the current flow run's row of the `runs` table, and return the run's id."""
    context = FlowRunContext.get()
    started_at = context.start_time if context else datetime.now(UTC)
    parameters = flow_run.get_parameters()
    run_id, name = str(flow_run.get_id()), str(flow_run.get_flow_name())
    runs.save_run_record(
        home, run_id, name, started_at, parameters, inputs, computed=computed, reused=reused
    )
    return run_id


@pipeline_task()
def load_database(home: Home) -> loading.LoadResult:
    """Load the store's new parquet files into its DuckDB database, as a Prefect task."""
    return loading.load(home, ARTIFACT_TYPES)


@pipeline_task()
def publish_table(
    key: str, rows: pl.DataFrame, description: str, first: Sequence[str] = ()
) -> None:
    """Show the first 100 rows of a result table in Prefect's UI, as an artifact of the flow run.

    The columns `first` are those that the UI shows without scrolling.
    """
    table = rows.head(_MAX_PUBLISHED_ROWS).select(*first, pl.exclude(first))
    table = table.with_columns((cs.float() & cs.matches("_eur|_usd|_pct|_years")).round(2))
    text = re.sub(
        r"([\\`*_\[\]<>])", r"\\\1", readable_text(description)
    )  # the UI reads it as Markdown
    create_table_artifact(table.to_dicts(), key=key, description=text)
