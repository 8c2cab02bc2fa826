"""From a unit's logs to its verdict and the capacity that can be prequalified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name
from fcrlab.prequal.assessment_notes import assessment_notes
from fcrlab.prequal.log_set import LogSet, SelectedTests
from fcrlab.prequal.management import management_requirements
from fcrlab.prequal.measurement import judge_measurement
from fcrlab.prequal.modes import is_in_fast_mode, judge_modes
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.plan import operating_conditions
from fcrlab.prequal.ramps import JUDGES, RampEvaluation
from fcrlab.prequal.recognition import LoggedSine, LoggedSteps
from fcrlab.prequal.requirement import Reduction, Requirement, ResponseCurve
from fcrlab.prequal.sine import METER_LAG_REQUIREMENT, FrequencyResponse, judge_sines

_GROWTH_SHARE, _MAX_GROWTH_MW = 0.25, 10.0


@dataclass
class Assessment:
    """The result of a prequalification check: requirements, verdict and the capacity allowed.

    Requirements are judged at the capacity applied for. `capacity_mw` is what can be prequalified.
    While tests are missing, it is the most that can be if they pass.
    """

    offer: Offer
    requirements: list[Requirement] = field(default_factory=list)
    curves: list[ResponseCurve] = field(default_factory=list)
    response: FrequencyResponse | None = None
    steady_state_factor: float = 1.0
    dynamic_factor: float = 1.0
    capacity_mw: float = 0.0
    notes: list[Note] = field(default_factory=list)

    def count(self, verdict: str) -> int:
        """The number of prequalification requirements that are `pass`, `fail` or `not tested`."""
        return sum(requirement.verdict == verdict for requirement in self.requirements)

    @property
    def verdict(self) -> str:
        """`fail` if any requirement fails, else `incomplete` if any is untested, else `pass`."""
        if self.count("fail"):
            return "fail"
        return "incomplete" if self.count("not tested") else "pass"

    @property
    def growth_mw(self) -> float:
        """The MW that a prequalified portfolio may add untested: 25% of capacity, up to 10 MW."""
        return round(min(_GROWTH_SHARE * self.capacity_mw, _MAX_GROWTH_MW), 6)

    def summary(self) -> dict[str, Any]:
        """The verdict, reduction factors and capacities, as stored and as printed in JSON."""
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
        """A table of the prequalification requirements, each with its value, limits and verdict."""
        return pl.DataFrame(
            [requirement.row() for requirement in self.requirements], infer_schema_length=None
        )

    def conclusion(self) -> str:
        """A sentence or two for the user on how many MW can be prequalified."""
        if not self.capacity_mw:
            return "Nothing can be prequalified: a lower capacity would not mend what fails."
        text = f"{self.capacity_mw:g} MW of the {self.offer.capacity_mw:g} MW can be prequalified"
        if self.count("not tested"):
            return f"At most {text}, and only if what is not tested passes too."
        return f"{text}. A portfolio may grow by {self.growth_mw:g} MW without a new test."


def assess(offer: Offer, log_set: LogSet) -> Assessment:
    """Judge an FCR offer's test logs, and work out the capacity that can be prequalified.

    That capacity is the MW applied for × the smaller of the steady-state and dynamic reduction
    factors, which scale down a unit that under-delivers. It is 0 if that factor is under the
    product's minimum, or a requirement still fails.
    """
    tests = log_set.select_tests(offer)
    _refuse_wrong_units(offer, tests)
    if any(is_in_fast_mode(offer, attempt).any() for attempt in tests.fast_ramps):
        offer = replace(offer, shifts_mode=True)
    result = _judge_tests(offer, tests)
    result.notes = list(assessment_notes(offer, tests))

    def factor(kind: Reduction) -> float:
        factors = (
            row.factor
            for row in result.requirements
            if row.reduction == kind and row.value is not None
        )
        thousandths = math.floor(min([1.0, *factors]) * 1000 + 1e-6)
        return max(thousandths / 1000, 0.0)

    result.steady_state_factor, result.dynamic_factor = factor("steady state"), factor("dynamic")
    share = min(result.steady_state_factor, result.dynamic_factor)
    if share < offer.min_reduction_factor:
        result.notes.append(
            Note(
                "reduction-too-large",
                f"The reduction factor would be {share:g}, and "
                f"{offer.min_reduction_factor:g} is the lowest allowed.",
                level=Level.CRITICAL,
            )
        )
    else:
        # A lower capacity raises every share, so over-delivery and stability are judged again.
        reduced = replace(offer, capacity_mw=max(offer.capacity_mw * share, 0.01))
        at_reduced = result if share == 1 else _judge_tests(reduced, tests)
        result.capacity_mw = (
            0.0 if at_reduced.count("fail") else round(offer.capacity_mw * share, 6)
        )
        if (
            METER_LAG_REQUIREMENT in at_reduced.requirements
            and METER_LAG_REQUIREMENT not in result.requirements
        ):
            result.requirements.append(METER_LAG_REQUIREMENT)
    result.requirements = [
        replace(row, section=offer.edition.section(row.test, row.name, is_fcr_n=offer.is_fcr_n))
        for row in result.requirements
    ]
    return result


def _judge_tests(offer: Offer, tests: SelectedTests) -> Assessment:
    result = Assessment(offer)
    rows = result.requirements
    for test, judge in JUDGES.items():
        found = [attempt for attempt in tests.steps if attempt.signal.test == test]
        attempts: Sequence[LoggedSteps | None] = found
        if not found and test in offer.tests:
            attempts = [None]  # which gives its requirements as not tested
        test_rows: list[Requirement] = []
        for attempt in attempts:
            evaluation = RampEvaluation(offer, test, attempt)
            judge(evaluation)
            test_rows += evaluation.rows
            if curve := evaluation.curve():
                result.curves.append(curve)
        rows += _drop_redundant_untested(test_rows)
        if attempts and offer.all_conditions:
            needed = len(operating_conditions(offer, test))
            distinct_logs = len(
                {attempt.log.power_mw.tobytes() for attempt in found if not attempt.fault}
            )
            value = float(distinct_logs) if distinct_logs >= needed else None
            rows.append(Requirement(test, "operating conditions", value, needed, unit="logs"))
    if "sine" in offer.tests:
        complete_sines = [sine for sine in tests.sines if not sine.fault]
        sine_rows, result.response = judge_sines(offer, complete_sines)
        rows += sine_rows
    if offer.shifts_mode:
        attempts = tests.fast_ramps or [None]
        rows += _drop_redundant_untested(
            [row for attempt in attempts for row in judge_modes(offer, attempt)]
        )
    # The unit set its thresholds by the capacity that it was tested at, so these rows stay.
    test_rows = [row for test in tests.management for row in test.rows]
    if not test_rows and offer.limited_reservoir:
        test_rows = management_requirements(offer, None, {})
    rows += _drop_redundant_untested(test_rows)
    result.curves += (test.curve for test in tests.management)
    rows += _judge_unit(offer)
    rows += judge_measurement(offer, tests.logs, {sine.log for sine in tests.sines})
    return result


def _drop_redundant_untested(rows: list[Requirement]) -> list[Requirement]:
    """The rows, without untested ones that repeat each other or that another log has tested.

    Endurance and FCR-N need showing in one log only. What a faulty log lacks, another may have.
    """
    tested = {row.name for row in rows if row.value is not None}
    untested = {row.name: row for row in rows if row.name not in tested}
    return [row for row in rows if row.value is not None or untested.get(row.name) is row]


def _judge_unit(offer: Offer) -> list[Requirement]:
    rows = []
    if offer.steps is not None:
        rows.append(
            Requirement(
                "unit", "steps in the controller", offer.steps, offer.min_steps, unit="steps"
            )
        )
    return rows + judge_reservation(offer)


def judge_reservation(offer: Offer) -> list[Requirement]:
    """Check that a battery has the power and energy that its FCR offer must reserve.

    Returns the two requirements, or none if the unit is not a limited energy reservoir.
    """
    if not offer.limited_reservoir:
        return []
    battery = offer.storage
    available = (battery.power_mw, battery.usable_mwh) if battery else (None, None)
    reserved = (battery.reserved_mw, battery.reserved_mwh) if battery else (None, None)
    return [
        Requirement("unit", "power for the reservation", available[0], reserved[0], unit="MW"),
        Requirement("unit", "energy for the reservation", available[1], reserved[1], unit="MWh"),
    ]


def _refuse_wrong_units(offer: Offer, tests: SelectedTests) -> None:
    sines = sorted(tests.sines, key=lambda sine: sine.period_seconds)
    # A delay makes a sine look reversed, but not the longest, nor one whose neighbour is in step.
    trusted = [
        shorter
        for shorter, longer in pairwise(sines)
        if _compare_with_target(offer, longer)[1] > 0.7
    ] + sines[-1:]
    attempts: list[LoggedSteps | LoggedSine] = [*tests.steps, *trusted]
    for attempt in attempts:
        size, correlation = _compare_with_target(offer, attempt)
        if size > 30:
            raise InputError(
                f"{attempt.log.label}: the response is about {size:,.0f} "
                f"times what {offer.capacity_mw:g} MW would give, so the power is probably in kW. "
                f"InsAcPow, CalcBaseline and {option_name('capacity_mw')} must all be in MW."
            )
        # A slow unit lags a sine until it looks reversed, but then it is also much weaker.
        if size > (0.7 if isinstance(attempt, LoggedSine) else 0.05) and correlation < -0.7:
            raise InputError(
                f"{attempt.log.label}: power falls when the frequency falls, so its sign is "
                "probably reversed. InsAcPow must be positive towards the grid, and negative when "
                "absorbing."
            )


def _compare_with_target(offer: Offer, attempt: LoggedSteps | LoggedSine) -> tuple[float, float]:
    """The size of the response as a share of its target, and their correlation."""
    log, product = attempt.log, attempt.signal.product
    target_mw = product.sign * product.share(log.applied_hz) * offer.capacity_mw
    if not (np.std(target_mw) and np.std(log.response_mw)):
        return 0.0, 0.0
    size = float(np.std(log.response_mw) / np.std(target_mw))
    return size, float(np.corrcoef(target_mw, log.response_mw)[0, 1])
