"""ERCOT's operating day. Hours, quarters and seconds count from its midnight, without gaps."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from fcrlab.reading.numbers import numbers
from fcrlab.reading.stamps import localised, wall_clock
from fcrlab.reading.table import Table

ZONE = "America/Chicago"


def day_seconds(day: date) -> int:
    return int(pl.select(_length_seconds(pl.lit(day))).item())


def days_of(table: Table) -> pl.Series:
    return wall_clock(table, "day", "month first")["clock"].dt.date().alias("day")


def hours_ending(table: Table) -> pl.Series:
    """From `1`, `05` or `01:00`."""
    text = table.text("hour").str.extract(r"^(\d\d?)(?::00(?::00)?|[.,]0+)?$")
    ending = text.cast(pl.Int32).alias("ending")
    table.refuse(
        "hour", ~ending.is_between(1, 25).fill_null(False), "is not an hour ending from 1 to 25."
    )
    return ending


def second_pass(table: Table) -> pl.Series:
    flag = table.text("flag").str.to_uppercase()
    yes = ("Y", "YES", "TRUE", "1")
    table.refuse("flag", ~flag.is_in([*yes, "N", "NO", "FALSE", "0"]), "is neither Y nor N.")
    return flag.is_in(yes).fill_null(False).alias("second_pass")


def with_seconds(table: Table) -> list[pl.Series]:
    """The `day` and `second` of SCED stamps."""
    stamps = localised(
        table, "day", wall_clock(table, "day", "month first"), ZONE, second_pass(table)
    )
    day = pl.col("day").dt.convert_time_zone(ZONE).dt.date()
    second = (pl.col("day").dt.convert_time_zone(ZONE) - _midnight(day)).dt.total_seconds()
    return stamps.to_frame().select(day, second=second).get_columns()


def with_quarters(table: Table) -> list[pl.Series]:
    """The `day` and `quarter` of prices."""
    interval = numbers(table, "interval").to_series()
    table.refuse(
        "interval", ~interval.is_in([1.0, 2.0, 3.0, 4.0]).fill_null(False), "is not 1, 2, 3 or 4."
    )
    rows = pl.DataFrame([days_of(table), hours_ending(table), second_pass(table), interval])
    rows = rows.with_columns(is_sequential=(pl.col("ending") == 25).any().over("day"))
    quarter = 4 * _hour() + pl.col("interval") - 1
    return rows.select("day", quarter=quarter.cast(pl.Int16)).get_columns()


def with_hours(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Replace a whole file's `ending` by `hour`, and drop its repeated rows.

    These files have no flag. The autumn day either runs to 25, or has hour 2 twice for each `key`.
    """
    ending, length = pl.col("ending"), _length_seconds(pl.col("day")) // 3600

    def has(number: int) -> pl.Expr:
        return (ending == number).any().over("day")

    rows = rows.with_columns(is_sequential=has(25) | ((length == 23) & has(2) & has(3) & ~has(24)))
    rows = rows.with_columns(is_doubled=(length == 25) & (ending == 2) & ~pl.col("is_sequential"))
    # Two equal rows for that hour are its two passes. More than two are repeats.
    twice = rows.filter("is_doubled").filter(pl.len().over("day", *key) > 1)
    first = rows.filter("is_doubled").unique(["day", *key], keep="first", maintain_order=True)
    second = twice.unique(maintain_order=True).unique(
        ["day", *key], keep="last", maintain_order=True
    )
    plain = rows.filter(~pl.col("is_doubled")).unique(maintain_order=True)
    parts = (part.with_columns(second_pass=part is second) for part in (plain, first, second))
    rows = pl.concat(parts).with_columns(hour=_hour().cast(pl.Int16))
    return rows.drop("ending", "is_sequential", "is_doubled", "second_pass")


def _hour() -> pl.Expr:
    ending, length = pl.col("ending"), _length_seconds(pl.col("day")) // 3600
    shift = (
        pl.when(pl.col("is_sequential"))
        .then(0)
        .when((length == 25) & ((ending > 2) | ((ending == 2) & pl.col("second_pass"))))
        .then(1)
        .when((length == 23) & (ending > 2))
        .then(-1)
        .otherwise(0)
    )
    return ending - 1 + shift


def _midnight(day: pl.Expr) -> pl.Expr:
    return day.cast(pl.Datetime("us")).dt.replace_time_zone(ZONE)


def _length_seconds(day: pl.Expr) -> pl.Expr:
    return (_midnight(day + pl.duration(days=1)) - _midnight(day)).dt.total_seconds()
