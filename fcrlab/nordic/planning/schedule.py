"""From a plan to the parameters that control the battery in each quarter of the replay."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import Floats
from fcrlab.nordic.battery.rules import FcrBid
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.products import FCR_PRODUCTS, FRR_PRODUCTS, MFRR_PRODUCTS, Product, columns_of

# An axis of directions has these two, in this order. Up is discharging.
UP, DOWN = 0, 1


class Schedule(NamedTuple):
    """A battery's planned reserves and trades, as arrays for the second-by-second simulation.

    It is the same on every frequency trace.

    Attributes:
        responses: For each hour, the fields of its FCR's `Response`.
        reservoirs: For each hour, the fields of its FCR's `Reservoir`, without aFRR and mFRR.
        fcr_mwh: For each hour and direction, the energy or headroom reserved for FCR.
        frr_mwh: Likewise for aFRR and mFRR together.
        mfrr_mwh: Likewise for mFRR alone.
        mfrr_mw: For each hour and direction, the MW sold as mFRR capacity.
        target_mwh: For each quarter, the energy that is planned for its start.
        day_ahead_mw: For each quarter, the MW sold less bought.
        free_mw: For each quarter and direction, the power that is neither reserved nor traded. It
            is 0 in a quarter that has no day-ahead price.
        recovery_mw: For each hour and direction, the part of that which is the recovery share. It
            may restore the state of charge, but is not offered as mFRR energy.
        may_offer: For each quarter, whether mFRR energy is offered in it.
        is_called: For each quarter and direction, whether an offer of mFRR energy is activated.
        power_mw: The battery's rated power.
    """

    responses: Floats
    reservoirs: Floats
    fcr_mwh: Floats
    frr_mwh: Floats
    mfrr_mwh: Floats
    mfrr_mw: Floats
    target_mwh: Floats
    day_ahead_mw: Floats
    free_mw: Floats
    recovery_mw: Floats
    may_offer: NDArray[np.bool_]
    is_called: NDArray[np.bool_]
    power_mw: float


def build_schedule(
    config: DispatchConfig,
    bids_mw: Floats,
    day_ahead_mw: Floats,
    stored_mwh: Floats,
    may_trade: NDArray[np.bool_],
    is_called: NDArray[np.bool_] | None = None,
) -> Schedule:
    """Turn a battery's planned reserve bids and trades into the `Schedule` that `replay` simulates.

    `may_trade` marks the quarters that have a day-ahead price, in which the state of charge can be
    restored. `is_called` is given if the battery offers mFRR energy, as from `find_activations`.
    """
    battery = config.battery
    fcr_bids, index = np.unique(bids_mw[:, columns_of(*FCR_PRODUCTS)], axis=0, return_inverse=True)
    controls = [
        config.rules.control(battery, FcrBid(n, up, down, "planned"))
        for n, up, down in fcr_bids.tolist()
    ]
    # The recovery share is kept free in order to restore the state of charge, so that may use it.
    requirements = replace(config, recovery_share=0).reserve_requirements

    def reserved(products: tuple[Product, ...]) -> tuple[Floats, Floats]:
        """The MW and the MWh that these products need, by hour and direction."""
        needs = bids_mw[:, columns_of(*products)] @ requirements[columns_of(*products)]
        power_mw, energy_mwh = np.hsplit(needs, 2)
        return power_mw.copy(), energy_mwh.copy()

    (fcr_mw, fcr_mwh), (frr_mw, frr_mwh) = reserved(FCR_PRODUCTS), reserved(FRR_PRODUCTS)
    mfrr_mw, mfrr_mwh = reserved(MFRR_PRODUCTS)
    net_mw, has_price = day_ahead_mw.flatten(), may_trade.flatten()
    used_mw = (fcr_mw + frr_mw).repeat(4, axis=0) + np.outer(net_mw, [1, -1])
    offers_energy = is_called is not None
    return Schedule(
        responses=np.array([control.response for control in controls], float)[index],
        reservoirs=np.array([control.reservoir.with_ties_settled() for control in controls])[index],
        fcr_mwh=fcr_mwh,
        frr_mwh=frr_mwh,
        mfrr_mwh=mfrr_mwh,
        mfrr_mw=mfrr_mw,
        target_mwh=battery.soc_min * battery.energy_mwh + stored_mwh.ravel(),
        day_ahead_mw=net_mw,
        free_mw=np.where(has_price[:, None], (battery.power_mw - used_mw).clip(0), 0.0),
        recovery_mw=(bids_mw @ (config.reserve_requirements - requirements))[:, :2].copy(),
        may_offer=has_price & offers_energy,
        is_called=np.zeros((len(net_mw), 2), bool) if is_called is None else is_called,
        power_mw=battery.power_mw,
    )
