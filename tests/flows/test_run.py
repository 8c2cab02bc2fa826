"""`fcrlab run`: what it stores, what it reuses, and what it refuses."""

import csv
import json
import subprocess
import sys

import httpx
import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from helpers import (
    FCRLAB,
    all_rows,
    free_port,
    query,
    snapshot,
    statnett_csv,
    wait_until,
    without_server,
    write,
)
from shared_server import new_prefect_home

import fcrlab
from fcrlab.notes import Level, Note
from fcrlab.reading.read_cache import cached_read, read_cache
from fcrlab.store.loading import LoadResult

ARTIFACTS = ("raw", "prices", "frequency", "results")


@pytest.fixture
def prices(tmp_path):
    text = statnett_csv("2024-01-31", price=lambda h: "" if h == 3 else h, areas=("NO1", "NO2"))
    return write(tmp_path / "PrimaryReservesD-1-2024.csv", text)


def test_the_real_year(cli, prefect_api, real):
    done = cli.ok("run", "--prices", real / "data/statnett/PrimaryReservesD-1-2024.csv")
    assert "174,730.12 EUR" in done.out
    home = cli.home
    assert query(home, "SELECT count(*), count(price_eur_per_mw) FROM hourly") == [(8784, 8658)]
    months = query(
        home, "SELECT month, priced_hours, revenue_eur, avg_price_eur_per_mw FROM monthly"
    )
    _, *expected = csv.reader((real / "expected/no1-2024-monthly.csv").read_text().splitlines())
    assert [row[0] for row in months] == [row[0] for row in expected]
    numbers = np.array([row[1:] for row in expected], float)
    np.testing.assert_allclose([row[1:] for row in months], numbers, rtol=0, atol=1e-4)


@pytest.mark.slow
def test_no_arguments_and_no_server_run_the_sample_with_no_noise(tmp_path):
    environment = without_server(PREFECT_HOME=new_prefect_home(tmp_path))
    done = subprocess.run(
        [*FCRLAB, "run"], capture_output=True, cwd=tmp_path, env=environment, text=True
    )
    assert done.returncode == 0
    assert "SAMPLE" in done.stdout and "--prices" in done.stderr
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["1", "1", "Note:"]


@pytest.mark.slow
def test_bad_input_is_found_before_prefect_has_touched_anything(tmp_path):
    environment = without_server(PREFECT_HOME=str(tmp_path / "prefect"))
    command = [*FCRLAB, "run", "--prices", "missing.csv"]
    done = subprocess.run(command, capture_output=True, cwd=tmp_path, env=environment, text=True)
    assert done.returncode == 2 and "missing.csv" in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_flow_takes_what_was_made_early_and_nothing_else_is_kept():
    made = []
    make = cached_read(lambda seed: made.append(seed) or seed)
    with read_cache() as handover:
        make(1)
        handover.is_recording = False
        assert [make(1), make(2)] == made == [1, 2]
        assert not handover.results


@pytest.mark.slow
def test_a_killed_run_leaves_no_server(tmp_path):
    code = "from fcrlab.runtime.server import prefect_server as s; s(lambda: (print(flush=True), input())).__enter__()"
    environment = without_server(PREFECT_HOME=new_prefect_home(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) as run:
        run.stdout.readline()
        [server] = psutil.Process(run.pid).children()
        [port] = wait_until(
            lambda: {connection.laddr.port for connection in server.net_connections()}
        )
        assert httpx.get(f"http://127.0.0.1:{port}/api/health", timeout=120).is_success
        run.kill()
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE, 60)


def test_the_tables_agree_with_the_library_and_with_each_other(cli, prefect_api, prices):
    [row] = cli.json("run", "--prices", prices, "--power", 2, "--energy", 0.1)
    hours = fcrlab.simulate(fcrlab.synthetic_frequency(hours=768), fcrlab.Battery(2, 0.1))[720:]
    earned = [0 if hour == 3 else 2 * hour * paid for hour, paid in enumerate(hours["available"])]
    assert 0 < row["available_hours"] == hours["available"].sum() < 48
    assert row["revenue_eur"] == sum(earned)
    stored = query(cli.home, "SELECT soc_end, revenue_eur, price_eur_per_mw FROM hourly")
    assert [hour_row[:2] for hour_row in stored] == list(zip(hours["soc_end"], earned, strict=True))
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


