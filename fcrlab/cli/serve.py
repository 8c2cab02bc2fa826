"""`fcrlab serve` and `fcrlab app`, which run until Ctrl-C."""

import signal
import socket
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fcrlab.errors import InputError
from fcrlab.options.model import HomeOption
from fcrlab.shell import with_variable

_DEFAULT_PREFECT_PORT, _DEFAULT_APP_PORT = 4200, 8501


def serve(
    *,
    port: Annotated[
        int | None, Parameter(help="For its server, up to 65535. Default: 4200, or a free one.")
    ] = None,
    drop_folder: Annotated[
        str | None,
        Parameter(metavar="DIR", help="Have the schedules read prices here, and not download."),
    ] = None,
    home_option: HomeOption,
) -> None:
    """Prints the address of Prefect's UI, and runs flows as they are scheduled or started."""
    from fcrlab.runtime.server import prefect_server
    from fcrlab.store.home import Home

    defaults = {"home": str(Home.at(home_option.home).path)}
    if drop_folder:
        folder = Path(drop_folder).expanduser().resolve()
        if not folder.is_dir():
            raise InputError(f"--drop-folder: {drop_folder} is not a folder.")
        defaults["drop_folder"] = str(folder)
    port = _choose_port(port, _DEFAULT_PREFECT_PORT)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(_import_flows, port) as api_url:
        import prefect
        from prefect.settings import get_current_settings

        from fcrlab.deployments import build_deployments

        deployments = build_deployments(defaults)
        ui_url = get_current_settings().ui_url or api_url.removesuffix("/api")
        names = ", ".join(deployment.name for deployment in deployments)
        print(f"Serving {names} into {defaults['home']}")
        print(f"UI: {ui_url}\nTo start a run from another terminal:")
        example = ["prefect", "deployment", "run", "sweep/sweep", "-p", "power_mw=[1,2]"]
        for line in with_variable("PREFECT_API_URL", api_url, example):
            print(f"  {line}")
        print("Ctrl-C stops it.", flush=True)
        # Paused schedules would go unnoticed. These show as late, and run once they are served.
        prefect.serve(*deployments, print_starting_message=False, pause_on_shutdown=False)
        print("Stopped. No schedule runs until you serve or deploy them again.")


def app(
    *,
    port: Annotated[
        int | None, Parameter(help="Up to 65535. Default: 8501, or a free one.")
    ] = None,
    home_option: HomeOption,
) -> None:
    """Starts the web app on 127.0.0.1, and prints its address. It stores nothing."""
    from fcrlab.store.home import Home

    if not find_spec("streamlit"):
        raise InputError('The app needs its extra: pip install ".[app]" in the source.')
    home = Home.at(home_option.home)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with socket.create_server(("127.0.0.1", _choose_port(port, _DEFAULT_APP_PORT))) as listener:
        print(f"Open http://127.0.0.1:{listener.getsockname()[1]} in a browser.")
        print(f"It reads {home.path}, and stores nothing. Ctrl-C stops it.", flush=True)
        with suppress(KeyboardInterrupt):
            from fcrlab.app import server

            server.serve(home, listener)


def _choose_port(requested: int | None, default: int) -> int:
    if requested is None:
        return default if _is_port_free(default) else 0
    if not _is_port_free(requested):
        raise InputError(f"--port: {requested} is in use, or is no port. Choose another.")
    return requested


def _import_flows() -> None:
    import fcrlab.deployments  # noqa: F401


def _is_port_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError):
        return False
    return True
