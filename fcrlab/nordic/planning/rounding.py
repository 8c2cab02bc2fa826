"""Rounding the dispatch LP's bids to the steps in which the markets take them."""

import numpy as np

from fcrlab.compiling import compiled
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.products import FCR_D_DOWN, FCR_D_UP, FCR_N, FCR_PRODUCTS, columns_of

# MW, MWh or EUR that differ by less than this differ only by rounding.
TOLERANCE = 1e-9
_N, _D_UP, _D_DOWN = columns_of(FCR_N, FCR_D_UP, FCR_D_DOWN)
_FIRST_FRR = len(FCR_PRODUCTS)
# How many steps of FCR to try. There are more above, as a whole MW of aFRR or mFRR may come free.
_STEPS_BELOW, _STEPS_ABOVE = 4, 12


@compiled()
def round_to_bid_steps(
    lp_bids_mw: Floats,
    eur_per_mw: Floats,
    price_slope: Floats,
    max_bid_mw: Floats,
    free: Floats,
    requirements: Floats,
    step_mw: Floats,
    min_bid_mw: Floats,
) -> Floats:
    """Round a linear program's reserve bids to the best-paid whole bid steps near them.

    The rounded bids fit in the power and energy that are `free`. `free` has a `ReserveRequirement`
    for each hour, and `requirements` one for 1 MW of each product. The search tries aFRR and mFRR
    rounded both ways, and FCR-N and FCR-D up some steps to either side. FCR-D down takes what is
    left. Each MW sold lowers its price by `price_slope`.
    """
    best_mw, mw = np.zeros_like(lp_bids_mw), np.zeros(len(step_mw))
    for hour in range(len(lp_bids_mw)):
        steps = np.floor(lp_bids_mw[hour] / step_mw + TOLERANCE)
        max_mw, best_eur = max_bid_mw[hour], 0.0
        n_steps, up_steps = int(steps[_N]), int(steps[_D_UP])
        # Each bit of `rounding` says whether one of the other products is rounded up.
        for rounding in range(2 ** (len(mw) - _FIRST_FRR) if max_mw[_FIRST_FRR:].any() else 1):
            for product in range(_FIRST_FRR, len(mw)):
                step_up = rounding >> (product - _FIRST_FRR) & 1
                mw[product] = min((steps[product] + step_up) * step_mw[product], max_mw[product])
                if mw[product] < min_bid_mw[product] - TOLERANCE:
                    mw[product] = 0.0
            for n in range(max(n_steps - _STEPS_BELOW, 0), n_steps + _STEPS_ABOVE):
                mw[_N] = min(n * step_mw[_N], max_mw[_N])
                for up in range(max(up_steps - _STEPS_BELOW, 1) - 1, up_steps + _STEPS_ABOVE):
                    mw[_D_UP], mw[_D_DOWN] = min(up * step_mw[_D_UP], max_mw[_D_UP]), 0.0
                    if mw[_D_UP] < min_bid_mw[_D_UP] - TOLERANCE:
                        mw[_D_UP] = 0.0
                    down_mw = max_mw[_D_DOWN]
                    for limit in range(free.shape[1]):
                        left = free[hour, limit] + TOLERANCE
                        for product in range(len(mw)):
                            left -= requirements[product, limit] * mw[product]
                        down_mw = min(down_mw, left / requirements[_D_DOWN, limit])
                    if down_mw < 0:
                        break
                    down_mw = np.floor(down_mw / step_mw[_D_DOWN] + 1e-12) * step_mw[_D_DOWN]
                    if down_mw >= min_bid_mw[_D_DOWN] - TOLERANCE:
                        mw[_D_DOWN] = down_mw
                    eur = 0.0
                    for product in range(len(mw)):
                        price = eur_per_mw[hour, product] - price_slope[hour, product] * mw[product]
                        eur += price * mw[product]
                    if eur > best_eur + TOLERANCE:
                        best_eur = eur
                        best_mw[hour] = mw
    return best_mw
