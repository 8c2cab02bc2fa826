"""`fcrlab run`: what it stores, what it reuses, and what it refuses."""

import csv
import json
import shutil
import subprocess

import duckdb
import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from helpers import (
    FCRLAB,
    all_rows,
    query,
    snapshot,
    statnett_csv,
    wait_until,
    without_server,
    write,
)

import fcrlab

ARTIFACTS = ("raw", "prices", "frequency", "results")


@pytest.fixture
def prices(tmp_path):
    text = statnett_csv("2024-01-31", price=lambda h: "" if h == 3 else h, areas=("NO1", "NO2"))
    return write(tmp_path / "PrimaryReservesD-1-2024.csv", text)


def computed(home):
    return query(home, "SELECT computed FROM runs ORDER BY finished_at DESC")[0][0]


def test_the_real_year_with_no_server_and_no_noise(real, tmp_path):
    path = real / "data/statnett/PrimaryReservesD-1-2024.csv"
    done = subprocess.run(
        [*FCRLAB, "run", "--prices", path],
        cwd=tmp_path,
        env=without_server(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert "174,730.12 EUR" in done.stdout
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["1", "1", "Note:"]
    home = tmp_path / "fcrlab-data"
    assert query(home, "SELECT count(*), count(price_eur_per_mw) FROM hourly") == [(8784, 8658)]
    months = query(
        home, "SELECT month, priced_hours, revenue_eur, avg_price_eur_per_mw FROM monthly"
    )
    _, *expected = csv.reader((real / "expected/no1-2024-monthly.csv").read_text().splitlines())
    assert [row[0] for row in months] == [row[0] for row in expected]
    numbers = np.array([row[1:] for row in expected], float)
    np.testing.assert_allclose([row[1:] for row in months], numbers, rtol=0, atol=1e-4)


def test_no_arguments_run_the_sample_and_a_killed_run_leaves_no_server(tmp_path):
    options = {"cwd": tmp_path, "env": without_server(), "text": True}
    done = subprocess.run([*FCRLAB, "run"], capture_output=True, **options)
    assert done.returncode == 0
    assert "SAMPLE" in done.stdout and "--prices" in done.stderr
    assert "Traceback" not in done.stderr and "prefect" not in done.stderr.lower()

    with subprocess.Popen(
        [*FCRLAB, "run", "--seed", "1:9"], stderr=subprocess.PIPE, **options
    ) as run:
        assert any("to compute" in line for line in run.stderr)
        [server] = psutil.Process(run.pid).children()
        run.kill()
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE, 60)


def test_the_tables_agree_with_the_library_and_with_each_other(cli, prices):
    [row] = cli.json("run", "--prices", prices, "--power", 2, "--energy", 0.1)
    hours = fcrlab.simulate(fcrlab.synthetic_frequency(hours=768), fcrlab.Battery(2, 0.1))[720:]
    earned = [0 if hour == 3 else 2 * hour * paid for hour, paid in enumerate(hours["available"])]
    assert 0 < row["available_hours"] == hours["available"].sum() < 48
    assert row["revenue_eur"] == sum(earned)
    stored = query(cli.home, "SELECT soc_end, revenue_eur, price_eur_per_mw FROM hourly")
    assert [each[:2] for each in stored] == list(zip(hours["soc_end"], earned, strict=True))
    assert stored[3][2] is None
    assert query(cli.home, "SELECT month, revenue_eur, hours, priced_hours FROM monthly") == [
        ("2024-01", sum(earned[:24]), 24, 23),
        ("2024-02", sum(earned[24:]), 24, 24),
    ]
    assert query(cli.home, "SELECT sum(seconds), count(*) FROM frequency_histogram") == [
        (8784 * 3600, 100)
    ]
    assert query(cli.home, "SELECT count(*), count(DISTINCT area) FROM prices") == [(96, 2)]
    assert cli.json("sql", "FROM scenarios") == [row]
    assert cli.json("estimate", "--prices", prices, "--power", 2, "--energy", 0.1) == row | {
        "has_hourly": False
    }
    [original] = (cli.home / "raw").rglob("*.csv")
    assert original.read_bytes() == prices.read_bytes()
    for path in cli.home.rglob("*.parquet"):
        about = json.loads(pq.read_metadata(path).metadata[b"fcrlab"])
        assert {"format_version", "model_version", "parameters", "inputs"} <= about.keys()


def test_a_scenario_id_never_changes(cli):
    import hashlib

    parameters = '["sample", 2024, "NO1", "medium", 42, "simple", "n", 0.34, 1.0, 1.0, 2.0, 0.9, 0.2, 0.8, false]'
    assert (
        cli.json("estimate")["scenario_id"] == hashlib.sha256(parameters.encode()).hexdigest()[:16]
    )


def test_prefect_records_the_flow_its_tasks_and_a_table(cli, prices):
    from prefect.client.orchestration import get_client

    cli.ok("run", "--prices", prices, "--power", "1,2")
    [(run_id,)] = query(cli.home, "SELECT run_id FROM runs")
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(run_id).name == "NO1 files 1,2 MW 2 MWh"
        mine = {"flow_runs": {"id": {"any_": [run_id]}}}
        [table] = client.request("POST", "/artifacts/filter", json=mine).json()
        assert [row["revenue_eur"] for row in json.loads(table["data"])] == [2250, 1125]

        def names():
            return {
                run["name"] for run in client.request("POST", "/task_runs/filter", json=mine).json()
            }

        steps = {
            "ingest-prices",
            "frequency-medium-42",
            "simulate-medium-42-batch-1",
            "load-database",
        }
        wait_until(lambda: steps <= names(), 60)


def test_a_second_run_regenerates_nothing(cli, prices):
    first = cli.json("run", "--prices", prices, "--power", "1,2")
    files, rows = snapshot(cli.home, *ARTIFACTS), all_rows(cli.home)
    assert cli.json("run", "--prices", prices, "--power", "1,2.0", "--efficiency", "90%") == first
    assert (snapshot(cli.home, *ARTIFACTS), all_rows(cli.home)) == (files, rows)


def test_a_sweep_is_the_cross_product_and_computes_only_what_is_missing(cli, prices):
    cli.ok("run", "--prices", prices, "--energy", "2,3")
    axes = ["--energy", "2:4:1", "--area", "no1,NO2", "--seed", "42,7", "--profile", "medium"]
    result = cli.ok("run", "--prices", prices, *axes)
    assert "12 scenarios.\n10 to compute, 2 already stored." in result.err
    assert result.out.count("1,125.00") == 10
    assert query(cli.home, "SELECT count(*), count(DISTINCT scenario_id) FROM hourly") == [
        (576, 12)
    ]


def test_no_hourly_keeps_totals_and_months_until_hours_are_asked_for(cli, prices):
    counts = "SELECT (SELECT count(*) FROM monthly), count(*) FROM hourly"
    cli.ok("run", "--prices", prices, "--no-hourly")
    assert query(cli.home, counts) == [(2, 0)]
    cli.ok("run", "--prices", prices)
    cli.ok("run", "--prices", prices, "--no-hourly")
    assert (query(cli.home, counts), computed(cli.home)) == ([(2, 48)], 0)


def test_changed_prices_replace_the_rows_and_can_be_changed_back(cli, tmp_path):
    path = write(tmp_path / "p.csv", statnett_csv(price=10))
    cli.ok("run", "--prices", path, "--power", "1,2")
    write(path, statnett_csv(price=20))
    assert "1 other stored scenarios" in cli.ok("run", "--prices", path).err
    totals = "SELECT sum(revenue_eur), count(*) FROM hourly GROUP BY scenario_id ORDER BY 1"
    assert query(cli.home, totals) == [(960, 48), (960, 48)]
    write(path, statnett_csv(price=10))
    cli.ok("run", "--prices", path)
    cli.ok("rebuild")
    assert query(cli.home, totals) == [(480, 48), (960, 48)]
    assert len(list((cli.home / "results").glob("*.hourly.parquet"))) == 2


def test_the_store_keeps_hours_that_a_newer_file_does_not_cover(cli, tmp_path):
    cli.ok("run", "--prices", write(tmp_path / "a.csv", statnett_csv(hours=72)))
    one_day = write(tmp_path / "b.csv", statnett_csv("2024-01-02", 24, price=30))
    assert cli.json("run", "--prices", one_day)[0]["revenue_eur"] == 720
    assert cli.json("estimate", "--year", 2024)["revenue_eur"] == 240 + 720 + 240
    shutil.rmtree(cli.home / "prices")
    assert cli.json("run", "--year", 2024)[0]["revenue_eur"] == 240 + 720 + 240
    assert list((cli.home / "prices").iterdir())


def test_the_sample_never_mixes_with_real_prices(cli, prices):
    cli.ok("run", "--no-hourly")
    assert cli.json("run", "--prices", ".")[0]["hours"] == 48
    assert cli.json("estimate", "--year", 2024)["hours"] == 48
    assert query(cli.home, "SELECT source FROM scenarios ORDER BY 1") == [
        ("sample",),
        ("statnett",),
    ]
    assert "SAMPLE" in cli.ok("sql", "FROM monthly").err


@pytest.mark.parametrize(
    ("module", "folder"), [("simulation", "results"), ("synthetic", "frequency")]
)
def test_a_new_model_version_is_redone(cli, prices, monkeypatch, module, folder):
    cli.ok("run", "--prices", prices)
    before = snapshot(cli.home, folder)
    monkeypatch.setattr(f"fcrlab.nordic.{module}.MODEL_VERSION", 99)
    cli.ok("run", "--prices", prices)
    after = snapshot(cli.home, folder)
    assert len(after) == len(before) and not after.keys() & before.keys()
    assert query(cli.home, "SELECT count(*) FROM hourly") == [(48,)]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("pattern", "harm"),
    [
        *(
            (f"*.{table}.parquet", harm)
            for table in ("prices", "trace", "scenarios", "hourly")
            for harm in ("delete", "cut")
        ),
        ("*.frequency_summary.parquet", "cut"),
        ("*.trace.parquet", "flip"),
        ("*.prices.parquet", "flip"),
        ("*.csv", "cut"),
        ("results.duckdb", "delete"),
    ],
)
def test_a_deleted_or_damaged_artifact_is_redone(cli, prices, pattern, harm):
    first = cli.json("run", "--prices", prices)
    rows = all_rows(cli.home)
    [path] = cli.home.rglob(pattern)
    whole = path.read_bytes()
    if harm == "flip":
        flip_a_byte(path)
    elif harm == "cut":
        path.write_bytes(whole[: len(whole) // 2])
    else:
        path.unlink()
    assert cli.json("run", "--prices", prices) == first
    assert all_rows(cli.home) == rows
    [again] = cli.home.rglob(pattern)
    assert pattern == "results.duckdb" or again.read_bytes() == whole


def test_bad_input_is_named_and_leaves_the_store_as_it_was(cli, prices, tmp_path):
    header = write(tmp_path / "header.csv", statnett_csv().replace("FCR-N Price EUR/MW", "Pris"))
    words = write(tmp_path / "words.csv", statnett_csv(price=lambda h: "ten" if h == 5 else 10))
    cases = {
        "gone.csv does not exist": ["--prices", "gone.csv"],
        "no column 'FCR-N Price EUR/MW'": ["--prices", header],
        "Unknown area 'NO9'": ["--prices", prices, "--area", "NO9"],
        "no prices for NO3": ["--prices", prices, "--area", "NO3"],
        "no prices for NO1 in 2023": ["--prices", prices, "--year", "2023"],
        "line 7, column 'FCR-N Price EUR/MW': 'ten' is not a number": [
            "--prices",
            prices,
            "--prices",
            words,
        ],
        "efficiency must be between": ["--efficiency", "0.9,0.5"],
        "5,000,000 scenarios. The limit is 20,000": [
            "--power",
            "0.1:100:0.1",
            "--energy",
            "0.1:500:0.1",
        ],
        "The limit is 20,000 for one option": ["--energy", "1:2:1e-12"],
    }
    for message, arguments in cases.items():
        assert message in cli.refused("run", *arguments)
    assert not cli.home.exists()
    cli.ok("run", "--prices", prices)
    before = snapshot(cli.home)
    for arguments in cases.values():
        cli.refused("run", *arguments)
    assert snapshot(cli.home) == before


def test_a_newer_format_is_refused(cli, prices, monkeypatch):
    cli.ok("run", "--prices", prices)
    with duckdb.connect(cli.home / "results.duckdb") as connection:
        connection.execute("UPDATE fcrlab_format SET format_version = 99")
    before = snapshot(cli.home)
    for command in (["run"], ["sql", "SELECT 1"], ["load"], ["rebuild"]):
        assert "newer fcrlab" in cli.refused(*command)
    assert snapshot(cli.home) == before

    (cli.home / "results.duckdb").unlink()
    monkeypatch.setattr("fcrlab.store.home.FORMAT_VERSION", 0)
    assert "newer fcrlab" in cli.refused("load")


def test_a_server_that_does_not_answer_is_named(tmp_path):
    from helpers import free_port

    environment = without_server(PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api")
    done = subprocess.run(
        [*FCRLAB, "run"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "does not answer" in done.stderr and "Traceback" not in done.stderr
