"""Market depth, price impact and price levels: by hand, and against bounds on the real files."""

from pathlib import Path

import numpy as np
import pytest
from cases import ALL, random_case, se3
from helpers import codes, local_hours, note_of, one_hour, query, sweep, write

import fcrlab
from fcrlab.nordic.auction import AuctionResults, DepthRule, Offers, clear

pytestmark = pytest.mark.filterwarnings("ignore:Stale", "ignore:foresight")


def zones(path, product="fcr_n", hours=24, **price_and_volume):
    rows = (
        f"{at.isoformat()},{area},{price},{volume}\n"
        for at in local_hours("2025-01-06", hours)
        for area, (price, volume) in price_and_volume.items()
    )
    return write(path, f"time,area,{product}_price_eur_mw,{product}_volume_mw\n" + "".join(rows))


@pytest.fixture
def fixed(tmp_path):
    def fixed(power_mw, area="NO1", volumes=None, **options):
        prices = zones(
            tmp_path / "p.csv", **volumes or {"NO1": (20, 10), "NO2": (20, 90), "NO3": (25, 50)}
        )
        given = {"prices": prices, "area": area, "frequency": one_hour(tmp_path), "home": tmp_path}
        return fcrlab.estimate(**given, power_mw=power_mw, energy_mwh=2 * power_mw, **options)

    return fixed


@pytest.mark.parametrize(
    ("power_mw", "options", "hourly_eur"),
    [
        (10, {}, 200),
        (10, {"price_impact": 1}, 10 * 20 * 0.9),  # NO1 and NO2 are one market of 100 MW
        (10, {"price_impact": 1, "area": "NO2"}, 10 * 20 * 0.9),
        (10, {"price_impact": 1, "area": "NO3"}, 10 * 25 * 0.8),
        (80, {"price_impact": 1}, 50 * 20 * 0.5),  # the rest is withheld
        (80, {"price_impact": 2}, 25 * 20 * 0.5),
        (80, {"price_impact": 0.25, "area": "NO3"}, 50 * 25 * 0.75),  # never more than all
        (30, {"price_impact": 1, "cap_to_market": True}, 10 * 20 * 0.9),
        (10, {"price_impact": 1, "price_level": "fcr=0.5"}, 10 * 10 * 0.9),
        (10, {"price_level": {"fcr": 0.5, "fcr_n": 2}}, 400),
    ],
)
def test_a_fixed_bid_by_hand(fixed, power_mw, options, hourly_eur):
    assert fixed(power_mw, **options).scenarios["revenue_eur"][0] == pytest.approx(24 * hourly_eur)


def test_swedish_fcr_volumes_are_a_total_already(fixed):
    result = fixed(20, "SE3", {"SE3": (20, 200), "SE4": (20, 200)}, price_impact=1)
    assert result.scenarios.select("revenue_eur", "market_share_pct").row(0) == pytest.approx(
        (24 * 360, 10)
    )


def test_notes_on_a_large_share_a_shared_price_and_a_missing_volume(fixed):
    assert "30% of the volume of FCR-N" in note_of(fixed(30).notes, "large-market-share")
    assert "large-market-share" not in codes(fixed(5).notes)
    assert "100 MW deep" in note_of(fixed(5, cap_to_market=True).notes, "zones-share-a-price")
    assert "zones-share-a-price" not in codes(fixed(5, "NO3", cap_to_market=True).notes)
    unknown = fixed(30, volumes={"NO1": (20, "")}, price_impact=1)
    assert unknown.scenarios["revenue_eur"][0] == 0
    assert {"no-volume", "price-impact-assumed"} <= set(codes(unknown.notes))


def test_stored_prices_have_the_same_depth_as_their_file(tmp_path):
    prices, frequency = zones(tmp_path / "p.csv", NO1=(20, 10), NO2=(20, 90)), one_hour(tmp_path)
    options = {"frequency": frequency, "power_mw": 10, "energy_mwh": 20, "price_impact": 1}
    first = sweep(tmp_path / "home", prices=prices, **options)
    again = sweep(tmp_path / "home", year=2025, **options)
    assert (again.computed, again.scenarios["revenue_eur"][0]) == (0, pytest.approx(24 * 180))
    assert "NO3, NO4, NO5" in note_of(first.notes, "depth-lacks-zones")


