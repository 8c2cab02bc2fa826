"""The deployments on real Prefect servers: served by us, and deployed to the user's own."""

import re
import signal
import subprocess
from datetime import datetime
from pathlib import Path

import httpx
import pytest
from forks import exit_code
from helpers import (
    FCRLAB,
    OSLO,
    Reply,
    background,
    free_port,
    query,
    statnett_csv,
    wait_until,
    without_server,
    write,
)
from shared_server import new_prefect_home

from fcrlab import InputError

THIS_YEAR = datetime.now(OSLO).year


def finished(api, deployment):
    """The deployment's runs that have ended, oldest first."""
    body = {
        "deployments": {"name": {"any_": [deployment]}},
        "flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
        "sort": "START_TIME_ASC",
    }
    return httpx.post(f"{api}/flow_runs/filter", json=body, timeout=30).json()


def deployment(api, name):
    reply = httpx.get(f"{api}/deployments/name/{name}/{name}", timeout=30)
    return reply.is_success and reply.json()


@pytest.mark.slow
def test_serve_runs_a_triggered_sweep_and_a_schedule_really_fires(tmp_path, publisher):
    home, log, port = tmp_path / "home", tmp_path / "serve.log", free_port()
    first_days = write(tmp_path / "p.csv", statnett_csv(f"{THIS_YEAR}-01-01", 48))
    publisher.serve(statnett_csv(f"{THIS_YEAR}-01-01", 96))
    quick = {
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    }
    command = [*FCRLAB, "serve", "--port", port, "--home", "home"]
    with background(
        command,
        log,
        cwd=tmp_path,
        env=without_server(PREFECT_HOME=new_prefect_home(tmp_path), **quick),
    ) as serve:
        wait_until(lambda: "Ctrl-C" in log.read_text() or serve.poll() is not None)
        ui = re.search(r"UI: (\S+)", log.read_text())[1]
        assert ui == f"http://127.0.0.1:{port}" and "<html" in httpx.get(ui).text
        api = f"{ui}/api"
        for headers, status in (
            ({"Origin": ui}, 200),
            ({"Origin": f"http://localhost:{port}"}, 200),
            ({"Origin": "https://elsewhere.example"}, 403),
            ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
            ({"Origin": "null"}, 403),
            ({"Host": f"elsewhere.example:{port}"}, 403),
            ({"Sec-Fetch-Dest": "iframe"}, 403),
        ):
            assert httpx.get(f"{api}/health", headers=headers).status_code == status
        assert "-p 'power_mw=[1,2]'" in log.read_text()
        form = wait_until(lambda: deployment(api, "sweep"))["parameter_openapi_schema"][
            "properties"
        ]
        numbers, text = form["power_mw"]["anyOf"]
        assert numbers["items"]["anyOf"] == [
            {"type": "number", "minimum": 0.1, "maximum": 100},
            text,
        ]
        assert "fraction" in form["efficiency"]["description"]
        assumptions = deployment(api, "sweep")["parameter_openapi_schema"]["definitions"][
            "Assumptions"
        ]
        assert "0.08 is 8%" in assumptions["properties"]["discount_rate"]["description"]
        assert "NO1" in form["area"]["items"]["enum"] and form["area"]["description"]
        crons = {
            name: deployment(api, name)["schedules"][0]["schedule"]
            for name in ("yearly", "refresh")
        }
        assert [(schedule["cron"], schedule["timezone"]) for schedule in crons.values()] == [
            ("0 6 3 1 *", "Europe/Oslo"),
            ("0 7 * * *", "Europe/Oslo"),
        ]

        parameters = {"power_mw": "1:2", "energy_mwh": ["4"], "prices": [str(first_days)]}
        url = f"{api}/deployments/{deployment(api, 'sweep')['id']}/create_flow_run"
        wait_until(
            lambda: (
                httpx.post(
                    url, json={"parameters": parameters, "name": "brave-otter"}, timeout=30
                ).is_success
            ),
            30,
        )
        done = wait_until(lambda: finished(api, "sweep"), pause=0.5)[0]
        # A typed name is kept, even one that Prefect could have drawn.
        assert (done["state_type"], done["name"]) == ("COMPLETED", "brave-otter")
        totals = "SELECT power_mw, hours, revenue_eur FROM scenarios ORDER BY 1"
        assert query(home, totals) == [(1, 48, 480), (2, 48, 960)]

        refresh = deployment(api, "refresh")
        soon = datetime.fromtimestamp(datetime.now().timestamp() + 12, OSLO).isoformat()
        hourly = {"schedule": {"interval": 3600, "anchor_date": soon}, "active": True}
        # The server answers 503 while its scheduler has the database.
        url, body = f"{api}/deployments/{refresh['id']}", {"schedules": [hourly]}
        wait_until(lambda: httpx.patch(url, json=body, timeout=30).is_success, 30)
        fired = wait_until(lambda: finished(api, "refresh"), pause=0.5)[0]
        assert (fired["state_type"], fired["auto_scheduled"]) == ("COMPLETED", True)
        assert fired["name"] == f"refresh {THIS_YEAR}"
        assert query(home, totals) == [(1, 96, 960), (2, 96, 1920)]
        assert query(
            home, "SELECT count(*), count(DISTINCT (scenario_id, timestamp)) FROM hourly"
        ) == [(192, 192)]

        serve.send_signal(signal.SIGINT)
        assert serve.wait(60) == 0
    assert "Traceback" not in log.read_text()
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{api}/health")


