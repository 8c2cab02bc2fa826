"""The prescribed frequency signals. The plan writes them, and the judge looks for them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcrlab.prequal.offer import FCR_N, Floats, Product

SINE_AMPLITUDE_HZ = 0.1
_SINE_CYCLES = {**dict.fromkeys((10, 15, 25, 40, 50, 60, 70, 90), 5), 150: 3, 300: 2}
_SINE_SETTLING_SECONDS = 60
_BEST_SHARE = 0.98


class Move(NamedTuple):
    """Go to `hz` in `ramp_seconds`. The next move begins `seconds` after this one did."""

    hz: float
    ramp_seconds: float
    seconds: float
    name: str
    may_last_longer: bool = True
    slack_hz: float = 0.0


@dataclass(frozen=True)
class Steps:
    """A signal of ramps and holds. Its first move is the level that it starts from."""

    test: str
    product: Product
    moves: tuple[Move, ...]

    @property
    def seconds(self) -> float:
        return sum(move.seconds for move in self.moves)

    def hz(self, seconds: Floats) -> Floats:
        times, levels, start = [0.0], [self.moves[0].hz], self.moves[0].seconds
        for move in self.moves[1:]:
            times += [start - 1e-6, start + move.ramp_seconds - 5e-7]
            levels += [levels[-1], move.hz]
            start += move.seconds
        return np.interp(seconds, times, levels)


@dataclass(frozen=True)
class Sine:
    """Whole periods to settle in, and then the stationary ones."""

    product: Product
    period_seconds: int
    test: str = "sine"

    @property
    def centre_hz(self) -> float:
        return 50.0 if self.product == FCR_N else self.product.mirrored(49.7)

    @property
    def cycles(self) -> int:
        return _SINE_CYCLES[self.period_seconds]

    @property
    def seconds(self) -> float:
        settling = math.ceil(_SINE_SETTLING_SECONDS / self.period_seconds)
        return (settling + self.cycles) * self.period_seconds

    def hz(self, seconds: Floats) -> Floats:
        return self.centre_hz + SINE_AMPLITUDE_HZ * np.sin(
            2 * np.pi * seconds / self.period_seconds
        )


def sines(product: Product) -> list[Sine]:
    return [Sine(product, period) for period in _SINE_CYCLES if product == FCR_N or period <= 70]


def step(hold_seconds: float = 300) -> Steps:
    return _steps(
        "step",
        FCR_N,
        Move(50.0, 0, 30, "start"),
        Move(49.95, 0, 30, "the small step"),
        Move(50.0, 0, 300, "step 0"),
        Move(49.9, 0, hold_seconds, "step 1"),
        Move(50.1, 0, hold_seconds, "step 2"),
        Move(50.0, 0, 300, "step 3"),
    )


def fast_ramp(product: Product, hold_seconds: float = 300, *, with_fcr_n: bool = False) -> Steps:
    moves = [
        Move(49.9, 0, 30, "start"),
        Move(49.45, 3.1, 4.9, "ramp 1", may_last_longer=False),
        Move(49.9, 5.0, 55.1, "ramp 2"),
        Move(49.5, 1.7, hold_seconds, "ramp 3"),
        Move(49.9, 1.7, 300, "ramp 4"),
        Move(49.0, 3.8, 60, "ramp 5"),
        Move(50.0, 4.2, 300, "ramp 6"),
    ]
    if with_fcr_n:
        moves += [Move(49.8, 0.8, 300, "ramp 7"), Move(49.89, 0.4, 300, "ramp 8")]
    return _steps("fast ramp", product, *moves)


def static_ramp(product: Product, hold_seconds: float = 60) -> Steps:
    return _steps(
        "static ramp",
        product,
        Move(49.9, 0, 180, "start"),
        Move(49.5, 1.7, hold_seconds, "ramp 1"),
        Move(49.9, 1.7, 1200, "ramp 2"),
    )


def linearity(product: Product) -> Steps:
    if product == FCR_N:
        levels = [50 + 0.02 * n for n in (*range(0, -5, -1), *range(-5, 5), *range(5, -1, -1))]
    else:
        levels = [49.9, 49.8, 49.7, 49.6, 49.5, 49.6, 49.7, 49.8, 49.91]
    moves = [Move(hz, 0, 120, f"step {index}") for index, hz in enumerate(levels)]
    if product != FCR_N:
        moves[-1] = moves[-1]._replace(slack_hz=0.01)
    return _steps("linearity", product, *moves)


def energy_management(product: Product, endurance_minutes: float, efficiency: float) -> Steps:
    """Our own sequence, since none is prescribed. `endurance_minutes` is from full to empty.

    On each side it starts NEM inside the band, leaves the band until the alert state has faded
    the response out, and comes back until NEM stops. It begins at `start_share`.
    """
    one_way = math.sqrt(efficiency)
    if product == FCR_N:
        minutes = [
            (50.0, 2),
            (49.91, max(endurance_minutes / 2 - 30, 0) * one_way / 0.9 + 8),
            (49.89, 35),
            (50.09, max(endurance_minutes - 32, 30) / one_way / 0.9),
            (50.11, 40),
            (49.91, 60),
            (50.0, 7),
        ]
    else:
        drained = one_way**product.sign
        minutes = [
            (49.91, 2),
            (49.5, max(_BEST_SHARE * endurance_minutes - 15, 1) * drained),
            (49.95, 10),
            (49.5, 30),
            (49.95, 130),
        ]
    moves = (Move(hz, 0, round(60 * length), "") for hz, length in minutes)
    return _steps("energy management", product, *moves)


def start_share(product: Product) -> float:
    """How full the usable energy is when a test begins: half for FCR-N, at its best for FCR-D."""
    return 0.5 if product == FCR_N else 0.5 + product.sign * (_BEST_SHARE - 0.5)


def _steps(test: str, product: Product, *upward: Move) -> Steps:
    return Steps(test, product, tuple(m._replace(hz=product.mirrored(m.hz)) for m in upward))
