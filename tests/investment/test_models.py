"""Ageing, finance and day-ahead prices, against published values and cases worked by hand."""

import os
from collections import Counter
from itertools import pairwise

import numpy as np
import numpy_financial as npf
import polars as pl
import pytest
from helpers import local_hours, write
from hypothesis import given
from hypothesis import strategies as st

from fcrlab import InputError
from fcrlab.investment import finance
from fcrlab.nordic.battery import degradation
from fcrlab.nordic.clock import year_hours
from fcrlab.nordic.prices import day_ahead as spot

YEAR_SECONDS = 365 * 86_400


def test_the_ageing_check_values():
    assert degradation.calendar_loss(0.5, YEAR_SECONDS, 25) == pytest.approx(0.042516, abs=5e-7)
    assert degradation.calendar_loss(1.0, YEAR_SECONDS, 40) == pytest.approx(0.094299, abs=5e-7)
    assert degradation.cycle_loss(0.8, 1000, 1) == pytest.approx(0.056931, abs=5e-7)


def test_rainflow_on_the_example_of_astm_e1049():
    counted = Counter()
    for size, count in zip(
        *degradation.rainflow(np.array([-2, 0, 1, 1, -3, 5, -1, 3, -4, 4, -2.0])), strict=True
    ):
        counted[size] += count
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


def test_throughput_that_rainflow_does_not_see_is_shallow():
    soc = np.append(np.tile([0.1, 0.9], 1250), 0.1)  # 1,000 FEC at depth 0.8
    deep, shallow = 4.0253 * 0.2**3 + 1.0923, 1.0923 - 4.0253 * 0.6**3
    worn = degradation.estimate_degradation(soc, 2500, 1250, 25)
    assert worn.cycle == pytest.approx(0.1601 * np.sqrt(1000 * deep**2 + 250 * shallow**2) / 100)
    assert worn.calendar == pytest.approx(0.042516 * np.sqrt(2500 / 8760), rel=1e-4)


@given(
    st.integers(1, 10**7),
    st.lists(st.integers(-(10**5), 10**6), min_size=1, max_size=30),
    st.floats(0, 0.5),
)
def test_npv_and_irr_agree_with_numpy_financial(investment, years, rate):
    flows = np.array([-investment, *years], float)
    assert finance.npv_eur(flows, rate) == pytest.approx(npf.npv(rate, flows))
    irr, why_not = finance.irr(flows, rate)
    assert (irr is None) != (why_not is None)
    if min(years) >= 0:
        # Where nothing comes back, some of its releases say -100%, and others NaN.
        theirs = np.nan_to_num(npf.irr(flows), nan=-1)
        assert (-1 if irr is None else irr) == pytest.approx(theirs, abs=1e-7)


@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=16), st.floats(0, 0.5))
def test_the_irr_is_where_the_npv_first_turns_on_the_side_that_it_points_to(years, rate):
    flows = np.array(years, float)
    sign = np.sign(npf.npv(rate, flows))
    irr, _ = finance.irr(flows, rate)
    end = (3 if sign > 0 else -0.9) if irr is None else irr
    between = np.linspace(rate, end, 200)[:-1]
    if sign and abs(end - rate) > 1e-6:
        assert (end > rate) == (sign > 0)
        assert all(sign * npf.npv(each, flows) > -1e-6 for each in between)
    if irr is not None:
        assert abs(npf.npv(irr, flows)) < 1e-6 * npf.npv(irr, np.abs(flows))


@pytest.mark.parametrize(("rate", "irr"), [(0.05, None), (0.12, 0.2), (0.25, 0.2)])
def test_the_irr_of_a_flow_whose_npv_is_positive_only_between_10_and_20_percent(rate, irr):
    assert finance.irr(np.array([-100.0, 230, -132]), rate)[0] == pytest.approx(irr)


@pytest.mark.parametrize(
    ("flows", "years"), [([-100, 40, 40, 40], 2.5), ([-100, 50, 50], 2), ([-100, 150, -60], None)]
)
def test_payback(flows, years):
    assert finance.payback_years(np.array(flows, float)) == years


