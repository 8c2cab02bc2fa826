import gc
import os
import shutil
import tarfile
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest
import shared_server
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

PUBLISHERS = (
    "STATNETT",
    "MIMER",
    "ENERGINET",
    "FINGRID",
    "ELERING",
    "ESETT",
    "ELPRISET",
    "HVAKOSTER",
    "REGELLEISTUNG",
)
FIRST_FILES = ("test_requirements.py", "test_growth.py")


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
    # Workers take whole files: two while the server starts, then the long ones, and the short last.
    needs = Counter(item.path for item in items if "prefect_api" in item.fixturenames)
    items.sort(key=lambda item: (item.path.name not in FIRST_FILES, -needs[item.path]))


def pytest_collection_finish(session):
    if any("prefect_api" in item.fixturenames for item in session.items):
        shared_server.ask()
    gc.freeze()


def pytest_configure(config):
    gc.set_threshold(200_000)  # as the command line does
    os.environ["TESTS_ARE_QUICK"] = "1" * config.getoption("quick")
    if hasattr(config, "workerinput") or not config.getoption("numprocesses"):
        remember_traces()
    if hasattr(config, "workerinput"):
        return  # workers inherit all this, and share one Prefect server
    # Before Prefect is imported, so that no test touches the user's own server or profile.
    for name in [
        name
        for name in os.environ
        if name.startswith(("PREFECT_", "FCRLAB_HOME", "FCRLAB_FINGRID_KEY"))
    ]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="prefect-")
    os.environ.update(PREFECT_HOME=home, PREFECT_SERVER_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1")
    # A test that forgets its stand-in must fail, and not reach the real publisher.
    os.environ.update({f"FCRLAB_{name}_URL": "no-publisher-in-this-test" for name in PUBLISHERS})
    # Idle BLAS threads spin, and each child process would compile our modules again.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    stack = ExitStack()
    config.add_cleanup(stack.close)
    stack.callback(shutil.rmtree, home, ignore_errors=True)
    stack.enter_context(shared_server.on_request())


@pytest.fixture(scope="session")
def prefect_api():
    """One real Prefect server for all flows, also those run in child processes."""
    from fcrlab.runtime.server import _pointed_at

    with _pointed_at(url := shared_server.url()):
        gc.freeze()
        os.environ["PREFECT_API_URL"] = url
        yield url
        del os.environ["PREFECT_API_URL"]


@pytest.fixture(scope="session")
def forked(prefect_api):
    import forks

    if not forks.CAN_FORK:
        pytest.skip("this test forks a process, which Windows cannot")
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


def _no_server(*_, check):
    check()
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
def store_format():
    """The format of the `released` home. Parametrize a test with this name to choose another."""
    return 1


@pytest.fixture
def released(cli, tmp_path, store_format):
    """The home that a release wrote with `make_store.py`, among its inputs."""
    with tarfile.open(Path(__file__).parent / f"released/format-{store_format}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return cli.home


@pytest.fixture
def quick_dask(forked, tmp_path):
    """Local Dask workers are forked too, in place of importing everything anew."""
    import dask
    import distributed  # noqa: F401  # its defaults must be in place before one is set
    from forks import exit_code

    with forked(tmp_path / "log", "this") as first:  # or Dask would choose what is imported
        assert exit_code(first) == 0
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        yield
