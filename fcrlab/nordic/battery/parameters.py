"""The battery, and the range of each of its parameters."""

from dataclasses import dataclass
from numbers import Real

from fcrlab.errors import InputError

START_SOC = 0.5

_RANGES = {
    "power_mw": (0.1, 100.0, "0.1 and 100 MW"),
    "energy_mwh": (0.1, 500.0, "0.1 and 500 MWh"),
    "efficiency": (0.7, 0.99, "0.7 and 0.99 (70% and 99%)"),
    "soc_min": (0.0, 0.5, "0 and 0.5 (0% and 50%)"),
    "soc_max": (0.5, 1.0, "0.5 and 1 (50% and 100%)"),
}


@dataclass(frozen=True, slots=True)
class Battery:
    """A battery. `efficiency` is for the round trip; it and the SOC limits are fractions of 1."""

    power_mw: float = 1.0
    energy_mwh: float = 2.0
    efficiency: float = 0.9
    soc_min: float = 0.2
    soc_max: float = 0.8

    def __post_init__(self) -> None:
        for name, (low, high, allowed) in _RANGES.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{name} must be a number, not {value!r}.")
            if not low <= float(value) <= high:
                raise InputError(f"{name} must be between {allowed}, not {float(value):g}.")
            # Ids are made from these, so 1 and 1.0, and 0.0 and -0.0, must be one value.
            object.__setattr__(self, name, float(value) + 0.0)
        if self.soc_min >= self.soc_max:
            raise InputError(
                f"soc_min ({self.soc_min:g}) must be below soc_max ({self.soc_max:g})."
            )

    @property
    def usable_mwh(self) -> float:
        return self.energy_mwh * (self.soc_max - self.soc_min)
