"""Unpack a 7z archive into numbered files, so that its names never decide where we write."""

from collections.abc import Callable
from pathlib import Path
from typing import IO, BinaryIO, cast

import py7zr
from py7zr.io import Py7zIO, WriterFactory

from fcrlab.errors import InputError


def unpack_7z(
    label: str, file: IO[bytes], folder: Path, count: Callable[[int, int], None]
) -> list[tuple[str, Path]]:
    """Unpack a 7z archive into `folder`, and return each member's name and path.

    `count` is first called with the bytes and the number of members, and may refuse them.
    """
    factory = _Factory(folder)
    try:
        with py7zr.SevenZipFile(cast(BinaryIO, file), blocksize=1 << 16) as archive:
            entries = archive.list()
            count(sum(entry.uncompressed for entry in entries), len(entries))
            archive.extractall(factory=factory)
    except (InputError, OSError):
        raise
    except Exception as error:  # py7zr lets many kinds through on damaged bytes
        raise InputError(
            f"{label} is a 7z archive that is damaged, cut off or has a password "
            f"({type(error).__name__}). Download it again."
        ) from None
    return sorted(factory.members)


class _Factory(WriterFactory):
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.members: list[tuple[str, Path]] = []

    def create(self, filename: str) -> Py7zIO:
        path = self._folder / str(len(self.members))
        path.touch()
        self.members.append((filename, path))
        return _Appender(path)


class _Appender(Py7zIO):
    def __init__(self, path: Path) -> None:
        self._path = path

    def write(self, s: bytes | bytearray) -> int:
        with self._path.open("ab") as file:
            return file.write(s)

    def read(self, size: int | None = None) -> bytes:
        return b""

    def seek(self, offset: int, whence: int = 0) -> int:
        return 0

    def flush(self) -> None:
        pass

    def size(self) -> int:
        return self._path.stat().st_size