def test_a_level_for_a_product_that_is_not_sold_gets_a_note(fixed):
    assert "price-level-idle" in codes(fixed(1, price_level="fcr_d=0.1").notes)
    assert "price-level-idle" not in codes(fixed(1, price_level="fcr=0.1").notes)


def test_an_offer_is_accepted_as_far_as_the_price_that_it_causes_reaches_its_limit():
    results = AuctionResults(np.array([20.0, 40, 17]), np.full(3, 9.0), np.full(3, 100.0))
    awarded_mw = clear(Offers(np.full(3, 30.0), 18), results, DepthRule(price_impact=1))
    assert awarded_mw.tolist() == pytest.approx([10, 30, 0])


def test_a_plan_spreads_until_the_marginal_revenues_are_equal(planned):
    """Both share 40 MW. 30 × (1 − 2a / 100) = 20 × (1 − 2m / 200) gives a = 22.5, for 842.5 EUR."""
    reserves = {"afrr_up": ([30] * 48, [100] * 48), "mfrr_up": ([20] * 48, [200] * 48)}
    options = {"markets": "afrr+mfrr", "power_mw": 40, "energy_mwh": 400, "price_impact": 1}
    ceiling, forecast = (
        planned(None, reserves, strategy=name, **options) for name in ("foresight", "forecast")
    )
    assert 0.99 * 842.5 < ceiling.row["revenue_eur"] / 48 <= 842.5
    assert forecast.row["revenue_eur"] == pytest.approx(ceiling.row["revenue_eur"] / 2)
    assert ceiling.row["market_share_product"] == "afrr_up"


@pytest.mark.parametrize("seed", range(4))
def test_a_higher_impact_never_raises_foresights_plan(planned, seed):
    spot, reserves, options = random_case(seed)
    eur = [
        planned(spot, reserves, **options, price_impact=g).row["planned_eur"]
        for g in (0, 0.5, 1, 2)
    ]
    assert eur == sorted(eur, reverse=True)


@pytest.mark.parametrize("strategy", ["foresight", "forecast", "bidding"])
def test_a_price_level_is_the_same_as_a_file_with_those_prices(planned, strategy):
    spot, reserves, options = random_case(0)
    up = np.repeat(spot, 4) + np.tile([0, 0, 80, 300], len(spot))
    options |= {"markets": f"{ALL}+mfrr-energy", "strategy": strategy}

    def balancing(day_ahead_level, distance_level):
        day_ahead = day_ahead_level * np.repeat(spot, 4)
        distance = distance_level * (up - np.repeat(spot, 4))
        return {"up": (day_ahead + distance).tolist(), "down": day_ahead.tolist()}

    level = "fcr=0.5,mfrr_up=0.25,day-ahead=2,mfrr-energy=0.5"
    ours = planned(spot, reserves, balancing=balancing(1, 1), price_level=level, **options).row
    factors = {"fcr_n": 0.5, "fcr_d_up": 0.5, "fcr_d_down": 0.5, "mfrr_up": 0.25}
    scaled = {n: ([factors.get(n, 1) * eur for eur in p], v) for n, (p, v) in reserves.items()}
    theirs = planned([2 * eur for eur in spot], scaled, balancing=balancing(2, 0.5), **options).row
    names = ("planned_eur", "revenue_eur", "activation_eur", "trading_only_eur")
    assert [ours[name] for name in names] == pytest.approx([theirs[name] for name in names])
    assert ours["activation_eur"] > 0


def test_levels_have_one_id_however_they_are_typed(fixed):
    def row(**options):
        return fixed(1, **options).scenarios.select("scenario_id", "price_level").row(0)

    assert row(price_level="fcr=1", price_impact=0) == row()
    spellings = ["day_ahead=1.20, FCR=50%", "fcr-n=0.5,fcr_d=.5,day-ahead=1.2"]
    assert row(price_level=spellings[0]) == row(price_level=spellings[1])
    assert row(price_level=spellings[0])[1] == "fcr=0.5,day-ahead=1.2"


