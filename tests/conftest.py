import os
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import pytest
from helpers import Cli, Publisher
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

PUBLISHERS = ("STATNETT", "MIMER", "ENERGINET", "FINGRID", "REGELLEISTUNG")


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return  # workers inherit all this, and share one Prefect database, which is slow to make
    # Before Prefect is imported, so that no test touches the user's own server or profile.
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "FCRLAB_HOME"))]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="prefect-")
    os.environ.update(PREFECT_HOME=home, PREFECT_SERVER_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1")
    # A test that forgets its stand-in must fail, and not reach the real publisher.
    os.environ.update({f"FCRLAB_{name}_URL": "no-publisher-in-this-test" for name in PUBLISHERS})
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))


@pytest.fixture(scope="session")
def prefect_api():
    """One real Prefect server for all flows, also those run in child processes."""
    from fcrlab.runtime.server import prefect_server

    with prefect_server(lambda: import_module("fcrlab.flows.nordic")) as url:
        os.environ["PREFECT_API_URL"] = url
        yield url
        del os.environ["PREFECT_API_URL"]


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch, request):
    """The command line, run in this process in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Cli(tmp_path / "fcrlab-data", capsys, lambda: request.getfixturevalue("prefect_api"))


@pytest.fixture
def publisher(monkeypatch):
    """A stand-in for every publisher, on loopback."""
    monkeypatch.setattr("fcrlab.reading.download.FIRST_PAUSE_SECONDS", 0.01)
    with Publisher() as server:
        for name in PUBLISHERS:
            monkeypatch.setenv(f"FCRLAB_{name}_URL", server.url)
        yield server


@pytest.fixture(scope="session")
def real():
    """The folder of real market files (`data/`) and their right answers (`expected/`)."""
    folder = os.environ.get("FCRLAB_REAL_DATA")
    if not folder:
        pytest.skip("the real market files may not be passed on; set FCRLAB_REAL_DATA to use them")
    return Path(folder).resolve()
