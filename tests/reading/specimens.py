"""A small table for each reader, with the values that it holds, and the ways that people save one.

A cell is text, a number, a date, a wall-clock time, or None.
"""

import csv
import gzip
import io
import json
import zipfile
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
import py7zr
import xlsxwriter
from helpers import STATNETT_HEADER, local_hours, statnett_stamp, write

import fcrlab
from fcrlab.investment.outlook_file import read_outlook
from fcrlab.nordic.frequency.measured import coverage_notes, read_measured_frequency
from fcrlab.nordic.planning.awards import read_awards
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import BALANCING, FAMILIES
from fcrlab.prequal.log import read_logs
from fcrlab.reading.files import read_each_file


class Specimen(NamedTuple):
    """`read` gives a path's values and notes. A value that is absent is missing, and not 0."""

    name: str
    rows: list[list]
    read: Callable
    values: dict


def rounded(values):
    return {key: round(value, 6) + 0.0 for key, value in values.items() if value is not None}


# Nordic prices, over the autumn's repeated hour and the spring's skipped one.

AUTUMN, SPRING = local_hours("2024-10-26", 49), local_hours("2025-03-29", 71)


def eur(hour):
    return [18.25, 1234.5, 7.0, 0.13, 96.75][hour % 5] + hour


def read_prices(path):
    files = read_price_files(
        [path], notes := [], FileHints(("SE3",)) if "mimer" in path.name else FileHints(), None
    )
    values = {
        (row["area"], row["timestamp"], name): value
        for family in FAMILIES
        for row in merge_file_prices(files, family).to_dicts()
        for name, value in row.items()
        # A file without a zone is not used until the user gives one.
        if name.endswith(("_mw", "_mwh"))
        and row["area"]
        and (row["area"] == "SE3" or "mimer" not in path.name)
    }
    return rounded(values), notes


def prices(name, header, moments, area, row, *columns):
    """Each of `columns` holds `eur` if it is a price, and else 11 MW more than the hour's number."""
    values = {
        (area, at.astimezone(UTC), column): eur(hour) if "price" in column else 11.0 + hour
        for hour, at in enumerate(moments)
        for column in columns
    }
    rows = [row(at, eur(hour), 11.0 + hour) for hour, at in enumerate(moments)]
    return Specimen(name, [header.split(","), *rows], read_prices, rounded(values))


def wall(moment):
    return moment.replace(tzinfo=None)


def utc(moment):
    return wall(moment.astimezone(UTC))


def later(moment, minutes):
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(moment.tzinfo)


