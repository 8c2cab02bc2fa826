"""The app's Results page, in a real browser."""

import duckdb
import openpyxl
import pytest
from playwright.sync_api import expect
from tabs import NASTY

pytestmark = pytest.mark.slow


def test_the_store_is_browsed_while_a_run_holds_it(tab, served, tmp_path):
    home = served[2]
    # A reader of the database would be refused here, and would say so.
    with duckdb.connect(home / "results.duckdb", read_only=False):
        app = tab()
        app.inputs.get_by_text("From the store").click()
        app.shows("175,200.00 EUR")
        app.page.get_by_role("link", name="Results").click()
        app.shows("latest of 2 appraisals, “later”")
        app.choose("Appraisal", "**b**")
        app.shows(f"the appraisal “{NASTY}”")
        app.shows(f"Net present value{5 * 155_200 - 550_000:,} EUR")
        expect(app.main).not_to_contain_text("is held by")
        saved = []
        for what in ("report", "workbook"):
            app.settle()
            with app.page.expect_download() as download:
                app.page.get_by_role("button", name=f"Download the {what}").click()
            download.value.save_as(path := tmp_path / download.value.suggested_filename)
            saved.append(path)
        app.choose("ERCOT battery", "X_BESS1")
        app.shows("Revenue by stream and month")
        app.shows("12,340")
    assert (
        "226,000 EUR" in saved[0].read_text("utf-8") and app.page.evaluate("window.hacked") is None
    )
    assert dict(openpyxl.load_workbook(saved[1])["about"].values)["NPV"].startswith("226,000 EUR")
