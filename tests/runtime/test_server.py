"""Starting our own Prefect server, where Windows and macOS differ from Linux."""

import errno
import os
import subprocess
import sys
import urllib.request
from unittest import mock

import pytest

from fcrlab.errors import RunError
from fcrlab.runtime import server


@pytest.mark.parametrize("own", [{}, {"HTTPS_PROXY": "http://127.0.0.1:2"}])
def test_exempting_loopback_keeps_the_proxy_in_force(monkeypatch, own):
    system = {"https": "http://127.0.0.1:1"}
    from_variables = urllib.request.getproxies_environment
    monkeypatch.setattr(urllib.request, "getproxies", lambda: from_variables() or system)
    others = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    with mock.patch.dict(os.environ, others | own, clear=True):
        before = urllib.request.getproxies()
        server._exempt_loopback_from_proxy()
        assert urllib.request.getproxies() == before | {"no": "127.0.0.1"}


@pytest.fixture
def dead_server(monkeypatch):
    """In its place runs a program that fails at once. Holds the options that it is started with."""
    popen, options = subprocess.Popen, {}

    def start(_, **given):
        options.update(given)
        child = popen([sys.executable, "-c", "exit('no luck')"], **given | {"creationflags": 0})
        child.wait()
        return child

    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr(subprocess, "Popen", start)
    return options


@pytest.mark.parametrize("fault", [None, OSError(errno.EINVAL, "Invalid argument")])
def test_a_server_that_ended_at_once_says_why(dead_server, fault):
    with (
        mock.patch("os.write", wraps=os.write, side_effect=fault),
        pytest.raises(RunError, match="did not start:\nno luck"),
        server.prefect_server(tuple),
    ):
        pass


def test_the_server_is_out_of_reach_of_ctrl_c(dead_server, monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    with pytest.raises(RunError), server.prefect_server(tuple):
        pass
    assert (dead_server["start_new_session"], dead_server["creationflags"]) == (True, 0x200)
