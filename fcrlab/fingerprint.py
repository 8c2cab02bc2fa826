"""Short stable hashes, for ids and for telling whether an input has changed."""

import hashlib
import json


def fingerprint(*parts: object) -> str:
    """16 hex digits from JSON values. Stored ids depend on this never changing."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def content_hash(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
