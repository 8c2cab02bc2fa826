import json
from datetime import UTC

import pytest
from helpers import Reply, local_hours, query, snapshot, write

from fcrlab import InputError
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.series import PRICE_COLUMNS

MOMENTS = local_hours("2025-10-26", 25)
STAMPS = [f"{moment:%Y-%m-%d %H}:0{moment.fold}:00" for moment in MOMENTS]
PRODUCTS = ("FCR-N", "FCR-D upp", "FCR-D ned")


def mimer(missing_from=25):
    header = (
        "\ufeffDatum;FCR-N Pris (EUR/MW);Total;SE3 FCRN;FCR-D upp Pris (EUR/MW);Total FCRD upp;"
        "FCR-D ned Pris (EUR/MW);Total FCRD ned;"
    )
    rows = [
        f"{stamp};{hour},5;230;1;2,25;550;0;540"
        if hour < missing_from
        else f"{stamp};0;0;0;0;0;0;0"
        for hour, stamp in enumerate(STAMPS)
    ]
    return "\r\n".join([header, *rows, "Summa;312,5;5750;25;56,25;13750;0;13500"])


def energinet(**top):
    records = [
        {
            "HourUTC": "2025-10-26T01:00:00",
            "HourDK": stamp.replace(" ", "T"),
            "PriceArea": "DK2",
            "ProductName": product,
            "AuctionType": auction,
            "PurchasedVolumeLocal": 1,
            "PurchasedVolumeTotal": 230,
            "PriceTotalEUR": 999
            if auction != "Total"
            else None
            if hour == 9
            else hour + 100 * index,
        }
        for hour, stamp in enumerate(STAMPS)
        for index, product in enumerate(PRODUCTS)
        for auction in ("D-1 early", "Total")
    ]
    return json.dumps({"total": len(records), "records": records[::-1]} | top)


def prices_in(path, area):
    return (
        merge_file_prices(read_price_files([path], []))
        .filter(area=area)
        .select("timestamp", *PRICE_COLUMNS)
    )


def test_mimer_with_its_0201_stamp_zeros_and_footer(tmp_path):
    found = prices_in(write(tmp_path / "x", mimer(20)), "SE3").rows()
    values = [(hour + 0.5, 2.25, 0) if hour < 20 else (None,) * 3 for hour in range(25)]
    assert found == [
        (moment.astimezone(UTC), *row) for moment, row in zip(MOMENTS, values, strict=True)
    ]


def test_energinet_by_local_time_with_nulls(tmp_path):
    found = prices_in(write(tmp_path / "x", energinet()), "DK2").rows()
    values = [(None,) * 3 if hour == 9 else (hour, hour + 100, hour + 200) for hour in range(25)]
    assert found == [
        (moment.astimezone(UTC), *row) for moment, row in zip(MOMENTS, values, strict=True)
    ]


@pytest.mark.parametrize("value", ['"DK2"', '"Total"', '"FCR-N"'])
def test_energinet_rows_are_never_dropped_for_a_label_we_do_not_know(tmp_path, value):
    path = write(tmp_path / "x", energinet().replace(value, value[:-1] + '7x"', 1))
    with pytest.raises(InputError, match=r"record \d, column"):
        read_price_files([path], [])


def test_the_cap_is_the_total_volume_and_dk2_prefers_its_own_publisher(cli, prefect_api, tmp_path):
    write(tmp_path / "in/a", mimer())
    write(tmp_path / "in/b", energinet())
    rows = cli.json(
        "run",
        "--prices",
        "in",
        "--area",
        "SE3,DK2",
        "--power",
        10,
        "--energy",
        20,
        "--cap-to-market",
    )
    assert [(row["source"], row["revenue_eur"]) for row in rows] == [
        ("mimer", 3125),
        ("energinet", 2910),
    ]


def test_fetching_mimer_and_its_zeros_for_no_data(cli, prefect_api, publisher):
    publisher.serve(mimer(0))
    assert "no prices for 2025" in cli("fetch", "--year", 2025, "--area", "SE1").err
    publisher.serve(mimer())
    assert cli.json("run", "--year", 2025, "--area", "SE1,SE4")[1]["revenue_eur"] == 312.5
    assert publisher.paths == [
        "/PrimaryRegulation/DownloadText?periodFrom=2025-01-01&periodTo=2026-01-01"
    ]
    before = snapshot(cli.home)
    publisher.serve(mimer(20))
    assert cli("fetch", "--year", 2025, "--area", "SE1").code == 1
    assert snapshot(cli.home) == before


def test_fetching_energinet_through_a_429(cli, publisher):
    publisher.serve(energinet(total=9999))
    assert "cut short" in cli("fetch", "--year", 2025, "--area", "DK2").err
    publisher.serve(Reply(status=429, headers={"Retry-After": 1}), energinet())
    cli.ok("fetch", "--year", 2025, "--area", "DK2")
    assert (
        publisher.paths[1]
        == "/dataset/FcrNdDK2?start=2024-12-31T23%3A00&end=2025-12-31T23%3A00&timezone=UTC&limit=0&filter=%7B%22PriceArea%22%3A%5B%22DK2%22%5D%7D"
    )
    assert query(
        cli.home, "SELECT count(DISTINCT timestamp), sum(fcr_n_price_eur_per_mw) FROM prices"
    ) == [(25, 291)]


def test_the_real_files(real):
    year = prices_in(real / "data/sweden/mimer-2025.csv", "SE3")
    assert year["timestamp"].n_unique() == 8760
    assert year.drop("timestamp").sum().row(0) == pytest.approx(
        (235_551.76, 53_199.06, 51_869.83), abs=0.005
    )
    assert prices_in(real / "data/sweden/mimer-2026-01.csv", "DK2").row(0)[1] == pytest.approx(
        9.4513393
    )
    hours = prices_in(real / "data/denmark/FcrNdDK2-2025-10-26.json", "DK2")
    assert hours["timestamp"].to_list() == [moment.astimezone(UTC) for moment in MOMENTS[:5]]
    assert hours[PRICE_COLUMNS[0]].to_list() == [
        15.443827,
        15.37694,
        16.104795,
        16.352865,
        15.609106,
    ]
