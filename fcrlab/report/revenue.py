"""The revenue report: whatever the store has, in one page."""

import math
from typing import Any

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.sizing import BATTERY, best_first, size_of, title
from fcrlab.nordic.study import coverage
from fcrlab.report import markets
from fcrlab.report.contents import Contents
from fcrlab.report.frequency import against_the_real_grid
from fcrlab.report.investment import appraisals_section, decision_section, risk_section
from fcrlab.report.nordic import best_plan_section, typical_year_section
from fcrlab.report.page import Page
from fcrlab.report.sweep import sweep_section


def revenue_page(contents: Contents, heading: str = "") -> Page:
    page, connection = Page(heading or "What the battery earns"), contents.connection
    contents.notes += markets.left_out(connection, contents.choice)
    page.warnings(contents.alerts)
    if len(contents.scenarios):
        decision_section(page, contents)
        if contents.appraisal:
            risk_section(page, contents.decision)
            appraisals_section(page, contents)
        if len(contents.scenarios) > 1:
            sweep_section(page, contents)
        typical_year_section(page, contents)
        best_plan_section(page, contents)
        against_the_real_grid(page, connection, contents.scenarios)
    earnings = _earnings(contents.scenarios)
    if not contents.choice.given:
        earnings += markets.belgium_section(page, connection, contents.notes)
        earnings += markets.ercot_section(page, connection, contents.notes)
    if not any(block["kind"] == "heading" for block in page.blocks):
        raise InputError(
            "There is no revenue to report. Run `fcrlab run`, `belgium` or `ercot` first."
        )
    markets.comparison_section(page, earnings)
    return page


def _earnings(scenarios: pl.DataFrame) -> list[markets.Earning]:
    """Each area and year, by the area's best battery that was run in it."""
    earnings: list[markets.Earning] = []
    usable = scenarios.filter(~pl.col("is_stale"), pl.col("covered_hours") > 0)
    for _, own in usable.sort("area", "year").group_by("area", maintain_order=True):
        measure = pl.col("npv_eur" if own["npv_eur"].count() else "revenue_eur")
        is_fair = pl.col("is_whole_year") | ~pl.col("is_whole_year").any()
        median = measure.filter(pl.col("is_fair")).median().over(BATTERY).fill_null(-math.inf)
        own = own.with_columns(is_fair=is_fair, share=coverage.year_share(own))
        own = best_first(own.with_columns(median=median), "median")
        earnings += map(_earning, own.unique("year", keep="first").sort("year").to_dicts())
    return earnings


def _earning(row: dict[str, Any]) -> markets.Earning:
    basis = f"{size_of(row)}, {title(row)}, {row['covered_hours']:,} hours"
    name = f"{row['area']} {row['year']}" + " (SAMPLE)" * (row["source"] == "sample")
    eur = row["revenue_eur"] / row["power_mw"] / row["share"]
    return markets.Earning(name, "EUR", eur, basis, not row["is_whole_year"])
