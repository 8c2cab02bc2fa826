"""Sums of power that vectorise, and do not depend on the order in which they are taken.

A compiler may not reorder a sum of floats. If it is allowed to, newly compiled and cached code
differ in the last bit. So each term is made an integer: adding 6 moves a power of under 2 MW into
the range from 4 to 8, where floats are evenly spaced and their bits count steps of 2^-50.
"""

import numpy as np

from fcrlab.compiling import compiled

_OFFSET_MW = 6.0
_OFFSET_BITS = int(np.float64(_OFFSET_MW).view(np.int64))


@compiled(inline="always")
def to_fixed_point(power_mw: float) -> int:
    """Encode a power of under 2 MW as an integer, so that sums do not depend on their order.

    `total_mws` decodes such a sum.
    """
    bits: int = np.float64(power_mw + _OFFSET_MW).view(np.int64)  # type: ignore[assignment]
    return bits


@compiled(inline="always")
def total_mws(terms: int, count: int) -> float:
    """Decode a sum of one-second powers, each encoded by `to_fixed_point`, into energy in MW·s.

    `terms` is the sum of `count` such integers. It overflows, and subtracting their offsets undoes
    that.
    """
    return (terms - count * _OFFSET_BITS) * 2.0**-50
