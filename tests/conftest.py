import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of real market files (`data/`) and their right answers (`expected/`)."""
    folder = os.environ.get("FCRLAB_REAL_DATA")
    if not folder:
        pytest.skip("the real market files may not be passed on; set FCRLAB_REAL_DATA to use them")
    return Path(folder).resolve()
