"""Which tests a unit must run, and with which signals."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fcrlab.prequal import reservoir, signals
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.signals import Sine, Steps

CONDITIONS = {
    "main": (
        "high load, low droop",
        "high load, high droop",
        "low load, low droop",
        "low load, high droop",
    ),
    "linearity": ("high load, low droop", "low load, high droop"),
}
_HARDEST = ("the most demanding",)


class PlannedTest(NamedTuple):
    name: str  # the TestType of its log's file name
    signal: Steps | Sine
    conditions: tuple[str, ...]

    def frame(self, sample_seconds: float = 0.1) -> pl.DataFrame:
        count = round(self.signal.seconds / sample_seconds) + 1
        seconds = np.linspace(0, self.signal.seconds, count, dtype=np.float64).round(3)
        return pl.DataFrame({"seconds": seconds, "frequency_hz": self.signal.hz(seconds).round(5)})


def conditions(offer: Offer, test: str) -> tuple[str, ...]:
    """The operating conditions at which a unit that depends on load and droop repeats a test."""
    return CONDITIONS.get("main" if test == offer.main_test else test, _HARDEST)


def plan(offer: Offer) -> list[PlannedTest]:
    product = offer.product

    def main(*hold_seconds: float) -> Steps:
        if offer.is_n:
            return signals.step(*hold_seconds)
        if offer.static:
            return signals.static_ramp(product, *hold_seconds)
        ramp_7_hz = offer.edition.ramp_7_hz if offer.fcr_n_mw else None
        return signals.fast_ramp(product, *hold_seconds, ramp_7_hz=ramp_7_hz)

    name = offer.main_test.title().replace(" ", "")
    tests = [PlannedTest(name, main(), CONDITIONS["main"])]
    if offer.endurance_seconds:
        tests.append(PlannedTest(f"{name}Endurance", main(offer.endurance_seconds), _HARDEST))
    if "sine" in offer.tests:
        tests += [
            PlannedTest(f"Sine{period}", Sine(product, period), _HARDEST)
            for period in offer.sine_periods_seconds
        ]
    if "linearity" in offer.tests:
        tests.append(PlannedTest("Linearity", signals.linearity(product), CONDITIONS["linearity"]))
    if offer.limited and offer.storage:
        signal = reservoir.management_signal(offer, offer.storage)
        tests.append(PlannedTest("EnergyManagement", signal, _HARDEST))
    return tests
