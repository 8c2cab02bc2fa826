"""Give flows a Prefect server: the user's own, or one that we start and stop.

Prefect can start its temporary server itself, but only after its own slow import, under a short
timeout, and as a process that outlives a killed run. So we start it. Nothing here imports Prefect
until that is under way.
"""

import atexit
import errno
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from fcrlab.errors import RunError
from fcrlab.progress import progress_reporter

_STOP_SECONDS = 15


@contextmanager
def prefect_server(
    meanwhile: Callable[[], object], port: int | None = None, check: Callable[[], object] = tuple
) -> Iterator[str]:
    """Yield the API address of a Prefect server: the user's, or one started for this context.

    A server of ours loads its libraries during `check`, and starts during `meanwhile`. With a
    `port` it is the full server, with its UI and schedules.
    """
    os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
    os.environ.setdefault("DO_NOT_TRACK", "1")
    _ensure_prefect_home()
    if os.environ.get("PREFECT_API_URL"):
        check()
        url = _check_configured_server()
        meanwhile()
        yield url
        return
    command = [sys.executable, "-P", "-m", "fcrlab.runtime.server_process"]
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(
            command + ([] if port is None else [str(port)]),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            # After Ctrl-C it must still hear how the run ended. Windows heeds only the second.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert child.stdin and child.stdout
        try:
            try:
                check()
            except BaseException:
                child.kill()
                raise
            try:
                os.write(child.stdin.fileno(), b"!")
            except OSError as error:  # if it has ended, its log says why
                if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second on Windows
                    raise
            meanwhile()
            answer = child.stdout.readline().strip()
            if not answer:
                child.wait()
                _check_prefect_home()
                log.seek(0)
                reason = "\n".join(log.read().strip().splitlines()[-4:])
                raise RunError(f"Prefect's server did not start:\n{reason}")
            if answer == "configured":
                yield _check_configured_server()
            else:
                with _pointed_at(answer):
                    yield answer
        finally:
            child.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                child.wait(1)
            # A kill could leave its database half made.
            if sys.exception() and child.poll() is None:
                progress_reporter().say("Waiting for Prefect's server to stop.")
            with suppress(subprocess.TimeoutExpired):
                child.wait(_STOP_SECONDS)
            child.kill()
            child.stdout.close()


def _ensure_prefect_home() -> None:
    """In a read-only container, Prefect's own files last for this command only."""
    if "PREFECT_HOME" in os.environ:
        return
    default_home = Path.home() / ".prefect"
    try:
        _try_writing(default_home)
    except OSError:
        os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="prefect-")
        os.environ.setdefault("PREFECT_PROFILES_PATH", str(default_home / "profiles.toml"))
        atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)


def _check_prefect_home() -> None:
    try:
        _try_writing(Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser())
    except OSError as error:
        raise RunError(
            f"Prefect's server cannot write to PREFECT_HOME ({error}). Set it to another folder, "
            "or unset it."
        ) from None


def _try_writing(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def silence_prefect_console() -> None:
    """Keep Prefect's log off the terminal. The server still gets it, and errors are raised."""
    import_module("prefect.main")
    names = [name for name in logging.root.manager.loggerDict if name.startswith("prefect")]
    for logger in [logging.root, *map(logging.getLogger, names)]:
        for handler in logger.handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.addFilter(lambda record: False)


def _check_configured_server() -> str:
    import httpx
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if fault := client.api_healthcheck():
            raise RunError(
                f"The Prefect server at {client.api_url} does not answer ({fault}). Start it, or "
                "unset PREFECT_API_URL to use a temporary one."
            )
        try:  # the health check needs no password, so it proves little
            client.read_flows(limit=1)
        except httpx.HTTPError as error:
            status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else 0
            message = f"The Prefect server at {client.api_url} refuses us ({status or error})."
            if status in (401, 403):
                message += (
                    " Set its password in PREFECT_API_AUTH_STRING, or its key in PREFECT_API_KEY."
                )
            raise RunError(message) from None
        return str(client.api_url).rstrip("/")


@contextmanager
def _pointed_at(api_url: str) -> Iterator[None]:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    _exempt_loopback_from_proxy()
    with temporary_settings({PREFECT_API_URL: api_url}):
        try:
            yield
        finally:
            # Or they would be sent at exit, to a server that is gone.
            APILogWorker.drain_all(timeout=_STOP_SECONDS)
            EventsWorker.drain_all(timeout=_STOP_SECONDS)


def _exempt_loopback_from_proxy() -> None:
    """A company's proxy cannot reach this machine's loopback."""
    # Once any such variable is set, Python no longer asks Windows or macOS for their proxy.
    if not any(value and name.lower().endswith("_proxy") for name, value in os.environ.items()):
        for scheme, address in urllib.request.getproxies().items():
            os.environ[f"{scheme}_proxy"] = address
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [exempt, "127.0.0.1"]))
