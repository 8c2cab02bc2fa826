"""From format 1, and to a file that DuckDB 1 opens."""

import json
import os
import signal
import subprocess

import duckdb
import pytest
from forks import exit_code
from helpers import dump, note_of, one_hour, query, snapshot, statnett_csv, sweep, write

from fcrlab.store import schema

COVERAGE = "SELECT DISTINCT year, covered_hours, is_whole_year, is_stale FROM scenarios ORDER BY 1"
COVERED = [
    (2021, 4368, False, False),
    (2022, 8760, True, False),
    (2023, 8760, True, False),
    (2024, 48, False, False),
]
STALE = "SELECT label FROM investments WHERE is_stale ORDER BY 1"
USERS_OWN = "SELECT twice(n), name, (SELECT count(*) FROM my_view) FROM mine, notes.sites"


def storage_version(home):
    with (home / "results.duckdb").open("rb") as file:
        return int.from_bytes(file.read(20)[12:], "little")


def assert_migrated(home):
    assert (query(home, "FROM fcrlab_format"), storage_version(home)) == ([(3,)], 64)
    assert query(home, COVERAGE) == COVERED and query(home, STALE) == [("gaps",), ("uneven",)]
    assert query(home, USERS_OWN) == [(14, "north", 2)]
    # Its measured hour has a period of ten minutes. The archive lacks the synthetic trace.
    slow = "SELECT DISTINCT profile[:3], round(autocorrelation_10min, 3) FROM frequency_summary ORDER BY 1"
    assert query(home, slow) == [("mea", 1), ("med", None)]
    assert query(home, "SELECT comment FROM duckdb_tables() WHERE table_name = 'mine'") == [
        ("my own",)
    ]
    assert query(home, "SELECT index_name FROM duckdb_indexes()") == [("my_index",)]


@pytest.mark.slow
def test_an_old_store_is_read_as_the_new_format_and_nothing_is_written(cli, released):
    everything = {path: path.stat().st_mtime_ns for path in [released, *released.rglob("*")]}
    assert [tuple(row.values()) for row in cli.json("sql", COVERAGE)] == COVERED
    assert cli.json("sql", STALE) == [{"label": "gaps"}, {"label": "uneven"}]
    for command in ("list", "report", "export", "drop"):
        cli.ok(command)
    assert {
        path: path.stat().st_mtime_ns for path in [released, *released.rglob("*")]
    } == everything


@pytest.mark.slow
def test_the_database_and_its_parquet_come_to_the_same(cli, released):
    parquet = snapshot(released, "results", "investments")
    (released / "results.duckdb").chmod(0o640)
    assert storage_version(released) > 64
    stale = {note.subject: note for note in cli.ok("load").notes if note.code == "now-stale"}
    assert "Now stale: 2 of the appraisals" in stale["appraisals"]
    assert_migrated(released)
    assert (released / "results.duckdb").stat().st_mode & 0o777 == 0o640
    sweep(released, prices="2024.csv")  # which makes the synthetic trace again
    migrated = dump(released)
    (released / "results.duckdb").unlink()
    assert [tuple(row.values()) for row in cli.json("sql", COVERAGE)] == COVERED
    cli.ok("load")
    assert dump(released) == migrated and snapshot(released, "results", "investments") == parquet


@pytest.mark.parametrize(
    "stage",
    [
        (
            "fcrlab.store.schema.ColumnDefinition.comment_sql",
            "is_whole_year",
        ),  # some columns are added
        ("fcrlab.store.migration.finish_migration", ""),
        ("fcrlab.store.migration.convert_storage", ""),
        ("pathlib.Path.replace", "results.duckdb"),  # the copy is made
    ],
    ids=lambda stage: stage[0].rpartition(".")[2],
)
def test_killed_half_way(cli, forked, released, stage):
    with forked(
        released.with_name("log"), "fcrlab", "load", sabotage=(*stage, 1, signal.SIGKILL)
    ) as load:
        assert exit_code(load) == -signal.SIGKILL
    assert query(released, USERS_OWN) == [(14, "north", 2)]
    assert [tuple(row.values()) for row in cli.json("sql", COVERAGE)] == COVERED
    cli.ok("load")
    assert_migrated(released)
    assert not list(released.rglob(".partial*"))


@pytest.mark.slow
def test_a_new_table_leaves_the_values_in_a_users_column(cli, released):
    with duckdb.connect(released / "results.duckdb") as connection:
        connection.execute(
            "ALTER TABLE scenarios ADD site VARCHAR; UPDATE scenarios SET site = 'x'"
        )
    cli.ok("load")
    assert query(released, "SELECT DISTINCT site FROM scenarios") == [("x",)]


