"""What a battery earns in reserve markets, and which battery to build.

The names in `__all__` are the public library. Submodules are internal unless the docs name them.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcrlab.errors import InputError
from fcrlab.version import version as _version

if TYPE_CHECKING:
    from fcrlab.library import (
        Battery,
        belgium_revenue,
        bids,
        ercot_revenue,
        estimate,
        invest,
        query,
        simulate,
        synthetic_frequency,
    )

__all__ = [
    "Battery",
    "InputError",
    "belgium_revenue",
    "bids",
    "ercot_revenue",
    "estimate",
    "invest",
    "query",
    "simulate",
    "synthetic_frequency",
]

# Python started in the checkout finds this folder first, however fcrlab was installed. Its
# `flows`, `tasks` and others then lie beside it.
_checkout = Path(__file__).parents[1]
if (_checkout / "flows" / "ercot.py").exists() and (_checkout / "pyproject.toml").exists():
    __path__.append(str(_checkout))


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name not in __all__:
        raise AttributeError(f"module 'fcrlab' has no attribute {name!r}")
    # Imported on first use, so that `fcrlab --help` does not wait for numba and Polars.
    from fcrlab import library

    return getattr(library, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
