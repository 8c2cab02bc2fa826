"""The prescribed frequency signals. The plan writes them, and the judge looks for them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcrlab.prequal.offer import FCR_N, SHORT_PERIODS_SECONDS, Floats, Product

SINE_AMPLITUDE_HZ = 0.1
_SINE_CYCLES = dict.fromkeys(SHORT_PERIODS_SECONDS, 5) | {90: 5, 150: 3, 300: 2}
_SINE_SETTLING_SECONDS = 60

MANAGEMENT_TEST = "energy management"
UNTIL_LOW_ENDURANCE = "under 20 minutes are left"
UNTIL_FULL_NEM = "NEM has been at full power for 1 minute"
UNTIL_LONG_ALERT = "the alert state has been on for 5 minutes"
UNTIL_RECOVERED = "NEM and the alert state have stopped"


class Move(NamedTuple):
    """One part of a prequalification test's frequency signal: a ramp to `hz`, and then a hold.

    The ramp takes `ramp_seconds`, and the next part begins `seconds` after this one did. `until`
    names a state of the battery that the hold must last until.
    """

    hz: float
    ramp_seconds: float
    seconds: float
    name: str
    may_last_longer: bool = True
    tolerance_hz: float = 0.0
    until: str = ""


@dataclass(frozen=True)
class StepSignal:
    """A test's frequency signal of ramps and holds. Its first move is the starting level."""

    test: str
    product: Product
    moves: tuple[Move, ...]

    @property
    def title(self) -> str:
        """The test's name in a sentence, such as `the step test of FCR-N`."""
        return f"the {self.test} test of {self.product.title}"

    @property
    def seconds(self) -> float:
        """The length of the whole signal."""
        return sum(move.seconds for move in self.moves)

    def hz(self, seconds: Floats) -> Floats:
        """The step or ramp test's frequency at each of `seconds`, counted from its start."""
        times, levels, start = [0.0], [self.moves[0].hz], self.moves[0].seconds
        for move in self.moves[1:]:
            times += [start - 1e-6, start + move.ramp_seconds - 5e-7]
            levels += [levels[-1], move.hz]
            start += move.seconds
        return np.interp(seconds, times, levels)


@dataclass(frozen=True)
class SineSignal:
    """A sine test's frequency signal: whole periods to settle in, and then the stationary ones."""

    product: Product
    period_seconds: int
    test: str = "sine"

    @property
    def title(self) -> str:
        """The test's name in a sentence, such as `the 40 s sine of FCR-N`."""
        return f"the {self.period_seconds} s sine of {self.product.title}"

    @property
    def centre_hz(self) -> float:
        """The frequency that the sine swings round: the middle of the product's range."""
        return 50.0 if self.product == FCR_N else self.product.mirror_hz(49.7)

    @property
    def cycles(self) -> int:
        """The number of stationary periods that the test needs."""
        return _SINE_CYCLES[self.period_seconds]

    @property
    def seconds(self) -> float:
        """The length of the whole signal, with its settling periods."""
        settling = math.ceil(_SINE_SETTLING_SECONDS / self.period_seconds)
        return (settling + self.cycles) * self.period_seconds

    def hz(self, seconds: Floats) -> Floats:
        """The sine test's frequency at each of `seconds`, counted from its start."""
        return self.centre_hz + SINE_AMPLITUDE_HZ * np.sin(
            2 * np.pi * seconds / self.period_seconds
        )


def sine_signals(product: Product) -> list[SineSignal]:
    """A product's sine test signals, one for each prescribed period from 10 to 300 s."""
    return [SineSignal(product, period) for period in _SINE_CYCLES]


def step_signal(hold_seconds: float = 300) -> StepSignal:
    """The signal of FCR-N's step test, which holds 49.9 and 50.1 Hz for `hold_seconds` each."""
    return _build_signal(
        "step",
        FCR_N,
        Move(50.0, 0, 30, "start"),
        Move(49.95, 0, 30, "the small step"),
        Move(50.0, 0, 300, "step 0"),
        Move(49.9, 0, hold_seconds, "step 1"),
        Move(50.1, 0, hold_seconds, "step 2"),
        Move(50.0, 0, 300, "step 3"),
    )


