"""What the flows of all markets share."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

from prefect import Flow, get_run_logger
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError
from fcrlab.formatting import readable_text, readable_values
from fcrlab.notes import Note, arrange_notes
from fcrlab.options.model import Options, declared_options
from fcrlab.progress import ProgressReporter, TimeLeft, progress_reporter, report_progress_to
from fcrlab.store.home import Home
from fcrlab.store.loading import check_usable
from fcrlab.store.recovery import complete_journals
from fcrlab.tasks.common import load_database, record_run

F = TypeVar("F", bound=Callable[..., Any])
M = TypeVar("M", bound=Options)
N = TypeVar("N")
P = ParamSpec("P")
R = TypeVar("R")
# Numbers, or text as on the command line: "1,2,4" or "0.5:4:0.5".
Axis: TypeAlias = Sequence[N | str] | str


class _PipelineFlow(Flow[P, R]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Prefect's record of a run must be UTF-8, which a file's name need not be."""
        return dict(readable_values(super().serialize_parameters(parameters)))


def pipeline_flow(
    name: str, describe_run: Callable[[], str]
) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A decorator that makes a function a Prefect flow, whose runs `describe_run` names."""
    run_name = _name_unless_given(describe_run)
    return lambda function: _PipelineFlow(
        function, name=name, flow_run_name=run_name, persist_result=False
    )


def document_options(*models: type[Options]) -> Callable[[F], F]:
    """A decorator that adds each option's help to a flow's docstring, for Prefect's form."""

    def describe(function: F) -> F:
        text = inspect.getdoc(function) or ""
        lines = [
            f"    {name}: {spec.form_help}"
            for model in models
            for name, spec in declared_options(model).items()
        ]
        if "Args:" not in text:
            text += "\n\nArgs:"
        function.__doc__ = "\n".join([text, *lines])
        return function

    return describe


def _name_unless_given(describe_run: Callable[[], str]) -> Callable[[], str]:
    """A `flow_run_name` that names a run by `describe_run`, unless a user may have named it.

    A run that somebody started from a deployment keeps the name that it came with, since Prefect
    does not record whether that was typed or drawn at random.
    """

    def run_name() -> str:
        context = FlowRunContext.get()
        run = context.flow_run if context else None
        if run and run.deployment_id and not run.auto_scheduled:
            return run.name
        return describe_run()

    return run_name


def format_run_option(model: type[Options], name: str) -> str:
    """An option's values in the current Prefect flow run, as short text for the run's name.

    Examples are `1,2` and `1..4`.
    """
    given = flow_run.get_parameters().get(name) or model.model_fields[name].default
    values = [given] if isinstance(given, str) else given
    texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return f"{texts[0]}..{texts[-1]}" if len(texts) > 2 else ",".join(texts)


def options_from_run(model: type[M]) -> M:
    """Build the options class `model` from the parameters of the current Prefect flow run."""
    given, fields = flow_run.get_parameters(), model.model_fields
    values = {name: declared_options(model)[name].read(given[name]) for name in fields}
    return model.of(
        {name: value for name, value in values.items() if value != fields[name].default}
    )


@contextmanager
def open_store(home: str | None) -> Iterator[Home]:
    """A context that yields the checked store, a `Home`, for a Prefect flow to work in.

    Progress messages are meanwhile copied to Prefect's log.
    """
    context = FlowRunContext.get()
    given = home or os.environ.get("FCRLAB_HOME") or ""
    if (
        context
        and context.flow_run
        and context.flow_run.deployment_id
        and not Path(given).expanduser().is_absolute()
    ):
        raise InputError(
            "A worker starts in a temporary folder, where the results would be lost. Give `home` "
            "as an absolute path, or set FCRLAB_HOME to one."
        )
    purpose = f"the {flow_run.get_flow_name()} flow's run {flow_run.get_name()!r}"
    store = replace(Home.at(home), purpose=purpose)
    check_usable(store)
    with report_progress_to(_LoggingReporter(progress_reporter())):
        complete_journals(store, ARTIFACT_TYPES)
        yield store


def record_and_load(
    home: Home,
    notes: list[Note],
    inputs: Mapping[str, str],
    *,
    computed: int,
    reused: int,
    after: list[Any],
) -> bool:
    """End a Prefect flow: record the run in the store, and load the new results into DuckDB.

    Returns whether the load went through. The load's notes join `notes`, which is then arranged in
    place and logged. `after` has results of the tasks that these two follow in the run's graph.
    """
    recorded = record_run(home, inputs, computed, reused, wait_for=after)
    progress_reporter().advance("Loading DuckDB", 0, None)
    loaded = load_database(home, wait_for=[recorded])
    progress_reporter().advance("Loading DuckDB", 1, 1)
    notes[:] = arrange_notes([*notes, *loaded.all_notes])
    log_notes(notes)
    return loaded.pending_note is None


def log_notes(notes: Iterable[Note]) -> None:
    """Write notes to the flow run's log as warnings, the most serious first."""
    for note in arrange_notes(notes):
        get_run_logger().warning("%s", str(note))


class _LoggingReporter(ProgressReporter):
    def __init__(self, inner: ProgressReporter) -> None:
        self._inner, self._logger = inner, get_run_logger()
        self._time_left = TimeLeft()

    def say(self, message: str) -> None:
        self._logger.info("%s", readable_text(message))
        self._inner.say(message)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        if line := self._time_left.describe(stage, done, total):
            self._logger.info("%s", line)
        elif total and done and done % math.ceil(total / 10) == 0:
            self._logger.info("%s: %d of %d", stage, done, total)
        self._inner.advance(stage, done, total)
