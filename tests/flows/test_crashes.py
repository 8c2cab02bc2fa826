"""Kills, Ctrl-C, a full disk and two runs at once never leave a half-loaded store."""

import os
import re
import shutil
import signal
import subprocess

import pytest
from forks import exit_code
from helpers import (
    FCRLAB,
    all_rows,
    copy_home,
    query,
    snapshot,
    statnett_csv,
    wait_until,
    write,
)

from fcrlab.cli import execute

# Where the real command signals itself: a function, text in its arguments, and which such call.
STAGES = {
    "ingest": ("pathlib.Path.replace", ".prices.parquet", 1),
    "frequency": ("pathlib.Path.replace", "frequency_summary.parquet", 1),
    "simulate": ("pathlib.Path.replace", ".scenarios.parquet", 3),
    "load": ("fcrlab.store.pending.PendingRows.select_statements", "'hourly')", 1),
    "tidy": ("pathlib.Path.unlink", ".monthly.parquet", 1),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, prefect_api):
    """A home with older results, the command that updates it, and the rows that should give."""
    folder = tmp_path_factory.mktemp("study")
    old = write(folder / "old.csv", statnett_csv(price=5))
    new = write(folder / "new.csv", statnett_csv(hours=72, price=lambda hour: hour))
    command = ["run", "--prices", new, "--energy", "1:2.49:0.01", "--seed", "42,43"]
    assert execute(["run", "--prices", str(old), "--home", str(folder / "old")]) == 0
    copy_home(folder / "old", folder / "new")
    assert execute([*map(str, command), "--home", str(folder / "new")]) == 0
    return folder / "old", command, all_rows(folder / "new")


def assert_whole(cli):
    """The file and `fcrlab sql` both open, and each scenario has all its rows or none."""
    half_loaded = """
        SELECT scenario_id FROM scenarios s
        FULL JOIN (SELECT scenario_id, count(*) AS n, sum(revenue_eur) AS eur FROM hourly GROUP BY 1) h USING (scenario_id)
        FULL JOIN (SELECT scenario_id, sum(hours) AS n FROM monthly GROUP BY 1) m USING (scenario_id)
        WHERE (s.hours = h.n AND s.hours = m.n AND s.revenue_eur = h.eur) IS NOT TRUE
    """
    assert query(cli.home, half_loaded) == cli.json("sql", half_loaded) == []
    assert query(cli.home, "FROM scenarios")


def assert_recovers(cli, study):
    _, command, rows = study
    assert_whole(cli)
    finished = {
        path: stamp
        for path, stamp in snapshot(cli.home, "results").items()
        if path.name.endswith(".scenarios.parquet") and stamp[1] > 15_000
    }
    stderr = cli.ok(*command).err
    assert all_rows(cli.home) == rows
    assert finished.items() <= snapshot(cli.home, "results").items()
    assert not list(cli.home.rglob(".partial*"))
    assert len(snapshot(cli.home, "results")) == 4 * 3
    return int(re.search(r"(\d+) already stored", stderr)[1])


def sabotage(cli, forked, study, stage, number):
    copy_home(study[0], cli.home)
    log = cli.home.with_name("run.log")
    with forked(log, "fcrlab", *study[1], sabotage=(*STAGES[stage], number)) as run:
        return exit_code(run), log.read_text()


@pytest.mark.parametrize(
    ("stage", "reused"),
    [("ingest", 0), ("frequency", 0), ("simulate", 150), ("load", 300), ("tidy", 300)],
)
def test_sigkill_in_each_stage(cli, forked, study, stage, reused):
    assert sabotage(cli, forked, study, stage, signal.SIGKILL)[0] == -signal.SIGKILL
    assert assert_recovers(cli, study) == reused


@pytest.mark.parametrize(("stage", "reused"), [("simulate", 150), ("load", 300)])
def test_ctrl_c(cli, forked, study, stage, reused):
    code, stderr = sabotage(cli, forked, study, stage, signal.SIGINT)
    assert code == 130, stderr
    assert "Interrupted" in stderr and "Traceback" not in stderr
    assert assert_recovers(cli, study) == reused


@pytest.mark.parametrize(("free_mib", "words"), [(30, "Could not write"), (62, "Could not load")])
def test_a_full_disk(cli, study, tmp_path, free_mib, words):
    size_bytes = sum(size for _, size in snapshot(study[0]).values()) + (free_mib << 20)
    script = f"""
        mount -t tmpfs -o size={size_bytes} none disk || exit 77
        cp -a "$0"/. disk; "$@" --home disk; code=$?
        cp -a disk fcrlab-data; exit $code
    """
    (tmp_path / "disk").mkdir()
    private = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("a small disk needs a mount namespace, which this system does not allow")
    done = subprocess.run(
        [*private, "sh", "-c", script, study[0], *FCRLAB, *study[1]], capture_output=True, text=True
    )
    assert done.returncode == 1, done.stderr
    assert words in done.stderr and "No space left" in done.stderr
    assert "Traceback" not in done.stderr
    assert_recovers(cli, study)


def test_two_runs_at_once(cli, forked, study, tmp_path):
    from fcrlab.store.home import Home

    copy_home(study[0], cli.home)
    logs = [tmp_path / "a.log", tmp_path / "b.log"]
    with forked(logs[0], "fcrlab", *study[1]) as a, forked(logs[1], "fcrlab", *study[1]) as b:
        with Home.at(cli.home).locked():  # so that both are surely under way together
            wait_until(lambda: all(f"process {os.getpid()} of" in log.read_text() for log in logs))
        assert (exit_code(a), exit_code(b)) == (0, 0)
    assert all_rows(cli.home) == study[2]
    assert query(cli.home, "SELECT computed FROM runs ORDER BY finished_at") == [(1,), (300,), (0,)]
