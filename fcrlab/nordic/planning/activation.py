"""mFRR energy: how much the battery offers for each quarter, and which offers are activated.

Energy is offered 45 minutes before each quarter, in whole MW, at the day-ahead price plus or minus
a margin. An offer is activated for the whole quarter if that direction's price reaches its limit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.planning.schedule import DOWN, UP, Schedule

OFFER_LEAD_QUARTERS = 3
RESTORATION_LEAD_QUARTERS = 4
_LOOK_AHEAD_QUARTERS = 24
_ROUNDING_MW = 1e-6


def find_activations(
    day_ahead_eur_per_mwh: Floats,
    up_eur_per_mwh: Floats,
    down_eur_per_mwh: Floats,
    margin_eur_per_mwh: float,
) -> NDArray[np.bool_]:
    """Whether an mFRR energy offer is activated, for each quarter-hour and direction.

    The offer's price limit lies `margin_eur_per_mwh` beyond the day-ahead price. A battery cannot
    go both ways at once, so if both prices reach their limits, the one that lies further from the
    day-ahead price counts. A price equal to the day-ahead price means that its direction was idle.
    """
    beyond = np.column_stack(
        [
            (up_eur_per_mwh - day_ahead_eur_per_mwh).ravel(),
            (day_ahead_eur_per_mwh - down_eur_per_mwh).ravel(),
        ]
    )
    beyond = np.nan_to_num(beyond).round(6)
    is_further = np.arange(2) == beyond.argmax(axis=1, keepdims=True)
    return np.asarray(is_further & (beyond >= margin_eur_per_mwh) & (beyond > 0))


@compiled(inline="always")
def quarter_drain_mwh(net_mw: float, one_way: float) -> float:
    """The MWh that 15 minutes at a net power take from a battery's cells. Charging is negative."""
    return (net_mw / one_way if net_mw > 0 else net_mw * one_way) / 4


@compiled()
def largest_offer_mw(
    schedule: Schedule,
    direction: int,
    now: int,
    available_mwh: float,
    due_back_mwh: float,
    firm_mw: Floats,
    offers_mw: Floats,
    one_way: float,
) -> float:
    """The largest mFRR energy offer, in whole MW, that a battery can make in one direction.

    It is for the quarter-hour that starts 45 minutes after `now`. The offer must be deliverable
    even if all that are still open are activated too, without the energy that is reserved for FCR
    and aFRR. MW beyond the mFRR capacity that was sold must also leave what the next six hours
    need, as far as no trade could restore it in time.

    Args:
        available_mwh: What the battery can give in that direction now, or take if it is down.
        due_back_mwh: The part of that which came from activations in the other direction, and which
            trades that are not yet ordered will take back.
        firm_mw: For each quarter, the trades and the activation that are certain so far.
        offers_mw: For each quarter and direction, the offers that were made earlier.
    """
    offered, sign = now + OFFER_LEAD_QUARTERS, 1 if direction == UP else -1
    for quarter in range(now, offered):
        open_mw = offers_mw[quarter, direction] if quarter > now else 0.0
        available_mwh -= sign * quarter_drain_mwh(firm_mw[quarter] + sign * open_mw, one_way)

    def max_mw(spare_mwh: float) -> float:
        # The inverse of `quarter_drain_mwh`, less what is certain in that quarter.
        drain_mwh = sign * spare_mwh
        net_mw = 4 * (drain_mwh * one_way if drain_mwh > 0 else drain_mwh / one_way)
        return float(sign * (net_mw - firm_mw[offered]))

    hour = offered // 4
    others_mwh = schedule.fcr_mwh[hour, direction] + schedule.frr_mwh[hour, direction]
    others_mwh -= schedule.mfrr_mwh[hour, direction]
    sold_mw = schedule.mfrr_mw[hour, direction]
    obliged_mw = min(sold_mw, max_mw(available_mwh - others_mwh))

    later_mwh = _later_need_mwh(schedule, direction, offered, firm_mw, one_way)
    spare_mwh = available_mwh - due_back_mwh - later_mwh
    restoration_mw = firm_mw[offered] - schedule.day_ahead_mw[offered]
    free_mw = schedule.free_mw[offered, direction] + sold_mw - sign * restoration_mw
    optional_mw = min(max_mw(spare_mwh), free_mw - schedule.recovery_mw[hour, direction])
    offer_mw = min(max(obliged_mw, optional_mw), free_mw, schedule.power_mw)
    return max(math.floor(offer_mw + _ROUNDING_MW), 0)


@compiled(inline="always")
def _later_need_mwh(
    schedule: Schedule, direction: int, offered: int, firm_mw: Floats, one_way: float
) -> float:
    """The energy that must be left after the quarter `offered`, for later reserves and trades.

    From an hour on, the power that is free in the other direction can restore what they need.
    """
    sign, opposite = (1, DOWN) if direction == UP else (-1, UP)
    need_mwh = used_mwh = 0.0
    for quarter in range(offered, min(offered + _LOOK_AHEAD_QUARTERS, len(firm_mw))):
        hour, before_mwh = quarter // 4, used_mwh
        if quarter >= offered + RESTORATION_LEAD_QUARTERS:
            net_mw = schedule.day_ahead_mw[quarter] - sign * schedule.free_mw[quarter, opposite]
            used_mwh += sign * quarter_drain_mwh(net_mw, one_way)
        elif quarter > offered:
            used_mwh += sign * quarter_drain_mwh(firm_mw[quarter], one_way)
        reserved_mwh = schedule.fcr_mwh[hour, direction] + schedule.frr_mwh[hour, direction]
        need_mwh = max(need_mwh, max(before_mwh, used_mwh) + reserved_mwh)
    return need_mwh


@compiled(inline="always")
def activated_mw(schedule: Schedule, offers_mw: Floats, quarter: int) -> float:
    """The MW of a battery's mFRR energy offers activated in a quarter-hour. Down is negative."""
    if schedule.is_called[quarter, UP]:
        return float(offers_mw[quarter, UP])
    return -float(offers_mw[quarter, DOWN]) if schedule.is_called[quarter, DOWN] else 0.0
