"""Windows does not replace a file that another program has open."""

import os
import threading
from pathlib import Path

import pytest
from helpers import write

from fcrlab.errors import RunError
from fcrlab.store.home import write_atomically


@pytest.fixture
def refuse(monkeypatch):
    """Have so many renames refused."""

    def refuse(count):
        replace, turns = Path.replace, iter(range(count))

        def refusing(source, target):
            if next(turns, None) is not None:
                raise PermissionError(13, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)
        monkeypatch.setattr("fcrlab.store.home._REPLACE_PAUSES_SECONDS", (0, 0, 0))

    return refuse


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, refuse):
    refuse(3)
    write_atomically(target := write(tmp_path / "results.xlsx", "old"), b"new")
    assert target.read_text() == "new"


def test_a_file_that_stays_open_is_kept_and_the_user_is_told_to_close_it(tmp_path, refuse):
    refuse(4)
    with pytest.raises(RunError, match=r"results\.xlsx.* open in Excel"):
        write_atomically(target := write(tmp_path / "results.xlsx", "old"), b"new")
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
def test_with_a_file_that_is_really_open(tmp_path):
    with (target := write(tmp_path / "results.xlsx", "old")).open() as file:
        with pytest.raises(RunError, match="open in Excel"):
            write_atomically(target, b"new")
        threading.Timer(0.1, file.close).start()
        write_atomically(target, b"new")
    assert target.read_text() == "new"
