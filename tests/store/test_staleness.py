"""When an input is replaced, what rests on it says so: in SQL, and in each command."""

import csv
import os
from pathlib import Path

import pytest
from helpers import (
    codes,
    copy_home,
    local_hours,
    note_of,
    one_hour,
    query,
    report_text,
    statnett_csv,
    sweep,
    write,
)

import fcrlab
from fcrlab.belgium import stored as belgium
from fcrlab.belgium.options import BelgianStudy
from fcrlab.ercot.ingest import load_master_list, read_pass
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.stored import results as ercot
from fcrlab.notes import Level
from fcrlab.store.artifacts import save_artifact
from fcrlab.store.home import Home

BOTH = ("NO1", "NO2")
MARKS = "SELECT area, is_stale FROM scenarios ORDER BY 1"
APPRAISAL = "SELECT why_stale FROM investments"


@pytest.fixture(scope="module")
def appraised(tmp_path_factory):
    folder = tmp_path_factory.mktemp("appraised")
    prices = write(folder / "p.csv", statnett_csv(price=20, areas=BOTH))
    sweep(folder / "home", prices=prices, area=BOTH, frequency=one_hour(folder))
    fcrlab.invest(folder / "home", area="NO2", scale_part_years=True)
    return folder / "home"


@pytest.fixture
def run(cli, appraised, tmp_path):
    """Both areas are stored at 20 EUR/MW, and NO2 is appraised."""
    copy_home(appraised, cli.home)

    def run(area="NO1", **prices):
        path = write(tmp_path / "p.csv", statnett_csv(areas=BOTH, **prices))
        return sweep(cli.home, prices=path, area=area, frequency=one_hour(tmp_path))

    return run


def test_prices_corrected_through_another_area(cli, run):
    notes = run(price=10).notes
    assert codes(notes).count("now-stale") == 2
    text = " ".join(notes)
    assert "96 stored rows of statnett 2024 are replaced by p.csv" in text
    assert "Now stale: 1 of the scenarios" in text and "1 of the appraisals" in text
    assert query(cli.home, MARKS) == [("NO1", False), ("NO2", True)]
    assert query(cli.home, "SELECT is_stale FROM investment_batteries") == [(True,)]
    why = "the prices of NO2 2024 have changed"
    assert why in cli.refused("invest", "--scale-part-years", "--area", "NO2")
    stale = note_of(cli.ok("sql", "FROM monthly").notes, "stale-entries")
    assert why in stale and stale.level == Level.CRITICAL
    assert not cli.ok("sql", "FROM prices").err
    with pytest.warns(UserWarning, match=why) as warned:
        fcrlab.query("FROM investment_cash_flows")
    assert {type(warning.message.args[0]) for warning in warned} == {str}
    text = report_text(cli, "--area", "NO2")
    assert why in text and "STALE" in text and "Net present value" not in text
    assert why in cli.ok("export", "--out", "x.csv").err
    rows = csv.DictReader(Path("x.csv").read_text("utf-8-sig").splitlines())
    assert [(row["is_stale"], row["npv_eur"]) for row in rows] == [("false", ""), ("true", "")]
    cli.ok("export", "--out", "x.csv", "--table", "monthly")
    rows = csv.DictReader(Path("x.csv").read_text("utf-8-sig").splitlines())
    assert [row["is_stale"] for row in rows] == ["false", "true"]
    assert [row["stale"] for row in cli.json("list")["studies"]] == [0, 1]
    result = fcrlab.invest(scale_part_years=True, label="rest")
    assert result.batteries["area"].to_list() == ["NO1"]
    assert why in note_of(result.notes, "stale-left-out")


@pytest.mark.slow
def test_an_appraisal_stays_stale_when_its_scenario_is_run_again_on_equal_revenue(cli, run):
    assert run("NO2", price=lambda hour: 10 + 20 * (hour % 2)).scenarios["revenue_eur"][0] == 960
    assert query(cli.home, APPRAISAL) == [("its scenarios have been computed on other inputs",)]
    run("NO2", price=20)
    assert query(cli.home, APPRAISAL) == [(None,)]


@pytest.mark.slow
def test_a_volume_counts_as_a_price_and_more_days_do_not(cli, run):
    assert "has replaced any of the same options" in note_of(
        run(first_day="2024-01-03").notes, "store-has-more-prices"
    )
    assert query(cli.home, MARKS) == [("NO1", False), ("NO2", False)]
    run(price=20, volume=3)
    assert query(cli.home, MARKS) == [("NO1", False), ("NO2", True)]


@pytest.mark.slow
def test_a_run_on_less_than_the_store_knows_of_its_days_is_told_so(cli, run):
    result = run(price=lambda hour: 20 if hour < 47 else None)
    assert result.scenarios["is_stale"][0] and "year without prices" in note_of(
        result.notes, "store-has-more-prices"
    )
    assert query(cli.home, MARKS) == [("NO1", True), ("NO2", False)]


