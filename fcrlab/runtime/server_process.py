"""Prefect's server as a child process that ends when its parent does, however that ends.

It leaves Prefect alone until it is sent a byte, so it can be started before the input is checked.
Then it prints one line: its API address once it is up, or `configured` if the user has a server.
Given a port it is the full server, with its UI and schedules; without, the temporary one.
"""

import gc
import os
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module

from fcrlab.runtime.own_origin import own_origin_only

# Unlike Prefect itself, these write nothing when they are imported, so they can be loaded early.
_LIBRARIES = ("fastapi", "sqlalchemy.ext.asyncio", "alembic.command", "docket", "uvicorn", "httpx")


def main(port: int | None) -> None:
    """Run Prefect's server on loopback until the parent closes our standard input."""
    gc.disable()  # it would add a third to the start
    listener = socket.create_server(("127.0.0.1", port or 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    api_url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ.setdefault("PREFECT_SERVER_UI_API_URL", api_url)
    if port is None:
        os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"
        os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")
        os.environ.setdefault("PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION", "false")
    # Only that one line may reach the parent.
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    for library in _LIBRARIES:
        with suppress(ImportError):
            import_module(library)
    if not os.read(0, 1):
        return

    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        print("configured", file=to_parent, flush=True)
        return

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            # Two servers must not migrate Prefect's database at once.
            settings.home.mkdir(parents=True, exist_ok=True)
            with FileLock(settings.home / "fcrlab-start.lock"):
                await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                print(api_url, file=to_parent, flush=True)

    app = own_origin_only(create_app(ephemeral=port is None), listener.getsockname()[1])
    server = Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    def stop_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else None)
    os._exit(0)  # tearing down the interpreter would keep the parent waiting for a second
