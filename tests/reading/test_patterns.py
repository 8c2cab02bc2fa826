"""Patterns that the shell left alone, as those on Windows always do."""

import os
from pathlib import Path

import pytest
from helpers import statnett_csv, write

from fcrlab.reading.files import HOME_MARKER, as_paths


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("*.csv", ["a.csv", "b.csv"]),
        ("?.*", ["a.csv", "b.csv", "c.txt"]),
        ("*", ["a.csv", "b.csv", "c.txt", "old [1]"]),
        ("*/d.csv", ["old [1]/d.csv"]),
        ("old [1]/*.csv", ["old [1]/d.csv"]),
        ("*.zip", ["*.zip"]),
    ],
)
def test_a_pattern_gives_its_matches_in_order(tmp_path, monkeypatch, pattern, expected):
    ignored = ("~$a.csv", ".e.csv", ".old/d.csv", f"home/{HOME_MARKER}")
    for name in ("b.csv", "a.csv", "c.txt", "old [1]/d.csv", *ignored):
        write(tmp_path / name, "")
    assert as_paths(tmp_path / pattern) == [tmp_path / name for name in expected]
    monkeypatch.chdir(tmp_path)
    assert as_paths(pattern) == list(map(Path, expected))


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no * in a name")
def test_a_file_of_that_very_name_comes_first(tmp_path):
    write(tmp_path / "a.csv", "")
    assert as_paths(write(tmp_path / "*.csv", "")) == [tmp_path / "*.csv"]


def test_a_command_reads_every_match_and_refuses_a_pattern_without_any(cli):
    assert "*.csv matches no file" in cli.refused("ingest", "*.csv")
    for year in (2023, 2024):
        write(Path(f"{year}.csv"), statnett_csv(f"{year}-01-01"))
    assert {row["year"] for row in cli.json("ingest", "*.csv")} == {2023, 2024}


def test_an_input_that_a_pattern_matches_is_not_overwritten(cli):
    write(Path("mine.csv"), "")
    for command in (
        "ercot --no-store --master-list m*.csv --pairs mine.csv",
        "bids --day 2025-01-02 --awards m*.csv --out mine.csv",
    ):
        assert "would overwrite" in cli.refused(*command.split())


def test_a_master_list_is_one_file(tmp_path):
    from fcrlab import InputError
    from fcrlab.ercot.ingest import load_master_list

    for name in ("a.csv", "b.csv"):
        write(tmp_path / name, "")
    with pytest.raises(InputError, match="matches 2 files"):
        load_master_list(str(tmp_path / "*.csv"))
