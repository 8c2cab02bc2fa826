"""The bid, FCR-D, the alert state and market depth, worked by hand and on real files."""

import numpy as np
import polars as pl
import pytest
from helpers import query, statnett_csv, write

from fcrlab import Battery, simulate
from fcrlab.nordic.battery.rules import FcrRules, is_limited_reservoir

ONE_WAY = 0.9**0.5
BATTERY = ["power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max"]


def trace(*parts):
    hz = np.concatenate([np.full(seconds, value) for seconds, value in parts])
    return np.concatenate([hz, np.full(-len(hz) % 3600, 50.0)])


def totals(hz, battery, products):
    return simulate(hz, battery, "nordic", products=products).sum().row(0, named=True)


@pytest.mark.parametrize(
    ("battery", "choices", "bid", "limited"),
    [
        (Battery(), {}, (0.6, 0, 0, "energy"), True),
        (Battery(1, 10), {}, (0.7, 0, 0, "power"), False),
        (Battery(6.7, 12, 0.85, 0.05, 0.95), {}, (5, 0, 0, "power"), True),
        (Battery(1.34, 2, 0.9, 0, 1), {}, (1, 0, 0, "power and energy"), True),
        (Battery(9, 1, 0.9, 0.1, 0.7), {}, (0.3, 0, 0, "energy"), True),
        (Battery(), {"endurance_hours": 1.25}, (0.4, 0, 0, "energy"), True),
        (Battery(3, 20), {"nem_share": 0.5}, (2, 0, 0, "power"), False),
        (Battery(0.1, 2), {}, (0, 0, 0, "power"), False),
        (Battery(), {"products": "d-up"}, (0, 1, 0, "power"), True),
        (Battery(5, 2), {"products": "d-down"}, (0, 0, 3.6, "energy"), True),
        (Battery(), {"products": "d"}, (0, 0.8, 0.8, "power"), True),
        (
            Battery(1.002, 2),
            {"products": "n=0.3,d-up=0.5,d-down=0.5"},
            (0.3, 0.5, 0.5, "chosen"),
            True,
        ),
        (Battery(), {"products": "n=0.3,d=0.5"}, (0, 0, 0, "power"), False),
    ],
)
def test_the_bid(battery, choices, bid, limited):
    found = FcrRules("nordic", **choices).bid(battery)
    assert (found, is_limited_reservoir(battery, found)) == (bid, limited)


@pytest.mark.parametrize(
    ("products", "hz", "power_mw"),
    [
        *[("d-up", hz, mw) for hz, mw in ((49.9, 0), (49.7, 0.5), (49.5, 1), (49.2, 1), (50.4, 0))],
        *[("d-down", hz, mw) for hz, mw in ((50.1, 0), (50.2, -0.25), (50.9, -1), (49.6, 0))],
        *[
            ("n=0.2,d-up=0.4,d-down=0.5", hz, mw)
            for hz, mw in ((49.95, 0.1), (49.7, 0.4), (50.5, -0.7))
        ],
    ],
)
def test_responses_add_up(products, hz, power_mw):
    hour = totals(trace((360, hz)), Battery(1, 4), products)
    assert hour["discharged_mwh"] - hour["charged_mwh"] == pytest.approx(power_mw / 10)


def test_fcr_d_recharges_at_a_fifth_of_the_bid_to_twenty_minutes():
    # 2,160 MW·s above the floor, less 1,200 / √0.9, is 304.9 short of 20 minutes. At 0.2 √0.9 a
    # second that takes 1,607.0 s, and the 300 s window delays it by 149.5 s.
    hours = totals(trace((1200, 49.5)), Battery(), "d-up")
    assert (hours["nem_seconds"], hours["alert_seconds"]) == (1757, 0)
    assert hours["charged_mwh"] == pytest.approx(0.2 * 1757 / 3600)


def test_fcr_d_manages_energy_on_its_own_side_only():
    full = Battery(1, 2, 0.9, 0.1, 0.5)
    assert totals(trace((1, 50)), full, "d-up")["nem_seconds"] == 0
    assert totals(trace((1, 50)), full, "d-down")["discharged_mwh"] > 0.1


def test_a_full_battery_can_still_sell_fcr_d_up():
    # All 20 minutes are reserved, so recharging runs into the top. That harms no upward service.
    frame = simulate(np.full(7200, 50.0), Battery(5, 2), "nordic", products="d-up")
    assert frame["soc_end"][-1] == pytest.approx(0.8)
    assert frame["unavailable_seconds"].sum() == 0


def test_thresholds_and_nem_power_add_up_when_sold_together():
    # NEM starts under 0.3 × 30 + 0.5 × 20 = 19 MW·min and stops at 27.25, with 0.102 + 0.1 MW.
    # 1,260 s at 0.8 MW leave 2,160 − 1,062.5 = 1,097.5 MW·s, which is 537.5 short of 1,635:
    # 537.5 / (0.202 √0.9) + 149.5 = 2,954.5 s. After 1,200 s, 1,148.1 is still above 1,140.
    products = "n=0.3,d-up=0.5"
    assert totals(trace((1200, 49.5), (4000, 50)), Battery(), products)["nem_seconds"] == 0
    hours = totals(trace((1260, 49.5), (4000, 50)), Battery(), products)
    assert hours["nem_seconds"] == 2955
    assert hours["charged_mwh"] == pytest.approx(0.202 * 2955 / 3600)


