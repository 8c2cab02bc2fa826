"""What the store holds, read from its parquet files."""

import polars as pl
import streamlit as st

from fcrlab.app.downloads import STORE_CHANGED_ERRORS, STORE_CHANGED_MESSAGE, offer_downloads
from fcrlab.app.form import Form
from fcrlab.app.rendering import page_section, show_error
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.formatting import column_heading
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.report.appraisals import name_appraisal
from fcrlab.report.inventory import query_store_contents
from fcrlab.report.markets import add_ercot_battery_section
from fcrlab.report.report_data import ReportData
from fcrlab.report.revenue import build_revenue_page
from fcrlab.report.snapshot import ReportSnapshot
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

_SECTION_TITLES = {
    "studies": "Nordic studies",
    "appraisals": "Appraisals",
    "belgium": "Belgium",
    "ercot": "ERCOT",
}
_FILTER_COLUMNS = ("source", "area", "year", "rules", "strategy", "markets")


def show_stored_results(home: Home) -> None:
    """Show the app's Results page: what the store holds, and a report on the results chosen."""
    form, notes = Form("results"), list[Note]()
    try:
        with form.showing_errors(), read_connection(home, ARTIFACT_TYPES, notes) as connection:
            stored = query_store_contents(connection, home, [])
            with st.sidebar:
                scenario_filter, appraisals = _ask_inputs(form, stored)
                names = connection.sql("SELECT DISTINCT resource FROM ercot_months ORDER BY 1").pl()
                battery = len(names) and st.selectbox("ERCOT battery", names["resource"], None)
            with st.expander("What the store holds"), page_section("held") as page:
                for name in (name for name in _SECTION_TITLES if len(stored[name])):
                    rows = _format_times(stored[name])
                    page.heading(_SECTION_TITLES[name])
                    page.table(rows.columns, rows.rows())
            if battery:
                with page_section("battery") as page:
                    add_ercot_battery_section(page, connection, battery)
                return
            data = ReportData.gather(connection, scenario_filter, notes, appraisals)
            report = build_revenue_page(data)
            offer_downloads(home, report, ReportSnapshot.take(data))
            with page_section("report") as page:
                page.blocks = report.blocks
    except STORE_CHANGED_ERRORS:
        show_error(STORE_CHANGED_MESSAGE)


def _ask_inputs(form: Form, stored: dict[str, pl.DataFrame]) -> tuple[ScenarioFilter, list[str]]:
    for name in _FILTER_COLUMNS:
        if len(values := stored["studies"][name].unique().sort().to_list()) > 1:
            selected = st.multiselect(
                column_heading(name), values, placeholder="All", **form.persistent(name)
            )
            form.take(ScenarioFilter, name, selected)
    current = stored["appraisals"].filter(~pl.col("is_stale")).to_dicts()
    names = {row["invest_id"]: name_appraisal(row) for row in current}
    appraisals = st.multiselect(
        column_heading("appraisal"),
        names,
        format_func=lambda invest_id: names[invest_id],
        placeholder="The latest, beside the rest",
        help="The first gives the headline, and the others are compared with it.",
        **form.persistent("appraisal"),
    )
    return form.options(ScenarioFilter), appraisals


def _format_times(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.col(pl.Datetime).dt.convert_time_zone("UTC").dt.to_string("%F %R UTC")
    )
