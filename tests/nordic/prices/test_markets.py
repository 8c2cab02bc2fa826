"""A price is known by its market, its auction and what it pays for."""

import io
import json
import zipfile
from datetime import UTC, timedelta

import pytest
import xlsxwriter
from helpers import codes, local_hours, note_of, query, write

from fcrlab import InputError
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import BALANCING, FAMILIES

HOURS = local_hours("2025-06-20", 2)
QUARTERS = [HOURS[0].astimezone(UTC) + timedelta(minutes=15 * n) for n in range(8)]
SPOT, IMBALANCE = "price_eur_per_mwh", "imbalance_price_eur_per_mwh"
UP, DOWN = "up_price_eur_per_mwh", "down_price_eur_per_mwh"
FCR_N, MFRR_UP = "fcr_n_price_eur_per_mw", "mfrr_up_price_eur_per_mw"
NORD_POOL = "Delivery Start (CET),NO1 Price (EUR)"
STATNETT = "Time(Local),Area,FCR-N Price EUR/MW"


def table(header, *rows):
    """Each of the rows, in the first hour."""
    return "\n".join([header, *(f"{HOURS[0].isoformat()},{row}" for row in rows)]) + "\n"


@pytest.fixture
def read(tmp_path):
    """Gives the values of each area and column. The notes are in `read.notes`."""

    def read(content, name="p.csv", **hints):
        read.notes, found = [], {}
        path = write(tmp_path / name, content)
        read.files = read_price_files([path], read.notes, FileHints(**hints), None)
        for family in FAMILIES:
            for row in merge_file_prices(read.files, family).to_dicts():
                for column in set(family.columns) - {"minutes"}:
                    if row[column] is not None:
                        found.setdefault((row["area"], column), []).append(row[column])
        return found

    return read


@pytest.mark.parametrize("product", ["", "day_ahead", "imbalance", "fcr_n"])
@pytest.mark.parametrize(
    "name",
    [
        "AuctionPrice_2025_SIDC_IntradayAuction2_NO1.csv",
        "IDA3.csv",
        "NO1IDA1.csv",
        "no1 intra-day.csv",
        "dayahead_vs_intraday.csv",
        "Intraday 2025/NO1.csv",
    ],
)
def test_an_intraday_name_is_refused_whatever_the_user_hints(read, name, product):
    with pytest.raises(InputError, match="has intraday prices, by its"):
        read(table(NORD_POOL, 7), name, product=product)


@pytest.mark.parametrize(("name", "notes"), [("x.csv", ["market-assumed"]), ("DayAhead.csv", [])])
def test_nord_pools_export_is_day_ahead_unless_its_name_tells_otherwise(read, name, notes):
    assert read(table(NORD_POOL, 7), name) == {("NO1", SPOT): [7]}
    assert codes(read.notes) == notes


def test_intraday_sheets_and_members_are_skipped(read):
    with xlsxwriter.Workbook(book := io.BytesIO()) as workbook:
        for name, eur in (("Day-ahead", 7), ("IDA1", 9)):
            sheet = workbook.add_worksheet(name)
            for at, line in enumerate(table(NORD_POOL, eur).splitlines()):
                sheet.write_row(at, 0, line.split(","))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.xlsx", book.getvalue())
        archive.writestr("intraday/NO1.csv", table(NORD_POOL, 11))
        archive.writestr("imbalance/NO1.csv", table(NORD_POOL, 12))
    assert read(packed.getvalue(), "prices.zip") == {("NO1", SPOT): [7]}
    assert sorted(codes(read.notes)) == ["skipped-file", "skipped-file", "skipped-sheet"]


