"""The app's inputs and uploads, in a real browser."""

import os
import re
import shlex
from pathlib import Path
from urllib.parse import urlencode

import pytest
from helpers import price_table, statnett_csv, write
from playwright.sync_api import expect
from tabs import NASTY

pytestmark = pytest.mark.slow

PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
OWN_FILES = {"nordic.source": "Your files"}


def overview(path, *prices):
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}"
    days = (f"2025-01-{day:02},NEGPOS_00_24,{eur},86,{eur}" for day, eur in enumerate(prices, 1))
    return write(path, "\n".join([header, *days, ""]))


def day_ahead(path, eur, first_day="2024-01-01", hours=48):
    return price_table(path, first_day, area="NO1", day_ahead_price_eur_per_mwh=[eur] * hours)


def make_newest(path):
    os.utime(path, (path.stat().st_mtime + 1000,) * 2)


def test_typed_numbers_are_read_and_outlast_a_reload_on_any_page(tab, tmp_path):
    app = tab(address="?" + urlencode(OWN_FILES))
    app.upload("Price files", write(tmp_path / "p.csv", statnett_csv(price=10)))
    app.enter("Power, MW", "1,500")
    expect(app.alert_beside("Power, MW")).to_contain_text("two ways. Write 1.5 or 1500.")
    app.shows("No result.")
    app.enter("Power, MW", "2,5")
    app.enter("Energy, MWh", "10")
    app.shows("1,200.00 EUR")  # 2.5 MW for 48 hours at 10 EUR
    app.open("Costs and rates")
    app.enter("Discount rate", "60")
    expect(app.alert_beside("Discount rate, %")).to_contain_text("between 0% and 50%, not 60%.")
    app.enter("Discount rate", "7,5 %")
    app.enter("Fixed cost", "1.500,5")
    app.shows('fixed_eur_per_year = 1500.5\ndiscount_rate = "7.5%"')
    app.page.get_by_role("slider", name="Efficiency").press("ArrowLeft")
    app.shows("--efficiency 89.5%")

    app.page.get_by_role("link", name="Belgian calculator").click()
    app.shows("Remuneration by month")
    app.inputs.get_by_text("Your files").click()
    app.upload("Result overviews", overview(tmp_path / "be.csv", 24 * 13, 24 * 12))
    app.enter("Bid price up", "12,5")
    app.shows("In the 48 hours known312 EUR")  # only the first day pays 12.5
    app.settle()

    app.page.reload()
    app.shows("Upload be.csv under “Result overviews”. A reload does not keep uploads")
    app.upload("Result overviews", tmp_path / "be.csv")
    app.shows("In the 48 hours known312 EUR")
    expect(app.main).not_to_contain_text("A reload")
    app.page.get_by_role("link", name="Nordic calculator").click()
    app.shows("Upload p.csv under “Price files”")
    app.upload("Price files", tmp_path / "p.csv")
    app.shows("1,200.00 EUR")
    app.shows("--efficiency 89.5%")
    app.shows('discount_rate = "7.5%"')


def test_a_faulty_address_gets_messages_and_reads_no_file(tab, tmp_path):
    on_disk = write(tmp_path / "outlook.csv", "year,fcr_level\n2030,0.5\n")
    faulty = {
        "nordic.strategy": NASTY,
        "nordic.efficiency": "150",
        "nordic.cap_to_market": "perhaps",
        "nordic.wear": "3",
        "nordic.outlook": str(on_disk),
        "nordic.power_mw": "3",
        "home": "elsewhere",
        "belgium.source": '["x"]',
        "belgium.way": "null",
        "belgium.up_mw": "many",
        "results.appraisal": "{}",
    }
    app = tab(address="?" + urlencode(faulty))
    for words in (
        "3 MW / 2 MWh",
        "The address gives “Strategy” as “**b** [x](y)",
        "“Efficiency, %” as “150”. It must be between 70% and 99%.",
        "“Cap to market” as “perhaps”",
        "“Wear, EUR/MWh” as “3”. With the other inputs as they are, it has no effect.",
        "“home” as “elsewhere”. This page does not show such an input.",
        "under “Outlook”. A reload does not keep uploads",
    ):
        app.shows(words)
    assert "outlook" not in app.code()[1]
    app.page.get_by_role("link", name="Belgian calculator").click()
    app.shows('The address gives “Source” as “["x"]”')
    app.shows("“many” is not a number")
    app.page.get_by_role("link", name="Results").click()
    app.shows("The address gives “Appraisal” as “{}”")
    assert app.page.evaluate("window.hacked") is None
    assert not app.page.get_by_test_id("stException").count()


