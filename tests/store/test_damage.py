"""A damaged, copied or full home never goes back to older rows in silence."""

import os
import shutil

import pytest
from helpers import codes, note_of, one_hour, price_table, query, statnett_csv, sweep, write

from fcrlab import InputError
from fcrlab.belgium import stored as belgium
from fcrlab.belgium.options import BelgianStudy
from fcrlab.ercot.ingest import load_master_list, read_pass
from fcrlab.ercot.stored.archive import Archive
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, FCR, FRR
from fcrlab.nordic.prices.stored.years import list_holdings, read_stored_prices
from fcrlab.store.artifacts import save_artifact
from fcrlab.store.home import Home

HARMS = {"delete": lambda path: path.unlink(), "cut": lambda path: os.truncate(path, 100)}
EVERY_HARM = pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
# For each family: its column in a file, its folder and its table, and the column there.
FAMILIES = {
    FCR: ("fcr_n_price_eur_per_mw", "prices", "prices", "fcr_n_price_eur_per_mw"),
    FRR: ("afrr_up_price_eur_per_mw", "reserve-prices", "reserve_prices", "price_eur_per_mw"),
    DAY_AHEAD: (
        "day_ahead_price_eur_per_mwh",
        "day-ahead-prices",
        "day_ahead_prices",
        "price_eur_per_mwh",
    ),
    BALANCING: (
        "imbalance_price_eur_per_mwh",
        "balancing-prices",
        "balancing_prices",
        "imbalance_price_eur_per_mwh",
    ),
}
REVENUES = "SELECT power_mw, revenue_eur FROM scenarios ORDER BY 1"


def ingest(cli, *eurs, family=FCR):
    for eur in eurs:
        columns = {FAMILIES[family][0]: [eur] * 24}
        cli.ok("ingest", price_table(cli.home.parent / f"{eur}.csv", "2025-03-03", **columns))


def stored_price(home, family=FCR):
    [holding] = list_holdings(Home(home), family)
    [eur] = set(read_stored_prices(Home(home), holding)[family.columns[0]])
    return eur


def set_times(home, seconds=lambda path: 1_700_000_000):
    for path in home.rglob("*"):
        os.utime(path, (seconds(path), seconds(path)))


def as_of_an_earlier_release(home):
    shutil.rmtree(home / "journal")
    for path in home.rglob(".order.json"):
        path.unlink()


def rows(cli, sql):
    return [tuple(row.values()) for row in cli.json("sql", sql)]


@EVERY_HARM
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.title)
def test_the_last_prices_given_are_read_again_whatever_the_files_times(cli, family, harm):
    _, folder, table, column = FAMILIES[family]
    ingest(cli, 10, 20, 10, family=family)
    set_times(cli.home, lambda path: 1000 + 1000 * ("20.csv" in path.name))
    harm(*cli.home.glob(f"{folder}/*.parquet"))
    assert stored_price(cli.home, family) == 10
    (cli.home / "results.duckdb").unlink()
    assert "read-again" in cli.ok("rebuild").codes
    assert query(cli.home, f"SELECT DISTINCT {column} FROM {table}") == [(10,)]
    assert not cli.ok("rebuild").notes


@pytest.mark.parametrize("eurs", [(10, 20), (20, 10)])
@pytest.mark.parametrize("is_copied", [False, True])
def test_an_older_home_keeps_its_order(cli, eurs, is_copied):
    ingest(cli, *eurs)
    as_of_an_earlier_release(cli.home)
    newest = f"{eurs[0] if is_copied else eurs[1]}.csv"
    set_times(cli.home, lambda path: 1000 + 1000 * (newest in path.name))
    cli.ok("load")
    set_times(cli.home)
    shutil.rmtree(cli.home / "prices")
    assert stored_price(cli.home) == eurs[1]


def test_an_order_that_is_not_known_is_not_guessed(cli):
    ingest(cli, 10, 20)
    as_of_an_earlier_release(cli.home)
    set_times(cli.home)
    shutil.rmtree(cli.home / "prices")
    with pytest.raises(InputError, match="no record of which is the newer"):
        stored_price(cli.home)


