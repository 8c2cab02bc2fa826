"""Measures of yearly cash flows. The first is the investment, at once; the rest end their years."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def npv_eur(flows_eur: Floats, rate: float) -> float:
    return float(np.sum(flows_eur / (1 + rate) ** np.arange(len(flows_eur))))


def irr(flows_eur: Floats) -> tuple[float | None, str | None]:
    """The rate at which the NPV is zero, or why there is none. Of several, the one nearest 0."""
    if not (flows_eur > 0).any():
        return None, "no year earns more than it costs"
    if not (flows_eur < 0).any():
        return None, "nothing is invested"
    roots = np.roots(flows_eur)
    rates = roots[(np.abs(roots.imag) < 1e-12) & (roots.real > 0)].real - 1
    if not len(rates):
        return None, "the NPV is not zero at any rate"
    return float(rates[np.abs(rates).argmin()]), None


def payback_years(flows_eur: Floats) -> float | None:
    """When the undiscounted sum is back at zero for good."""
    sums = np.cumsum(flows_eur)
    if sums[-1] < 0:
        return None
    owing = np.flatnonzero(sums < 0)
    return float(owing[-1] - sums[owing[-1]] / flows_eur[owing[-1] + 1]) if len(owing) else 0.0
