"""The report as a paper for an investment committee: its opening, its words and its order."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np
import numpy_financial as npf
import pypdf
import pytest
from helpers import (
    chromium,
    copy_home,
    one_hour,
    opened_in_chromium,
    price_table,
    report_text,
    statnett_csv,
    sweep,
    write,
)

import fcrlab

pytestmark = pytest.mark.slow

# 10 MW sells 7.4 MW with 25 MWh or more, and its energy is free. Nothing ages in ten years.
TERMS = {"lifetime_years": 10, "spot": 0, "soh_curve": [1] * 10}
REVENUE_EUR, CAPEX_EUR = 7.4 * 20 * 8760, 10 * 150_000 + 25 * 200_000
OUTLOOK = "year,case,fcr_level\n2027,central,1\n2027,low,0.3\n2027,high,1.5\n"
# A flag, a command, an id, a percentile, or a name from the options or the tables.
INTERNAL = r"--[a-z]|`|\b[0-9a-f]{12,}\b|\bP[159]0\b|\w_\w|nordic-20|fcr\+|\b(fcr|[am]frr|Own)\b"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Three durations at 10 MW in NO1, where FCR-N pays 20 EUR/MW in every hour of 2023."""
    folder = tmp_path_factory.mktemp("paper")
    write(folder / "p.csv", statnett_csv("2023-01-01", 8760, 20, ("NO1", "NO2"), volume=200))
    sweep(folder / "home", **study(folder), duration_hours="1,2.5,6")
    return folder


def study(folder, **changed):
    options = {"prices": folder / "p.csv", "frequency": one_hour(folder), "rules": "nordic"}
    return options | {"power_mw": 10, "cap_to_market": True} | changed


@pytest.fixture
def home(cli, swept):
    return copy_home(swept / "home", cli.home)


def npv(level=1, capex_eur=CAPEX_EUR):
    return npf.npv(0.08, [-capex_eur] + [level * REVENUE_EUR - 20_000] * 10)


def millions(eur):
    return f"{eur / 1e6:.2f} M EUR"


def test_the_first_screen_says_what_to_build_what_it_returns_and_what_could_be_wrong(cli, home):
    fcrlab.invest(outlook=write(Path("o.csv"), OUTLOOK), gearing=0.5, **TERMS)
    text = report_text(cli)
    service_eur = -npf.pmt(0.06, 10, CAPEX_EUR / 2)
    cash_eur = REVENUE_EUR - 20_000
    break_even = 20 * (20_000 - npf.pmt(0.08, 10, CAPEX_EUR)) / REVENUE_EUR
    wanted = (
        "Recommendation: build a 2.5-hour battery of 10 MW / 25 MWh in NO1",
        "highest net present value (NPV) of the 3 sizes studied",
        f"Capex 6.50 M EUR 650 EUR/kW, paid at the start. Net present value {millions(npv())}",
        f"Project IRR {100 * npf.irr([-CAPEX_EUR] + [cash_eur] * 10):.1f}%",
        f"Equity IRR {100 * npf.irr([-CAPEX_EUR / 2] + [cash_eur - service_eur] * 10):.1f}%",
        f"Lowest DSCR {cash_eur / service_eur:.2f}",
        f"low case of the price outlook, the NPV is {millions(npv(0.3))}, and the lowest DSCR of the "
        f"same loan is {(0.3 * REVENUE_EUR - 20_000) / service_eur:.2f}, so the debt cannot be served",
        f"reserve prices are {1 - break_even / 20:.0%} lower in every year. That break-even price is {break_even:.2f}",
        f"The capex is a placeholder, and not a quote. With capex 20% higher, the NPV is {npv(1, 1.2 * CAPEX_EUR):,.0f} EUR",
    )
    with opened_in_chromium(Path("report.html").resolve()) as page:
        page.set_viewport_size({"width": 1280, "height": 800})
        stack = page.get_by_role("heading", name="The revenue stack")
        assert stack.bounding_box()["y"] < 800
        headings = page.locator("h2").all_inner_texts()
    opening = text.partition("The revenue stack")[0]
    assert [words for words in wanted if words not in opening] == []
    assert "edge" not in text and "has no range" in text
    assert headings[1:8] == [
        "The revenue stack",
        "The price outlook",
        "EBITDA, debt service and DSCR",
        "Project and equity returns",
        "Sensitivities",
        "The batteries studied",
        "Assumptions and limits",
    ]
    assert f"NO1 2023 {REVENUE_EUR / 10:,.0f} {REVENUE_EUR / 10:,.0f}" in text
    for case, level in (("low", 0.3), ("high", 1.5)):
        assert f"{case} {npv(level):,.0f}" in text
    year = f"2027 100 7.4 {REVENUE_EUR:,.0f} {cash_eur:,.0f} {cash_eur:,.0f} {service_eur:,.0f}"
    assert f"{year} {cash_eur / service_eur:.2f}" in text
    assert re.findall(INTERNAL, text) == []