def test_prefect_records_the_flow_its_tasks_and_a_table(cli, prefect_api, prices):
    from prefect.client.orchestration import get_client

    cli.ok("run", "--prices", prices, "--power", "1,2")
    [(run_id,)] = query(cli.home, "SELECT run_id FROM runs")
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(run_id).name == "NO1 files 1,2 MW 2 MWh"
        mine = {"flow_runs": {"id": {"any_": [run_id]}}}
        [table] = client.request("POST", "/artifacts/filter", json=mine).json()
        assert [list(row.items())[:3] for row in json.loads(table["data"])] == [
            [("power_mw", mw), ("energy_mwh", 2), ("revenue_eur", 1125 * mw)] for mw in (2, 1)
        ]

        def graph():
            return dict(client.request("GET", f"/flow_runs/{run_id}/graph-v2").json()["nodes"])

        def upstream(label):
            nodes = graph()
            parents = [
                parent
                for node in nodes.values()
                if node["label"] == label
                for parent in node["parents"]
            ]
            labels = {nodes[parent["id"]]["label"] for parent in parents if parent["id"] in nodes}
            return labels.union(*map(upstream, labels))

        before = {"ingest-prices", "frequency-medium-42", "simulate-medium-42-batch-1"}
        wait_until(lambda: before <= upstream("load-database"), 60)
        assert upstream("simulate-medium-42-batch-1") >= {"ingest-prices", "frequency-medium-42"}


def test_a_flows_notes_are_arranged_with_those_of_its_load(cli, prefect_api, prices, monkeypatch):
    from fcrlab.flows.nordic import sweep

    remark = Note("remark", "It is so.", level=Level.INFO)
    alarms = [Note("alarm", "It is made up.", subject, Level.CRITICAL) for subject in "AB"]
    monkeypatch.setattr("fcrlab.store.loading.load", lambda *_: LoadResult(notes=[remark, *alarms]))
    notes = sweep(prices=[str(prices)], home=str(cli.home)).notes
    assert "A, B: It is made up." in notes and notes[-1] == remark
    assert notes == sorted(notes, key=lambda note: -note.level)


def test_input_is_read_once_though_it_is_checked_before_prefect_starts(
    cli, prefect_api, prices, monkeypatch
):
    from fcrlab.nordic.prices import files

    read, seen = files.read_tables, []
    monkeypatch.setattr(
        files, "read_tables", lambda member, *rest: seen.append(member.name) or read(member, *rest)
    )
    cli.ok("run", "--prices", prices)
    assert seen == [prices.name]


def test_a_second_run_regenerates_nothing(cli, prefect_api, prices):
    first = cli.json("run", "--prices", prices, "--power", "1,2")
    files, rows = snapshot(cli.home, *ARTIFACTS), all_rows(cli.home)
    assert cli.json("run", "--prices", prices, "--power", "1,2.0", "--efficiency", "90%") == first
    assert (snapshot(cli.home, *ARTIFACTS), all_rows(cli.home)) == (files, rows)


def test_a_sweep_is_the_cross_product_and_computes_only_what_is_missing(cli, prefect_api, prices):
    cli.ok("run", "--prices", prices, "--energy", "2,3")
    axes = ["--energy", "2:4:1", "--area", "no1,NO2", "--seed", "42,7", "--profile", "medium"]
    result = cli.ok("run", "--prices", prices, *axes)
    assert "12 scenarios.\n10 to compute, 2 already stored." in result.err
    rows = [line.split() for line in result.out.splitlines() if "1,125.00" in line]
    assert [(row[1], row[3], row[-1]) for row in rows] == [
        (energy, area, "2") for energy in "234" for area in ("NO1", "NO2")
    ]
    assert query(cli.home, "SELECT count(*), count(DISTINCT scenario_id) FROM hourly") == [
        (576, 12)
    ]


def test_bad_input_is_named_and_leaves_the_store_as_it_was(cli, prefect_api, prices, tmp_path):
    header = write(tmp_path / "header.csv", statnett_csv().replace("FCR-N Price EUR/MW", "Pris"))
    words = write(tmp_path / "words.csv", statnett_csv(price=lambda h: "ten" if h == 5 else 10))
    cases = {
        "gone.csv does not exist": ["--prices", "gone.csv"],
        "only in NOK": ["--prices", header],
        "--area: 'NO9' is unknown": ["--prices", prices, "--area", "NO9"],
        "no prices for NO3": ["--prices", prices, "--area", "NO3"],
        "no prices for NO1 in 2023": ["--prices", prices, "--year", "2023"],
        "line 7, column 'FCR-N Price EUR/MW': 'ten' is not a number": [
            "--prices",
            prices,
            "--prices",
            words,
        ],
        "--efficiency must be between": ["--efficiency", "0.9,0.5"],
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


def test_a_server_that_does_not_answer_is_named(cli, prefect_api):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{free_port()}/api"}):
        done = cli("run")
    assert done.code == 1 and "does not answer" in done.err
