"""The FCR products, and the offer that a unit asks to have prequalified."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fcrlab.errors import InputError
from fcrlab.options.naming import option_name
from fcrlab.prequal.editions import Edition

Floats: TypeAlias = NDArray[np.float64]
Booleans: TypeAlias = NDArray[np.bool_]

SHORT_PERIODS_SECONDS, LONG_PERIODS_SECONDS = (10, 15, 25, 40, 50, 60, 70), (90, 150, 300)


class Product(NamedTuple):
    """A Nordic FCR product, with its direction and the frequency range that it responds over."""

    name: str
    title: str
    service: str  # as in the TSOs' file names and headers
    sign: int  # of the power that it delivers first; positive is towards the grid
    edge_hz: float  # where the response begins
    span_hz: float  # from there to full response

    def share(self, hz: Floats) -> Floats:
        """The response due at each frequency, as a share of full, in the product's direction.

        It is sign × (edge_hz − hz) ÷ span_hz, kept from 0 to 1, or from −1 to 1 for FCR-N.
        """
        lowest = -1.0 if self.name == "n" else 0.0
        return np.clip(self.sign * (self.edge_hz - hz) / self.span_hz, lowest, 1.0)

    def mirror_hz(self, upward_hz: float) -> float:
        """A frequency of the upward test signal, mirrored round 50 Hz for a downward product."""
        return round(50 + self.sign * (upward_hz - 50), 6)


FCR_N = Product("n", "FCR-N", "Fcrn", 1, 50.0, 0.1)
FCR_D_UP = Product("d-up", "FCR-D up", "FcrdUp", 1, 49.9, 0.4)
FCR_D_DOWN = Product("d-down", "FCR-D down", "FcrdDo", -1, 50.1, 0.4)
PRODUCTS = {product.name: product for product in (FCR_N, FCR_D_UP, FCR_D_DOWN)}


class Storage(NamedTuple):
    """The battery behind an FCR offer, and the power and usable energy that the offer reserves."""

    power_mw: float | None
    energy_mwh: float
    efficiency: float
    soc_min: float
    soc_max: float
    reserved_mw: float
    reserved_mwh: float

    @property
    def usable_mwh(self) -> float:
        """The energy between the lowest and highest state of charge."""
        return self.energy_mwh * (self.soc_max - self.soc_min)


@dataclass(frozen=True)
class Offer:
    """What is to be prequalified: a product, its capacity, and the kind of unit that delivers it.

    `fcr_n_mw` is FCR-N delivered beside FCR-D. With `all_conditions`, the response depends on load
    and droop, and tests must be repeated. `meter_lag_seconds` is None if nobody has said whether
    the sines went through the frequency meter.
    """

    product: Product
    capacity_mw: float
    edition: Edition
    static: bool = False
    stepped: bool = False
    steps: int | None = None
    fcr_n_mw: float = 0.0
    limited_reservoir: bool = False
    storage: Storage | None = None
    nem_share: float = 0.34
    all_conditions: bool = False
    shifts_mode: bool = False
    meter_lag_seconds: float | None = None

    def __post_init__(self) -> None:
        if self.is_fcr_n and self.static:
            raise InputError(f"{option_name('static')}: only FCR-D has a static form.")
        if self.fcr_n_mw and (self.is_fcr_n or self.static):
            raise InputError(
                f"{option_name('fcr_n_mw')}: delivery beside FCR-N is tested only for "
                "dynamic FCR-D."
            )
        if self.shifts_mode and (self.is_fcr_n or self.static):
            raise InputError("Mode shifting is for dynamic FCR-D only.")

    @property
    def is_fcr_n(self) -> bool:
        """Whether the product is FCR-N, and not FCR-D."""
        return self.product == FCR_N

    @property
    def is_stepped(self) -> bool:
        """Whether the unit's response comes in discrete steps, and not continuously."""
        return self.stepped or self.steps is not None

    @property
    def title(self) -> str:
        """The product and its form in words, such as `FCR-D up, dynamic, continuous`."""
        parts = [self.product.title]
        if not self.is_fcr_n:
            parts.append("static" if self.static else "dynamic")
        parts.append("stepped" if self.is_stepped else "continuous")
        return ", ".join(parts)

    @property
    def main_test(self) -> str:
        """The prequalification test of steady-state response: step, static ramp or fast ramp."""
        if self.is_fcr_n:
            return "step"
        return "static ramp" if self.static else "fast ramp"

    @property
    def tests(self) -> list[str]:
        """The names of the tests that the offer must pass."""
        needed = {
            self.main_test: True,
            "sine": not self.static,
            "linearity": self.static or self.is_stepped,
            "energy management": self.limited_reservoir,
        }
        return [test for test, is_needed in needed.items() if is_needed]

    @property
    def sine_periods_seconds(self) -> tuple[int, ...]:
        """The periods of the sine tests that the unit must run."""
        if self.is_fcr_n:
            return SHORT_PERIODS_SECONDS + LONG_PERIODS_SECONDS
        if self.shifts_mode:
            return SHORT_PERIODS_SECONDS + self.edition.long_periods_seconds
        return SHORT_PERIODS_SECONDS

    @property
    def sides(self) -> tuple[int, ...]:
        """The ways in which this FCR product can exhaust a battery: empty (+1) and full (−1)."""
        return (1, -1) if self.is_fcr_n else (self.product.sign,)

    @property
    def nem_power_share(self) -> float:
        """The power with which a battery restores its charge, as a share of the FCR capacity.

        This is the power of normal state energy management (NEM).
        """
        return self.nem_share if self.is_fcr_n else 0.2

    @property
    def max_nem_power_share(self) -> float:
        """The most power that the TSOs allow for restoring charge, as a share of FCR capacity."""
        return 0.5 if self.is_fcr_n else 0.34

    @property
    def endurance_seconds(self) -> int | None:
        """How long full response must be held. None if the energy management test shows it."""
        if not self.limited_reservoir:
            return 900
        return 1800 if self.static else None

    @property
    def min_steps(self) -> int:
        """The fewest power steps allowed in a unit whose FCR response is not continuous."""
        return 14 if self.is_fcr_n else 7

    @property
    def min_reduction_factor(self) -> float:
        """The lowest share of the capacity applied for that a weak unit may be reduced to."""
        if self.is_fcr_n:
            return 0.9
        return 0.84 if self.static else 0.75

    @property
    def sample_seconds(self) -> float:
        """The longest time between a log's rows that the edition allows for this product."""
        fcr_n_seconds, fcr_d_seconds = self.edition.sample_seconds
        return fcr_n_seconds if self.is_fcr_n else fcr_d_seconds
