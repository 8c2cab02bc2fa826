"""How newer balancing prices replace older ones."""

from datetime import UTC, datetime, timedelta

import polars as pl
from helpers import price_table

from fcrlab.nordic.prices.files import PriceFile
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, merge_prices, replaced_spans
from fcrlab.nordic.prices.stored.originals import PriceYearKey
from fcrlab.nordic.prices.stored.years import read_stored_prices, store_price_files
from fcrlab.store.home import Home

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)


def steps(minutes, **prices):
    """Balancing prices of SE3 from noon, in steps of this length."""
    rows = pl.DataFrame({f"{name}_price_eur_per_mwh": values for name, values in prices.items()})
    return rows.cast(pl.Float64).with_columns(
        source=pl.lit("own"),
        year=pl.lit(2024, pl.Int32),
        area=pl.lit("SE3"),
        timestamp=pl.Series([NOON + timedelta(minutes=minutes * n) for n in range(len(rows))]),
        minutes=pl.lit(minutes, pl.Int32),
    )


def merged(*parts):
    return merge_prices(parts, BALANCING).select(BALANCING.columns).rows()


def test_hourly_regulating_prices_keep_the_stored_imbalance_prices(tmp_path):
    home = Home(tmp_path)
    older = PriceFile("a.csv", b"a", [steps(15, imbalance=[1, 2, 3, 4], up=[9, 9, 9, 9])])
    newer = PriceFile("b.csv", b"b", [steps(60, up=[9, 7], down=[5, None])])
    with home.locked():
        notes = store_price_files([older], home) + store_price_files([newer], home)
    stored = read_stored_prices(home, PriceYearKey(BALANCING, "SE3", 2024))
    quarters = [(imbalance, 9, 5, 15) for imbalance in (1, 2, 3, 4)]
    assert stored.select(BALANCING.columns).rows() == [*quarters, (None, 7, None, 60)]
    assert notes == []
    assert read_stored_prices(home, PriceYearKey(DAY_AHEAD, "SE3", 2024)) is None


def test_a_quarter_replaces_only_its_part_of_an_hour():
    rows = merged(steps(60, imbalance=[8]), steps(15, imbalance=[None, 2]))
    assert rows == [(price, None, None, 15) for price in (8, 2, 8, 8)]


def test_an_hour_replaces_its_quarters():
    rows = merged(steps(15, imbalance=[1, 2, 3, 4]), steps(60, imbalance=[8]))
    assert rows == [(8, None, None, 60)]


def test_a_file_does_not_replace_the_quarters_that_it_leaves_empty():
    noon = int(NOON.timestamp()) // 900
    assert replaced_spans([steps(15, up=[1, 2, None, 4])], BALANCING) == {
        ("SE3 up_price_eur_per_mwh", noon, noon + 1),
        ("SE3 up_price_eur_per_mwh", noon + 3, noon + 3),
    }


def test_they_are_listed_and_can_be_exported_by_area(cli, tmp_path):
    for area in ("SE3", "SE4"):
        columns = {"imbalance_price_eur_per_mwh": [30, 40] * 48}
        cli.ok("ingest", price_table(tmp_path / f"{area}.csv", "2025-06-02", 15, area, **columns))
    listed = cli.json("list")["other_prices"]
    assert [(row["area"], row["product"], row["priced_hours"]) for row in listed] == [
        ("SE3", "imbalance", 24),
        ("SE4", "imbalance", 24),
    ]
    cli.ok("export", "--table", "balancing_prices", "--area", "SE4", "--out", tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["area"].to_list() == ["SE4"] * 96
