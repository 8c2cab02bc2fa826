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
    """The published results of reserve capacity auctions.

    Attributes:
        price_eur_per_mw: The marginal price.
        volume_mw: The MW bought in the battery's own bidding zone.
        depth_mw: The market depth, which is the MW bought in all zones that had the same price.
    """

    price_eur_per_mw: Floats
    volume_mw: Floats
    depth_mw: Floats


class DepthRule(NamedTuple):
    """How the size of a reserve market limits a battery. By default it does not.

    With a price impact γ, selling q MW at a published price p in a market of depth V pays
    q × p × (1 − γ q / V). Past V / (2 γ) more MW would earn less, so they are withheld.

    Attributes:
        cap_to_market: Whether an award is at most the volume that the battery's own zone bought.
        price_impact: γ, the percent by which each 1% of the market sold lowers its price.
    """

    cap_to_market: bool = False
    price_impact: float = 0.0

    @property
    def needs_volume(self) -> bool:
        """Whether an hour earns nothing unless its volume is known."""
        return self.cap_to_market or self.price_impact > 0

    def max_award_mw(self, results: AuctionResults) -> Floats | float:
        """The most MW that a battery sells in each auction, which is infinite with no limit."""
        max_mw = zero_if_missing(results.volume_mw) if self.cap_to_market else np.inf
        if not self.price_impact:
            return max_mw
        return np.minimum(max_mw, zero_if_missing(results.depth_mw) / max(2 * self.price_impact, 1))

    def price_slope(self, results: AuctionResults) -> Floats:
        """The EUR/MW by which each MW sold lowers an auction's price: p γ / V."""
        price, depth_mw = results.price_eur_per_mw, results.depth_mw
        if not self.price_impact:
            return np.zeros(price.shape)
        return zero_if_missing(self.price_impact * price / np.where(depth_mw > 0, depth_mw, np.nan))

    def after_impact(self, awarded_mw: Floats, results: AuctionResults) -> AuctionResults:
        """The auctions' results, with the prices that a battery's own awards lower them to."""
        if not self.price_impact:
            return results
        price = results.price_eur_per_mw - self.price_slope(results) * awarded_mw
        return results._replace(price_eur_per_mw=price)


def zero_if_missing(values: Floats) -> Floats:
    """The values with 0 in place of NaN. It is several times as fast as `np.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)


def clear(offers: Offers, results: AuctionResults, rule: DepthRule) -> Floats:
    """Clear offers against the published results of reserve auctions, and return the MW awarded.

    An offer is accepted where the published price reaches its limit. A price of 0 means that
    nothing was bought. With a price impact, an offer is accepted only as far as the price that it
    causes still reaches its limit.
    """
    price, limit = results.price_eur_per_mw, offers.limit_price_eur_per_mw
    mw = np.minimum(offers.mw, rule.max_award_mw(results))
    if rule.price_impact:
        slope = rule.price_slope(results)
        mw = np.fmin(mw, (price - limit) / np.where(slope > 0, slope, np.nan))
    return np.where((price >= limit) & (price != 0), mw, 0.0)


def capacity_payment_eur(awarded_mw: Floats, results: AuctionResults) -> Floats:
    """What awarded reserve capacity earns if delivered: MW × the marginal price, for one hour."""
    return np.asarray(awarded_mw * zero_if_missing(results.price_eur_per_mw))


def constant_offer_eur(mw: Floats, results: AuctionResults, rule: DepthRule) -> Floats:
    """The EUR that each reserve product earns on the same offer in every hour, at any price."""
    awarded_mw = clear(Offers(mw), results, rule)
    paid = rule.after_impact(awarded_mw, results)
    return np.asarray(capacity_payment_eur(awarded_mw, paid).sum(axis=0))
