"""The settlement: from what was awarded and what was delivered to EUR by revenue stream.

Fixed bids and plans are both settled here. They differ only in how they are simulated.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.auction import AuctionResults, Floats, capacity_payment_eur
from fcrlab.nordic.battery.simulation import Operation
from fcrlab.nordic.prices.market_prices import QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.products import CAPACITY_STREAMS, ENERGY_STREAM, Product, RevenueStream

# What a trade that restores the state of charge pays beyond the day-ahead price, either way.
# The figure is assumed.
SPREAD_EUR_PER_MWH = 5.0

EurByStream = Mapping[RevenueStream, Floats]


class MeteredEnergy(NamedTuple):
    """A battery's energy in MWh, with a row for each hour and a column for each quarter.

    `net_mwh` is what it discharged less what it charged. `restoration_mwh` is the part that was
    traded to restore the state of charge.
    """

    net_mwh: Floats
    restoration_mwh: Floats


class Delivery(NamedTuple):
    """What one battery did in each hour of the prices.

    Attributes:
        operation: Its state of charge, energies and availability.
        has_frequency: Whether the hour had frequency. Reserves are not available without.
        energy: Its metered energy, if that is settled. A fixed bid's is left to the appraisal.
    """

    operation: Operation
    has_frequency: NDArray[np.bool_]
    energy: MeteredEnergy | None = None


class Settlement(NamedTuple):
    """The EUR of each hour, for each stream that has any. `spread_eur` is in the energy stream."""

    eur_by_stream: EurByStream
    spread_eur: float

    @property
    def revenue_eur(self) -> Floats:
        """The EUR of each hour, from all streams together."""
        first, *others = self.eur_by_stream.values()
        return sum(others, first)


def capacity_due_eur(
    products: Sequence[Product], awarded_mw: Floats, results: AuctionResults
) -> EurByStream:
    """What awards pay in each hour if they are delivered. The arrays have these `products`."""
    eur = dict(zip(products, capacity_payment_eur(awarded_mw, results).T, strict=True))
    return {
        stream: np.sum(parts, axis=0)
        for stream in CAPACITY_STREAMS
        if (parts := [eur[product] for product in stream.products if product in eur])
    }


def energy_price_eur_per_mwh(prices: MarketPrices) -> Floats:
    """The price at which metered energy is settled in each quarter: the day-ahead price.

    Reserves move energy also in a quarter without one. That takes the month's mean, or else the
    year's, or else 0.
    """
    mean = pl.mean_horizontal(QUARTER_PRICE_COLUMNS).mean()
    filled = (pl.coalesce(name, mean.over("month"), mean, 0) for name in QUARTER_PRICE_COLUMNS)
    return prices.hours.select(filled).to_numpy(order="c")


def settle(
    capacity_due: EurByStream, delivery: Delivery, energy_eur_per_mwh: Floats | float = 0.0
) -> Settlement:
    """The cash of each hour, by revenue stream.

    Capacity is paid in the hours in which the battery was available. Metered energy is paid its
    price, less the spread on each MWh that restored the state of charge.
    """
    is_available = delivery.operation.available
    eur_by_stream = {stream: eur * is_available for stream, eur in capacity_due.items()}
    if delivery.energy is None:
        return Settlement(eur_by_stream, spread_eur=0.0)
    spread_eur = SPREAD_EUR_PER_MWH * np.abs(delivery.energy.restoration_mwh).sum(axis=1)
    energy_eur = (delivery.energy.net_mwh * energy_eur_per_mwh).sum(axis=1) - spread_eur
    return Settlement(eur_by_stream | {ENERGY_STREAM: energy_eur}, float(spread_eur.sum()))
