"""The made-up sample in every market, and that it stays apart from real prices."""

from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from helpers import codes, local_hours, query, write

from fcrlab.fingerprint import content_hash
from fcrlab.nordic.prices.sample import SAMPLE_AREAS, sample_prices
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, FAMILIES, FCR, FRR
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.stored.scenarios import read_inputs
from fcrlab.store.home import Home

EVERY_MARKET = "fcr+day-ahead+afrr+mfrr"
REAL_EUR = 777


def real_file(area, column="day_ahead_price_eur_mwh", hours=8784):
    rows = (f"{hour.isoformat()},{area},{REAL_EUR}" for hour in local_hours("2024-01-01", hours))
    return write(Path(f"{area}-{column}.csv"), "\n".join([f"timestamp,area,{column}", *rows]))


def plan_prices(cli, **options):
    found, _ = read_inputs(Study.of({"strategy": "forecast"} | options), Home.at(cli.home))
    [prices] = found.prices
    return prices


@pytest.mark.parametrize("area", SAMPLE_AREAS)
def test_every_zone_has_every_step_of_2024(area):
    for family in FAMILIES:
        if family == FCR and area.startswith("NO"):
            continue  # that is the file
        rows = sample_prices(family, area)
        step = timedelta(minutes=15 if family == BALANCING else 60)
        assert len(rows) * step == timedelta(days=366)
        assert rows["timestamp"][0].isoformat() == "2023-12-31T23:00:00+00:00"
        assert rows["timestamp"].diff().drop_nulls().unique().to_list() == [step]
        assert rows.null_count().sum_horizontal().item() == 0
        if family in (FCR, FRR):
            assert rows.select(family.columns).min().min_horizontal().item() > 0


def test_the_sample_never_changes():
    """Stored results hold a hash of it, so any other value here makes them stale."""
    frames = (sample_prices(family, area) for family in FAMILIES for area in SAMPLE_AREAS)
    values = (frame.select(pl.selectors.float()).to_numpy(order="c") for frame in frames)
    assert (
        content_hash(b"".join(each.astype("<f8").tobytes() for each in values))[:16]
        == "d6ec43c3363bc820"
    )


def test_balancing_prices_lie_round_the_day_ahead_price_and_spike():
    imbalance, up, down = sample_prices(BALANCING, "SE3").select("^.*price.*$").to_numpy().T
    day_ahead = sample_prices(DAY_AHEAD, "SE3")["price_eur_per_mwh"].to_numpy().repeat(4)
    assert ((down <= day_ahead) & (day_ahead <= up)).all()
    assert ((up == day_ahead) | (down == day_ahead)).all()
    assert imbalance == pytest.approx(up + down - day_ahead)
    # SE3 in 2025: up in 36% of the quarters, down in 63%, and 146 prices beyond 1,000.
    assert 0.3 < (up > day_ahead).mean() < (down < day_ahead).mean() < 0.7
    assert 20 < (abs(imbalance) > 1000).sum() < 200


@pytest.mark.parametrize(
    ("options", "markets", "has_day_ahead"),
    [
        ({}, "fcr", False),
        ({"markets": "fcr"}, "fcr", False),
        ({"markets": "fcr+afrr"}, "fcr+afrr", True),
        ({"markets": "mfrr", "area": "NO3"}, "mfrr", True),
        ({"area": "SE1"}, "fcr+day-ahead", True),
    ],
)
def test_generated_prices_are_used_only_when_asked_for(cli, options, markets, has_day_ahead):
    prices = plan_prices(cli, **options)
    assert (prices.source, prices.markets, prices.has_day_ahead) == (
        "sample",
        markets,
        has_day_ahead,
    )


@pytest.mark.parametrize("area", ["NO1", "SE3"])
def test_stored_real_prices_do_not_enter_a_plan_on_the_sample(cli, area):
    alone = plan_prices(cli, area=area, markets=EVERY_MARKET)
    cli.ok("ingest", real_file(area, hours=48), real_file(area, "afrr_up_price_eur_mw", 48))
    assert plan_prices(cli, area=area, markets=EVERY_MARKET).hours.equals(alone.hours)
    without_fcr = plan_prices(cli, area=area, markets="day-ahead")
    assert (without_fcr.source, set(without_fcr.hours["quarter_0_eur_per_mwh"])) == (
        "day-ahead",
        {REAL_EUR},
    )


def test_the_sample_fills_no_gap_in_real_prices(cli):
    plan = ["estimate", "--area", "SE3", "--strategy", "forecast", "--markets"]
    fcr, spot = real_file("SE3", "fcr_n_price_eur_mw", 48), real_file("SE3", hours=48)
    assert "no afrr prices" in cli.refused(*plan, "fcr+afrr", "--prices", fcr)
    assert "no afrr prices" in cli.refused(*plan, "day-ahead+afrr", "--spot", spot)
    assert "no afrr prices" in cli.refused(*plan, "afrr", "--year", 2024)
    assert "not mixed" in cli.refused(*plan, "fcr+day-ahead", "--spot", spot)
    cli.ok("ingest", spot)
    assert "no afrr prices" in cli.refused(*plan, "day-ahead+afrr")


def test_norways_fcr_sample_still_takes_a_day_ahead_file(cli):
    prices = plan_prices(cli, markets="fcr+day-ahead", spot=str(real_file("NO1")))
    assert (prices.source, set(prices.hours["quarter_0_eur_per_mwh"])) == ("sample", {REAL_EUR})


def test_a_whole_study_on_the_swedish_sample(cli, prefect_api):
    battery = ["--area", "SE3", "--power", 10, "--energy", 20, "--no-hourly"]
    done = cli.ok(
        "run", *battery, "--strategy", "fixed,forecast", "--markets", f"{EVERY_MARKET},day-ahead"
    )
    assert "sample-prices" in codes(done.notes)
    # The real 2025 gives such a battery 2 to 4 million EUR, by its settings.
    [(eur,)] = query(
        cli.home, f"SELECT revenue_eur FROM scenarios WHERE markets = '{EVERY_MARKET}'"
    )
    assert 1.5e6 < eur < 4e6
    for table in ("prices", "reserve_prices", "day_ahead_prices", "balancing_prices"):
        assert query(cli.home, f"FROM {table}") == []
    cli.ok("ingest", spot := real_file("SE3"))
    assert query(cli.home, "SELECT source, is_stale FROM scenarios") == [("sample", False)] * 3
    for command in (["invest"], ["report"], ["sql", "FROM scenarios"]):
        assert "sample-prices" in codes(cli.ok(*command).notes)
    assert sorted(query(cli.home, "SELECT DISTINCT spot_source FROM investment_scenarios")) == [
        ("flat",),
        ("replay",),
    ]
    assert "not mixed" in cli.refused("invest", "--spot", spot)
