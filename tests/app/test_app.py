"""The app, in a real browser."""

import re
import shlex
import signal
import socket
from pathlib import Path

import duckdb
import httpx
import openpyxl
import psutil
import pytest
from helpers import (
    FCRLAB,
    background,
    chromium,
    local_hours,
    one_hour,
    price_table,
    snapshot,
    statnett_csv,
    sweep,
    wait_until,
    write,
)
from playwright.sync_api import expect

import fcrlab

pytestmark = pytest.mark.slow
expect.set_options(timeout=90_000)

NASTY = "**b** [x](y) :red[z] $a$ <img src=x onerror=window.hacked=1>"
PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"


@pytest.fixture(scope="module")
def served(tmp_path_factory, prefect_api):
    """The app on a store with a year at 20 EUR/MW, two appraisals and an ERCOT battery."""
    from fcrlab.flows.ercot import ercot

    folder = tmp_path_factory.mktemp("app")
    home, log = folder / "home", folder / "log"
    prices = write(folder / "p.csv", statnett_csv("2023-01-01", 8760, price=20))
    sweep(home, prices=prices, frequency=one_hour(folder), energy_mwh="2,4")
    fcrlab.invest(home, label=NASTY, spot=0, lifetime_years=5, discount_rate=0)
    fcrlab.invest(home, label="later")
    header = "Delivery Date,Hour Ending,Resource Name,Resource Type,HSL,Awarded Quantity,Energy Settlement Point Price"
    day = write(
        folder / "60d_DAM_Gen_Resource_Data.csv",
        f"{header}\n01/30/2025,1,X_BESS1,PWRSTR,10,20,617\n",
    )
    ercot(data=[str(day)], home=str(home))
    before = snapshot(home)
    with background([*FCRLAB, "app", "--port", 0, "--home", home], log) as process:
        url = wait_until(lambda: re.search(r"http\S+", log.read_text()))[0]
        with chromium() as opened:
            yield url, opened, home, process
        assert psutil.Process(process.pid).children() == []
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert "Traceback" not in log.read_text() and snapshot(home) == before


@pytest.fixture
def tab(served):
    url, opened, *_ = served
    tabs = []

    def tab(link=None):
        tabs.append(Tab(opened(url), link))
        return tabs[-1]

    yield tab
    for each in tabs:
        each.page.close()


class Tab:
    def __init__(self, page, link):
        self.page, self.main = page, page.get_by_test_id("stMain")
        self.inputs = page.get_by_test_id("stSidebar")
        page.set_default_timeout(90_000)
        page.set_viewport_size({"width": 1300, "height": 2000})
        self.shows("SAMPLE prices")
        if link:
            page.get_by_role("link", name=link).click()

    def shows(self, text):
        expect(self.main).to_contain_text(text)

    def settle(self):
        self.page.wait_for_timeout(300)
        self.page.wait_for_selector("[data-test-script-state=notRunning]")

    def enter(self, label, value):
        self.page.get_by_role("spinbutton", name=label).fill(str(value))
        self.page.keyboard.press("Enter")

    def choose(self, label, option):
        self.settle()
        self.page.get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option).first.click()
        self.page.get_by_role("combobox", name=label).blur()

    def upload(self, label, path):
        box = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        box.locator("input").set_input_files(path)

    def code(self):
        self.settle()
        return self.main.locator("pre code").all_inner_texts()


def revenue(eur):
    return f"{eur:,.2f} EUR"


