"""Short stable hashes, for ids and for telling whether an input has changed."""

import hashlib
import json
from collections.abc import Mapping, Sequence


def fingerprint(*parts: object) -> str:
    """A hash of JSON values, as 16 hex digits. Stored ids depend on this never changing."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def stable_id(
    values: Mapping[str, object], always: Sequence[str], defaults: Mapping[str, object]
) -> str:
    """An id for named values that stays the same when an option is added.

    The values named in `always` are hashed in that order. Any other option in `defaults` joins
    them only where its value differs from its default.
    """
    changed = {
        name: values[name]
        for name, default in defaults.items()
        if name not in always and values[name] != default
    }
    parts = [values[name] for name in always]
    return fingerprint(*parts, changed) if changed else fingerprint(*parts)


def content_hash(content: bytes | memoryview) -> str:
    """A hash of bytes, as 16 hex digits, for telling whether a file or an array has changed."""
    return hashlib.sha256(content).hexdigest()[:16]
