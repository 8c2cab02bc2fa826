"""From a plan to the parameters that control the battery in each hour of the replay."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.auction import Floats
from fcrlab.nordic.battery.control import Reservoir
from fcrlab.nordic.battery.rules import FcrBid
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.products import FCR_PRODUCTS, FRR_PRODUCTS, columns_of

# A plan sits exactly on its limits, and rounding must not take it over them.
_SLACK_MWH = 1e-6
_LOW_THRESHOLDS = ("charge_on", "charge_off", "alert_low_on", "alert_low_off", "empty")
_HIGH_THRESHOLDS = ("discharge_on", "discharge_off", "alert_high_on", "alert_high_off", "full")
_FCR, _FRR = columns_of(*FCR_PRODUCTS), columns_of(*FRR_PRODUCTS)


class Schedule(NamedTuple):
    """What the replay needs to know of a plan, with a row for each hour.

    Attributes:
        responses: The fields of the hour's `Response`.
        reservoirs: The fields of the hour's `Reservoir`.
        target_mwh: The energy that is planned for the hour's start.
        day_ahead_mw: The MW sold less bought, in each quarter.
        free_up_mw: The MW that may be sold in each quarter to restore the state of charge.
        free_down_mw: The MW that may be bought, likewise.
    """

    responses: Floats
    reservoirs: Floats
    target_mwh: Floats
    day_ahead_mw: Floats
    free_up_mw: Floats
    free_down_mw: Floats


def build_schedule(
    config: DispatchConfig,
    bids_mw: Floats,
    day_ahead_mw: Floats,
    stored_mwh: Floats,
    may_trade: NDArray[np.bool_],
) -> Schedule:
    """The replay's schedule for the arrays of a `Plan`.

    `may_trade` marks the quarters that have a day-ahead price, in which the state of charge can be
    restored.
    """
    battery = config.battery
    fcr_bids, index = np.unique(bids_mw[:, _FCR], axis=0, return_inverse=True)
    controls = [
        config.rules.control(battery, FcrBid(n, up, down, "planned"))
        for n, up, down in fcr_bids.tolist()
    ]
    responses = np.array([control.response for control in controls], float)[index]
    reservoirs = np.array([control.reservoir.with_ties_settled() for control in controls])[index]

    # The recovery share is kept free in order to restore the state of charge, so that may use it.
    requirements = replace(config, recovery_share=0).reserve_requirements
    up_mw, down_mw, _, _ = (bids_mw @ requirements).T[:, :, None]
    _, _, frr_stored_mwh, frr_headroom_mwh = (bids_mw[:, _FRR] @ requirements[_FRR]).T
    slack_mwh = _SLACK_MWH if day_ahead_mw.any() or bids_mw[:, _FRR].any() else 0.0
    for thresholds, sign, limit, frr_mwh in (
        (_LOW_THRESHOLDS, 1, "min", frr_stored_mwh),
        (_HIGH_THRESHOLDS, -1, "max", frr_headroom_mwh),
    ):
        # Energy reserved for aFRR and mFRR is not available to FCR, and to lack it loses the hour.
        *_, edge = columns = [_reservoir_column(name) for name in thresholds]
        reservoirs[frr_mwh > 0, edge] = reservoirs[frr_mwh > 0, _reservoir_column(limit)]
        reservoirs[:, columns] += sign * (frr_mwh[:, None] - slack_mwh)
    return Schedule(
        responses=responses,
        reservoirs=reservoirs,
        target_mwh=reservoirs[:, _reservoir_column("min")] + stored_mwh[:, 0],
        day_ahead_mw=np.ascontiguousarray(day_ahead_mw),
        free_up_mw=np.where(may_trade, (battery.power_mw - up_mw - day_ahead_mw).clip(0), 0.0),
        free_down_mw=np.where(may_trade, (battery.power_mw - down_mw + day_ahead_mw).clip(0), 0.0),
    )


def _reservoir_column(name: str) -> int:
    return Reservoir._fields.index(f"{name}_mwh")
