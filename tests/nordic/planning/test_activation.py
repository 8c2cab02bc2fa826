"""Activation, shortfalls, the imbalance settlement and the limit on cycles, worked by hand."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from cases import ALL, RESERVES, WHOLE, random_case, se3
from helpers import local_hours, note_of, write

from fcrlab import InputError

BATTERY = {"power_mw": 10, "energy_mwh": 20, "efficiency": 0.81, **WHOLE}
SPOT = [40] * 24


def regulation(**changes):
    """Balancing prices at the day-ahead price, but for those given by their quarter's number."""
    return {
        name: [changes.get(name, {}).get(quarter, 40) for quarter in range(96)]
        for name in ("up", "down", "imbalance")
    }


def test_an_activation_is_paid_its_price_and_bought_back_with_the_spread(planned):
    """10 MW for a quarter is 2.5 MWh at 300. Restoring it takes 2.5 / 0.81 MWh at 40 + 7."""
    balancing = regulation(up={20: 300, 60: 89.99})
    given = {"balancing": balancing, "markets": "mfrr-energy", **BATTERY}
    result = planned(SPOT, spread_eur_per_mwh=7, **given)
    row, bought_mwh = result.row, 2.5 / 0.81
    assert (row["activation_eur"], row["activated_mwh"], row["wear_eur"]) == (750, 2.5, 25)
    assert row["energy_eur"] == pytest.approx(-47 * bought_mwh)
    assert row["revenue_eur"] == pytest.approx(750 - 47 * bought_mwh)
    assert result.hourly["discharged_mwh"][5] == pytest.approx(2.5)
    assert result.hourly["charged_mwh"][:6].sum() == 0
    assert result.hourly["soc_end"][-1] == pytest.approx(0.5)
    assert "100%" in note_of(result.notes, "activation-in-few-quarters")
    assert planned(SPOT, activation_margin=49.99, **given).row["activated_mwh"] == 5


def test_a_downward_activation_buys_at_its_price_and_is_sold_back(planned):
    """2.5 MWh at −20 earn 50. Of those, 81% are sold again at 40 − 5."""
    balancing = regulation(down={20: -20})
    row = planned(SPOT, balancing=balancing, markets="mfrr-energy", **BATTERY).row
    assert (row["activation_eur"], row["energy_eur"], row["wear_eur"]) == pytest.approx(
        (50, 35 * 2.025, 20.25)
    )


def test_mfrr_that_cannot_be_offered_loses_its_pay_and_as_much_again(planned):
    """The 10 MWh in store give 9 MWh, which is not enough for four quarters at 10 MW."""
    given = {"markets": "mfrr+mfrr-energy", "balancing": regulation(), **BATTERY}
    row = planned(SPOT, {"mfrr_up": [8] * 24}, **given).row
    assert (row["penalty_eur"], row["mfrr_revenue_eur"]) == (0, 24 * 80)

    # Four quarters are activated, and nothing is restored before the fifth.
    given["balancing"] = regulation(up=dict.fromkeys(range(20, 24), 300))
    row = planned(SPOT, {"mfrr_up": [8] * 24}, **given).row
    assert row["activated_mwh"] == 9 and row["penalty_eur"] > 0
    assert row["mfrr_revenue_eur"] == pytest.approx(24 * 80 - row["penalty_eur"])


def drained_in_first_hour(hz=49.95):
    """Frequency that takes half of FCR-N in hour 0, and then only ripples, as a live meter does."""
    lines = (
        f"{(start + timedelta(seconds=at)).isoformat()},{(50 if hour else hz) + (-1) ** at / 1e4:.4f}\n"
        for hour, start in enumerate(local_hours("2025-01-06", 24))
        for at in range(3600)
    )
    return write(Path("hz.csv"), "timestamp,frequency\n" + "".join(lines))


@pytest.mark.parametrize(("market", "penalty_share"), [("mfrr", 1), ("afrr", 0)])
def test_a_shortfall_costs_only_the_missing_mw(planned, market, penalty_share):
    """2 MW of FCR-N takes 1 / 0.9 MWh in hour 0. Hour 1 then lacks that for its 10 MW at 90 EUR."""
    reserves = {
        "fcr_n": ([10] + [0] * 23, [2] * 24),
        f"{market}_up": ([0, 90] + [0] * 22, [10] * 24),
    }
    given = {"markets": f"fcr+{market}", "cap_to_market": True, **BATTERY}
    row = planned(None, reserves, frequency=drained_in_first_hour(), **given).row
    assert row[f"{market}_revenue_eur"] == pytest.approx(900 - 100)
    assert row["penalty_eur"] == pytest.approx(100 * penalty_share)
    assert row["revenue_eur"] == pytest.approx(20 + 800 - 100 * penalty_share)
    assert (row["shortfall_hours"], row["available_hours"]) == (1, 24)


