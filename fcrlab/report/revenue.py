"""The revenue report: whatever the store has, in one page."""

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.sizing import BATTERY, best_first, title
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.queries import comparable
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
    """Each area and year, by the battery that is best there."""
    earnings = []
    usable = scenarios.filter(~pl.col("is_stale"), pl.col("covered_hours") > 0)
    for _, rows in usable.sort("area", "year").group_by("area", "year", maintain_order=True):
        rows = comparable(rows, [])
        rows = rows.with_columns(share=coverage.year_share(rows))
        measure = "npv_eur" if rows["npv_eur"].count() else "revenue_eur"
        rows = rows.drop_nulls(measure).with_columns(median=pl.col(measure).median().over(BATTERY))
        row = best_first(rows, "median").row(0, named=True)
        basis = (
            f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh, {title(row)}, "
            f"{row['covered_hours']:,} hours"
        )
        name = f"{row['area']} {row['year']}" + " (SAMPLE)" * (row["source"] == "sample")
        eur = row["revenue_eur"] / row["power_mw"] / row["share"]
        earnings.append(markets.Earning(name, "EUR", eur, basis, not row["is_whole_year"]))
    return earnings
