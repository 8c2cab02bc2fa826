"""Which tests a unit must run, and with which signals."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fcrlab.prequal import reservoir, signals
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.signals import SineSignal, StepSignal

OPERATING_CONDITIONS = {
    "main": (
        "high load, low droop",
        "high load, high droop",
        "low load, low droop",
        "low load, high droop",
    ),
    "linearity": ("high load, low droop", "low load, high droop"),
}
_HARDEST_CONDITION = ("the most demanding",)


class PlannedTest(NamedTuple):
    """A test that a unit must run: its name, frequency signal and operating conditions."""

    name: str  # the TestType of its log's file name
    signal: StepSignal | SineSignal
    conditions: tuple[str, ...]

    def frame(self, sample_seconds: float = 0.1) -> pl.DataFrame:
        """The test's signal as a table of `seconds` and `frequency_hz`."""
        count = round(self.signal.seconds / sample_seconds) + 1
        seconds = np.linspace(0, self.signal.seconds, count, dtype=np.float64).round(3)
        return pl.DataFrame({"seconds": seconds, "frequency_hz": self.signal.hz(seconds).round(5)})


def operating_conditions(offer: Offer, test: str) -> tuple[str, ...]:
    """The operating conditions at which a unit that depends on load and droop repeats a test."""
    return OPERATING_CONDITIONS.get("main" if test == offer.main_test else test, _HARDEST_CONDITION)


def plan_tests(offer: Offer) -> list[PlannedTest]:
    """The prequalification tests that an offer needs, each with its frequency signal."""
    product = offer.product

    def main_signal(*hold_seconds: float) -> StepSignal:
        if offer.is_fcr_n:
            return signals.step_signal(*hold_seconds)
        if offer.static:
            return signals.static_ramp_signal(product, *hold_seconds)
        ramp_7_hz = offer.edition.ramp_7_hz if offer.fcr_n_mw else None
        return signals.fast_ramp_signal(product, *hold_seconds, ramp_7_hz=ramp_7_hz)

    name = offer.main_test.title().replace(" ", "")
    tests = [PlannedTest(name, main_signal(), OPERATING_CONDITIONS["main"])]
    if offer.endurance_seconds:
        tests.append(
            PlannedTest(
                f"{name}Endurance", main_signal(offer.endurance_seconds), _HARDEST_CONDITION
            )
        )
    if "sine" in offer.tests:
        tests += [
            PlannedTest(f"Sine{period}", SineSignal(product, period), _HARDEST_CONDITION)
            for period in offer.sine_periods_seconds
        ]
    if "linearity" in offer.tests:
        tests.append(
            PlannedTest(
                "Linearity", signals.linearity_signal(product), OPERATING_CONDITIONS["linearity"]
            )
        )
    if offer.limited_reservoir and offer.storage:
        signal = reservoir.lengthen_management_signal(offer, offer.storage)
        tests.append(PlannedTest("EnergyManagement", signal, _HARDEST_CONDITION))
    return tests
