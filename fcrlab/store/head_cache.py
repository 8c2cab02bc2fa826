"""A cache of what the artifacts' head files say, so that a command need not open each of them.

It only saves time. An entry counts while its file has the same size and time, and a cache that is
missing or damaged is made again by the next load.
"""

import json
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from fcrlab.errors import RunError
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.home import Home, write_atomically


class Head(NamedTuple):
    """What was read from an artifact's head file, with the size and time that the file had then."""

    size: int
    modified_ns: int
    metadata: Mapping[str, Any]
    keys: list[str]

    def matches(self, status: os.stat_result) -> bool:
        """Whether the file still has that size and time."""
        return (self.size, self.modified_ns) == (status.st_size, status.st_mtime_ns)


class HeadCache:
    """The cached heads of one type of artifact, by the names of their files."""

    def __init__(self, home: Home, kind: ArtifactType) -> None:
        self._path = home.path / "journal" / f".{kind.head}.cache"
        self.heads: dict[str, Head] = {}
        with suppress(OSError):
            checksum, _, text = self._path.read_bytes().partition(b" ")
            if text and checksum == b"%08x" % zlib.crc32(text):
                self.heads = {name: Head(*head) for name, head in json.loads(text).items()}

    def replace(self, heads: Mapping[str, Head]) -> None:
        """Keep these heads, if they differ from the cached ones. The caller holds the lock."""
        if heads != self.heads:
            text = json.dumps(heads).encode()
            with suppress(RunError):  # as on a full disk
                write_atomically(self._path, b"%08x %s" % (zlib.crc32(text), text))
