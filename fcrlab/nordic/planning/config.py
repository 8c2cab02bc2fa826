"""What a plan is asked to do, and the markets' rules for it."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fcrlab.errors import InputError
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import BID_STEP_MW, FcrRules
from fcrlab.nordic.prices.areas import MARKETS
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number, split_list

Strategy = Literal["fixed", "forecast", "foresight"]
CyclingCost = Annotated[float, Number("EUR/MWh", 0, 1000)]
RecoveryShare = Annotated[float, Number(SHARE, 0, 1)]

FIXED, FORECAST, FORESIGHT = "fixed", "forecast", "foresight"
# Raise this when the same inputs would give another plan or replay.
MODEL_VERSION = 1
FRR_HOURS = 1.0
_FRR_STEP_MW = 1.0
_FINNISH_FCR_D_MW = 1.0


@dataclass(frozen=True)
class DispatchConfig:
    """`wear` is in EUR for each MWh sold day-ahead. Tuples have FCR-N, FCR-D, aFRR and mFRR, each
    of the last three up and then down.
    """

    battery: Battery
    rules: FcrRules
    area: str
    strategy: str
    wear_eur_per_mwh: float
    recovery_share: float
    cap_to_market: bool
    capacity: float = 1.0  # the share of its energy that the battery has left

    @property
    def usable_mwh(self) -> float:
        return self.capacity * self.battery.usable_mwh

    @property
    def step_mw(self) -> tuple[float, ...]:
        return (BID_STEP_MW,) * 3 + (_FRR_STEP_MW,) * 4

    @property
    def least_mw(self) -> tuple[float, ...]:
        fcr_d_mw = _FINNISH_FCR_D_MW if self.area == "FI" else BID_STEP_MW
        return (BID_STEP_MW, fcr_d_mw, fcr_d_mw) + (_FRR_STEP_MW,) * 4

    @property
    def most_mw(self) -> tuple[float, ...]:
        """The most that the battery can sell of each, whatever it trades."""
        power_mw = self.battery.power_mw
        return tuple(
            min(power_mw, 2 * power_mw / (up + down), self.usable_mwh / (stored + room))
            for up, down, stored, room in self.reserve_requirements()
        )

    def reserve_requirements(self, recovery_share: float | None = None) -> list[tuple[float, ...]]:
        """For 1 MW of each product: MW upwards, MW downwards, MWh stored, and MWh of room."""
        other_way = self.recovery_share if recovery_share is None else recovery_share
        fcr = [self.rules.reserve_requirements(*mw) for mw in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        return fcr + [(1.0, other_way, FRR_HOURS, 0.0), (other_way, 1.0, 0.0, FRR_HOURS)] * 2


def split_markets(text: str) -> list[str]:
    return [_canonical(each) for each in split_list(text)]


def _canonical(text: str) -> str:
    """In one order, so that a choice has one id however it is typed."""
    chosen = {word.strip().replace("_", "-") for word in text.lower().split("+")}
    if not chosen <= set(MARKETS):
        raise InputError(
            f"{option_name('markets')}: {text!r} is unknown. Join any of {', '.join(MARKETS)} with +."
        )
    return "+".join(name for name in MARKETS if name in chosen)
