"""Stability, performance and linearity from the sine tests.

The criteria are those of the Nordic TSOs' Technical Requirements for FCR, version 1.1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fcrlab.prequal.offer import Offer
from fcrlab.prequal.recognition import SineFound, fit_sine
from fcrlab.prequal.requirement import Requirement
from fcrlab.prequal.signals import sines

Complexes = NDArray[np.complex128]

CIRCLE_RADIUS = 0.43 * 0.95
_MARGIN = 0.95
# The size of the system in MW, and its kinetic energy in MWs.
_WEAK_SYSTEM, _AVERAGE_SYSTEM = (23_000, 120_000), (42_000, 190_000)


@dataclass(frozen=True)
class Response:
    """A unit's F(jω) at the periods tested, longest first."""

    offer: Offer
    periods_seconds: list[int]
    transfer: Complexes

    @property
    def nyquist(self) -> Complexes:
        """The open loop, closed to the origin."""
        return np.append(self.transfer * self._system(*_WEAK_SYSTEM), 0)

    def closed_loop(self, factor: float = 1.0) -> NDArray[np.float64]:
        system = self._system(*_AVERAGE_SYSTEM)
        return np.asarray(_MARGIN * np.abs(system / (1 + self.transfer / factor * system)))

    @property
    def allowed(self) -> NDArray[np.float64]:
        return np.abs(70 * self._s + 1)

    @property
    def _s(self) -> Complexes:
        return np.asarray(2j * np.pi / np.array(self.periods_seconds, float))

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


def judge_sines(offer: Offer, found: Mapping[int, SineFound]) -> tuple[list[Requirement], Response]:
    periods = [sine.period_seconds for sine in sines(offer.product)]
    tested = [period for period in reversed(periods) if period in found]
    measured = {period: measure(found[period], offer) for period in tested}
    response = Response(
        offer, tested, np.array([measured[period][0] for period in tested], complex)
    )
    is_whole = len(tested) == len(periods)
    distance, crossing = _stability(response.nyquist) if is_whole else (None, None)
    rows = [
        Requirement("sine", "stability: distance from -1", distance, CIRCLE_RADIUS, unit="gain"),
        Requirement("sine", "stability: passes right of -1", crossing, -1.0, unit="gain"),
    ]
    factors = np.arange(1000, 499, -1) / 1000
    passing = (f for f in factors if (response.closed_loop(f) < response.allowed).all())
    factor = float(next(passing, 0.0))
    used = dict(zip(tested, (response.closed_loop() / response.allowed).tolist(), strict=True))
    names = {period: each.log.name for period, each in found.items()}
    rows += [
        Requirement(
            "sine",
            f"performance at {p} s",
            used.get(p),
            None,
            1.0,
            "ratio",
            names.get(p),
            "dynamic",
            factor,
        )
        for p in periods
    ]
    misfits = {period: misfit for period, (_, misfit) in measured.items()}
    rows += [
        Requirement("sine", f"linearity at {p} s", misfits.get(p), None, 1.0, "ratio", names.get(p))
        for p in periods
    ]
    return rows, response


def _stability(curve: Complexes) -> tuple[float, float]:
    """The curve's least distance from −1, and the leftmost point at which it meets the real
    axis.
    """
    starts, moves = curve[:-1], np.diff(curve)
    along = ((-1 - starts) * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-30)
    distance = np.abs(starts + np.clip(along, 0, 1) * moves + 1).min()
    crosses = (starts.imag * curve[1:].imag <= 0) & (moves.imag != 0)
    meets = (starts.real - starts.imag * moves.real / np.where(crosses, moves.imag, 1))[crosses]
    # A curve that starts above the axis on the left crossed it at some longer period.
    earlier = -abs(curve[0]) if curve[0].imag > 0 > curve[0].real else 0.0
    return float(distance), float(min(earlier, meets.min(initial=0.0)))