def test_files_from_before_and_after_another_page_are_all_in_use(tab, tmp_path):
    app = tab(address="?" + urlencode(OWN_FILES))
    app.upload("Price files", write(tmp_path / "a.csv", statnett_csv("2024-01-01", 24, 10)))
    app.shows("240.00 EUR")
    app.page.get_by_role("link", name="Belgian calculator").click()
    app.shows("Remuneration by month")
    app.page.go_back()  # which the inputs in the address must not get in the way of
    app.shows("240.00 EUR")
    app.upload("Price files", write(tmp_path / "b.csv", statnett_csv("2024-01-02", 24, 30)))
    app.shows("960.00 EUR")
    app.shows("--prices a.csv --prices b.csv")
    app.inputs.get_by_role("button", name="Remove b.csv").click()
    app.shows("240.00 EUR")
    app.upload("Price files", write(tmp_path / "c.csv", statnett_csv("2024-01-02", 24, 30)))
    app.shows("960.00 EUR")
    app.inputs.get_by_role("button", name="Remove", exact=True).click()
    app.shows("720.00 EUR")
    expect(app.main).not_to_contain_text("a.csv")


def test_overlapping_belgian_uploads_are_repeated_whatever_their_times(tab, cli, tmp_path):
    app = tab(address="belgium?" + urlencode({"belgium.source": "Your files"}))
    app.upload("Result overviews", overview(tmp_path / "z.csv", 100, 200))
    app.shows("In the 48 hours known300 EUR")
    app.upload("Result overviews", overview(tmp_path / "a.csv", 500))
    app.shows("In the 48 hours known700 EUR")
    make_newest(tmp_path / "z.csv")
    app.download("Download uploads-")
    [row] = cli.json(*shlex.split(app.code()[0])[1:])
    assert row["remuneration_eur"] == 700


def test_the_study_file_repeats_the_page_on_day_ahead_and_overlapping_files(
    tab, cli, prefect_api, tmp_path
):
    def npv_of_study_file(home):
        app.download("Download study.toml")
        return re.search(
            r"NPV +(\S+ EUR)", cli.ok("run", "--study", "study.toml", "--home", home).out
        )[1]

    app = tab(address="?" + urlencode(OWN_FILES | {"nordic.scale_part_years": "yes"}))
    app.upload("Price files", write(tmp_path / "z.csv", statnett_csv(price=10)))
    app.shows("480.00 EUR")
    app.upload("Price files", day_ahead(tmp_path / "da.csv", 900))
    app.shows("--prices z.csv --prices da.csv")
    at_900 = npv_of_study_file("first")
    app.shows(f"Net present value{at_900}")
    expect(app.main).not_to_contain_text("uses only FCR prices")

    app.upload("Price files", write(tmp_path / "a.csv", statnett_csv(hours=24, price=30)))
    app.shows("960.00 EUR")
    app.open("Day-ahead prices and tariffs")
    app.upload("Day-ahead files", [day_ahead(tmp_path / "y.csv", 700)])
    app.shows('spot = ["y.csv"]')
    app.upload("Day-ahead files", [day_ahead(tmp_path / "b.csv", 20, hours=24)])
    buttons = app.main.get_by_role("button", name="Download uploads-")
    expect(buttons).to_have_count(2)
    for name in ("z.csv", "y.csv"):
        make_newest(tmp_path / name)
    for label in buttons.all_inner_texts():
        app.download(label)
    app.shows(f"Net present value{npv_of_study_file('second')}")

    # The other sizes, as the comment in the file says.
    text = re.sub(r"(?m)^  # ", "  ", Path("study.toml").read_text("utf-8"))
    rows = cli.json("run", "--study", write(Path("sizes.toml"), text), "--home", "second")
    assert {(row["power_mw"], row["energy_mwh"]) for row in rows} == {
        (mw, 2 * times) for mw in (0.5, 0.75, 1, 1.5, 2) for times in (0.5, 0.75, 1, 1.5, 2)
    }


