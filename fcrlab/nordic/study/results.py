"""The results that `estimate` and the `sweep` flow return."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from fcrlab.notes import Note


@dataclass
class Estimate:
    """One battery's estimated Nordic reserve revenue: tables by year, month and hour, and notes."""

    scenarios: pl.DataFrame
    monthly: pl.DataFrame
    hourly: pl.DataFrame
    frequency_summary: pl.DataFrame
    notes: list[Note]
    bids: pl.DataFrame = field(default_factory=pl.DataFrame)


@dataclass
class SweepResult:
    """The result of a sweep: its scenarios, its notes, and how many scenarios it had to compute.

    `monthly` and `frequency_summary` are for the first scenario only. `appraisal` is what
    `fcrlab.invest` returns, if the sweep was given assumptions.
    """

    scenarios: pl.DataFrame
    monthly: pl.DataFrame
    frequency_summary: pl.DataFrame
    notes: list[Note] = field(default_factory=list)
    computed: int = 0
    is_loaded: bool = False
    appraisal: Any = None


@dataclass
class DayOffers:
    """The result of `bids`: a battery's offers for one auction of one day, and `notes` on them."""

    offers: pl.DataFrame
    notes: list[Note]
