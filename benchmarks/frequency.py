"""Making a synthetic year, and memory for a month and a year of 10 Hz frequency.

The second part needs 11 GB of disk. `--synthetic` leaves it out.
"""

import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from yardstick import best_seconds, command, compared, plain_loop_seconds

from fcrlab.nordic.frequency.profiles import FITTED_PROFILES
from fcrlab.nordic.frequency.synthetic import synthetic_trace


def write_days(folder: Path, days: range) -> None:
    """Write these days of 2024 as Fingrid's daily files of 10 Hz frequency."""
    noise = np.random.default_rng(1).normal(50, 0.03, 864_000).round(5)
    for day in days:
        start = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=day)
        stamps = pl.datetime_range(start, start + timedelta(1), "100ms", closed="left", eager=True)
        clock = stamps.dt.convert_time_zone("Europe/Helsinki").dt.replace_time_zone(None)
        frame = pl.DataFrame({"Time": clock, "Value": noise})
        path = folder / f"Taajuusdata{start:%Y-%m-%d}.csv"
        frame.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S%.3f")


def main() -> None:
    """Run the benchmark, and print its times and memory."""
    plain_loop_seconds()
    seconds = {
        p: best_seconds(lambda p=p: synthetic_trace(p, 1)) for p in ("medium", *FITTED_PROFILES)
    }
    for name in FITTED_PROFILES:
        print(f"A year of {name} takes {seconds[name] / seconds['medium']:.2f} times medium's time")
    if "--synthetic" in sys.argv:
        return
    command("estimate")  # compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        write_days(Path(folder), range(31))
        _, month_gib = compared("A month, 27 million rows", "estimate", "--frequency", folder)
        write_days(Path(folder), range(31, 366))
        _, year_gib = compared("A year, 316 million rows", "estimate", "--frequency", folder)
    print(f"The year needs {(year_gib - month_gib) * 1024:.0f} MiB more; its trace is 60 MiB")


if __name__ == "__main__":
    main()