@pytest.mark.parametrize(
    ("header", "row", "name", "expected"),
    [
        (f"time,area,{IMBALANCE},{UP},{DOWN}", "DK2,1,2,3", "p.csv", {IMBALANCE: 1, UP: 2, DOWN: 3}),
        (f"time,area,{UP}", "DK2,2", "spot.csv", {UP: 2}),
        ("time,area,price EUR/MWh", "DK2,1", "ImbalancePrices.csv", {IMBALANCE: 1}),
        ("time,area,direction,imbalance price", "DK2,-1,1", "p.csv", {IMBALANCE: 1}),
        ("time,area,mFRR up EUR/MWh,mFRR up volume MWh", "DK2,2,50", "p.csv", {UP: 2}),
        ("time,area,mFRR up energy price", "DK2,2", "p.csv", {UP: 2}),
        ("time,area,up price", "DK2,2", "mfrr_activation.csv", {UP: 2}),
        ("time,area,mFRR up capacity EUR/MWh", "DK2,2", "p.csv", {MFRR_UP: 2}),
        ("time,area,mFRR up EUR/MW,mFRR up EUR/MWh", "DK2,5,2", "p.csv", {MFRR_UP: 5, UP: 2}),
        ("time,area,mFRR up EUR/MW,imbalance price", "DK2,5,1", "p.csv", {MFRR_UP: 5, IMBALANCE: 1}),
        ("TimeUTC,PriceArea,mFRRMarginalPriceUpEUR,aFRRUpMW", "DK2,2,9", "p.csv", {UP: 2}),
        ("TimeUTC,PriceArea,mFRRSADownEUR,mFRRDADownEUR,TotalmFRRUpMW", "DK2,3,8,9", "p.csv", {DOWN: 3}),
        ("HourUTC,PriceArea,BalancingPowerPriceUpEUR", "DK2,2", "p.csv", {UP: 2}),
        ("Delivery Start (CET),DK2 Activated Up Volume (MW),DK2 Up Price (EUR)", "9,2", "p.csv", {UP: 2}),
        ("Period,Elområde,mFRR Upp Pris,mFRR Upp Volym SA (MW)", "DK2,2,9", "p.csv", {UP: 2}),
    ],
)  # fmt: skip
def test_energy_is_told_from_capacity(read, header, row, name, expected):
    assert read(table(header, row), name) == {("DK2", key): [eur] for key, eur in expected.items()}


@pytest.mark.parametrize(
    ("header", "row", "name", "words"),
    [
        ("time,area,up price EUR/MWh", "FI,2", "afrr.csv", "activated energy, by its unit"),
        ("time,area,aFRR energy marginal price up", "FI,2", "p.csv", "activated energy"),
        ("TimeUTC,PriceArea,aFRR_UpPriceEUR", "DK2,2", "AfrrActivatedAutomatic.csv", "activated energy"),
        ("time,area,FCR-N energy price", "FI,2", "p.csv", "activated energy"),
        ("time,area,mFRR up price", "FI,2", "balancing.csv", "states no unit"),
        ("Time Interval,Reserve Type,Up price,Price type", "mFRR,2,MARGINAL", "NO1.csv", "activated energy"),
        ("time,area,price EUR/MWh", "FI,2", "balancing.csv", "does not say which price"),
        ("Delivery Start (CET),NO1 Up Price (EUR)", "2", "p.csv", "does not say which product"),
        (STATNETT, "NO1,2", "PrimaryReservesD-2-2025.csv", "D-2 auction alone"),
        ("Datum,FCR-N Pris (EUR/MW)", "2", "FCR D-1.csv", "D-1 auction alone"),
        ("TimeUTC,PriceArea,UpPriceEUR", "DK2,2", "MfrrCapacityMarketExtra.csv", "extra auction"),
        ("time,area,auction,FCR-N EUR/MW", "SE3,D-1 late,2", "p.csv", "D-1 late alone"),
        ("time,SE3,SE4", "9000,2000", "consumption_MWh.csv", "holds volumes"),
        ("time,area,imbalance price", "DK1,2", "p.csv", "only for DK1"),
        ("startTime,datasetId,value", "347,2", "p.csv", "dataset 347 is not"),
    ],
)  # fmt: skip
def test_other_prices_are_refused_alone_and_skipped_in_a_folder(
    read, tmp_path, header, row, name, words
):
    with pytest.raises(InputError, match=words):
        read(table(header, row), name)
    write(tmp_path / "fcr-d-2025.csv", table(STATNETT, "NO1,7"))
    [file] = read_price_files([tmp_path], notes := [], sought=None)
    assert file.name == "fcr-d-2025.csv" and words in note_of(notes, "skipped-file")


def test_rows_of_other_markets_are_left_out(read):
    rows = ("IDA2,energy,9", "Day-ahead,energy,7", "aFRR up,activation,8", "mFRR up,capacity,5")
    found = read(table("time,ContractType,kind,price", *rows), "SE3.csv")
    assert found == {("SE3", SPOT): [7], ("SE3", MFRR_UP): [5]}
    assert codes(read.notes).count("other-market-left-out") == 2


