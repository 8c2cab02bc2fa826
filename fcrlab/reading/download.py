"""Download a file with timeouts, bounded retries and a size cap."""

import os
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

import httpx

from fcrlab.errors import InputError, RunError
from fcrlab.progress import watcher
from fcrlab.reading.limits import MIB

ATTEMPTS = 4
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 300
SILENCE_SECONDS = 60
TOTAL_SECONDS = 900
_PASSING = {408, 425, 429, 500, 502, 503, 504}


class Publisher(NamedTuple):
    name: str
    variable: str
    default_url: str
    most_bytes: int = 64 * MIB

    @property
    def url(self) -> str:
        return (os.environ.get(self.variable) or self.default_url).rstrip("/")


class NoDataError(RunError):
    """The publisher answered, and has nothing for what was asked."""


class _PassingError(Exception):
    def __init__(self, reason: str, pause_seconds: float | None = None) -> None:
        super().__init__(reason)
        self.pause_seconds = pause_seconds


def download(publisher: Publisher, path: str, query: Mapping[str, str], target: Path) -> None:
    """Write the reply to `target`, which the caller must check before it replaces anything."""
    url = f"{publisher.url}/{path}"
    for attempt in range(ATTEMPTS):
        try:
            return _attempt(publisher, url, query, target)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise InputError(
                f"{publisher.variable} must be an http or https address, not {publisher.url!r}."
            ) from None
        except (httpx.HTTPError, _PassingError) as error:
            reason = str(error) or type(error).__name__
            pause = getattr(error, "pause_seconds", None) or FIRST_PAUSE_SECONDS * 2**attempt
        if pause > LONGEST_PAUSE_SECONDS:
            reason += f", and it asks us to wait {pause:,.0f} s"
            break
        if attempt + 1 < ATTEMPTS:
            watcher().say(f"{publisher.name}: {reason}. Trying again in {pause:.3g} s.")
            time.sleep(pause)
    raise RunError(
        f"Could not download from {publisher.name} ({url}): {reason}. Nothing stored was changed. "
        "Try again later, or download the file yourself and give its path."
    )


def _attempt(publisher: Publisher, url: str, query: Mapping[str, str], target: Path) -> None:
    timeout = httpx.Timeout(SILENCE_SECONDS, connect=min(10, SILENCE_SECONDS))
    deadline = time.monotonic() + TOTAL_SECONDS
    with httpx.stream("GET", url, params=query, timeout=timeout, follow_redirects=True) as reply:
        status = f"status {reply.status_code} {reply.reason_phrase}"
        if reply.status_code in _PASSING:
            raise _PassingError(status, _retry_after_seconds(reply.headers.get("Retry-After")))
        if reply.status_code in (204, 404):
            raise NoDataError(f"{publisher.name} has no data at {reply.url} ({status}).")
        if reply.status_code != 200:
            raise RunError(f"{publisher.name} refused {reply.url} ({status}).")
        size_bytes = 0
        with target.open("wb") as file:
            for block in reply.iter_bytes():
                size_bytes += len(block)
                if size_bytes > publisher.most_bytes:
                    raise RunError(
                        f"{publisher.name}'s reply from {url} is over the limit of "
                        f"{publisher.most_bytes // MIB} MiB, so it is not the file we asked for."
                    )
                if time.monotonic() > deadline:
                    raise _PassingError(f"no end to the reply after {TOTAL_SECONDS} s")
                file.write(block)
    if not size_bytes:
        raise NoDataError(f"{publisher.name} has no data at {reply.url} (the reply is empty).")


def _retry_after_seconds(header: str | None) -> float | None:
    if not header:
        return None
    if header.strip().isdecimal():
        return float(header)
    try:
        return max((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None


def unusable(publisher: Publisher, what: str, error: InputError, target: Path) -> RunError:
    """A reply that our reader refuses is the publisher's fault, not the user's."""
    reason = str(error).replace(str(target), "the reply")
    return RunError(
        f"{publisher.name} sent no usable {what}, and nothing stored was changed: {reason}"
    )
