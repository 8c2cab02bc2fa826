"""From a unit's logs to its verdict and the capacity that can be prequalified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.prequal import management, plan, sine
from fcrlab.prequal.log import Log
from fcrlab.prequal.log_set import LogSet
from fcrlab.prequal.measurement import judge_measurement
from fcrlab.prequal.modes import judge_modes
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.ramps import JUDGES, Judging
from fcrlab.prequal.recognition import SineFound, StepsFound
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
    notes: list[str] = field(default_factory=list)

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
            "edition": self.offer.edition,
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
    log_set = log_set.for_offer(offer)
    _refuse_wrong_units(offer, log_set)
    result = _judged(offer, log_set)
    result.notes = [*log_set.notes, *_notes(offer, log_set)]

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
        again = result if share == 1 else _judged(reduced, log_set, offer)
        result.capacity_mw = 0.0 if again.count("fail") else round(offer.capacity_mw * share, 6)
    return result


def _judged(offer: Offer, log_set: LogSet, as_tested: Offer | None = None) -> Assessment:
    result = Assessment(offer)
    rows = result.requirements
    for test, judge in JUDGES.items():
        found = [each for each in log_set.steps if each.signal.test == test]
        attempts: Sequence[StepsFound | None] = found or [None] * (test in offer.tests)
        own: list[Requirement] = []
        for attempt in attempts:
            judge(judging := Judging(offer, test, attempt))
            own += judging.rows
            result.curves += filter(None, [judging.curve()])
        rows += _without_needless_gaps(own)
        if attempts and offer.all_conditions:
            needed = len(plan.conditions(offer, test))
            whole = sum(not each.fault for each in found)
            value = float(whole) if whole >= needed else None
            rows.append(Requirement(test, "operating conditions", value, needed, unit="logs"))
    if "sine" in offer.tests:
        by_period = {each.signal.period_seconds: each for each in log_set.sines if not each.fault}
        sine_rows, result.response = sine.judge_sines(offer, by_period)
        rows += sine_rows
    for each in log_set.steps:
        if each.signal.test == "fast ramp":
            rows += judge_modes(offer, each.log)
    # The unit set its thresholds by the capacity that it was tested at.
    managed: Sequence[Log | None] = log_set.managed or [None] * offer.limited
    for log in managed:
        own, curve = management.judge_management(as_tested or offer, log)
        rows += own
        result.curves += filter(None, [curve])
    rows += _of_the_unit(offer)
    rows += judge_measurement(offer, log_set.logs, {each.log for each in log_set.sines})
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


def _refuse_wrong_units(offer: Offer, log_set: LogSet) -> None:
    attempts: list[StepsFound | SineFound] = [*log_set.steps]
    # Of the sines, the longest is the one least moved by a delay.
    attempts += sorted(log_set.sines, key=lambda each: each.period_seconds)[-1:]
    for found in attempts:
        log = found.log
        wanted_mw = (
            found.signal.product.sign
            * found.signal.product.share(log.applied_hz)
            * offer.capacity_mw
        )
        if np.std(wanted_mw) == 0:
            continue
        size = np.std(log.response_mw) / np.std(wanted_mw)
        if size > 30:
            raise InputError(
                f"{log.label}: the response is about {size:,.0f} "
                f"times what {offer.capacity_mw:g} MW "
                "would give, so the power is probably in kW. InsAcPow, CalcBaseline and --capacity "
                "must all be in MW."
            )
        # A slow unit lags a sine until it looks reversed, but then it is also much weaker.
        least_size = 0.7 if isinstance(found, SineFound) else 0.05
        if size > least_size and np.corrcoef(wanted_mw, log.response_mw)[0, 1] < -0.7:
            raise InputError(
                f"{log.label}: power falls when the frequency falls, so its sign is probably "
                "reversed. InsAcPow must be positive towards the grid, and negative when absorbing."
            )


def _notes(offer: Offer, log_set: LogSet) -> list[str]:
    notes = [
        f"{log.name} is too coarse: it has a sample every {log.sample_seconds:.3g} s, and the "
        f"{offer.edition} edition asks for a sampling rate of {1 / offer.sample_seconds:g} Hz."
        for log in log_set.logs
        if log.sample_seconds > 1.05 * offer.sample_seconds
    ]
    if all(np.ptp(log.response_mw) < 0.02 * offer.capacity_mw for log in log_set.logs):
        notes.append(
            "The unit hardly responds. Check that FCR was on, and that --capacity is in MW."
        )
    if offer.limited and not (offer.storage and offer.storage.power_mw):
        notes.append("To check a limited reservoir's reservations, give --power and --energy.")
    elif not offer.storage and any("SOC" in log.columns for log in log_set.logs):
        notes.append(
            "This looks like a battery. Give --energy: a limited reservoir has more tests."
        )
    if not offer.fcr_n_mw and any(
        each.whole_moves == 9 and each.signal.test == "fast ramp" for each in log_set.steps
    ):
        notes.append(
            "Ramps 7 and 8 are in the log. To judge FCR-N beside FCR-D, give --with-fcr-n MW."
        )
    if not offer.all_conditions:
        notes.append(
            "One operating condition is taken as enough, which holds if load and droop do not "
            "change the response. If they do, pass --all-conditions."
        )
    return notes
