"""The requirements of the step, fast ramp, static ramp and linearity tests.

Responses are shares of full response, positive in the direction that the product delivers.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fcrlab.prequal.offer import Offer
from fcrlab.prequal.on_change import THRESHOLD_MW
from fcrlab.prequal.recognition import StepsFound
from fcrlab.prequal.requirement import Band, Curve, Reduction, Requirement
from fcrlab.prequal.series import Series

_UNDER = 0.95
_AVERAGE_SECONDS = 10
_FAST_SECONDS = 7.5
_NADIR_SECONDS = 4.4
_SLOWEST_TIMED_SECONDS = 1.05  # a coarser log cannot show what happens within seconds


class Judging:
    """Collects one test's requirements. Those that its log does not reach are not tested."""

    def __init__(self, offer: Offer, test: str, found: StepsFound | None) -> None:
        self.offer, self.test, self.found = offer, test, found
        self.rows: list[Requirement] = []
        self.bands: list[Band] = []
        self.times = found.times if found else ()
        if found:
            scale = offer.product.sign / offer.capacity_mw
            self.share = Series(found.log.seconds, found.log.response_mw * scale)

    def add(
        self,
        name: str,
        last_move: int,
        measure: Callable[[], float],
        low: float | None = None,
        high: float | None = None,
        unit: str = "share",
        *,
        timed: bool = False,
        reduction: Reduction | None = None,
    ) -> None:
        row = Requirement(self.test, name, None, low, high, unit)
        if self.found and self.found.whole_moves > last_move:
            row = replace(row, log=self.found.log.name)
            if not timed or self.found.log.sample_seconds <= _SLOWEST_TIMED_SECONDS:
                value = float(measure())
                factor = value / low if reduction and low else 1.0
                row = replace(row, value=value, reduction=reduction, factor=factor)
        self.rows.append(row)

    def steady(self, move: int) -> float:
        """The mean of the last third of a move, or of its last minute."""
        start, end = self.times[move], self.times[move + 1] - self._guard_seconds
        return self.share.mean(end - min((end - start) / 3, 60), end)

    def held(self, move: int, settle_seconds: float) -> tuple[np.ndarray, np.ndarray]:
        start, end = self.times[move] + settle_seconds, self.times[move + 1] - self._guard_seconds
        return self.share.averaged(start, end, _AVERAGE_SECONDS)

    def steady_state(
        self,
        name: str,
        move: int,
        last_move: int,
        zero: Callable[[], float],
        high: float,
        sign: int = 1,
    ) -> None:
        """Requirement 1 for a move at full response, and endurance if it is held for long."""
        # FCR-N may take three minutes to get there.
        settle_seconds = 180 if self.offer.is_n else 40

        def level() -> float:
            low_edge, high_edge = sorted(zero() + sign * edge for edge in (_UNDER, high))
            self.bands.append(
                Band(self.times[move] + settle_seconds, self.times[move + 1], low_edge, high_edge)
            )
            return sign * (self.steady(move) - zero())

        def worst() -> float:
            shares = sign * (self.held(move, settle_seconds)[1] - zero())
            lowest, highest = float(shares.min()), float(shares.max())
            return highest if high - highest < lowest - _UNDER else lowest

        def endurance_seconds() -> float:
            times, shares = self.held(move, settle_seconds)
            shares = sign * (shares - zero())
            left = times[(shares < _UNDER) | (shares > high)]
            return float(round((left[0] if len(left) else self.times[move + 1]) - self.times[move]))

        self.add(f"1: steady state{name}", last_move, level, _UNDER, high, reduction="steady state")
        self.add(
            f"1: stays within limits{name}",
            last_move,
            worst,
            _UNDER,
            high,
            reduction="steady state",
        )
        needed = self.offer.endurance_seconds
        if needed:
            is_long = (
                len(self.times) > move + 1 and self.times[move + 1] - self.times[move] > needed - 2
            )
            self.add(
                f"endurance{name}",
                last_move if is_long else 99,
                endurance_seconds,
                needed,
                unit="s",
            )

    def activation(self, move: int) -> None:
        """Requirements 2 and 3 of FCR-D."""

        def reached() -> float:
            return self.share.near(self.times[move] + _FAST_SECONDS, 0.5) - self.steady(move - 1)

        def largest_drop() -> float:
            start, zero = self.times[move] + _FAST_SECONDS, self.steady(move - 1)
            self.bands.append(Band(start, self.times[move + 1], zero + 0.86, zero + 1.2))
            lowest = self.held_briefly(start, self.times[move + 1] - self._guard_seconds, 1).min()
            return max(reached() - (float(lowest) - zero), 0.0)

        def energy_seconds() -> float:
            start = self.times[move]
            return (
                self.share.mean(start, start + _FAST_SECONDS) - self.steady(move - 1)
            ) * _FAST_SECONDS

        self.add("2: power at 7.5 s", move, reached, 0.86, timed=True, reduction="dynamic")
        # A log that is written on change turns noise into steps of its threshold.
        is_held = bool(self.found and self.found.log.written)
        noise = 6 * self.noise(1) + is_held * min(THRESHOLD_MW / self.offer.capacity_mw, 0.05)
        self.add("2: no drop afterwards", move, largest_drop, high=0.01 + noise, timed=True)
        self.add(
            "3: energy in 7.5 s",
            move,
            energy_seconds,
            3.2,
            unit="s",
            timed=True,
            reduction="dynamic",
        )

    def held_briefly(self, start: float, end: float, width_seconds: float) -> np.ndarray:
        return self.share.averaged(start, end, width_seconds)[1]

    def noise(self, width_seconds: float) -> float:
        """What is left of the noise in an average. It is capped, so that noise excuses little."""
        if not self.found:
            return 0.0
        samples = max(width_seconds / self.found.log.sample_seconds, 1)
        return min(float(self.share.noise / np.sqrt(samples)), 0.01)

    def curve(self) -> Curve | None:
        if not self.found:
            return None
        log = self.found.log
        return Curve(
            f"{self.test}: {log.name}", log.seconds, log.applied_hz, self.share.values, self.bands
        )

    @property
    def _guard_seconds(self) -> float:
        """Keeps an average clear of the next move, whose start is known only to a sample."""
        return 0.1 + (self.found.log.sample_seconds if self.found else 0)


