"""The app, in a real browser."""

import re
import shlex
import socket
from pathlib import Path

import httpx
import psutil
import pytest
from helpers import local_hours, price_table, statnett_csv, write
from playwright.sync_api import expect
from tabs import NASTY

import fcrlab

pytestmark = pytest.mark.slow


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
    app.inputs.get_by_text("Day-ahead prices and tariffs").click()
    app.upload("Day-ahead files", spot)
    flags = "--prices 'my prices.csv' --power 1.5 --efficiency 89.5% --rules nordic --profile nordic-2021"
    row = cli.json("estimate", *shlex.split(flags))
    app.shows(revenue(row["revenue_eur"]))
    app.shows(f"{row['availability_pct']:.2f}% ({row['available_hours']:,} of 8,784 hours)")
    app.shows('spot = ["spot.csv"]')
    command, study, _ = app.code()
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
    app.open("Day-ahead prices and tariffs")
    app.upload("Day-ahead files", files["spot"])
    app.shows(
        revenue(
            fcrlab.estimate(**files, area="SE3", strategy="foresight").scenarios["revenue_eur"][0]
        )
    )
    app.shows("CEILING")
    app.main.get_by_text("Find the best size").click()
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
