import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import pytest
from helpers import Cli, Publisher, remember_traces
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


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="no slow tests, and a tenth of the random examples"
    )


def pytest_collection_modifyitems(config, items):
    def is_slow(item):
        return item.get_closest_marker("slow") or {"prefect_api", "real"} & {*item.fixturenames}

    if config.getoption("quick"):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]


def pytest_configure(config):
    os.environ["TESTS_ARE_QUICK"] = "1" * config.getoption("quick")
    remember_traces()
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

    with prefect_server(lambda: __import__("fcrlab.flows.nordic")) as url:
        os.environ["PREFECT_API_URL"] = url
        yield url
        del os.environ["PREFECT_API_URL"]


@pytest.fixture(scope="session")
def forked(prefect_api):
    import forks

    paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return forks.forked


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch, request):
    """The command line, run in this process in an empty folder. Flows need `prefect_api` too."""
    monkeypatch.chdir(tmp_path)
    if "prefect_api" not in request.fixturenames:
        monkeypatch.setattr("fcrlab.cli.pipeline.prefect_server", _no_server)
    return Cli(tmp_path / "fcrlab-data", capsys)


def _no_server(*_):
    pytest.fail("this command starts Prefect, so the test needs the prefect_api fixture")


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


@pytest.fixture
def released(cli, tmp_path):
    """The home that commit 575e522 wrote with `make_store.py`, among its inputs."""
    with tarfile.open(Path(__file__).parent / "released/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return cli.home
