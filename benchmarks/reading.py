"""Reading one year of prices, and ten years in one file."""

import tempfile
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
from yardstick import best_seconds, plain_loop_seconds

from fcrlab.data import SAMPLE_PRICES
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.prices.files import read_price_files


def statnett_years() -> pl.DataFrame:
    """Ten years of FCR prices in Statnett's layout, made by repeating the sample."""
    year = pl.read_csv(SAMPLE_PRICES, infer_schema=False)
    form, name = "%d.%m.%Y %H:%M:%S %:z", "Time(Local)"
    stamps = pl.col(name).str.to_datetime(form)
    years = pl.concat(year.with_columns(stamps - pl.duration(days=366 * n)) for n in range(10))
    return years.with_columns(local_time(name).dt.to_string(form))


def quarter_hours() -> pl.DataFrame:
    """Ten years of made-up quarter-hour prices, as Nord Pool exports them."""
    ends = (datetime(year, 1, 1, tzinfo=UTC) for year in (2015, 2025))
    starts = pl.datetime_range(*ends, "15m", eager=True).to_frame("timestamp")
    form, end = "%d.%m.%Y %H:%M:%S", local_time() + pl.duration(minutes=15)
    return starts.select(
        local_time().dt.to_string(form).alias("Delivery Start (CET)"),
        end.dt.to_string(form).alias("Delivery End (CET)"),
        (pl.int_range(pl.len()) % 9973 / 100).alias("NO1 Price (EUR)"),
    )


def main() -> None:
    """Run the benchmark, and print its times."""
    plain_seconds = plain_loop_seconds()
    for title, years in (("Statnett", statnett_years()), ("Quarter hours", quarter_hours())):
        seconds = []
        with tempfile.TemporaryDirectory() as folder:
            for frame in (years.tail(len(years) // 10), years):
                frame.write_csv(path := Path(folder, "prices.csv"))
                seconds.append(best_seconds(lambda p=path: read_price_files([p], [])))
        print(
            f"{title}: a year takes {seconds[0]:.2f} s = {seconds[0] / plain_seconds:.1f} plain "
            f"loops, and ten years {seconds[1] / seconds[0]:.1f} times as long"
        )


if __name__ == "__main__":
    main()