@EVERY_HARM
def test_a_correction_that_is_lost_twice_does_not_give_way_to_the_older_file(cli, harm):
    ingest(cli, 10, 20)
    shutil.rmtree(cli.home / "prices")
    harm(*cli.home.glob("raw/own/2025/*-20.csv"))
    assert "-20.csv is damaged or missing" in cli.refused(
        "estimate", "--year", 2025, "--area", "SE3"
    )
    assert "originals-damaged" in cli.ok("load").codes
    ingest(cli, 20)
    assert stored_price(cli.home) == 20


def test_fingrids_frequency_is_not_taken_for_its_prices(cli):
    write(cli.home / "raw/fingrid/2025/2025-01.7z", b"7z")
    assert list_holdings(Home(cli.home), FCR) == []


@pytest.fixture
def run(cli, tmp_path):
    """Batteries of 1 and 2 MW are stored in one file, and earn 480 EUR for each MW."""

    def run(eur, power_mw):
        prices = write(tmp_path / "p.csv", statnett_csv(price=eur))
        return sweep(cli.home, prices=prices, power_mw=power_mw, frequency=one_hour(tmp_path))

    run(10, [1, 2])
    return run


def newest_head(home):
    return max(home.glob("results/*.scenarios.parquet"), key=lambda path: path.name.split(".")[1])


@pytest.mark.slow
@EVERY_HARM
@pytest.mark.parametrize("also_lost", ["journal", "results.duckdb"])
def test_what_was_dropped_stays_gone(cli, run, harm, also_lost):
    [(larger,)] = query(cli.home, "SELECT scenario_id FROM scenarios WHERE power_mw = 2")
    cli.ok("drop", "--scenario", larger, "--yes")
    harm(newest_head(cli.home))
    (shutil.rmtree if also_lost == "journal" else os.unlink)(cli.home / also_lost)
    for command in ("list", "load", "rebuild"):
        cli.ok(command)
        assert rows(cli, REVENUES) == [(1, 480)]
    assert run(10, [1, 2]).computed == 1
    assert query(cli.home, REVENUES) == [(1, 480), (2, 960)]


@EVERY_HARM
def test_replaced_results_do_not_come_back(cli, run, harm):
    run(20, 2)
    harm(newest_head(cli.home))
    cli.ok("load")
    assert rows(cli, REVENUES) == [(1, 480), (2, 1920)]
    assert "would lose 1 entries" in cli.refused("rebuild")
    (cli.home / "results.duckdb").unlink()
    for command in (["sql", REVENUES], ["load"], ["list"], ["rebuild"]):
        assert "artifact-left-out" in cli.ok(*command).codes
    assert rows(cli, REVENUES) == [(1, 480)]
    cli.ok("rebuild", "--force")
    assert rows(cli, REVENUES) == [(1, 480)] and not cli.ok("load").notes


def test_rows_in_the_database_give_way_to_newer_ones_that_were_lost_before_their_load(cli, run):
    before = (cli.home / "results.duckdb").read_bytes()
    run(20, 2)
    write(cli.home / "results.duckdb", before)
    newest_head(cli.home).unlink()
    assert rows(cli, REVENUES) == [(1, 480)]
    assert "artifact-left-out" in cli.ok("load").codes
    assert query(cli.home, REVENUES) == [(1, 480)]
    assert "artifact-left-out" not in codes(run(20, 2).notes)
    assert query(cli.home, REVENUES) == [(1, 480), (2, 1920)]


def test_a_damaged_file_that_nothing_records_is_named_until_it_is_deleted(cli, run):
    run(20, 2)
    as_of_an_earlier_release(cli.home)
    (cli.home / "results.duckdb").unlink()
    os.truncate(head := newest_head(cli.home), 100)
    for command in ("load", "rebuild", "list"):
        assert note_of(cli.ok(command).notes, "older-rows-may-show").subject == str(head)
    head.unlink()
    assert not cli.ok("load").notes


