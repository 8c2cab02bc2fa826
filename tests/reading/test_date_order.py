"""`--date-order`, wherever a file's dates can read both ways."""

import shutil

import pytest
from helpers import query, write

from fcrlab.nordic.prices.series import FCR
from fcrlab.nordic.prices.stored.originals import PriceYearKey
from fcrlab.nordic.prices.stored.years import read_stored_prices
from fcrlab.store.home import Home

PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
ORDERS = [("day-first", "2024-02"), ("month-first", "2024-01"), ("MDY", "2024-01")]


@pytest.fixture
def files(tmp_path):
    hours = [f"01/02/2024 {hour:02}:00" for hour in range(24)]
    write(
        tmp_path / "p.csv",
        "\n".join(["Time(Local),Area,FCR-N Price EUR/MW", *(f"{at},NO1,5" for at in hours)]),
    )
    write(tmp_path / "s.csv", "\n".join(["time,NO1 spot EUR/MWh", *(f"{at},40" for at in hours)]))
    seconds = (f"01/02/2024 12:{at // 60:02}:{at % 60:02}Z,50.0{at % 7}" for at in range(3600))
    write(tmp_path / "f.csv", "\n".join(["time,frequency", *seconds]))
    write(
        tmp_path / "b.csv",
        f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}\n01/02/2024,NEGPOS_00_04,9,86,9\n",
    )


@pytest.mark.parametrize(("order", "month"), ORDERS)
def test_each_command_asks_for_it_and_obeys_it(cli, files, order, month):
    for command in (
        ("estimate", "--prices", "p.csv"),
        ("estimate", "--frequency", "f.csv"),
        ("belgium", "--results", "b.csv", "--up", 1, "--no-store"),
        ("ingest", "p.csv"),
    ):
        assert "Give --date-order day-first or month-first" in cli.refused(*command)
        done = cli.ok(*command, "--date-order", order)
        assert month in (done.err if "f.csv" in command else done.out)
    shutil.rmtree(cli.home / "prices")  # the original is read again in the same way
    assert (
        f"{read_stored_prices(Home(cli.home), PriceYearKey(FCR, 'statnett', 2024))['timestamp'][5]:%Y-%m}"
        == month
    )


def test_a_sweep_and_its_appraisal(cli, prefect_api, files, tmp_path):
    study = (
        'prices = "p.csv"\nfrequency = "f.csv"\n[invest]\nspot = "s.csv"\nscale_part_years = true'
    )
    cli.ok("run", "--study", write(tmp_path / "study.toml", study), "--date-order", "day-first")
    assert query(cli.home, "SELECT month FROM monthly") == [("2024-02",)]
    invest = ("invest", "--spot", "s.csv", "--scale-part-years")
    assert "--date-order" in cli.refused(*invest)
    assert "0 hours of NO1" in cli.refused(*invest, "--date-order", "month-first")
    cli.ok(*invest, "--date-order", "day-first")


def test_a_file_that_shows_the_other_order_is_refused(cli, tmp_path):
    path = write(tmp_path / "p.csv", "time,NO1 FCR-N EUR/MW\n13/02/2024 00:00,5\n")
    assert "is not month-first" in cli.refused("ingest", path, "--date-order", "month-first")