def judge_step(test: Judging) -> None:
    def zero() -> float:
        return (test.steady(2) + test.steady(5)) / 2

    test.steady_state(", up", 3, 5, zero, 1.2)
    test.steady_state(", down", 4, 5, zero, 1.2, sign=-1)


def judge_fast_ramp(test: Judging) -> None:
    offer = test.offer

    def deactivation_seconds() -> float:
        nadir, zero = test.times[1] + _NADIR_SECONDS, test.steady(0)
        allowed = min(abs(test.share.near(nadir, 0.2) - zero), 0.5)
        ends = nadir + np.arange(0, 40.01, 0.05)
        return float(np.max(test.share.integral(nadir, ends) - (zero + allowed) * (ends - nadir)))

    def combined_share(ramp: int) -> float:
        level_hz = np.array([test.found.signal.moves[ramp].hz if test.found else 50])
        fcr_d, fcr_n = float(offer.product.share(level_hz)[0]), offer.fcr_n_mw / offer.capacity_mw
        whole = fcr_n + fcr_d * offer.edition.combined_counts_fcr_d
        return 1 + (test.steady(ramp) - test.steady(6) - fcr_n - fcr_d) / whole

    test.steady_state("", 3, 4, lambda: test.steady(4), 1.2)
    test.activation(5)
    most_seconds = offer.edition.deactivation_seconds
    test.add(
        "4: deactivation energy", 2, deactivation_seconds, high=most_seconds, unit="s", timed=True
    )
    for ramp in offer.edition.combined_ramps if offer.fcr_n_mw else ():
        name = "1: FCR-N beside FCR-D" + ", after ramp 7" * (ramp == 7)
        test.add(name, ramp, partial(combined_share, ramp), _UNDER, 1.2)


