"""What a sweep reuses from the store, and what it does again."""

import shutil

import duckdb
import pytest
from helpers import all_rows, query, snapshot, statnett_csv, sweep, write


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    prices = write(
        folder / "p.csv", statnett_csv("2024-01-31", price=lambda h: "" if h == 3 else h)
    )
    return prices, folder / "home", sweep(folder / "home", prices=prices).scenarios


@pytest.fixture
def prices(cli, first):
    """Its default battery is stored."""
    shutil.copytree(first[1], cli.home)
    return first[0]


@pytest.mark.slow
def test_no_hourly_keeps_totals_and_months_until_hours_are_asked_for(cli, first):
    counts = "SELECT (SELECT count(*) FROM monthly), count(*) FROM hourly"
    sweep(cli.home, prices=first[0], hourly=False)
    assert query(cli.home, counts) == [(2, 0)]
    sweep(cli.home, prices=first[0])
    assert sweep(cli.home, prices=first[0], hourly=False).computed == 0
    assert query(cli.home, counts) == [(2, 48)]


@pytest.mark.slow
def test_changed_prices_replace_the_rows_and_can_be_changed_back(cli, tmp_path):
    path = write(tmp_path / "p.csv", statnett_csv(price=10))
    sweep(cli.home, prices=path, power_mw=[1, 2])
    write(path, statnett_csv(price=20))
    assert "Now stale: 1 of the scenarios" in " ".join(sweep(cli.home, prices=path).notes)
    totals = "SELECT sum(revenue_eur), count(*) FROM hourly GROUP BY scenario_id ORDER BY 1"
    assert query(cli.home, totals) == [(960, 48), (960, 48)]
    write(path, statnett_csv(price=10))
    sweep(cli.home, prices=path)
    cli.ok("rebuild")
    assert query(cli.home, totals) == [(480, 48), (960, 48)]
    assert len(list((cli.home / "results").glob("*.hourly.parquet"))) == 2


@pytest.mark.slow
def test_the_store_keeps_hours_that_a_newer_file_does_not_cover(cli, tmp_path):
    sweep(cli.home, prices=write(tmp_path / "a.csv", statnett_csv(hours=72)))
    one_day = write(tmp_path / "b.csv", statnett_csv("2024-01-02", 24, price=30))
    assert sweep(cli.home, prices=one_day).scenarios["revenue_eur"][0] == 720
    assert cli.json("estimate", "--year", 2024)["revenue_eur"] == 240 + 720 + 240
    shutil.rmtree(cli.home / "prices")
    assert sweep(cli.home, year=2024).scenarios["revenue_eur"][0] == 240 + 720 + 240
    assert list((cli.home / "prices").iterdir())


@pytest.mark.slow
def test_the_sample_never_mixes_with_real_prices(cli, prices):
    sweep(cli.home, hourly=False)
    shutil.copy(prices, ".")  # beside the home, whose originals are not input
    assert sweep(cli.home, prices=".").scenarios["hours"][0] == 48
    assert cli.json("estimate", "--year", 2024)["hours"] == 48
    assert query(cli.home, "SELECT source FROM scenarios ORDER BY 1") == [
        ("sample",),
        ("statnett",),
    ]
    assert "SAMPLE" in cli.ok("sql", "FROM monthly").err


@pytest.mark.parametrize(
    ("module", "folder"), [("battery.simulation", "results"), ("frequency.synthetic", "frequency")]
)
@pytest.mark.slow
def test_a_new_model_version_is_redone(cli, prices, monkeypatch, module, folder):
    before = snapshot(cli.home, folder)
    monkeypatch.setattr(f"fcrlab.nordic.{module}.MODEL_VERSION", 99)
    sweep(cli.home, prices=prices)
    after = snapshot(cli.home, folder)
    assert len(after) == len(before) and not after.keys() & before.keys()
    assert query(cli.home, "SELECT count(*) FROM hourly") == [(48,)]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("pattern", "harm"),
    [
        *(
            (f"*.{table}.parquet", harm)
            for table in ("prices", "trace", "scenarios", "hourly")
            for harm in ("delete", "cut")
        ),
        ("*.frequency_summary.parquet", "cut"),
        ("*.trace.parquet", "flip"),
        ("*.prices.parquet", "flip"),
        ("*.csv", "cut"),
        ("results.duckdb", "delete"),
    ],
)
@pytest.mark.slow
def test_a_deleted_or_damaged_artifact_is_redone(cli, first, prices, pattern, harm):
    rows = all_rows(cli.home)
    [path] = cli.home.rglob(pattern)
    whole = path.read_bytes()
    if harm == "flip":
        flip_a_byte(path)
    elif harm == "cut":
        path.write_bytes(whole[: len(whole) // 2])
    else:
        path.unlink()
    assert sweep(cli.home, prices=prices).scenarios.equals(first[2])
    assert all_rows(cli.home) == rows
    [again] = cli.home.rglob(pattern)
    assert pattern == "results.duckdb" or again.read_bytes() == whole


def test_a_newer_format_is_refused(cli, prices, monkeypatch):
    with duckdb.connect(cli.home / "results.duckdb") as connection:
        connection.execute("UPDATE fcrlab_format SET format_version = 99")
    before = snapshot(cli.home)
    for command in (["run"], ["sql", "SELECT 1"], ["load"], ["rebuild"]):
        assert "newer fcrlab" in cli.refused(*command)
    assert snapshot(cli.home) == before

    (cli.home / "results.duckdb").unlink()
    monkeypatch.setattr("fcrlab.store.home.FORMAT_VERSION", 0)
    assert "newer fcrlab" in cli.refused("load")
