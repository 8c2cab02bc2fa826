"""Run a flow from the command line."""

from importlib import import_module
from typing import Any

from fcrlab.flows.server import prefect_server, quiet_console
from fcrlab.progress import watcher


def run_flow(module: str, name: str, **parameters: Any) -> Any:
    watcher().advance("Starting Prefect", 0, None)
    with prefect_server(module):
        quiet_console()
        return getattr(import_module(module), name)(**parameters)
