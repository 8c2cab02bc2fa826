"""The reserve capacity auctions: what is offered, what is awarded, and what an award pays.

Arrays have a row for each hour and a column for each product. A missing price or volume is NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Offers(NamedTuple):
    """Offers in reserve capacity auctions: the MW, and the lowest price accepted in EUR/MW."""

    mw: Floats
    limit_price_eur_per_mw: Floats | float = -np.inf


class AuctionResults(NamedTuple):
    """The published price of each reserve capacity auction in EUR/MW, and the MW bought in it."""

    price_eur_per_mw: Floats
    volume_mw: Floats


def clear(offers: Offers, results: AuctionResults, *, cap_to_market: bool) -> Floats:
    """Clear offers against the published results of reserve auctions, and return the MW awarded.

    An offer is accepted where the published price reaches its limit. A price of 0 means that
    nothing was bought. With `cap_to_market`, an award is at most the volume that was bought, and
    nothing where that is unknown.
    """
    price = results.price_eur_per_mw
    is_accepted = (price >= offers.limit_price_eur_per_mw) & (price != 0)
    mw = np.minimum(offers.mw, np.nan_to_num(results.volume_mw)) if cap_to_market else offers.mw
    return np.where(is_accepted, mw, 0.0)


def capacity_payment_eur(awarded_mw: Floats, results: AuctionResults) -> Floats:
    """What awarded reserve capacity earns if delivered: MW × the marginal price, for one hour."""
    return np.asarray(awarded_mw * np.nan_to_num(results.price_eur_per_mw))


def constant_offer_eur(mw: Floats, results: AuctionResults, *, cap_to_market: bool) -> float:
    """The EUR earned by offering the same MW of each reserve product every hour, at any price."""
    awarded_mw = clear(Offers(mw), results, cap_to_market=cap_to_market)
    return float(capacity_payment_eur(awarded_mw, results).sum())
