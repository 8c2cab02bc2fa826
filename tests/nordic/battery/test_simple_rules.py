"""The simple rules against cases worked by hand, and against Hydropower's calculator."""

import numpy as np
import polars as pl
import pytest

from fcrlab import Battery, InputError, simulate

ONE_WAY = 0.9**0.5
BATTERY = ["power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max"]


def hour_of(*parts):
    """Seconds at each frequency, then 50 Hz to the end of the hour."""
    hz = np.concatenate([np.full(seconds, value) for seconds, value in parts])
    return np.concatenate([hz, np.full(-len(hz) % 3600, 50.0)])


def test_the_frame_is_ordered_by_battery_and_hour():
    frame = simulate(np.full(7200, 50.0), (Battery(), Battery(2, 3)))
    assert frame.select("battery", "hour").rows() == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert frame["soc_end"].to_list() == pytest.approx([0.5] * 4)
    assert frame["available"].all()


def test_delivering_drains_more_and_absorbing_stores_less():
    [out] = simulate(hour_of((360, 49.95)), Battery()).to_dicts()
    assert (out["discharged_mwh"], out["charged_mwh"]) == pytest.approx((0.05, 0))
    assert out["soc_end"] == pytest.approx(0.5 - 0.05 / ONE_WAY / 2)
    [back] = simulate(hour_of((360, 50.3)), Battery()).to_dicts()
    assert (back["discharged_mwh"], back["charged_mwh"]) == pytest.approx((0, 0.1))
    assert back["soc_end"] == pytest.approx(0.5 + 0.1 * ONE_WAY / 2)


@pytest.mark.parametrize(("extra", "available"), [(59, True), (60, False)])
def test_sixty_seconds_at_a_limit_lose_the_hour(extra, available):
    # 0.6 MWh lasts 0.6 × 3600 × √0.9 = 2,049.2 s at 1 MW.
    [row] = simulate(hour_of((2049 + extra, 49.9)), Battery()).to_dicts()
    assert (row["unavailable_seconds"], row["available"]) == (extra, available)
    assert row["discharged_mwh"] == pytest.approx(0.6 * ONE_WAY)


def test_energy_management_latches_on_to_the_midpoint():
    # 1,200 s at full power pass the threshold. Recharging at 0.34 MW then takes
    # 1200 / 0.9 / 0.34 = 3,921.6 s, and the window adds 59.5 s before and as much after.
    frame = simulate(hour_of((1200, 49.9), (6000, 50.0)), Battery())
    assert frame["nem_seconds"].sum() == 3982
    assert frame["charged_mwh"].sum() == pytest.approx(0.34 * 3982 / 3600)


@pytest.mark.parametrize(("hz", "nem_seconds"), [(49.9, 0), (49.90004, 0), (49.9001, 2400)])
def test_the_latch_moves_only_strictly_inside_the_band(hz, nem_seconds):
    assert simulate(hour_of((1200, 49.8), (2400, hz)), Battery())["nem_seconds"][0] == nem_seconds


def test_starting_exactly_on_a_threshold_does_not_trip_it():
    frame = simulate(np.full(3600, 50.0), [Battery(1, mwh, 0.9, 0.2, 0.6) for mwh in (1, 1.7, 3)])
    assert frame["nem_seconds"].sum() == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Battery(power_mw=0), "power_mw must be between 0.1 and 100"),
        (lambda: Battery(energy_mwh=501), "energy_mwh"),
        (lambda: Battery(efficiency=90), "efficiency must be between 0.7 and 0.99"),
        (lambda: Battery(soc_min=float("nan")), "soc_min"),
        (lambda: Battery(soc_min=0.5, soc_max=0.5), "must be below"),
        (lambda: Battery("1"), "must be a number"),
        (lambda: simulate(np.full(3601, 50.0), Battery()), "whole number of hours"),
        (lambda: simulate(hour_of((7, 50), (1, np.nan)), Battery()), r"frequency_hz\[7\] is nan"),
        (lambda: simulate(np.zeros(3600), Battery()), "between 47 and 53"),
        (lambda: simulate(np.full(3600, 50.0), []), "at least one"),
        (lambda: simulate(np.full(3600, 50.0), Battery(), "strict"), "Unknown rules"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_measured_week_matches_the_calculator_in_every_hour(real):
    hz = pl.read_parquet(real / "expected/week-frequency.parquet")["frequency_hz"]
    table = pl.read_csv(real / "expected/week-simple.csv", infer_schema_length=None)
    batteries = [Battery(*row) for row in table.select(BATTERY).unique(maintain_order=True).rows()]
    frame = simulate(hz, batteries)
    assert len(frame) == 4 * 168
    np.testing.assert_array_equal(frame["unavailable_seconds"], table["unavailable_seconds"])
    for name in ("soc_start", "soc_end"):
        np.testing.assert_allclose(frame[name], table[name], rtol=0, atol=1e-9)
