"""The journal: which artifact is the newest for each key, recorded apart from the artifacts.

An older artifact stays on disk while any of its rows is current. Without the journal, its replaced
and dropped rows would count again as soon as the newer file was damaged or lost.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.home import Home, write_atomically


class JournalEntry(NamedTuple):
    """The record of one save to the store: its sequence number, its keys, and if it drops them."""

    sequence: int
    is_drop: bool
    keys: list[str]


class Journal:
    """The store's log of which artifacts of one type were saved, so that a lost one is noticed.

    It is a file with a checksum and an entry on each line.
    """

    def __init__(self, home: Home, kind: ArtifactType) -> None:
        self._path = home.path / "journal" / f"{kind.head}.log"

    def read(self) -> list[JournalEntry]:
        """Read the store's log of saved artifacts, oldest first.

        Damaged lines are left out, and the next load mends them.
        """
        return list(_decode(self._content().splitlines()))

    def last_sequence(self) -> int:
        """The sequence number of the newest artifact in the store's log of saves, or 0."""
        return next((entry.sequence for entry in _decode(self._content().splitlines()[::-1])), 0)

    def append(self, entry: JournalEntry) -> None:
        """Add a newly saved artifact to the store's log of saves. The caller holds the lock."""
        # The artifact is committed whatever happens here, and the next load adds what is lacking.
        with suppress(OSError):
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("ab") as file:
                file.write(_encode(entry))

    def replace(self, entries: Iterable[JournalEntry]) -> None:
        """Rewrite the store's log of saves with only `entries`. The caller holds the lock."""
        content = b"".join(map(_encode, sorted(entries)))
        if not content:
            self._path.unlink(missing_ok=True)
        elif content != self._content():
            write_atomically(self._path, content)

    def _content(self) -> bytes:
        try:
            return self._path.read_bytes()
        except OSError:
            return b""


def _encode(entry: JournalEntry) -> bytes:
    text = json.dumps([entry.sequence, entry.is_drop, sorted(entry.keys)]).encode()
    # The line break comes first, so that a line that was cut off does not spoil the next.
    return b"\n%08x %s" % (zlib.crc32(text), text)


def _decode(lines: Iterable[bytes]) -> Iterator[JournalEntry]:
    for line in lines:
        checksum, _, text = line.partition(b" ")
        if text and checksum == b"%08x" % zlib.crc32(text):
            yield JournalEntry(*json.loads(text))
