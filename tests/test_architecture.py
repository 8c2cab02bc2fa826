"""Imports run one way: cli → flows → tasks → steps → subjects and store → reading."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SUBJECTS = {"nordic", "prequal", "belgium", "ercot", "investment"}
SHARED = {"errors", "fingerprint", "formatting", "progress", "spreadsheet", "data", "sql"}
MAY_IMPORT = {"reading": set()}
MAY_IMPORT |= {name: {"reading"} for name in (*SUBJECTS, "store")}
MAY_IMPORT["steps"] = set(MAY_IMPORT)
MAY_IMPORT["report"] = set(MAY_IMPORT)
MAY_IMPORT["tasks"] = {*MAY_IMPORT, "prefect"}
MAY_IMPORT["flows"] = {*MAY_IMPORT, "prefect"}
MAY_IMPORT["deployments"] = {*MAY_IMPORT, "prefect"}
MAY_IMPORT["cli"] = {*MAY_IMPORT, "prefect"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for top, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                if top.startswith("prefect"):
                    yield "prefect"
                elif top == "fcrlab" and rest:
                    yield rest[0]


FOLDERS = [
    path for path in [*(ROOT / "fcrlab").iterdir(), *ROOT.iterdir()] if path.name in MAY_IMPORT
]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_imports_run_one_way(folder):
    allowed = MAY_IMPORT[folder.name] | SHARED | {folder.name}
    found = {(path.name, name) for path in folder.rglob("*.py") for name in imported(path)}
    assert found
    assert [each for each in found if each[1] not in allowed] == []
