"""Study files in the Nordic calculator, and a planned battery with an outlook and finance."""

import re
import shlex
from pathlib import Path
from random import Random

import openpyxl
import pytest
from helpers import price_table, report_text, write
from playwright.sync_api import expect

from fcrlab.app.study_file import read_study_file
from fcrlab.errors import InputError
from fcrlab.investment.assumptions import Assumptions

# Collects the text of every progress bar that the page shows from now on.
WATCH_PROGRESS = """() => {
    window.progress = new Set();
    window.watcher?.disconnect();
    window.watcher = new MutationObserver(() => document.querySelectorAll('.stProgress').forEach(
        (bar) => window.progress.add(bar.textContent)));
    window.watcher.observe(document.body, {subtree: true, childList: true, characterData: true});
}"""


def read(text):
    texts, notices = read_study_file(text.encode(), "s.toml")
    return texts, "\n".join(notices)


def test_a_study_file_becomes_inputs_and_says_what_it_leaves_out():
    texts, notices = read(
        """
        prices = ["/data/2024.csv", 'C:\\data\\2025.csv']
        area = ["SE3", "SE4"]
        seed = "1:3"
        power_mw = 1.1
        duration_hours = [3, 4]
        frequency = "measured"
        [invest]
        spot = 42.125
        discount_rate = 0.075
        gearing = "50%"
        [invest.ageing]
        soh_curve = [1, 0.965]
        """
    )
    assert texts == {
        "source": "Your files",
        "prices": "2024.csv/2025.csv",
        "area": "SE3",
        "seed": "1",
        "power_mw": "1.1",
        "energy_mwh": "3.3",
        "other_duration_hours": "3; 4",
        "plan_sizes": "yes",
        "spot_eur_per_mwh": "42.1250",
        "discount_rate": "7.5",
        "gearing": "50",
        "soh_curve": "100; 96.5",
    }
    for words in (
        "area has 2 values, and the page uses only the first, SE3",
        "seed has 3 values",
        "“frequency” is not used. The page has no measured frequency",
        "those of the first, 1.1 MW / 3.3 MWh",
    ):
        assert words in notices
    assert "has no table [invest]" in read("")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("power_mw = ", "s.toml cannot be read as TOML"),
        ("power_mw = " + "[" * 5000, "s.toml cannot be read as TOML"),
        ("power_mw = 200", "power_mw in s.toml must be between"),
        ("power_mw = []", "needs at least one value"),
        ("prices = 3", "prices in s.toml"),
        ("area = {a = 1}", "area in s.toml"),
        ("invest = 3", "must be a table"),
        ("[invest]\ndscr = 2\n[invest.debt]\ndscr = 3", "given twice"),
    ],
    ids=range(8),
)
def test_a_faulty_study_file_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.slow
def test_a_study_file_reads_no_file_from_disk_and_a_faulty_one_gives_no_result(tab, tmp_path):
    outlook = write(tmp_path / "view.csv", "year,fcr_level\n2030,0.5\n")
    text = f"power_mw = 2\nwear = 4\n[invest]\noutlook = '{outlook}'\nstart_year = 2031\n"
    app = tab()
    app.open("Load a study file")
    app.upload("Study file", write(tmp_path / "bad.toml", "power_mw = 200"))
    app.shows("No result. bad.toml was not loaded")
    app.upload("Study file", write(tmp_path / "study.toml", text))
    app.shows("2 MW / 2 MWh")
    app.shows("Upload view.csv under “Outlook”")
    app.shows("study.toml gives “Wear, EUR/MWh” as “4”")
    assert "outlook" not in app.code()[1]
    app.open("Outlook, inflation and part years")
    app.upload("Outlook", outlook)
    app.shows('outlook = "view.csv"\nstart_year = 2031')
    # The page finds an input for each assumption by itself.
    saved = [name for name in Assumptions.model_fields if re.search("_eur$|(?<!part)_years$", name)]
    app.page.goto(app.page.url.split("?")[0] + "?" + "&".join(f"nordic.{name}=3" for name in saved))
    app.shows("Net present value")
    assert all(f"{name} = " in app.code()[1] for name in saved)


def two_weeks_of_prices(path):
    random, hours = Random(1), 14 * 24
    products = ("fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down")
    columns = {}
    for name in products:
        columns[f"{name}_price_eur_per_mw"] = [random.randint(2, 40) for _ in range(hours)]
        columns[f"{name}_volume_mw"] = [200] * hours
    day_ahead = [random.randint(10, 60) + 70 * (hour % 24 > 15) for hour in range(hours)]
    return price_table(path, "2025-01-06", **columns, day_ahead_price_eur_per_mwh=day_ahead)


