"""`fcrlab ingest`, and what then uses the stored prices."""

import shutil

import pytest
from helpers import local_hours, note_of, one_hour, query, snapshot, statnett_csv, sweep, write

import fcrlab
from fcrlab.nordic.products import PRODUCTS


def prices(header, *values, first_day="2024-01-01", hours=48):
    rows = (",".join(map(str, [at.isoformat(), *values])) for at in local_hours(first_day, hours))
    return "\n".join([f"time,{header}", *rows]) + "\n"


TOTALS = "SELECT source, area, product, count(*), sum(price_eur_per_mw), sum(volume_mw) FROM reserve_prices GROUP BY ALL ORDER BY ALL"
SPOT = "SELECT source, area, minutes, count(*), sum(price_eur_per_mwh) FROM day_ahead_prices GROUP BY ALL ORDER BY ALL"


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "in/statnett.csv", statnett_csv())
    write(tmp_path / "in/afrr-NO1.csv", prices("up_price,up_quantity,down_price", 7, 20, 0))
    write(tmp_path / "in/mine.csv", prices("area,FCR-D down EUR/MW,spot EUR/kWh", "FI", 3, 0.05))
    return tmp_path / "in"


EXPECTED = (
    [
        ("own", "FI", "fcr_d_down", 48, 144, None),
        ("own", "NO1", "afrr_down", 48, 0, None),
        ("own", "NO1", "afrr_up", 48, 336, 960),
        ("statnett", "NO1", "fcr_n", 48, 480, 528),
    ],
    [("own", "FI", 60, 48, 2400)],
)


def tables(home):
    return query(home, TOTALS), query(home, SPOT)


def test_every_market_is_stored_listed_and_rebuilt(cli, folder):
    rows = cli.json("ingest", folder)
    found = {row["product"]: (row["priced_hours"], row["mean_price_eur"]) for row in rows}
    assert (found["afrr_up"], found["afrr_down"], found["day_ahead"]) == (
        (48, 7),
        (0, None),
        (48, 50),
    )
    assert tables(cli.home) == EXPECTED
    listed = [(row["area"], row["product"]) for row in cli.json("list")["other_prices"]]
    assert listed == [("FI", "day_ahead"), ("NO1", "afrr_up")]
    before = snapshot(cli.home, "raw", "prices", "reserve-prices", "day-ahead-prices")
    cli.ok("ingest", folder)
    assert snapshot(cli.home, "raw", "prices", "reserve-prices", "day-ahead-prices") == before
    (cli.home / "results.duckdb").unlink()
    assert (fcrlab.query(TOTALS, cli.home).rows(), fcrlab.query(SPOT, cli.home).rows()) == EXPECTED
    cli.ok("rebuild")
    assert tables(cli.home) == EXPECTED


def test_every_product_in_the_table_is_read_by_its_name(cli, tmp_path):
    eur = {product.name: 1 + at for at, product in enumerate(PRODUCTS)}
    header = ",".join(f"{name}_price_eur_per_mw" for name in eur)
    done = cli.ok("ingest", write(tmp_path / "NO1.csv", prices(header, *eur.values())))
    assert done.codes == []
    means = "SELECT product, avg(price_eur_per_mw) FROM reserve_prices GROUP BY ALL"
    assert dict(query(cli.home, means)) == eur


def test_a_correction_replaces_its_own_product_and_hours(cli, folder, tmp_path):
    cli.ok("ingest", folder)
    newer = write(tmp_path / "x.csv", prices("price", 9, hours=24))
    notes = cli.ok("ingest", newer, "--area", "NO1", "--product", "afrr_up").notes
    replaced = note_of(notes, "stored-rows-replaced")
    assert "24 stored rows of own 2024 (aFRR and mFRR) are replaced by x.csv" in replaced
    assert [row[2:5] for row in query(cli.home, TOTALS)[1:3]] == [
        ("afrr_down", 48, 0),
        ("afrr_up", 48, 384),
    ]
    # What the options said is kept with the original, which is read again if the parquet is lost.
    shutil.rmtree(cli.home / "reserve-prices")
    cli.ok("ingest", write(tmp_path / "mfrr-NO1.csv", prices("up_price", 1)))
    assert [row[2:5] for row in query(cli.home, TOTALS)[2:4]] == [
        ("afrr_up", 48, 384),
        ("mfrr_up", 48, 48),
    ]


@pytest.mark.parametrize(
    ("header", "options", "words"),
    [
        ("spot price NOK/MWh", ["--area", "NO1"], "only in NOK"),
        ("spot price", [], "states no zone. Give --area"),
        ("NO4 spot price", ["--area", "NO1"], "--area says NO1, but"),
        ("NO1 spot price", ["--product", "fcr_n"], "--product says fcr_n, but"),
        ("NO1 spot EUR/MWh", ["--unit", "EUR/kWh"], "--unit says EUR/kWh, but"),
        ("NO1 spot price", ["--unit", "NOK/MWh"], "does not convert another currency"),
        ("NO1 price", ["--product", "ffr"], "Choose from fcr_n"),
    ],
)
def test_a_refusal_stores_nothing(cli, tmp_path, header, options, words):
    assert words in cli.refused("ingest", write(tmp_path / "x.csv", prices(header, 5)), *options)
    assert not cli.home.exists()


def test_one_faulty_file_keeps_the_others_out(cli, folder):
    write(folder / "z.csv", prices("NO1 spot EUR/MWh", "five"))
    assert "z.csv, line 2" in cli.refused("ingest", folder)
    assert not cli.home.exists()


