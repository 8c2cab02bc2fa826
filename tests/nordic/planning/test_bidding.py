"""Offers with limit prices: what they may know, what they bind, and `bids` against the backtest."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from cases import ALL, RESERVES, WHOLE, se3
from helpers import codes, local_hours, price_table, write

import fcrlab
from fcrlab import InputError

DAYS = 9
FIRST_DAYS = ("2025-03-22", "2025-10-18", "2025-06-02")  # the last day has 23, 25 and 24 hours


class Case:
    """Seeded prices in files, and a battery that makes offers for the last of their days."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.first_day, hours = FIRST_DAYS[seed % 3], 24 * DAYS + (-1, 1, 0)[seed % 3]
        self.day = date.fromisoformat(self.first_day) + timedelta(days=DAYS - 1)
        self.minutes = 15 if self.day.month == 10 else 60
        self.prices = {name: random.lognormal(2, 1, hours).round(2) + 0.01 for name in RESERVES}
        self.prices["day_ahead"] = random.normal(50, 60, hours * 60 // self.minutes).round(2)
        self.battery = {
            "area": "SE3",
            "markets": (ALL, "fcr+day-ahead+mfrr")[seed % 2],
            "power_mw": round(random.uniform(3, 12), 1),
            "energy_mwh": round(random.uniform(6, 30), 1),
            "efficiency": 0.81,
            "recovery_share": float(random.choice([0, 0.5, 1])),
            **WHOLE,
        }

    def files(self, days=None):
        def first(values, per_hour=1):
            return values[: days and 24 * days * per_hour].tolist()

        reserves = {f"{name}_price_eur_per_mw": first(self.prices[name]) for name in RESERVES}
        spot = {"day_ahead_price_eur_per_mwh": first(self.prices["day_ahead"], 60 // self.minutes)}
        return {
            "prices": price_table(Path("reserves.csv"), self.first_day, **reserves),
            "spot": price_table(Path("spot.csv"), self.first_day, self.minutes, **spot),
        }

    def offers_in_turn(self, accept, days=None):
        """Each auction's offers with the MW that `accept` gives them, as one table."""
        given, cleared = self.files(days) | self.battery, []
        while len(offers := fcrlab.bids(self.day, **given).offers):
            cleared.append(offers.with_columns(offered_mw="mw", mw=accept(offers)))
            pl.concat(cleared).drop("offered_mw").write_csv("awards.csv")
            given["awards"] = "awards.csv"
        return pl.concat(cleared)

    def accept_at_real_prices(self, offers):
        start = local_hours(self.first_day, 1)[0].timestamp()
        return pl.Series(
            mw
            if name == "day_ahead"
            or self.prices[name][int(at.timestamp() - start) // 3600] >= limit
            else 0.0
            for _, name, at, _, mw, limit in offers.rows()
        )

    def by_step(self, cleared):
        """The MW of each product in each step of the day."""
        start = local_hours(self.day.isoformat(), 1)[0].timestamp()
        steps = len(self.prices["day_ahead"]) - (DAYS - 1) * 24 * 60 // self.minutes
        mw = {name: np.zeros(steps) for name in self.prices}
        for name, at, minutes, value in cleared["product", "timestamp", "minutes", "mw"].rows():
            first = int(at.timestamp() - start) // (60 * self.minutes)
            mw[name][first : first + minutes // self.minutes] = value
        return mw


@pytest.mark.parametrize("seed", range(6))
def test_the_offers_made_without_the_days_prices_are_the_backtests(planned, seed):
    case = Case(seed)
    cleared = case.offers_in_turn(case.accept_at_real_prices, days=DAYS - 1)
    backtest = planned(strategy="bidding", **case.files(), **case.battery).bids
    for name, mw in case.by_step(cleared).items():
        np.testing.assert_allclose(mw, backtest[f"{name}_mw"].tail(len(mw)), atol=1e-6)
    early = cleared.filter(gate="frr")
    assert 0 < early["mw"].sum() < early["offered_mw"].sum()


@pytest.mark.parametrize("seed", range(3))
def test_no_offer_changes_with_the_prices_of_its_own_or_a_later_auction(planned, seed):
    def last_day(*changed):
        case = Case(seed)
        for name in changed:
            case.prices[name][-23:] = case.prices[name][-23:][::-1] * 3
        bids = planned(strategy="bidding", **case.files(), **case.battery).bids
        return bids.drop("scenario_id"), fcrlab.bids(
            case.day, **case.files(), **case.battery
        ).offers

    bids, offers = last_day()
    assert last_day("day_ahead", *RESERVES[:3])[0].equals(bids)
    other_awards, same_offers = last_day(*RESERVES[3:])
    assert same_offers.equals(offers) and not other_awards.equals(bids)


@pytest.mark.parametrize("seed", range(9))
def test_any_outcome_of_the_first_auction_can_be_delivered(planned, seed):
    case = Case(seed)
    share = (1, 0.5, 0.2)[seed // 3]

    def accept(offers):
        if offers["gate"][0] != "frr":
            return offers["mw"]
        is_whole = case.random.random(len(offers)) < share
        return pl.Series(np.where(is_whole, offers["mw"], case.random.integers(offers["mw"])))

    mw, battery = case.by_step(case.offers_in_turn(accept)), case.battery
    n, u, d, net = (mw[name] for name in (*RESERVES[:3], "day_ahead"))
    up, down = mw["afrr_up"] + mw["mfrr_up"], mw["afrr_down"] + mw["mfrr_down"]
    r, power, usable = battery["recovery_share"], battery["power_mw"], battery["energy_mwh"]
    assert (net + 1.34 * n + u + 0.2 * d + up + r * down <= power + 1e-5).all()
    assert (-net + 1.34 * n + 0.2 * u + d + down + r * up <= power + 1e-5).all()
    drained = np.where(net > 0, net / 0.9, net * 0.9) * case.minutes / 60
    stored = usable / 2 - np.append(0, drained.cumsum())
    assert stored[-1] == pytest.approx(usable / 2, abs=1e-4)
    for energy in (stored[:-1], stored[1:]):
        assert (energy >= n + u / 3 + up - 1e-4).all()
        assert (usable - energy >= n + d / 3 + down - 1e-4).all()


def test_mfrr_is_offered_at_what_fcr_would_pay_for_its_power(planned):
    """1 MW of mFRR takes 1 MW each way, which is 1 / 1.34 MW of FCR-N at 13.40 EUR: 10 EUR."""
    reserves = {"fcr_n": [13.4] * 192, "mfrr_up": [30] * 168 + [9.99, 10.01] * 12}
    battery = {"power_mw": 10, "energy_mwh": 80, "markets": "fcr+mfrr", **WHOLE}
    bids = planned(None, reserves, strategy="bidding", **battery).bids.tail(24)
    assert bids["mfrr_up_mw"].to_list() == [0, 10] * 12
    assert bids["fcr_n_mw"].to_list() == [7.4, 0] * 12
    offers = fcrlab.bids("2025-01-13", area="SE3", prices="reserves.csv", **battery).offers
    assert offers["gate", "product", "minutes", "mw", "limit_price_eur"].unique().rows() == [
        ("frr", "mfrr_up", 60, 10, 10)
    ]


def test_the_charge_at_midnight_changes_the_trades(planned):
    """From empty, getting to 1 of 2 MWh takes 1 / 0.9 MWh, in the two cheap hours."""
    planned(([50] * 3 + [40] * 2 + [50] * 19) * 7, markets="day-ahead")
    given = {"area": "SE3", "spot": "spot.csv", "markets": "day-ahead", "efficiency": 0.81, **WHOLE}
    assert fcrlab.bids("2025-01-13", **given).offers.is_empty()
    offers = fcrlab.bids("2025-01-13", soc=0, **given).offers
    assert offers["timestamp"].dt.hour().to_list() == [3, 4]
    assert offers["mw"].sum() == pytest.approx(-1 / 0.9, abs=1e-5)


@pytest.mark.parametrize(
    ("day", "options", "words"),
    [
        ("2025-01-09", {}, "at least 7 of the 28 days.* has 3 days"),
        ("2025-02-01", {}, "one of the last 7.* the last on 2025-01-13"),
        ("14/01/2025", {}, "Write it as in 2025-11-12"),
        ("2025-01-13", {"awards": "more.csv"}, "is for 2025-01-14, and not for 2025-01-13"),
        ("2025-01-14", {"power_mw": [1, 2]}, "one battery"),
        ("2025-01-14", {"strategy": "foresight"}, "bidding"),
        ("2025-01-14", {"soc": 0.95}, "must lie between"),
        ("2025-01-14", {"markets": "mfrr+afrr"}, "no afrr prices"),
        ("2025-01-14", {"awards": "more.csv"}, "line 2: 11 MW of mfrr_up .* 10 MW was offered"),
    ],
)
def test_offers_that_cannot_be_made_are_refused(planned, day, options, words):
    battery = {"power_mw": 10, "energy_mwh": 80, "markets": "mfrr", "area": "SE3"}
    planned(None, {"mfrr_up": [30] * 192}, **battery)
    write(Path("more.csv"), "product,timestamp,mw\nmfrr_up,2025-01-14 03:00,11\n")
    with pytest.raises(InputError, match=words):
        fcrlab.bids(day, prices="reserves.csv", **battery | options)


def test_the_command_writes_each_auctions_offers(cli, tmp_path):
    given = ["bids", "--day=2024-06-12", "--area=SE3", "--power=10", "--energy=20"]
    given += ["--markets=fcr+mfrr"]
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    cli.ok(*given, "--out", first)
    assert first.read_text().startswith("gate,product,timestamp,minutes,mw,limit_price_eur\nfrr,")
    pl.read_csv(first).with_columns(mw=0).write_csv(first)
    cli.ok(*given, "--awards", first, "--out", second)
    assert cli(*given, "--awards", first, "--out", first).code == 2
    assert set(pl.read_csv(second)["gate"]) == {"fcr"}
    assert "no-more-offers" in cli.ok(*given, "--awards", first, "--awards", second).codes


@pytest.mark.parametrize("strategy", ["forecast", "bidding"])
def test_new_years_day_is_planned_on_the_weeks_before(planned, strategy):
    reserves = {"fcr_n": [10] * 24 * 8}
    result = planned(None, reserves, "2024-12-25", strategy=strategy, year=2025)
    assert (result.row["hours"], result.row["planned_eur"]) == (24, pytest.approx(24 * 6))
    assert "short-history" in codes(
        fcrlab.bids("2025-01-01", area="SE3", prices="reserves.csv").notes
    )


@pytest.mark.parametrize(("year", "share"), [(2025, 0.86), (2024, 0.845)])
def test_the_real_years_share_of_foresight(real, year, share):
    bidding, foresight = (
        se3(real, ALL, strategy, year, cap_to_market=True) for strategy in ("bidding", "foresight")
    )
    assert share <= bidding["planned_eur"] / foresight["planned_eur"] < 1
    assert bidding["shortfall_hours"] + bidding["hours"] - bidding["available_hours"] < 87


def test_without_early_auctions_it_is_no_worse_than_the_forecast(real):
    bidding, forecast = (se3(real, "fcr+day-ahead", name) for name in ("bidding", "forecast"))
    assert bidding["planned_eur"] >= forecast["planned_eur"]
