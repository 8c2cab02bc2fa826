"""One requirement, and how a unit did against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from fcrlab.prequal.offer import Floats

Reduction = Literal["steady state", "dynamic"]

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Requirement:
    """One prequalification requirement: its limits, and the value that the unit showed.

    `value` must lie from `low` to `high`. It is None if the requirement was not tested. Where a
    unit that under-delivers would pass at a lower capacity, `factor` is the largest share of the
    capacity at which it does.
    """

    test: str
    name: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str = "share"
    log: str | None = None
    reduction: Reduction | None = None
    factor: float = 1.0
    section: str = ""

    @property
    def limit(self) -> float | None:
        """The requirement's limit that the measured value is nearest to, or past."""
        if self.low is None or self.high is None:
            return self.high if self.low is None else self.low
        return self.high if (self.value or self.low) > (self.low + self.high) / 2 else self.low

    @property
    def margin(self) -> float | None:
        """How far the value is inside its nearest limit: negative if outside, None if untested."""
        if self.value is None or self.limit is None:
            return None
        margin = self.limit - self.value if self.limit == self.high else self.value - self.limit
        return margin if abs(margin) > _TOLERANCE else 0.0

    @property
    def verdict(self) -> str:
        """`pass`, `fail` or `not tested`."""
        if self.margin is None:
            return "not tested"
        return "pass" if self.margin >= 0 else "fail"

    def row(self) -> dict[str, Any]:
        """The requirement as a row of the verdict's table, by column name."""
        return {
            "test": self.test,
            "requirement": self.name,
            "value": self.value,
            "limit": self.limit,
            "margin": self.margin,
            "verdict": self.verdict,
            "unit": self.unit,
            "lower_limit": self.low,
            "upper_limit": self.high,
            "log": self.log,
            "section": self.section,
        }


def merge_interpretations(interpretations: Sequence[Sequence[Requirement]]) -> list[Requirement]:
    """Merge the prequalification results from several readings of an ambiguous test log.

    Each reading gives a list of the same requirements. Values are the first reading's. A
    requirement whose verdict differs between them is not tested.
    """
    return [
        rows[0] if len({row.verdict for row in rows}) == 1 else replace(rows[0], value=None)
        for rows in zip(*interpretations, strict=True)
    ]


@dataclass(frozen=True)
class ToleranceBand:
    """The range that a response must stay in for a time, as shares of full response, for plots."""

    start_seconds: float
    end_seconds: float
    low: float
    high: float


@dataclass(frozen=True)
class ResponseCurve:
    """One test's applied frequency, response and tolerance bands over time, for plots."""

    title: str
    seconds: Floats
    applied_hz: Floats
    share: Floats
    bands: list[ToleranceBand]
