"""Stored plans: their marks, their scenarios, and dropping them."""

import shutil

import pytest
from helpers import one_hour, price_table, query, sweep

from fcrlab.nordic.planning import config

MARKS = "SELECT DISTINCT why_stale FROM plans"
JOINED = "SELECT s.planned_eur = p.planned_eur, s.hours = p.hours FROM scenarios s LEFT JOIN plans p USING (plan_id) WHERE s.strategy <> 'fixed'"


def prices(folder, eur, days=2):
    return price_table(folder / "p.csv", "2025-03-03", fcr_n_price_eur_per_mw=[eur] * 24 * days)


@pytest.fixture
def run(cli, tmp_path):
    """Two plans are stored, each with one scenario."""

    def run(**options):
        given = {"prices": prices(tmp_path, 30), "frequency": one_hour(tmp_path), "area": "SE3"}
        return sweep(cli.home, **given, strategy="foresight", energy_mwh=[2, 3], **options)

    run()
    return run


def test_a_plan_is_stale_on_other_prices_or_another_planner(cli, run, tmp_path, monkeypatch):
    assert query(cli.home, JOINED) == [(True, True)] * 2
    cli.ok("ingest", prices(tmp_path, 30, days=3))
    assert query(cli.home, MARKS) == [(None,)]
    cli.ok("ingest", prices(tmp_path, 15))
    assert query(cli.home, MARKS) == [("the prices of SE3 2025 have changed",)]
    assert "stale-entries" in cli.ok("sql", "FROM plans").codes
    run()
    assert query(cli.home, MARKS) == [(None,)]
    monkeypatch.setattr(config, "MODEL_VERSION", config.MODEL_VERSION + 1)
    assert cli.json("sql", MARKS) == [{"why_stale": "the model has changed"}]
    assert len(cli.json("drop", "--stale", "--yes")["plans"]) == 2
    assert query(cli.home, "FROM plans") == []


@pytest.mark.parametrize("table", ["plans", "plan_arrays"])
def test_running_again_makes_a_lost_plan(cli, run, table):
    next(cli.home.glob(f"plans/*.{table}.parquet")).unlink()
    assert "would lose 1 entries of the table plans" in cli.refused("rebuild")
    assert run().computed == 1
    cli.ok("rebuild")
    assert query(cli.home, JOINED) == [(True, True)] * 2


@pytest.mark.parametrize("choice", [[], ["--area", "SE3"], ["--strategy", "foresight"]])
def test_plans_without_scenarios_are_listed_and_dropped(cli, run, choice):
    shutil.rmtree(cli.home / "results")
    cli.ok("rebuild", "--force")
    assert [row["without_scenario"] for row in cli.json("list")["plans"]] == [2]
    assert "nothing to drop" in cli.ok("drop", "--stale").out
    assert "No stored scenario has" in cli.refused("drop", "--area", "SE4", "--yes")
    cli.ok("drop", *choice, "--yes")
    assert query(cli.home, "FROM plans") == []
    assert not list(cli.home.glob("plans/*.plan_arrays.parquet"))


@pytest.mark.slow
@pytest.mark.parametrize("store_format", [2])
def test_format_2s_scenarios_find_their_plans(cli, released, monkeypatch):
    monkeypatch.setattr(config, "MODEL_VERSION", 1)
    assert [tuple(row.values()) for row in cli.json("sql", JOINED)] == [(True, True)] * 7
    cli.ok("load")
    assert query(released, JOINED) == [(True, True)] * 7 and query(released, MARKS) == [(None,)]
    shutil.rmtree(released / "results")
    cli.ok("rebuild", "--force")
    assert query(released, MARKS) == [(None,)]
