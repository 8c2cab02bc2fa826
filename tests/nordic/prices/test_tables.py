"""Unit, currency, zone, product and interval, from wherever a table states them."""

import io
import json
from datetime import UTC, timedelta

import pytest
import xlsxwriter
from helpers import codes, local_hours, note_of, write

from fcrlab import InputError
from fcrlab.nordic.prices.day_ahead import average_by_hour
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import DAY_AHEAD, FAMILY_OF, price_column

HOURS = local_hours("2025-01-20", 2)
ISO = [hour.isoformat() for hour in HOURS]


def table(header, *cells, stamps=ISO, title=""):
    rows = (f"{stamp},{row}" for stamp, row in zip(stamps, cells, strict=True))
    return title + "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    """Gives a product's `(area, price)` rows. The notes are in `read.notes`."""

    def read(content, name="p.csv", product="day_ahead", **hints):
        notes, family = [], FAMILY_OF[product]
        files = read_price_files(
            [write(tmp_path / name, content)], notes, FileHints(**hints), family
        )
        read.notes, read.rows = notes, merge_file_prices(files, family)
        return (
            read.rows.select("area", price_column(product)).drop_nulls(price_column(product)).rows()
        )

    return read


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (table("time,NO1 price EUR/kWh", 0.04, 0.055), "p.csv"),
        (table("time,area,price (c/kWh)", "NO1,4", "NO1,5.5"), "p.csv"),
        (table("time,area,price €/MWh", "NO1,40", "NO1,55"), "p.csv"),
        (table("time,price,unit", "0.04,EUR/kWh", "55,EUR/MWh"), "NO1.csv"),
        (table("time,price", 0.04, 0.055, title="Day-ahead NO1, EUR/kWh\n\n"), "p.csv"),
        (table("time,price\n-,EUR/kWh", 0.04, 0.055), "spot_no1.csv"),
        (table("time,price", 0.04, 0.055), "NO1-eur-per-kwh.csv"),
        (
            table("time_start,NOK_per_kWh,EUR_per_kWh,EXR", "0.48,0.04,12", "0.66,0.055,12"),
            "2025_NO1.csv",
        ),
        (table("time,NO1 (EUR/MWh),DE-LU (EUR/MWh)", "40,90", "55,91"), "p.csv"),
        (
            "\n".join(
                json.dumps({"period_start": at, "price": eur})
                for at, eur in zip(ISO, (40, 55), strict=True)
            ),
            "spot-NO1.ndjson",
        ),
    ],
)
def test_unit_and_zone_are_taken_from_wherever_they_stand(read, content, name):
    assert read(content, name) == [("NO1", 40), ("NO1", 55)]


@pytest.mark.parametrize(
    ("content", "name", "words"),
    [
        (table("time,spot price NOK/MWh", 400, 550), "p.csv", "only in NOK, by its header"),
        (table("time,spot price øre/kWh", 40, 55), "p.csv", "only in øre"),
        (
            table("time,spot price,currency", "400,SEK", "550,SEK"),
            "p.csv",
            "only in SEK, by its column 'currency'",
        ),
        (
            table("time,spot price", 400, 550, title="Prices in DKK/MWh\n"),
            "p.csv",
            "only in DKK, by its title",
        ),
        (table("time,spot price", 400, 550), "NO1_NOK.csv", "only in NOK, by its name"),
        (table("time,spot price", "$40", "$55"), "p.csv", "is not in EUR"),
        (table("time,area,spot price", "DK1,40", "DK1,55"), "p.csv", "only for DK1"),
        (table("time,spot price", 40, 55), "NO1-NO2.csv", "NO1, NO2, whose prices differ"),
        (table("time,aFRR up price EUR/MWh", 40, 55), "NO1.csv", "price of activated energy"),
        (table("time,intraday price EUR/MWh", 40, 55), "NO1.csv", "lacks a price column"),
        (table("time,price EUR/MW", 40, 55), "afrr-NO1.csv", "could be afrr_down or afrr_up"),
        (table("time,price", 40, 55), "NO1.csv", "does not say which product"),
        (
            table("when,spot price", 40, 55, stamps=["Monday", "Tuesday"]),
            "p.csv",
            "lacks a column for the start time",
        ),
    ],
)
def test_what_cannot_be_converted_or_placed_is_refused_by_name(read, content, name, words):
    with pytest.raises(InputError, match=words):
        read(content, name)


