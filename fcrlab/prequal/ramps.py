"""The requirements of the step, fast ramp, static ramp and linearity tests.

Responses are shares of full response, positive in the direction that the product delivers.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fcrlab.prequal.offer import Offer
from fcrlab.prequal.on_change import THRESHOLD_MW
from fcrlab.prequal.recognition import LoggedSteps
from fcrlab.prequal.requirement import Reduction, Requirement, ResponseCurve, ToleranceBand
from fcrlab.prequal.series import TimeSeries

_MIN_STEADY_SHARE = 0.95
_AVERAGE_SECONDS = 10
_ACTIVATION_SECONDS = 7.5
_NADIR_SECONDS = 4.4
_MAX_TIMED_SAMPLE_SECONDS = 1.05  # a coarser log cannot show what happens within seconds


class RampEvaluation:
    """Measures a unit's response in a step, ramp or linearity test, and lists the requirements.

    `attempt` is that prequalification test as found in a log. Requirements that the log does not
    reach are not tested. With no `attempt`, that is all of them.
    """

    def __init__(self, offer: Offer, test: str, attempt: LoggedSteps | None) -> None:
        self.offer, self.test, self.attempt = offer, test, attempt
        self.rows: list[Requirement] = []
        self.bands: list[ToleranceBand] = []
        self.move_times = attempt.move_times if attempt else ()
        if attempt:
            scale = offer.product.sign / offer.capacity_mw
            self.share = TimeSeries(attempt.log.seconds, attempt.log.response_mw * scale)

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
        """Measure one prequalification requirement in the test log, and add it to the results.

        `measure()` gives the value, which must lie from `low` to `high`. It is left untested unless
        the log follows the test signal to the end of its step or ramp number `last_move` and, if
        the requirement is `timed`, has a row about every second. `reduction` names the factor
        (steady state or dynamic) by which the capacity may be reduced so that a value under `low`
        passes.
        """
        row = Requirement(self.test, name, None, low, high, unit)
        if self.attempt and self.attempt.complete_moves > last_move:
            row = replace(row, log=self.attempt.log.name)
            if not timed or self.attempt.log.sample_seconds <= _MAX_TIMED_SAMPLE_SECONDS:
                value = float(measure())
                factor = value / low if reduction and low else 1.0
                row = replace(row, value=value, reduction=reduction, factor=factor)
        self.rows.append(row)

    def steady_share(self, move: int) -> float:
        """The steady-state response to step or ramp number `move`, as a share of full response.

        It is the mean over the last third of the time until the next one, and at most a minute.
        """
        start, end = (self.move_times[move], self.move_times[move + 1] - self._guard_seconds)
        return self.share.mean(end - min((end - start) / 3, 60), end)

    def hold_averages(self, move: int, settle_seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the response's 10 s moving average, while the test frequency is held.

        They run from `settle_seconds` after step or ramp number `move` begins, until the next.
        """
        start, end = (
            self.move_times[move] + settle_seconds,
            self.move_times[move + 1] - self._guard_seconds,
        )
        return self.share.moving_average(start, end, _AVERAGE_SECONDS)

    def add_steady_state(
        self,
        name: str,
        move: int,
        last_move: int,
        zero: Callable[[], float],
        high: float,
        sign: int = 1,
    ) -> None:
        """Judge the steady-state response to a step or ramp that calls for full FCR response.

        This is requirement 1 in section 3.1 of the Nordic TSOs' Technical Requirements for FCR.
        Endurance is judged too, if needed. After step or ramp number `move`, the response less its
        resting level `zero()` must stay from 0.95 to `high` of full response. The log must be
        complete to number `last_move`.
        """
        # FCR-N may take three minutes to get there.
        settle_seconds = 180 if self.offer.is_fcr_n else 40

        def level() -> float:
            low_edge, high_edge = sorted(zero() + sign * edge for edge in (_MIN_STEADY_SHARE, high))
            self.bands.append(
                ToleranceBand(
                    self.move_times[move] + settle_seconds,
                    self.move_times[move + 1],
                    low_edge,
                    high_edge,
                )
            )
            return sign * (self.steady_share(move) - zero())

        def worst() -> float:
            shares = sign * (self.hold_averages(move, settle_seconds)[1] - zero())
            lowest, highest = float(shares.min()), float(shares.max())
            return highest if high - highest < lowest - _MIN_STEADY_SHARE else lowest

        def endurance_seconds() -> float:
            times, shares = self.hold_averages(move, settle_seconds)
            shares = sign * (shares - zero())
            outside = times[(shares < _MIN_STEADY_SHARE) | (shares > high)]
            return float(
                round(
                    (outside[0] if len(outside) else self.move_times[move + 1])
                    - self.move_times[move]
                )
            )

        self.add(
            f"1: steady state{name}",
            last_move,
            level,
            _MIN_STEADY_SHARE,
            high,
            reduction="steady state",
        )
        self.add(
            f"1: stays within limits{name}",
            last_move,
            worst,
            _MIN_STEADY_SHARE,
            high,
            reduction="steady state",
        )
        needed = self.offer.endurance_seconds
        if needed:
            is_long = (
                len(self.move_times) > move + 1
                and self.move_times[move + 1] - self.move_times[move] > needed - 2
            )
            self.add(
                f"endurance{name}",
                last_move if is_long else 99,
                endurance_seconds,
                needed,
                unit="s",
            )

    def add_activation(self, move: int) -> None:
        """Judge how fast a unit's FCR-D response comes after the test's ramp number `move`.

        After 7.5 s it must be 0.86 of full response and not drop again, and its energy by then must
        be at least 3.2 s of full response. These are requirements 2 and 3 in sections 3.1.2 and
        3.1.3 of the Nordic TSOs' Technical Requirements for FCR.
        """

        def activated_share() -> float:
            return self.share.value_at(
                self.move_times[move] + _ACTIVATION_SECONDS, 0.5
            ) - self.steady_share(move - 1)

        def largest_drop() -> float:
            start, zero = (self.move_times[move] + _ACTIVATION_SECONDS, self.steady_share(move - 1))
            self.bands.append(
                ToleranceBand(start, self.move_times[move + 1], zero + 0.86, zero + 1.2)
            )
            lowest = self.moving_average(
                start, self.move_times[move + 1] - self._guard_seconds, 1
            ).min()
            return max(activated_share() - (float(lowest) - zero), 0.0)

        def energy_seconds() -> float:
            start = self.move_times[move]
            return (
                self.share.mean(start, start + _ACTIVATION_SECONDS) - self.steady_share(move - 1)
            ) * _ACTIVATION_SECONDS

        self.add("2: power at 7.5 s", move, activated_share, 0.86, timed=True, reduction="dynamic")
        # A log that is written on change turns noise into steps of its threshold.
        is_held = bool(self.attempt and self.attempt.log.sparse_log)
        noise = 6 * self.noise(1)
        if is_held:
            noise += min(THRESHOLD_MW / self.offer.capacity_mw, 0.05)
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

    def moving_average(self, start: float, end: float, width_seconds: float) -> np.ndarray:
        """The FCR response's moving average from second `start` to `end`, every 0.05 s."""
        return self.share.moving_average(start, end, width_seconds)[1]

    def noise(self, width_seconds: float) -> float:
        """The standard deviation of the noise in the FCR response, averaged over `width_seconds`.

        It is capped at 0.01 of full response, so that noise excuses little.
        """
        if not self.attempt:
            return 0.0
        samples = max(width_seconds / self.attempt.log.sample_seconds, 1)
        return min(float(self.share.noise / np.sqrt(samples)), 0.01)

    def curve(self) -> ResponseCurve | None:
        """The unit's test response and tolerance bands, for plotting. None without a log."""
        if not self.attempt:
            return None
        log = self.attempt.log
        return ResponseCurve(
            f"{self.test}: {log.name}", log.seconds, log.applied_hz, self.share.values, self.bands
        )

    @property
    def _guard_seconds(self) -> float:
        """Keeps an average clear of the next move, whose start is known only to a sample."""
        return 0.1 + (self.attempt.log.sample_seconds if self.attempt else 0)


