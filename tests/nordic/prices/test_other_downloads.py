"""Day-ahead, aFRR, mFRR, balancing and Finland, against stand-ins."""

import json
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest
from helpers import Reply, local_hours, note_of, query, statnett_csv

from fcrlab.nordic.prices.downloads import PUBLISHERS

KEY = "k3y-0f-the-user"
HOURS = [hour.astimezone(UTC) for hour in local_hours("2024-01-01", 24)]
QUARTERS = [hour + timedelta(minutes=minutes) for hour in HOURS for minutes in (0, 15, 30, 45)]
BALANCING = "SELECT source, area, minutes, count(*), sum(imbalance_price_eur_per_mwh), sum(up_price_eur_per_mwh), sum(down_price_eur_per_mwh) FROM balancing_prices GROUP BY ALL ORDER BY ALL"
RESERVES = "SELECT source, area, product, count(*), sum(price_eur_per_mw), sum(volume_mw) FROM reserve_prices GROUP BY ALL ORDER BY ALL"
SPOT = "SELECT source, area, minutes, count(*), sum(price_eur_per_mwh) FROM day_ahead_prices GROUP BY ALL ORDER BY ALL"


def records(stamp, moments, areas, **fields):
    rows = [
        {stamp: f"{at:%Y-%m-%dT%H:%M:%S}", "PriceArea": area, **fields}
        for at in moments
        for area in areas
    ]
    return json.dumps({"total": len(rows), "records": rows})


def asked_for(parameters, moments):
    start, end = (
        datetime.fromisoformat(parameters[name]).replace(tzinfo=UTC) for name in ("start", "end")
    )
    return [at for at in moments if start <= at < end]


def esett(parameters, moments, up_eur=70.5):
    area = {"10Y1001A1001A46L": "SE3", "10YNO_1________2": "NO1"}[parameters["mba"]]
    prices = {"imblSalesPrice": up_eur, "imblPurchasePrice": up_eur, "upRegPrice": up_eur, "downRegPrice": 30.0, "mainDirRegPowerPerMBA": 1.0, "imblSpotDifferencePrice": up_eur and up_eur - 30}  # fmt: skip
    if up_eur is None:
        prices = dict.fromkeys(prices)
    return json.dumps(
        [
            {"timestampUTC": f"{at:%Y-%m-%dT%H:%M:%S}Z", "mba": area, **prices}
            for at in asked_for(parameters, moments)
        ]
    )


def parameters_of(path):
    return dict(parse_qsl(urlsplit(path).query))


def everyone(path):
    """Each publisher's first day of 2024 (Mimer's of 2022), in its own layout."""
    address = urlsplit(path)
    path, parameters = address.path, dict(parse_qsl(address.query))
    areas = json.loads(parameters.get("filter", "{}")).get("PriceArea")
    if found := re.fullmatch(r"/api/datasets/(\d+)/data", path):
        page = int(parameters["page"])
        rows = [
            {
                "datasetId": int(found[1]),
                "startTime": f"{at:%Y-%m-%dT%H:%M}:00.000Z",
                "endTime": f"{at + timedelta(hours=1):%Y-%m-%dT%H:%M}:00.000Z",
                "value": int(found[1]),
            }
            for at in HOURS[page * 12 - 12 : page * 12]
        ]
        counts = {"total": 24, "lastPage": 2} if page == 1 else {}
        return json.dumps({"data": rows, "pagination": {"currentPage": page, **counts}})
    if path.endswith("FrequencyRestorationReserve/DownloadText"):
        rows = (
            f"2022-01-01 {hour:02}:00;SN{zone};{zone},5;20;0;0"
            for hour in range(24)
            for zone in (1, 3)
        )
        return "\n".join(
            [
                "Period;Elområde;aFRR Upp Pris (EUR/MW);aFRR Upp Volym (MW);aFRR Ned Pris (EUR/MW);aFRR Ned Volym (MW)",
                *rows,
            ]
        )
    if path in ("/dataset/AfrrReservesNordic", "/dataset/MfrrCapacityMarket"):
        return records("TimeUTC", HOURS, areas, UpProcuredMW=10, UpPriceEUR=2, UpPriceDKK=15)
    if path == "/dataset/Elspotprices":
        return records("HourUTC", HOURS, areas, SpotPriceDKK=300, SpotPriceEUR=40)
    if path == "/EXP14/Prices":
        return esett(parameters, QUARTERS)
    if path == "/api/nps/price":
        zones = {
            zone: [
                {"timestamp": int(at.timestamp()), "price": eur}
                for at in asked_for(parameters, HOURS)
            ]
            for zone, eur in (("ee", 99), ("fi", 30))
        }
        return json.dumps({"success": True, "data": zones})
    if re.fullmatch(r"/api/v1/prices/2024/01-01_\w+.json", path):
        crowns = "NOK_per_kWh" if "NO" in path else "SEK_per_kWh"
        return json.dumps(
            [
                {
                    crowns: 0.22,
                    "EUR_per_kWh": 0.02,
                    "EXR": 11,
                    "time_start": at.isoformat(),
                    "time_end": (at + timedelta(hours=1)).isoformat(),
                }
                for at in HOURS
            ]
        )
    return statnett_csv() if "primaryreservesday" in path else Reply(status=404)


