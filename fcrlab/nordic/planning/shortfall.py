"""The MW of aFRR and mFRR that a battery sold, but did not hold ready in its replay."""

import numpy as np

from fcrlab.nordic.auction import Floats
from fcrlab.nordic.planning.replay import ReplayResult
from fcrlab.nordic.planning.schedule import DOWN, UP, Schedule
from fcrlab.nordic.products import FRR_PRODUCTS, MFRR_PRODUCTS, PRODUCTS

_DIRECTIONS = {"up": (UP,), "down": (DOWN,), "both": (UP, DOWN)}


def missing_reserve_mw(bids_mw: Floats, schedule: Schedule, quarters: ReplayResult) -> Floats:
    """The MW of each reserve product that a battery sold but did not hold ready, in each hour.

    An hour's value is the mean of its four quarters. MW are missing if the energy reserved for them
    is not there. That falls on mFRR first, which is the dearer to lack. Where mFRR energy is
    offered, capacity that was not offered is missing too. FCR has its own rule, and is never
    counted here.
    """
    missing_mw, short_mwh = np.zeros_like(bids_mw), quarters.short_mwh.copy()
    may_offer = schedule.may_offer.reshape(-1, 4)
    for product in sorted(FRR_PRODUCTS, key=lambda product: product not in MFRR_PRODUCTS):
        column = PRODUCTS.index(product)
        sold_mw, lacking_mw = bids_mw[:, [column]], np.zeros(may_offer.shape)
        for direction in _DIRECTIONS[product.direction]:
            its_mwh = np.minimum(short_mwh[:, :, direction], sold_mw * product.endurance_hours)
            short_mwh[:, :, direction] -= its_mwh
            lacking_mw = np.maximum(lacking_mw, its_mwh / product.endurance_hours)
            if product in MFRR_PRODUCTS:
                not_offered_mw = sold_mw - quarters.offers_mw[:, :, direction]
                lacking_mw = np.maximum(lacking_mw, not_offered_mw * may_offer)
        missing_mw[:, column] = lacking_mw.mean(axis=1)
    return missing_mw
