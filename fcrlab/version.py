"""The installed release."""

from functools import cache


@cache
def version() -> str:
    from importlib import metadata  # slow, and most commands never ask

    return metadata.version("fcrlab")
