"""A tab's uploads last as long as it can come back."""

import threading
import time
from itertools import chain, repeat

from helpers import wait_until, write

from fcrlab.app.uploads import Uploads


def test_uploads_outlast_a_lost_connection_and_go_once_the_tab_is_closed(monkeypatch):
    monkeypatch.setattr("fcrlab.app.uploads._CHECK_SECONDS", 0.01)
    uploads, closed = Uploads(), threading.Event()
    path = write(uploads.path("prices", "1", "p.csv"), "")
    connected = chain([True, False, False], repeat(True))
    uploads.delete_once_closed(lambda: next(connected) and not closed.is_set(), 0.5)
    time.sleep(0.8)
    assert path.exists()
    closed.set()
    wait_until(lambda: not path.parents[1].exists(), 10)
