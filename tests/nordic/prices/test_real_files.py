"""The publishers' own files, against figures worked out apart from fcrlab."""

import polars as pl
import pytest
from helpers import codes, query

from fcrlab import InputError
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD, FAMILY_OF, price_column

FCR = ("fcr_n", "fcr_d_up", "fcr_d_down")
AFRR, MFRR = ("afrr_up", "afrr_down"), ("mfrr_up", "mfrr_down")
# For each product: the hours with a price above 0, and their mean.
RESERVES = [
    ("sweden/fcr-2021.csv", "SE3", FCR, "8760@37.62 8759@44.86 none"),
    ("sweden/fcr-2022.csv", "SE3", FCR, "8760@64.85 8760@63.17 8760@32.10"),
    ("sweden/fcr-2023.csv", "SE1", FCR, "8760@66.26 8760@38.45 8760@70.60"),
    ("sweden/fcr-2024.csv", "SE4", FCR, "8784@47.59 8784@10.47 8784@26.97"),
    ("sweden/fcr-2025.csv", "SE3", FCR, "8760@26.89 8760@6.07 8760@5.92"),
    ("sweden/fcr-2026.csv", "SE3", FCR, "2495@23.49 2495@5.87 2495@2.72"),
    ("sweden/afrr-2024.csv", "SE1", AFRR, "4125@25.39 4710@33.10"),
    ("sweden/afrr-2024.csv", "SE2", AFRR, "5469@22.18 7707@29.06"),
    ("sweden/afrr-2024.csv", "SE3", AFRR, "370@27.37 3254@27.60"),
    ("sweden/afrr-2024.csv", "SE4", AFRR, "none 120@770.33"),
    ("sweden/afrr-2025.csv", "SE1", AFRR, "4253@15.35 7088@20.78"),
    ("sweden/afrr-2025.csv", "SE2", AFRR, "6508@13.50 8650@20.02"),
    ("sweden/afrr-2025.csv", "SE3", AFRR, "402@20.38 2836@18.76"),
    ("sweden/afrr-2025.csv", "SE4", AFRR, "none none"),
    ("sweden/mfrr-2024.csv", "SE1", MFRR, "4128@12.19 4461@20.79"),
    ("sweden/mfrr-2024.csv", "SE2", MFRR, "4303@11.84 4573@17.36"),
    ("sweden/mfrr-2024.csv", "SE3", MFRR, "5126@13.33 4734@16.50"),
    ("sweden/mfrr-2024.csv", "SE4", MFRR, "4856@20.46 3774@73.76"),
    ("sweden/mfrr-2025.csv", "SE1", MFRR, "8488@20.63 8736@35.47"),
    ("sweden/mfrr-2025.csv", "SE2", MFRR, "8191@25.62 8736@27.93"),
    ("sweden/mfrr-2025.csv", "SE3", MFRR, "8736@40.88 8736@19.43"),
    ("sweden/mfrr-2025.csv", "SE4", MFRR, "8712@51.47 8547@19.56"),
    ("sweden/mimer-afrr-2022-05.csv", "SE1", AFRR, "137@148.00 140@96.85"),
    ("sweden/mimer-afrr-2022-05.csv", "SE4", AFRR, "137@148.00 140@96.85"),
    ("denmark/afrr-2024-10.csv", "DK2", AFRR, "841@53.94 841@66.44"),
    ("denmark/mfrr-2025.csv", "DK2", MFRR, "8760@46.43 5390@11.57"),
    ("norway/afrr-NO1-2025.csv", "NO1", AFRR, "8160@19.14 8144@11.72"),
    ("norway/mfrr-NO1-2025.csv", "NO1", MFRR, "8304@11.80 8304@16.01"),
    ("finland", "FI", FCR, "24@23.44 24@12.54 24@3.54"),
]
DAY_AHEADS = [
    ("SE3-2022.ndjson.gz", "SE3", "8760@129.20"),
    ("SE3-2023.ndjson.gz", "SE3", "8760@51.70"),
    ("SE3-2024.csv", "SE3", "8784@35.77"),
    ("SE4-2024.csv", "SE4", "8784@49.71"),
    ("SE3-2025.csv", "SE3", "8760@46.23"),
    ("SE4-2025.csv", "SE4", "8760@60.43"),
    ("DK2-2025.csv", "DK2", "8760@82.50"),
    ("entsoe-FI-2025.csv.gz", "FI", "8760@40.48"),
    ("nordpool-NO1-2025-10.csv", "NO1", "649@48.60"),
]

