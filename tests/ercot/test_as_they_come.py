"""ERCOT's files reissued, cut short, renamed, among others, or saved from its API or by gridstatus."""

import io
import json
import os
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from helpers import codes, note_of, query, snapshot, write

from fcrlab import InputError, ercot_revenue

CENTRAL = ZoneInfo("America/Chicago")
AWARDS = ("RegUp", "RegDown", "RRSPFR", "RRSFFR", "RRSUFR", "ECRSSD", "NonSpin")
RESERVES = {f"{name} Awarded": 0 for name in AWARDS} | {
    f"{name} MCPC": 2 for name in ("RegUp", "RegDown", "RRS", "ECRS", "NonSpin")
}
SOLD, BIDS, LOAD = (
    "60d_DAM_Gen_Resource_Data",
    "60d_DAM_EnergyBidAwards",
    "60d_DAM_Load_Resource_Data",
)
SCED, TAKEN = "60d_SCED_Gen_Resource_Data", "60d_Load_Resource_Data_in_SCED"


CONFLICTS = {
    "conflicting-ercot-files",
    "conflicting-real-time-prices",
    "conflicting-rows",
}


def tables(day=date(2025, 1, 30), loads=(("X_LD1", "Q1", 10),)):
    """10 MW sold for an hour at 50 USD, 12 delivered and 5 charged at 80: 500 + 160 - 400 = 260.

    `at` and `n`, the start and the hours since midnight, are not saved.
    """
    start, end = (
        datetime.combine(day + timedelta(n), time(), CENTRAL).astimezone(UTC) for n in (0, 1)
    )
    moments = [
        (start + timedelta(minutes=15 * n)).astimezone(CENTRAL)
        for n in range((end - start) // timedelta(minutes=15))
    ]
    quarters = [
        {"at": at.isoformat(), "n": n // 4, "flag": "NY"[at.fold]} for n, at in enumerate(moments)
    ]
    hours = [
        {
            "at": quarter["at"],
            "n": quarter["n"],
            "Delivery Date": f"{day:%m/%d/%Y}",
            "Hour Ending": quarter["n"] + 1,
        }
        for quarter in quarters[::4]
    ]
    stamps = [
        {
            "at": quarter["at"],
            "n": quarter["n"],
            "SCED Time Stamp": f"{at:%m/%d/%Y %H:%M:%S}",
            "Repeated Hour Flag": quarter["flag"],
        }
        for quarter, at in zip(quarters, moments, strict=True)
    ]
    battery = {"QSE": "Q1", "Resource Name": "X_BESS1", "Resource Type": "PWRSTR"}
    rows = {
        SOLD: [row | battery | {"HSL": 10, "Awarded Quantity": 10 * (row["n"] == 17), "Settlement Point Name": "X_RN", "Energy Settlement Point Price": 50} | RESERVES for row in hours],
        LOAD: [row | {"Load Resource Name": name, "Max Power Consumption for Load Resource": mw} | RESERVES for row in hours for name, _, mw in loads],
        BIDS: [row | {"Settlement Point": "HUB", "QSE Name": "Q9", "Energy Only Bid Award in MW": -1, "Settlement Point Price": 50, "Bid ID": "B"} for row in hours],
        SCED: [row | battery | dict.fromkeys(("Base Point", "Telemetered Net Output"), 12 * (row["n"] == 17)) for row in stamps],
        TAKEN: [row | {"QSE": qse, "Resource Name": name, "Real Power Consumption": 5 * (row["n"] == 4)} for row in stamps for name, qse, _ in loads],
        "prices": [
            {"at": quarter["at"], "n": quarter["n"], "DeliveryDate": f"{day:%m/%d/%Y}", "DeliveryHour": at.hour + 1, "DeliveryInterval": at.minute // 15 + 1, "SettlementPointName": "X_RN", "SettlementPointPrice": 80, "DSTFlag": quarter["flag"]}
            for quarter, at in zip(quarters, moments, strict=True)
        ],
    }  # fmt: skip
    return {name: pl.DataFrame(records) for name, records in rows.items()}


def save(frames, folder="data", suffix="", saved=None):
    for name, rows in frames.items():
        path = write(
            Path(folder, f"{name}{suffix}.csv"), rows.drop("at", "n", strict=False).write_csv()
        )
        if saved:
            os.utime(path, (saved, saved))


@pytest.fixture
def settled(tmp_path, monkeypatch):
    """Gives the battery's total and whether it is partial, and keeps the result and its notes."""
    monkeypatch.chdir(tmp_path)

    def settled(frames=None, data="data", **options):
        save(frames or {})
        settled.result = ercot_revenue(data, **options)
        settled.notes, settled.codes = settled.result.notes, codes(settled.result.notes)
        [(usd, is_partial)] = settled.result.years.select("total_usd", "is_partial").rows()
        return round(usd, 6), is_partial

    return settled


def delivering(mw):
    return {SCED: tables()[SCED].with_columns(pl.col("Telemetered Net Output") / 12 * mw)}


@pytest.mark.parametrize("place", ["name", "folder", "zip", "folder given"])
def test_a_reissue_counts_whenever_it_was_saved(settled, place):
    save(tables() | delivering(30), saved=2000)
    folder = {
        "folder": "data/SCED_SUPPLEMENTAL",
        "folder given": "corrections",
        "zip": "loose",
    }.get(place, "data")
    save(delivering(12), folder, "_SUPPLEMENTAL" if place == "name" else "", saved=1000)
    if place == "zip":
        with zipfile.ZipFile("data/60d_SCED_SUPPLEMENTAL.zip", "w") as archive:
            archive.writestr(f"{SCED}.csv", Path(f"loose/{SCED}.csv").read_text())
        os.utime(archive.filename, (1000, 1000))
    assert settled(data=["data", folder] if place == "folder given" else "data") == (260, False)
    assert CONFLICTS.isdisjoint(settled.codes) and "reissue-used" in settled.codes
    save(delivering(13), "data", "_SUPPLEMENTAL_CORRECTION", saved=1)
    assert settled() == (340, False)


def test_two_values_for_one_thing_are_reported(settled):
    save(tables(), saved=1000)
    save({name: rows.reverse() for name, rows in tables().items()}, "data/copy", saved=2000)
    assert settled() == (260, False) and CONFLICTS.isdisjoint(settled.codes)
    save(delivering(13), "data/copy", saved=2000)
    assert settled() == (340, False)
    assert f"copy{os.sep}{SCED}.csv in place of" in note_of(
        settled.notes, "conflicting-ercot-files"
    )
    dearer = tables()["prices"].filter(n=4).with_columns(SettlementPointPrice=100)
    save({"prices": dearer}, "data/copy", saved=2000)
    assert settled() == (240, False) and "conflicting-real-time-prices" in settled.codes
    save(
        {"prices": pl.concat([tables()["prices"], dearer], how="vertical_relaxed")},
        "data/copy",
        saved=2000,
    )
    assert settled() == (740, True)
    assert ": 1 day, 1 resource (X_BESS1), 5 MWh" in note_of(settled.notes, "no-energy-price")


@pytest.mark.parametrize(
    ("name", "change", "code", "words"),
    [
        (
            SOLD,
            lambda rows: rows[:12],
            "day-ahead-gap",
            ": 1 day, 1 resource (X_BESS1), 12 hours",
        ),
        (LOAD, lambda rows: rows[:12], "load-day-ahead-gap", "12 hours"),
        (
            BIDS,
            lambda rows: rows[:12],
            "purchases-gap",
            ": 1 day, 12 hours",
        ),
        (
            SOLD,
            lambda rows: rows.rename({"RegUp Awarded": "Reg up MW"}),
            "data-check",
            "No column of RegUp awards in the day-ahead file",
        ),
        (
            SOLD,
            lambda rows: rows.drop("RRSFFR Awarded"),
            "data-check",
            "No column of RRSFFR awards",
        ),
        (
            LOAD,
            lambda rows: rows.drop("ECRSSD Awarded"),
            "data-check",
            "No column of ECRS awards in the day-ahead load file",
        ),
        (
            LOAD,
            lambda rows: rows.with_columns(pl.lit(5).alias("XRS Awarded")),
            "data-check",
            "unknown column 'XRS Awarded'",
        ),
    ],
)
def test_what_a_file_lacks_makes_the_day_partial(settled, name, change, code, words):
    assert settled(tables() | {name: change(tables()[name])})[1]
    assert words in note_of(settled.notes, code)


@pytest.mark.parametrize("saved", [1, 2000])
def test_a_copy_with_fewer_rows_is_reported(settled, saved):
    bought = tables()[BIDS][:1].with_columns(
        pl.lit("X_RN").alias("Settlement Point"), pl.lit("Q1").alias("QSE Name")
    )
    save(tables() | {BIDS: pl.concat([tables()[BIDS], bought])}, saved=1000)
    save({BIDS: tables()[BIDS]}, suffix=" - Copy", saved=saved)
    # The 1 MW that was bought at 50 and not taken is sold back at 80.
    assert settled() == (290 if saved == 1 else 260, False)
    assert "conflicting-ercot-files" in settled.codes


def test_a_base_point_in_place_of_telemetry_is_said(settled):
    assert settled(tables())[0] == 260 and not {"no-telemetry", "negative-base-point"} & {
        *settled.codes
    }
    settled({SCED: tables()[SCED].rename({"Telemetered Net Output": "Output"})})
    assert ": 1 day, 1 resource (X_BESS1), 96 rows" in note_of(settled.notes, "no-telemetry")


def test_dates_saved_with_the_day_first_are_caught_by_the_files_name(settled):
    save({SOLD: tables(date(2025, 2, 1))[SOLD]}, suffix="-03-MAR-25")
    with pytest.raises(InputError, match="is for 2025-01-02 by its name"):
        settled()


@pytest.mark.parametrize(
    ("columns", "values", "code", "words"),
    [
        ("Settlement_Point,QSE", "X_RN,Q7", "master-list-differs", "X_BESS1"),
        ("Settlement_Point", "Y_RN", "master-list-differs", "X_BESS1"),
        ("Load_Resource", "X_LD7", "unknown-load", "X_BESS1"),
        ("Settlement_Point,Load", "X_RN,X_LD1", "unused-master-list-columns", ": 'Load'"),
    ],
)
def test_a_master_list_at_odds_with_the_files_is_said(settled, columns, values, code, words):
    right = "Resource_Name,Settlement_Point,QSE,Load_Resource\nX_BESS1,X_RN,Q1,X_LD1\n"
    settled(tables(), master_list=write(Path("right.csv"), right))
    assert settled.codes == ["no-sasm-file"]
    settled(master_list=write(Path("list.csv"), f"Resource_Name,{columns}\nX_BESS1,{values}\n"))
    assert words in note_of(settled.notes, code)


def test_what_is_not_missing(settled):
    before_ecrs = {name: rows.drop("^ECRS.*$") for name, rows in tables(date(2023, 1, 30)).items()}
    sold = before_ecrs[SOLD].with_columns(
        pl.lit(0).alias("XRS Awarded"), pl.lit(5).alias("RegUp Award")
    )
    assert settled(before_ecrs | {SOLD: sold.drop("RegUp Awarded")}) == (260 + 5 * 2 * 24, False)
    settled({SOLD: before_ecrs[SOLD].drop("RegUp Awarded")}, method="gross")
    assert settled.result.years.select("regup_usd", "ecrs_usd").row(0) == (None, 0)


@pytest.mark.parametrize(
    ("loads", "pair"),
    [
        ([("X_LD1", "Q1", 10)], ("X_LD1", "high", "QSE, size, name")),
        ([("X_LD1", "Q2", 10), ("X_LD2", "Q1", 3)], ("X_LD2", "low", "QSE")),
        ([("X_LD1", None, 11), ("X_LD2", None, 9.9)], ("X_LD2", "low", "size")),
        ([("X_LD1", None, 4)], ("X_LD1", "low", "name")),
        ([("X_LD1", None, 4), ("X_LD2", None, 6)], (None, None, "could be X_LD1 or X_LD2")),
        ([("X_LD4", None, 10), ("X_LD5", None, 10)], (None, None, "could be X_LD4 or X_LD5")),
        ([("X_LD1", None, 200)], (None, None, None)),
        ([("X_LD1", "Q2", 10)], (None, None, None)),
    ],
)
def test_a_load_is_paired_on_evidence(settled, loads, pair):
    assert settled(tables(loads=loads)) == ((260, False) if pair[0] else (660, True))
    assert (
        settled.result.days.select("load_resource", "load_certainty", "load_evidence").row(0)
        == pair
    )
    assert ("unpaired-battery" in settled.codes) == (not pair[0])


def test_the_user_sees_and_overrides_the_pairs(cli):
    save(tables(loads=[("X_LD1", "Q1", 10), ("X_LD2", "Q2", 5)]))
    command = ("ercot", "--data", "data", "--no-store", "--pairs", "pairs.csv")
    assert cli.json(*command)[0]["load_certainty"] == "high"
    written = Path("pairs.csv").read_text("utf-8-sig")
    assert written.splitlines()[1] == 'X_BESS1,X_LD1,high,"QSE, size, name",1'
    for load, usd in (("X_LD2", 260), ("none", 660)):
        [row] = cli.json(
            *command, "--master-list", write(Path("mine.csv"), written.replace("X_LD1", load))
        )
        assert (row["load_certainty"], row["total_usd"]) == ("listed", pytest.approx(usd))
        assert f"X_BESS1,{load.upper()},listed" in Path("pairs.csv").read_text()
    assert "would overwrite" in cli(*command, "--master-list", "./pairs.csv").err


def test_a_run_that_forgets_the_master_list_says_so(cli, prefect_api):
    save(tables())
    listed = write(Path("list.csv"), "Resource_Name,Load_Resource\nX_BESS1,none\n")
    done = cli.ok("ercot", "--data", "data", "--master-list", listed)
    assert note_of(done.notes, "unpaired-battery").endswith("as --master-list.")
    assert "list.csv: 1 day" in note_of(cli.ok("ercot").notes, "master-list-omitted")


def test_the_real_days_pairs(real):
    days = ercot_revenue(real / "data/ercot/60d_DAM_Disclosure-31-MAR-25.zip").days
    assert days.filter(resource="GEORSO_ESS_1").select("load_resource", "rrs_usd").row(0) == (
        "GEORSO_LD2",
        0,
    )
    assert (
        days["load_resource"].null_count() < 10
        and days["load_resource"].drop_nulls().is_unique().all()
    )


@pytest.mark.parametrize("day", [date(2024, 11, 3), date(2024, 3, 10)])
@pytest.mark.parametrize("with_others", [True, False])
def test_a_lone_purchase_is_numbered_like_its_day(settled, day, with_others):
    frames = tables(day)
    own = (
        frames[BIDS]
        .filter(n=4)
        .with_columns(
            pl.lit("X_RN").alias("Settlement Point"),
            pl.lit("Q1").alias("QSE Name"),
            pl.col("^Energy Only.*$") * 5,
        )
    )
    frames[BIDS] = pl.concat([own, frames[BIDS]]) if with_others else own
    frames["prices"] = frames["prices"].with_columns(
        SettlementPointPrice=pl.when(n=4).then(30).otherwise(80)
    )
    assert settled(frames) == (660 - 5 * 50, False)


def as_gridstatus(rows, minutes=60):
    start = pl.col("at").str.to_datetime("%+").dt.convert_time_zone("America/Chicago")
    rows = rows.with_columns(
        start.alias("Interval Start"), (start + pl.duration(minutes=minutes)).alias("Interval End")
    )
    if "SCED Time Stamp" in rows:
        return rows.with_columns(start.alias("SCED Timestamp")).drop(
            "SCED Time Stamp", "Repeated Hour Flag"
        )
    names = {
        "SettlementPointName": "Location",
        "SettlementPointPrice": "SPP",
        "Load Resource Name": "Resource Name",
        "QSE Name": "QSE",
        "Settlement Point": "Settlement Point Name",
    }
    return rows.drop("^(Delivery|Hour Ending|DSTFlag).*$").rename(names, strict=False)


@pytest.mark.parametrize("day", [date(2025, 1, 30), date(2024, 11, 3)])
def test_tables_from_gridstatus_under_any_name_and_beside_other_reports(settled, day):
    frames = tables(day)
    saved = {
        f"table {n}": as_gridstatus(rows, 15 if name == "prices" else 60)
        for n, (name, rows) in enumerate(frames.items())
    }
    in_utc = saved.pop("table 0").with_columns(pl.col("^Interval.*$").dt.convert_time_zone("UTC"))
    in_utc.write_parquet(content := io.BytesIO())
    write(Path("data/dam.parquet"), content.getvalue())
    hourly = frames["prices"].filter(DeliveryInterval=1).with_columns(SettlementPointPrice=999)
    others = {
        "day-ahead prices": as_gridstatus(hourly),
        "NP4-190": hourly.drop("DeliveryInterval").rename(
            {"DeliveryHour": "HourEnding", "SettlementPointName": "SettlementPoint"}
        ),
    }
    assert settled(saved | others) == (260, False) and settled.codes.count("skipped-file") == 2


def test_a_users_extract_never_replaces_ercots_own_file(settled):
    save(tables(), saved=1000)
    assert settled({"my extract": tables()[SOLD][:3]}) == (260, False)


def test_chosen_batteries_and_days(settled):
    for day in (1, 2, 3):
        frames = tables(date(2025, 2, day))
        twin = frames[SOLD].with_columns(pl.lit("Y_BESS1").alias("Resource Name"))
        save(frames | {SOLD: pl.concat([frames[SOLD], twin])}, suffix=f"-{day}")
    assert settled(resource="x_*") == (780, False) and "Y_BESS1" not in " ".join(settled.notes)
    assert settled(resource="X_BESS1", day="2025-02-01,2025-02-03..2025-02-05") == (520, False)
    assert "2 of the 4 days" in note_of(settled.notes, "selected-days-without-files")
    assert "days-without-files" not in settled.codes
    for options, words in (
        ({"resource": "X_BESS"}, "nearest are X_BESS1"),
        ({"day": "2025-04-02"}, "run from 2025-02-01"),
        ({"day": "May"}, "not a period"),
    ):
        with pytest.raises(InputError, match=words):
            settled(**options)


def test_a_refused_run_stores_nothing_and_a_later_reissue_or_choice_is_kept_right(cli, prefect_api):
    save(tables() | delivering(30))
    cli.ok("ercot", "--data", "data")
    before = snapshot(cli.home, "ercot")
    bad = tables(date(2025, 1, 31))
    save(
        bad
        | delivering(12)
        | {"prices": bad["prices"].with_columns(SettlementPointPrice=pl.lit("8o"))},
        "SUPPLEMENTAL",
        saved=1,
    )
    assert "Nothing was stored" in cli.refused("ercot", "--data", "SUPPLEMENTAL")
    assert snapshot(cli.home, "ercot") == before
    Path("SUPPLEMENTAL/prices.csv").unlink()
    [row] = cli.json("ercot", "--data", "SUPPLEMENTAL", "--day", "2025-01-30")
    assert (row["days"], row["total_usd"]) == (1, pytest.approx(260))
    assert query(cli.home, "SELECT days, is_stale FROM ercot_years") == [(2, False)]


API_NAMES = {
    "Delivery Date": "deliveryDate", "DeliveryDate": "deliveryDate", "Hour Ending": "hourEnding",
    "QSE": "qseName", "SCED Time Stamp": "SCEDTimestamp", "Repeated Hour Flag": "repeatHourFlag",
    "SettlementPointName": "settlementPoint", "Settlement Point": "settlementPointName",
    "RegDown Awarded": "REGDNAwarded", "RegDown MCPC": "REGDNMCPC", "NonSpin Awarded": "NSPINAwarded",
    "NonSpin MCPC": "NSPINMCPC", "Max Power Consumption for Load Resource": "maxPowerConsumption",
}  # fmt: skip
API_TABLES = {
    SOLD: "60_dam_gen_res_data", LOAD: "60_dam_load_res_data", BIDS: "60_dam_energy_bid_awards",
    SCED: "60_sced_gen_res_data", TAKEN: "60_load_res_data_in_sced", "prices": "spp_node_zone_hub",
}  # fmt: skip


def as_from_the_api(frames):
    """Under the API's names, with ISO dates and flags that are true or false."""
    return {
        API_TABLES[name]: rows.drop("at", "n")
        .rename(API_NAMES, strict=False)
        .with_columns(
            pl.col("^deliveryDate$").str.to_date("%m/%d/%Y").cast(pl.String),
            pl.col("^SCEDTimestamp$").str.to_datetime("%m/%d/%Y %T").dt.to_string("%FT%T"),
            pl.col("^.*Flag$") == "Y",
        )
        for name, rows in frames.items()
    }


def api_pages(rows, size):
    fields = [{"name": name, "dataType": "VARCHAR"} for name in rows.columns]
    return [
        {"_meta": {"totalRecords": len(rows)}, "fields": fields, "data": page.rows()}
        for page in rows.iter_slices(size)
    ]


@pytest.mark.parametrize("form", ["csv", "reply", "pages"])
@pytest.mark.parametrize("day", [date(2025, 1, 30), date(2025, 3, 9), date(2025, 11, 2)])
def test_tables_from_the_api(settled, day, form):
    frames = tables(day)
    # 1 MW more in the day's third hour, which in autumn is the repeated one: 80 USD.
    frames[SCED] = frames[SCED].with_columns(pl.col("Telemetered Net Output") + (pl.col("n") == 2))
    for name, rows in as_from_the_api(frames).items():
        if form == "csv":
            save({name: rows})
        else:
            replies = api_pages(rows, 10) if form == "pages" else api_pages(rows, 1000)[0]
            write(Path(f"data/{name}.json"), json.dumps(replies))
    assert settled() == (340, False)
    assert CONFLICTS.isdisjoint(settled.codes)


def test_only_prices_may_come_a_page_to_a_file(settled):
    frames = as_from_the_api(tables())
    for number, page in enumerate(api_pages(frames.pop("spp_node_zone_hub"), 40)):
        write(Path(f"data/prices-{number}.json"), json.dumps(page))
    assert settled(frames) == (260, False)
    write(Path("data/sced.json"), json.dumps(api_pages(frames[API_TABLES[SCED]], 40)[0]))
    with pytest.raises(InputError, match="has 40 of 96 records"):
        settled()


@pytest.mark.parametrize(
    "fault", [{"fields": [{"name": None}] * 6}, {"data": [[1]]}, {"fields": 1}]
)
def test_a_damaged_reply_is_skipped_and_its_day_is_partial(settled, fault):
    frames = as_from_the_api(tables())
    [reply] = api_pages(frames.pop("spp_node_zone_hub"), 1000)
    write(Path("data/prices.json"), json.dumps(reply | fault))
    assert settled(frames) == (500, True) and "skipped-file" in settled.codes


def test_a_supplemental_auction_from_the_api(settled):
    award = {"deliveryDate": "2025-01-30", "hourEnding": 3, "SASMId": "1", "resourceName": "X_BESS1", "resourceType": "PWRSTR", "REGUPAawarded": 2, "REGUPMCPC": 7}  # fmt: skip
    award |= {f"{name}Awarded": 0 for name in ("REGDN", "RRSPFR", "RRSFFR", "ECRSS", "NSPIN")}
    frames = tables() | {"60_sasm_gen_res_as_offer_awards": pl.DataFrame([award])}
    assert settled(frames) == (274, False)
