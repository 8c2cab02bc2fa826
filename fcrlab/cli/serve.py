"""`fcrlab serve`."""

import signal
import socket
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fcrlab.errors import InputError
from fcrlab.options.model import Where

_USUAL_PORT = 4200


def serve(
    *,
    port: Annotated[
        int | None, Parameter(help="For the server that it starts. Default: 4200, or a free one.")
    ] = None,
    drop_folder: Annotated[
        str | None,
        Parameter(metavar="DIR", help="Have the schedules read prices here, and not download."),
    ] = None,
    where: Where,
) -> None:
    from fcrlab.runtime.server import prefect_server
    from fcrlab.store.home import Home

    defaults = {"home": str(Home.at(where.home).path)}
    if drop_folder:
        folder = Path(drop_folder).expanduser().resolve()
        if not folder.is_dir():
            raise InputError(f"--drop-folder: {drop_folder} is not a folder.")
        defaults["drop_folder"] = str(folder)
    if port is None:
        port = _USUAL_PORT if _is_free(_USUAL_PORT) else 0
    elif not _is_free(port):
        raise InputError(f"--port: {port} is in use, or is no port. Choose another.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(_import_flows, port) as api_url:
        import prefect
        from prefect.settings import get_current_settings

        from fcrlab.deployments import served

        deployments = served(defaults)
        ui_url = get_current_settings().ui_url or api_url.removesuffix("/api")
        print(f"Serving {', '.join(each.name for each in deployments)} into {defaults['home']}")
        print(f"UI: {ui_url}\nTo start a run from another terminal:")
        print(f"  PREFECT_API_URL={api_url} prefect deployment run sweep/sweep -p 'power_mw=[1,2]'")
        print("Ctrl-C stops it.", flush=True)
        # Paused schedules would go unnoticed. These show as late, and run once they are served.
        prefect.serve(*deployments, print_starting_message=False, pause_on_shutdown=False)
        print("Stopped. No schedule runs until you serve or deploy them again.")


def _import_flows() -> None:
    import fcrlab.deployments  # noqa: F401


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError):
        return False
    return True
