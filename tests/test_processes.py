"""Worker processes."""

import sys

import pytest
from filelock import FileLock, Timeout
from helpers import background, wait_until

from fcrlab.processes import count_cores

# Each worker holds a lock for as long as it lives.
SCRIPT = """
import sys, time
from filelock import FileLock
from fcrlab.processes import worker_processes

def hold(path):
    with FileLock(path):
        time.sleep(120)

with worker_processes(4) as executor:
    executor.submit(hold, sys.argv[1]).result()
"""


@pytest.mark.skipif(count_cores() < 2, reason="one core gets threads, and no worker process")
def test_a_worker_ends_when_its_parent_is_killed(tmp_path):
    log, lock = tmp_path / "log", FileLock(tmp_path / "lock")
    with background([sys.executable, "-c", SCRIPT, lock.lock_file], log) as parent:
        with pytest.raises(Timeout):
            wait_until(lambda: lock.acquire(timeout=0) and lock.release())
        parent.kill()
        lock.acquire(timeout=30)
        lock.release()