def test_a_cause_is_shown_beside_its_input_in_the_pages_words(tab, tmp_path):
    app = tab(address="?" + urlencode(OWN_FILES | {"nordic.rules": "nordic"}))
    app.upload("Price files", day_ahead(tmp_path / "da.csv", 50))
    expect(app.alert_beside("Price files")).to_contain_text("da.csv: there are only day-ahead")
    app.inputs.get_by_role("button", name="Remove da.csv").click()
    app.shows("Upload a price file")
    app.upload("Price files", write(tmp_path / "p.csv", statnett_csv(hours=8784, volume="")))
    app.shows("Net present value")

    app.enter("Products", "d-down")
    expect(app.alert_beside("Products")).to_contain_text("NO1 2024 have no price for FCR-D down")
    app.settle()
    expect(app.main).not_to_contain_text("covers only a part year")
    app.enter("Products", "n")
    app.open("Price impact and levels", "Day-ahead prices and tariffs")
    app.enter("Price impact", 1)
    expect(app.alert_beside("Price impact")).to_contain_text("no volume for FCR-N")
    app.enter("Price impact", 0)

    for path, words in (
        (day_ahead(tmp_path / "2022.csv", 50, "2022-01-01"), "They cover NO1 2022"),
        (write(tmp_path / "fcr.csv", statnett_csv()), "not day-ahead prices"),
        (day_ahead(tmp_path / "text.csv", "dear"), "line 2"),
    ):
        app.upload("Day-ahead files", path)
        expect(app.alert_beside("Day-ahead files")).to_contain_text(words)
        assert "--" not in app.alert_beside("Day-ahead files").inner_text()
        app.settle()
        app.inputs.get_by_role("button", name=f"Remove {path.name}").click()
        app.shows("Net present value")


def test_charts_fit_on_paper_and_a_swipe_over_one_scrolls_the_page(tab):
    app = tab()
    app.shows("NPV against size")
    app.settle()
    scale = app.main.locator(".main-svg[width]").first.evaluate(
        """(svg) => { window.dispatchEvent(new Event('beforeprint'));
                      svg.style.width = svg.getAttribute('width') / 2 + 'px';
                      return svg.getScreenCTM().a; }"""
    )
    assert scale == pytest.approx(0.5, abs=0.01)

    app.page.set_viewport_size({"width": 390, "height": 800})
    phone = app.page.context.new_cdp_session(app.page)
    phone.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    app.page.reload()
    app.shows("Other sizes")
    app.settle()
    chart = app.main.locator(".js-plotly-plot").first
    chart.evaluate("(chart) => chart.scrollIntoView({block: 'center'})")
    app.settle()
    axes = "(chart) => JSON.stringify([chart.layout.xaxis.range, chart.layout.yaxis.range])"
    before, box = chart.evaluate(axes), chart.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 240
    for step in range(16):
        point = {"x": x + 2 * step, "y": y - 10 * step}
        kind = "touchMove" if step else "touchStart"
        phone.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    phone.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    app.settle()
    assert chart.evaluate(axes) == before and chart.bounding_box()["y"] < box["y"] - 100
