"""The settlement: from what was awarded and what was delivered to EUR by revenue stream.

Fixed bids and plans are both settled here. They differ only in how they are simulated.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import AuctionResults, Floats, capacity_payment_eur
from fcrlab.nordic.battery.simulation import Operation
from fcrlab.nordic.prices.market_prices import EnergyPrices
from fcrlab.nordic.products import (
    ACTIVATION_STREAM,
    CAPACITY_STREAMS,
    ENERGY_STREAM,
    PENALTY_STREAM,
    PRODUCTS,
    Product,
    RevenueStream,
)

BEST_QUARTERS = 100  # of activation, whose cash is shown as `top_activation_eur`

EurByStream = Mapping[RevenueStream, Floats]


class Delivery(NamedTuple):
    """A battery's simulated operation in each hour, which decides whether its reserves are paid.

    Attributes:
        operation: Its state of charge, its energies, and whether FCR was available.
        has_frequency: Whether the hour had frequency. No reserve is paid without.
    """

    operation: Operation
    has_frequency: NDArray[np.bool_]


class MeteredEnergy(NamedTuple):
    """A battery's MWh by hour (rows) and quarter (columns). Charging is negative.

    Attributes:
        net_mwh: All that it discharged, less all that it charged.
        day_ahead_mwh: What it sold day-ahead.
        restoration_mwh: What it sold to restore the state of charge.
        activation_mwh: What it was activated for as mFRR.
        fcr_n_up_mwh: What FCR-N asked it to discharge. Only the imbalance settlement needs it.
        fcr_n_down_mwh: What FCR-N asked it to charge, which is negative.
    """

    net_mwh: Floats
    day_ahead_mwh: Floats
    restoration_mwh: Floats
    activation_mwh: Floats
    fcr_n_up_mwh: Floats | float = 0.0
    fcr_n_down_mwh: Floats | float = 0.0


class Settlement(NamedTuple):
    """A battery's income and costs in each hour, in EUR by revenue stream. A cost is negative.

    Only the streams that have any cash are there.
    """

    eur_by_stream: EurByStream

    @property
    def revenue_eur(self) -> Floats:
        """The battery's net revenue in each hour, summed over all revenue streams."""
        first, *others = self.eur_by_stream.values()
        return sum(others, first)


def capacity_due_eur(
    products: Sequence[Product], awarded_mw: Floats, results: AuctionResults
) -> EurByStream:
    """What reserve awards pay in each hour if they are delivered, by revenue stream.

    The arrays have a column for each of these `products`.
    """
    eur = dict(zip(products, capacity_payment_eur(awarded_mw, results).T, strict=True))
    return {
        stream: np.sum(parts, axis=0)
        for stream in CAPACITY_STREAMS
        if (parts := [eur[product] for product in stream.products if product in eur])
    }


def shortfall_eur(missing_mw: Floats, results: AuctionResults) -> EurByStream:
    """What reserve that was sold but not held ready costs in each hour, as negative EUR by stream.

    It loses its pay, and some products are charged a penalty too. `missing_mw` is the hour's mean,
    with a column for each product.
    """
    lost = capacity_due_eur(PRODUCTS, -missing_mw, results)
    factors = np.array([product.penalty_factor for product in PRODUCTS])
    return {**lost, PENALTY_STREAM: -capacity_payment_eur(missing_mw, results) @ factors}


def activation_eur(activation_mwh: Floats, prices: EnergyPrices) -> Floats:
    """The EUR from mFRR activation in each quarter-hour: its MWh at the price of its direction.

    Downwards, the battery buys the energy, and so earns only where that price is negative.
    """
    return np.asarray(activation_mwh * np.where(activation_mwh > 0, prices.up, prices.down))


def energy_eur(
    energy: MeteredEnergy,
    prices: EnergyPrices,
    spread_eur_per_mwh: float,
    *,
    at_imbalance_price: bool,
) -> EurByStream:
    """The cash of a battery's energy in each hour, as the streams of energy and of activation.

    Trades have the day-ahead price, and those that restore the state of charge also pay the spread.
    All other metered energy has the day-ahead price too, unless it is settled `at_imbalance_price`:
    then FCR-N's has the regulation price of its direction, and the rest the imbalance price.
    """
    traded_mwh = energy.day_ahead_mwh + energy.restoration_mwh
    untraded_mwh = energy.net_mwh - energy.activation_mwh - traded_mwh
    eur = traded_mwh * prices.day_ahead - spread_eur_per_mwh * np.abs(energy.restoration_mwh)
    if at_imbalance_price:
        eur += energy.fcr_n_up_mwh * prices.up + energy.fcr_n_down_mwh * prices.down
        eur += (untraded_mwh - energy.fcr_n_up_mwh - energy.fcr_n_down_mwh) * prices.imbalance
    else:
        eur += untraded_mwh * prices.day_ahead
    activated_eur = activation_eur(energy.activation_mwh, prices)
    return {ENERGY_STREAM: eur.sum(axis=1), ACTIVATION_STREAM: activated_eur.sum(axis=1)}


def settle(capacity_due: EurByStream, delivery: Delivery, *other_cash: EurByStream) -> Settlement:
    """Work out a battery's hourly income and costs by revenue stream, from what it delivered.

    FCR is paid in the hours in which it was available, and any other reserve in those that had
    frequency. `other_cash` is added: that of a plan's shortfalls and of its energy.
    """
    eur_by_stream = {}
    for stream, eur in capacity_due.items():
        is_fcr = stream.products[0].follows_frequency
        eur_by_stream[stream] = eur * (
            delivery.operation.available if is_fcr else delivery.has_frequency
        )
    for cash in other_cash:
        for stream, eur in cash.items():
            eur_by_stream[stream] = eur_by_stream.get(stream, 0.0) + eur
    return Settlement(eur_by_stream)