def test_each_case_has_the_equity_irr_of_the_proposed_loan(cli, home):
    outlook = write(Path("o.csv"), "year,case,fcr_level\n2027,central,1\n2027,low,0.8\n")
    fcrlab.invest(outlook=outlook, dscr=2, **TERMS)
    service_eur, low_eur = (REVENUE_EUR - 20_000) / 2, 0.8 * REVENUE_EUR - 20_000
    debt_eur, low_debt_eur = (-npf.pv(0.06, 10, eur) for eur in (service_eur, low_eur / 2))
    irr_pct = 100 * npf.irr([debt_eur - CAPEX_EUR] + [low_eur - service_eur] * 10)
    assert f"{irr_pct:.1f} {low_eur / service_eur:.2f} {low_debt_eur:,.0f}" in report_text(cli)


def test_under_a_toll_the_first_screen_has_the_owners_income_and_not_the_markets(cli, home):
    fcrlab.invest(toll_eur_per_mw_year=100_000, contract_share=0.8, cost_eur_per_mwh=1e4, **TERMS)
    opening, income_eur = (
        report_text(cli).partition("The revenue stack")[0],
        8e5 + 0.2 * REVENUE_EUR,
    )
    assert (
        f"Income in year 1 {millions(income_eur)}" in opening and "Revenue in year" not in opening
    )
    assert "It has a toll of 100,000 EUR/MW a year, on 80% of the battery for 7 years" in opening
    assert f"{8e5 / income_eur:.0%} of the income in year 1 is under the contract" in opening


def test_a_loan_that_fails_in_the_low_case_gets_a_warning_from_invest(cli, home):
    outlook = write(Path("o.csv"), OUTLOOK)
    for gearing, fails in ((0.5, True), (0.1, False)):
        notes = fcrlab.invest(outlook=outlook, gearing=gearing, **TERMS).notes
        assert ("In the low case, the lowest DSCR" in " ".join(notes)) == fails


def test_nothing_is_recommended_that_loses_money_or_is_flattered(cli, home, swept, tmp_path):
    fcrlab.invest(cost_eur_per_mw=9e5, **TERMS)
    text = report_text(cli)
    assert "Recommendation: do not build" in text and "With capex 20% lower, the NPV" in text
    sweep(other := tmp_path / "simple", **study(swept, rules="simple"), energy_mwh=25)
    fcrlab.invest(other, **TERMS)
    assert "in NO1 pays, but it sells more than" in report_text(cli, "--home", other)


@pytest.mark.parametrize(
    ("prices", "doubt"),
    [
        (("2023-01-01", 8760, 20, ("NO1",), 11), "its own effect on prices is left out"),
        (("2023-01-01", 240, 20, ("NO1",), 200), "on part of a year's prices"),
        (
            ("2022-01-01", 2 * 8760, lambda hour: 60 if hour < 8760 else 5, ("NO1",), 200),
            "not on the latest prices, those of 2023",
        ),
    ],
)
def test_a_positive_npv_that_is_in_doubt_is_not_recommended(cli, swept, prices, doubt):
    path = write(Path("p.csv"), statnett_csv(*prices))
    sweep(cli.home, **study(swept, prices=path), energy_mwh=25, hourly=False)
    fcrlab.invest(**TERMS, scale_part_years=True)
    assert (
        f"No recommendation: a 2.5-hour battery of 10 MW / 25 MWh in NO1 pays, but {doubt}"
        in report_text(cli)
    )


def test_sizes_that_were_run_after_the_appraisal_withhold_the_recommendation(cli, home, swept):
    fcrlab.invest(**TERMS)
    sweep(home, **study(swept), energy_mwh=24.9)
    text = report_text(cli)
    assert "No recommendation yet" in text and "The appraisal lacks 1 size" in text


@pytest.mark.parametrize(
    ("sizes", "edges"),
    [
        ({"duration_hours": "2.5,6"}, "the least energy at its power"),
        ({"duration_hours": "1,2.5"}, "the most energy at its power"),
        ({"power_mw": "5,10", "duration_hours": "2.5"}, "the most power"),
        ({"power_mw": "5,10", "duration_hours": "1,2.5,6"}, "the most power"),
        ({"duration_hours": "1,2.5,6"}, None),
    ],
)
def test_only_an_axis_that_was_swept_has_an_edge(cli, swept, sizes, edges):
    sweep(cli.home, **study(swept, **sizes), hourly=False)
    result = fcrlab.invest(**TERMS)
    assert result.batteries["is_on_edge"][0] == bool(edges)
    assert re.findall(r"those studied: it has (.*?)\.", " ".join(result.notes)) == [edges] * bool(
        edges
    )


def test_one_scenario_has_no_range_and_several_have_a_low_and_a_high(cli, home, swept):
    fcrlab.invest(**TERMS)
    assert not re.search(r"\blow\b|high\b|_low|p10|P10", cli.ok("invest").out)
    dearer = write(Path("q.csv"), statnett_csv("2022-01-01", 8760, 30, volume=200))
    sweep(home, **study(swept, prices=dearer), duration_hours="1,2.5,6")
    low, high = np.quantile([npv(), npv(1.5)], [0.1, 0.9])
    printed = cli.ok("invest", "--lifetime=10", "--spot=0", "--soh-curve=100,100").out
    assert f"low {low:,.0f}, high {high:,.0f}" in printed and "npv_low_eur" in printed
    text = report_text(cli)
    assert f"a low of {millions(low)} and a high of {millions(high)}" in text
    assert f"NO1 2022 {1.5 * REVENUE_EUR / 10:,.0f}" in text and not re.findall(INTERNAL, text)