@pytest.mark.parametrize(
    ("level", "words"),
    [
        ("fcr=0,5", "names no market"),
        ("fcr=-1", "between 0 and 10"),
        ("fcr=50", "between 0 and 10"),
        ("fcr=0.5,fcr=0.1", "two levels for fcr"),
        ("mfrr_up=0.5", "for mfrr has no effect"),
    ],
)
def test_a_faulty_level_is_refused(fixed, level, words):
    with pytest.raises(fcrlab.InputError, match=words):
        fixed(1, price_level=level)


@pytest.mark.parametrize(
    ("product", "options"),
    [("fcr_n", {}), ("mfrr_up", {"strategy": "foresight", "markets": "mfrr"})],
)
def test_a_scenario_rests_on_the_zones_in_its_depth_and_not_on_later_ones(
    tmp_path, product, options
):
    home, frequency = tmp_path / "home", one_hour(tmp_path)

    def run(name, area, **volumes):
        prices = zones(tmp_path / name, product, **volumes)
        sweep(
            home,
            prices=prices,
            area=area,
            frequency=frequency,
            power_mw=10,
            energy_mwh=100,
            price_impact=[0, 1],
            **options,
        )
        return query(
            home, "SELECT is_stale FROM scenarios WHERE area = 'NO1' ORDER BY price_impact"
        )

    assert run("a.csv", "NO1", NO1=(20, 10), NO2=(20, 90)) == [(False,), (False,)]
    assert query(home, "SELECT min(revenue_eur) / 24 FROM scenarios") == [(pytest.approx(180),)]
    assert run("b.csv", "NO3", NO3=(20, 50)) == [(False,), (False,)]
    assert run("c.csv", "NO2", NO2=(20, 40)) == [(False,), (True,)]


@pytest.mark.parametrize(
    ("power_mw", "impact", "eur"),
    [
        (1, 1, 173_651.34),
        (10, 1, 1_639_422.91),
        (50, 1, 6_039_548.70),
        (100, 1, 7_120_823.02),
        (50, 2, 3_560_411.51),
    ],
)
def test_fixed_bids_in_no1(real, power_mw, impact, eur):
    prices = real / "data/statnett/PrimaryReservesD-1-2024.csv"
    result = fcrlab.estimate(
        prices=prices, power_mw=power_mw, energy_mwh=2 * power_mw, price_impact=impact
    )
    assert result.scenarios["revenue_eur"][0] == pytest.approx(eur, abs=0.005)


@pytest.mark.parametrize(
    ("markets", "options", "bound_eur", "share"),
    [
        (ALL, {"price_impact": 1}, 4_336_056, 0.98),
        (ALL, {"price_impact": 1, "power_mw": 50, "energy_mwh": 100}, 20_136_387, 0.98),
        ("fcr+day-ahead", {"price_level": "fcr=0.5"}, 1_101_110, 0.99),
        ("fcr+day-ahead", {"price_level": "fcr=0.1"}, 526_186, 0.99),
        ("fcr+day-ahead", {"price_level": "fcr=0.5,day-ahead=1.5"}, 1_286_230, 0.99),
    ],
)
def test_foresight_comes_near_the_bounds_without_bid_steps(
    real, markets, options, bound_eur, share
):
    assert share < se3(real, markets, "foresight", **options)["planned_eur"] / bound_eur < 1.001


def test_one_market_has_one_best_size_inside_the_sweep(real, tmp_path):
    prices = Path(real, "data/statnett/PrimaryReservesD-1-2025.csv")
    sizes = {"power_mw": "10:70:10", "energy_mwh": "25:175:25", "hourly": False}
    sweep(
        tmp_path,
        prices=prices,
        area=["NO1", "NO2"],
        rules="nordic",
        price_impact=1,
        profile="nordic-2025",
        **sizes,
    )
    best = fcrlab.invest(tmp_path).batteries.filter("is_best")
    assert best["area"].sort().to_list() == ["NO1", "NO2"]
    assert best.select("power_mw", "energy_mwh").n_unique() == 1
    assert not best["is_on_edge"].any()
