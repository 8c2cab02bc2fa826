"""The app's Belgian calculator, in a real browser."""

import shlex

import pytest
from helpers import write

pytestmark = pytest.mark.slow

PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"


def test_the_belgian_calculator(tab, cli, tmp_path):
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}"
    days = "2025-01-01,NEGPOS_00_24,240,86,240\n2025-01-02,NEGPOS_00_24,48,86,48\n"
    app = tab("Belgian calculator")
    app.shows("Remuneration by month")
    app.inputs.get_by_text("Your files").click()
    app.upload("Result overviews", write(tmp_path / "be.csv", f"{header}\n{days}"))
    app.inputs.get_by_text("Maximum power and set-point").click()
    app.shows("Give the asset's capacity")
    for label, value in (("Maximum power", 10), ("Set-point", 7), ("Bid price down", 5)):
        app.enter(label, value)
    # 3 MW on the one day that pays over 5 EUR/MW/h.
    app.shows("In the 48 hours known720 EUR")
    app.shows("Allocated50.0%")
    app.shows("--bid-price-down 5")
    [row] = cli.json(*shlex.split(app.code()[0])[1:])
    assert row["remuneration_eur"] == 720


def test_one_days_files_in_one_box_for_an_asset_that_seldom_takes_part(tab, cli, tmp_path):
    """7 MW push out the dearest Belgian bid, and so lower the day's price from 200 to 10 EUR/MW."""
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}"
    overview = write(tmp_path / "day.csv", f"{header}\n2025-03-05,NEGPOS_00_24,5,90,200\n")
    header = "DATE_FROM,PRODUCT,OFFERED_CAPACITY_PRICE_[EUR/MW],ALLOCATED_CAPACITY_[MW],COUNTRY"
    bids = ("10,20,BE,200", "200,7,BE,200", "5,100,DE,5")
    lines = [f"{header},{PRICE}", *(f"2025-03-05,NEGPOS_00_24,{bid}" for bid in bids)]
    bid_list = write(tmp_path / "list.csv", "\n".join(lines))
    app = tab("Belgian calculator")
    app.shows("Remuneration by month")
    app.inputs.get_by_text("Your files").click()
    app.upload("Result overviews", [overview, bid_list])
    app.shows("list.csv, given with “Result overviews”, is a bid list")
    app.enter("Up, MW", 7)
    app.shows(f"Remuneration a year{365 * 70:,} EUR")
    for frequency, days in (("weekly", 53), ("monthly", 12)):
        app.choose("Activation frequency", frequency)
        app.shows(f"Remuneration a year{days * 70:,} EUR")
    [row] = cli.json(*shlex.split(app.code()[0])[1:])
    assert row["remuneration_eur_per_year"] == 12 * 70

    next_day = write(tmp_path / "next.csv", overview.read_text().replace("03-05", "03-06"))
    app.upload("Bid lists", next_day)
    app.shows("next.csv, given with “Bid lists”, is a result overview")
    app.shows("In the 48 hours known")