def judge_step(test: RampEvaluation) -> None:
    """Judge FCR-N's step test, adding to `test` the steady-state requirements up and down.

    They are in section 3.1.1 of the Nordic TSOs' Technical Requirements for FCR.
    """

    def zero() -> float:
        return (test.steady_share(2) + test.steady_share(5)) / 2

    test.add_steady_state(", up", 3, 5, zero, 1.2)
    test.add_steady_state(", down", 4, 5, zero, 1.2, sign=-1)


def judge_fast_ramp(test: RampEvaluation) -> None:
    """Judge dynamic FCR-D's fast ramp test, adding its requirements to `test`.

    They are on steady state, activation, deactivation, and any FCR-N delivered at the same time
    (section 3.1.2 of the Nordic TSOs' Technical Requirements for FCR).
    """
    offer = test.offer

    def deactivation_seconds() -> float:
        nadir, zero = test.move_times[1] + _NADIR_SECONDS, test.steady_share(0)
        allowed = min(abs(test.share.value_at(nadir, 0.2) - zero), 0.5)
        ends = nadir + np.arange(0, 40.01, 0.05)
        return float(np.max(test.share.integral(nadir, ends) - (zero + allowed) * (ends - nadir)))

    def combined_share(ramp: int) -> float:
        level_hz = np.array([test.attempt.signal.moves[ramp].hz if test.attempt else 50])
        fcr_d, fcr_n = float(offer.product.share(level_hz)[0]), offer.fcr_n_mw / offer.capacity_mw
        reference_share = fcr_n + fcr_d if offer.edition.combined_counts_fcr_d else fcr_n
        return (
            1 + (test.steady_share(ramp) - test.steady_share(6) - fcr_n - fcr_d) / reference_share
        )

    test.add_steady_state("", 3, 4, lambda: test.steady_share(4), 1.2)
    test.add_activation(5)
    max_seconds = offer.edition.deactivation_seconds
    test.add(
        "4: deactivation energy", 2, deactivation_seconds, high=max_seconds, unit="s", timed=True
    )
    for ramp in offer.edition.combined_ramps if offer.fcr_n_mw else ():
        name = "1: FCR-N beside FCR-D"
        if ramp == 7:
            name += ", after ramp 7"
        test.add(name, ramp, partial(combined_share, ramp), _MIN_STEADY_SHARE, 1.2)


