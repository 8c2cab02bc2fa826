"""Input files, kept as they came."""

import re
from pathlib import Path

from fcrlab.fingerprint import content_hash
from fcrlab.store.home import write_whole


def keep_original(folder: Path, name: str, content: bytes) -> Path:
    """The same content is kept once, under its hash and the first name that it came with."""
    digest = content_hash(content)
    safe_name = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-100:]
    target = next(folder.glob(f"{digest}-*"), folder / f"{digest}-{safe_name}")
    if not target.exists() or target.read_bytes() != content:
        write_whole(target, content)
    return target
