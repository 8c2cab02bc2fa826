"""Whole bid steps for each hour, near the bids of the linear program."""

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled

Floats = NDArray[np.float64]

TOLERANCE = 1e-9
_N, _UP, _DOWN, _FRR = range(4)
_BELOW, _ABOVE = 4, 12  # steps of FCR to try: a whole MW of aFRR or mFRR may have come free


@compiled()
def round_to_bid_steps(
    near_mw: Floats,
    eur_per_mw: Floats,
    most_mw: Floats,
    room: Floats,
    ties_up: Floats,
    step_mw: Floats,
    least_mw: Floats,
) -> Floats:
    """The best bids that fit each hour's `room`, which is as `ties_up` counts it.

    It tries aFRR and mFRR rounded both ways, and FCR-N and FCR-D up some steps either side. FCR-D
    down takes what is left.
    """
    best_mw, mw = np.zeros_like(near_mw), np.zeros(len(step_mw))
    for hour in range(len(near_mw)):
        near = np.floor(near_mw[hour] / step_mw + TOLERANCE)
        most, best_eur = most_mw[hour], 0.0
        for rounded_up in range(16 if most[_FRR:].any() else 1):
            for product in range(_FRR, len(mw)):
                is_up = rounded_up >> (product - _FRR) & 1
                mw[product] = min((near[product] + is_up) * step_mw[product], most[product])
            for n_steps in range(max(int(near[_N]) - _BELOW, 0), int(near[_N]) + _ABOVE):
                mw[_N] = min(n_steps * step_mw[_N], most[_N])
                for up_steps in range(max(int(near[_UP]) - _BELOW, 1) - 1, int(near[_UP]) + _ABOVE):
                    mw[_UP], mw[_DOWN] = min(up_steps * step_mw[_UP], most[_UP]), 0.0
                    mw[_UP] *= mw[_UP] >= least_mw[_UP] - TOLERANCE
                    down_mw = most[_DOWN]
                    for kind in range(room.shape[1]):
                        left = room[hour, kind] + TOLERANCE
                        for product in range(len(mw)):
                            left -= ties_up[product, kind] * mw[product]
                        down_mw = min(down_mw, left / ties_up[_DOWN, kind])
                    if down_mw < 0:
                        break
                    down_mw = np.floor(down_mw / step_mw[_DOWN] + 1e-12) * step_mw[_DOWN]
                    mw[_DOWN] = down_mw * (down_mw >= least_mw[_DOWN] - TOLERANCE)
                    eur = 0.0
                    for product in range(len(mw)):
                        eur += eur_per_mw[hour, product] * mw[product]
                    if eur > best_eur + TOLERANCE:
                        best_eur = eur
                        best_mw[hour] = mw
    return best_mw