def test_prefect_deploy_and_a_process_worker(tmp_path, prefect_api, forked, monkeypatch):
    home = tmp_path / "home"
    write(tmp_path / "drop/last year.csv", statnett_csv(f"{THIS_YEAR - 1}-01-01"))

    def prefect(*arguments, cwd=tmp_path):
        with forked(log := tmp_path / "log", "prefect", "--no-prompt", *arguments, cwd=cwd) as run:
            assert exit_code(run) == 0, log.read_text()

    prefect("work-pool", "create", "fcrlab", "--type", "process")
    with monkeypatch.context() as patch:
        patch.setenv("FCRLAB_HOME", str(home))
        file = ("--prefect-file", "deployments/prefect.yaml")
        prefect("deploy", "--all", *file, cwd=Path(__file__).parents[2])
        url = f"{prefect_api}/deployments/{deployment(prefect_api, 'refresh')['id']}"
        httpx.post(f"{url}/pause_deployment", timeout=30).raise_for_status()
        prefect("deploy", "--name", "refresh", cwd=Path(__file__).parents[2])
    assert deployment(prefect_api, "refresh")["paused"] is False
    assert deployment(prefect_api, "sweep")
    prefect("deployment", "run", "yearly/yearly", "-p", f"drop_folder={tmp_path / 'drop'}")
    name_at_start = re.search(r"Created flow run '(.+?)'", (tmp_path / "log").read_text())[1]
    prefect("deployment", "run", "sweep/sweep", "-p", "home=relative", "-p", "power_mw=[1,2]")
    prefect("worker", "start", "--pool", "fcrlab", "--run-once")
    [yearly] = finished(prefect_api, "yearly")
    assert (yearly["state_type"], yearly["name"]) == ("COMPLETED", name_at_start)
    assert query(home, "SELECT year, revenue_eur FROM scenarios") == [(THIS_YEAR - 1, 480)]
    assert "absolute path" in finished(prefect_api, "sweep")[0]["state"]["message"]


def test_refresh_keeps_each_scenarios_choices_and_leaves_other_years(cli, prefect_api, tmp_path):
    from fcrlab.flows.nordic import refresh

    areas = ("NO1", "NO2")
    old = write(tmp_path / "old.csv", statnett_csv("2023-12-31", 48, areas=areas))
    cli.ok("run", "--prices", old, "--area", "NO2", "--rules", "nordic", "--no-hourly")
    drop = write(tmp_path / "drop/new.csv", statnett_csv("2024-01-01", 72, areas=areas)).parent
    assert refresh(2024, drop_folder=str(drop)).computed == 1
    assert refresh(2024, drop_folder=str(drop)).computed == 0
    rows = query(cli.home, "SELECT year, area, revenue_eur, has_hourly FROM scenarios ORDER BY 1")
    assert rows == [(2023, "NO2", 144, False), (2024, "NO2", 432, False)]
    with pytest.raises(InputError, match="has prices for 2025"):
        refresh(2025, drop_folder=str(drop))


@pytest.mark.slow
def test_a_server_that_wants_a_password_is_named(publisher, tmp_path):
    publisher.serve(lambda path: "true" if path.endswith("/health") else Reply("{}", 401))
    environment = without_server(PREFECT_API_URL=f"{publisher.url}/api")
    done = subprocess.run(
        [*FCRLAB, "run"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 1 and "PREFECT_API_AUTH_STRING" in done.stderr
