"""`fcrlab list`, `fcrlab drop`, the originals, and the lock."""

import os
import shutil
import threading
from datetime import UTC, datetime, timedelta

import pytest
from helpers import copy_home, one_hour, query, snapshot, statnett_csv, sweep, wait_until, write

import fcrlab
from fcrlab.nordic.prices.files import read_price_files
from fcrlab.nordic.prices.series import FCR
from fcrlab.nordic.prices.stored.originals import PriceYearKey
from fcrlab.nordic.prices.stored.years import read_stored_prices, store_price_files
from fcrlab.progress import ProgressReporter, report_progress_to
from fcrlab.store.home import Home


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    prices = write(folder / "p.csv", statnett_csv(areas=("NO1", "NO2")))
    sweep(
        folder / "home", prices=prices, area="NO1,NO2", power_mw=[1, 2], frequency=one_hour(folder)
    )
    for area in ("NO1", "NO2"):
        fcrlab.invest(folder / "home", area=area, label=area, scale_part_years=True)
    return folder / "home"


@pytest.fixture
def home(cli, stored):
    return copy_home(stored, cli.home)


@pytest.mark.slow
def test_list(cli, home):
    held = cli.json("list")
    assert [(row["area"], row["last_day"], row["priced_hours"]) for row in held["prices"]] == [
        ("NO1", "2024-01-02", 48),
        ("NO2", "2024-01-02", 48),
    ]
    age = datetime.now(UTC) - datetime.fromisoformat(held["prices"][0]["stored_at"])
    assert timedelta(0) <= age < timedelta(minutes=30)
    assert [(row["hours"], row["scenarios"]) for row in held["traces"]] == [(1, 4)]
    assert [(row["sizes"], row["part_years"]) for row in held["studies"]] == [(2, 2)] * 2
    assert [row["label"] for row in held["appraisals"]] == ["NO2", "NO1"]
    [(best,)] = query(home, "SELECT max(npv_p50_eur) FROM investment_batteries")
    assert held["appraisals"][0]["npv_p50_eur"] == best
    assert (
        sum(row["bytes"] for row in held["bytes"])
        == sum(path.stat().st_size for path in home.glob("[!.]*/**/*") if path.is_file())
        + (home / "results.duckdb").stat().st_size
    )
    assert "Studies" in cli.ok("list").out
    assert "no results in" in cli.refused("list", "--home", "elsewhere")


@pytest.mark.slow
def test_drop_shows_first_and_what_it_drops_stays_gone(cli, home, tmp_path):
    left = "SELECT (SELECT list(DISTINCT area) FROM scenarios), (SELECT count(*) FROM hourly), (SELECT list(label) FROM investments), count(DISTINCT invest_id) FROM investment_cash_flows"
    before = snapshot(home)
    assert (
        "would drop 2 of the scenarios, 1 of the appraisals" in cli.ok("drop", "--area", "no2").out
    )
    assert "No stored scenario has --year 2023" in cli.refused("drop", "--year", 2023, "--yes")
    assert "nothing to drop" in cli.ok("drop", "--stale").out
    assert snapshot(home) == before
    cli.ok("drop", "--area", "NO2", "--yes")
    assert query(home, left) == [(["NO1"], 96, ["NO1"], 1)]
    (home / "results.duckdb").unlink()
    assert cli.json("rebuild")["scenarios"] == 2
    assert query(home, left) == [(["NO1"], 96, ["NO1"], 1)]
    assert sweep(home, year=2024, area="NO2", frequency=one_hour(tmp_path)).computed == 1
    cli.ok("drop", "--yes")
    assert query(home, left) == [(None, 0, None, 0)] and len(query(home, "FROM prices")) == 96
    assert not list(home.rglob("*.hourly.parquet"))


def kept(home, *paths):
    with Home.at(home).locked() as store:
        store_price_files(read_price_files(paths, []), store)
    return sorted(path.name.partition("-")[2] for path in home.glob("raw/*/*/[!.]*"))


@pytest.mark.parametrize("old_files_stay", [False, True])
def test_a_daily_refresh_keeps_two_originals_that_give_the_same_prices(
    cli, tmp_path, old_files_stay
):
    december = write(tmp_path / "december.csv", statnett_csv("2024-12-01"))
    kept(cli.home, december)
    for day in range(1, 6):
        path = write(tmp_path / f"in/{day}.csv", statnett_csv(hours=24 * day, price=day))
        os.utime(path, (day, day))
        for _ in range(1 + old_files_stay):
            names = kept(cli.home, path.parent if old_files_stay else path)
    assert names == ["4.csv", "5.csv", "december.csv"]
    prices = read_stored_prices(Home(cli.home), PriceYearKey(FCR, "statnett", 2024))
    assert prices["fcr_n_price_eur_per_mw"].to_list() == [5] * 120 + [10] * 48
    shutil.rmtree(cli.home / "prices")
    assert read_stored_prices(Home(cli.home), PriceYearKey(FCR, "statnett", 2024)).equals(prices)


def test_a_run_that_waits_says_for_whom(tmp_path):
    messages = []

    class Listener(ProgressReporter):
        say = staticmethod(messages.append)

    def wait():
        with report_progress_to(Listener()), Home(tmp_path).locked():
            messages.append("in")

    with Home(tmp_path, "the refresh flow").locked():
        (waiting := threading.Thread(target=wait)).start()
        wait_until(lambda: messages, 30)
    waiting.join()
    assert f"the refresh flow, process {os.getpid()} of " in messages[0] and messages[1:] == ["in"]
