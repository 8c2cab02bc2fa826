"""Run a flow from the command line."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from fcrlab.progress import watcher
from fcrlab.runtime.server import prefect_server, quiet_console


def run_flow(
    path: str, parameters: Mapping[str, Any], warm_up: Callable[[], object] = lambda: None
) -> Any:
    """Run the flow at `path`, which is imported, like `warm_up` is run, while the server starts."""
    module, _, name = path.rpartition(".")
    watcher().advance("Starting Prefect", 0, None)
    with prefect_server(lambda: (import_module(module), warm_up())):
        quiet_console()
        return getattr(import_module(module), name)(**parameters)
