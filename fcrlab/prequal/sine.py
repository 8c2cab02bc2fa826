"""Stability, performance and linearity from the sine tests.

The criteria are those of the Nordic TSOs' Technical Requirements for FCR, version 1.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fcrlab.prequal.offer import Floats, Offer
from fcrlab.prequal.recognition import LoggedSine, fit_sine
from fcrlab.prequal.requirement import Requirement

Complexes = NDArray[np.complex128]

STABILITY_RADIUS = 0.43 * 0.95
DEFAULT_METER_LAG_SECONDS = 1.0
METER_LAG_REQUIREMENT = Requirement("sine", "with the frequency meter's lag", unit="s")
_PERFORMANCE_MARGIN = 0.95
# The size of the system in MW, and its kinetic energy in MWs.
_WEAK_SYSTEM, _AVERAGE_SYSTEM = (23_000, 120_000), (42_000, 190_000)


@dataclass(frozen=True)
class FrequencyResponse:
    """A unit's transfer function F(jω), as measured in each of its sine tests.

    F has no unit, and is 1 for an ideal proportional response. A period may have several tests.
    """

    offer: Offer
    periods_seconds: NDArray[np.int64]
    transfer: Complexes

    @property
    def open_loop(self) -> Complexes:
        """The Nyquist curve's points: the unit's transfer function × that of a weak Nordic grid.

        See section 3.2 of the Nordic TSOs' Technical Requirements for FCR.
        """
        return np.asarray(self.transfer * self._grid_transfer(*_WEAK_SYSTEM))

    def closed_loop(self, factor: float = 1.0) -> Floats:
        """The gain from a power disturbance to grid frequency, with the unit, in each sine test.

        It is 0.95 × |G ÷ (1 + G × F ÷ factor)|, where F is the unit's transfer function, G is that
        of an average Nordic grid, and `factor` is the reduction factor on the unit's capacity
        (section 3.3 of the Nordic TSOs' Technical Requirements for FCR).
        """
        system = self._grid_transfer(*_AVERAGE_SYSTEM)
        return np.asarray(
            _PERFORMANCE_MARGIN * np.abs(system / (1 + self.transfer / factor * system))
        )

    @property
    def performance_limit(self) -> Floats:
        """The highest closed-loop gain allowed in each sine test: |70 s + 1|, with s = jω.

        See section 3.3 of the Nordic TSOs' Technical Requirements for FCR.
        """
        return np.abs(70 * self._s + 1)

    def with_meter_lag(self, lag_seconds: float) -> "FrequencyResponse":
        """The unit's transfer function F as if measured through a frequency meter with this lag.

        It is F ÷ (1 + lag × s), by section 4.4 of the Nordic TSOs' Technical Requirements for FCR.
        """
        return replace(self, transfer=self.transfer / (1 + lag_seconds * self._s))

    def worst_test_by_period(self, badness: Floats) -> dict[int, int]:
        """For each sine period, longest first, the index of the worst sine test at that period.

        `badness` has a score for each test, and the highest is the worst.
        """
        order = np.lexsort((badness, -self.periods_seconds))
        return dict(zip(self.periods_seconds[order].tolist(), order.tolist(), strict=True))

    @property
    def _s(self) -> Complexes:
        return np.asarray(2j * np.pi / self.periods_seconds)

    def _grid_transfer(self, size_mw: float, kinetic_mws: float) -> Complexes:
        """G(s) = (reserve MW per Hz × 50 ÷ size) ÷ (2 H s + 0.5), where H = kinetic ÷ size."""
        reserve_mw_per_hz = 600 / 0.1 if self.offer.is_fcr_n else 1450 / 0.4
        return np.asarray(
            reserve_mw_per_hz * 50 / size_mw / (2 * kinetic_mws / size_mw * self._s + 0.5)
        )


def measure_sine(attempt: LoggedSine, offer: Offer) -> tuple[complex, float]:
    """A unit's transfer function F(jω) in one sine test, and how non-linear its response is.

    F is the complex amplitude of power over that of the frequency error, × the product's span in Hz
    ÷ capacity in MW. Non-linearity is the root-mean-square error of the sine fitted to power, over
    that sine's standard deviation (section 3.4.1 of the Nordic TSOs' Technical Requirements for
    FCR).
    """
    log = attempt.log
    inside = (log.seconds >= attempt.start_seconds) & (log.seconds <= attempt.end_seconds)
    seconds, response_mw = log.seconds[inside], log.response_mw[inside]
    error_hz = fit_sine(
        seconds, attempt.signal.centre_hz - log.applied_hz[inside], attempt.period_seconds
    )[0]
    power_mw, _, fitted = fit_sine(seconds, response_mw, attempt.period_seconds)
    misfit = np.sqrt(np.mean((response_mw - fitted) ** 2)) / max(float(np.std(fitted)), 1e-9)
    is_still = abs(power_mw) < 1e-6 * offer.capacity_mw
    return (
        power_mw / error_hz * offer.product.span_hz / offer.capacity_mw,
        99.0 if is_still else float(misfit),
    )


def judge_sines(
    offer: Offer, attempts: Sequence[LoggedSine]
) -> tuple[list[Requirement], FrequencyResponse]:
    """Judge a unit's stability, performance and linearity from its logged sine tests.

    Returns the requirements (sections 3.2, 3.3 and 3.4.1 of the Nordic TSOs' Technical Requirements
    for FCR) and the unit's transfer function. Where a period has several tests, its worst counts.
    """
    measured = [measure_sine(attempt, offer) for attempt in attempts]
    as_measured = FrequencyResponse(
        offer,
        np.array([attempt.signal.period_seconds for attempt in attempts], np.int64),
        np.array([transfer for transfer, _ in measured], complex),
    )
    periods = sorted({*offer.sine_periods_seconds, *as_measured.periods_seconds.tolist()})

    def at_each_period(name: str, response: FrequencyResponse, ratios: Floats) -> list[Requirement]:
        worst = response.worst_test_by_period(ratios)
        rows = {
            period: Requirement("sine", f"{name} at {period} s", high=1.0, unit="ratio")
            for period in periods
        }
        for period, at in worst.items():
            rows[period] = replace(rows[period], value=float(ratios[at]), log=attempts[at].log.name)
        return list(rows.values())

    def criteria(response: FrequencyResponse) -> list[Requirement]:
        has_all_periods = set(replace(offer, shifts_mode=False).sine_periods_seconds) <= {
            *response.periods_seconds.tolist()
        }
        distance, crossing = _stability_margins(response) if has_all_periods else (None, None)
        factors = np.arange(1000, 499, -1) / 1000
        passing = (
            factor
            for factor in factors
            if (response.closed_loop(factor) < response.performance_limit).all()
        )
        factor = float(next(passing, 0.0))
        performance = at_each_period(
            "performance", response, response.closed_loop() / response.performance_limit
        )
        return [
            Requirement(
                "sine", "stability: distance from -1", distance, STABILITY_RADIUS, unit="gain"
            ),
            Requirement("sine", "stability: passes right of -1", crossing, -1.0, unit="gain"),
            *(replace(row, reduction="dynamic", factor=factor) for row in performance),
        ]

    response = as_measured.with_meter_lag(offer.meter_lag_seconds or 0)
    rows = criteria(response)
    if offer.meter_lag_seconds is None:
        pairs = zip(
            rows, criteria(as_measured.with_meter_lag(DEFAULT_METER_LAG_SECONDS)), strict=True
        )
        if any(without.verdict == "pass" and lagged.verdict == "fail" for without, lagged in pairs):
            rows.append(METER_LAG_REQUIREMENT)
    misfits = np.array([misfit for _, misfit in measured])
    return rows + at_each_period("linearity", response, misfits), response


def _stability_margins(response: FrequencyResponse) -> tuple[float, float]:
    """The curve's least distance from −1, and the leftmost point at which it meets the real axis.

    Logs do not say which load they are of, so every way through a period's tests counts.
    """
    periods = np.unique(response.periods_seconds)[::-1]
    points = [response.open_loop[response.periods_seconds == period] for period in periods]
    lines = [(a, b) for ours, nexts in pairwise([*points, [0j]]) for a in ours for b in nexts]
    starts, ends = np.array(lines).T
    moves = ends - starts
    along = ((-1 - starts) * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-30)
    distance = np.abs(starts + np.clip(along, 0, 1) * moves + 1).min()
    crosses = (starts.imag * ends.imag <= 0) & (moves.imag != 0)
    meets = (starts.real - starts.imag * moves.real / np.where(crosses, moves.imag, 1))[crosses]
    # A curve that starts above the axis on the left crossed it at some longer period.
    earlier = [-abs(point) for point in points[0] if point.imag > 0 > point.real]
    return float(distance), float(min([0.0, *earlier, *meets]))