def test_it_opens_on_the_sample_and_two_tabs_do_not_mix(tab, tmp_path):
    first, second = tab(), tab()
    usual = revenue(fcrlab.estimate().scenarios["revenue_eur"][0])
    for words in (
        usual,
        "Net present value",
        "Revenue by month",
        "NPV against size",
        "Frequency, every",
    ):
        first.shows(words)
    for each, price in ((first, 10), (second, 30)):
        each.inputs.get_by_text("Your files").click()
        each.upload(
            "Price files", write(tmp_path / str(price) / "p.csv", statnett_csv(price=price))
        )
    first.shows("480.00 EUR")
    first.shows("There is no NPV. 1 scenario covers only a part year")
    second.enter("Power, MW", 2)
    second.shows("2,880.00 EUR")
    first.enter("Energy, MWh", 3)
    first.shows("1 MW / 3 MWh, 90%")
    first.shows("480.00 EUR")
    first.page.get_by_role("link", name="Belgian calculator").click()
    first.shows("Remuneration by month")
    first.page.get_by_role("link", name="Nordic calculator").click()
    first.shows("480.00 EUR")
    expect(first.inputs).to_contain_text("In use: p.csv")
    second.upload("Price files", tmp_path / "10/p.csv")
    second.shows("Two files are called p.csv")
    first.page.set_viewport_size({"width": 380, "height": 800})
    expect(first.main.get_by_text("The inputs and the other pages")).to_be_visible()
    first.page.wait_for_function(
        "() => document.querySelector('[data-testid=stMain]').scrollWidth <= 380"
    )


def test_an_upload_gives_the_figures_of_its_command_and_of_its_study_file(
    tab, cli, prefect_api, tmp_path
):
    prices = write(
        tmp_path / "my prices.csv", statnett_csv(hours=8784, price=lambda hour: 5 + hour % 37)
    )
    rows = (
        f"{at.isoformat()},{20 + hour % 24}\n"
        for hour, at in enumerate(local_hours("2024-01-01", 8784))
    )
    spot = write(tmp_path / "spot.csv", "time,NO1 spot EUR/MWh\n" + "".join(rows))
    app = tab()
    app.inputs.get_by_text("Your files").click()
    app.upload("Price files", prices)
    app.enter("Power, MW", 1.5)
    app.page.get_by_role("slider", name="Efficiency").press("ArrowLeft")
    app.choose("Rules", "nordic")
    app.choose("Profile", "nordic-2021")
    app.inputs.get_by_text("Costs and rates").click()
    app.enter("Discount rate", 0.5)
    app.inputs.get_by_text("Day-ahead prices, and dates").click()
    app.upload("Day-ahead files", spot)
    flags = "--prices 'my prices.csv' --power 1.5 --efficiency 89.5% --rules nordic --profile nordic-2021"
    row = cli.json("estimate", *shlex.split(flags))
    app.shows(revenue(row["revenue_eur"]))
    app.shows(f"{row['availability_pct']:.2f}% ({row['available_hours']:,} of 8,784 hours)")
    app.shows('spot = ["spot.csv"]')
    command, study = app.code()
    assert command.startswith(f"fcrlab estimate {flags} --home ")
    printed = cli.ok("run", "--study", write(Path("study.toml"), study)).out
    assert "discounted at 0.5%" in printed and "spot.csv" in printed
    app.shows("Net present value" + re.search(r"NPV +(\S+ EUR)", printed)[1])

    # The day on which the clocks go back has 25 hours, and the frequency of its place in the year.
    app.page.get_by_role("spinbutton", name="month").click()
    app.page.keyboard.type("1027")
    app.page.keyboard.press("Escape")
    expect(app.main.locator("table", has_text="SOC start").locator("tbody tr")).to_have_count(25)
    first = [at.isoformat()[:13] for at in local_hours("2024-01-01", 8784)].index("2024-10-27T00")
    hz = fcrlab.synthetic_frequency("nordic-2021")[first * 3600 : (first + 25) * 3600 : 20]
    charts = "[...document.querySelectorAll('.js-plotly-plot')].map((c) => c.data?.[0].y ?? [])"
    app.page.wait_for_function(f"() => {charts}.some((y) => y.length == {len(hz)})")
    assert [y for y in app.page.evaluate(charts) if len(y) == len(hz)] == [
        pytest.approx(hz.tolist())
    ]


