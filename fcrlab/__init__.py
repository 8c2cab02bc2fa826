"""What a battery earns in reserve markets, and which battery to build.

The names in `__all__` are the public library. Submodules are internal unless the docs name them.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcrlab.errors import InputError

if TYPE_CHECKING:
    from fcrlab.belgium.options import belgium_revenue
    from fcrlab.ercot.stored import ercot_revenue
    from fcrlab.investment.appraisal import invest
    from fcrlab.nordic.battery.parameters import Battery
    from fcrlab.nordic.battery.simulation import simulate
    from fcrlab.nordic.frequency.synthetic import synthetic_frequency

__all__ = [
    "Battery",
    "InputError",
    "belgium_revenue",
    "ercot_revenue",
    "invest",
    "simulate",
    "synthetic_frequency",
]

# Python started in the checkout finds this folder first, however fcrlab was installed. Its
# `flows`, `tasks` and others then lie beside it.
_checkout = Path(__file__).parents[1]
if (_checkout / "flows" / "nordic.py").exists():
    __path__.append(str(_checkout))

# Imported on first use, so that `fcrlab --help` does not wait for numba and Polars.
_MODULES = {
    "Battery": "fcrlab.nordic.battery.parameters",
    "belgium_revenue": "fcrlab.belgium.options",
    "ercot_revenue": "fcrlab.ercot.stored",
    "invest": "fcrlab.investment.appraisal",
    "simulate": "fcrlab.nordic.battery.simulation",
    "synthetic_frequency": "fcrlab.nordic.frequency.synthetic",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fcrlab")
    if name not in _MODULES:
        raise AttributeError(f"module 'fcrlab' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
