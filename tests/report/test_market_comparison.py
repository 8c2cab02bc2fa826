"""The report's "Markets side by side" compares like with like."""

import pytest
from helpers import one_hour, price_table, statnett_csv, sweep, write

import fcrlab
from fcrlab.belgium import stored
from fcrlab.belgium.options import BelgianStudy
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.report.market_comparison import add_market_comparison
from fcrlab.report.markets import add_belgium_section
from fcrlab.report.page import Page
from fcrlab.report.report_data import ReportData
from fcrlab.report.revenue_stack import add_revenue_stack_section
from fcrlab.store.artifacts import save_artifact
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

pytestmark = pytest.mark.slow

PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"


def compare(home, add_section=add_market_comparison):
    """Each market's revenue per MW, what each figure counts, and the section's remarks."""
    page = Page("")
    with read_connection(Home.at(home), ARTIFACT_TYPES, []) as connection:
        add_section(page, ReportData.gather(connection, ScenarioFilter(), []))
    rows = [row for block in page.blocks for row in block.get("rows", ())]
    return (
        {row[0][0]: row[1][1] for row in rows},
        {row[0][0]: row[2][0] for row in rows},
        [text for block in page.blocks for text in block.get("texts", ())],
    )


def store_belgian_assets(home, folder, **asset):
    """Two days in each of two years, at 10 EUR/MW/h and then at 2."""
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}\n"
    rows = "".join(
        f"{year}-03-0{day},NEGPOS_00_24,{eur},86,{eur}\n"
        for year in (2023, 2025)
        for day, eur in ((3, 240), (4, 48))
    )
    study = BelgianStudy(results=write(folder / "be.csv", header + rows), **asset)
    with Home.at(home).locked() as store:
        save_artifact(store, stored.compute_packed(*stored.ingest_study(study, store)))


def test_zones_are_compared_on_the_headline_battery_alone(tmp_path):
    home, zones = tmp_path / "home", ("NO1", "NO2", "NO3", "NO4")
    prices = write(tmp_path / "p.csv", statnett_csv("2023-01-01", price=20, areas=zones))
    common = {"prices": prices, "frequency": one_hour(tmp_path), "hourly": False}
    sweep(home, area="NO1,NO2", power_mw=2, energy_mwh=4, price_impact=0.5, **common)
    sweep(home, area="NO2,NO3", power_mw=2, energy_mwh=4, **common)
    sweep(home, area="NO2,NO4", power_mw=1, energy_mwh=8, price_impact=0.5, **common)
    fcrlab.invest(home, area="NO1", scale_part_years=True)
    [[eur]] = fcrlab.query("SELECT revenue_eur FROM scenarios WHERE area = 'NO1'", home=home).rows()

    revenues, _, remarks = compare(home, add_revenue_stack_section)
    labels = (f"{zone} 2023, part year scaled up" for zone in ("NO1", "NO2"))
    assert revenues == pytest.approx(dict.fromkeys(labels, eur / 2 * 8760 / 48))
    assert eur < 2 * 20 * 48 and compare(home) == ({}, {}, [])
    assert remarks == [
        "NO3 2023: studied only with another price impact.",
        "NO4 2023: studied only with another size.",
    ]
    store_belgian_assets(home, tmp_path)
    revenues, counts, remarks = compare(home)
    assert revenues["NO1 2023"] == revenues["NO2 2023"] == pytest.approx(eur / 2 * 8760 / 48)
    assert "NO3 2023" not in revenues and "before the cost of its energy" in counts["NO1 2023"]
    assert any("size of their markets, and Belgium's does not" in text for text in remarks)


def test_a_plans_revenue_is_said_to_be_after_its_energy(tmp_path):
    home, hours = tmp_path / "home", range(48)
    day_ahead = [10 + 5 * (hour % 24) for hour in hours]
    columns = {"fcr_n_price_eur_mw": [20 for _ in hours], "day_ahead_price_eur_mwh": day_ahead}
    prices = price_table(tmp_path / "p.csv", "2025-01-01", **columns)
    plan = {"strategy": "foresight", "rules": "nordic", "markets": "fcr+day-ahead"}
    sweep(home, prices=prices, area="SE3", frequency=one_hour(tmp_path), **plan)
    store_belgian_assets(home, tmp_path)
    counts = compare(home)[1]
    assert "after the energy" in counts["SE3 2025"] and "before" in counts["Belgium 2025"]


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ({"activation_frequency": "weekly"}, "1 MW at any price, one day a week."),
        ({"activation_time": "2h"}, "It makes no bid"),
        ({"bid_price_eur_per_mw_h": 5, "up_mw": 500}, "500 MW at 5 EUR/MW/h or more, every day."),
        ({"availability": 0.5, "unavailable": "2025-03-03"}, "03-03, with an availability of 50%"),
    ],
)
def test_belgiums_rate_is_the_markets_whichever_asset_is_stored(tmp_path, asset, words):
    store_belgian_assets(home := tmp_path / "home", tmp_path, **asset)
    mean_eur_per_mw_h = (10 + 2) / 2
    assert compare(home)[0] == dict.fromkeys(
        ("Belgium 2023", "Belgium 2025"), mean_eur_per_mw_h * 8760
    )
    with read_connection(Home.at(home), ARTIFACT_TYPES, []) as connection:
        add_belgium_section(page := Page(""), connection, [])
    assert words in page.blocks[1]["text"]
