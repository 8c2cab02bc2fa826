"""Coverage, the choice among sources, and the markets' limits on a bid."""

from pathlib import Path

import polars as pl
import pytest
from helpers import (
    codes,
    local_hours,
    note_of,
    one_hour,
    price_table,
    query,
    report_text,
    sweep,
    write,
)

import fcrlab
from fcrlab.nordic.battery.rules import FcrRules

NAN = float("nan")
LARGE = {"power_mw": 10, "energy_mwh": 20, "area": "SE3"}


@pytest.fixture
def estimate(cli, tmp_path):
    frequency = one_hour(tmp_path)
    return lambda **options: fcrlab.estimate(**{"frequency": frequency, "area": "SE3"} | options)


def test_a_capped_plan_and_a_capped_fixed_bid_cover_the_same_hours(estimate):
    prices = price_table(
        Path("fcr.csv"),
        "2025-01-06",
        fcr_n_price_eur_per_mw=[9] * 72,
        fcr_n_volume_mw=[50] * 30 + [NAN] * 42,
    )
    both = {"prices": prices, "strategy": ["fixed", "foresight"], "rules": "nordic"}
    assert estimate(**both).scenarios["covered_hours"].to_list() == [72, 72]
    capped = estimate(**both, cap_to_market=True).scenarios
    assert capped["covered_hours"].to_list() == [30, 30]
    assert capped["priced_hours"][1] == 30  # so `invest` scales the plan from those


def test_gaps_in_two_markets_add_up(estimate):
    prices = price_table(
        Path("a.csv"),
        "2025-01-06",
        fcr_n_price_eur_per_mw=[9, NAN, NAN] + [9] * 21,
        mfrr_up_price_eur_per_mw=[9] * 10 + [NAN] * 3 + [9] * 11,
    )
    result = estimate(prices=prices, strategy="foresight", markets="fcr+mfrr")
    assert result.scenarios["covered_hours"].item() == 24 - 2 - 3


@pytest.mark.parametrize("column", ["day_ahead_price_eur_per_mwh", "mfrr_up_price_eur_per_mw"])
def test_the_last_hour_of_a_utc_year_is_no_market_of_the_next(cli, estimate, column):
    cli.ok("ingest", price_table(Path("utc.csv"), "2024-12-31", **{column: [40] * 25}))
    prices = price_table(Path("fcr.csv"), "2025-01-01", fcr_n_price_eur_per_mw=[9] * 48)
    plan = estimate(prices=prices, strategy="forecast").scenarios
    assert plan["markets", "has_energy", "covered_hours"].row(0) == ("fcr", False, 48)
    market = "day-ahead" if "day" in column else "mfrr"
    with pytest.raises(fcrlab.InputError, match=f"no {market} prices for SE3 in 2025"):
        estimate(prices=prices, strategy="forecast", markets=f"fcr+{market}")


def test_nor_is_it_a_year_of_fcr(estimate):
    result = estimate(
        prices=price_table(Path("a.csv"), "2024-12-31", fcr_n_price_eur_per_mw=[9] * 25)
    )
    assert result.scenarios["year", "revenue_eur"].rows() == [(2024, 24 * 9)]
    assert note_of(result.notes, "stray-hour").subject == "SE3 2025"
    alone = estimate(prices=price_table(Path("a.csv"), "2025-01-01", fcr_n_price_eur_per_mw=[9]))
    assert alone.scenarios["revenue_eur"].item() == 9


def test_the_source_with_most_prices_above_0_is_used(cli, estimate):
    zeros = (f"{hour:%Y-%m-%d %H:%M};SN3;0;0" for hour in local_hours("2025-01-06", 48))
    header = "Period;Elområde;aFRR Upp Pris (EUR/MW);aFRR Upp Volym (MW)"
    cli.ok("ingest", write(Path("mimer.csv"), "\n".join([header, *zeros])))
    cli.ok("ingest", price_table(Path("own.csv"), "2025-01-06", afrr_up_price_eur_per_mw=[11] * 24))
    result = estimate(strategy="foresight", markets="afrr", power_mw=1, energy_mwh=4)
    assert result.scenarios["afrr_revenue_eur"].item() == 24 * 11


