"""A plan's settlement, on days that are worked by hand.

The battery is 10 MW / 20 MWh, half full at midnight, and 90% efficient each way. The market buys
2 MW of FCR-N at 10 EUR/MW in every hour, so an hour that is delivered pays 20 EUR.
"""

from datetime import timedelta

import pytest
from helpers import local_hours, price_table, write

import fcrlab

DAY = "2025-01-06"


def settle_day(folder, mean_hz, spot=None):
    """`mean_hz` has each hour's mean frequency, or None for an hour that was not measured.

    The frequency has a ripple of 0.1 mHz, or the meter would be taken for stuck.
    """
    lines = (
        f"{(start + timedelta(seconds=second)).isoformat()},{hz + (-1) ** second * 0.0001:.4f}\n"
        for start, hz in zip(local_hours(DAY, 24), mean_hz, strict=True)
        if hz is not None
        for second in range(3600)
    )
    files = {
        "frequency": write(folder / "hz.csv", "timestamp,frequency\n" + "".join(lines)),
        "prices": price_table(
            folder / "fcr.csv", DAY, fcr_n_price_eur_per_mw=[10] * 24, fcr_n_volume_mw=[2] * 24
        ),
    }
    if spot:
        files["spot"] = price_table(folder / "spot.csv", DAY, day_ahead_price_eur_per_mwh=spot)
    battery = {"power_mw": 10, "energy_mwh": 20, "efficiency": 0.81, "soc_min": 0, "soc_max": 1}
    plan = {"strategy": "foresight", "markets": "fcr", "cap_to_market": True}
    result = fcrlab.estimate(home=folder / "home", area="SE3", **files, **battery, **plan)
    assert result.scenarios["planned_eur", "frequency_mode"].row(0) == (480, "matched")
    return result.scenarios.row(0, named=True), result.hourly


def test_an_hour_in_the_alert_state_is_not_paid(tmp_path):
    """Full activation drains 2 / 0.9 MWh an hour, so the 10 MWh reach the alert level of 1/6 MWh
    after 4.4 hours. Charging at 0.68 MW then takes part of hour 5 to end the alert.
    """
    row, hours = settle_day(tmp_path, [49.87] * 5 + [50] * 19)
    assert hours["revenue_eur"].to_list() == [20] * 4 + [0] * 2 + [20] * 18
    assert (row["revenue_eur"], row["fcr_n_revenue_eur"], row["sold_bid_eur"]) == (440, 440, 480)
    assert row["available_hours"] == 22


def test_an_hour_without_measured_frequency_is_not_paid(tmp_path):
    row, hours = settle_day(tmp_path, [50] * 20 + [None] + [50] * 3)
    assert hours["revenue_eur"].to_list() == [20] * 20 + [0] + [20] * 3
    assert (row["revenue_eur"], row["available_hours"], row["simulated_hours"]) == (460, 23, 23)


def test_energy_is_settled_at_the_day_ahead_price_and_restoring_it_pays_the_spread(tmp_path):
    """At 49.95 Hz, hour 0 delivers 1 MWh for 80 EUR. Hour 2 buys 1 / 0.81 MWh back at 30 + 5."""
    spot = [80, 0, 30] + [0] * 21
    row, hours = settle_day(tmp_path, [49.95] + [50] * 23, spot)
    bought_mwh = 1 / 0.81
    assert hours["revenue_eur"][:3].to_list() == pytest.approx([100, 20, 20 - 35 * bought_mwh])
    assert row["spread_eur"] == pytest.approx(5 * bought_mwh, abs=0.05)  # the ripple has losses too
    assert row["energy_eur"] == pytest.approx(80 - 30 * bought_mwh - row["spread_eur"])
    assert row["revenue_eur"] == pytest.approx(480 + row["energy_eur"])