@pytest.mark.parametrize(
    ("changed", "choice", "words"),
    [
        ({"rules": "simple"}, {"rules": "simple"}, "rules (simple, not Nordic)"),
        ({"area": "NO2"}, {"area": "NO2"}, "bidding zone (NO2, not NO1)"),
        ({"energy_mwh": 30}, {}, "sizes (10 MW / 10 MWh or 10 MW / 25 MWh or 10 MW / 30 MWh or"),
        (
            {"strategy": "forecast", "markets": "fcr"},
            {"strategy": "forecast"},
            "strategy (daily plan on a forecast, not one fixed bid)",
        ),
    ],
)
def test_the_main_difference_between_two_appraisals_is_named_first(
    cli, home, swept, changed, choice, words
):
    fcrlab.invest(**TERMS)
    sweep(home, **study(swept, **{"energy_mwh": 25} | changed), hourly=False)
    fcrlab.invest(**TERMS, **choice, label="later", discount_rate=0.09)
    text = report_text(cli)
    assert f"it differs in {words}" in text and "discount rate (9%, not 8%)" in text
    # Every scenario is in one appraisal or the other.
    assert "not appraised" not in text.lower() and "No appraisal has" not in text
    assert re.findall(INTERNAL, text) == []


def test_a_plans_report_has_one_account_of_its_revenue_and_no_internal_name(cli, tmp_path):
    hours = 24 * 9
    prices = price_table(
        tmp_path / "p.csv",
        "2025-01-01",
        fcr_n_price_eur_per_mw=[20] * hours,
        fcr_n_volume_mw=[30] * hours,
        mfrr_up_price_eur_per_mw=[1, 50] * (hours // 2),
        mfrr_up_volume_mw=[30] * hours,
        day_ahead_price_eur_per_mwh=[40] * hours,
    )
    options = {"prices": prices, "area": "SE3", "power_mw": 10, "energy_mwh": 20, "seed": "1,2"}
    options |= {"strategy": "bidding,foresight", "price_level": ["none", "fcr=0.5"]}
    sweep(cli.home, **options, markets="fcr+day-ahead,fcr+day-ahead+mfrr", hourly=False)
    for markets in ("fcr+day-ahead", "fcr+day-ahead+mfrr"):
        cli.ok("invest", "--scale-part-years", "--markets", markets, "--interest-rate", "5%")
    text = report_text(cli)
    assert "differs in markets (FCR, day-ahead and mFRR, not FCR and day-ahead)" in text
    assert "from the analyst's own files" in text and "“Interest rate, %”: no effect" in text
    assert set(re.findall(r"Revenue is [^.]*", text)) == {
        "Revenue is net of energy bought and sold, and before operating costs"
    }
    assert re.findall(INTERNAL, text) == []


def test_a_swipe_over_a_chart_scrolls_the_page_and_hides_no_data(cli, home):
    fcrlab.invest(**TERMS)
    report_text(cli)
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
    with chromium() as opened:
        page = opened(Path("report.html").resolve().as_uri(), **phone)
        chart = page.locator(".chart").first
        chart.locator(".plot path, .overplot path").first.wait_for(state="attached")
        chart.evaluate("(chart) => chart.scrollIntoView({block: 'center'})")
        state = "(chart) => [scrollY, chart.layout.xaxis.range, chart.layout.yaxis.range]"
        top, *ranges = chart.evaluate(state)
        session = page.context.new_cdp_session(page)
        for step in range(11):
            touch = [{"x": 220 - 3 * step, "y": 480 - 12 * step}]
            kind = "touchMove" if step else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touch})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_function(f"() => scrollY > {top} + 50", timeout=10_000)
        assert chart.evaluate(state)[1:] == ranges
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_in_print_a_caption_is_on_the_same_page_as_its_table(cli, home):
    fcrlab.invest(outlook=write(Path("o.csv"), OUTLOOK), gearing=0.5, **TERMS)
    report_text(cli)
    with opened_in_chromium(Path("report.html").resolve()) as page:
        # The end of each caption, and the first word of the table under it.
        joints = page.locator("p:has(+ .scroll)").evaluate_all(
            "(all) => all.map((p) => p.innerText.slice(-12) + p.nextElementSibling.innerText.trim().split(/\\s/)[0])"
        )
        joints = ["".join(joint.split()) for joint in joints]
        assert len(joints) > 3
        # Each height of paper puts the breaks elsewhere.
        for height_mm in range(200, 300, 20):
            page.pdf(path="report.pdf", width="210mm", height=f"{height_mm}mm")
            sheets = pypdf.PdfReader("report.pdf").pages
            texts = [normalize("NFKC", "".join(sheet.extract_text().split())) for sheet in sheets]
            assert [joint for joint in joints if not any(joint in text for text in texts)] == []