FCR_N, SPOT = ("fcr_n_price_eur_per_mw", "fcr_n_volume_mw"), "price_eur_per_mwh"
QUARTERS = [later(local_hours("2026-03-29", 1)[0], 15 * quarter) for quarter in range(92)]
PRICES = [
    prices(
        "statnett",
        ",".join(STATNETT_HEADER.split(",")[:6]),
        AUTUMN,
        "NO1",
        lambda at, price, mw: [
            statnett_stamp(at),
            at.hour + 1,
            "NO1",
            round(11 * price, 2),
            price,
            mw,
        ],
        *FCR_N,
    ),
    prices(
        "mimer",
        "Datum,FCR-N Pris (EUR/MW),Total",
        SPRING,
        "SE3",
        lambda at, price, mw: [wall(at), price, mw],
        *FCR_N,
    ),
    prices(
        "energinet",
        "HourUTC,HourDK,PriceArea,ProductName,AuctionType,PurchasedVolumeTotal,PriceTotalEUR",
        SPRING,  # in autumn this dataset's HourUTC is wrong, so only the order of rows tells
        "DK2",
        lambda at, price, mw: [utc(at), wall(at), "DK2", "FCR-N", "Total", mw, price],
        *FCR_N,
    ),
    prices(
        "fingrid",
        "datasetId,startTime,endTime,value",
        AUTUMN,
        "FI",
        lambda at, price, _: [317, *(f"{utc(later(at, m)):%FT%T}.000Z" for m in (0, 60)), price],
        FCR_N[0],
    ),
    prices(
        "own",
        "time,area,afrr_up_price_eur_per_mw,afrr_up_volume_mw",
        AUTUMN,
        "NO2",
        lambda at, price, mw: [at.isoformat(), "NO2", price, mw],
        "afrr_up_price_eur_per_mw",
        "afrr_up_volume_mw",
    ),
    prices(
        "entsoe",
        "MTU (UTC),Area,Day-ahead Price (EUR/MWh)",
        AUTUMN,
        "NO1",
        lambda at, price, _: [
            " - ".join(f"{utc(later(at, m)):%d/%m/%Y %T}" for m in (0, 60)),
            "BZN|NO1",
            price,
        ],
        SPOT,
    ),
    prices(
        "nordpool",
        "Delivery Start (CET),Delivery End (CET),NO1 Price (EUR)",
        QUARTERS,
        "NO1",
        lambda at, price, _: [wall(at), wall(later(at, 15)), price],
        SPOT,
    ),
    prices(
        "esett",
        "timestampUTC,mba,imblSalesPrice,upRegPrice,downRegPrice,mainDirRegPowerPerMBA",
        QUARTERS,
        "SE3",
        lambda at, price, _: [f"{utc(at):%FT%T}Z", "SE3", price, price, price, -1],
        *BALANCING.columns[:3],
    ),
    prices(
        "regulating",
        "Delivery Start (CET),Delivery End (CET),NO1 Activated Up Volume (MW),NO1 Up Price (EUR),"
        "NO1 Imbalance Price (EUR)",
        QUARTERS,
        "NO1",
        lambda at, price, mw: [wall(at), wall(later(at, 15)), mw, price, price],
        *BALANCING.columns[:2],
    ),
]

# An hour of frequency, every 5 seconds.

STEPS = [(37 * at) % 1900 - 950 for at in range(720)]


def read_frequency(path):
    found = read_measured_frequency([path], "Europe/Oslo", notes := [])
    by_hour = zip(found.hours.tolist(), found.trace.reshape(-1, 3600)[:, ::5].tolist(), strict=True)
    values = {(hour, at): step for hour, steps in by_hour for at, step in enumerate(steps)}
    return values, notes + coverage_notes(found.coverage)


