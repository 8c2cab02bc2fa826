"""The battery, and the range of each of its parameters."""

from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Annotated, get_args

from fcrlab.errors import InputError
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number

START_SOC = 0.5

PowerMw = Annotated[float, Number("MW", 0.1, 100)]
EnergyMwh = Annotated[float, Number("MWh", 0.1, 500)]
DurationHours = Annotated[float, Number("hours", 0.1, 24)]
Efficiency = Annotated[float, Number(SHARE, 0.7, 0.99)]
SocMin = Annotated[float, Number(SHARE, 0, 0.5)]
SocMax = Annotated[float, Number(SHARE, 0.5, 1)]


@dataclass(frozen=True, slots=True)
class Battery:
    """A battery's power in MW, energy in MWh, round-trip efficiency and state-of-charge limits.

    `efficiency`, `soc_min` and `soc_max` are fractions of 1. A value out of range raises
    `InputError`.
    """

    power_mw: PowerMw = 1.0
    energy_mwh: EnergyMwh = 2.0
    efficiency: Efficiency = 0.9
    soc_min: SocMin = 0.2
    soc_max: SocMax = 0.8

    def __post_init__(self) -> None:
        for name, number in _RANGES.items():
            object.__setattr__(self, name, number.checked(name, getattr(self, name)))
        if self.soc_min >= self.soc_max:
            raise InputError(
                f"{option_name('soc_min')} ({self.soc_min:g}) must be below "
                f"{option_name('soc_max')} ({self.soc_max:g})."
            )

    @property
    def usable_mwh(self) -> float:
        """The energy between the state-of-charge limits: `energy_mwh · (soc_max − soc_min)`."""
        return self.energy_mwh * (self.soc_max - self.soc_min)


_RANGES: dict[str, Number] = {field.name: get_args(field.type)[1] for field in fields(Battery)}


def energy_for_duration(power_mw: float, duration_hours: float) -> float:
    """The rated energy in MWh of a battery that lasts so many hours at its rated power.

    The product is taken in decimals, so that 1.1 MW for 3 hours is the 3.3 that one would type.
    """
    energy_mwh = float(Decimal(repr(power_mw)) * Decimal(repr(duration_hours)))
    limits = _RANGES["energy_mwh"]
    if not (limits.low or 0) <= energy_mwh <= (limits.high or energy_mwh):
        raise InputError(
            f"{option_name('duration_hours')} {duration_hours:g} at {power_mw:g} MW is "
            f"{energy_mwh:g} MWh, but the energy must be {limits.allowed}."
        )
    return energy_mwh
