"""What a whole year is, and how years add up to one figure for every command."""

import csv
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from helpers import copy_home, local_hours, one_hour, report_text, statnett_csv, sweep, write
from hypothesis import given
from hypothesis import strategies as st

import fcrlab
from fcrlab.investment.sizing import BATTERY_KEY, quantile
from fcrlab.nordic.clock import year_hours
from fcrlab.nordic.prices.fcr_prices import FcrPrices
from fcrlab.nordic.prices.series import PRICE_COLUMNS, VOLUME_COLUMNS
from fcrlab.nordic.study.coverage import with_coverage


@pytest.mark.parametrize(
    ("gaps", "scenario", "covered", "is_whole"),
    [
        ({"fcr_n_price_eur_per_mw": 438}, {}, 8322, True),
        ({"fcr_n_price_eur_per_mw": 439}, {}, 8321, False),
        ({"fcr_n_volume_mw": 744}, {}, 8760, True),
        ({"fcr_n_volume_mw": 744}, {"cap_to_market": True}, 8016, False),
        ({"fcr_d_up_price_eur_per_mw": 744}, {}, 8760, True),
        ({"fcr_d_up_price_eur_per_mw": 744}, {"fcr_d_up_mw": 1}, 8016, False),
        ({"fcr_d_down_price_eur_per_mw": 6000}, {"fcr_d_down_mw": 1}, 8760, True),  # none bought
        ({"fcr_d_up_price_eur_per_mw": 8760}, {"fcr_d_up_mw": 1}, 8760, True),
        ({"fcr_n_price_eur_per_mw": 8760}, {}, 0, False),
        ({}, {"simulated_hours": 8000}, 8000, False),
    ],
)
def test_the_rule(gaps, scenario, covered, is_whole):
    values = dict.fromkeys((*PRICE_COLUMNS, *VOLUME_COLUMNS), 5.0) | {"fcr_d_down_volume_mw": 0.0}
    hours = year_hours(2025).with_columns(**values)
    hours = hours.with_columns(
        pl.when(pl.col("hour") >= count).then(name) for name, count in gaps.items()
    )
    row = {
        "year": 2025,
        "hours": 8760,
        "priced_hours": 1,
        "simulated_hours": 8760,
        "cap_to_market": False,
        "price_impact": 0,
    }
    row |= {"fcr_n_mw": 1, "fcr_d_up_mw": 0, "fcr_d_down_mw": 0} | scenario
    found = with_coverage(pl.DataFrame([row]), FcrPrices("statnett", 2025, "NO1", hours))
    assert found.select("covered_hours", "is_whole_year").row(0) == (covered, is_whole)


def test_norways_fcr_d_is_a_whole_year_though_it_is_seldom_bought(real):
    path = real / "data/statnett/PrimaryReservesD-1-2024.csv"
    row = fcrlab.estimate(prices=path, rules="nordic", products="d-up").scenarios.row(0, named=True)
    assert (row["priced_hours"], row["is_whole_year"]) == (1642, True)


def percentile(by_year, share):
    rows = [{"year": year, "x": x} for year, values in enumerate(by_year) for x in values]
    return quantile(
        pl.DataFrame(rows).with_columns(**dict.fromkeys(BATTERY_KEY, 1)), pl.col("x"), share
    )[0]


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2), min_size=1, max_size=4),
    st.sampled_from([0.1, 0.5, 0.9]),
)
def test_with_even_seeds_it_is_numpys_quantile(by_year, share):
    assert percentile(by_year, share) == pytest.approx(np.quantile(by_year, share), abs=1e-2)


def test_a_year_weighs_the_same_whatever_its_seeds():
    assert percentile([[10.0] * 7, [20.0] * 2], 0.5) == pytest.approx(15)
    assert percentile([[1.0] * 9, [2.0], [30.0]], 0.5) == 2
    assert percentile([[1.0, 2.0, 3.0], [np.inf]], 0.5) is None


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """2022 at 15 EUR/MW on three seeds, and 2023 at 25 on one. 2021 lacks half its hours, and
    2024 has two days. Only the smaller battery is run on each of those, and under both rules.
    """
    folder = tmp_path_factory.mktemp("years")

    def run(year, hours, price, **options):
        prices = write(folder / "p.csv", statnett_csv(f"{year}-01-01", hours, price))
        options = {"energy_mwh": [2, 3], "rules": "nordic"} | options
        sweep(folder / "home", prices=prices, frequency=one_hour(folder), hourly=False, **options)

    run(2021, 8760, lambda hour: None if 2000 <= hour < 6380 else 90, energy_mwh=2)
    run(2022, 8760, 15, seed="1:3")
    run(2023, 8760, 25, rules="simple,nordic")
    run(2024, 48, 20, energy_mwh=3)
    return folder / "home"


@pytest.fixture
def home(cli, years):
    return copy_home(years, cli.home)


@pytest.mark.slow
def test_half_a_year_is_refused_or_scaled_and_only_its_revenue(cli, home):
    assert "NO1 2021: 4,380 of 8,760 hours" in cli.refused("invest", "--year", 2021)
    scaled = fcrlab.invest(year=2021, scale_part_years=True)
    first = scaled.cash_flows.row(1, named=True)
    assert first["revenue_eur"] == pytest.approx(0.6 * 90 * 8760)
    assert first["energy_cost_eur"] == scaled.scenarios["energy_cost_eur"][0] != 0


