"""Check all of a study's input before Prefect starts."""

from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.simulation import simulate
from fcrlab.nordic.frequency.stored import MeasuredFiles
from fcrlab.nordic.frequency.synthetic import synthetic_frequency
from fcrlab.nordic.prices import stored as prices
from fcrlab.nordic.study.options import Study
from fcrlab.store.home import Home
from fcrlab.store.loading import check_usable


def load_compiled_code() -> None:
    """numba takes a second to load the kernels, or several to compile them."""
    simulate(synthetic_frequency(hours=1), Battery())


def preflight(study: Study, home: Home) -> int:
    """Return the number of scenarios.

    Nothing is written unless all is well. Downloads and measured frequency are then kept, since
    the flow would otherwise have to get them again.
    """
    check_usable(home)
    selection = prices.select(study, home)
    measured = MeasuredFiles(study.frequency, study.timezone, home) if study.frequency else None
    fetched = selection.files if study.year and not study.prices else []
    if fetched or measured:
        with home.locked():
            prices.keep(fetched, home)
            if measured:
                measured.keep()
    return study.check_size(len(selection.markets))
