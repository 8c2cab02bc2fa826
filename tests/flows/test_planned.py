"""Plans in the pipeline: cached, killed, on Dask, brought up to date, appraised and shown."""

import signal
from pathlib import Path

import numpy as np
import pytest
from forks import exit_code
from helpers import codes, one_hour, opened_in_chromium, price_table, query, report_text, sweep

import fcrlab
from fcrlab.nordic.battery import degradation

DAY = [20.0] * 6 + [120.0] * 6 + [30.0] * 12


@pytest.fixture
def study(tmp_path):
    def study(days=3, fcr=4.0):
        return {
            "prices": price_table(
                tmp_path / "in/fcr.csv", "2025-01-01", fcr_n_price_eur_per_mw=[fcr] * 24 * days
            ),
            "spot": price_table(
                tmp_path / "in/spot.csv", "2025-01-01", day_ahead_price_eur_per_mwh=DAY * days
            ),
            "frequency": tmp_path / "one-hour.csv",
            "area": "SE3",
        }

    one_hour(tmp_path)
    return study


def run(options, *more):
    return [
        "run",
        *(f"--{name}={value}" for name, value in options.items()),
        "--strategy",
        "forecast",
        *more,
    ]


def rows(home):
    tables = ("scenarios", "monthly", "hourly", "bids", "plans")
    return [query(home, f"SELECT count(*), sum(hash(t)) FROM {table} t") for table in tables]


@pytest.mark.parametrize("cluster", [(), ("--cluster", "local")], ids=["threads", "dask"])
def test_plans_that_are_replayed_on_the_way_give_the_same_rows(
    cli, quick_dask, study, monkeypatch, tmp_path, cluster
):
    sweep(tmp_path / "at the end", **study(), strategy="forecast", energy_mwh="2:6")
    monkeypatch.setattr("fcrlab.nordic.study.pipeline.PLANS_PER_REPLAY", 3)
    monkeypatch.setattr("fcrlab.nordic.study.batches.REPLAY_BATCH_SIZE", 2)
    cli.ok(*run(study(), "--energy", "2:6", *cluster))
    assert rows(cli.home) == rows(tmp_path / "at the end")
    [first_replay, *_], [*_, last_plan] = (
        sorted(int(path.name.split(".")[1]) for path in cli.home.glob(pattern))
        for pattern in ("results/*.scenarios.parquet", "plans/*.plans.parquet")
    )
    assert first_replay < last_plan


def test_seeds_share_a_plan_and_the_fixed_bid_is_as_it_was(cli, prefect_api, study):
    options = study()
    [alone] = cli.json(*run({k: v for k, v in options.items() if k != "spot"})[:-2])
    both = run(options, "--strategy", "fixed", "--energy", "2,3", "--seed", "42,43")
    assert "2 plans to make" in cli.ok(*both).err
    assert alone in cli.json(*both)
    assert "0 plans to make" in cli.ok(*both, "--seed", 44).err
    assert query(
        cli.home, "SELECT strategy, markets, rules, count(*) FROM scenarios GROUP BY ALL ORDER BY 1"
    ) == [
        ("fixed", "fcr", "simple", 6),
        ("forecast", "fcr+day-ahead", "nordic", 6),
    ]
    [stored] = cli.json(
        "sql", "FROM scenarios WHERE strategy = 'forecast' AND seed = 42 AND energy_mwh = 2"
    )
    estimated = fcrlab.estimate(**options, strategy="forecast").scenarios.row(0, named=True)
    assert estimated | {"has_hourly": True} == stored
    assert query(cli.home, "SELECT count(*) FROM bids") == [(6 * 72,)]

    cli.ok("drop", "--scenario", stored["scenario_id"], "--yes")
    assert query(cli.home, "SELECT count(*) FROM plans") == [(2,)]
    cli.ok("drop", "--strategy", "forecast", "--yes")
    assert query(cli.home, "SELECT count(*) FROM plans UNION ALL SELECT count(*) FROM bids") == [
        (0,),
        (0,),
    ]


def test_a_kill_keeps_the_plans_and_dask_gives_the_same(cli, forked, study, tmp_path):
    command, log = run(study(), "--energy", "2,3,4"), tmp_path / "log"
    with forked(
        log,
        "fcrlab",
        *command,
        sabotage=("pathlib.Path.replace", ".plans.parquet", 3, signal.SIGKILL),
    ) as killed:
        assert exit_code(killed) == -signal.SIGKILL
    assert "1 plan to make" in cli.ok(*command).err
    with forked(log, "fcrlab", *command, "--cluster", "local", "--home", "dask") as on_dask:
        assert exit_code(on_dask) == 0, log.read_text()
    assert rows(tmp_path / "dask") == rows(cli.home)