def fast_ramp_signal(
    product: Product, hold_seconds: float = 300, *, ramp_7_hz: float | None
) -> StepSignal:
    """The frequency signal of dynamic FCR-D's fast ramp test for prequalification.

    Ramps are numbered as in the Nordic TSOs' Technical Requirements for FCR. Ramp 3, to full
    response, is held for `hold_seconds`. `ramp_7_hz` adds ramp 7, to that frequency, and ramp 8,
    which test FCR-N delivered together with FCR-D.
    """
    moves = [
        Move(49.9, 0, 30, "start"),
        Move(49.45, 3.1, 4.9, "ramp 1", may_last_longer=False),
        Move(49.9, 5.0, 55.1, "ramp 2"),
        Move(49.5, 1.7, hold_seconds, "ramp 3"),
        Move(49.9, 1.7, 300, "ramp 4"),
        Move(49.0, 3.8, 60, "ramp 5"),
        Move(50.0, 4.2, 300, "ramp 6"),
    ]
    if ramp_7_hz:
        moves += [Move(ramp_7_hz, 0.8, 300, "ramp 7"), Move(49.89, 0.4, 300, "ramp 8")]
    return _build_signal("fast ramp", product, *moves)


def static_ramp_signal(product: Product, hold_seconds: float = 60) -> StepSignal:
    """The signal of static FCR-D's ramp test: to full response for `hold_seconds`, and back."""
    return _build_signal(
        "static ramp",
        product,
        Move(49.9, 0, 180, "start"),
        Move(49.5, 1.7, hold_seconds, "ramp 1"),
        Move(49.9, 1.7, 1200, "ramp 2"),
    )


def linearity_signal(product: Product) -> StepSignal:
    """The signal of the linearity test: two-minute steps across the product's range and back."""
    if product == FCR_N:
        levels = [50 + 0.02 * n for n in (*range(0, -5, -1), *range(-5, 5), *range(5, -1, -1))]
    else:
        levels = [49.9, 49.8, 49.7, 49.6, 49.5, 49.6, 49.7, 49.8, 49.91]
    moves = [Move(hz, 0, 120, f"step {index}") for index, hz in enumerate(levels)]
    if product != FCR_N:
        moves[-1] = moves[-1]._replace(tolerance_hz=0.01)
    return _build_signal("linearity", product, *moves)


def energy_management_signal(product: Product) -> StepSignal:
    """The frequency signal that tests a battery's energy management, each step at its shortest.

    In a real test, a step is held until the battery reaches the state that it is to bring about.
    """
    if product == FCR_N:
        steps = [
            (50.0, 2, ""),
            *((50.09, 28, UNTIL_FULL_NEM), (50.11, 6, ""), (50.09, 2.5, "")),
            *((50.11, 7.5, UNTIL_LONG_ALERT), (50.09, 10, "")),
            *((49.91, 60, UNTIL_FULL_NEM), (49.89, 5, ""), (49.91, 2.5, "")),
            *((49.89, 10, UNTIL_LONG_ALERT), (49.91, 10, "")),
            (50.0, 30, UNTIL_RECOVERED),
        ]
    else:
        steps = [
            *((49.91, 0.5, ""), (49.5, 10, UNTIL_LOW_ENDURANCE), (49.91, 2.5, "")),
            *((49.5, 15, UNTIL_LONG_ALERT), (49.91, 15, UNTIL_RECOVERED)),
        ]
    moves = (
        Move(hz, 0, 60 * minutes, f"step {index}" if index else "start", until=until)
        for index, (hz, minutes, until) in enumerate(steps)
    )
    return _build_signal(MANAGEMENT_TEST, product, *moves)


def _build_signal(test: str, product: Product, *upward: Move) -> StepSignal:
    """A product's signal from the moves of the upward one, mirrored if the product is downward."""
    return StepSignal(
        test, product, tuple(move._replace(hz=product.mirror_hz(move.hz)) for move in upward)
    )
