"""The contracts in `pyproject.toml` hold, and would catch a breach."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


@pytest.fixture
def installed(tmp_path):
    """import-linter cannot follow the editable install's mapping of folders."""
    for package, folder in SETUP["package-dir"].items():
        ignored = shutil.ignore_patterns("__pycache__", "*.csv")
        shutil.copytree(ROOT / folder, tmp_path / package.replace(".", "/"), ignore=ignored)
    return tmp_path


def linted(folder):
    code = "from importlinter.cli import lint_imports_command as lint; lint()"
    command = [sys.executable, "-c", code, ROOT / "pyproject.toml", "--no-cache"]
    environment = os.environ | {"COLUMNS": "200"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_layers_hold_and_the_wheel_has_every_package(installed):
    done = linted(installed)
    assert done.returncode == 0, done.stdout + done.stderr
    found = (path.parent.relative_to(installed) for path in installed.rglob("__init__.py"))
    assert sorted(".".join(path.parts) for path in found) == SETUP["packages"]


def test_each_contract_can_fail(installed):
    breaches = {
        "store/home.py": "fcrlab.ercot.totals",
        "nordic/prices/fcr_prices.py": "fcrlab.nordic.battery.rules",
        "belgium/clearing.py": "fcrlab.store.home",
        "investment/sizing.py": "fcrlab.nordic.prices.stored",
        "ercot/clock.py": "prefect",
    }
    for path, module in breaches.items():
        with (installed / "fcrlab" / path).open("a") as file:
            file.write(f"import {module}\n")
    assert "0 kept, 5 broken" in linted(installed).stdout
