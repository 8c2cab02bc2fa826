"""The installed release."""

from functools import cache


@cache
def version() -> str:
    """The version number of the installed fcrlab."""
    from importlib import metadata  # slow, and most commands never ask

    return metadata.version("fcrlab")


def code_checksum() -> str:
    """A checksum of the source code that a Dask worker runs, to compare the worker's with ours.

    Two commits may have one version number, and differ in results.
    """
    import zlib
    from importlib.resources import files
    from pathlib import Path

    checksum = 0
    for package in ("belgium", "ercot", "nordic", "store", "tasks"):
        for path in sorted(Path(str(files(f"fcrlab.{package}"))).rglob("*.py")):
            checksum = zlib.crc32(path.read_text("utf-8").encode(), checksum)
    return f"{checksum:08x}"
