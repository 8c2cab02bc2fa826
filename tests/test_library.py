"""`fcrlab.estimate` and `fcrlab.query`, against the commands that they stand for."""

import pydoc
from typing import get_args, get_type_hints

import pytest
from helpers import statnett_csv, sweep, write

import fcrlab
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.offer_options import OfferStudy
from fcrlab.nordic.study.options import Study


@pytest.fixture
def prices(tmp_path):
    return write(
        tmp_path / "p.csv", statnett_csv("2024-01-31", price=lambda h: "" if h == 3 else h)
    )


def test_estimate_equals_the_command_and_adds_up(cli, prices):
    result = fcrlab.estimate(prices=prices, power_mw=2, energy_mwh=4, rules="nordic")
    flags = ["--prices", prices, "--power", 2, "--energy", 4, "--rules", "nordic"]
    assert result.scenarios.to_dicts() == [cli.json("estimate", *flags)]
    printed = cli.ok("estimate", *flags).err.replace("--price-impact", "price_impact")
    assert "".join(f"Note: {note}\n" for note in result.notes) == printed
    earned = [1.2 * hour * (hour != 3) for hour in range(48)]
    assert result.hourly["revenue_eur"].to_list() == pytest.approx(earned)
    assert result.monthly["revenue_eur"].to_list() == pytest.approx(
        [sum(earned[:24]), sum(earned[24:])]
    )
    assert len(result.hourly.join(result.scenarios, "scenario_id")) == 48
    assert not cli.home.exists()
    with pytest.raises(fcrlab.InputError, match="one value for energy_mwh"):
        fcrlab.estimate(energy_mwh=[1, 2])
    with pytest.raises(fcrlab.InputError, match=r"Unknown option power\. The nearest is power_mw"):
        fcrlab.estimate(power=2)


def test_query_equals_the_command_and_cannot_write(cli, prices):
    sweep(cli.home, prices=prices)
    sql = "SELECT month, revenue_eur FROM monthly ORDER BY 1"
    assert fcrlab.query(sql).to_dicts() == cli.json("sql", sql)
    assert fcrlab.query(sql, home=cli.home)["revenue_eur"].sum() == 47 * 48 / 2 - 3
    assert fcrlab.query("SELECT 1 AS a, 2 AS a").to_dicts() == [{"a": 1, "a_1": 2}]
    for bad, words in (
        ("SELECT INTERVAL 1 DAY", "epoch"),
        ("DROP TABLE monthly", "read-only"),
        ("SELECT revenue FROM hourly", "revenue_eur"),
    ):
        with pytest.raises(fcrlab.InputError, match=words):
            fcrlab.query(bad)


@pytest.mark.parametrize(
    ("function", "model", "shown"),
    [
        (fcrlab.estimate, Study, ["power_mw=1.0", "power_mw: Rated power. Between 0.1 and 100 MW"]),
        (fcrlab.bids, OfferStudy, ["strategy='bidding'", "soc: The state of charge"]),
        (fcrlab.invest, Assumptions, ["discount_rate=0.08", "cost_eur_per_mw: Capex for each MW"]),
    ],
)
def test_help_and_an_editor_show_every_option_by_name(function, model, shown):
    [keywords] = get_args(list(function.__annotations__.values())[-2])
    assert {*get_type_hints(keywords)} == {*model.model_fields} - {"day"}
    text = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert "**" not in text and all(words in text for words in shown)
