"""Ingest generated SCED days of real width and length. Needs pandas, and 7 GB of disk."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from yardstick import best_seconds, command, compared, plain_loop_seconds

from fcrlab.ercot.ingest import PASSES, load_master_list, read_pass
from fcrlab.ercot.stored.archive import Archive
from fcrlab.store.home import Home

RESOURCES, BATTERIES, RUNS, CURVE_COLUMNS = 1000, 220, 288, 184


def sced_day() -> bytes:
    """A made-up SCED file: 288,000 rows of 190 quoted cells, with a third of the curves filled."""
    random, rows = np.random.default_rng(1), RESOURCES * RUNS
    index = np.tile(np.arange(RESOURCES), RUNS)
    times = [f"01/01/2025 {run // 12:02}:{run % 12 * 5:02}:15" for run in range(RUNS)]
    columns = {
        "SCED Time Stamp": np.repeat(times, RESOURCES),
        "Repeated Hour Flag": "N",
        "Resource Name": [f"SITE{number}_BESS1" for number in index],
        "Resource Type": np.where(index < BATTERIES, "PWRSTR", "WIND"),
        **{
            f"SCED1 Curve-MW{n}": random.uniform(0, 99, rows).round(2) if n % 3 == 0 else ""
            for n in range(CURVE_COLUMNS)
        },
        "Base Point": random.uniform(0, 50, rows).round(3),
        "Telemetered Net Output ": random.uniform(0, 50, rows).round(3),
    }
    return pl.DataFrame(columns).write_csv(quote_style="always", line_terminator="\r\n").encode()


def write_days(folder: Path, content: bytes, days: range) -> None:
    """Write a copy of the SCED file for each of `days`, counted from 1 January 2025."""
    for day in (date(2025, 1, 1) + timedelta(offset) for offset in days):
        path = folder / f"60d_SCED_Gen_Resource_Data-{day + timedelta(60):%d-%b-%y}.csv"
        path.write_bytes(content.replace(b"01/01/2025", f"{day:%m/%d/%Y}".encode()))


def ingest(data: Path) -> None:
    """Read a folder of ERCOT's files into a temporary store."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(Home(Path(folder)))
        for pass_name in PASSES:
            for call in archive.list_pending_reads([data], pass_name, load_master_list(None).rows):
                archive.add(read_pass(**call))


def main() -> None:
    """Time one day's ingest against pandas, and the whole command for 3 and 30 days."""
    plain_loop_seconds()
    content = sced_day()
    with tempfile.TemporaryDirectory() as name:
        (data := Path(name, "data")).mkdir()
        write_days(data, content, range(1))
        ours = best_seconds(lambda: ingest(data), 3)
        theirs = best_seconds(lambda: pd.read_csv(next(data.iterdir())), 3)
        print(
            f"A day of {len(content) >> 20} MiB: {ours:.2f} s, "
            f"{ours / theirs:.2f} of pandas.read_csv"
        )
        command("ercot", "--data", data, "--home", Path(name, "first"))
        for days in (3, 30):
            write_days(data, content, range(days))
            compared(
                f"{days} days, whole command",
                "ercot",
                "--data",
                data,
                "--home",
                Path(name, str(days)),
            )


if __name__ == "__main__":
    main()