@pytest.mark.slow
def test_a_part_year_needs_day_ahead_prices_for_its_own_hours(home, tmp_path):
    rows = (f"{at.isoformat()},40\n" for at in local_hours("2023-01-01", 8760 + 48))
    spot = write(tmp_path / "spot.csv", "time,NO1 spot EUR/MWh\n" + "".join(rows))
    from_file, flat = (
        fcrlab.invest(year=2024, scale_part_years=True, spot=each) for each in (spot, 40)
    )
    assert from_file.scenarios.drop("spot_source").equals(flat.scenarios.drop("spot_source"))
    assert "day-ahead" not in " ".join(from_file.notes)


@pytest.mark.slow
def test_without_an_appraisal_part_years_do_not_choose_the_best_battery(cli, home):
    text = report_text(cli)
    assert (
        re.search(r"\d MW / \d MWh", text)[0] == "1 MW / 3 MWh"
        and "2 scenarios cover only a part year" in text
    )


@pytest.mark.slow
def test_every_command_gives_the_same_best_battery_and_npv(cli, home):
    result = cli.json("invest")
    best = result["best"]
    assert (best["rules"], best["energy_mwh"], best["scenarios"]) == ("nordic", 3, 4)
    assert max(row["npv_p50_eur"] for row in result["batteries"]) > best["npv_p50_eur"]
    own = [
        row["npv_eur"]
        for row in result["scenarios"]
        if round(row["revenue_eur"] / 8760 / 0.7) in (15, 25)
    ]
    assert best["npv_p50_eur"] == pytest.approx((min(own) + max(own)) / 2)

    shown = f"{best['npv_p50_eur']:,.0f} EUR"
    assert f"Net present value {shown}" in report_text(cli)
    example = cli.json("sql", (files("fcrlab.sql") / "examples/best_investment.sql").read_text())
    assert [row["npv_p50_eur"] for row in example] == [
        round(row["npv_p50_eur"], 2) for row in result["batteries"]
    ]
    assert cli.json("list")["appraisals"][0]["npv_p50_eur"] == best["npv_p50_eur"]
    cli.ok("export", "--out", "x.xlsx")
    about = dict(openpyxl.load_workbook("x.xlsx")["about"].values)
    assert about["NPV"].startswith(shown) and about["Battery"].startswith("1 MW / 3 MWh")

    narrowed = report_text(cli, "--year", 2022)
    assert f"{fcrlab.invest(year=2022).batteries['npv_p50_eur'][0]:,.0f} EUR" in narrowed
    assert shown not in narrowed


@pytest.mark.slow
def test_cases_that_are_not_shown_are_counted(cli, home, monkeypatch):
    monkeypatch.setattr("fcrlab.investment.sizing_notes.MAX_DESCRIBED_CASES", 1)
    said = cli.ok("invest")
    assert said.out.count("Best size for") == 1 and "1 more cases are not shown" in said.err


@pytest.mark.slow
def test_an_export_obeys_a_choice_or_refuses_it(cli, home):
    def exported(table, column, *choice):
        cli.ok("export", "--out", "x.csv", "--table", table, *choice)
        return {
            row[column] for row in csv.DictReader(Path("x.csv").read_text("utf-8-sig").splitlines())
        }

    fcrlab.invest()
    sweep(home, frequency=one_hour(home.parent), hourly=False)
    assert exported("prices", "year", "--year", 2023) == {"2023"}
    assert exported("scenarios", "rules", "--rules", "simple") == {"simple"}
    assert len(exported("investment_cash_flows", "scenario_id", "--year", 2022)) == 6
    assert exported("scenarios", "source") == exported("prices", "source") == {"statnett"}
    assert exported("prices", "source", "--source", "sample") == {"sample"}
    for table, flag, value in (
        ("prices", "--rules", "simple"),
        ("investment_batteries", "--year", 2022),
        ("ercot_years", "--year", 2022),
    ):
        refusal = cli.refused("export", "--out", "x.csv", "--table", table, flag, value)
        assert f"{flag} chooses Nordic scenarios, and cannot narrow {table}" in refusal


@pytest.mark.slow
def test_a_realistic_grid_ranks_first_and_the_report_sets_it_against_the_real_one(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv(hours=8784))
    sweep(cli.home, prices=prices, profile="medium,nordic-2021", energy_mwh=1, hourly=False)
    rough, calm = cli.json("invest")["batteries"]
    assert (rough["profile"], calm["profile"]) == ("nordic-2021", "medium")
    assert rough["npv_p50_eur"] < calm["npv_p50_eur"]
    text = report_text(cli)
    assert re.search(
        r"\(medium\) 0.45 29.6 8.\d 0.0\d Simulated, like that of 2021 [\d.]+ 4[\d.]+ 2[456][\d.]* 0.4",
        text,
    )
    assert "Real grid: 2021, a value every 3 minutes 1 35.5 25.1 0.63" in text
