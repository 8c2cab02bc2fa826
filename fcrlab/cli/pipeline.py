"""Run a flow from the command line."""

from collections.abc import Callable
from typing import Any, TypeVar

from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter
from fcrlab.reading.read_cache import read_cache
from fcrlab.runtime.server import prefect_server, quiet_console
from fcrlab.store.home import Home

R = TypeVar("R")


def note_unused_flags(options: Options, *names: str) -> list[str]:
    """Notes on the flags that are only for a flow, when there is none."""
    given = (name for name in names if name in options.model_fields_set)
    return [f"{option_name(name)} has no effect with --no-store." for name in given]


def run_flow(
    home: Home,
    check: Callable[[], object],
    imported: Callable[[], Callable[..., R]],
    *options: Options,
    **others: Any,
) -> R:
    """`check` reads the input before Prefect starts. The flow is `imported` while it does."""
    flows = []

    def checked() -> None:
        from fcrlab.store.loading import check_usable

        check_usable(home)
        check()
        progress_reporter().advance("Starting Prefect", 0, None)

    with (
        read_cache() as handover,
        prefect_server(lambda: flows.append(imported()), check=checked),
    ):
        handover.keeping = False
        quiet_console()
        parameters = {name: value for each in options for name, value in each} | others
        return flows[0](**parameters | {"home": str(home.path)})