def test_a_column_of_auctions_may_name_markets(read):
    rows = table("time,auction,SE3 price EUR/MWh", "IDA1,9", "DayAhead,7")
    assert read(rows) == {("SE3", SPOT): [7]}


def test_auctions_are_weighted_by_the_whole_markets_volumes(read):
    header = "start_time_sweden,bidding_zone,reserve_product,auction_round,price,volume"
    rows = [
        f"{zone},FCRN,fcrAuction{turn},{eur},{mw}"
        for turn, eur, volumes in ((1, 10, (60, 30)), (2, 50, (0, 10)))
        for zone, mw in zip(("SE2", "SE3"), volumes, strict=True)
    ]
    found = read(table(header, *rows))
    assert found["SE2", FCR_N] == found["SE3", FCR_N] == [14]
    assert found["SE3", "fcr_n_volume_mw"] == [100]
    with pytest.raises(InputError, match="no volumes to weigh"):
        read(table(header.replace("volume", "x"), *rows))


def test_norways_main_auction_is_d_1(read):
    found = read(table("time,area,market,FCR-N EUR/MW", "NO1,D-2,3", "NO1,D-1,7"))
    assert found == {("NO1", FCR_N): [7]}


def esett(area, *prices):
    names = ("imblSalesPrice", "imblPurchasePrice", "upRegPrice", "downRegPrice", "upRegPriceFrrA")
    return json.dumps(
        [
            {"timestamp": "2001-01-01T00:00:00", "timestampUTC": f"{at:%FT%T}Z", "mba": area}
            | dict.fromkeys(names, eur)
            for at, eur in zip(QUARTERS, prices, strict=False)
            if eur != "absent"
        ]
    )


@pytest.mark.parametrize(("area", "quarters"), [("SE3", [0, 3, 4]), ("DK2", [0, 4])])
def test_what_esett_has_not_published_is_no_price(read, area, quarters):
    read(esett(area, 5, None, "absent", 0, 6))
    rows = merge_file_prices(read.files, BALANCING).select("source", "timestamp", "minutes").rows()
    assert rows == [("esett", QUARTERS[at], 15) for at in quarters]
    assert "balancing-gaps" in codes(read.notes)


def test_mimers_zeros_are_no_data_after_its_last_day(read):
    rows = [f"2025-03-0{day} 23:00;SN3;0;0" for day in (4, 5)]
    header = "Period;Elområde;mFRR Upp Pris (EUR/MWh);mFRR Ned Pris (EUR/MWh)"
    assert read("\n".join([header, *rows])) == {("SE3", UP): [0], ("SE3", DOWN): [0]}
    assert "from 2025-03-05 23:00" in note_of(read.notes, "unpublished-zeros")


def test_a_row_of_units_under_an_unknown_header_is_no_column_of_units(read):
    rows = table("time,SE3 imbalance price,aFRRVWAUp\n,EUR/MWh,EUR", "7,9")
    assert read(rows) == {("SE3", IMBALANCE): [7]}


def test_a_table_of_ours_keeps_the_lengths_of_its_steps(read):
    rows = [f"{QUARTERS[at].isoformat()},SE3,{minutes},7" for at, minutes in ((1, 15), (4, 60))]
    read("\n".join([f"timestamp,area,minutes,{UP}", *rows]))
    starts = merge_file_prices(read.files, BALANCING)["timestamp"].to_list()
    assert starts == [QUARTERS[1], *QUARTERS[4:]]


def test_ingest_fills_the_table_of_balancing_prices(cli, tmp_path):
    cli.ok("ingest", write(tmp_path / "reply.json", esett("10Y1001A1001A46L", 5, -10000)))
    found = query(cli.home, f"SELECT area, minutes, {IMBALANCE} FROM balancing_prices ORDER BY 3")
    assert found == [("SE3", 15, -10000), ("SE3", 15, 5)]