# The rows with a price, and their plain means: imbalance, up and down.
BALANCING_FILES = [
    ("esett-SE3-2024.csv.gz", "SE3", 35124, (34.70, 41.68, 28.83)),
    ("esett-SE3-2025.csv.gz", "SE3", 35026, (47.62, 72.01, 21.83)),
    ("esett-SE3-2026.csv", "SE3", 9977 - 71, (80.38, 102.89, 58.09)),
    ("esett-SE4-2024.csv.gz", "SE4", 35124, (42.74, 55.04, 37.24)),
    ("esett-SE4-2026.csv", "SE4", 9977 - 71, (90.01, 115.35, 65.58)),
    ("mimer-mfrr-2024.csv.gz", "SE3", 8784, (None, 41.68, 28.83)),
    ("mimer-mfrr-2025.csv", "SE3", 1512, (None, 80.16, 47.91)),
    ("energinet-imbalance-DK2-2025.csv.gz", "DK2", 29040, (76.92, 115.89, 45.61)),
    ("energinet-imbalance-DK2-2026.csv.gz", "DK2", 17080, (103.94, 126.88, 79.60)),
    ("energinet-mfrr-DK2-2025.csv.gz", "DK2", 29092, (None, 115.89, 45.56)),
    ("energinet-mfrr-DK2-2026.csv.gz", "DK2", 17080, (None, 126.88, 79.60)),
    ("energinet-regulating-DK2-2024-10.csv", "DK2", 841, (85.19, 94.78, 72.48)),
    ("nordpool-NO1-2024.csv.gz", "NO1", 35136, (40.50, 45.79, 36.70)),
    ("nordpool-NO1-2025.csv.gz", "NO1", 32448, (55.87, 63.02, 48.86)),
    ("nordpool-SE2-2025.csv.gz", "SE2", 27600, (12.67, 28.97, -0.53)),
]


def figure(hours, mean):
    return f"{hours:.0f}@{mean:.2f}" if hours else "none"


@pytest.mark.parametrize(("name", "area", "products", "expected"), RESERVES)
def test_reserve_prices(real, name, area, products, expected):
    rows = merge_file_prices(read_price_files([real / "data" / name], []), FAMILY_OF[products[0]])
    rows = rows.filter(
        (pl.col("area") == area) | pl.col("area").is_in(["Sweden", None], nulls_equal=True)
    )
    priced = (rows.filter(pl.col(name) > 0)[name] for name in map(price_column, products))
    assert " ".join(figure(len(prices), prices.mean()) for prices in priced) == expected


@pytest.mark.parametrize(("name", "area", "expected"), DAY_AHEADS)
def test_day_ahead_prices_reach_the_table(cli, real, name, area, expected):
    cli.ok("ingest", real / "data/spot" / name)
    mean = "SELECT area, sum(minutes) / 60, sum(minutes * price_eur_per_mwh) / sum(minutes) FROM day_ahead_prices GROUP BY area"
    [(found, *numbers)] = query(cli.home, mean)
    assert (found, figure(*numbers)) == (area, expected)


def test_the_steps_are_the_markets(real):
    for name, steps in (
        ("SE3-2025.csv", 15_387),
        ("entsoe-FI-2025.csv.gz", 35_040),
        ("nordpool-NO1-2025-10.csv", 2524),
    ):
        assert (
            len(merge_file_prices(read_price_files([real / "data/spot" / name], []), DAY_AHEAD))
            == steps
        )


@pytest.mark.parametrize(("name", "area", "count", "means"), BALANCING_FILES)
def test_balancing_prices(real, name, area, count, means):
    files = read_price_files([real / "data/balancing" / name], [])
    rows = merge_file_prices(files, BALANCING).filter(area=area)
    assert len(rows) == count
    assert rows.select(BALANCING.columns[:3]).mean().row(0) == pytest.approx(means, abs=0.0051)
    assert merge_file_prices(files, FAMILY_OF["mfrr_up"]).is_empty()


@pytest.mark.parametrize("product", ["", "day_ahead", "fcr_n", "mfrr_up", "imbalance"])
def test_no_intraday_file_is_read_as_another_markets_prices(real, product):
    paths = sorted((real / "data/intraday").iterdir())
    assert len(paths) == 5
    for path in paths:
        with pytest.raises(InputError, match=r"intraday prices|lacks a price column"):
            read_price_files([path], [], FileHints(("NO1",), product), None)


def test_intraday_files_beside_day_ahead_ones_are_skipped(real, tmp_path):
    for path in [*(real / "data/intraday").iterdir(), real / "data/spot/nordpool-NO1-2025-10.csv"]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    [file] = read_price_files([tmp_path], notes := [], sought=None)
    assert file.name == "nordpool-NO1-2025-10.csv"
    assert codes(notes).count("skipped-file") == 5
