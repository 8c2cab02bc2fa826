"""`fcrlab sql`, `load` and `rebuild`, also while someone has the database open."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.resources import files

import duckdb
import pytest
from helpers import (
    FCRLAB,
    all_rows,
    copy_home,
    note_of,
    query,
    snapshot,
    statnett_csv,
    sweep,
    write,
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    sweep(folder / "home", prices=write(folder / "p.csv", statnett_csv()), energy_mwh=[0.1, 2])
    return folder / "home"


@pytest.fixture
def prices(cli, stored, tmp_path):
    """Two batteries are stored on them."""
    copy_home(stored, cli.home)
    return write(tmp_path / "p.csv", statnett_csv())


@contextmanager
def analyst(home, read_only):
    code = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], {read_only}); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", code, home / "results.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process


def change(home, sql):
    with duckdb.connect(home / "results.duckdb") as connection:
        connection.execute(sql)


def test_formats(cli, prices):
    sql = "SELECT '=1+1' AS a, '[b]x' AS b, -1.5 AS c, NULL AS d, min(timestamp) AS e FROM hourly"
    assert cli.json("sql", sql) == [
        {"a": "=1+1", "b": "[b]x", "c": -1.5, "d": None, "e": "2024-01-01T00:00:00+01:00"}
    ]
    assert (
        cli.ok("sql", sql, "--format", "csv").out
        == "a,b,c,d,e\n'=1+1,[b]x,-1.5,,2024-01-01 00:00:00+01:00\n"
    )
    assert cli.ok("sql", sql).out.splitlines()[2].split()[:4] == ["=1+1", "[b]x", "-1.5", "NULL"]
    assert cli.json("sql", "-- none\nSELECT 1 WHERE false") == []
    assert "first 1,000 rows" in note_of(cli.ok("sql", "FROM range(2000)").notes, "rows-cut-off")


def test_it_is_read_only_and_mistakes_are_named(cli, prices, tmp_path):
    before = snapshot(tmp_path)
    for sql in (
        "DELETE FROM hourly",
        "DROP TABLE hourly",
        "COPY hourly TO 'x.csv'",
        "EXPLAIN ANALYZE COPY hourly TO 'x.csv'",
        "/* plan */ EXPLAIN (ANALYZE) COPY hourly TO 'x.csv'",
        "WITH c AS (COPY hourly TO 'x.csv') FROM c",
        "EXPLAIN ANALYZE DELETE FROM hourly",
        f"EXPLAIN (ANALYZE) COPY hourly TO '{cli.home}/results.duckdb' (USE_TMP_FILE false)",
        "EXPORT DATABASE 'x'",
        "FROM enable_logging(storage = 'file', storage_path = 'x')",
    ):
        assert re.search("read-only|locked", cli.refused("sql", sql)), sql
    assert snapshot(tmp_path) == before and not list(tmp_path.glob("x*"))
    assert "one SQL statement" in cli.refused("sql", "SELECT 1; SELECT 2")
    assert "revenue_eur" in cli.refused("sql", "SELECT revenue FROM hourly")
    assert "no results in" in cli.refused("sql", "SELECT 1", "--home", "elsewhere")


@pytest.mark.slow
def test_it_still_reads_files_and_pivots_also_before_a_load(cli, prices):
    (cli.home / "results.duckdb").unlink()
    assert cli.json("sql", "SELECT count(*) AS n FROM 'p.csv', scenarios") == [{"n": 96}]
    assert cli.json("sql", "PIVOT (SELECT month FROM monthly) ON month") == [{"2024-01": 2}]
    assert cli.json("sql", "EXPLAIN ANALYZE FROM hourly") and cli.json("sql", "SUMMARIZE monthly")


def test_the_file_answers_alone_and_everything_has_a_comment(cli, prices, tmp_path):
    (tmp_path / "copy").mkdir()
    shutil.copy(cli.home / "results.duckdb", tmp_path / "copy")
    shutil.rmtree(cli.home)
    assert cli.json("sql", "SELECT count(*) AS n FROM hourly", "--home", "copy") == [{"n": 96}]
    for view in ("duckdb_tables()", "duckdb_columns()"):
        comments = query(tmp_path / "copy", f"SELECT comment FROM {view} WHERE NOT internal")
        assert comments and all(
            text and "\n" not in text and "--" not in text for (text,) in comments
        )


@pytest.mark.slow
def test_the_example_queries(cli, prices):
    def example(name):
        return cli.json("sql", (files("fcrlab.sql") / "examples" / f"{name}.sql").read_text())

    assert example("best_batteries")[1]["mean_revenue_eur_per_mwh"] == 240
    sweep(cli.home, prices=prices, power_mw=2, energy_mwh=0.1)
    [(lost_hours,)] = query(cli.home, "SELECT 48 - min(available_hours) FROM scenarios")
    sweep(cli.home, prices=prices, power_mw=22, energy_mwh=1.1, cap_to_market=True)
    assert [row["lost_eur"] for row in example("lost_revenue")] == [
        110 * lost_hours,
        20 * lost_hours,
    ]
    cli.ok(
        "drop",
        "--yes",
        "--scenario",
        *query(cli.home, "SELECT scenario_id FROM scenarios WHERE cap_to_market")[0],
    )
    assert [(row["month"], row["revenue_eur"]) for row in example("months_of_the_best")] == [
        ("2024-01", 480)
    ]
    assert [row["local_hour"] for row in example("price_by_hour_of_day")] == list(range(24))


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_database_never_costs_a_run(cli, prefect_api, prices, monkeypatch, read_only):
    for module in ("loading", "querying"):
        monkeypatch.setattr(f"fcrlab.store.{module}._WAIT_SECONDS", 0.2)
    change(cli.home, "CREATE TABLE mine AS SELECT 7 AS n")
    write(prices, statnett_csv(price=20))
    totals = "SELECT count(*) AS n, sum(revenue_eur) AS eur FROM hourly JOIN (SELECT scenario_id FROM scenarios WHERE energy_mwh > 1) USING (scenario_id)"
    with analyst(cli.home, read_only) as holder:
        result = cli.ok("run", "--prices", prices, "--energy", "2,3")
        assert f"PID {holder.pid}" in note_of(result.notes, "load-pending")
        assert cli.json("sql", totals) == [{"n": 96, "eur": 1920}]
        assert cli.json("sql", "SELECT count(*) AS n FROM scenarios") == [{"n": 3}]
        assert (cli("sql", "FROM mine").code == 0) == read_only
        assert cli("load").code == 1
    assert query(cli.home, totals) == [(48, 480)]
    assert cli.json("load") == {"runs": 1, "prices": 1, "scenarios": 2}
    assert query(cli.home, totals) == [(96, 1920)]
    assert query(cli.home, "FROM mine") == [(7,)]


def test_rebuild_remakes_our_tables_and_keeps_the_users(cli, prices):
    rows = all_rows(cli.home)
    change(
        cli.home,
        "DELETE FROM hourly; CREATE TABLE mine AS SELECT 7; CREATE VIEW v AS FROM monthly; CREATE INDEX i ON monthly (month)",
    )
    cli.ok("rebuild")
    assert all_rows(cli.home) == rows
    assert query(cli.home, "SELECT count(*) FROM mine, v, duckdb_indexes()") == [(2,)]
    change(cli.home, "DROP TABLE monthly")
    cli.ok("load")
    assert all_rows(cli.home) == rows


@pytest.mark.slow
def test_rebuild_will_not_lose_rows_whose_parquet_is_gone(cli, prices):
    rows = all_rows(cli.home)
    shutil.rmtree(cli.home / "results")
    assert "would lose 2 entries" in cli.refused("rebuild")
    assert all_rows(cli.home) == rows
    cli.ok("rebuild", "--force")
    assert query(cli.home, "FROM scenarios") == []


def test_a_damaged_database_costs_no_run_and_is_set_aside_by_rebuild(cli, prefect_api, prices):
    write(cli.home / "results.duckdb", b"junk" * 5000)
    notes = cli.ok("run", "--prices", prices, "--energy", 3).notes
    assert "fcrlab rebuild" in note_of(notes, "load-pending")
    assert "read-from-parquet" in cli.ok("sql", "FROM scenarios").codes
    assert len(cli.json("sql", "FROM scenarios")) == 3
    assert "database-set-aside" in cli.ok("rebuild").codes
    assert query(cli.home, "SELECT count(*) FROM hourly") == [(144,)]
    assert len(list(cli.home.glob("results.damaged-*"))) == 1


@pytest.mark.slow
def test_an_unreadable_head_is_set_aside_and_the_rest_of_its_artifact_kept(cli, prices):
    [head] = cli.home.glob("results/*.scenarios.parquet")
    write(head, b"junk")
    assert note_of(cli.ok("load").notes, "artifact-set-aside").subject == str(head)
    cli.ok("load")
    assert sorted(path.name.split(".", 2)[2] for path in head.parent.iterdir()) == [
        "hourly.parquet",
        "monthly.parquet",
        "scenarios.damaged",
    ]


@pytest.mark.slow
def test_any_name_will_do_for_the_home(cli, prices, tmp_path):
    home = tmp_path / "it's [a] h*me; year=1999 ø"
    sweep(home, prices=prices)
    assert query(home, "SELECT year, revenue_eur FROM scenarios") == [(2024, 480)]


@pytest.mark.slow
def test_redirected_output_is_utf_8_whatever_the_code_page(released):
    command = [*FCRLAB, "sql", "SELECT 'č' AS site", "--format", "csv", "--home", released]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.stdout.decode().split() == ["site", "č"]