@pytest.mark.parametrize(("products", "hz", "bid_mw"), [("d-up", 49.5, 1), ("n", 49.9, 0.6)])
def test_the_alert_state_fades_the_response_out_over_five_minutes(products, hz, bid_mw):
    seconds = int((2160 / bid_mw - 300) * ONE_WAY) + 1  # until under five minutes are left
    hours = totals(np.full(7200, hz), Battery(), products)
    assert hours["alert_seconds"] == hours["unavailable_seconds"] == 7200 - seconds
    assert hours["discharged_mwh"] == pytest.approx(bid_mw * (seconds + 149.5) / 3600)


def test_revenue_by_product_and_both_rules_side_by_side(cli, prefect_api, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv(price=10, fcr_d=4))
    mixes = "n,d-up,d,n=0.3,d-up=0.5"
    rows = cli.json("run", "--prices", prices, "--rules", "simple,nordic", "--products", mixes)
    found = [
        (row["rules"], row["products"], row["fcr_n_revenue_eur"], row["fcr_d_up_revenue_eur"])
        for row in rows
    ]
    assert [(*row[:2], round(row[2] / 48, 6), round(row[3] / 48, 6)) for row in found] == [
        ("simple", "n", 10, 0),
        ("nordic", "n", 6, 0),
        ("nordic", "d-up", 0, 4),
        ("nordic", "d", 0, 3.2),
        ("nordic", "n=0.3,d-up=0.5", 3, 2),
    ]
    states = "SELECT DISTINCT normal_seconds + nem_seconds + alert_seconds FROM scenarios"
    assert query(cli.home, states) == [(48 * 3600,)]
    worst = "SELECT max(abs(h.revenue_eur - h.price_eur_per_mw * bid_mw)) FROM hourly h JOIN scenarios USING (scenario_id)"
    assert query(cli.home, worst)[0][0] < 1e-12
    down = cli.ok("estimate", "--prices", prices, "--rules", "nordic", "--products", "d")
    assert "48 of 48 hours have no FCR-D down price" in down.err
    assert "bid 0.6 MW" in cli.ok("estimate", "--prices", prices).out
    both = cli.ok("estimate", "--prices", prices, "--rules", "simple,nordic").out
    assert "480.00" in both and "288.00" in both


def test_a_battery_too_small_earns_nothing_and_is_told_why(cli, tmp_path):
    prices = write(tmp_path / "p.csv", statnett_csv())
    result = cli.ok("estimate", "--prices", prices, "--rules", "nordic", "--energy", 0.3)
    assert "0.00 EUR" in result.out and "limited by energy" in result.out
    assert "FCR-N needs 0.134 MW and 0.2 MWh" in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--products", "d"], "set --rules to nordic"),
        (["--rules", "nordic", "--products", "x"], "--products: 'x' is unknown"),
        (["--rules", "nordic", "--products", "n=0.25"], "steps of 0.1 MW"),
        (["--rules", "nordic", "--products", "n=0.7"], "ties up 0.938 MW and 1.4 MWh"),
        (["--rules", "nordic", "--nem-share", "20%"], "--nem-share must be between"),
    ],
)
def test_bad_choices_are_named(cli, arguments, words):
    assert words in cli.refused("estimate", *arguments)


def test_market_depth(cli, tmp_path):
    study = [
        "estimate",
        "--prices",
        write(tmp_path / "p.csv", statnett_csv(volume=8)),
        "--energy",
        40,
    ]
    assert cli.json(*study, "--power", 10, "--cap-to-market")["revenue_eur"] == 8 * 480
    assert "by 20.0%, to 3,840.00 EUR" in cli.ok(*study, "--power", 10).err
    assert "--cap-to-market" not in cli.ok(*study, "--power", 8.05).err
    write(tmp_path / "p.csv", statnett_csv(volume=""))
    assert (
        "48 priced hours have no volume, and earn nothing" in cli.ok(*study, "--cap-to-market").err
    )


def test_the_measured_and_stressed_weeks_match_in_every_hour(real):
    measured = pl.read_parquet(real / "expected/week-frequency.parquet")["frequency_hz"].to_numpy()
    stressed = measured.copy()
    stressed[24 * 3600 : 30 * 3600] -= 0.08
    stressed[96 * 3600 : 102 * 3600] += 0.1
    traces = {"measured": measured, "stressed": stressed.round(3)}  # as the reference was made
    table = pl.read_csv(real / "expected/week-nordic.csv", infer_schema_length=None)
    cases = table.partition_by("trace", *BATTERY, "bid_mw", as_dict=True)
    assert len(cases) == 4
    for (name, *battery, bid_mw), hours in cases.items():
        frame = simulate(traces[name], Battery(*battery), "nordic")
        assert FcrRules("nordic").bid(Battery(*battery)).n_mw == bid_mw
        np.testing.assert_array_equal(frame["unavailable_seconds"], hours["unavailable_seconds"])
        np.testing.assert_allclose(frame["soc_end"], hours["soc_end"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "revenue_eur"),
    [
        (["--rules", "nordic"], 104_838.07),
        (["--power", 10, "--energy", 20], 1_747_301.20),
        (["--power", 10, "--energy", 20, "--cap-to-market"], 1_361_196.18),
        (["--power", 50, "--energy", 100, "--cap-to-market"], 1_792_981.02),
    ],
)
def test_the_real_year(cli, real, arguments, revenue_eur):
    row = cli.json(
        "estimate", "--prices", real / "data/statnett/PrimaryReservesD-1-2024.csv", *arguments
    )
    assert round(row["revenue_eur"], 2) == revenue_eur