def test_with_the_imbalance_settlement_fcr_n_is_paid_the_regulation_price(planned):
    """Its 1 MWh is paid 100 in three quarters, and 40 in the one that has no price."""
    balancing = regulation(up={0: 100, 1: 100, 2: 100, 3: np.nan}, imbalance={0: 999})
    given = {"frequency": drained_in_first_hour(), "markets": "fcr", "cap_to_market": True}
    reserves = {"fcr_n": ([10] + [0] * 23, [2] * 24)}
    result = planned(
        SPOT, reserves, balancing=balancing, settlement="imbalance", **given, **BATTERY
    )
    assert result.row["energy_eur"] == pytest.approx(0.75 * 100 + 0.25 * 40 - 45 / 0.81)
    assert "1 of" in note_of(result.notes, "unpriced-balancing")


def test_energy_that_fcr_d_moves_is_paid_the_imbalance_price(planned):
    """At 49.7 Hz, 2 MW of FCR-D up gives half its power: 1 MWh at 70."""
    balancing = regulation(up=dict.fromkeys(range(4), 100), imbalance=dict.fromkeys(range(4), 70))
    given = {"frequency": drained_in_first_hour(49.7), "markets": "fcr", "cap_to_market": True}
    reserves = {"fcr_d_up": ([10] + [0] * 23, [2] * 24)}
    row = planned(
        SPOT, reserves, balancing=balancing, settlement="imbalance", **given, **BATTERY
    ).row
    assert row["energy_eur"] == pytest.approx(70 - 45 / 0.81)


def test_the_warranty_limits_the_planned_cycles(planned):
    """Half a cycle takes 1 of the 2 MWh from the cells, of which 0.9 MWh is sold."""
    given = {"markets": "day-ahead", "efficiency": 0.81, "wear": 0, **WHOLE}
    row = planned([10, 10, 100, 100] * 6, max_cycles_per_day=0.5, **given).row
    assert row["planned_eur"] == pytest.approx(0.9 * 100 - 10 / 0.9)


@pytest.mark.parametrize("options", [{"markets": "mfrr-energy"}, {"settlement": "imbalance"}])
def test_balancing_prices_that_are_lacking_are_refused(planned, options):
    with pytest.raises(InputError, match="no balancing prices for SE3"):
        planned(SPOT, {"fcr_n": [10] * 24}, **options)


@pytest.mark.parametrize("seed", range(6))
def test_the_streams_add_up(planned, seed):
    spot, reserves, options = random_case(seed)
    random, quarters = np.random.default_rng(seed), 4 * len(reserves[RESERVES[0]][0])
    balancing = {
        name: random.normal(mean, 100, quarters).round(2).tolist()
        for name, mean in (("up", 90), ("down", -10), ("imbalance", 40))
    }
    options |= {"markets": ALL + "+mfrr-energy", "power_mw": 10, "energy_mwh": 15}
    options["settlement"] = ("day-ahead", "imbalance")[seed % 2]
    result = planned(spot, reserves, balancing=balancing, strategy="bidding", **options)
    capacity = [f"{name}_revenue_eur" for name in (*RESERVES[:3], "afrr", "mfrr")]
    for table in (result.scenarios, result.monthly):
        earned = table.select(*capacity, "energy_eur", "activation_eur").sum_horizontal()
        np.testing.assert_allclose(earned - table["penalty_eur"], table["revenue_eur"])
    assert result.hourly["revenue_eur"].sum() == pytest.approx(result.row["revenue_eur"])
    assert result.monthly["activated_mwh"].sum() == pytest.approx(result.row["activated_mwh"])
    assert result.row["activated_mwh"] > 0


@pytest.mark.parametrize(
    ("year", "plain_eur", "bound_eur"), [(2025, 1_869_000, 3_161_000), (2024, 222_000, 384_000)]
)
def test_the_real_year_lies_between_a_plain_policy_and_the_bound(real, year, plain_eur, bound_eur):
    row = se3(real, "mfrr-energy", "bidding", year, spread_eur_per_mwh=10)
    assert 0.9 * plain_eur <= row["revenue_eur"] - row["wear_eur"] <= bound_eur