@pytest.mark.slow
def test_only_revenue_that_was_scaled_is_called_scaled(cli, tmp_path):
    """FCR is open all year, so nothing makes up for the half without mFRR."""
    year = {
        "fcr_n_price_eur_per_mw": [9] * 8760,
        "mfrr_up_price_eur_per_mw": [NAN] * 4380 + [30] * 4380,
    }
    given = {
        "prices": price_table(Path("a.csv"), "2025-01-01", **year),
        "frequency": one_hour(tmp_path),
    }
    sweep(cli.home, **given, **LARGE, strategy="forecast", markets="fcr+mfrr", hourly=False)
    result = fcrlab.invest(scale_part_years=True)
    assert result.scenarios["year_share"].item() == 1
    assert "part-years-unscaled" in codes(result.notes) and "part-years-scaled" not in codes(
        result.notes
    )
    assert "SCALE" not in report_text(cli)


@pytest.mark.parametrize(
    ("area", "battery", "products", "mw"),
    [
        ("FI", (0.9, 2), "d-up", (0, 0, 0)),
        ("FI", (1, 2), "d-up", (0, 1, 0)),
        ("FI", (1, 2), "n=0.3,d-up=0.5", (0.3, 0, 0)),
        ("SE3", (0.9, 2), "d-up", (0, 0.9, 0)),
        ("NO1", (100, 400), "n", (70, 0, 0)),
        ("SE3", (100, 400), "d", (0, 70, 70)),
    ],
)
def test_a_fixed_bid_keeps_the_markets_minimum_and_maximum(area, battery, products, mw):
    assert FcrRules("nordic", products, area=area).bid(fcrlab.Battery(*battery)).mw == mw


def test_an_aged_bid_under_the_minimum_is_not_made():
    """0.36 MWh holds 1 MW of FCR-D for 20 minutes, but not once a tenth of it is lost."""
    rules, battery = FcrRules("nordic", "d-up", area="FI"), fcrlab.Battery(2, 0.6)
    assert [rules.aged_bid(battery, soh).total_mw for soh in (1, 0.9)] == [1, 0]


def test_the_maximum_holds_for_plans_but_not_under_the_simple_rules(estimate):
    prices = price_table(Path("a.csv"), "2025-01-06", fcr_n_price_eur_per_mw=[10] * 24)
    large = {"prices": prices, "power_mw": 100, "energy_mwh": 400}
    result = estimate(**large, rules=["simple", "nordic"], strategy=["fixed", "foresight"])
    assert result.scenarios["revenue_eur"].to_list() == [24_000, 16_800, 16_800]
    assert "70 MW" in note_of(result.notes, "bid-size-limited")


def test_only_a_stored_bid_beyond_the_limits_is_stale_and_computed_again(
    cli, tmp_path, monkeypatch
):
    prices = price_table(Path("a.csv"), "2025-01-06", fcr_n_price_eur_per_mw=[10] * 24)
    study = {"prices": prices, "frequency": one_hour(tmp_path), "area": "SE3", "energy_mwh": 400}
    study |= {"power_mw": [50, 100], "rules": ["simple", "nordic"]}
    with monkeypatch.context() as released:
        released.setattr(FcrRules, "_as_allowed", lambda _, bid: bid)
        sweep(cli.home, **study)
    assert query(cli.home, "SELECT rules, bid_mw FROM scenarios WHERE is_stale") == [
        ("nordic", 74.6)
    ]
    result = sweep(cli.home, **study)
    assert (
        result.computed == 1
        and result.scenarios.filter(pl.col("rules") == "nordic")["bid_mw"].max() == 70
    )
    assert query(cli.home, "SELECT count(*) FROM scenarios WHERE is_stale") == [(0,)]


@pytest.mark.parametrize(
    ("area", "day", "is_noted"),
    [
        ("SE3", "2023-06-01", True),
        ("DK2", "2024-01-31", True),
        ("SE3", "2024-02-01", False),
        ("NO1", "2023-06-01", False),
    ],
)
def test_years_that_were_paid_as_bid_get_a_note(estimate, area, day, is_noted):
    prices = price_table(Path("a.csv"), day, area=area, fcr_n_price_eur_per_mw=[10] * 24)
    assert ("paid-as-bid" in codes(estimate(prices=prices, area=area).notes)) == is_noted
