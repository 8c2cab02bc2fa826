"""Write a small store, and its made-up inputs, with the release that is installed.

Usage: python tests/released/make_store.py format-1.tar.xz, with fcrlab at the released commit.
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
COMMANDS = (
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


def main(target):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path, text in inputs().items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text)
        for command in COMMANDS:
            done = subprocess.run([sys.executable, "-m", "fcrlab", *command.split()], cwd=folder)
            assert done.returncode == command.startswith("prequal"), command
        with duckdb.connect(folder / "fcrlab-data/results.duckdb") as connection:
            connection.execute(USERS_OWN)
        # The synthetic trace is 63 MB, and only a cache.
        next(folder.rglob("*.trace.parquet")).unlink()
        with tarfile.open(target, "w:xz") as archive:
            archive.add(folder, ".")


if __name__ == "__main__":
    main(sys.argv[1])
