"""What the report and the workbook tell someone who will never run fcrlab."""

import re

import numpy_financial as npf
import openpyxl
import pytest
from helpers import copy_home, one_hour, recalculate, report_text, statnett_csv, sweep, write

import fcrlab
from fcrlab.formatting import column_heading, format_rounded

pytestmark = pytest.mark.slow

# 1 MW / 4 MWh for 950,000 EUR sells 1 MW for ten years, and its energy is free.
PLAIN = {"lifetime_years": 10, "spot": 0}
REVENUE_EUR = {2022: 20 * 8760, 2023: 30 * 8660}


def npv(revenue_eur, level=1, trend=0, cost=1, rate=0.08):
    years = (revenue_eur * level * (1 + trend) ** year - 20_000 for year in range(10))
    return npf.npv(rate, [-950_000 * cost, *years])


def p50(**changed):
    return sum(npv(eur, **changed) for eur in REVENUE_EUR.values()) / 2


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Two price years in a market 4 MW deep. The second lacks 100 hours."""
    folder = tmp_path_factory.mktemp("investor")
    prices = statnett_csv(
        "2022-01-01",
        2 * 8760,
        lambda h: 20 if h < 8760 else "" if 9000 <= h < 9100 else 30,
        volume=4,
    )
    write(folder / "p.csv", prices)
    sweep(folder / "home", prices=folder / "p.csv", frequency=one_hour(folder), energy_mwh=4)
    return folder / "home"


@pytest.fixture
def home(cli, swept):
    return copy_home(swept, cli.home)


def about(cli, *arguments):
    cli.ok("export", "--table", "summary", *arguments)
    book = openpyxl.load_workbook("results.xlsx")
    assert (book.active.title, book.sheetnames[0]) == ("about", "summary")
    return list(book["about"].values)


def test_both_have_the_decision_and_its_assumptions(cli, home):
    fcrlab.invest(label="base", cost_eur_per_mw=150_000, **PLAIN)
    low, high = map(npv, REVENUE_EUR.values())
    text, sheet = report_text(cli), " ".join(" ".join(row) for row in about(cli))
    for words in (
        "1 MW / 4 MWh",
        "“base”",
        "Capex 950,000 EUR",
        "Revenue in year 1 217,500 EUR",
        f"{p50():,.0f} EUR",
        f"a low of {low + 0.1 * (high - low):,.0f} EUR and a high of {low + 0.9 * (high - low):,.0f} EUR",
        "Placeholders, not quotes: 150,000 EUR of capex for each MW",
        "Its largest share of a market is 25% of the volume of FCR-N bought",
        "unchanged price",
        "100 of 8,760 hours have no FCR-N price",
        "1 measured hours",
        "Internal rate of return",
    ):
        assert words in text and words in sheet, words
    for year, price in ((2022, 20), (2023, 30)):
        eur = REVENUE_EUR[year]
        assert f"{year} {price}.00 {eur:,} {npv(eur):,.0f}" in text
        assert f"prices of {year} {npv(eur):,.0f} EUR" in sheet


def test_each_sensitivity_is_the_npv_with_that_one_change(cli, home):
    fcrlab.invest(price_trend=-0.01, **PLAIN)
    said = {name[5:]: text for name, text in about(cli) if name.startswith("NPV: ")}
    changes = {
        "Revenue 20% lower": {"level": 0.8},
        "Revenue 20% higher": {"level": 1.2},
        "Revenue -4% a year": {"trend": -0.04},
        "Revenue +2% a year": {"trend": 0.02},
        "Capex 20% higher": {"cost": 1.2},
        "Capex 20% lower": {"cost": 0.8},
        "Discount rate 10%": {"rate": 0.1},
        "Discount rate 6%": {"rate": 0.06},
    }
    fee_eur = 25_000 * sum(1.08**-year for year in range(1, PLAIN["lifetime_years"] + 1))
    assert said == {
        "Grid fee 25,000 EUR/MW a year": f"{p50(trend=-0.01) - fee_eur:,.0f} EUR",
        **{name: f"{p50(**{'trend': -0.01} | each):,.0f} EUR" for name, each in changes.items()},
    }


def test_the_rough_grid_is_a_sensitivity_where_it_was_run_on_the_same_years(cli, swept):
    study = {"prices": swept.parent / "p.csv", "energy_mwh": 1, "hourly": False}
    sweep(cli.home, profile="nordic-2025", **study)
    sweep(cli.home, profile="nordic-2021", year=2022, **study)
    fcrlab.invest(cost_eur_per_mwh=1e5)
    # One poor year on the rough grid ranks after the mean of both.
    rows = dict(about(cli))
    assert "not tested on a rough grid" in rows["Risk"] and "flatters" in rows["Frequency"]
    assert rows["Costs"].endswith("As given: 100,000 EUR of capex for each MWh.")
    sweep(cli.home, profile="nordic-2021", **study)
    rough = fcrlab.invest(cost_eur_per_mwh=1e5).batteries.filter(profile="nordic-2021")
    assert (
        dict(about(cli))["NPV: A rough grid, as in 2021"]
        == f"{rough['npv_p50_eur'][0] / 1e6:.2f} M EUR"
    )


def test_a_second_appraisal_is_announced_and_any_appraisal_can_be_chosen(cli, home):
    fcrlab.invest(label="base", **PLAIN)
    fcrlab.invest(label="dear money", discount_rate=0.12, **PLAIN)
    fcrlab.invest(label="falling", price_trend=-0.03, **PLAIN)
    base, dear, falling = (f"{p50(**each):,.0f}" for each in ({}, {"rate": 0.12}, {"trend": -0.03}))
    announced = "latest of 3 appraisals, “falling”. Against the first, “base”, it differs in price trend (-3%, not 0%)"
    text = report_text(cli)
    assert text.index(announced) < text.index(f"Net present value {falling}")
    assert base in text and dear in text and announced in about(cli)[1][1]

    text = report_text(cli, "--appraisal", "base", "--appraisal", "dear money")
    assert f"Net present value {base}" in text and "falling" not in text
    assert f"“dear money” discount rate (12%, not 8%) {dear}" in text
    [invest_id] = fcrlab.query("SELECT invest_id FROM investments WHERE label = 'base'")[:, 0]
    assert dict(about(cli, "--appraisal", invest_id))["NPV"].startswith(base)
    assert "There are: “falling”, “dear money”, “base”." in cli.refused(
        "report", "--appraisal", "bse"
    )

    fcrlab.invest(label="base", tariff_eur_per_mwh=1, **PLAIN)
    assert "2 appraisals are called “base”" in report_text(cli, "--appraisal", "base")
    sweep(
        home,
        prices=write(home.parent / "q.csv", statnett_csv("2022-01-01")),
        frequency=one_hour(home.parent),
    )
    assert "“falling” is stale" in cli.refused("export", "--appraisal", "falling")


def test_what_would_mislead_is_said_before_any_figure(cli, home, swept, tmp_path):
    def opening(*arguments):
        text = report_text(cli, *arguments)
        return text[: text.index("The revenue stack")]

    frequency = one_hour(tmp_path)
    fcrlab.invest(cost_eur_per_mwh=9e5)
    assert "LOSES MONEY" in opening() and "fairly" not in opening()
    assert "1 MW / 4 MWh LOSES MONEY" in about(cli)[0][1]
    # It is run on the better year alone.
    sweep(home, prices=swept.parent / "p.csv", year=2023, frequency=frequency, energy_mwh=4.1)
    fcrlab.invest(**PLAIN)
    assert "do not compare fairly" in opening() and "LOSES" not in opening()
    sweep(home, prices=write(tmp_path / "q.csv", statnett_csv()), frequency=frequency)
    fcrlab.invest(year=2024, scale_part_years=True)
    text = opening()
    assert "differs in price year (2024, not 2022 or 2023)" in text
    assert "Revenue in year 1, SCALED 87,840 EUR" in text and "Scaled up from only 48 hours" in text
    assert "those hours alone" not in text


def test_libreoffice_gives_our_npv_also_when_a_cost_or_rate_is_changed(cli, swept, tmp_path):
    # The bid falls as it ages, it retires early, and the years have unequal numbers of seeds.
    study = {"prices": swept.parent / "p.csv", "rules": "nordic", "profile": "nordic-2021"}
    sweep(cli.home, year=2022, seed="1:3", **study)
    sweep(cli.home, year=2023, seed=1, **study)
    usual = {"lifetime_years": 30, "end_of_life_capacity": 0.8, "price_trend": -0.02}
    changes = {
        "B2": {"cost_eur_per_mw": 90_000},
        "B3": {"cost_eur_per_mwh": 120_000},
        "B4": {"fixed_eur_per_year": 5000},
        "B5": {"discount_rate": 0.05},
        "B6": {"price_trend": 0.01},
    }
    changed = {name: value for each in changes.values() for name, value in each.items()}
    expected = [
        fcrlab.invest(**usual | each).batteries.row(0, named=True) for each in (changed, {})
    ]
    cli.ok("export", "--table", "summary")
    assert openpyxl.load_workbook("results.xlsx", data_only=True)["cash flow"][
        "B10"
    ].value == pytest.approx(expected[1]["npv_p50_eur"])

    book = openpyxl.load_workbook("results.xlsx")  # saved again, it has no values, only formulas
    assert book["model"].max_column < 3 + 30
    book.save("b.xlsx")
    for cell, each in changes.items():
        [book["cash flow"][cell]] = each.values()
    book.save("a.xlsx")
    for sheet, best in zip(recalculate("a.xlsx", "b.xlsx"), expected, strict=True):
        assert [sheet[cell].value for cell in ("B9", "B10")] == pytest.approx(
            [best["investment_eur"], best["npv_p50_eur"]]
        )
        assert 100 * sheet["B11"].value == pytest.approx(best["irr_pct"], abs=0.5)


def test_a_large_sweep_has_a_figure_in_each_cell_and_a_row_for_each_battery(cli, swept):
    axes = {"power_mw": "1:12", "energy_mwh": "2:46:2", "seed": "1,2", "year": 2022}
    sweep(
        cli.home,
        prices=swept.parent / "p.csv",
        frequency=one_hour(cli.home.parent),
        hourly=False,
        **axes,
    )
    fcrlab.invest()
    assert "276 rows" in report_text(cli)
    page = (cli.home.parent / "report.html").read_text("utf-8")
    [cells] = re.findall(r'"text":(\[\[.*?\]\]),"texttemplate"', page)
    assert len(re.findall(r'"-?[\d.]+"', cells)) == 6 * 8


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("npv_p50_eur", -1234567.89, ("NPV, EUR", "-1,234,568")),
        ("npv_p50_eur", -0.2, ("NPV, EUR", "0")),
        ("bid_price_eur_per_mw_h", 3.456, ("Bid price, EUR/MW/h", "3.46")),
        ("soc_min", 0.125, ("SOC min, %", "12.5")),
        ("availability_pct", 99.97, ("Availability, %", "99.97")),
        ("year", 2024, ("Year", "2024")),
        ("is_stale", True, ("Stale", "yes")),
    ],
)
def test_headers_have_units_and_values_are_rounded_to_suit_them(name, value, shown):
    assert (column_heading(name), format_rounded(name, value)) == shown


def test_the_reports_lines_add_up_to_the_npv(cli, home):
    fcrlab.invest(**PLAIN)
    text, opex_eur = report_text(cli), npf.npv(0.08, [0] + [-20_000] * 10)
    assert (
        f"Fixed cost and opex -200,000 {opex_eur:,.0f} Investment (capex) -950,000 -950,000" in text
    )
    assert f"Project cash flow 1,025,000 {p50():,.0f}" in text