def test_what_is_assumed_is_said_and_an_unlikely_level_is_flagged(read):
    read(table("time,spot price", 40, 55))
    assert codes(read.notes) == ["unit-assumed"]
    assert "states no unit, and is taken as EUR/MWh" in read.notes[0]
    read(table("time,spot price", 0.04, 0.055))
    assert "looks like prices for each kWh" in note_of(read.notes, "implausible-price-level")
    read(table("time,spot price", 480, 660))
    assert "looks like another currency" in note_of(read.notes, "implausible-price-level")


def test_a_column_beats_the_files_name_and_that_is_said(read):
    assert read(table("time,area,spot price", "NO4,4", "NO4,5"), "NO1.csv")[0] == ("NO4", 4)
    assert "has prices for NO4, though its name says NO1" in note_of(read.notes, "zone-conflict")


def test_options_say_only_what_the_file_does_not(read):
    hints = {"areas": ("SE3",), "unit": "cent/kWh"}
    assert read(table("time,price", 4, 5), **hints) == [("SE3", 40), ("SE3", 50)]
    assert read(table("time,NO4 price EUR/MWh", 4, 5), **hints) == [("NO4", 4), ("NO4", 5)]


RESERVES = {
    "own names": ("time,zone,afrr_up_price_eur_mw,afrr_down_price_eur_mw", "SN3,7,1", "p.csv", "SE3"),
    "Energinet, old": ("HourUTC,PriceArea,aFRR_UpCapPriceDKK,aFRR_UpCapPriceEUR", "DK2,52,7", "p.csv", "DK2"),
    "Energinet, new": ("TimeUTC,PriceArea,UpProcuredMW,UpPriceEUR,UpPriceDKK", "DK2,20,7,52", "AfrrReservesNordic.csv", "DK2"),
    "Mimer": ("Period,Elområde,aFRR Upp Pris (EUR/MW),aFRR Ned Pris (EUR/MW)", "SN1,7,1", "p.csv", "SE1"),
    "by name alone": ("ts,up_price,up_quantity,down_price", "7,15,1", "afrr-NO1-2025.csv", "NO1"),
    "a row a product": ("time,area,product,direction,price", "NO2,aFRR,up,7", "p.csv", "NO2"),
    "per kW": ("time,area,aFRR up EUR/kW", "FI,0.007", "p.csv", "FI"),
    "Fingrid": ("startTime,datasetId,value", "52,7", "p.csv", "FI"),
}  # fmt: skip


@pytest.mark.parametrize("layout", RESERVES)
def test_each_reserve_layout(read, layout):
    header, row, name, area = RESERVES[layout]
    assert read(table(header, row, row), name, "afrr_up") == [(area, 7)] * 2
    assert read.rows["timestamp"].to_list() == [hour.astimezone(UTC) for hour in HOURS]


@pytest.mark.parametrize(
    ("header", "stamp", "utc_hour"),
    [
        ("time", "2025-07-20 12:00", 10),
        ("time (UTC)", "2025-07-20 12:00", 12),
        ("time (EET)", "2025-07-20 12:00", 9),
        ("Delivery Start (CET)", "20.07.2025 12:00:00", 10),  # Nord Pool means Oslo time
        ("MTU (CET/CEST)", "20/07/2025 12:00:00 - 20/07/2025 13:00:00", 10),
        ("timestamp", "1753012800", 12),
    ],
)
def test_finnish_stamps_are_central_european_unless_they_say_otherwise(
    read, header, stamp, utc_hour
):
    read(table(f"{header},FI price EUR/MWh", 40, stamps=[stamp]))
    assert read.rows["timestamp"][0].hour == utc_hour


def test_the_change_to_quarter_hours_is_averaged_by_time(read):
    hours = local_hours("2025-09-30", 48)
    rows = [(at, 10) for at in hours[:24]]
    rows += [(at + timedelta(minutes=15 * n), 40 + n) for at in hours[24:] for n in range(4)]
    read(
        table(
            "time,NO1 price EUR/MWh",
            *(eur for _, eur in rows),
            stamps=[at.isoformat() for at, _ in rows],
        )
    )
    assert read.rows["minutes"].to_list() == [60] * 24 + [15] * 96
    assert average_by_hour(read.rows)["spot_eur_per_mwh"].to_list() == [10] * 24 + [41.5] * 24


