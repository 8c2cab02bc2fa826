"""The app's Results page, in a real browser."""

import re

import duckdb
import openpyxl
import pytest
from helpers import FCRLAB, background, one_hour, statnett_csv, sweep, wait_until, write
from playwright.sync_api import expect
from tabs import NASTY, Tab

import fcrlab

pytestmark = pytest.mark.slow


def download(app, what, folder):
    app.settle()
    with app.page.expect_download() as started:
        app.page.get_by_role("button", name=f"Download the {what}").click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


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
        saved = [download(app, what, tmp_path) for what in ("report", "workbook")]
        app.choose("ERCOT battery", "X_BESS1")
        app.shows("Revenue by stream and month")
        app.shows("12,340")
    assert (
        "226,000 EUR" in saved[0].read_text("utf-8") and app.page.evaluate("window.hacked") is None
    )
    assert dict(openpyxl.load_workbook(saved[1])["about"].values)["NPV"].startswith("226,000 EUR")


def test_the_downloads_match_the_page_whatever_is_stored_since(served, cli, tmp_path):
    """Each MW earns 175,200 EUR a year. That repays 2 MW at 100,000 EUR/MW, and not at 2 million."""
    prices = write(tmp_path / "p.csv", statnett_csv("2023-01-01", 8760, price=20))
    study = {"prices": prices, "frequency": one_hour(tmp_path), "energy_mwh": 4, "hourly": False}
    costs = {"spot": 0, "lifetime_years": 5, "discount_rate": 0, "cost_eur_per_mwh": 0}
    sweep(cli.home, power_mw="1,2", **study)
    fcrlab.invest(cost_eur_per_mw=100_000, fixed_eur_per_year=0, **costs)
    npv = f"{2 * (5 * 175_200 - 100_000):,} EUR"
    log = tmp_path / "log"
    with background([*FCRLAB, "app", "--port", 0, "--home", cli.home], log):
        url = wait_until(lambda: re.search(r"http\S+", log.read_text()))[0]
        app = Tab(served[1](url), "Results")
        app.shows("2 MW / 4 MWh")
        app.settle()
        shown = app.main.locator(".figures").first.inner_text()

        sweep(cli.home, power_mw=0.5, **study)
        assert fcrlab.invest(cost_eur_per_mw=2e6, **costs).batteries["power_mw"][0] == 0.5
        book = openpyxl.load_workbook(download(app, "workbook", tmp_path))
        about = dict(book["about"].values)
        assert about["Battery"].startswith("2 MW / 4 MWh") and about["NPV"].startswith(npv)
        assert book["summary"].max_row == 1 + 2
        report = download(app, "report", tmp_path).read_text("utf-8")
        assert "2 MW / 4 MWh" in report and "0.5 MW / 4 MWh" not in report

        cli.ok("drop", "--area", "NO1", "--yes")
        app.page.get_by_role("button", name="Download the workbook").click()
        app.shows("No workbook was made. Some of the results on this page have been removed")
        assert download(app, "report", tmp_path).read_text("utf-8") == report
        assert app.main.locator(".figures").first.inner_text() == shown
        app.page.close()
    assert "Traceback" not in log.read_text()
