"""A program written against a release keeps working, and what it stored still opens."""

import json
import re
import runpy
from pathlib import Path

import duckdb
import polars as pl
import pytest
from helpers import query, sweep
from make_store import COMMANDS
from polars.testing import assert_frame_equal

HERE = Path(__file__).parent
EVERY_FORMAT = pytest.mark.parametrize("store_format", COMMANDS)
FORMAT_2 = pytest.mark.parametrize("store_format", [2])


def tables(home):
    """Each of our tables' columns but the marks of staleness, and a checksum of its rows."""
    with duckdb.connect(home / "results.duckdb", read_only=True) as connection:
        found = connection.execute(
            "SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns() "
            "WHERE schema_name = 'main' AND NOT internal AND table_name NOT LIKE 'fcrlab%' "
            "AND column_name NOT IN ('is_stale', 'why_stale') GROUP BY 1"
        ).fetchall()
    checksum = "SELECT count(*) AS n, sum(hash({}))::VARCHAR AS checksum FROM {}"
    queries = [checksum.format(", ".join(f'"{each}"' for each in names), t) for t, names in found]
    return {sql: query(home, sql) for sql in queries}


@pytest.mark.slow
@EVERY_FORMAT
def test_a_released_store_opens_whole_and_rebuilds_to_the_same(cli, released, store_format):
    before = tables(released)
    assert len(before) == {1: 26, 2: 30}[store_format]
    assert all(rows[0][0] for rows in before.values())
    together = " UNION ALL ".join(before)
    assert [tuple(row.values()) for row in cli.json("sql", together)] == query(released, together)
    if store_format == 1:
        assert sweep(released, prices="2024.csv").computed == 0  # the archive lacks its trace
    for command in ("load", "rebuild"):
        cli.ok(command)
        assert {sql: query(released, sql) for sql in before} == before
    assert query(released, "SELECT twice(n), name FROM mine, notes.sites") == [(14, "north")]
    assert "Wrote" in cli.ok("report").out and "Wrote" in cli.ok("export").out


@EVERY_FORMAT
def test_its_commands_keep_their_ids_and_compute_no_fixed_bid_again(
    cli, prefect_api, released, store_format
):
    ids = " UNION ALL ".join(
        f"SELECT {name}_id FROM {table}"
        for name, table in (
            ("scenario", "scenarios"),
            ("scenario", "belgium_years"),
            ("invest", "investments"),
            ("check", "prequal_checks"),
        )
    )
    before = sorted(query(released, ids))
    for command in COMMANDS[store_format]:
        result = cli(*command.split())
        # That year has six empty months, which the release took for a whole one.
        assert result.code == (2 if "gaps" in command else command.startswith("prequal")), (
            result.err
        )
        if command.startswith("ercot") and store_format == 1:  # its pairs and files are judged anew
            assert "1 day to settle" in result.err and "earlier release" not in result.err
        if command.startswith("run") and "fore" not in command:  # the planner has been corrected
            assert "\n0 " in f"\n{result.err}" and "already stored" in result.err
    assert sorted(query(released, ids)) == before


@FORMAT_2
def test_a_new_store_gets_the_released_ids_and_figures(cli, prefect_api, released):
    """The release's own commands, computed from nothing. Of plans, only the ids must stay."""
    for command in COMMANDS[2]:
        if command.startswith(("run", "invest")):
            cli.ok(*command.split(), "--home", "anew")
    of_plans = (
        "SELECT scenario_id FROM scenarios WHERE strategy <> 'fixed' UNION SELECT plan_id FROM plans "
        "UNION SELECT invest_id FROM investments WHERE label = 'planned'"
    )
    planned = [key for home in (released, Path("anew")) for (key,) in query(home, of_plans)]
    keys = {
        "scenarios": ["scenario_id"],
        "plans": ["plan_id"],
        "monthly": ["scenario_id", "month"],
        "hourly": ["scenario_id", "timestamp"],
        "bids": ["scenario_id", "timestamp"],
        "investment_batteries": ["invest_id", "npv_p50_eur", "products", "markets"],
        "investment_scenarios": ["invest_id", "scenario_id"],
        "investment_cash_flows": ["invest_id", "scenario_id", "project_year"],
    }
    for table, key in keys.items():
        with duckdb.connect(released / "results.duckdb", read_only=True) as connection:
            then = connection.sql(f"FROM {table}").pl().sort(key)
        with duckdb.connect("anew/results.duckdb", read_only=True) as connection:
            now = connection.sql(f"FROM {table}").pl().sort(key)
        if table in ("scenarios", "plans"):
            assert_frame_equal(now.select(key), then.select(key))
        then, now = (without_plans(rows, planned) for rows in (then, now.select(then.columns)))
        assert len(then) or table in ("plans", "bids")
        assert_frame_equal(now, then, rel_tol=1e-9, abs_tol=1e-7)


def without_plans(rows, planned_ids):
    names = (name for name in ("scenario_id", "plan_id", "invest_id") if name in rows)
    return rows.filter(~pl.any_horizontal(pl.col(name).is_in(planned_ids) for name in names))


@FORMAT_2
def test_only_its_plans_and_their_appraisal_are_stale_until_they_are_run_again(
    cli, prefect_api, released
):
    stale = (
        "SELECT strategy FROM scenarios WHERE is_stale UNION SELECT label FROM investments "
        "WHERE is_stale UNION SELECT 'a plan' FROM plans WHERE is_stale ORDER BY 1"
    )
    cli.ok("load")
    assert query(released, stale) == [("a plan",), ("forecast",), ("foresight",), ("planned",)]
    for command in COMMANDS[2][2:6]:
        cli.ok(*command.split())
    assert query(released, stale) == []


def test_a_released_verdict_is_stale_until_it_is_checked_again(cli, prefect_api, released):
    marks = "SELECT is_stale FROM prequal_checks"
    assert cli.json("sql", marks) == [{"is_stale": True}]
    cli(*next(command for command in COMMANDS[1] if command.startswith("prequal")).split())
    assert cli.json("sql", marks) == [{"is_stale": False}]


def test_a_released_program_runs(prefect_api, released):
    assert runpy.run_path(str(HERE / "program.py"))["appraisal"]


@FORMAT_2
def test_a_program_of_the_second_release_runs(prefect_api, released):
    assert runpy.run_path(str(HERE / "program_2.py"))["appraisal"]


@pytest.mark.parametrize(
    ("command", "flags"), json.loads((HERE / "flags.json").read_text()).items()
)
def test_every_released_flag_is_still_there(cli, monkeypatch, command, flags):
    monkeypatch.setenv("COLUMNS", "300")
    shown = re.findall(r"^\W+?(--[\w-]+)", cli.ok(*command.split(), "--help").out, re.MULTILINE)
    assert set(flags.split()) <= set(shown)
