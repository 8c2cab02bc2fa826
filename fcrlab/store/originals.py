"""Input files, kept as they came."""

import re
from contextlib import suppress
from pathlib import Path

from fcrlab.fingerprint import content_hash
from fcrlab.notes import Level, Note
from fcrlab.store.home import write_atomically


def keep_original(folder: Path, name: str, content: bytes) -> Path:
    """Store a copy of an input file in `folder`, and return its path.

    The same content is kept once, under its hash and the first name that it came with.
    """
    return put_original(original_path(folder, name, content_hash(content)), content)


def read_again_note(subject: str) -> Note:
    """A note that damaged or lost data in the store was restored from the original input files."""
    finding = "its parquet was damaged or missing, and has been made again from raw/."
    return Note("read-again", finding, subject, Level.INFO)


def original_path(folder: Path, name: str, digest: str) -> Path:
    """The path in `folder` for the store's copy of an input file with the hash `digest`.

    The copy need not exist yet.
    """
    safe_name = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-100:]
    return next(folder.glob(f"{digest}-*"), folder / f"{digest}-{safe_name}")


def put_original(target: Path, content: bytes, twin: Path | None = None) -> Path:
    """Write the store's copy of an input file to `target`, unless it is there already.

    A file of many years is kept with each. As a hard link to `twin`, an equal file that is already
    stored, it takes no more room.
    """
    if twin and not target.exists():
        with suppress(OSError):
            target.hardlink_to(twin)
            return target
    if not target.exists() or target.read_bytes() != content:
        write_atomically(target, content)
    return target