@pytest.fixture
def served(publisher, monkeypatch):
    monkeypatch.setenv("FCRLAB_FINGRID_KEY", KEY)
    for name, real in PUBLISHERS.items():
        monkeypatch.setitem(
            PUBLISHERS, name, real._replace(min_interval_seconds=real.min_interval_seconds / 100)
        )
    publisher.serve(everyone)
    return publisher


def test_each_zones_reserves(cli, served):
    cli.ok("fetch", "--year", 2022, "--market", "afrr", "--area", "SE3")
    cli.ok("fetch", "--year", 2024, "--market", "afrr", "--area", "SE3,NO1,FI")
    cli.ok("fetch", "--year", 2024, "--market", "mfrr", "--area", "DK2")
    assert [row for row in query(cli.home, RESERVES) if row[4]] == [
        ("energinet", "DK2", "mfrr_up", 24, 48, 240),
        ("energinet", "NO1", "afrr_up", 24, 48, 240),
        ("energinet", "SE3", "afrr_up", 24, 48, 240),
        ("fingrid", "FI", "afrr_down", 24, 24 * 51, 24 * 2),
        ("fingrid", "FI", "afrr_up", 24, 24 * 52, 24 * 1),
        ("mimer", "SE1", "afrr_up", 24, 36, 480),
        ("mimer", "SE3", "afrr_up", 24, 84, 480),
    ]
    assert "periodFrom=01%2F01%2F2022+00%3A00%3A00" in served.paths[0]
    assert "cannot be fetched" in cli.refused("fetch", "--market", "mfrr", "--area", "NO1")


@pytest.mark.slow
def test_each_zones_day_ahead_and_only_missing_days_are_asked_for_again(cli, served):
    done = cli.ok("fetch", "--year", 2024, "--market", "day-ahead", "--area", "DK2,FI,SE1")
    assert query(cli.home, SPOT) == [
        ("elering", "FI", 60, 24, 720),
        ("elprisetjustnu", "SE1", 60, 24, 480),
        ("energinet", "DK2", 60, 24, 960),
    ]
    assert "lacks 365 days of SE1, the first 2024-01-02" in note_of(
        done.notes, "days-not-published"
    )
    served.serve(everyone)
    cli("fetch", "--year", 2024, "--market", "day-ahead", "--area", "SE1")
    assert (len(served.paths), served.paths[0]) == (365, "/api/v1/prices/2024/01-02_SE1.json")


def test_a_note_on_a_download_names_its_publisher(cli, served):
    served.serve(records("HourUTC", HOURS, ["DK2"], SpotPriceEUR=0))
    done = cli.ok("fetch", "--year", 2024, "--market", "day-ahead", "--area", "DK2")
    note = note_of(done.notes, "zero-prices")
    assert note.subject == "Energinet 2024 (day-ahead, DK2, Elspotprices)"
    assert note.startswith(note.subject)


def test_2025_comes_from_energinets_two_datasets(cli, served):
    hour = datetime(2025, 9, 30, 21, tzinfo=UTC)
    quarters = [hour + timedelta(minutes=60 + 15 * n) for n in range(4)]
    served.serve(
        records("HourUTC", [hour], ["SE3"], SpotPriceEUR=40),
        records("TimeUTC", quarters, ["SE3"], DayAheadPriceEUR=10),
    )
    cli.ok("fetch", "--year", 2025, "--market", "day-ahead", "--area", "SE3")
    assert [urlsplit(path).path for path in served.paths] == [
        "/dataset/Elspotprices",
        "/dataset/DayAheadPrices",
    ]
    assert query(cli.home, SPOT) == [
        ("energinet", "SE3", 15, 4, 40),
        ("energinet", "SE3", 60, 1, 40),
    ]


