"""One real Prefect server for all of pytest's workers, started when the first one asks for it."""

import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

from helpers import wait_until


def _path(name):
    return Path(os.environ["PREFECT_HOME"], name)


@contextmanager
def on_request():
    """For the process that runs the session. The server ends with it."""
    is_over = threading.Event()

    def serve():
        while not _path("wanted").exists():
            if is_over.wait(0.1):
                return
        command = [sys.executable, "-P", "-m", "fcrlab.runtime.server_process"]
        # Not in the current folder, which may be that of a test and be deleted with it.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=Path(__file__).parent
        ) as server:
            server.stdin.write(b"!")
            server.stdin.flush()
            url = server.stdout.readline()
            copy_database(_path("prefect.db"), _path("empty.db"))
            _path("url").write_bytes(url or b"\n")
            is_over.wait()

    (thread := threading.Thread(target=serve)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def ask():
    _path("wanted").touch()


def url():
    ask()
    found = wait_until(lambda: _path("url").exists() and _path("url").read_text(), 300).strip()
    assert found, "Prefect's server did not start"
    return found


def new_prefect_home(folder):
    """For a server of a test's own. Making Prefect's database would double the time to start it."""
    url()
    copy_database(_path("empty.db"), folder / "prefect.db")
    return str(folder)


def copy_database(source, target):
    with closing(sqlite3.connect(source)) as a, closing(sqlite3.connect(target)) as b:
        a.backup(b)