@pytest.mark.slow
def test_what_duckdb_1_cannot_hold_is_kept_and_named(cli, released):
    with duckdb.connect(released / "results.duckdb") as connection:
        connection.execute(
            "CREATE TABLE odd AS SELECT 1::VARIANT AS v; ALTER TABLE scenarios ADD site VARCHAR DEFAULT 'x'"
        )
    assert cli.json("sql", "SELECT DISTINCT site FROM scenarios") == [{"site": "x"}]
    assert "VARIANT" in note_of(cli.ok("load").notes, "storage-not-converted")
    assert query(released, COVERAGE) == COVERED and query(released, "FROM odd") == [(1,)]
    assert query(released, "SELECT DISTINCT site FROM scenarios") == [("x",)]
    assert not list(released.rglob(".partial*"))


@pytest.mark.slow
def test_views_keep_their_comments_and_a_broken_one_does_no_harm(cli, released):
    with duckdb.connect(released / "results.duckdb") as connection:
        connection.execute(
            """CREATE VIEW gone AS FROM '2024.csv'; CREATE VIEW notes."a b" AS FROM my_view;
            COMMENT ON VIEW notes."a b" IS 'it''s mine'; COMMENT ON COLUMN my_view.area IS 'zone'"""
        )
    (released.parent / "2024.csv").unlink()
    cli.ok("load")
    assert_migrated(released)
    views = "SELECT view_name, comment FROM duckdb_views() WHERE NOT internal ORDER BY 1"
    assert query(released, views) == [("a b", "it's mine"), ("gone", None), ("my_view", None)]
    assert query(released, "SELECT table_name FROM duckdb_columns() WHERE comment = 'zone'") == [
        ("my_view",)
    ]


@pytest.mark.slow
def test_a_later_column_gets_its_default_in_stored_rows(cli, released, monkeypatch):
    create, comment, columns = schema.table_definitions()["scenarios"]
    later = schema.TableDefinition(
        create.replace("\n);", "\n, later_eur DOUBLE DEFAULT 5);"),
        comment,
        [*columns, schema.ColumnDefinition("later_eur", "DOUBLE", "5", "Wear")],
    )
    monkeypatch.setitem(schema.table_definitions(), "scenarios", later)
    assert cli.json("sql", "SELECT DISTINCT later_eur FROM scenarios") == [{"later_eur": 5}]
    for command in ("load", "rebuild --force"):  # the synthetic trace is not in the archive
        cli.ok(*command.split())
        assert query(released, "SELECT DISTINCT later_eur FROM scenarios") == [(5,)]
    reused = sweep(released, prices="2024.csv", frequency="frequency.csv", rules="nordic")
    assert (reused.computed, reused.scenarios["later_eur"][0]) == (0, 5)


@pytest.mark.slow
def test_duckdb_1_reads_a_new_store_and_a_converted_one(cli, released, tmp_path):
    python = os.environ.get("FCRLAB_DUCKDB_1_PYTHON")
    if not python:
        pytest.skip("set FCRLAB_DUCKDB_1_PYTHON to a Python that has DuckDB 1")
    prices = write(tmp_path / "p.csv", statnett_csv(hours=720, price=lambda hour: hour / 7))
    for home in (released, tmp_path / "new"):
        sweep(home, prices=prices, energy_mwh="1:4:0.1", frequency=one_hour(tmp_path))
        tables = [f"FROM {name} ORDER BY ALL" for name in ("scenarios", "monthly")]
        queries = [f"SELECT count(*) FROM {name}" for name in schema.table_definitions()] + tables
        queries += [
            "SELECT round(sum(revenue_eur + soc_end), 3), max(epoch(timestamp)) FROM hourly"
        ]
        queries += ["SELECT count(comment) FROM duckdb_columns() WHERE table_name = 'scenarios'"]
        if home == released:
            queries.append(USERS_OWN)
        code = "import duckdb, json, sys; c = duckdb.connect(sys.argv[1], True); print(json.dumps([duckdb.__version__, [c.execute(q).fetchall() for q in sys.argv[2:]]]))"
        version, rows = json.loads(
            subprocess.check_output([python, "-I", "-c", code, home / "results.duckdb", *queries])
        )
        assert version.startswith("1.")
        assert rows == [list(map(list, query(home, sql))) for sql in queries]
