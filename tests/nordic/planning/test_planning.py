"""Plans against cases worked by hand, published figures, and the rules that every bid must keep."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from cases import ALL, RESERVES, WHOLE, random_case, se3
from helpers import note_of, price_table

import fcrlab
from fcrlab import InputError
from fcrlab.errors import RunError


def test_a_day_of_trading_by_hand(planned):
    """From 1 of 2 MWh: fill up at 10, empty at 100, and refill to half at 20, with 90% each way."""
    spot = [10] * 6 + [100] * 6 + [20] * 12
    result = planned(spot, markets="day-ahead", efficiency=0.81, **WHOLE)
    cash = 1.8 * 100 - 10 / 0.9 - 20 / 0.9
    assert (result.row["planned_eur"], result.row["wear_eur"]) == pytest.approx((cash - 18, 18))
    assert result.row["revenue_eur"] == result.row["energy_eur"] == pytest.approx(cash)
    assert "foresight-ceiling" in result.codes
    assert planned(spot, markets="day-ahead", wear=100, **WHOLE).row["planned_eur"] == 0


def test_negative_prices_never_buy_and_sell_in_one_step(planned):
    """Doing both in every hour would earn 19 an hour."""
    bids = planned([-100] * 24, markets="day-ahead", efficiency=0.81, wear=0, **WHOLE).bids
    moved = -bids.select(
        pl.when(pl.col("day_ahead_mw") > 0)
        .then(pl.col("day_ahead_mw") / 0.9)
        .otherwise(pl.col("day_ahead_mw") * 0.9)
    ).to_series()
    np.testing.assert_allclose(np.diff([*bids["planned_soc"], 0.5]) * 2, moved, atol=1e-9)


@pytest.mark.parametrize(
    ("prices", "options", "bid"),
    [
        ({"fcr_n": 10}, {}, {"fcr_n": 7.4}),
        ({"fcr_n": 10}, {"nem_share": 0.5}, {"fcr_n": 6.6}),
        ({"fcr_n": 10}, {"energy_mwh": 10, "endurance_hours": 1.25}, {"fcr_n": 4.0}),
        ({"fcr_n": 10, "fcr_d_up": 9, "fcr_d_down": 9}, {}, {"fcr_d_up": 8.3, "fcr_d_down": 8.3}),
        ({"fcr_n": 1, "fcr_d_up": 9}, {"power_mw": 0.9}, {"fcr_d_up": 0.9}),
        ({"fcr_n": 1, "fcr_d_up": 9}, {"power_mw": 0.9, "area": "FI"}, {"fcr_n": 0.6}),
        ({"mfrr_up": 9, "mfrr_down": 8}, {}, {"mfrr_up": 10}),
        ({"mfrr_up": 9, "mfrr_down": 8}, {"recovery_share": 0}, {"mfrr_up": 10, "mfrr_down": 10}),
        ({"mfrr_up": 9, "mfrr_down": 8}, {"energy_mwh": 13}, {"mfrr_up": 6, "mfrr_down": 4}),
        ({"afrr_up": 9}, {"power_mw": 0.9}, {}),
        ({"fcr_n": 10}, {"cap_to_market": True}, {"fcr_n": 3.2}),
    ],
)
def test_bids_by_hand(planned, prices, options, bid):
    reserves = {name: ([price] * 24, [3.25] * 24) for name, price in prices.items()}
    battery = {"power_mw": 10, "energy_mwh": 20, **WHOLE} | options
    result = planned(None, reserves, markets=next(iter(prices)).split("_")[0], **battery)
    sold = {name: result.bids[f"{name}_mw"].unique().to_list() for name in RESERVES}
    assert sold == {name: [bid.get(name, 0)] for name in RESERVES}
    assert result.row["planned_eur"] == pytest.approx(
        24 * sum(prices[name] * mw for name, mw in bid.items())
    )
    assert ("no-reserve-sold" in result.codes) == (not bid)
    assert ("capacity-only" in result.codes) == ("fcr_n" not in prices)
    assert ("large-market-share" in result.codes) == bool(bid)
    assert "no-day-ahead-prices" in result.codes and not result.row["has_energy"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("strategy", ["bidding", "forecast", "foresight"])
def test_no_bid_breaks_a_rule(planned, seed, strategy):
    spot, reserves, o = random_case(seed)
    result = planned(spot, reserves, strategy=strategy, **o)
    bids = result.bids
    mw = {name: bids[f"{name}_mw"].to_numpy() for name in RESERVES}
    n, u, d = (mw[name] for name in RESERVES[:3])
    up, down = mw["afrr_up"] + mw["mfrr_up"], mw["afrr_down"] + mw["mfrr_down"]
    net, hours, r = (
        bids["day_ahead_mw"].to_numpy(),
        bids["minutes"].to_numpy() / 60,
        o.get("recovery_share", 1),
    )
    assert (net + 1.34 * n + u + 0.2 * d + up + r * down <= o["power_mw"] + 1e-6).all()
    assert (-net + 1.34 * n + 0.2 * u + d + down + r * up <= o["power_mw"] + 1e-6).all()

    usable = (o["soc_max"] - o["soc_min"]) * o["energy_mwh"]
    stored = np.append((bids["planned_soc"] - o["soc_min"]) * o["energy_mwh"], usable / 2)
    one_way = o["efficiency"] ** 0.5
    np.testing.assert_allclose(
        np.diff(stored), -hours * np.where(net > 0, net / one_way, net * one_way), atol=1e-6
    )
    for energy in (stored[:-1], stored[1:]):
        assert (energy >= n + u / 3 + up - 1e-6).all() and (
            usable - energy >= n + d / 3 + down - 1e-6
        ).all()
    local = bids["timestamp"].dt.convert_time_zone("Europe/Oslo")
    np.testing.assert_allclose(
        stored[:-1][(local.dt.hour() + local.dt.minute() == 0).to_numpy()], usable / 2
    )
    assert set(bids.filter(local.dt.month() == 10)["minutes"]) <= {15}
    assert set(bids.filter(local.dt.month() < 10)["minutes"]) <= {60}

    hour = (np.cumsum(hours) - hours).astype(int)
    reserve_eur = 0
    for name, (prices, volumes) in reserves.items():
        step = 1 if "frr" in name else 0.1
        least = 1 if o["area"] == "FI" and "fcr_d" in name else step
        price, own = np.array(prices)[hour], mw[name]
        np.testing.assert_allclose(own / step, (own / step).round(), atol=1e-6)
        assert ((own == 0) | (own >= least)).all() and own.max() <= o["power_mw"]
        assert not own[np.isnan(price)].any() and (
            name.split("_")[0] in o["markets"] or not own.any()
        )
        assert len(set(zip(hour, own, strict=True))) == hour[-1] + 1
        assert not o["cap_to_market"] or (own <= np.array(volumes)[hour] + 1e-9).all()
        reserve_eur += np.nansum(price * own * hours)
    assert result.row["sold_bid_eur"] == pytest.approx(reserve_eur)
    if "2025-09" not in o["first_day"]:
        assert not net[np.isnan(spot)].any()
        traded_eur = np.nansum((net * spot - o["wear"] * net.clip(0)) * hours)
        assert result.row["planned_eur"] == pytest.approx(reserve_eur + traded_eur)
    parts = ("fcr_n", "fcr_d_up", "fcr_d_down", "afrr", "mfrr")
    total = sum(result.row[f"{name}_revenue_eur"] for name in parts) + result.row["energy_eur"]
    total -= result.row["penalty_eur"]
    assert (
        total,
        result.monthly["revenue_eur"].sum(),
        result.hourly["revenue_eur"].sum(),
    ) == pytest.approx([result.row["revenue_eur"]] * 3)


@pytest.mark.parametrize("seed", range(6))
def test_later_prices_never_change_an_earlier_offer(planned, seed):
    spot, reserves, options = random_case(seed)
    random = np.random.default_rng(seed)

    def later(values, an_hour=1):
        kept = 48 * an_hour
        return [
            *values[:kept],
            *(values[kept:] * random.uniform(0.1, 9, len(values) - kept)).round(3).tolist(),
        ]

    changed = {name: (later(prices), volumes) for name, (prices, volumes) in reserves.items()}
    before, after = (
        planned(*prices, strategy="forecast", **options).bids.drop("scenario_id")
        for prices in ((spot, reserves), (later(spot, 60 // options["minutes"]), changed))
    )
    day = (before["timestamp"] - before["timestamp"][0]).dt.total_hours() // 24
    assert before.filter(day <= 2).equals(after.filter(day <= 2))
    assert not before.filter(day > 2).equals(after.filter(day > 2))
    assert (
        before.filter(day == 0).select(pl.sum_horizontal(pl.col("^.*_mw$").abs()).sum()).item() == 0
    )


def test_the_forecast_is_the_mean_of_the_last_seven_days(planned):
    """FCR-D up pays 100 on the first day alone, and FCR-N 10 always."""
    reserves = {"fcr_n": [10] * 240, "fcr_d_up": [100] * 24 + [0.1] * 216}
    bids = planned(None, reserves, strategy="forecast", energy_mwh=10).bids
    assert bids["fcr_d_up_mw"].gather_every(24).to_list() == [0, *[1] * 7, 0, 0]


def test_what_is_missing_is_refused_or_reported(planned):
    fcr = {"fcr_n": [10] * 48}
    with pytest.raises(InputError, match="no afrr prices for SE3 in 2025"):
        planned(None, fcr, markets="fcr+afrr")
    with pytest.raises(InputError, match=r"no day-ahead prices for SE3 in 2025\. Give a file with"):
        planned(None, fcr, markets="fcr+day-ahead")
    with pytest.raises(InputError, match="The files have them for SE4 2025"):
        fcrlab.estimate(
            strategy="forecast",
            area="SE3",
            prices="reserves.csv",
            spot=price_table(
                Path("other.csv"), "2025-01-06", area="SE4", day_ahead_price_eur_per_mwh=[40] * 48
            ),
        )
    result = planned([40] * 30, fcr)
    assert result.row["markets"] == "fcr+day-ahead" and result.row["covered_hours"] == 30
    assert "18 of 48 hours have no day-ahead price" in note_of(result.notes, "unpriced-energy")
    assert planned(None, fcr).row["markets"] == "fcr"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strategy": "fixed", "wear": 5}, "wear is for a plan"),
        ({"strategy": "fixed", "markets": "fcr"}, "markets is for a plan"),
        ({"markets": "fcr", "wear": 5}, "no effect unless markets has day-ahead"),
        ({"recovery_share": 0.5}, "no effect unless markets has afrr or mfrr"),
        ({"products": "d"}, "chooses its own products"),
        ({"rules": "simple"}, "under the Nordic rules"),
        ({"markets": "fcr+intraday"}, "Join any of fcr, day-ahead, afrr, mfrr"),
    ],
)
def test_an_option_without_effect_is_refused(planned, options, words):
    with pytest.raises(InputError, match=words):
        planned(None, {"fcr_n": [10] * 24}, **options)


def test_a_solver_that_runs_out_of_time_names_the_day(planned, monkeypatch):
    monkeypatch.setattr("fcrlab.nordic.planning.dispatch_lp.MAX_SOLVE_SECONDS", 0.0)
    with pytest.raises(
        RunError, match="no plan for 2025-01-06 in SE3, for 1 MW / 2 MWh: Time limit"
    ):
        planned([10, 100] * 12, markets="day-ahead")


def left_with(row, capacity):
    return np.interp(capacity, *np.array(json.loads(row["aged_shares"])[::-1]).T)


def test_lost_capacity_takes_whole_steps_of_a_bid(planned):
    """1.2 MWh holds just 0.6 MW of FCR-N, and 2.04 MWh just 1 MW of mFRR either side of the middle."""
    row = planned(None, {"fcr_n": [25] * 24}).row
    assert left_with(row, [0.99, 0.96, 0.84, 0.82, 0.7]) == pytest.approx(
        np.array([5, 5, 5, 4, 4]) / 6, abs=1e-5
    )
    row = planned(None, {"mfrr_up": [25] * 24}, markets="mfrr", power_mw=2, energy_mwh=3.4).row
    assert left_with(row, [0.99, 0.97]) == pytest.approx([1, 0])


def test_the_published_year_of_trading(real):
    row = se3(real, "day-ahead", "foresight", power_mw=1, energy_mwh=2, efficiency=0.9025, wear=8)
    assert row["planned_eur"] == pytest.approx(45_812, abs=1)


@pytest.mark.parametrize(
    ("markets", "bound", "baseline"),
    [
        ("day-ahead", 436_906, 326_729),
        ("fcr", 1_898_559, None),
        ("fcr+day-ahead", 1_981_091, 1_731_057),
        (ALL, 4_422_864, 3_586_659),
    ],
)
def test_the_real_year_against_the_program_without_steps(real, markets, bound, baseline):
    cap = {"cap_to_market": markets == ALL}
    assert 0.99 * bound <= se3(real, markets, "foresight", **cap)["planned_eur"] <= bound + 0.5
    assert (
        not baseline
        or 0.98 * baseline <= se3(real, markets, "forecast", **cap)["planned_eur"] < bound
    )


def test_a_small_battery_loses_little_to_the_steps(real):
    row = se3(real, "fcr+day-ahead", "foresight", power_mw=1, energy_mwh=2)
    assert 0.96 <= row["planned_eur"] / 198_109.1 <= 0.98


@pytest.mark.parametrize("markets", ["day-ahead", "fcr+day-ahead"])
def test_the_aged_revenue_is_near_that_of_the_smaller_battery(real, markets):
    new, aged = (se3(real, markets, "forecast", energy_mwh=mwh) for mwh in (20, 15.5))
    assert left_with(new, 0.775) == pytest.approx(
        aged["revenue_eur"] / new["revenue_eur"], abs=0.025
    )
