"""Run a flow from the command line."""

from collections.abc import Callable
from typing import Any, TypeVar

from fcrlab.notes import Level, Note
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter
from fcrlab.reading.read_cache import read_cache
from fcrlab.runtime.server import prefect_server, silence_prefect_console
from fcrlab.store.home import Home

R = TypeVar("R")


def note_unused_flags(options: Options, *names: str) -> list[Note]:
    """A note for each named option that the user gave, though `--no-store` leaves it unused."""
    flags = (option_name(name) for name in names if name in options.model_fields_set)
    return [
        Note("unused-flag", f"{flag} has no effect with --no-store.", flag, Level.INFO)
        for flag in flags
    ]


def run_flow(
    home: Home,
    check: Callable[[], object],
    import_flow: Callable[[], Callable[..., R]],
    *options: Options,
    **extra_parameters: Any,
) -> R:
    """Run a flow on a Prefect server, with the `options` as its parameters, and return its result.

    `check` reads the input before Prefect starts, and the flow is handed that same reading.
    `import_flow` is called while the server starts, and returns the flow.
    """
    flows = []

    def check_input() -> None:
        from fcrlab.store.loading import check_usable

        check_usable(home)
        check()
        progress_reporter().advance("Starting Prefect", 0, None)

    with (
        read_cache() as cache,
        prefect_server(lambda: flows.append(import_flow()), check=check_input),
    ):
        cache.is_recording = False
        silence_prefect_console()
        parameters = {name: value for model in options for name, value in model} | extra_parameters
        return flows[0](**parameters | {"home": str(home.path)})
