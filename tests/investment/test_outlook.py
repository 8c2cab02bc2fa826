"""An appraisal on a price outlook, the latest price year, and the break-even price of reserves."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    codes,
    note_of,
    one_hour,
    price_table,
    query,
    report_text,
    statnett_csv,
    sweep,
    write,
)

import fcrlab
from fcrlab.nordic.study import redispatch
from fcrlab.report.page import format_eur

pytestmark = pytest.mark.filterwarnings("ignore:Stale", "ignore:foresight")

CASES = (
    "year,case,fcr_level\n2027,Low Case,0.25\n2027,central,0.5\n2029,central,100%\n2027,high,2\n"
)
HOURS = 8 * 7 * 24


def revenues(appraisal):
    return appraisal.cash_flows.filter(pl.col("project_year") > 0)["revenue_eur"].to_list()


@pytest.fixture
def fixed(cli, tmp_path):
    """1 MW of FCR-N at 20 and 1 MW of FCR-D up at 5, with energy to spare as it ages."""
    prices = write(tmp_path / "p.csv", statnett_csv("2025-01-01", 8760, 20, fcr_d=5))
    options = {"rules": "nordic", "products": "n=1,d-up=1", "power_mw": 4, "energy_mwh": 10}
    sweep(cli.home, prices=prices, frequency=one_hour(tmp_path), hourly=False, **options)
    return lambda text, **given: fcrlab.invest(outlook=write(tmp_path / "o.csv", text), **given)


@pytest.fixture
def trader(cli, tmp_path):
    """Eight weeks in which FCR-N and the evening's peak both vary from day to day."""
    random = np.random.default_rng(1)
    peak = np.tile(np.isin(np.arange(24), [17, 18, 19]), HOURS // 24)
    spot = (20 + peak * random.uniform(20, 250, HOURS // 24).repeat(24)).round(2).tolist()
    fcr_n = random.uniform(30, 90, HOURS).round(2).tolist()
    options = {
        "prices": price_table(tmp_path / "fcr.csv", "2025-01-06", fcr_n_price_eur_mw=fcr_n),
        "spot": price_table(tmp_path / "spot.csv", "2025-01-06", day_ahead_price_eur_mwh=spot),
        "frequency": one_hour(tmp_path),
    }
    options |= {
        "area": "SE3",
        "strategy": "forecast",
        "power_mw": 10,
        "energy_mwh": 20,
        "hourly": False,
    }
    sweep(cli.home, **options)
    return options


def test_a_fixed_bid_is_scaled_product_by_product_between_the_rows(fixed):
    text = "year;FCR-N level;fcr_d_up_price_eur_mw\n2028;0,5;10\n2030;1,5;\n2031;;40\n"
    result = fixed(text, start_year=2027, lifetime_years=6)
    fcr_n, fcr_d = np.array([10, 10, 20, 30, 30, 30]), np.array([10, 10, 20, 30, 40, 40])
    assert revenues(result) == pytest.approx(8760 * (fcr_n + fcr_d))
    assert "day-ahead" in note_of(result.notes, "outlook-keeps-prices")
    assert {"outlook-cells-empty", "outlook-ends-held"} <= set(codes(result.notes))


def test_a_products_own_column_comes_before_its_markets_and_energy_follows_day_ahead(fixed):
    plain = fcrlab.invest(spot=50).cash_flows["energy_cost_eur"][1]
    result = fixed(
        "year,fcr_level,fcr_n_level,mfrr_level,day_ahead_price_eur_mwh\n2027,2,0.5,3,100\n", spot=50
    )
    assert revenues(result)[0] == pytest.approx(8760 * (10 + 10))
    assert result.cash_flows["energy_cost_eur"][1] == pytest.approx(2 * plain) != 0
    assert "mfrr_level" in note_of(result.notes, "outlook-column-unused")


def test_each_case_is_an_appraisal_that_keeps_its_table_and_goes_stale_with_it(
    fixed, cli, tmp_path
):
    central = fixed(CASES, label="bank")
    first_years = {
        each.assumptions.outlook_case: revenues(each)[0] / 8760
        for each in (central, *central.other_cases)
    }
    assert first_years == pytest.approx({"central": 12.5, "low": 6.25, "high": 50})
    assert query(
        cli.home,
        "SELECT outlook_case, year, value FROM investment_outlooks JOIN investments USING (invest_id) ORDER BY ALL",
    ) == [
        ("central", 2027, 0.5),
        ("central", 2029, 1),
        ("high", 2027, 2),
        ("low", 2027, 0.25),
    ]
    printed = cli.json("invest", "--outlook", "o.csv", "--case", "LOW")
    assert printed["best"]["npv_p50_eur"] == central.other_cases[0].batteries["npv_p50_eur"][0]
    text = report_text(cli, "--appraisal", "bank")
    npvs = (f"{each.batteries['npv_p50_eur'][0]:,.0f}" for each in (central, *central.other_cases))
    assert "the central case of o.csv" in text and all(npv in text for npv in npvs)
    write(tmp_path / "o.csv", CASES.replace("0.25", "0.3"))
    assert set(fcrlab.query("FROM investments")["why_stale"]) == {"o.csv has changed"}


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("year,fcr_n_price_eur_mw\n2023,30\n2030,10\n", "outlook-starts-in-the-past"),
        ("year,case,fcr_n_price_eur_mw\n2027,central,20\n2027,high,150\n", "outlook-far-above"),
        ("year,case,fcr_level\n2027,central,1\n2032,centrl,0.5\n", "outlook-cases-differ"),
    ],
)
def test_a_likely_slip_in_an_outlook_gets_a_warning(fixed, text, code):
    assert code in codes(fixed(text).notes)
    assert code not in codes(fixed("year,case,fcr_level\n2027,central,1\n2027,high,2\n").notes)


def test_the_cases_of_one_outlook_are_not_rival_appraisals(fixed, cli):
    fixed(CASES)
    assert "several-appraisals" not in cli.ok("report").codes


@pytest.mark.parametrize(
    ("text", "given", "words"),
    [
        ("year,fcr_levl\n2027,1\n", {}, "'fcr_levl' is unknown"),
        ("year,fcr_price_eur_mw\n2027,1\n", {}, "for one product"),
        ("year,fcr_level\n2027,-0.5\n", {}, "line 2, column 'fcr_level': '-0.5' is negative"),
        ("year,fcr_level\n2027,60\n", {}, "is over 10"),
        ("year,fcr_level\n27,1\n", {}, "'27' is not a calendar year"),
        ("year,fcr_level\n2060,1\n", {"start_year": 2027}, "2060 to 2060, which are out of reach"),
        ("year,fcr_level\n2027,1\n2027,2\n", {}, "two values of fcr_level for 2027"),
        ("year,fcr_n_level,fcr_n_price_eur_mw\n2027,1,9\n", {}, "both a level and a mean price"),
        ("year,case,fcr_level\n2027,low,1\n2028,,1\n", {}, "names no case"),
        ("year,fcr_level\n2027,\n", {}, "has no level or mean price"),
        ("year,fcr_level\n2027,+5%\n", {}, "looks like a change"),
        ("year,fcr_level\n2027-2030,1\n", {}, "is not a calendar year"),
        (
            "year,case,fcr_level,day_ahead_level\n2027,mid,0.5,1\n2027,low,,0.8\n",
            {},
            "the case low has no fcr_level",
        ),
        (CASES, {"outlook_case": "mid"}, "no case 'mid'"),
        (CASES, {"price_trend": -0.03}, "outlook or price_trend, not both"),
    ],
)
def test_a_faulty_outlook_is_refused_by_name(tmp_path, cli, text, given, words):
    sweep(cli.home, prices=write(tmp_path / "p.csv", statnett_csv()), frequency=one_hour(tmp_path))
    with pytest.raises(fcrlab.InputError, match=words):
        fcrlab.invest(outlook=write(tmp_path / "o.csv", text), **given)


def test_levels_of_1_change_nothing(trader, tmp_path):
    flat = write(tmp_path / "o.csv", "year,fcr_level,day_ahead_level\n2027,1,1\n")
    with_outlook, without = (
        fcrlab.invest(scale_part_years=True, **given) for given in ({"outlook": flat}, {})
    )
    assert with_outlook.cash_flows.equals(without.cash_flows)


def assert_near_whole_plans(appraisal, options, levels_by_year):
    share = appraisal.scenarios["year_share"][0]
    for year, level in levels_by_year.items():
        row = appraisal.cash_flows.row(year, named=True)
        aged = options | {"energy_mwh": options["energy_mwh"] * row["capacity_pct"] / 100}
        whole_eur = fcrlab.estimate(**aged, price_level=level).scenarios["revenue_eur"][0]
        assert row["revenue_eur"] * share == pytest.approx(whole_eur, rel=0.03), year


def test_a_plan_turns_to_trading_and_other_costs_plan_nothing(trader, tmp_path, monkeypatch):
    given = {
        "scale_part_years": True,
        "outlook": write(tmp_path / "o.csv", "year,fcr_level\n2027,1\n2037,0\n"),
    }
    falling, flat = fcrlab.invest(**given), fcrlab.invest(scale_part_years=True)
    assert_near_whole_plans(falling, trader, {1: "none", 4: "fcr=0.7", 9: "fcr=0.2", 13: "fcr=0"})
    assert falling.cash_flows["capacity_pct"][-1] < flat.cash_flows["capacity_pct"][-1]

    monkeypatch.setattr(redispatch, "dispatch_days", None)
    cheaper = fcrlab.invest(**given, cost_eur_per_mw=50_000)
    gain_eur = cheaper.scenarios["npv_eur"][0] - falling.scenarios["npv_eur"][0]
    assert gain_eur == pytest.approx(10 * 100_000)
    with pytest.raises(TypeError, match="not callable"):
        fcrlab.invest(**given, temperature_c=35)


def test_a_damaged_plan_is_made_again(trader, tmp_path, cli):
    given = {
        "scale_part_years": True,
        "outlook": write(tmp_path / "o.csv", "year,fcr_level\n2027,0.5\n"),
        "lifetime_years": 2,
    }
    expected = revenues(fcrlab.invest(**given))
    for path in (cli.home / "plans").glob("*plan_arrays*"):
        path.write_bytes(b"damaged")
    assert revenues(fcrlab.invest(**given, end_of_life_capacity=0.6)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("area", "strategy", "markets", "files"),
    [
        ("SE3", "forecast", "fcr+day-ahead", ["sweden/fcr-2025.csv", "spot/SE3-2025.csv"]),
        (
            "NO1",
            "bidding",
            "fcr+day-ahead",
            ["statnett/PrimaryReservesD-1-2024.csv", "spot/entsoe-NO1-2024.csv"],
        ),
        (
            "SE4",
            "forecast",
            "fcr+day-ahead+mfrr",
            ["sweden/fcr-2025.csv", "sweden/mfrr-2025.csv", "spot/SE4-2025.csv"],
        ),
    ],
)
def test_three_project_years_lie_within_3_percent_of_whole_plans(
    real, cli, tmp_path, area, strategy, markets, files
):
    *prices, spot = (real / "data" / name for name in files)
    options = {
        "prices": prices,
        "spot": spot,
        "area": area,
        "strategy": strategy,
        "markets": markets,
    }
    options |= {
        "power_mw": 10,
        "energy_mwh": 20,
        "soc_min": 0.05,
        "soc_max": 0.95,
        "price_impact": 1,
    }
    options |= {"profile": "nordic-2025", "hourly": False}
    sweep(cli.home, **options)
    text = "year,fcr_level,mfrr_level,day_ahead_level\n2027,0.7,0.7,1\n2032,0.2,0.2,1.25\n2042,0.1,0.1,1.5\n"
    levels = {2: (0.6, 1.05), 5: (0.3, 1.2), 12: (0.14, 1.4)}
    names = "fcr={0},mfrr={0},day-ahead={1}" if "mfrr" in markets else "fcr={0},day-ahead={1}"
    appraisal = fcrlab.invest(outlook=write(tmp_path / "o.csv", text))
    assert_near_whole_plans(
        appraisal, options, {year: names.format(*its) for year, its in levels.items()}
    )


def test_a_plans_npv_is_near_0_at_its_break_even_price_and_trading_alone_has_none(
    trader, cli, tmp_path
):
    costs = {"scale_part_years": True, "cost_eur_per_mw": 900_000}
    best = fcrlab.invest(**costs).batteries.row(0, named=True)
    level = (
        best["break_even_eur_per_mw"]
        / query(cli.home, "SELECT avg_price_eur_per_mw FROM scenarios")[0][0]
    )
    assert level < 0.7
    sweep(tmp_path / "again", **trader, price_level=f"fcr={level}")
    npv_eur = fcrlab.invest(tmp_path / "again", **costs).batteries["npv_p50_eur"][0]
    assert abs(npv_eur) < 0.1 * best["investment_eur"]
    # It hardly trades at these prices, but would pay by trading if FCR paid nothing.
    assert (
        fcrlab.invest(scale_part_years=True, cost_eur_per_mwh=50_000).batteries[
            "break_even_eur_per_mw"
        ][0]
        is None
    )


@pytest.mark.parametrize(("latest_eur", "is_far"), [(12, True), (50, False)])
def test_each_price_year_is_shown_and_a_far_latest_one_is_the_first_note(
    cli, tmp_path, latest_eur, is_far
):
    years = {2022: 65, 2023: 48, 2025: latest_eur}
    files = [
        write(tmp_path / f"{y}.csv", statnett_csv(f"{y}-01-01", 8760, eur))
        for y, eur in years.items()
    ]
    sweep(cli.home, prices=files, frequency=one_hour(tmp_path), hourly=False)
    result = fcrlab.invest()
    assert (result.notes[0].code == "latest-year-far-off") == is_far
    assert ("latest-year-far-off" in cli.ok("report").codes) == is_far
    printed, opening = cli.ok("invest").out, report_text(cli).partition("The revenue stack")[0]
    for year, eur in result.by_price_year.select("year", "npv_eur").rows():
        assert f"{year}: {eur:,.0f} EUR" in printed
        assert f"{format_eur(eur)} on the prices of {year}" in opening
