"""Reading one year of Statnett prices, and ten years in one file."""

import tempfile
from pathlib import Path

import polars as pl
from yardstick import best_seconds, plain_loop_seconds

from fcrlab.data import SAMPLE_PRICES
from fcrlab.nordic.clock import local
from fcrlab.nordic.prices.files import read_price_files


def main() -> None:
    plain_seconds = plain_loop_seconds()
    year = pl.read_csv(SAMPLE_PRICES, infer_schema=False)
    form, name = "%d.%m.%Y %H:%M:%S %:z", "Time(Local)"
    stamps = pl.col(name).str.to_datetime(form)
    years = pl.concat(year.with_columns(stamps - pl.duration(days=366 * n)) for n in range(10))
    years = years.with_columns(local(name).dt.to_string(form))
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for frame in (years.tail(len(year)), years):
            frame.write_csv(path := Path(folder, "prices.csv"))
            seconds.append(best_seconds(lambda p=path: read_price_files([p], [])))
    print(f"One year: {seconds[0]:.2f} s = {seconds[0] / plain_seconds:.1f} plain loops")
    print(f"Ten years: {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