def test_a_flow_in_an_older_home_does_not_reuse_what_was_dropped(cli, prefect_api, run):
    [(larger,)] = query(cli.home, "SELECT scenario_id FROM scenarios WHERE power_mw = 2")
    cli.ok("drop", "--scenario", larger, "--yes")
    as_of_an_earlier_release(cli.home)
    newest_head(cli.home).unlink()
    cli.ok("run", "--prices", "p.csv", "--power", 2, "--frequency", "one-hour.csv")
    assert query(cli.home, REVENUES) == [(1, 480), (2, 960)]


@EVERY_HARM
def test_a_belgian_correction_is_read_again_and_keeps_its_rank(cli, tmp_path, harm):
    price = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    header = f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{price},BE_DEMAND_[MW],BE_{price}\n"
    for up_mw, eur in enumerate((9, 5, 7), 1):
        path = write(tmp_path / f"{eur}.csv", f"{header}2025-01-01,NEGPOS_00_04,{eur},86,{eur}\n")
        with Home.at(cli.home).locked() as home:
            [batch] = belgium.ingest_study(BelgianStudy(results=path, up_mw=up_mw), home)
            save_artifact(home, belgium.compute_packed(batch))
    cli.ok("load")
    stale = "SELECT up_mw FROM belgium_years WHERE is_stale ORDER BY 1"
    for head in sorted(cli.home.glob("belgium/*.belgium_files.parquet"))[:0:-1]:
        harm(head)
        for command in ("list", "rebuild"):
            cli.ok(command)
            assert cli.json("belgium", "--up", 1, "--no-store")[0]["remuneration_eur"] == 7
            assert rows(cli, stale) == [(1,), (2,)]
    harm(max(cli.home.glob("belgium/*.belgium_files.parquet")))
    harm(*cli.home.glob("raw/belgium/*-7.csv"))
    assert "damaged-auction-file" in cli.ok("belgium", "--up", 1, "--no-store").codes
    assert rows(cli, stale) == [(1,), (2,)]


@EVERY_HARM
def test_a_damaged_ercot_day_is_read_again_with_its_correction(tmp_path, harm):
    header = "Delivery Date,Hour Ending,Resource Name,Resource Type,Awarded Quantity,Energy Settlement Point Price"
    original, correction = (
        write(
            tmp_path / name / "60d_DAM_Gen_Resource_Data.csv",
            f"{header}\n01/30/2025,1,X_BESS1,PWRSTR,2,{usd}\n",
        )
        for name, usd in (("first", 50), ("CORRECTION", 60))
    )

    def read(*paths):
        with Home(tmp_path / "home").locked() as home:
            archive = Archive(home)
            for call in archive.list_pending_reads(paths, "batteries", load_master_list(None).rows):
                archive.add(read_pass(**call))
        [day] = archive.days.values()
        return day, codes(archive.notes)

    day, _ = read(original, correction)
    corrected = day.read("day_ahead")
    assert 60 in corrected.row(0)
    harm(day.path("ercot_inputs"))
    day, noted = read(original)
    assert day.read("day_ahead").equals(corrected) and noted == ["read-again"]
    harm(day.path("ercot_inputs"))
    correction.unlink()
    assert read(original)[1] == ["damaged-ercot-day"]


def test_an_error_for_lack_of_room_says_what_was_replaced(cli, tmp_path):
    resource = pytest.importorskip("resource")
    ingest(cli, 10)
    small = price_table(tmp_path / "small.csv", "2025-03-03", fcr_n_price_eur_per_mw=[20] * 24)
    large = price_table(
        tmp_path / "large.csv", "2025-03-03", day_ahead_price_eur_per_mwh=[5] * 4000
    )
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        alone, both = cli("ingest", large), cli("ingest", small, large)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (alone.code, both.code) == (1, 1) and "replaced" not in alone.err
    assert "24 stored rows of own 2025 are replaced by small.csv" in both.err
    assert stored_price(cli.home) == 20 and list_holdings(Home(cli.home), DAY_AHEAD) == []