def test_finland_runs_on_central_european_months(cli, tmp_path):
    # Finland's February begins an hour before the market's.
    rows = "time (EET),FCR-N EUR/MW\n2025-02-01 00:00,5\n2025-02-01 01:00,7\n"
    found = fcrlab.estimate(prices=str(write(tmp_path / "x.csv", rows)), area="FI")
    assert found.monthly.select("month", "revenue_eur").rows() == [("2025-01", 5), ("2025-02", 7)]


def test_a_file_of_no_zone_needs_an_area_and_one_of_a_zone_prices_no_other(cli, tmp_path):
    path = write(tmp_path / "x.csv", prices("fcr_n_price_eur_mw", 5))
    assert "states no bidding zone. Give --area" in cli.refused("estimate", "--prices", path)
    assert cli.json("estimate", "--prices", path, "--area", "SE3")["revenue_eur"] == 240
    path = path.rename(tmp_path / "NO4.csv")
    assert "no prices for NO1" in cli.refused("estimate", "--prices", path, "--area", "NO1")


def test_a_released_store_shows_its_fcr_prices_in_the_new_table(cli, released):
    check = "SELECT (SELECT sum(fcr_n_price_eur_per_mw)::INT FROM prices), sum(price_eur_per_mw)::INT FROM reserve_prices WHERE product = 'fcr_n'"
    [(old, new)] = fcrlab.query(check, released).rows()
    assert old == new > 0
    cli.ok("load")
    assert query(released, check) == [(old, new)]


@pytest.fixture
def studied(cli, tmp_path):
    path = write(tmp_path / "statnett.csv", statnett_csv())
    log = one_hour(tmp_path)
    log.write_text(log.read_text().replace("49.99", "50.00"))  # so that energy has a cost
    sweep(cli.home, prices=(str(path),), frequency=(str(log),))

    def energy_cost(*options):
        printed = cli.ok("invest", "--scale-part-years", *options)
        latest = "SELECT energy_cost_eur, spot_source FROM investment_scenarios JOIN investments USING (invest_id) ORDER BY appraised_at DESC LIMIT 1"
        return *query(cli.home, latest)[0], printed.out + printed.err

    return energy_cost


def test_invest_takes_stored_prices_only_where_they_cover_and_none_are_given(
    cli, tmp_path, studied
):
    flat_eur, source, _ = studied()
    assert source == "flat" and flat_eur != 0
    cli.ok("ingest", write(tmp_path / "a.csv", prices("NO4 spot EUR/MWh", 5)))
    cli.ok("ingest", write(tmp_path / "b.csv", prices("NO1 spot EUR/MWh", 150, hours=24)))
    cost_eur, source, printed = studied()
    assert (cost_eur, source) == (flat_eur, "flat") and "cover only 24 of 48 hours" in printed
    cli.ok("ingest", write(tmp_path / "c.csv", prices("NO1 spot EUR/MWh", 150)))
    cost_eur, source, printed = studied()
    assert (cost_eur, source) == (pytest.approx(3 * flat_eur), "stored: own")
    assert "the stored day-ahead prices (own)" in printed
    assert studied("--spot", 50)[:2] == (flat_eur, "flat")
    given = write(tmp_path / "d.csv", prices("NO1 spot EUR/MWh", 100))
    assert studied("--spot", given)[:2] == (pytest.approx(2 * flat_eur), "files")
    assert "They cover NO4 2024" in cli.refused("invest", "--scale-part-years", "--spot", "a.csv")


def test_an_appraisal_is_stale_once_its_stored_prices_change(cli, tmp_path, studied):
    for eur, why in ((150, None), (90, "the day-ahead prices of NO1 2024 have changed")):
        cli.ok("ingest", write(tmp_path / "a.csv", prices("NO1 spot EUR/MWh", eur)))
        if not why:
            studied()
        assert query(cli.home, "SELECT why_stale FROM investments") == [(why,)]


@pytest.mark.parametrize(("line", "source"), [("", "stored: own"), ("spot = 50", "flat")])
def test_a_sweeps_appraisal_chooses_the_same_way(cli, prefect_api, tmp_path, studied, line, source):
    cli.ok("ingest", write(tmp_path / "a.csv", prices("NO1 spot EUR/MWh", 150)))
    study = f'year = 2024\nfrequency = "one-hour.csv"\n[invest]\nscale_part_years = true\n{line}'
    cli.ok("run", "--study", write(tmp_path / "study.toml", study))
    assert query(cli.home, "SELECT spot_source FROM investment_scenarios") == [(source,)]


def test_a_correction_of_a_few_rows_leaves_the_others(cli, tmp_path):
    header = "start,end,SE3 FCR-N EUR/MW,SE3 spot EUR/MWh"
    starts = [f"2025-11-03 {n // 4:02}:{n % 4 * 15:02}" for n in range(13)]
    for name, rows, eur in (("a.csv", range(12), 1), ("b.csv", (0, 11), 9)):
        text = "\n".join([header, *(f"{starts[n]},{starts[n + 1]},{eur},{eur}" for n in rows)])
        cli.ok("ingest", write(tmp_path / name, text))
    assert (query(cli.home, TOTALS)[0][3:5], query(cli.home, SPOT)[0][3:]) == ((3, 19), (12, 28))


def test_prices_are_exported_whether_or_not_a_scenario_has_them(cli, folder):
    cli.ok("ingest", folder)
    export = ("export", "--out", "x.csv", "--table", "reserve_prices", "--area")
    assert "reserve_prices (48)" in cli.ok(*export, "FI").out
    assert "There are: FI, NO1" in cli.refused(*export, "FI,SE1")
