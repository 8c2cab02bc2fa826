"""A stored appraisal as the product grows: its id, its staleness, and its notes."""

from typing import Annotated

import duckdb
import pytest
from helpers import codes, copy_home, one_hour, query, report_text, statnett_csv, sweep, write

import fcrlab
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.investment import appraisal, staleness
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.description import describe_assumptions
from fcrlab.investment.sizing_notes import SIZING_CODES, sizing_notes
from fcrlab.investment.stored import make_invest_id, read_notes
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Level, unmerge_notes
from fcrlab.options.declaration import Option
from fcrlab.options.numbers import Number
from fcrlab.report.report_data import ReportData
from fcrlab.store.home import Home
from fcrlab.store.querying import read_connection

pytestmark = pytest.mark.filterwarnings("ignore:Stale", "ignore:foresight")


class MoreAssumptions(Assumptions):
    made_up_eur_per_mw_year: Annotated[
        float, Number("EUR", 0), Option("A new cost.", group="Running costs")
    ] = 0


class MoreFilters(ScenarioFilter):
    made_up: Annotated[tuple[str, ...], Option("A new filter.")] = ()


def invest_id(assumptions, scenario_filter):
    return make_invest_id(assumptions, scenario_filter, "flat", on_stored_spot=False)


def test_a_new_assumption_or_filter_changes_an_id_only_when_it_is_used():
    given, area = {"price_trend": -0.03, "tariff_eur_per_mwh": 4}, {"area": "NO1"}
    released = "a3d907549fa89137"  # in the store of format 2
    assert invest_id(Assumptions(**given), ScenarioFilter(**area)) == released
    assert invest_id(MoreAssumptions(**given), MoreFilters(**area)) == released
    at_default = MoreAssumptions(**given, made_up_eur_per_mw_year=0.0)
    assert invest_id(at_default, MoreFilters(**area, made_up=())) == released
    used = MoreAssumptions(**given, made_up_eur_per_mw_year=5000)
    ids = {
        released,
        invest_id(used, MoreFilters(**area)),
        invest_id(at_default, MoreFilters(**area, made_up="x")),
    }
    assert len(ids) == 3
    assert ("Running costs", "made up 5,000 EUR/MW a year") in describe_assumptions(used, "")


@pytest.mark.parametrize("store_format", [1, 2])
def test_a_released_appraisal_is_read_with_a_new_assumption_at_its_default(released):
    for row in fcrlab.query("FROM investments").to_dicts():
        expected = Assumptions.from_row(row).model_dump() | {"made_up_eur_per_mw_year": 0}
        assert MoreAssumptions.from_row(row).model_dump() == expected
        assert MoreAssumptions.from_row(row | {"made_up_eur_per_mw_year": None}).model_dump() == (
            expected
        )


def stale_by_label():
    return dict(fcrlab.query("SELECT label, is_stale FROM investments").rows())


@pytest.mark.parametrize(
    ("store_format", "expected"),
    [
        (1, {"even": False, "uneven": True, "gaps": True}),
        (2, {"flat": False, "planned": True, "files": False}),
    ],
)
def test_released_appraisals_stay_as_they_are_until_the_model_changes(
    released, monkeypatch, expected
):
    assert stale_by_label() == expected
    monkeypatch.setattr(appraisal, "MODEL_VERSION", appraisal.MODEL_VERSION + 1)
    assert stale_by_label() == dict.fromkeys(expected, True)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """2022 pays 1 EUR/MW, and 2023 pays 20. Two cases differ only in what no title names."""
    folder = tmp_path_factory.mktemp("stored")
    prices = statnett_csv("2022-01-01", 2 * 8760, lambda hour: 1 if hour < 8760 else 20)
    study = {"rules": "nordic", "energy_mwh": "3,4", "soc_max": "0.5,0.8", "hourly": False}
    sweep(
        folder / "home", prices=write(folder / "p.csv", prices), frequency=one_hour(folder), **study
    )
    return folder / "home"


@pytest.fixture
def home(cli, swept):
    return copy_home(swept, cli.home)


def shown(*names, **filters):
    """A report's best battery, its alerts and its other notes."""
    with read_connection(Home.at(), ARTIFACT_TYPES, []) as connection:
        data = ReportData.gather(connection, ScenarioFilter(**filters), [], names)
        return data.decision.battery, data.alerts, data.other_notes()