def test_spot_prices_in_each_form(tmp_path):
    moments = local_hours("2024-10-27", 26)
    entsoe = [
        f"{a:%d/%m/%Y %H:%M:%S (%Z)} - {b:%d/%m/%Y %H:%M:%S},BZN|NO1,{hour - 5}"
        for hour, (a, b) in enumerate(pairwise(moments))
    ]
    plain = [
        f"{at:%Y-%m-%d %H}:{minute:02}:00{at:%z},{hour - 5 + (minute - 22.5) / 15}"
        for hour, at in enumerate(moments[:-1])
        for minute in (45, 0, 30, 15)
    ]
    header = "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh)"
    unmarked = [line.replace(" (CEST)", "").replace(" (CET)", "") for line in entsoe]
    for lines in ([header, *entsoe], [header, *unmarked], ["timestamp,price_eur_mwh", *plain]):
        prices = spot.read_day_ahead_files((str(write(tmp_path / "s.csv", "\n".join(lines))),))[0]
        hours = spot.align_to_hours(prices, "NO1", year_hours(2024)["timestamp"], [])
        assert hours.filter(~pl.col("is_filled"))["spot_eur_per_mwh"].to_list() == list(
            range(-5, 20)
        )
        assert set(hours.filter("is_filled")["spot_eur_per_mwh"]) == {7}
    with pytest.raises(InputError, match="have 0 hours of NO1 in 2023"):
        spot.align_to_hours(prices, "NO1", year_hours(2023)["timestamp"], [])
    with pytest.raises(InputError, match="is only in NOK"):
        spot.read_day_ahead_files(
            (str(write(tmp_path / "s.csv", "time,price,currency\n2024-01-01 00:00,5,NOK\n")),)
        )


def test_an_empty_first_autumn_hour_does_not_move_the_second(tmp_path):
    rows = "2024-03-31 02:00,\n2024-10-27 02:00,\n2024-10-27 02:00,5\n"
    [stamp] = spot.read_day_ahead_files((str(write(tmp_path / "s.csv", f"time,price\n{rows}")),))[
        0
    ]["timestamp"]
    assert stamp.isoformat() == "2024-10-27T01:00:00+00:00"


def test_stray_hours_in_another_years_file_price_nothing(tmp_path):
    rows = "".join(f"{at.isoformat()},5\n" for at in local_hours("2024-12-31", 100))
    prices = spot.read_day_ahead_files((str(write(tmp_path / "s.csv", f"time,price\n{rows}")),))[0]
    with pytest.raises(InputError, match="have 24 hours of NO1 in 2024"):
        spot.align_to_hours(prices, "NO1", year_hours(2024)["timestamp"], [])


def test_a_gap_takes_its_own_months_mean(tmp_path):
    path = write(
        tmp_path / "s.csv",
        "time,price\n2024-01-05 00:00,10\n2024-01-06 00:00,20\n2024-02-05 00:00,90\n",
    )
    hours = spot.align_to_hours(
        spot.read_day_ahead_files((str(path),))[0], "SE3", year_hours(2024)["timestamp"], []
    )["spot_eur_per_mwh"]
    assert (hours[743], hours[744], hours[8000]) == (15, 90, 40)


def test_the_real_spot_files(real):
    year = spot.read_day_ahead_files((str(real / "data/spot/entsoe-NO1-2024.csv"),))[0][
        "spot_eur_per_mwh"
    ]
    assert (len(year), year.mean()) == (8784, pytest.approx(42.035, abs=5e-4))
    dump = spot.align_to_hours(
        spot.read_day_ahead_files((str(real / "data/spot/table-NO1-2025.csv"),))[0],
        "NO1",
        year_hours(2025)["timestamp"],
        [],
    )
    assert 0 < dump["is_filled"].sum() < 100


def test_of_two_day_ahead_files_the_later_counts_and_that_is_said(tmp_path):
    for name, eur, saved in (("new.csv", 9, 200), ("old.csv", 7, 100)):
        path = write(tmp_path / name, f"time,price\n2024-01-01T00:00Z,{eur}\n2024-01-01T01:00Z,5\n")
        os.utime(path, (saved, saved))
    prices, notes = spot.read_day_ahead_files((str(tmp_path),))
    assert sorted(prices["spot_eur_per_mwh"]) == [5, 9]
    assert notes[-1] == "1 row of old.csv is replaced by a newer file."