def test_an_omitted_repeat_holds_but_a_missing_hour_is_not_made_up(read):
    stamps = [f"2025-10-20 {time}" for time in ("00:00", "00:45", "01:00", "03:00")]
    read(table("time,NO1 price EUR/MWh", 10, 50, 7, 9, stamps=stamps))
    assert average_by_hour(read.rows)["spot_eur_per_mwh"].to_list() == [20, 7, 9]
    assert "omitted-repeats" in codes(read.notes)


def test_a_row_with_an_end_holds_until_then(read):
    rows = "start,end,NO1 FCR-N EUR/MW\n2025-01-20 00:00,2025-01-20 04:00,7\n"
    assert read(rows, product="fcr_n") == [("NO1", 7)] * 4


def test_nord_pools_repeated_autumn_quarters_keep_their_order(read):
    starts = [
        at + timedelta(minutes=15 * n) for at in local_hours("2025-10-26", 5) for n in range(4)
    ]
    rows = (
        f"{at:%d.%m.%Y %H:%M:%S};{at + timedelta(minutes=15):%d.%m.%Y %H:%M:%S};{n}"
        for n, at in enumerate(starts)
    )
    found = read("\n".join(["Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)", *rows]))
    assert found == [("NO1", n) for n in range(20)]
    assert set(read.rows["source"]) == {"nordpool"}


def test_a_spring_day_stamped_to_22_is_read_in_order(read):
    stamps = [f"2026-03-29 {hour:02}:00" for hour in range(23)] + ["2026-03-30 00:00"]
    read(table("time,SE3 price EUR/MWh", *range(24), stamps=stamps))
    assert read.rows["timestamp"].to_list() == [
        at.astimezone(UTC) for at in local_hours("2026-03-29", 24)
    ]


@pytest.mark.parametrize(
    "hours", [range(24), range(1, 25), [f"{h:02} - {h + 1:02}" for h in range(24)]]
)
def test_a_date_and_an_hour_in_two_columns(read, hours):
    rows = (f"{hour},{n}" for n, hour in enumerate(hours))
    read(table("date,hour,SE3 price EUR/MWh", *rows, stamps=["2025-01-20"] * 24))
    assert read.rows["timestamp"].to_list() == [
        at.astimezone(UTC) for at in local_hours("2025-01-20", 24)
    ]


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "-"])
def test_a_missing_price_is_no_zero(read, missing):
    assert read(table("time,NO1 price EUR/MWh", missing, 0)) == [("NO1", 0)]


def test_nothing_bought_in_one_zone_is_zero_and_in_all_for_a_day_is_missing(read):
    rows = [
        f"{at.isoformat()},{zone},{7 * is_bought},{20 * is_bought}"
        for hour, at in enumerate(local_hours("2025-12-11", 48))
        for zone in ("SN1", "SN2")
        for is_bought in [hour < 24 and zone == "SN1"]
    ]
    content = "\n".join(["time,zone,mfrr_cm_up_price_eur_mw,mfrr_cm_up_volume_mw", *rows])
    assert read(content, product="mfrr_up") == [("SE1", 7)] * 24 + [("SE2", 0)] * 24
    assert "0 on 2025-12-12" in note_of(read.notes, "zero-days")


def test_a_price_column_that_is_not_read_is_named(read):
    read(table("time,NO1 spot EUR/MWh,forecast price", "40,1", "55,2"))
    assert "'forecast price'" in note_of(read.notes, "unread-columns")
    with pytest.raises(InputError, match=r"only in NOK.*not read: 'forecast price'"):
        read(table("time,NO1 spot NOK/MWh,forecast price", "40,1", "55,2"))


def test_of_two_files_the_newer_replaces_whole_hours(tmp_path):
    quarters = [f"2025-01-20 00:{minute:02}" for minute in (0, 15, 30, 45)]
    old = write(
        tmp_path / "a.csv",
        table("time,NO1 price EUR/MWh", 1, 2, 3, 4, 5, stamps=[*quarters, ISO[1]]),
    )
    new = write(tmp_path / "b.csv", table("time,NO1 price EUR/MWh", 9, stamps=ISO[:1]))
    files = [read_price_files([path], [])[0] for path in (old, new)]
    assert average_by_hour(merge_file_prices(files, DAY_AHEAD))["spot_eur_per_mwh"].to_list() == [
        9,
        5,
    ]


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for at, line in enumerate(text.splitlines()):
                sheet.write_row(at, 0, line.split(","))
    return buffer.getvalue()


