"""From a unit's logs to its verdict and the capacity that can be prequalified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.prequal import management, plan, sine
from fcrlab.prequal.log_set import LogSet, Tests
from fcrlab.prequal.measurement import judge_measurement
from fcrlab.prequal.modes import fast_mode, judge_modes
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.ramps import JUDGES, Judging
from fcrlab.prequal.recognition import SineFound, StepsFound
from fcrlab.prequal.remarks import remarks
from fcrlab.prequal.requirement import Curve, Reduction, Requirement

_GROWTH_SHARE, _MOST_GROWTH_MW = 0.25, 10.0


@dataclass
class Assessment:
    """Requirements are judged at the capacity applied for. `capacity_mw` is what can be had.

    While tests are missing, it is the most that can be had if they pass.
    """

    offer: Offer
    requirements: list[Requirement] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    response: sine.Response | None = None
    steady_state_factor: float = 1.0
    dynamic_factor: float = 1.0
    capacity_mw: float = 0.0
    notes: list[Note] = field(default_factory=list)

    def count(self, verdict: str) -> int:
        return sum(each.verdict == verdict for each in self.requirements)

    @property
    def verdict(self) -> str:
        return (
            "fail" if self.count("fail") else "incomplete" if self.count("not tested") else "pass"
        )

    @property
    def growth_mw(self) -> float:
        return round(min(_GROWTH_SHARE * self.capacity_mw, _MOST_GROWTH_MW), 6)

    def summary(self) -> dict[str, Any]:
        return {
            "product": self.offer.product.name,
            "is_static": self.offer.static,
            "edition": self.offer.edition.year,
            "verdict": self.verdict,
            "applied_mw": self.offer.capacity_mw,
            "steady_state_factor": self.steady_state_factor,
            "dynamic_factor": self.dynamic_factor,
            "capacity_mw": self.capacity_mw,
            "growth_mw": self.growth_mw,
            "failed": self.count("fail"),
            "not_tested": self.count("not tested"),
        }

    def rows(self) -> pl.DataFrame:
        return pl.DataFrame([each.row() for each in self.requirements], infer_schema_length=None)

    def conclusion(self) -> str:
        if not self.capacity_mw:
            return "Nothing can be prequalified: a lower capacity would not mend what fails."
        text = f"{self.capacity_mw:g} MW of the {self.offer.capacity_mw:g} MW can be prequalified"
        if self.count("not tested"):
            return f"At most {text}, and only if what is not tested passes too."
        return f"{text}. A portfolio may grow by {self.growth_mw:g} MW without a new test."


def assess(offer: Offer, log_set: LogSet) -> Assessment:
    tests = log_set.for_offer(offer)
    _refuse_wrong_units(offer, tests)
    if any(fast_mode(offer, each).any() for each in tests.fast_ramps):
        offer = replace(offer, shifts_mode=True)
    result = _judged(offer, tests)
    result.notes = list(remarks(offer, tests))

    def factor(kind: Reduction) -> float:
        rows = (
            row for row in result.requirements if row.reduction == kind and row.value is not None
        )
        return max(math.floor(min([1.0, *(row.factor for row in rows)]) * 1000 + 1e-6) / 1000, 0.0)

    result.steady_state_factor, result.dynamic_factor = factor("steady state"), factor("dynamic")
    share = min(result.steady_state_factor, result.dynamic_factor)
    if share < offer.lowest_factor:
        result.notes.append(
            f"The reduction factor would be {share:g}, and "
            f"{offer.lowest_factor:g} is the lowest allowed."
        )
    else:
        # A lower capacity raises every share, so over-delivery and stability are judged again.
        reduced = replace(offer, capacity_mw=max(offer.capacity_mw * share, 0.01))
        again = result if share == 1 else _judged(reduced, tests)
        result.capacity_mw = 0.0 if again.count("fail") else round(offer.capacity_mw * share, 6)
        if sine.METER in again.requirements and sine.METER not in result.requirements:
            result.requirements.append(sine.METER)
    result.requirements = [
        replace(row, section=offer.edition.section(row.test, row.name, is_n=offer.is_n))
        for row in result.requirements
    ]
    return result


def _judged(offer: Offer, tests: Tests) -> Assessment:
    result = Assessment(offer)
    rows = result.requirements
    for test, judge in JUDGES.items():
        found = [each for each in tests.steps if each.signal.test == test]
        attempts: Sequence[StepsFound | None] = found or [None] * (test in offer.tests)
        own: list[Requirement] = []
        for attempt in attempts:
            judge(judging := Judging(offer, test, attempt))
            own += judging.rows
            result.curves += filter(None, [judging.curve()])
        rows += _without_needless_gaps(own)
        if attempts and offer.all_conditions:
            needed = len(plan.conditions(offer, test))
            whole = len({each.log.power_mw.tobytes() for each in found if not each.fault})
            value = float(whole) if whole >= needed else None
            rows.append(Requirement(test, "operating conditions", value, needed, unit="logs"))
    if "sine" in offer.tests:
        whole_sines = [each for each in tests.sines if not each.fault]
        sine_rows, result.response = sine.judge_sines(offer, whole_sines)
        rows += sine_rows
    if offer.shifts_mode:
        attempts = tests.fast_ramps or [None]
        rows += _without_needless_gaps([row for e in attempts for row in judge_modes(offer, e)])
    # The unit set its thresholds by the capacity that it was tested at, so these rows stay.
    own = [row for each in tests.managed for row in each.rows]
    rows += _without_needless_gaps(own or management.requirements(offer, None, {}) * offer.limited)
    result.curves += (each.curve for each in tests.managed)
    rows += _of_the_unit(offer)
    rows += judge_measurement(offer, tests.logs, {each.log for each in tests.sines})
    return result


def _without_needless_gaps(rows: list[Requirement]) -> list[Requirement]:
    """Endurance and FCR-N need showing in one log only. What a faulty log lacks, another may
    have.
    """
    tested = {row.name for row in rows if row.value is not None}
    gaps = {row.name: row for row in rows if row.name not in tested}
    return [row for row in rows if row.value is not None or gaps.get(row.name) is row]


def _of_the_unit(offer: Offer) -> list[Requirement]:
    rows = []
    if offer.steps is not None:
        rows.append(
            Requirement(
                "unit", "steps in the controller", offer.steps, offer.fewest_steps, unit="steps"
            )
        )
    return rows + reservation(offer)


def reservation(offer: Offer) -> list[Requirement]:
    """Whether a limited reservoir has the power and energy that its offer ties up."""
    battery = offer.storage
    has = (battery.power_mw, battery.usable_mwh) if battery else (None, None)
    needs = (battery.reserved_mw, battery.reserved_mwh) if battery else (None, None)
    return [
        Requirement("unit", "power for the reservation", has[0], needs[0], unit="MW"),
        Requirement("unit", "energy for the reservation", has[1], needs[1], unit="MWh"),
    ] * offer.limited


def _refuse_wrong_units(offer: Offer, tests: Tests) -> None:
    sines = sorted(tests.sines, key=lambda each: each.period_seconds)
    # A delay makes a sine look reversed, but not the longest, nor one whose neighbour is in step.
    trusted = [a for a, b in pairwise(sines) if _against_wanted(offer, b)[1] > 0.7] + sines[-1:]
    attempts: list[StepsFound | SineFound] = [*tests.steps, *trusted]
    for found in attempts:
        size, correlation = _against_wanted(offer, found)
        if size > 30:
            raise InputError(
                f"{found.log.label}: the response is about {size:,.0f} "
                f"times what {offer.capacity_mw:g} MW "
                "would give, so the power is probably in kW. InsAcPow, CalcBaseline and --capacity "
                "must all be in MW."
            )
        # A slow unit lags a sine until it looks reversed, but then it is also much weaker.
        if size > (0.7 if isinstance(found, SineFound) else 0.05) and correlation < -0.7:
            raise InputError(
                f"{found.log.label}: power falls when the frequency falls, so its sign is probably "
                "reversed. InsAcPow must be positive towards the grid, and negative when absorbing."
            )


def _against_wanted(offer: Offer, found: StepsFound | SineFound) -> tuple[float, float]:
    """The size of the response as a share of the wanted one, and their correlation."""
    log, product = found.log, found.signal.product
    wanted_mw = product.sign * product.share(log.applied_hz) * offer.capacity_mw
    if not (np.std(wanted_mw) and np.std(log.response_mw)):
        return 0.0, 0.0
    size = float(np.std(log.response_mw) / np.std(wanted_mw))
    return size, float(np.corrcoef(wanted_mw, log.response_mw)[0, 1])
