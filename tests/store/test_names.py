"""Odd characters in the names of homes, files and labels."""

import os
import sys
from pathlib import Path

import pytest
from helpers import one_hour, query, report_text, statnett_csv, sweep, write

LATIN_1 = os.fsdecode("år".encode("latin-1")) if sys.platform == "linux" else ""
pytestmark = pytest.mark.skipif(not LATIN_1, reason="other systems do not allow these names")


@pytest.mark.parametrize("home", ["which?/data", f"{LATIN_1}/data", "a\\b"], ids=ascii)
def test_a_home_that_duckdb_cannot_use_is_refused_before_anything_is_stored(cli, home):
    prices = write(Path("p.csv"), statnett_csv())
    for command in (["ingest", prices], ["run", "--prices", prices], ["fetch"]):
        assert "DuckDB cannot use" in cli.refused(*command, "--home", home)
    assert not Path(home).exists()


@pytest.mark.parametrize("name", ['a"b{c,d}', "a#b%20c\n", "md:x", ":memory:"])
def test_other_odd_homes_work(cli, name):
    cli.ok("ingest", write(Path("p.csv"), statnett_csv()), "--home", name)
    assert cli.json("sql", "SELECT count(*) AS n FROM prices", "--home", name) == [{"n": 48}]


def test_a_home_that_was_moved_under_a_question_mark_can_be_read(cli, tmp_path):
    sweep(cli.home, prices=write(Path("p.csv"), statnett_csv()), frequency=one_hour(tmp_path))
    cli.home.rename("which?")
    assert cli.json("sql", "SELECT revenue_eur FROM scenarios", "--home", "which?") == [
        {"revenue_eur": 480}
    ]


def test_names_in_an_older_encoding_work_in_every_command(cli, prefect_api, released, tmp_path):
    sys.stdout.reconfigure(errors="backslashreplace")  # as the program does when it starts
    folder = tmp_path / LATIN_1
    folder.mkdir()
    (tmp_path / "ercot").rename(folder / "ercot")
    [report] = folder.glob("ercot/*")
    report.rename(report.with_stem(f"{report.stem} {LATIN_1}"))
    prices, frequency, auctions, log = (
        write(folder / f"{LATIN_1} {Path(name).name}", Path(name).read_bytes())
        for name in ("2024.csv", "frequency.csv", "belgium.csv", "logs/step.csv")
    )
    spot = write(folder / f"{LATIN_1}.csv", "time,price\n2024-01-01T12:00Z,40\n")
    cli.home.rename("old")
    cli.ok("run", "--prices", prices, "--frequency", frequency)
    cli.ok("invest", "--scale-part-years", "--spot", spot, "--label", LATIN_1)
    cli.ok("belgium", "--results", auctions, "--up", 1)
    cli.ok("ercot", "--data", folder / "ercot")
    assert "0 days to settle" in cli.ok("ercot", "--data", folder / "ercot").err
    assert cli("prequal", "check", log, "--capacity", 1).code == 1
    assert query(cli.home, "SELECT label FROM investments") == [("år",)]
    assert query(cli.home, "SELECT name FROM belgium_files") == [("år belgium.csv",)]
    assert query(cli.home, "SELECT count(*) FROM runs WHERE contains(parameters, 'u00e5r')") == [
        (5,)
    ]
    assert cli.json("sql", f"SELECT '{LATIN_1}' AS a") == [{"a": "år"}]
    assert "Priser år" in report_text(cli, "--label", f"Priser {LATIN_1}")
    for ending in ("xlsx", "csv", "parquet"):
        cli.ok("export", "--out", f"{folder}/out.{ending}")
        assert (folder / f"out.{ending}").stat().st_size
