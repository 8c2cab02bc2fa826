"""The revenue report: whatever the store has, in one page."""

import math
from typing import Any

import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import BATTERY_KEY, sort_best_first
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.report import markets
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.frequency import add_real_grid_comparison
from fcrlab.report.investment import add_appraisals_section, add_decision_section, add_risk_section
from fcrlab.report.nordic import add_best_plan_section, add_typical_year_section
from fcrlab.report.page import Page
from fcrlab.report.report_data import ReportData
from fcrlab.report.sweep import add_sweep_section


def build_revenue_page(data: ReportData, heading: str = "") -> Page:
    """Build the whole report on what the stored batteries and assets earn, as one page.

    Notes that arise on the way are added to `data.notes`.
    """
    page, connection = Page(heading or "What the battery earns"), data.connection
    data.notes += markets.other_markets_left_out_notes(connection, data.scenario_filter)
    page.warnings(data.alerts)
    if len(data.scenarios):
        add_decision_section(page, data)
        if isinstance(data.decision, AppraisedDecision):
            add_risk_section(page, data.decision)
            add_appraisals_section(page, data)
        if len(data.scenarios) > 1:
            add_sweep_section(page, data)
        add_typical_year_section(page, data)
        add_best_plan_section(page, data)
        add_real_grid_comparison(page, connection, data.scenarios)
    else:
        page.notes(data.other_notes())
    revenues = _nordic_revenues(data.scenarios)
    if not data.scenario_filter.given:
        revenues += markets.add_belgium_section(page, connection, data.notes)
        revenues += markets.add_ercot_section(page, connection, data.notes)
    if not any(block["kind"] == "heading" for block in page.blocks):
        raise InputError(
            "There is no revenue to report. Run `fcrlab run`, `belgium` or `ercot` first."
        )
    markets.add_market_comparison(page, revenues)
    return page


def _nordic_revenues(scenarios: pl.DataFrame) -> list[markets.MarketRevenue]:
    """Each area and year, by the area's best battery that was run in it."""
    revenues: list[markets.MarketRevenue] = []
    usable = scenarios.filter(~pl.col("is_stale"), pl.col("covered_hours") > 0)
    for _, rows in usable.sort("area", "year").group_by("area", maintain_order=True):
        measure = pl.col("npv_eur" if rows["npv_eur"].count() else "revenue_eur")
        is_fair = pl.col("is_whole_year") | ~pl.col("is_whole_year").any()
        median = measure.filter(pl.col("is_fair")).median().over(BATTERY_KEY).fill_null(-math.inf)
        rows = rows.with_columns(is_fair=is_fair, share=coverage.year_share(rows))
        rows = sort_best_first(rows.with_columns(median=median), "median")
        revenues += map(_revenue_per_mw, rows.unique("year", keep="first").sort("year").to_dicts())
    return revenues


def _revenue_per_mw(row: dict[str, Any]) -> markets.MarketRevenue:
    scenario, battery = ScenarioResult.from_row(row), StudiedBattery.from_row(row)
    basis = f"{battery.size}, {battery.title}, {scenario.covered_hours:,} hours"
    name = f"{scenario.area} {scenario.year}"
    if scenario.source == SAMPLE:
        name += " (SAMPLE)"
    eur = scenario.revenue_eur / scenario.power_mw / row["share"]
    return markets.MarketRevenue(name, "EUR", eur, basis, row["share"] < 1)