def judge_static_ramp(test: RampEvaluation) -> None:
    """Judge static FCR-D's ramp test, adding its requirements to `test`.

    They are on steady state, activation, overshoot, delay and deactivation (section 3.1.3 of the
    Nordic TSOs' Technical Requirements for FCR).
    """

    def overshoot() -> float:
        return float(
            test.moving_average(test.move_times[1], test.move_times[2], 0.5).max()
        ) - test.steady_share(0)

    def delay_seconds() -> float:
        times, shares = test.share.moving_average(test.move_times[1] - 1, test.move_times[2], 0.05)
        shares = shares - test.steady_share(0)
        # Go back from where the response is beyond doubt to where it rose out of the noise.
        responding = times[shares > 0.05 + 5 * test.noise(0)]
        quiet = times[
            (shares <= 1e-3 + test.noise(0))
            & (times < (responding[0] if len(responding) else np.inf))
        ]
        return max(float(quiet[-1]) - test.move_times[1], 0.0) if len(quiet) else 0.0

    def release_seconds() -> float:
        times, shares = test.share.moving_average(test.move_times[2], test.move_times[3], 2)
        active = times[np.abs(shares - test.steady_share(0)) > 1 - _MIN_STEADY_SHARE]
        # The grace period begins a minute after the frequency is back at the band.
        return max(float(active[-1]) - (test.move_times[2] + 1.7 + 60), 0.0) if len(active) else 0.0

    def largest_fall(within_seconds: float) -> float:
        width = 0.05 if test.noise(0) < 1e-3 else 0.5
        shares = test.moving_average(test.move_times[2] - within_seconds, test.move_times[3], width)
        offset = round(within_seconds / 0.05)
        return float(np.max(shares[:-offset] - shares[offset:]))

    test.add_steady_state("", 1, 1, lambda: test.steady_share(0), 1.1)
    test.add_activation(1)
    test.add("4: overshoot", 1, overshoot, high=1.2, timed=True)
    test.add("5: response begins", 1, delay_seconds, high=2.5, unit="s", timed=True)
    test.add("6: deactivated", 2, release_seconds, high=900, unit="s")
    test.add("7: fall in 10 s", 2, lambda: largest_fall(10), high=0.25, timed=True)
    test.add("7: fall in 1 s", 2, lambda: largest_fall(1), high=0.2, timed=True)


def judge_linearity(test: RampEvaluation) -> None:
    """Judge whether a unit's FCR response is proportional at each step of the linearity test.

    In each step's last minute, the 10 s moving average less the proportional target must be from
    −0.05 to +0.1 of full response (section 3.4.2 of the Nordic TSOs' Technical Requirements for
    FCR). The requirements are added to `test`.
    """
    attempt, errors, factor = test.attempt, [], 1.0
    last_move = len(attempt.signal.moves) - 1 if attempt else 0
    if attempt and not attempt.fault:
        zero = test.steady_share(0)
        levels_hz = np.array([move.hz for move in attempt.signal.moves])
        for move, target in enumerate(test.offer.product.share(levels_hz).tolist()[1:], 1):
            settle_seconds = min(test.move_times[move + 1] - test.move_times[move], 300) - 60
            shares = test.hold_averages(move, settle_seconds)[1] - zero
            # At no deviation there is no direction, and the wider limit holds both ways.
            sign = -1 if target < -1e-9 else 1
            has_no_direction = test.offer.is_fcr_n and abs(target) < 1e-9
            errors.append(np.abs(shares) if has_no_direction else sign * (shares - target))
            edges = sorted(
                zero + target + sign * edge for edge in (-0.1 if has_no_direction else -0.05, 0.1)
            )
            test.bands.append(
                ToleranceBand(
                    test.move_times[move] + settle_seconds, test.move_times[move + 1], *edges
                )
            )
            if abs(target) > 0.05:
                factor = min(factor, float((sign * shares).min()) / (abs(target) - 0.05))
    test.add(
        "1: under the target", last_move, lambda: min(edge.min() for edge in errors), low=-0.05
    )
    test.rows[-1] = replace(test.rows[-1], reduction="steady state", factor=factor)
    test.add("1: over the target", last_move, lambda: max(edge.max() for edge in errors), high=0.1)


JUDGES: dict[str, Callable[[RampEvaluation], None]] = {
    "step": judge_step,
    "fast ramp": judge_fast_ramp,
    "static ramp": judge_static_ramp,
    "linearity": judge_linearity,
}