def as_shown(eur):
    return f"{eur / 1e6:,.2f} M EUR" if abs(eur) >= 1e6 else f"{round(eur):,} EUR"


@pytest.mark.slow
def test_every_front_end_gives_one_npv_for_the_study_of_init(tab, cli, prefect_api, tmp_path):
    cli.ok("init")
    prices = two_weeks_of_prices(tmp_path / "p.csv")
    text = Path("study.toml").read_text("utf-8").replace('# prices = "prices"', 'prices = "p.csv"')
    text = text.replace("[1, 2, 3, 4]", "[2, 1]")
    text = text.replace("lifetime_years = 15", "lifetime_years = 6\nscale_part_years = true")
    given = write(tmp_path / "given.toml", text)
    cli.ok("run", "--study", given, "--home", "given")

    def appraised(home):
        """Each size's NPV and IRR in the central case, best first."""
        query = (
            "SELECT energy_mwh, npv_p50_eur, irr_pct, equity_irr_pct FROM investment_batteries "
            "JOIN investments USING (invest_id) WHERE outlook_case = 'central' ORDER BY 2 DESC"
        )
        return {row.pop("energy_mwh"): row for row in cli.json("sql", query, "--home", home)}

    by_size = appraised("given")
    expected, best_mwh = by_size[20], next(iter(by_size))
    npv, irr = as_shown(expected["npv_p50_eur"]), f"{expected['irr_pct']:.1f}%"

    app = tab()
    app.open("Load a study file", "Outlook, inflation and part years", "Costs and rates")
    app.upload("Outlook", tmp_path / "outlook.csv")
    app.settle()
    app.upload("Study file", given)
    app.shows("Upload p.csv under “Price files”")
    app.shows("The key “report” is not used")
    app.page.evaluate(WATCH_PROGRESS)
    app.upload("Price files", prices)
    app.shows(f"Net present value{npv}")
    app.shows(f"IRR{irr}")
    app.shows(f"Equity IRR{expected['equity_irr_pct']:.1f}%")
    best_npv = as_shown(by_size[best_mwh]["npv_p50_eur"])
    app.shows(f"10 MW / {best_mwh:g} MWh, with an NPV of {best_npv}")
    app.shows(f"at the edge of them, with the {'most' if best_mwh == 20 else 'least'} energy")
    app.shows(f"{round(expected['npv_p50_eur']):,}")  # in the table of sizes
    progress = " ".join(app.page.evaluate("[...window.progress]"))
    assert "This battery: dispatching" in progress  # a shorter step may pass between two frames

    estimate, study, commands = app.code()
    revenue_eur = cli.json(*shlex.split(estimate)[1:])["revenue_eur"]
    app.shows(f"{revenue_eur:,.2f} EUR")
    cli.ok("run", "--study", write(Path("offered.toml"), study))
    assert appraised(cli.home) == {20: pytest.approx(expected, rel=1e-9)}
    for line in commands.splitlines():  # beside the other size, which they must leave out
        cli.ok(*shlex.split(line.partition(" --home")[0])[1:], "--home", "given")
    latest = "SELECT npv_p50_eur FROM investment_batteries JOIN investments USING (invest_id) "
    [row] = cli.json(
        "sql", f"{latest} WHERE label = '' AND outlook_case = 'central'", "--home", "given"
    )
    assert row["npv_p50_eur"] == pytest.approx(expected["npv_p50_eur"], rel=1e-9)
    report = report_text(cli)
    assert npv in report and irr in report
    cli.ok("export", "--out", "results.xlsx")
    sheet = openpyxl.load_workbook("results.xlsx", data_only=True)["cash flow"]
    numbers = [cell for row in sheet.values for cell in row if isinstance(cell, float)]
    assert pytest.approx(expected["npv_p50_eur"]) in numbers
    assert pytest.approx(expected["irr_pct"] / 100) in numbers

    # Another cost plans nothing again, for any case or size.
    app.page.evaluate(WATCH_PROGRESS)
    app.enter("Connection cost", "1 250 000")
    app.shows("connection_eur = 1250000")
    app.settle()
    expect(app.main).not_to_contain_text(re.compile(re.escape(best_npv)))
    app.shows("The best of the 2 sizes")
    assert app.page.evaluate("window.progress.size") == 0
