"""Download a file with timeouts, bounded retries and a size cap."""

import os
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

import httpx

from fcrlab.errors import InputError, RunError
from fcrlab.progress import progress_reporter
from fcrlab.reading.limits import MIB

MAX_ATTEMPTS = 4
FIRST_PAUSE_SECONDS = 0.5
MAX_PAUSE_SECONDS = 300
READ_TIMEOUT_SECONDS = 60
TOTAL_TIMEOUT_SECONDS = 900
_TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_last_reply_at: dict[str, float] = {}


class Publisher(NamedTuple):
    """A site that data is downloaded from: its address, its limits and its API key."""

    name: str
    url_variable: str  # the environment variable that can give another address
    default_url: str
    max_bytes: int = 64 * MIB
    min_interval_seconds: float = 0  # the least time from one reply to the next request
    key_variable: str = ""  # holds a key for the header x-api-key

    @property
    def url(self) -> str:
        """The data publisher's base URL: that in its environment variable, or else the default."""
        return (os.environ.get(self.url_variable) or self.default_url).rstrip("/")

    @property
    def key(self) -> str:
        """The API key from the environment, or an empty string if the publisher needs none."""
        key = os.environ.get(self.key_variable, "").strip()
        # The HTTP library would quote a malformed one in its error.
        if self.key_variable and not re.fullmatch(r"[!-~]+", key):
            raise InputError(
                f"{self.name} needs a key, which it gives out free at {self.default_url}. Set "
                f"{self.key_variable} to the key alone."
            )
        return key


class NoDataError(RunError):
    """A download's publisher answered, but has no data for what was asked."""


class UntrustedServerError(RunError):
    """The server's certificate was refused, which trying again cannot mend."""


class _TransientError(Exception):
    def __init__(self, reason: str, pause_seconds: float | None = None) -> None:
        super().__init__(reason)
        self.pause_seconds = pause_seconds


def download(publisher: Publisher, path: str, query: Mapping[str, str], target: Path) -> None:
    """Download a publisher's `path` to the file `target`, with retries on transient faults.

    The caller must check the file before it replaces anything.
    """
    url = f"{publisher.url}/{path}"
    for attempt in range(MAX_ATTEMPTS):
        try:
            with _rate_limit(publisher):
                return _download_once(publisher, url, query, target)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise InputError(
                f"{publisher.url_variable} must be an http or https address, not {publisher.url!r}."
            ) from None
        except (ImportError, ValueError) as error:
            if "prox" not in str(error).lower():
                raise
            raise InputError(
                "The proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY cannot be used. It must begin "
                "with http://, https:// or socks5://."
            ) from None
        except (httpx.HTTPError, _TransientError) as error:
            if refusal := _certificate_refusal(error):
                raise UntrustedServerError(
                    f"The certificate of {publisher.name} ({publisher.url}) is not trusted: "
                    f"{refusal}. Nothing stored was changed. If your company's proxy inspects "
                    "HTTPS, set SSL_CERT_FILE to a PEM file with its root certificate."
                ) from None
            reason = str(error) or type(error).__name__
            pause = getattr(error, "pause_seconds", None) or FIRST_PAUSE_SECONDS * 2**attempt
        if pause > MAX_PAUSE_SECONDS:
            reason += f", and it asks us to wait {pause:,.0f} s"
            break
        if attempt + 1 < MAX_ATTEMPTS:
            progress_reporter().say(f"{publisher.name}: {reason}. Trying again in {pause:.3g} s.")
            time.sleep(pause)
    raise RunError(
        f"Could not download from {publisher.name} ({url}): {reason}. Nothing stored was changed. "
        "Try again later, or download the file yourself and give its path."
    )


def _certificate_refusal(error: BaseException | None) -> str:
    """Why a certificate was refused, if that lies behind this error."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return str(getattr(error, "verify_message", error)).rstrip(".") if error else ""


def _trusted_certificates(url: str) -> ssl.SSLContext:
    """Those that SSL_CERT_FILE or SSL_CERT_DIR names, or else the system's."""
    file = os.environ.get("SSL_CERT_FILE")
    if url.lower().startswith("https:") and not (file or os.environ.get("SSL_CERT_DIR")):
        return _system_certificates()
    try:
        return httpx.create_ssl_context()
    except OSError:
        if not file:
            raise
        raise InputError(
            f"SSL_CERT_FILE must name a PEM file of certificates, not {file}."
        ) from None


@cache
def _system_certificates() -> ssl.SSLContext:
    """The system's store, where a company installs its proxy's root, and certifi's list too."""
    import certifi
    import truststore

    context: ssl.SSLContext = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())  # a slim container has no store
    return context


@contextmanager
def _rate_limit(publisher: Publisher) -> Iterator[None]:
    if last := _last_reply_at.get(publisher.name):
        time.sleep(max(last + publisher.min_interval_seconds - time.monotonic(), 0))
    try:
        yield
    finally:
        _last_reply_at[publisher.name] = time.monotonic()


def _download_once(publisher: Publisher, url: str, query: Mapping[str, str], target: Path) -> None:
    timeout = httpx.Timeout(READ_TIMEOUT_SECONDS, connect=min(10, READ_TIMEOUT_SECONDS))
    deadline = time.monotonic() + TOTAL_TIMEOUT_SECONDS
    key = publisher.key
    with httpx.stream(
        "GET",
        url,
        params=query,
        headers={"x-api-key": key} if key else {},
        timeout=timeout,
        verify=_trusted_certificates(url),
        follow_redirects=not key,  # or the key would go to whichever host is named
    ) as reply:
        status = f"status {reply.status_code} {reply.reason_phrase}"
        if reply.status_code in _TRANSIENT_STATUSES:
            raise _TransientError(status, _retry_after_seconds(reply.headers.get("Retry-After")))
        if reply.status_code in (204, 404):
            raise NoDataError(f"{publisher.name} has no data at {reply.url} ({status}).")
        if reply.status_code != 200:
            problem = f"{publisher.name} refused {reply.url} ({status})."
            if key and reply.status_code in (401, 403):
                problem += f" Check {publisher.key_variable}."
            raise RunError(problem)
        size_bytes = 0
        with target.open("wb") as file:
            for block in reply.iter_bytes():
                size_bytes += len(block)
                if size_bytes > publisher.max_bytes:
                    raise RunError(
                        f"{publisher.name}'s reply from {url} is over the limit of "
                        f"{publisher.max_bytes // MIB} MiB, so it is not the file we asked for."
                    )
                if time.monotonic() > deadline:
                    raise _TransientError(f"no end to the reply after {TOTAL_TIMEOUT_SECONDS} s")
                file.write(block)
    if not size_bytes:
        raise NoDataError(f"{publisher.name} has no data at {reply.url} (the reply is empty).")
    if key:  # a reply may be quoted in an error, or kept
        target.write_bytes(target.read_bytes().replace(key.encode(), b"KEY"))


def _retry_after_seconds(header: str | None) -> float | None:
    if not header:
        return None
    if header.strip().isdecimal():
        return float(header)
    try:
        return max((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None


def unusable_reply_error(
    publisher: Publisher, what: str, error: InputError, target: Path
) -> RunError:
    """The error to raise when a downloaded file cannot be read as the data that was asked for.

    It is a `RunError`, since the fault is the publisher's and not the user's.
    """
    reason = str(error).replace(str(target), "the reply")
    return RunError(
        f"{publisher.name} sent no usable {what}, and nothing stored was changed: {reason}"
    )
