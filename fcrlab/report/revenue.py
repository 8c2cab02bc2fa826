"""The revenue report: whatever the store has, in one page."""

from collections.abc import Sequence
from pathlib import Path

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.report import markets
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.frequency import add_real_grid_comparison
from fcrlab.report.investment import (
    add_appraisals_section,
    add_basis_section,
    add_finance_section,
    add_outlook_section,
    add_risk_section,
)
from fcrlab.report.market_comparison import add_market_comparison
from fcrlab.report.nordic import add_best_plan_section, add_typical_year_section
from fcrlab.report.page import Page
from fcrlab.report.recommendation import GIVEN_AS_RISKS, add_recommendation
from fcrlab.report.report_data import ReportData
from fcrlab.report.revenue_stack import add_revenue_stack_section
from fcrlab.report.sweep import add_sweep_section
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection


def write_report(
    path: Path,
    home: Home,
    scenario_filter: ScenarioFilter,
    appraisal_names: Sequence[str] = (),
    heading: str = "",
) -> list[Note]:
    """Write the report on a store's results as an HTML file, and return the notes on them."""
    notes: list[Note] = []
    with read_connection(home, ARTIFACT_TYPES, notes) as connection:
        data = ReportData.gather(connection, scenario_filter, notes, appraisal_names)
        build_revenue_page(data, heading).write(path)
    return notes


def build_revenue_page(data: ReportData, heading: str = "") -> Page:
    """Build the whole report on what the stored batteries and assets earn, as one page.

    Notes that arise on the way are added to `data.notes`.
    """
    title = "Battery investment case" if data.appraisal else "What the battery earns"
    page, connection = Page(heading or title), data.connection
    data.notes += markets.other_markets_left_out_notes(connection, data.scenario_filter)
    if len(data.scenarios):
        add_recommendation(page, data)
        add_revenue_stack_section(page, data)
        if isinstance(data.decision, AppraisedDecision):
            add_outlook_section(page, data)
            add_finance_section(page, data.decision)
            add_risk_section(page, data.decision)
        if len(data.scenarios) > 1:
            add_sweep_section(page, data)
        add_appraisals_section(page, data)
        add_basis_section(page, data, GIVEN_AS_RISKS if data.appraisal else ())
        add_typical_year_section(page, data)
        add_best_plan_section(page, data)
        add_real_grid_comparison(page, connection, data.scenarios)
    else:
        page.warnings(data.alerts)
        page.notes(data.other_notes())
    if not data.scenario_filter.given:
        markets.add_belgium_section(page, connection, data.notes)
        markets.add_ercot_section(page, connection, data.notes)
    if not any(block["kind"] == "heading" for block in page.blocks):
        raise InputError(
            "There is no revenue to report. Run `fcrlab run`, `belgium` or `ercot` first."
        )
    add_market_comparison(page, data)
    return page