def test_a_plan_gives_the_estimates_figure(tab, tmp_path):
    files = {
        "prices": price_table(tmp_path / "fcr.csv", "2025-01-01", fcr_n_price_eur_per_mw=[4] * 96),
        "spot": price_table(
            tmp_path / "da.csv",
            "2025-01-01",
            day_ahead_price_eur_per_mwh=([20] * 12 + [120] * 12) * 4,
        ),
    }
    app = tab()
    app.inputs.get_by_text("Your files").click()
    app.upload("Price files", files["prices"])
    app.choose("Area", "SE3")
    app.choose("Strategy", "foresight")
    app.upload("Day-ahead files", files["spot"])
    app.shows(
        revenue(
            fcrlab.estimate(**files, area="SE3", strategy="foresight").scenarios["revenue_eur"][0]
        )
    )
    app.shows("CEILING")
    app.main.get_by_text("Plan them too").click()
    app.shows("Revenue against size")


def test_bad_input_shows_the_commands_message_beside_it_and_as_text(tab, cli, tmp_path):
    name = f"{NASTY}.csv"
    write(tmp_path / name, statnett_csv(price=lambda hour: "**ten**" if hour == 5 else 10))
    message = cli.refused("estimate", "--prices", name).removeprefix("Error: ").strip()
    assert "line 7" in message
    app = tab()
    app.enter("Power, MW", 200)
    expect(app.inputs.get_by_role("alert")).to_have_text(
        "“Power, MW” must be between 0.1 and 100 MW, not 200."
    )
    expect(app.main).not_to_contain_text("Revenue by month")
    app.enter("Power, MW", 2)
    app.choose("Rules", "nordic")
    for products, words in (
        ("n,d-up", "takes one value for “Products”"),
        ("n", "Revenue by month"),
    ):
        app.page.get_by_role("textbox", name="Products").fill(products)
        app.page.keyboard.press("Enter")
        app.shows(words)
    app.inputs.get_by_text("Your files").click()
    app.upload("Price files", tmp_path / name)
    expect(app.inputs.get_by_role("alert")).to_have_text(message)
    app.shows(f"No result. {message}")
    assert app.page.evaluate("window.hacked") is None
    assert not app.page.get_by_test_id("stException").count()


def test_the_belgian_calculator(tab, cli, tmp_path):
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}"
    days = "2025-01-01,NEGPOS_00_24,240,86,240\n2025-01-02,NEGPOS_00_24,48,86,48\n"
    app = tab("Belgian calculator")
    app.shows("Remuneration by month")
    app.inputs.get_by_text("Your files").click()
    app.upload("Result overviews", write(tmp_path / "be.csv", f"{header}\n{days}"))
    app.inputs.get_by_text("Maximum power and set-point").click()
    app.shows("Give the asset's capacity")
    for label, value in (("Maximum power", 10), ("Set-point", 7), ("Bid price down", 5)):
        app.enter(label, value)
    # 3 MW on the one day that pays over 5 EUR/MW/h.
    app.shows("In the 48 hours known720 EUR")
    app.shows("Allocated50.0%")
    app.shows("--bid-price-down 5")
    [row] = cli.json(*shlex.split(app.code()[0])[1:])
    assert row["remuneration_eur"] == 720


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


def test_it_answers_only_its_own_pages_on_loopback(served):
    url, *_, process = served
    sockets = psutil.Process(process.pid).net_connections()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert httpx.get(url).status_code == 200
    for headers in ({"Origin": "https://elsewhere.example"}, {"Host": "elsewhere.example"}):
        assert httpx.get(url, headers=headers).status_code == 403


def test_without_the_extra_or_with_a_taken_port_it_says_what_to_do(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in cli.refused("app", "--port", taken.getsockname()[1])
    monkeypatch.setattr("fcrlab.cli.serve.find_spec", lambda name: None)
    assert 'pip install ".[app]"' in cli.refused("app")
