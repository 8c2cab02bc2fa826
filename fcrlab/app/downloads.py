"""The Results page's downloads, which hold what the page shows, whatever was stored since."""

import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import streamlit as st

from fcrlab.app.rendering import page_section, show_error
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError, RunError
from fcrlab.notes import Note, arrange_notes
from fcrlab.progress import ProgressReporter, report_progress_to
from fcrlab.report.export import Exporter
from fcrlab.report.page import Page
from fcrlab.report.snapshot import ReportSnapshot
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

STORE_CHANGED_MESSAGE = "A run changed the store while it was read. Reload the page."
# What reading raises if a writer removes a file meanwhile.
STORE_CHANGED_ERRORS = (duckdb.IOException, FileNotFoundError)

_MAX_SHEET_ROWS = 300_000  # the file is held in memory, and a browser should not wait minutes
_CLICK_WHEN_SHOWN = """<script>{
  const timer = setInterval(() => {
    const button = document.querySelector(".st-key-%s button:enabled");
    if (button) { clearInterval(timer); button.click(); }
  }, 100);
}</script>"""


class _ProgressBar(ProgressReporter):
    def __init__(self, text: str) -> None:
        self.bar = st.progress(0.0, text)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        if total:
            self.bar.progress(done / total, f"{stage}: {done:,} of {total:,} rows")


@st.fragment
def offer_downloads(home: Home, report: Page, snapshot: ReportSnapshot) -> None:
    """Show the buttons that download a report and its workbook.

    A click runs only this function again, so the page and its snapshot stay as they are. The
    workbook is made here and not by a download button, which can show neither progress nor why
    it failed.
    """
    with st.container(horizontal=True):
        st.download_button("Download the report", report.html, "report.html", on_click="ignore")
        if not st.button("Download the workbook"):
            return
    progress = _ProgressBar("Reading the results")
    try:
        with report_progress_to(progress):
            content, notes = _build_workbook(home, snapshot)
    except (InputError, RunError) as error:
        show_error(f"No workbook was made. {error}")
    except STORE_CHANGED_ERRORS:
        show_error(f"No workbook was made. {STORE_CHANGED_MESSAGE}")
    else:
        _start_download(content)
        with page_section("workbook") as page:
            page.notes(notes)
    progress.bar.empty()


def _build_workbook(home: Home, snapshot: ReportSnapshot) -> tuple[bytes, list[Note]]:
    """The workbook, and the notes on it that the page does not have, such as on what it omits."""
    with read_connection(home, ARTIFACT_TYPES, []) as connection, TemporaryDirectory() as folder:
        data, path = snapshot.restore(connection), Path(folder, "results.xlsx")
        Exporter(data).write_workbook((), path, _MAX_SHEET_ROWS)
        new_notes = (note for note in data.notes if note not in snapshot.data.notes)
        return path.read_bytes(), arrange_notes(new_notes)


def _start_download(content: bytes) -> None:
    """The button stays, for a browser that blocks a download which a script has started."""
    key = f"workbook-{uuid.uuid4().hex}"  # so that the script cannot click an earlier one
    label = "Save the workbook again"
    st.download_button(label, content, "results.xlsx", key=key, on_click="ignore")
    st.html(_CLICK_WHEN_SHOWN % key, unsafe_allow_javascript=True)
