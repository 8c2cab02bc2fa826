"""Foresight as a ceiling: against HiGHS's integer optimum, and as markets and energy are added."""

import highspy
import numpy as np
import pytest
from cases import ALL, RESERVES, WHOLE

# For 1 MW of each reserve: power up, power down, energy and headroom.
NEEDS = [
    (1.34, 1.34, 1, 1),
    (1, 0.2, 1 / 3, 0),
    (0.2, 1, 0, 1 / 3),
    *[(1, 1, 1, 0), (1, 1, 0, 1)] * 2,
]


def integer_optimum_eur(spot, reserves, power_mw, energy_mwh):
    """The day's program with whole bids and one direction in each hour, at 90% each way."""
    mip = highspy.Highs()
    mip.setOptionValue("output_flag", False)
    mip.setOptionValue("mip_rel_gap", 0.001)
    stored, eur = mip.addVariables(25, ub=energy_mwh), 0
    mip.addConstrs(stored[end] == energy_mwh / 2 for end in (0, 24))
    for hour, price in enumerate(spot):
        sell, buy, is_selling = mip.addVariable(), mip.addVariable(), mip.addBinary()
        mip.addConstrs(sell <= power_mw * is_selling, buy + power_mw * is_selling <= power_mw)
        mip.addConstr(stored[hour + 1] == stored[hour] + 0.9 * buy - (1 / 0.9) * sell)
        eur += price * (sell - buy) - 10 * sell
        up, down, energy, headroom = sell - buy, buy - sell, 0, 0
        for name, needs in zip(RESERVES, NEEDS, strict=True):
            if name in reserves and reserves[name][hour]:
                step_mw = 1 if "frr" in name else 0.1
                mw = step_mw * mip.addIntegral(ub=np.floor(power_mw / step_mw + 1e-9))
                eur += reserves[name][hour] * mw
                up, down, energy, headroom = (
                    total + need * mw
                    for total, need in zip((up, down, energy, headroom), needs, strict=True)
                )
        mip.addConstrs(up <= power_mw, down <= power_mw)
        for end in stored[hour : hour + 2]:
            mip.addConstrs(end >= energy, end + headroom <= energy_mwh)
    mip.maximize(eur)
    return mip.getObjectiveValue()


def small_day(seed, mean_spot):
    """A day whose reserves have prices in its first eight hours only, so that HiGHS is quick."""
    random = np.random.default_rng(seed)
    reserves = {
        name: [*random.lognormal(2.5, 0.7, 8).round(2).tolist(), *[0] * 16] for name in RESERVES
    }
    battery = {
        "power_mw": float(random.integers(2, 11)),
        "energy_mwh": float(random.integers(4, 21)),
    }
    return random.normal(mean_spot, 40, 24).round(2).tolist(), reserves, battery


@pytest.mark.parametrize(("seed", "mean_spot"), [(0, 50), (1, 50), (2, 50), (0, -300), (3, -300)])
def test_it_is_within_a_hundredth_of_the_integer_optimum(planned, seed, mean_spot):
    spot, reserves, battery = small_day(seed, mean_spot)
    row = planned(spot, reserves, markets=ALL, efficiency=0.81, **battery, **WHOLE).row
    assert 0.99 <= row["planned_eur"] / integer_optimum_eur(spot, reserves, **battery) <= 1.002


@pytest.mark.parametrize("seed", range(4))
def test_it_does_not_fall_as_markets_or_energy_are_added(planned, seed):
    spot, reserves, battery = small_day(seed, 50)
    steps = [{"markets": name} for name in ("fcr", "fcr+day-ahead", "fcr+day-ahead+mfrr", ALL)]
    steps.append({"markets": ALL, "energy_mwh": battery["energy_mwh"] + 2})
    eur = np.array([planned(spot, reserves, **battery | step).row["planned_eur"] for step in steps])
    assert (eur[1:] >= 0.999 * eur[:-1]).all()


def test_a_market_whose_smallest_bid_is_out_of_reach_changes_nothing(planned):
    spot, reserves = [30, 90] * 12, {"fcr_n": [20] * 24, "mfrr_up": [500] * 24}
    without, with_mfrr = (
        planned(spot, reserves, markets=markets, power_mw=0.9).row["planned_eur"]
        for markets in ("fcr+day-ahead", "fcr+day-ahead+mfrr")
    )
    assert with_mfrr == pytest.approx(without)
