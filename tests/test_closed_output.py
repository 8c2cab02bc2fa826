"""A reader that stops early, as in `fcrlab sql ... | head`, is no fault."""

import errno
import io
import os
import subprocess
import sys
from unittest import mock

import pytest

from fcrlab.cli import execute

INVALID = OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("fault", [BrokenPipeError(), INVALID], ids=["POSIX", "Windows"])
def test_a_closed_pipe_ends_the_command_quietly(tmp_path, monkeypatch, fault):
    class Closed(io.TextIOWrapper):
        def write(self, _):
            raise fault

    with Closed((tmp_path / "out").open("wb")) as output, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output)
        patch.setattr("fcrlab.cli._build_app", lambda _: lambda *_, **__: print("a row"))
        assert execute([]) == 0


def test_another_invalid_argument_does_not_pass_as_success():
    with mock.patch("fcrlab.cli._build_app", side_effect=INVALID), pytest.raises(OSError):
        execute([])


def test_with_a_pipe_that_is_really_closed():
    program = (
        "from fcrlab import cli; cli._build_app = lambda _: lambda *_, **__: print(1); cli.main()"
    )
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run([sys.executable, "-c", program], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")
