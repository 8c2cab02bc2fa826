"""numba's cache saves time, and its faults never stop a command."""

import os
import subprocess
import sys

import pytest
from helpers import write

pytestmark = pytest.mark.slow
PROGRAM = """
import logging
from fcrlab.compiling import compiled

@compiled()
def twice(x):
    return 2 * x

logging.basicConfig(level="INFO")
print(twice(21), len(twice._cache_hits))
"""


def run(folder, cache):
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(cache))
    command = [sys.executable, folder / "program.py"]
    done = subprocess.run(command, env=os.environ | homes, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def test_a_cache_that_is_cut_short_or_damaged_is_made_again(tmp_path):
    write(tmp_path / "program.py", PROGRAM)
    assert run(tmp_path, tmp_path / "cache") == (["42", "0"], "")
    for pattern in ("*.nbi", "*.nbc"):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        assert run(tmp_path, tmp_path / "cache") == (["42", "0"], "")
    content = path.read_bytes()
    path.write_bytes(content[:500] + bytes(2000) + content[2500:])
    assert [run(tmp_path, tmp_path / "cache")[0] for _ in range(2)] == [["42", "0"], ["42", "1"]]


def test_with_nowhere_to_write_it_runs_and_says_so(tmp_path):
    write(tmp_path / "program.py", PROGRAM)
    # Files where the folders would go stop root too.
    printed, stderr = run(tmp_path, write(tmp_path / "__pycache__", "") / "cache")
    assert printed == ["42", "0"] and "set NUMBA_CACHE_DIR" in stderr


def test_an_edit_to_a_compiled_function_reaches_its_callers_in_other_files(tmp_path):
    inner = "from fcrlab.compiling import compiled\n@compiled()\ndef factor():\n    return {}\n"
    caller = PROGRAM.replace("2 * x", "factor() * x")
    write(tmp_path / "program.py", "from fcrlab_inner import factor" + caller)
    for factor, printed in ((2, ["42", "0"]), (2, ["42", "1"]), (30, ["630", "0"])):
        write(tmp_path / "fcrlab_inner.py", inner.format(factor))
        assert run(tmp_path, tmp_path / "cache")[0] == printed


def test_after_a_failed_write_the_old_code_is_not_run(tmp_path):
    write(tmp_path / "program.py", PROGRAM)
    run(tmp_path, tmp_path / "cache")
    [code] = tmp_path.rglob("*.nbc")
    old = code.read_bytes()
    write(tmp_path / "program.py", PROGRAM.replace("2 * x", "30 * x"))
    run(tmp_path, tmp_path / "cache")
    code.write_bytes(old)  # as if only the index had been written
    assert [run(tmp_path, tmp_path / "cache")[0] for _ in range(2)] == [["630", "0"], ["630", "1"]]


def test_nor_is_the_code_for_other_types_of_argument(tmp_path):
    write(tmp_path / "program.py", PROGRAM.replace("twice(21)", "twice(21), twice(0.25)"))
    run(tmp_path, tmp_path / "cache")
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run(tmp_path, tmp_path / "cache")[0] == ["42", "0.5", "1"]