def judge_static_ramp(test: Judging) -> None:
    def overshoot() -> float:
        return float(test.held_briefly(test.times[1], test.times[2], 0.5).max()) - test.steady(0)

    def delay_seconds() -> float:
        times, shares = test.share.averaged(test.times[1] - 1, test.times[2], 0.05)
        shares = shares - test.steady(0)
        # Go back from where the response is beyond doubt to where it rose out of the noise.
        sure = times[shares > 0.05 + 5 * test.noise(0)]
        quiet = times[
            (shares <= 1e-3 + test.noise(0)) & (times < (sure[0] if len(sure) else np.inf))
        ]
        return max(float(quiet[-1]) - test.times[1], 0.0) if len(quiet) else 0.0

    def release_seconds() -> float:
        times, shares = test.share.averaged(test.times[2], test.times[3], 2)
        active = times[np.abs(shares - test.steady(0)) > 1 - _UNDER]
        # The grace period begins a minute after the frequency is back at the band.
        return max(float(active[-1]) - (test.times[2] + 1.7 + 60), 0.0) if len(active) else 0.0

    def largest_fall(within_seconds: float) -> float:
        width = 0.05 if test.noise(0) < 1e-3 else 0.5
        shares = test.held_briefly(test.times[2] - within_seconds, test.times[3], width)
        apart = round(within_seconds / 0.05)
        return float(np.max(shares[:-apart] - shares[apart:]))

    test.steady_state("", 1, 1, lambda: test.steady(0), 1.1)
    test.activation(1)
    test.add("4: overshoot", 1, overshoot, high=1.2, timed=True)
    test.add("5: response begins", 1, delay_seconds, high=2.5, unit="s", timed=True)
    test.add("6: deactivated", 2, release_seconds, high=900, unit="s")
    test.add("7: fall in 10 s", 2, lambda: largest_fall(10), high=0.25, timed=True)
    test.add("7: fall in 1 s", 2, lambda: largest_fall(1), high=0.2, timed=True)


def judge_linearity(test: Judging) -> None:
    """The moving average of each step's last minute, less its target."""
    found, errors, factor = test.found, [], 1.0
    last_move = len(found.signal.moves) - 1 if found else 0
    if found and not found.fault:
        zero = test.steady(0)
        levels_hz = np.array([move.hz for move in found.signal.moves])
        for move, target in enumerate(test.offer.product.share(levels_hz).tolist()[1:], 1):
            settle_seconds = min(test.times[move + 1] - test.times[move], 300) - 60
            shares = test.held(move, settle_seconds)[1] - zero
            # At no deviation there is no direction, and the wider limit holds both ways.
            sign = -1 if target < -1e-9 else 1
            has_no_direction = test.offer.is_n and abs(target) < 1e-9
            errors.append(np.abs(shares) if has_no_direction else sign * (shares - target))
            edges = sorted(
                zero + target + sign * e for e in (-0.1 if has_no_direction else -0.05, 0.1)
            )
            test.bands.append(Band(test.times[move] + settle_seconds, test.times[move + 1], *edges))
            if abs(target) > 0.05:
                factor = min(factor, float((sign * shares).min()) / (abs(target) - 0.05))
    test.add("1: under the target", last_move, lambda: min(e.min() for e in errors), low=-0.05)
    test.rows[-1] = replace(test.rows[-1], reduction="steady state", factor=factor)
    test.add("1: over the target", last_move, lambda: max(e.max() for e in errors), high=0.1)


JUDGES: dict[str, Callable[[Judging], None]] = {
    "step": judge_step,
    "fast ramp": judge_fast_ramp,
    "static ramp": judge_static_ramp,
    "linearity": judge_linearity,
}
