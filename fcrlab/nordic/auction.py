"""The reserve capacity auctions: what is offered, what is awarded, and what an award pays.

Arrays have a row for each hour and a column for each product. A missing price or volume is NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Offers(NamedTuple):
    """MW offered, and the limit price in EUR/MW below which they are not for sale."""

    mw: Floats
    limit_price_eur_per_mw: Floats | float = -np.inf


class AuctionResults(NamedTuple):
    """The published price of each auction in EUR/MW, and the MW that were bought in it."""

    price_eur_per_mw: Floats
    volume_mw: Floats


def clear(offers: Offers, results: AuctionResults, *, cap_to_market: bool) -> Floats:
    """The MW awarded. An offer is accepted where the published price reaches its limit.

    A price of 0 means that nothing was bought. With `cap_to_market`, an award is at most the volume
    that was bought, and nothing where that is unknown.
    """
    price = results.price_eur_per_mw
    is_accepted = (price >= offers.limit_price_eur_per_mw) & (price != 0)
    mw = np.minimum(offers.mw, np.nan_to_num(results.volume_mw)) if cap_to_market else offers.mw
    return np.where(is_accepted, mw, 0.0)


def capacity_payment_eur(awarded_mw: Floats, results: AuctionResults) -> Floats:
    """What awards pay if they are delivered: MW × the auction's marginal price, for one hour."""
    return np.asarray(awarded_mw * np.nan_to_num(results.price_eur_per_mw))


def constant_offer_eur(mw: Floats, results: AuctionResults, *, cap_to_market: bool) -> float:
    """What it pays to offer the same MW of each product in every hour, at any price."""
    awarded_mw = clear(Offers(mw), results, cap_to_market=cap_to_market)
    return float(capacity_payment_eur(awarded_mw, results).sum())