def test_no_sheet_is_lost_or_overruled_without_a_word(read):
    actual, forecast = (table("time,SE3 spot EUR/MWh", eur, 5) for eur in (4, 9))
    with pytest.raises(
        InputError, match=r"sheet actual\) and a later sheet have different prices for 1 of"
    ):
        read(workbook(actual=actual, forecast=forecast))
    assert read(workbook(a=actual, copy=actual, odd=actual.replace("time", "time of mine"))) == [
        ("SE3", 4),
        ("SE3", 5),
    ]
    skipped = note_of(read.notes, "skipped-sheet")
    assert "(sheet odd), line 1" in skipped and "does not know 'mine'" in skipped


@pytest.mark.parametrize(
    ("title", "header", "cell", "utc_hour"),
    [
        ("", "time,timezone", "UTC", 12),
        ("", "time,x", "Europe/Helsinki", 9),
        ("", "time (UTC+1),x", "", 11),
        ("", "Aika (Suomen aika),x", "", 9),
        ("Times in CET (UTC+1)\n", "time,x", "", 10),
        ("Converted from UTC to local time\n", "time,x", "", 10),
    ],
)
def test_the_clock_is_taken_from_wherever_it_stands(read, title, header, cell, utc_hour):
    read(table(f"{header},SE3 spot EUR/MWh", f"{cell},4", stamps=["2025-07-20 12:00"], title=title))
    assert read.rows["timestamp"][0].hour == utc_hour


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("time,Riktning,FCR-D pris EUR/MW", "Ned,7", "FI.csv"),
        ("time,hinta EUR/MW", "7", "FCR-D_alas_FI.csv"),
        ("time,FI FCR-D down EUR/MW,FCR-D down volume MW", "7,1", "p.csv"),
        ("time,DK1 FCR-D down EUR/MW,FI FCR-D down EUR/MW", "1,7", "p.csv"),
        (
            'time,"Frequency containment reserves for disturbances downwards regulation, hourly market prices"',
            "7",
            "FI.csv",
        ),
    ],
)
def test_more_ways_to_name_a_product_and_a_zone(read, header, row, name):
    assert read(table(header, row, row), name, "fcr_d_down") == [("FI", 7)] * 2


def test_daily_and_monthly_means_hold_for_their_hours(read):
    for days, hours in ((("01-30", "01-31", "02-01"), 72), (("01-01", "02-01", "03-01"), 2159)):
        found = read(
            table("date,SE3 FCR-N EUR/MW", 1, 2, 3, stamps=[f"2025-{day}" for day in days]),
            product="fcr_n",
        )
        assert len(found) == hours and "period-means" in codes(read.notes)
    with pytest.raises(InputError, match="could have the day or the month first"):
        read(table("time,SE3 spot EUR/MWh", 1, 2, stamps=["01-01-2024 05:00", "01-02-2024 05:00"]))


def test_the_autumn_day_counted_to_25_and_minutes_in_a_column(read):
    read(
        table(
            "date,hour,SE3 spot EUR/MWh",
            *(f"{n},{n}" for n in range(1, 26)),
            stamps=["2025-10-26"] * 25,
        )
    )
    assert read.rows["price_eur_per_mwh"].to_list() == list(
        range(1, 26)
    ) and "omitted-repeats" not in codes(read.notes)
    read(
        table(
            "date,hour,minute,SE3 spot EUR/MWh",
            *(f"0,{15 * n},{n}" for n in range(4)),
            stamps=["2025-10-20"] * 4,
        )
    )
    assert average_by_hour(read.rows)["spot_eur_per_mwh"].to_list() == [1.5]


def test_a_placeholder_for_no_data_is_pointed_out(read):
    read(table("time,SE3 spot EUR/MWh", 40, -9999))
    assert "such as -9999" in note_of(read.notes, "prices-beyond-limits")


def test_a_price_that_a_stray_quote_has_split_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*stray quote"):
        read(table("time,MW,SE3 spot EUR/MWh", '"19","7,5"', '"19"","8,13"'))
