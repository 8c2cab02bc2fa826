"""From a plan to what controls the battery in each hour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.nordic.battery.control import Reservoir
from fcrlab.nordic.battery.rules import FcrBid
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.rounding import Floats

# A plan sits exactly on its limits, and rounding must not take it over them.
_SLACK_MWH = 1e-6
_LOW = ("charge_on", "charge_off", "alert_low_on", "alert_low_off", "empty")
_HIGH = ("discharge_on", "discharge_off", "alert_high_on", "alert_high_off", "full")


class Schedule(NamedTuple):
    """A row for each hour: its `Response` and `Reservoir`, and the energy planned for its start.

    The last three have a column for each quarter: MW traded, and MW that may be added either way.
    """

    responses: Floats
    levels: Floats
    target_mwh: Floats
    day_ahead_mw: Floats
    free_up_mw: Floats
    free_down_mw: Floats


def build_schedule(
    terms: DispatchConfig,
    bids_mw: Floats,
    day_ahead_mw: Floats,
    stored_mwh: Floats,
    may_steer: NDArray[np.bool_],
) -> Schedule:
    """The arrays are a `Plan`'s. `may_steer` has the quarters that have a day-ahead price."""
    battery = terms.battery
    different, which = np.unique(bids_mw[:, :3], axis=0, return_inverse=True)
    controls = [
        terms.rules.control(battery, FcrBid(n, up, down, "planned"))
        for n, up, down in different.tolist()
    ]
    responses = np.array([each.response for each in controls], float)[which]
    levels = np.array([each.reservoir.with_ties_settled() for each in controls])[which]

    # The recovery share is kept free for this very purpose, so steering may use it.
    ties_up = np.array(terms.reserve_requirements(recovery_share=0))
    up_mw, down_mw = (bids_mw @ ties_up[:, :2]).T[:, :, None]
    held_mwh = bids_mw[:, 3:] @ ties_up[3:, 2:]
    slack_mwh = _SLACK_MWH * (day_ahead_mw.any() or held_mwh.any())
    for names, sign, limit, own_mwh in (
        (_LOW, 1, "min", held_mwh[:, 0]),
        (_HIGH, -1, "max", held_mwh[:, 1]),
    ):
        # The reservoir ends, for FCR, at the energy that is held. To lack that is a loss too.
        *_, edge = columns = [_column(name) for name in names]
        levels[own_mwh > 0, edge] = levels[own_mwh > 0, _column(limit)]
        levels[:, columns] += sign * (own_mwh[:, None] - slack_mwh)
    return Schedule(
        responses,
        levels,
        levels[:, _column("min")] + stored_mwh[:, 0],
        np.ascontiguousarray(day_ahead_mw),
        (battery.power_mw - up_mw - day_ahead_mw).clip(0) * may_steer,
        (battery.power_mw - down_mw + day_ahead_mw).clip(0) * may_steer,
    )


def _column(name: str) -> int:
    return Reservoir._fields.index(f"{name}_mwh")
