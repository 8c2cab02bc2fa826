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