def test_mimers_national_price_with_three_decimals_holds_in_each_zone(read):
    header = "Period;Elområde;aFRR Upp Pris (EUR/MW)"
    national, column = "2022-05-09 23:00;;19,983", "afrr_up_price_eur_per_mw"
    assert read(f"{header}\n{national}\n")["SE4", column] == [19.983]
    found = read(f"{header}\n{national}\n2022-05-10 00:00;;0\n2022-05-10 00:00;SN1;7\n")
    assert (found["SE1", column], found["SE4", column]) == ([19.983, 7], [19.983])


def test_nord_pools_yearly_file_names_towns(read):
    text = (
        "Elspot Prices in EUR/MWh\n,Hours,SYS,Oslo,Molde,Tr.heim\n20-06-2025,05\xa0-\xa006,1,2,3,3"
    )
    assert read(text) == {("NO1", SPOT): [2], ("NO3", SPOT): [3]}
    assert read.files[0].parts[0]["timestamp"][0].hour == 3


def test_nord_pools_replies_say_their_own_market_and_currency(read):
    def reply(market, eur, currency="EUR"):
        times = {"deliveryStart": "2025-06-20T10:00:00Z", "deliveryEnd": "2025-06-20T11:00:00Z"}
        entries = [times | {"entryPerArea": {"SE3": eur, "GER": 1}}]
        return {"market": market, "currency": currency, "multiAreaEntries": entries}

    replies = [reply("DayAhead", 7), reply("SIDC_IntradayAuction1", 9)]
    assert read(json.dumps(replies)) == {("SE3", SPOT): [7]}
    with pytest.raises(InputError, match="only in SEK"):
        read(json.dumps(reply("DayAhead", 70, "SEK")))


def test_other_countries_in_entsoes_library_do_no_harm(read):
    rows = (
        "10Y1001C--000182,UA_IPS,4000,UAH",
        "50Y0JVU59B4JWQCU,NO2NSL,3,EUR",
        "10YNO-2--------T,NO2,7,EUR",
    )
    header = "DateTime(UTC),AreaCode,MapCode,Price[Currency/MWh],Currency"
    assert read(table(header, *rows)) == {("NO2", SPOT): [7]}
    assert "UA_IPS, NO2NSL" in note_of(read.notes, "zone-left-out")


@pytest.mark.parametrize(("clock", "utc_hour"), [("CET/CEST", 10), ("EET/EEST", 9), ("UTC", 12)])
def test_a_clock_after_a_range_holds_for_its_start(read, clock, utc_hour):
    read(f"time,SE3 spot EUR/MWh\n20.06.2025 12:00 - 20.06.2025 13:00 ({clock}),7\n")
    assert [at.hour for at in read.files[0].parts[0]["timestamp"]] == [utc_hour]


@pytest.mark.parametrize(
    ("dataset", "column"),
    [
        ("Taajuusohjattu käyttöreservi, tuntimarkkinahinnat", FCR_N),
        ("Taajuusohjattu käyttöreservi, tuntimarkkinahankintamäärät", "fcr_n_volume_mw"),
        ("Taajuusohjattu häiriöreservi ylössäätö, tuntimarkkinahinnat", "fcr_d_up_price_eur_per_mw"),
        ("Taajuusohjattu häiriöreservi alassäätö, tuntimarkkinahinnat", "fcr_d_down_price_eur_per_mw"),
        ("Automaattinen taajuudenhallintareservi, hinta, alas", "afrr_down_price_eur_per_mw"),
        ("Automaattinen taajuuden palautusreservi, kapasiteetti, ylös", "afrr_up_volume_mw"),
        ("Automatic Frequency Restoration Reserve, capacity, up", "afrr_up_volume_mw"),
        ("Säätökapasiteettimarkkinat (mFRR), ylös, tuntimarkkina, hinta", MFRR_UP),
        ("Balancing Capacity Market (mFRR), up, hourly market, price", MFRR_UP),
        ("Frekvensstyrd normaldriftsreserv, timmarknadspriser", FCR_N),
        ("Frekvensstyrd störningsreserv nedreglering, timmarknadspriser", "fcr_d_down_price_eur_per_mw"),
        ("Ylössäätöhinta säätösähkömarkkinoilla", UP),
        ("Up-regulating price in the Balancing energy market", UP),
        ("Tasepoikkeaman hinta", IMBALANCE),
    ],
)  # fmt: skip
def test_fingrids_portal_in_three_languages(read, dataset, column):
    assert read(table(f'startTime,"{dataset}"', 7)) == {("FI", column): [7]}