def test_energinet_gets_one_call_for_all_the_zones_and_years_of_a_dataset(cli, served):
    hours = [*local_hours("2021-12-31", 48), *local_hours("2023-01-01", 24)]
    served.serve(
        records("HourUTC", [at.astimezone(UTC) for at in hours], ["DK2", "SE4"], SpotPriceEUR=3)
    )
    cli.ok("fetch", "--year", "2021,2023", "--market", "day-ahead", "--area", "SE4,DK2")
    [asked] = map(parameters_of, served.paths)
    assert (asked["start"], asked["end"], asked["filter"]) == (
        "2020-12-31T23:00",
        "2023-12-31T23:00",
        '{"PriceArea":["DK2","SE4"]}',
    )
    assert query(
        cli.home, "SELECT area, year, count(*) FROM day_ahead_prices GROUP BY ALL ORDER BY ALL"
    ) == [(area, year, 24) for area in ("DK2", "SE4") for year in (2021, 2023)]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(status=403), "refused"),
        (Reply("<html>Maintenance</html>"), "not the JSON"),
        (lambda path: everyone(path).replace('"total": 48', '"total": 50'), "48 of 50 records"),
    ],
)
def test_a_shared_call_that_fails_is_not_made_again(cli, served, reply, words):
    served.serve(reply)
    result = cli("fetch", "--year", 2024, "--market", "afrr", "--area", "SE4,NO1")
    assert (result.code, result.err.count(words), len(served.paths)) == (1, 1, 1)
    assert not cli.home.exists()


@pytest.mark.parametrize(("lacking_hours", "asked_again"), [(0, ["SE4"]), (1, ["SE3", "SE4"])])
def test_a_closed_dataset_that_is_stored_whole_is_kept(cli, served, lacking_hours, asked_again):
    hours = [at.astimezone(UTC) for at in local_hours("2025-01-01", 273 * 24 - 1 - lacking_hours)]

    def reply(path):
        areas = json.loads(parameters_of(path)["filter"])["PriceArea"]
        if "Elspotprices" in path:
            return records("HourUTC", hours, areas, SpotPriceEUR=40)
        return records("TimeUTC", [datetime(2025, 10, 1, tzinfo=UTC)], areas, DayAheadPriceEUR=10)

    served.serve(reply)
    cli.ok("fetch", "--year", 2025, "--market", "day-ahead", "--area", "SE3")
    served.serve(reply)
    cli.ok("fetch", "--year", 2025, "--market", "day-ahead", "--area", "SE3,SE4")
    asked = {
        urlsplit(path).path: json.loads(parameters_of(path)["filter"])["PriceArea"]
        for path in served.paths
    }
    assert asked == {
        "/dataset/Elspotprices": asked_again,
        "/dataset/DayAheadPrices": ["SE3", "SE4"],
    }


def test_elering_is_asked_for_a_leap_year_by_halves(cli, served):
    cli.ok("fetch", "--year", 2024, "--market", "day-ahead", "--area", "FI")
    assert list(map(parameters_of, served.paths)) == [
        {"start": "2023-12-31T23:00:00.000Z", "end": "2024-07-01T22:59:59.000Z"},
        {"start": "2024-07-01T23:00:00.000Z", "end": "2024-12-31T22:59:59.000Z"},
    ]


def test_esett_is_asked_by_months_and_no_quarter_hour_is_lost_between_them(cli, served):
    last_of_january = datetime(2024, 1, 31, 22, 45, tzinfo=UTC)
    moments = [last_of_january + timedelta(minutes=15 * n) for n in range(-3, 5)]
    served.serve(lambda path: esett(parameters_of(path), moments))
    rows = cli.json("fetch", "--year", 2024, "--market", "balancing", "--area", "SE3,NO1")
    assert [(row["area"], row["market"], row["priced_hours"]) for row in rows] == [
        ("NO1", "balancing", 2),
        ("SE3", "balancing", 2),
    ]
    assert query(cli.home, BALANCING) == [
        ("esett", area, 15, 8, 564, 564, 240) for area in ("NO1", "SE3")
    ]
    asked = list(map(parameters_of, served.paths[:12]))
    assert (asked[0]["start"], asked[-1]["end"]) == (
        "2023-12-31T23:00:00.000Z",
        "2024-12-31T23:00:00.000Z",
    )
    assert all(one["end"] == following["start"] for one, following in pairwise(asked))


