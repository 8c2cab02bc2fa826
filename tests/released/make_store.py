"""Write a small store, and its made-up inputs, with the release that is installed.

Usage: python tests/released/make_store.py FORMAT, with fcrlab at the commit that released FORMAT.
Format 1 is that of commit 575e522, and format 2 that of commit 4666609.
"""

import math
import subprocess
import sys
import tarfile
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb

MEASURED = "--frequency frequency.csv --rules nordic"
FORMAT_1_COMMANDS = (
    f"run --prices 2022.csv {MEASURED} --energy 2,3 --no-hourly",
    "invest --label even --discount-rate 7%",
    f"run --prices 2023.csv {MEASURED} --energy 2,3 --no-hourly --seed 1:3",
    "invest --label uneven",
    f"run --prices 2021.csv {MEASURED} --no-hourly",
    "invest --label gaps --year 2021",
    f"run --prices 2024.csv {MEASURED}",
    "run --prices 2024.csv",
    "belgium --results belgium.csv --up 1,2",
    "ercot --data ercot",
    "prequal check logs --capacity 1",
)
PLANNED = "--prices reserves.csv --spot spot.csv --area SE3 --frequency rough.csv --power 4"
EVERY_MARKET = "--markets fcr+day-ahead+afrr+mfrr"
FORMAT_2_COMMANDS = (
    f"run --prices 2022.csv {MEASURED} --energy 2,3 --no-hourly --cap-to-market",
    "invest --label flat --area NO1 --price-trend -3% --tariff 4",
    f"run {PLANNED} --energy 6,9 --strategy forecast,foresight {EVERY_MARKET} --cap-to-market",
    f"run {PLANNED} --energy 9 --strategy forecast --markets fcr,day-ahead --wear 4 --no-hourly",
    f"run {PLANNED} --energy 9 --strategy fixed,foresight --rules nordic --products n,d",
    "invest --label planned --area SE3 --scale-part-years",
    "invest --label files --area SE3 --strategy fixed --scale-part-years --spot spot.csv",
    "belgium --results belgium.csv --up 1,2",
    "ercot --data ercot",
    "prequal check logs --capacity 1",
)
COMMANDS = {1: FORMAT_1_COMMANDS, 2: FORMAT_2_COMMANDS}
USERS_OWN = """
    CREATE TABLE mine AS SELECT 7 AS n;
    COMMENT ON TABLE mine IS 'my own';
    CREATE VIEW my_view AS SELECT * FROM scenarios WHERE year = 2022;
    CREATE MACRO twice(x) AS 2 * x;
    CREATE SCHEMA notes;
    CREATE TABLE notes.sites (name VARCHAR PRIMARY KEY);
    INSERT INTO notes.sites VALUES ('north');
    CREATE INDEX my_index ON scenarios (area);
"""


def prices(year, hours, price, has=lambda moment: True):
    oslo = ZoneInfo("Europe/Oslo")
    start = datetime(year, 1, 1, tzinfo=oslo).astimezone(UTC)
    moments = ((start + timedelta(hours=hour)).astimezone(oslo) for hour in range(hours))
    rows = (f"{each.isoformat()},NO1,{price},11\n" for each in moments if has(each))
    return "Time(Local),Area,FCR-N Price EUR/MW,FCR-N Volume MW\n" + "".join(rows)


def inputs():
    price = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    seconds = (
        f"2020-01-01T00:{second // 60:02}:{second % 60:02}Z,"
        f"{50 + 0.02 * math.sin(second * math.pi / 300):.3f}\n"
        for second in range(3600)
    )
    step = (f"{second},0,{49.95 if 30 < second < 60 else 50}\n" for second in range(400))
    return {
        "2021.csv": prices(2021, 8760, 20, lambda moment: not 4 <= moment.month <= 9),
        "2022.csv": prices(2022, 8760, 20),
        "2023.csv": prices(2023, 8760, 30),
        "2024.csv": prices(2024, 48, 10),
        "frequency.csv": "timestamp,frequency\n" + "".join(seconds),
        "belgium.csv": f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{price},BE_DEMAND_[MW],BE_{price}\n"
        "2025-01-01,NEGPOS_00_04,9,86,9\n",
        "ercot/60d_DAM_Gen_Resource_Data.csv": "Delivery Date,Hour Ending,Resource Name,"
        "Resource Type,Awarded Quantity,Energy Settlement Point Price\n"
        "01/30/2025,1,X_BESS1,PWRSTR,2,50\n",
        "logs/step.csv": "DateTime,InsAcPow,ApplFreqSig\n" + "".join(step),
    }


def planning_inputs():
    """Ten days of SE3 around the start of quarter-hour trading, and frequency that loses hours."""
    start = datetime(2025, 9, 25, 22, tzinfo=UTC)
    products = ("fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down")

    def table(minutes, columns):
        rows = (
            [(start + timedelta(minutes=step * minutes)).isoformat(), "SE3"]
            + [f"{value(step * minutes / 60):.2f}" for value in columns.values()]
            for step in range(240 * 60 // minutes)
        )
        return "".join(",".join(row) + "\n" for row in [["time", "area", *columns], *rows])

    def wave(mean, swing, period_hours):
        return lambda hour: mean + swing * math.sin(2 * math.pi * hour / period_hours)

    reserves = {}
    for index, product in enumerate(products):
        mean = (22, 9, 7, 14, 11, 17, 8)[index]
        reserves[f"{product}_price_eur_per_mw"] = wave(mean, 0.7 * mean, 11.3 + 3.1 * index)
        reserves[f"{product}_volume_mw"] = wave(6, 4.5, 29.9 - 2.3 * index)
    seconds = (
        f"{start + timedelta(seconds=second):%Y-%m-%dT%H:%M:%S}Z,"
        f"{49.97 + 0.09 * math.sin(second / 2500) + 0.01 * math.sin(second / 9):.3f}\n"
        for second in range(4 * 3600)
    )
    return {
        "reserves.csv": table(60, reserves),
        "spot.csv": table(15, {"day_ahead_price_eur_per_mwh": wave(45, 60, 12.7)}),
        "rough.csv": "timestamp,frequency\n" + "".join(seconds).replace("2025-", "2020-"),
    }


def main(store_format):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = inputs() if store_format == 1 else inputs() | planning_inputs()
        for path, text in files.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text)
        for command in COMMANDS[store_format]:
            done = subprocess.run([sys.executable, "-m", "fcrlab", *command.split()], cwd=folder)
            assert done.returncode == command.startswith("prequal"), command
        with duckdb.connect(folder / "fcrlab-data/results.duckdb") as connection:
            connection.execute(USERS_OWN)
        # The synthetic trace is 63 MB, and only a cache.
        for trace in folder.rglob("medium*.trace.parquet"):
            trace.unlink()
        with tarfile.open(
            Path(__file__).with_name(f"format-{store_format}.tar.xz"), "w:xz"
        ) as archive:
            archive.add(folder, ".")


if __name__ == "__main__":
    main(int(sys.argv[1]))