def test_raising_the_model_version_makes_an_appraisal_stale_until_it_is_redone(
    cli, home, monkeypatch
):
    fcrlab.invest(label="a")
    monkeypatch.setattr(appraisal, "MODEL_VERSION", appraisal.MODEL_VERSION + 1)
    assert "latest-appraisal-stale" in cli.ok("report").codes
    cli.ok("load")
    marks = "SELECT DISTINCT b.is_stale, why_stale FROM investments, investment_batteries b"
    assert query(home, marks) == [(True, "the appraisal's model has changed")]
    fcrlab.invest(label="a")
    assert query(home, marks) == [(False, None)]


def test_notes_are_stored_with_their_codes_subjects_and_levels(home):
    result = fcrlab.invest()
    [(texts, details)] = query(home, "SELECT notes, note_details FROM investments")
    assert texts == result.notes and result.notes[0].level == Level.CRITICAL
    assert [vars(note) for note in read_notes(details)] == [
        vars(note) for note in unmerge_notes(result.notes)
    ]


@pytest.mark.parametrize("appraised", [{"year": 2023}, {}], ids=["another case", "other years"])
def test_a_profitable_battery_is_never_said_to_lose_money(cli, home, appraised):
    assumptions = {"cost_eur_per_mwh": 160_000, "spot": 0}
    assert "loses-money" in codes(fcrlab.invest(**appraised, **assumptions).notes)
    battery, alerts, others = shown(year=2023)
    assert battery.npv_p50_eur > 0 and "loses-money" not in codes([*alerts, *others])
    assert codes(others).count("best-on-edge") == 1 and "appraised-from-months" in codes(others)
    assert "loses money" not in report_text(cli, "--year", 2023).lower()


def test_a_loss_is_an_alert_and_only_critical_notes_are(home):
    fcrlab.invest(cost_eur_per_mw=100)
    _, alerts, others = shown(year=2022)
    assert codes(alerts) == ["loses-money"] and "implausibly-low-cost" in codes(others)
    assert [note.level for note in others] == sorted((note.level for note in others), reverse=True)
    assert others[0].level < Level.CRITICAL


@pytest.mark.parametrize("store_format", [2])
def test_a_released_appraisals_notes_on_other_batteries_are_not_shown(cli, released, monkeypatch):
    # With that release's planner, its plans are not stale.
    monkeypatch.setattr("fcrlab.nordic.planning.config.MODEL_VERSION", 1)
    battery, alerts, others = shown("planned")
    assert battery.npv_p50_eur > 0
    assert "loses money" not in report_text(cli, "--appraisal", "planned").lower()
    assert {"appraisal-of-earlier-release", "best-on-edge"} <= set(codes(others))
    assert {"part-years-scaled", "capacity-only"} <= set(codes(alerts))
    assert "foresight-ceiling" in codes(others)  # the headline is a forecast

    with read_connection(Home.at(), ARTIFACT_TYPES, []) as connection:
        data = ReportData.gather(connection, ScenarioFilter(), [], ["planned"])
    calm = data.batteries.with_columns(profile=data.batteries["profile"].str.replace(".+", "low"))
    made = {*codes(sizing_notes(data.batteries, data.ranked))}
    made |= {*codes(sizing_notes(calm.head(1), data.ranked))}
    assert len(made) >= 10 and made <= SIZING_CODES


@pytest.mark.parametrize("store_format", [2])
def test_a_released_appraisal_with_the_wrong_irr_is_stale(released, cli):
    cli.ok("load")
    with duckdb.connect(cli.home / "results.duckdb") as connection:
        before = dict(staleness.why_stale(connection, None).rows())
        invest_id = next(key for key, why in before.items() if why is None)
        where = f"WHERE invest_id = '{invest_id}'"
        # The NPV of these flows is 0 at -50% and at 100%, and it is positive at any rate between.
        connection.execute(
            f"UPDATE investment_cash_flows SET cash_flow_eur = coalesce([-2, 5, -2][project_year + 1], 0) {where}"
        )
        for irr_pct, is_stale in ((100, False), (-50, True)):
            connection.execute(f"UPDATE investment_scenarios SET irr_pct = {irr_pct} {where}")
            assert bool(dict(staleness.why_stale(connection, None).rows())[invest_id]) == is_stale