def test_new_prices_mark_a_plan_stale_and_refresh_redoes_it(cli, prefect_api, study, tmp_path):
    from fcrlab.flows.nordic import refresh

    state = "SELECT hours, is_stale, round(planned_eur, 6) FROM scenarios"
    sweep(cli.home, **study(), strategy="forecast")
    [(_, _, before_eur)] = query(cli.home, state)
    cli.ok("ingest", study(days=5)["spot"])
    assert query(cli.home, state) == [(72, False, before_eur)]
    assert refresh(2025, drop_folder=str(tmp_path / "in")).computed == 1
    assert query(cli.home, state) == [(120, False, pytest.approx(2 * before_eur))]
    cli.ok(
        "ingest",
        price_table(tmp_path / "new.csv", "2025-01-02", day_ahead_price_eur_per_mwh=[99] * 24),
    )
    assert query(cli.home, state)[0][1]
    assert (
        sweep(
            cli.home,
            year=2025,
            area="SE3",
            strategy="forecast",
            frequency=tmp_path / "one-hour.csv",
        ).computed
        == 1
    )
    assert query(
        cli.home, "SELECT count(*), bool_or(s.is_stale OR p.is_stale) FROM scenarios s, plans p"
    ) == [(1, False)]


def test_years_with_and_without_day_ahead_prices_are_one_case_and_stay_current(
    cli, study, tmp_path
):
    options = study(days=2)
    cli.ok("ingest", options.pop("spot"))
    options["prices"] = price_table(
        tmp_path / "two.csv", "2024-12-30", fcr_n_price_eur_per_mw=[4] * 96
    )
    result = sweep(cli.home, **options, strategy="foresight")
    assert result.scenarios.select("year", "markets", "has_energy").rows() == [
        (2024, "fcr", False),
        (2025, "fcr", True),
    ]
    cli.ok(
        "ingest",
        price_table(tmp_path / "late.csv", "2024-12-30", day_ahead_price_eur_per_mwh=DAY * 2),
    )
    answer = cli.ok("sql", "SELECT bool_or(is_stale) FROM scenarios")
    assert "true" not in answer.out.lower() and "foresight-ceiling" in answer.codes


@pytest.mark.slow
@pytest.mark.parametrize("hourly", [True, False])
def test_invest_counts_energy_and_wear_once(cli, study, hourly):
    """Each day but the first, a 2 MWh battery with 90% each way cycles once: 1.8 MWh sold at 120."""
    options = {k: v for k, v in study(365).items() if k != "prices"} | {
        "markets": "day-ahead",
        "efficiency": 0.81,
        "soc_min": 0,
        "soc_max": 1,
    }
    sweep(cli.home, **options, strategy=["forecast", "foresight"], hourly=hourly)
    result = fcrlab.invest(cli.home, tariff_eur_per_mwh=3, temperature_c=35)
    assert result.batteries["strategy"].to_list() == ["forecast", "foresight"]
    assert "foresight-ceiling" in codes(result.notes)

    simulated = fcrlab.estimate(**options, strategy="foresight")
    [scenario_id] = simulated.scenarios["scenario_id"]
    row = result.scenarios.filter(scenario_id=scenario_id).row(0, named=True)
    flows = result.cash_flows.filter(scenario_id=scenario_id)
    assert flows["revenue_eur"][1] == pytest.approx(
        365 * (1.8 * 120 - 20 / 0.9 - 30 / 0.9), rel=0.003
    )
    assert flows["energy_cost_eur"][1] == pytest.approx(3 * 365 * 2 / 0.9, rel=0.003)
    # Energy binds, so revenue follows capacity.
    np.testing.assert_allclose(
        flows["revenue_eur"][1:] / flows["revenue_eur"][1],
        flows["capacity_pct"][1:] / 100,
        rtol=1e-6,
    )
    soc = np.append(0.5, simulated.hourly["soc_end"])
    assert row["cycle_loss_pct"] == pytest.approx(
        100 * degradation.cycle_loss(1, 365, 2 * 365 / 8760), rel=0.01
    )
    assert row["calendar_loss_pct"] == pytest.approx(
        100 * degradation.calendar_loss((soc[1:] + soc[:-1]) / 2, 3600, 35)
    )


@pytest.mark.slow
@pytest.mark.parametrize("strategies", [["forecast"], ["foresight"], ["fixed", "forecast"]])
def test_the_report_shows_the_plan_beside_the_ceiling_and_the_fixed_bid(cli, study, strategies):
    options = study(days=9, fcr=40)
    sweep(cli.home, **options, strategy=strategies, rules="nordic")
    text = report_text(cli)
    assert ("CEILING" in text, "The best plan" in text) == (
        "foresight" in strategies,
        "fixed" in strategies,
    )
    assert all(
        title in text
        for title in (
            "by market and month",
            "A typical week",
            "week's prices",
            "week's state of charge",
        )
    )
    ceiling = fcrlab.estimate(**options, strategy="foresight").scenarios["planned_eur"][0]
    with opened_in_chromium(Path("report.html").resolve()) as page:
        charts = page.evaluate("[...document.querySelectorAll('.chart')].map((c) => c.data)")
    [(steps, beside)] = [data for data in charts if "Foresight" in str(data[0].get("x"))]
    [(revenue_eur,)] = query(
        cli.home, "SELECT revenue_eur FROM scenarios WHERE strategy <> 'fixed'"
    )
    assert (steps["y"][0], steps["y"][-1], beside["y"][-1]) == pytest.approx(
        (ceiling, revenue_eur, 0.6 * 40 * 216)
    )


