"""What the store holds, read from its parquet files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl
import streamlit as st

from fcrlab.app.form import Form
from fcrlab.app.showing import refuse, section
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.formatting import column_heading
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.report.appraisals import name_of
from fcrlab.report.contents import Contents
from fcrlab.report.export import Exporter
from fcrlab.report.inventory import inventory_of
from fcrlab.report.markets import ercot_battery_section
from fcrlab.report.revenue import revenue_page
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

_LISTS = {
    "studies": "Nordic studies",
    "appraisals": "Appraisals",
    "belgium": "Belgium",
    "ercot": "ERCOT",
}
_CHOICES = ("source", "area", "year", "rules", "strategy", "markets")
_MOST_SHEET_ROWS = 100_000  # a browser should not wait minutes


def results(home: Home) -> None:
    form, notes = Form("results"), list[str]()
    try:
        with form.answering(), read_connection(home, ARTIFACT_TYPES, notes) as connection:
            held = inventory_of(connection, home, [])
            with st.sidebar:
                choice, appraisals = _ask(form, held)
                names = connection.sql("SELECT DISTINCT resource FROM ercot_months ORDER BY 1").pl()
                battery = len(names) and st.selectbox("ERCOT battery", names["resource"], None)
            with st.expander("What the store holds"), section("held") as page:
                for name in (name for name in _LISTS if len(held[name])):
                    rows = _for_people(held[name])
                    page.heading(_LISTS[name])
                    page.table(rows.columns, rows.rows())
            if battery:
                with section("battery") as page:
                    ercot_battery_section(page, connection, battery)
                return
            report = revenue_page(Contents.gather(connection, choice, notes, appraisals))
            with st.container(horizontal=True):
                _offer("Download the report", report.html, "report.html")
                _offer(
                    "Download the workbook",
                    lambda: _workbook(home, choice, appraisals),
                    "results.xlsx",
                )
            with section("report") as page:
                page.blocks = report.blocks
    except (duckdb.IOException, FileNotFoundError):
        refuse("A run changed the store while it was read. Reload the page.")


def _ask(form: Form, held: dict[str, pl.DataFrame]) -> tuple[ScenarioFilter, list[str]]:
    for name in _CHOICES:
        if len(values := held["studies"][name].unique().sort().to_list()) > 1:
            chosen = st.multiselect(
                column_heading(name), values, placeholder="All", **form.kept(name)
            )
            form.take(ScenarioFilter, name, chosen)
    current = held["appraisals"].filter(~pl.col("is_stale")).to_dicts()
    names = {row["invest_id"]: name_of(row) for row in current}
    appraisals = st.multiselect(
        column_heading("appraisal"),
        names,
        format_func=lambda each: names[each],
        placeholder="The latest, beside the rest",
        help="The first gives the headline, and the others are compared with it.",
        **form.kept("appraisal"),
    )
    return form.options(ScenarioFilter), appraisals


def _for_people(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.col(pl.Datetime).dt.convert_time_zone("UTC").dt.to_string("%F %R UTC")
    )


def _offer(label: str, content: Callable[[], bytes], name: str) -> None:
    st.download_button(label, content, name, on_click="ignore")


def _workbook(home: Home, choice: ScenarioFilter, appraisals: Sequence[str]) -> bytes:
    notes: list[Note] = []
    with read_connection(home, ARTIFACT_TYPES, notes) as connection, TemporaryDirectory() as folder:
        exporter = Exporter(Contents.gather(connection, choice, notes, appraisals))
        exporter.write_workbook((), path := Path(folder, "results.xlsx"), _MOST_SHEET_ROWS)
        return path.read_bytes()
