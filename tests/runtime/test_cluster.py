"""The same flow on a real Dask cluster."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client
from forks import exit_code
from helpers import (
    all_rows,
    background,
    free_port,
    one_hour,
    price_table,
    query,
    statnett_csv,
    wait_until,
    write,
)

import fcrlab

DASK = [sys.executable, "-P", "-m", "dask"]


def without_the_folder(folder, command):
    """Where the system allows it, hide a folder from a command, as another machine would lack it."""
    hide = [
        "unshare",
        "--mount",
        "--map-root-user",
        "sh",
        "-c",
        'mount -t tmpfs none "$0" && exec "$@"',
        folder,
    ]
    try:
        subprocess.run([*hide, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return command
    return [*hide, *command]


LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(forked, tmp_path):
    """A scheduler, and a way to add a worker that is like another machine."""
    port, driver = free_port(), tmp_path / "driver"
    address = f"tcp://127.0.0.1:{port}"
    driver.mkdir()
    with ExitStack() as stack:
        stack.enter_context(
            forked(tmp_path / "log", "dask", "scheduler", "--port", port, *LOOPBACK)
        )
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))

        def worker(name, **variables):
            (folder := tmp_path / name).mkdir()
            homes = {
                variable: str(folder / variable)
                for variable in ("HOME", "FCRLAB_HOME", "PREFECT_HOME")
            }
            env = os.environ | homes | variables
            command = [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK]
            command = without_the_folder(driver, command)
            return stack.enter_context(background(command, folder / "log", cwd=folder, env=env))

        yield address, client, worker, driver


def test_a_worker_dies_part_way_and_the_rows_are_those_of_a_local_run(
    cli, forked, cluster, tmp_path
):
    address, client, worker, driver = cluster
    doomed, _ = worker("a"), worker("b")
    hours = range(24 * 6)
    prices = price_table(
        driver / "p.csv",
        "2024-12-29",
        fcr_n_price_eur_per_mw=[hour % 17 for hour in hours],
        day_ahead_price_eur_per_mwh=[hour % 24 * 5 for hour in hours],
    )
    # Each seed is a batch of fixed bids, and one of replays.
    sweep = [
        *("run", "--prices", prices, "--spot", prices, "--area", "SE3", "--energy", "2:5"),
        *("--strategy", "fixed,forecast", "--frequency", one_hour(driver), "--seed", "1:3"),
    ]
    cli.ok(*sweep)
    client.wait_for_workers(2, timeout=120)
    home, log = driver / "home", tmp_path / "run.log"
    with forked(log, "fcrlab", *sweep, "--cluster", address, "--home", home) as run:
        wait_until(lambda: list(home.rglob("*.plans.parquet")) or not run.is_alive(), pause=0.01)
        doomed.kill()
        assert len(list(home.rglob("*.plans.parquet"))) < 8
        assert exit_code(run) == 0, log.read_text()
    assert not client.list_datasets() and "Traceback" not in log.read_text()
    assert all_rows(home) == all_rows(cli.home)
    bids = "SELECT count(*), sum(hash(t)) FROM bids t"
    assert query(home, bids) == query(cli.home, bids) and query(home, bids)[0][0] == 12 * len(hours)
    assert not (tmp_path / "b/FCRLAB_HOME").exists()


@pytest.mark.parametrize("other", ["release", "build"])
def test_a_worker_with_another_fcrlab_is_refused(cli, cluster, tmp_path, other):
    address, client, worker, _ = cluster
    if other == "release":
        write(tmp_path / "site/fcrlab-0.1.0.dist-info/METADATA", "Name: fcrlab\nVersion: 0.1.0\n")
    else:
        copy = shutil.copytree(Path(fcrlab.__file__).parent, tmp_path / "site/fcrlab")
        write(copy / "nordic/later.py", "MODEL_VERSION = 2")
    worker("old", PYTHONPATH=str(tmp_path / "site"))
    client.wait_for_workers(1, timeout=120)
    result = cli("run", "--frequency", one_hour(tmp_path), "--cluster", address)
    message = {"release": "has fcrlab 0.1.0, not", "build": "has another build of fcrlab"}[other]
    assert result.code == 1 and message in result.err and "Traceback" not in result.err
    assert not list(cli.home.glob("results/*"))


def test_a_local_cluster(cli, forked, tmp_path):
    sweep = [
        "run",
        "--prices",
        write(tmp_path / "p.csv", statnett_csv()),
        "--rules",
        "simple,nordic",
    ]
    cli.ok(*sweep)
    with forked(
        log := tmp_path / "log", "fcrlab", *sweep, "--cluster", "local", "--home", "dask", "--json"
    ) as run:
        assert exit_code(run) == 0, log.read_text()
    stderr = re.sub(r"(?ms)^\[.*^\]\n", "", log.read_text())
    assert [line.split()[0] for line in stderr.splitlines()] == ["2", "2", "Note:"]
    assert all_rows(tmp_path / "dask") == all_rows(cli.home)


def test_a_scheduler_that_is_not_there_is_named(cli, prefect_api, monkeypatch):
    monkeypatch.setattr("fcrlab.runtime.cluster.CONNECT_SECONDS", 1)
    result = cli("run", "--cluster", f"127.0.0.1:{free_port()}")
    assert result.code == 1
    assert "Could not reach a Dask scheduler" in result.err