FREQUENCY = Specimen(
    "frequency",
    [
        ["timestamp", "frequency"],
        *(
            [datetime(2025, 1, 20, 13) + timedelta(seconds=5 * at), round(50 + step / 1e4, 4)]
            for at, step in enumerate(STEPS)
        ),
    ],
    read_frequency,
    {
        (int(datetime(2025, 1, 20, 12, tzinfo=UTC).timestamp()) // 3600, at): step
        for at, step in enumerate(STEPS)
    },
)

# A prequalification log. Each row is known by its power.


def read_log(path):
    [(_, [log, *_]), *_] = read_each_file([path], read_logs, notes := [])
    start = np.median(log.seconds - (log.power_mw - 0.25) * 16)  # the first row may be gone
    columns = {"hz": log.applied_hz, "seconds": log.seconds - start}
    return rounded(
        {
            (name, mw): value
            for name, values in columns.items()
            for mw, value in zip(log.power_mw.tolist(), values.tolist(), strict=True)
        }
    ), notes


LOG_ROWS = [(0.25 + at / 16, round(49.5 + at / 100, 2), at) for at in range(60)]
LOG = Specimen(
    "log",
    [
        ["DateTime", "InsAcPow", "ApplFreqSig"],
        *([datetime(2025, 1, 20, 13, 0, at), mw, hz] for mw, hz, at in LOG_ROWS),
    ],
    read_log,
    {(name, mw): v for mw, hz, at in LOG_ROWS for name, v in (("hz", hz), ("seconds", at))},
)

# Belgium. Its core share of 27 MW is met by 20 MW at 10 and 7 MW at 200, so 8 MW at 0 set 10.

PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
BLOCKS = [
    (date(2025, 1, day), f"NEGPOS_{hour:02}_{hour + 4:02}")
    for day in (20, 21)
    for hour in range(0, 24, 4)
]
RESULTS = ["DATE_FROM", "PRODUCTNAME", f"CROSSBORDER_{PRICE}", "BE_DEMAND_[MW]", f"BE_{PRICE}"]


def read_belgium(results, bids=()):
    found = fcrlab.belgium_revenue(results, 8, 8, bids=bids)
    rows = found.blocks.select("day", "product", "remuneration_eur").rows()
    return rounded({(day, block): value for day, block, value in rows}), found.notes


def read_bids(path):
    overview = [
        [*RESULTS, "BE_IMPORT(-)_EXPORT(+)_[MW]"],
        *([*block, 0.5, 90, 200.5, -63] for block in BLOCKS[:2]),
    ]
    return read_belgium(write(path.parent / "others/overview.csv", as_csv(overview)), path)


BELGIUM = [
    Specimen(
        "overview",
        [RESULTS, *([*block, 0.1, 86, eur(at)] for at, block in enumerate(BLOCKS))],
        read_belgium,
        rounded({block: 8 * eur(at) for at, block in enumerate(BLOCKS)}),
    ),
    Specimen(
        "bids",
        [
            [
                "DATE_FROM",
                "PRODUCT",
                "OFFERED_CAPACITY_PRICE_[EUR/MW]",
                "ALLOCATED_CAPACITY_[MW]",
                "COUNTRY",
                PRICE,
            ],
            *(
                [*block, *bid]
                for block in BLOCKS[:2]
                for bid in (
                    [10.25, 20, "BE", 200.5],
                    [200.5, 7, "BE", 200.5],
                    [0.5, 300, "DE", 0.5],
                )
            ),
        ],
        read_bids,
        dict.fromkeys(BLOCKS[:2], 8 * 10.25),
    ),
]

# ERCOT. 10 MW are sold for hour 18 at 50.5, and 12.5 MW are delivered when the price is 80.25.

DAY, HOURS = date(2025, 1, 30), range(1, 25)
AWARDS = ["RegUp", "RegDown", "RRSPFR", "ECRSSD", "NonSpin"]
RESERVES = [*(f"{award} Awarded" for award in AWARDS), "RegUp MCPC", "RegDown MCPC"]
ERCOT_FILES = {
    "60d_DAM_Gen_Resource_Data-31-MAR-25": [
        [
            *("Delivery Date", "Hour Ending", "QSE", "Resource Name", "Resource Type", "HSL"),
            *(
                "Settlement Point Name",
                "Awarded Quantity",
                "Energy Settlement Point Price",
                *RESERVES,
            ),
        ],
        *(
            [
                DAY,
                hour,
                "Q1",
                "X_BESS1",
                "PWRSTR",
                20,
                "X_RN",
                10 * (hour == 18),
                50.5,
                2,
                0,
                0,
                0,
                0,
                1.5,
                3,
            ]
            for hour in HOURS
        ),
    ],
    "60d_DAM_Load_Resource_Data-31-MAR-25": [
        ["Delivery Date", "Hour Ending", "Load Resource Name", *RESERVES],
        *([DAY, hour, "X_LD1", 0, 4, 0, 0, 0, 1.5, 3] for hour in HOURS),
    ],
    "60d_SCED_Gen_Resource_Data-31-MAR-25": [
        [
            "SCED Time Stamp",
            "Repeated Hour Flag",
            "Resource Name",
            "Resource Type",
            "Base Point",
            "Telemetered Net Output",
        ],
        *(
            [
                datetime(2025, 1, 30, at // 12, at % 12 * 5),
                "N",
                "X_BESS1",
                "PWRSTR",
                *[12.5 * (at // 12 == 17)] * 2,
            ]
            for at in range(288)
        ),
    ],
    "real-time prices": [
        [
            "DeliveryDate",
            "DeliveryHour",
            "DeliveryInterval",
            "SettlementPointName",
            "SettlementPointType",
            "SettlementPointPrice",
            "DSTFlag",
        ],
        *(
            [DAY, hour, quarter, "X_RN", "RN", 80.25, "N"]
            for hour in HOURS
            for quarter in range(1, 5)
        ),
    ],
    "master list": [
        ["Resource_Name", "Settlement_Point", "Max_Capacity_MW", "QSE"],
        ["X_BESS1", "X_RN", 25.5, "Q1"],
        ["Y_BESS1", "Y_RN", 9.9, "Q2"],
    ],
}
EARNED = {
    "da_energy_usd": 505,
    "rt_energy_usd": 2.5 * 80.25,
    "regup_usd": 24 * 2 * 1.5,
    "regdown_usd": 24 * 4 * 3,
    "capacity_mw": 25.5,
}


def ercot(name):
    def read(path):
        paths = {
            other: path
            if other == name
            else write(path.parent / f"others/{other}.csv", as_csv(rows))
            for other, rows in ERCOT_FILES.items()
        }
        master_list = paths.pop("master list")
        found = fcrlab.ercot_revenue(list(paths.values()), master_list=master_list)
        rows = found.years.to_dicts()
        values = {(row["resource"], key): row[key] for row in rows for key in EARNED}
        if values.get(("X_BESS1", "capacity_mw")) == 20:  # a list need not have it: then it is HSL
            del values["X_BESS1", "capacity_mw"]
        return rounded(values), [*found.notes, *map(str, found.checks.rows())]

    return Specimen(name, ERCOT_FILES[name], read, {("X_BESS1", k): v for k, v in EARNED.items()})


def read_awarded_mw(path):
    awards = read_awards([path], notes := [])
    return rounded({(product, at): mw for product, at, mw, _ in awards.rows()}), notes


AWARDED = [
    (product, at, mw + hour % 3)
    for product, mw in (("mfrr_up", 0.0), ("day_ahead", -1.25))
    for hour, at in enumerate(AUTUMN)
]
AWARDS = Specimen(
    "awards",
    [["product", "timestamp", "mw"], *([name, wall(at), mw] for name, at, mw in AWARDED)],
    read_awarded_mw,
    {(product, at.astimezone(UTC)): mw for product, at, mw in AWARDED},
)


def read_outlook_values(path):
    rows = read_outlook(str(path), notes := [])
    return rounded(
        {
            (case, year, name): value
            for case, year, name, value in rows.select("case", "year", "name", "value").rows()
        }
    ), notes


OUTLOOK_COLUMNS = ["fcr_level", "mfrr_up_price_eur_mw", "day_ahead_level"]
OUTLOOK_ROWS = [
    [2027 + 2 * step, case, round(level - 0.05 * step, 3), 14.5 - step, 1.125 + step / 4]
    for case, level in (("low", 0.425), ("central", 0.6))
    for step in range(6)
]
OUTLOOK = Specimen(
    "outlook",
    [["year", "case", *OUTLOOK_COLUMNS], *OUTLOOK_ROWS],
    read_outlook_values,
    {
        (case, year, name): value
        for year, case, *values in OUTLOOK_ROWS
        for name, value in zip(OUTLOOK_COLUMNS, values, strict=True)
    },
)

SPECIMENS = [*PRICES, FREQUENCY, LOG, *BELGIUM, *map(ercot, ERCOT_FILES), AWARDS, OUTLOOK]

# Saving

STAMPS = [
    ("%Y-%m-%d", " %H:%M:%S"),
    ("%Y-%m-%d", "T%H:%M:%S"),
    ("%d.%m.%Y", " %H:%M:%S"),
    ("%m/%d/%Y", " %H:%M:%S"),
    ("%m/%d/%Y", " %I:%M:%S %p"),
    ("%d/%m/%Y", " %H:%M:%S"),
]
MARKS = [("", "."), ("", "."), ("", ","), (",", "."), (".", ","), ("\u00a0", ",")]


def as_text(cell, stamp=STAMPS[0], marks=MARKS[0]):
    if isinstance(cell, date):
        return cell.strftime("".join(stamp) if isinstance(cell, datetime) else stamp[0])
    if isinstance(cell, float):
        return f"{cell:,.10g}".translate({ord(","): marks[0], ord("."): marks[1]})
    return "" if cell is None else str(cell)


def as_csv(rows, stamp=STAMPS[0], marks=MARKS[0], **dialect):
    csv.writer(out := io.StringIO(), **dialect).writerows(
        [as_text(cell, stamp, marks) for cell in row] for row in rows
    )
    return out.getvalue()


def rearranged(rows, random):
    """The same table, as someone might have left it."""
    header, *body = rows
    order = list(range(len(header)))
    if random.random() < 0.3 and "Total" not in header:  # which belongs to the price before it
        random.shuffle(order)
    case = random.choice([str, str, str.upper, str.lower])
    rows = [[case(header[at]) for at in order], *([row[at] for at in order] for row in body)]
    if random.random() < 0.2:
        rows = [[*row, None if at else "Comment"] for at, row in enumerate(rows)]
    return rows


def saved_as_text(specimen, rows, random):
    is_texan = specimen.name in ERCOT_FILES  # with slashes, the month comes first
    above = random.choice([[], [], [["Export, blåbær"], []]])
    text = as_csv(
        above + rows,
        random.choice(STAMPS[:-1] if is_texan else STAMPS),
        random.choice(MARKS),
        delimiter=random.choice(",,;;\t|"),
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    return text, random.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])


def saved_typed(rows, random):
    """As a workbook, parquet or JSON. Returns the content and its ending."""
    buffer, ending = io.BytesIO(), random.choice([".xlsx", ".xlsx", ".parquet", ".json", ".ndjson"])
    if ending == ".xlsx":
        with xlsxwriter.Workbook(buffer, {"default_date_format": "dd.mm.yyyy hh:mm:ss"}) as book:
            book.set_properties({"created": datetime(2025, 1, 1)})
            sheet, down, right = book.add_worksheet(), random.randrange(3), random.randrange(2)
            for at, row in enumerate(rows):
                sheet.write_row(at + down, right, row)
    elif ending == ".parquet":
        columns = {}
        for name, *cells in zip(*rows, strict=True):
            is_mixed = len({isinstance(cell, str) for cell in cells if cell is not None}) > 1
            columns[name] = pl.Series(
                list(map(as_text, cells)) if is_mixed else cells, strict=False
            )
        pl.DataFrame(columns).write_parquet(buffer)
    else:
        lines = [json.dumps(dict(zip(rows[0], row, strict=True)), default=str) for row in rows[1:]]
        buffer.write((f"[{','.join(lines)}]" if ending == ".json" else "\n".join(lines)).encode())
    return buffer.getvalue(), ending


def packed(name, content, random):
    """Returns the name and the content, in an archive or not."""
    buffer, ending = io.BytesIO(), random.choice(["", "", "", ".gz", ".zip", ".7z"])
    if ending == ".zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    elif ending == ".7z":
        with py7zr.SevenZipFile(
            buffer, "w", filters=[{"id": py7zr.FILTER_LZMA2, "preset": 0}]
        ) as archive:
            archive.writestr(content, name)
    else:
        buffer.write(gzip.compress(content, mtime=0) if ending else content)
    return name + ending, buffer.getvalue()


def saved(specimen, random):
    rows = rearranged(specimen.rows, random)
    if random.random() < 0.7:
        text, encoding = saved_as_text(specimen, rows, random)
        content, ending = text.encode(encoding), ".csv"
    else:
        content, ending = saved_typed(rows, random)
    return packed(specimen.name + ending, content, random)
