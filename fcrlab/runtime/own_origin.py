"""Keep web pages out of our Prefect server, whose deployments run code and ask for no password.

CORS would only hide the answers: a form can still post, a WebSocket ignores it, and a page can
point its own name at this machine. So such requests are refused outright.
"""

from collections.abc import Awaitable, Callable
from typing import Any

App = Callable[[Any, Any, Any], Awaitable[None]]
_LOOPBACK_HOSTS = ("127.0.0.1", "localhost")


def own_origin_only(app: App, port: int) -> App:
    """Wrap an ASGI app so that it refuses requests from other sites' pages, or for other hosts."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {
            name.decode(): value.decode("latin-1") for name, value in scope.get("headers", ())
        }
        if scope["type"] == "lifespan" or _is_same_origin(headers, port):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"This server is for its own pages."})

    return guarded


def _is_same_origin(headers: dict[str, str], port: int) -> bool:
    host = headers.get("host", "")
    # Through a tunnel, the port is another.
    origins = (None, f"http://{host}", *(f"http://{name}:{port}" for name in _LOOPBACK_HOSTS))
    is_framed = headers.get("sec-fetch-dest") in ("iframe", "frame", "embed", "object")
    return (
        host.partition(":")[0] in _LOOPBACK_HOSTS
        and headers.get("origin") in origins
        and not is_framed
    )
