"""The same flow on a real Dask cluster."""

import re
import subprocess
import sys

from distributed import Client
from forks import exit_code
from helpers import (
    all_rows,
    background,
    free_port,
    one_hour,
    statnett_csv,
    wait_until,
    write,
)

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


def test_a_worker_dies_part_way_and_the_rows_are_those_of_a_local_run(cli, forked, tmp_path):
    driver = tmp_path / "driver"
    prices = write(driver / "p.csv", statnett_csv("2024-12-30", price=lambda hour: hour))
    # Each seed is a batch.
    sweep = [
        "run",
        "--prices",
        prices,
        "--energy",
        "1,2",
        "--frequency",
        one_hour(driver),
        "--seed",
        "1:8",
    ]
    cli.ok(*sweep)

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = without_the_folder(
        driver, [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *loopback]
    )
    home, log = driver / "home", tmp_path / "run.log"
    with (
        forked(tmp_path / "scheduler.log", "dask", "scheduler", "--port", port, *loopback),
        background(worker, tmp_path / "a.log") as doomed,
        background(worker, tmp_path / "b.log"),
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with forked(log, "fcrlab", *sweep, "--cluster", address, "--home", home) as run:
            wait_until(
                lambda: list(home.glob("results/*.scenarios.parquet")) or not run.is_alive(),
                pause=0.01,
            )
            doomed.kill()
            assert len(list(home.glob("results/*.scenarios.parquet"))) < 8
            assert exit_code(run) == 0, log.read_text()
        assert not client.list_datasets()
    assert "Traceback" not in log.read_text()
    assert all_rows(home) == all_rows(cli.home)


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
    said = re.sub(r"(?ms)^\[.*^\]\n", "", log.read_text())
    assert [line.split()[0] for line in said.splitlines()] == ["2", "2", "Note:"]
    assert all_rows(tmp_path / "dask") == all_rows(cli.home)


def test_a_scheduler_that_is_not_there_is_named(cli, prefect_api, monkeypatch):
    monkeypatch.setattr("fcrlab.runtime.cluster.CONNECT_SECONDS", 1)
    result = cli("run", "--cluster", f"127.0.0.1:{free_port()}")
    assert result.code == 1
    assert "Could not reach a Dask scheduler" in result.err
