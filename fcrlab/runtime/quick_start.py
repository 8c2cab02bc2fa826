"""Shortcuts that take a third off the start of Prefect's server, and change none of its answers.

They are for the server's own process alone.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

_LIBRARIES = ("fastapi", "sqlalchemy.ext.asyncio", "alembic.command", "docket", "uvicorn", "httpx")
_ASKED_BY_A_RUN = (
    "/admin",
    "/csrf-token",
    "/events",
    "/flows",
    "/flow_runs",
    "/logs",
    "/artifacts",
)


def import_libraries() -> None:
    """Unlike Prefect itself, these write nothing when they are imported."""
    for name in _LIBRARIES:
        with suppress(ImportError):
            import_module(name)


def try_usual_routes_first() -> None:
    """FastAPI builds a router's routes when a request first passes it on the way to its own."""
    from prefect.server.api import server

    routers = sorted(server.API_ROUTERS, key=lambda each: each.prefix not in _ASKED_BY_A_RUN)
    server.API_ROUTERS = tuple(routers)  # type: ignore[assignment]


def remember_settings() -> None:
    """Each client that the server makes spells all settings out again. They never change."""
    from prefect.settings import Settings

    spell_out = Settings.to_environment_variables
    known: dict[Any, tuple[Settings, dict[str, str]]] = {}

    def remembered(settings: Settings, *args: Any, **kwargs: Any) -> dict[str, str]:
        key = id(settings), args, *kwargs.items()
        if key not in known:
            # The object is kept too, so that no other gets its id.
            known[key] = settings, spell_out(settings, *args, **kwargs)
        return dict(known[key][1])

    Settings.to_environment_variables = remembered  # type: ignore[method-assign,assignment]
