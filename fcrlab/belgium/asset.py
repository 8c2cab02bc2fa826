"""An asset, and the bid that it can make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from fcrlab.errors import InputError
from fcrlab.options.dates import parse_period
from fcrlab.options.naming import option_name

ZONE = "Europe/Brussels"
ACTIVATION_HOURS = {
    "15min": 0.25,
    "1h": 1,
    "2h": 2,
    "4h": 4,
    "8h": 8,
    "12h": 12,
    "unlimited": math.inf,
}
BLOCK_HOURS = 4
_RESERVOIR_HOURS = 25 / 60  # each way


@dataclass(frozen=True)
class Asset:
    """A plant or battery that offers FCR in Belgium: its capacity, bid price and limits.

    An asset with `energy_mwh` is a battery. `unavailable` holds periods such as
    `2025-07-01..2025-07-14`, with both days included.
    """

    up_mw: float
    down_mw: float
    bid_price_eur_per_mw_h: float
    availability: float
    activation_frequency: str
    activation_time: str
    unavailable: Sequence[str]
    energy_mwh: float | None

    @property
    def activation_hours(self) -> float:
        """For how many hours a day the asset can deliver FCR.

        FCR is neutral in energy, so a battery has no limit.
        """
        return ACTIVATION_HOURS[
            "unlimited" if self.energy_mwh is not None else self.activation_time
        ]

    @property
    def bid_mw(self) -> float:
        """The symmetric FCR capacity that the asset bids, in MW, by the Belgian TSO Elia's model.

            bid_mw = min(up_mw, down_mw, energy_mwh / 2 / (25 / 60 h))

        The last term is a battery's 25 minutes each way. An asset that cannot deliver for a whole
        4-hour block bids 0.
        """
        if self.activation_hours < BLOCK_HOURS:
            return 0.0
        by_energy_mw = (
            math.inf if self.energy_mwh is None else self.energy_mwh / 2 / _RESERVOIR_HOURS
        )
        return round(min(self.up_mw, self.down_mw, by_energy_mw), 9)

    @property
    def why_no_bid(self) -> str | None:
        """The reason that the asset cannot bid at all, or None if it can."""
        if self.activation_hours < BLOCK_HOURS:
            return f"FCR needs an activation time of 4 hours, not {self.activation_time}"
        if not min(self.up_mw, self.down_mw):
            return "FCR is symmetric, and the asset has no capacity in one direction"
        return None if self.bid_mw else "the battery holds no energy"

    def unavailable_spans(self) -> list[tuple[datetime, datetime]]:
        """The start and end of each period in which the asset makes no bid."""
        return [parse_period(text, option_name("unavailable"), ZONE) for text in self.unavailable]


def headroom_mw(
    max_power_mw: float, non_flexible_mw: float, set_point_mw: float
) -> tuple[float, float]:
    """A plant's upward and downward capacity in MW: its room above and below its set-point."""
    if not non_flexible_mw <= set_point_mw <= max_power_mw:
        raise InputError(
            f"{option_name('set_point')} ({set_point_mw:g} MW) must lie between "
            f"{option_name('non_flexible')} ({non_flexible_mw:g} MW) and "
            f"{option_name('max_power')} ({max_power_mw:g} MW)."
        )
    return round(max_power_mw - set_point_mw, 9), round(set_point_mw - non_flexible_mw, 9)