@pytest.mark.parametrize(
    ("year", "reply", "words", "calls"),
    [
        (2020, everyone, "has no prices", 0),
        (2021, everyone, "has no prices", 2),
        (2024, lambda path: esett(parameters_of(path), QUARTERS, None), "has no prices", 12),
        (2024, Reply('{"title": "Bad request"}'), "not the JSON", 1),
    ],
)
def test_a_year_that_esett_lacks(cli, served, year, reply, words, calls):
    served.serve(reply)
    result = cli("fetch", "--year", year, "--market", "balancing", "--area", "SE3")
    assert (result.code, len(served.paths)) == (1, calls)
    assert words in result.err and not cli.home.exists()


def test_fingrid_is_paged_and_paced_and_its_key_goes_nowhere_else(cli, served):
    def echoing(path):
        reply = everyone(path)
        return reply.replace('"pagination"', f'"key": "{KEY}", "pagination"')

    served.serve(echoing)
    result = cli.ok("fetch", "--year", 2024, "--area", "FI,NO1")
    assert served.keys == [KEY] * 12 + [None]
    assert (
        min(b - a for a, b in pairwise(served.times[:12]))
        >= PUBLISHERS["fingrid"].min_interval_seconds
    )
    assert cli.json("estimate", "--year", 2024, "--area", "FI")["revenue_eur"] == 24 * 317
    assert KEY not in result.out + result.err + "".join(served.paths)
    assert not any(
        KEY.encode() in path.read_bytes() for path in cli.home.rglob("*") if path.is_file()
    )


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(status=401), "Check FCRLAB_FINGRID_KEY"),
        (Reply(status=302, headers={"Location": "/elsewhere"}), "status 302"),
        (Reply(f"<html><title>Bad key {KEY}</title></html>"), "no usable prices"),
        (lambda path: everyone(path).replace('"total": 24', '"total": 30'), "24 of 30 records"),
    ],
)
def test_a_bad_reply_from_fingrid(cli, served, reply, words):
    served.serve(reply)
    result = cli("fetch", "--year", 2024, "--area", "FI")
    assert result.code == 1 and words in result.err and KEY not in result.err
    assert "/elsewhere" not in served.paths and not cli.home.exists()


def test_without_a_key_fingrid_is_not_asked(cli, served, monkeypatch):
    monkeypatch.delenv("FCRLAB_FINGRID_KEY")
    assert "Set FCRLAB_FINGRID_KEY" in cli.refused("fetch", "--area", "FI")
    assert served.paths == []


def failing(part):
    return lambda path: Reply(status=403) if part in path else everyone(path)


def test_one_series_failing_loses_no_other(cli, served):
    served.serve(failing("Afrr"))
    result = cli("fetch", "--year", 2024, "--market", "afrr,mfrr,day-ahead", "--area", "DK2")
    assert result.code == 1 and "AfrrReservesNordic" in result.err
    assert ([row[2] for row in query(cli.home, RESERVES)], len(query(cli.home, SPOT))) == (
        ["mfrr_up"],
        1,
    )


def test_the_schedules_keep_up_what_was_fetched(cli, prefect_api, served):
    from fcrlab.errors import RunError
    from fcrlab.flows.nordic import refresh

    cli.ok("fetch", "--year", 2024, "--market", "mfrr,day-ahead", "--area", "DK2")
    cli.ok("fetch", "--year", 2024, "--market", "balancing", "--area", "SE3")
    served.serve(
        lambda path: (
            failing("Mfrr")(path)
            if "Elspot" not in path and "EXP14" not in path
            else everyone(path).replace(": 40}", ": 41}").replace(": 30.0", ": 29.0")
        )
    )
    with pytest.raises(RunError, match="MfrrCapacityMarket"):
        refresh(year=2024, home=str(cli.home))
    assert query(cli.home, SPOT) == [("energinet", "DK2", 60, 24, 24 * 41)]
    assert query(cli.home, BALANCING)[0][-1] == 96 * 29
    assert query(cli.home, "SELECT area, revenue_eur FROM scenarios") == [("NO1", 480)]
