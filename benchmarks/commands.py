"""Whole commands from an empty home, Prefect's start included, against the plain loop.

Usage: python benchmarks/commands.py [PRICE_FILE]
"""

import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import duckdb
from reading import statnett_years
from yardstick import best_seconds, command, compared, plain_loop_seconds


def main() -> None:
    """Time each command, and print how the time grows with batteries, seeds and years."""
    prices = ["--prices", sys.argv[1]] if sys.argv[1:] else []
    plain_loop_seconds()
    with tempfile.TemporaryDirectory() as folder:

        def run(title: str, *arguments: str) -> float:
            return compared(title, "run", *prices, "--home", Path(folder, title), *arguments)[0]

        # The first run on a machine compiles the kernels and makes Prefect's database.
        command("run", "--home", Path(folder, "first"))
        compared("--help", "--help")
        compared("estimate", "estimate", *prices)
        one = run("one battery")
        run("1,000 batteries", "--energy", "1:3.997:0.003")
        with duckdb.connect(Path(folder, "1,000 batteries", "results.duckdb"), True) as database:
            print(
                f"  hourly rows: {database.sql('SELECT count(*) FROM hourly').fetchall()[0][0]:,}"
            )
            examples = [file.read_text() for file in (files("fcrlab.sql") / "examples").iterdir()]
            times = [best_seconds(lambda q=q: database.sql(q).fetchall(), 1) for q in examples]
            print(f"  slowest example query: {max(times):.2f} s")
        thousand = "--energy", "1:3.997:0.003", "--no-hourly"
        few = run("1,000, totals only", *thousand)

        def print_growth(what: str, seconds: float) -> None:
            beyond = (seconds - one) / (few - one)
            print(
                f"  ten times the {what}: {seconds / few:.1f} times as long, or {beyond:.1f} "
                "without the time of one battery"
            )

        print_growth(
            "batteries", run("10,000, totals only", "--energy", "1:3.9997:0.0003", "--no-hourly")
        )
        print_growth("seeds", run("1,000 on ten seeds", *thousand, "--seed", "1:10:1"))
        statnett_years().write_csv(years := Path(folder, "years.csv"))
        prices = ["--prices", years, "--year", "2015:2024:1"]
        print_growth("years", run("1,000 in ten years", *thousand))


if __name__ == "__main__":
    main()
