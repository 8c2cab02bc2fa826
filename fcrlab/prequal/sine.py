"""Stability, performance and linearity from the sine tests.

The criteria are those of the Nordic TSOs' Technical Requirements for FCR, version 1.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fcrlab.prequal.offer import Floats, Offer
from fcrlab.prequal.recognition import SineFound, fit_sine
from fcrlab.prequal.requirement import Requirement

Complexes = NDArray[np.complex128]

CIRCLE_RADIUS = 0.43 * 0.95
DEFAULT_METER_SECONDS = 1.0
METER = Requirement("sine", "with the frequency meter's lag", unit="s")
_MARGIN = 0.95
# The size of the system in MW, and its kinetic energy in MWs.
_WEAK_SYSTEM, _AVERAGE_SYSTEM = (23_000, 120_000), (42_000, 190_000)


@dataclass(frozen=True)
class Response:
    """A unit's F(jω) in each sine test. A period may have several."""

    offer: Offer
    periods_seconds: NDArray[np.int64]
    transfer: Complexes

    @property
    def open_loop(self) -> Complexes:
        return np.asarray(self.transfer * self._system(*_WEAK_SYSTEM))

    def closed_loop(self, factor: float = 1.0) -> Floats:
        system = self._system(*_AVERAGE_SYSTEM)
        return np.asarray(_MARGIN * np.abs(system / (1 + self.transfer / factor * system)))

    @property
    def allowed(self) -> Floats:
        return np.abs(70 * self._s + 1)

    def through_meter(self, lag_seconds: float) -> "Response":
        return replace(self, transfer=self.transfer / (1 + lag_seconds * self._s))

    def worst(self, badness: Floats) -> dict[int, int]:
        """For each period, longest first, which of its tests is worst."""
        order = np.lexsort((badness, -self.periods_seconds))
        return dict(zip(self.periods_seconds[order].tolist(), order.tolist(), strict=True))

    @property
    def _s(self) -> Complexes:
        return np.asarray(2j * np.pi / self.periods_seconds)

    def _system(self, size_mw: float, kinetic_mws: float) -> Complexes:
        reserve_mw_per_hz = 600 / 0.1 if self.offer.is_n else 1450 / 0.4
        return np.asarray(
            reserve_mw_per_hz * 50 / size_mw / (2 * kinetic_mws / size_mw * self._s + 0.5)
        )


def measure(found: SineFound, offer: Offer) -> tuple[complex, float]:
    """F(jω), and the RMS error of the fit over the fitted sine's standard deviation."""
    log = found.log
    inside = (log.seconds >= found.start) & (log.seconds <= found.end)
    seconds, response_mw = log.seconds[inside], log.response_mw[inside]
    error_hz = fit_sine(
        seconds, found.signal.centre_hz - log.applied_hz[inside], found.period_seconds
    )[0]
    power_mw, _, fitted = fit_sine(seconds, response_mw, found.period_seconds)
    misfit = np.sqrt(np.mean((response_mw - fitted) ** 2)) / max(float(np.std(fitted)), 1e-9)
    is_still = abs(power_mw) < 1e-6 * offer.capacity_mw
    return (
        power_mw / error_hz * offer.product.span_hz / offer.capacity_mw,
        99.0 if is_still else float(misfit),
    )


def judge_sines(offer: Offer, found: Sequence[SineFound]) -> tuple[list[Requirement], Response]:
    measured = [measure(each, offer) for each in found]
    as_measured = Response(
        offer,
        np.array([each.signal.period_seconds for each in found], np.int64),
        np.array([transfer for transfer, _ in measured], complex),
    )
    periods = sorted({*offer.sine_periods_seconds, *as_measured.periods_seconds.tolist()})

    def at_each_period(name: str, response: Response, ratios: Floats) -> list[Requirement]:
        worst = response.worst(ratios)
        rows = {p: Requirement("sine", f"{name} at {p} s", high=1.0, unit="ratio") for p in periods}
        for period, at in worst.items():
            rows[period] = replace(rows[period], value=float(ratios[at]), log=found[at].log.name)
        return list(rows.values())

    def criteria(response: Response) -> list[Requirement]:
        is_whole = set(replace(offer, shifts_mode=False).sine_periods_seconds) <= {
            *response.periods_seconds.tolist()
        }
        distance, crossing = _stability(response) if is_whole else (None, None)
        factors = np.arange(1000, 499, -1) / 1000
        passing = (f for f in factors if (response.closed_loop(f) < response.allowed).all())
        factor = float(next(passing, 0.0))
        used = at_each_period("performance", response, response.closed_loop() / response.allowed)
        return [
            Requirement(
                "sine", "stability: distance from -1", distance, CIRCLE_RADIUS, unit="gain"
            ),
            Requirement("sine", "stability: passes right of -1", crossing, -1.0, unit="gain"),
            *(replace(row, reduction="dynamic", factor=factor) for row in used),
        ]

    response = as_measured.through_meter(offer.meter_lag_seconds or 0)
    rows = criteria(response)
    if offer.meter_lag_seconds is None:
        pairs = zip(rows, criteria(as_measured.through_meter(DEFAULT_METER_SECONDS)), strict=True)
        rows += [METER] * any((a.verdict, b.verdict) == ("pass", "fail") for a, b in pairs)
    misfits = np.array([misfit for _, misfit in measured])
    return rows + at_each_period("linearity", response, misfits), response


def _stability(response: Response) -> tuple[float, float]:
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