def bidding_study(study, tmp_path, days=9, up=300):
    """Bidding in FCR, day-ahead and mFRR, with an hour of activation each evening."""
    options = study(days)
    mfrr = {"mfrr_up_price_eur_per_mw": ([1, 30] * 12) * days}
    balancing = {
        "up_price_eur_per_mwh": [up if at % 24 == 19 else eur for at, eur in enumerate(DAY * days)],
        "down_price_eur_per_mwh": DAY * days,
        "imbalance_price_eur_per_mwh": DAY * days,
    }
    price_table(tmp_path / "in/mfrr.csv", "2025-01-01", **mfrr)
    price_table(tmp_path / "in/balancing.csv", "2025-01-01", **balancing)
    del options["spot"]
    return options | {
        "prices": tmp_path / "in",
        "markets": "fcr+day-ahead+mfrr+mfrr-energy",
        "settlement": "imbalance",
    }


def test_bidding_with_activation_survives_a_kill_and_dask_gives_the_same(
    cli, forked, study, tmp_path
):
    command = run(bidding_study(study, tmp_path))[:-2]
    command += ["--strategy=bidding", "--power=10", "--energy=20,30", "--max-cycles=1"]
    command += ["--activation-margin=50,500"]
    log, kill = tmp_path / "log", ("pathlib.Path.replace", ".plans.parquet", 2, signal.SIGKILL)
    with forked(log, "fcrlab", *command, sabotage=kill) as killed:
        assert exit_code(killed) == -signal.SIGKILL, log.read_text()
    assert "1 plan to make" in cli.ok(*command).err
    with forked(log, "fcrlab", *command, "--cluster", "local", "--home", "dask") as on_dask:
        assert exit_code(on_dask) == 0, log.read_text()
    assert rows(tmp_path / "dask") == rows(cli.home)
    assert query(
        cli.home, "SELECT DISTINCT activation_margin, activated_mwh > 0 FROM scenarios ORDER BY 1"
    ) == [(50, True), (500, False)]


@pytest.mark.slow
def test_bidding_is_refreshed_ranked_first_and_bridged_to_cash(cli, prefect_api, study, tmp_path):
    from fcrlab.flows.nordic import refresh

    battery = {"power_mw": 10, "energy_mwh": 20, "strategy": ["forecast", "bidding"]}
    sweep(cli.home, **bidding_study(study, tmp_path), **battery)
    state = "SELECT hours, is_stale, activation_eur FROM scenarios WHERE strategy = 'bidding'"
    [(_, _, before_eur)] = query(cli.home, state)
    bidding_study(study, tmp_path, up=600)
    cli.ok("ingest", tmp_path / "in/balancing.csv")
    assert query(cli.home, state) == [(216, True, before_eur)]
    assert refresh(2025, drop_folder=str(tmp_path / "in")).computed == 2
    assert query(cli.home, state) == [(216, False, pytest.approx(2 * before_eur))]

    batteries = fcrlab.invest(cli.home, scale_part_years=True).batteries
    assert batteries["strategy"].to_list() == ["bidding", "forecast"]
    report_text(cli)
    with opened_in_chromium(Path("report.html").resolve()) as page:
        charts = page.evaluate("[...document.querySelectorAll('.chart')].map((c) => c.data)")
    [steps] = [data[0] for data in charts if "Foresight" in str(data[0].get("x"))]
    [(revenue_eur, penalty_eur)] = query(
        cli.home, "SELECT revenue_eur, penalty_eur FROM scenarios WHERE strategy = 'bidding'"
    )
    eur = dict(zip(steps["x"], steps["y"], strict=True))
    assert (eur["Activation"], eur["Penalties"]) == pytest.approx((2 * before_eur, -penalty_eur))
    changes = [
        y for y, kind in zip(steps["y"], steps["measure"], strict=True) if kind == "relative"
    ]
    assert (steps["y"][0] + sum(changes), steps["y"][-1]) == pytest.approx([revenue_eur] * 2)


def test_a_plan_is_stale_when_the_weeks_before_its_year_are_corrected(cli, study, tmp_path):
    def ingest_december(eur):
        cli.ok(
            "ingest", price_table(tmp_path / "old.csv", "2024-12-30", fcr_n_price_eur_per_mw=eur)
        )

    options = study(days=2)
    cli.ok("ingest", options.pop("prices"), options.pop("spot"))
    ingest_december([4] * 48)
    sweep(cli.home, **options, year=2025, markets="fcr", strategy=["bidding", "foresight"])
    assert query(cli.home, "SELECT DISTINCT round(planned_eur, 6) FROM plans") == [(115.2,)]
    ingest_december([5] * 48)
    for table in ("scenarios", "plans"):
        assert query(cli.home, f"SELECT strategy FROM {table} WHERE is_stale") == [("bidding",)]