@pytest.mark.slow
def test_a_new_model_or_trace(cli, run, monkeypatch):
    why = "SELECT DISTINCT why_stale FROM scenarios WHERE area = 'NO2'"
    with monkeypatch.context() as patch:
        patch.setattr("fcrlab.nordic.battery.simulation.MODEL_VERSION", 99)
        assert cli.json("sql", why) == [{"why_stale": "the model has changed"}]
    monkeypatch.setattr("fcrlab.nordic.frequency.measured.MODEL_VERSION", 99)
    monkeypatch.setattr(
        "fcrlab.nordic.frequency.seconds.to_steps", lambda hz: (hz > 50).astype("int16")
    )
    run(price=20)
    assert query(cli.home, why) == [("the frequency trace has changed",)]


@pytest.mark.slow
def test_a_day_ahead_file_saved_over(cli, run, tmp_path):
    def day_ahead(eur):
        rows = (f"{at.isoformat()},{eur}\n" for at in local_hours("2024-01-01", 48))
        return write(tmp_path / "spot.csv", "time,price\n" + "".join(rows))

    marks = "SELECT why_stale FROM investments WHERE label = 'old'"
    fcrlab.invest(scale_part_years=True, spot=day_ahead(40).name, label="old")
    day_ahead(50)
    assert cli.json("sql", marks) == [{"why_stale": "spot.csv has changed"}]
    assert "An earlier one is shown" in report_text(cli)
    fcrlab.invest(scale_part_years=True, spot="spot.csv", label="new")
    Path("spot.csv").unlink()
    assert "spot.csv is gone" in report_text(cli) and "spot.csv is gone" in cli.ok("list").err
    cli.ok("rebuild")
    assert query(cli.home, "SELECT label FROM investments WHERE is_stale") == [("old",)]


@pytest.mark.slow
def test_belgium(cli, tmp_path):
    price = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"

    def cleared(up_mw, *days):
        rows = "".join(f"{day},NEGPOS_00_04,{eur},86,{eur}\n" for day, eur in days)
        header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{price},BE_DEMAND_[MW],BE_{price}\n"
        study = BelgianStudy(results=write(tmp_path / "r.csv", header + rows), up_mw=up_mw)
        with Home.at(cli.home).locked() as home:
            save_artifact(home, belgium.compute_packed(*belgium.ingest_study(study, home)))
        cli.ok("load")
        return query(cli.home, "SELECT up_mw, year FROM belgium_years WHERE is_stale ORDER BY ALL")

    first = ("2024-01-01", 9), ("2025-01-01", 9)
    assert cleared(1, *first) == []
    assert cleared(2, ("2025-01-01", 9), ("2025-01-02", 7)) == []
    assert cleared(3, ("2025-01-01", 5)) == [(1, 2025), (2, 2025)]
    assert "the auction files of 2025 have changed" in report_text(cli)
    assert "Belgian results" in note_of(cli.ok("export", "--out", "x.xlsx").notes, "stale-entries")
    assert cleared(1, *first) == [(3, 2025)]
    assert cli.json("belgium", "--up", 1, "--year", 2025, "--no-store")[0]["remuneration_eur"] == 16
    assert len(cli.json("drop", "--stale", "--yes")["belgium_years"]) == 1
    assert query(cli.home, "SELECT count(DISTINCT scenario_id) FROM belgium_blocks") == [(3,)]


@pytest.mark.slow
def test_ercot(cli, tmp_path):
    def settled(method, usd, *, is_added_up=True):
        header = "Delivery Date,Hour Ending,Resource Name,Resource Type,Awarded Quantity,Energy Settlement Point Price"
        path = write(
            tmp_path / "60d_DAM_Gen_Resource_Data.csv",
            f"{header}\n01/30/2025,1,X_BESS1,PWRSTR,2,{usd}\n",
        )
        os.utime(path, (usd, usd))
        with Home.at(cli.home).locked() as home:
            archive, master = ercot.Archive(home), load_master_list(None).rows
            for call in archive.list_pending_reads([path], "batteries", master):
                archive.add(read_pass(**call))
            for work in ercot.list_settlement_jobs(archive, master, ErcotStudy(method=method)):
                save_artifact(
                    home,
                    ercot.settle_packed(work, {k: p.read_bytes() for k, p in work.paths.items()}),
                )
            if is_added_up:
                ercot.total_years(home, ErcotStudy(method=method), [])
        tables = ("ercot_days", "ercot_months", "ercot_years")
        stale = " UNION ALL ".join(f"SELECT method FROM {table} WHERE is_stale" for table in tables)
        return [row["method"] for row in cli.json("sql", stale)]

    assert settled("settled", 50) == settled("gross", 50) == []
    assert settled("gross", 60) == ["settled"] * 3
    assert "ERCOT's files have changed" in report_text(cli)
    assert settled("settled", 60, is_added_up=False) == ["settled"] * 2
    assert settled("settled", 60) == []


def test_current_scenarios_on_different_days_are_not_compared_in_silence(cli, run, tmp_path):
    longer = write(tmp_path / "p.csv", statnett_csv(hours=72, price=20))
    sweep(cli.home, prices=longer, power_mw=2, frequency=one_hour(tmp_path))
    assert query(cli.home, "SELECT count(*) FROM scenarios WHERE is_stale") == [(0,)]
    assert "NO1 2024 were not all computed on the same prices" in report_text(cli)
