"""ERCOT's operating day. Hours, quarters and seconds count from its midnight, without gaps."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.stamps import localise_timestamps, parse_timestamps, parse_wall_clock
from fcrlab.reading.table import Table

ZONE = "America/Chicago"
# On the days of the clock changes, hours ending go straight through to 23 or 25, or by the clock.
_THROUGH, _BY_CLOCK, _EXACT = "through", "by the clock", "from stamps"


def count_day_seconds(day: date) -> int:
    """The length of an operating day in seconds: 23, 24 or 25 hours."""
    return int(pl.select(day_length_seconds(pl.lit(day))).item())


def parse_days(table: Table) -> pl.Series:
    """The ERCOT operating day of each row of an input table, in US Central time."""
    parsed = parse_wall_clock(table, "day", "month-first")
    local = pl.col("utc").dt.replace_time_zone("UTC").dt.convert_time_zone(ZONE).dt.date()
    day = pl.col("clock").dt.date()
    if "hour" not in table.frame:  # else a date at midnight UTC is still that date
        day = pl.coalesce(local, day)
    return parsed.select(day=day).to_series()


def parse_hours(table: Table) -> pl.DataFrame:
    """Parse the operating day and the hour ending of each row of an hourly ERCOT table.

    The columns are `day`, `ending`, `second_pass` for autumn's repeated hour, and `numbering`. The
    last says how the file counts its hours, and is null until the whole file is seen.
    """
    if "hour" not in table.frame:
        rows = _parse_interval_starts(table, 3600, "an hour")
        ending = (rows["step"] + 1).cast(pl.Int32)
        return rows.select("day", ending=ending, second_pass=False, numbering=pl.lit(_EXACT))
    text = table.text("hour").str.extract(r"^(\d\d?)(?::00(?::00)?|[.,]0+)?$")  # 1, 05 or 01:00
    ending = text.cast(pl.Int32).alias("ending")
    table.refuse(
        "hour", ~ending.is_between(1, 25).fill_null(False), "is not an hour ending from 1 to 25."
    )
    rows = pl.DataFrame([parse_days(table), ending, parse_repeated_hour_flag(table)])
    return rows.with_columns(numbering=pl.lit(None, pl.String))


def is_real_time(table: Table) -> pl.Series:
    """Whether each row of an ERCOT price table is a real-time price for a quarter hour.

    gridstatus gives day-ahead prices, and those of each SCED run, the same columns.
    """
    is_kept = table.text("market").str.contains("(?i)real.?time.15|^rtm?$").fill_null(True)
    if "hour" in table.frame:
        return is_kept
    start = parse_wall_clock(table, "day", "month-first")["clock"]
    if "end" in table.frame:  # in local time, a clock change adds whole hours
        minutes = (
            parse_wall_clock(table, "end", "month-first")["clock"] - start
        ).dt.total_minutes()
        return is_kept & (minutes % 60 == 15)
    return is_kept & ("market" in table.frame or {*start.dt.minute()} == {0, 15, 30, 45})


def _parse_interval_starts(table: Table, step_seconds: int, what: str) -> pl.DataFrame:
    """The `day` and `step` of `Interval Start`."""
    parsed = parse_wall_clock(table, "day", "month-first")
    series = [
        table.text(name) for name in ("resource", "name", "settlement_point", "qse", "auction")
    ]
    rows = _to_day_and_second(parse_timestamps(table, "day", ZONE, *series, parsed=parsed))
    table.refuse("day", rows["second"] % step_seconds != 0, f"is not the start of {what}.")
    return rows.select("day", step=pl.col("second") // step_seconds)


def _to_day_and_second(stamps: pl.Series) -> pl.DataFrame:
    day = pl.col("day").dt.convert_time_zone(ZONE).dt.date()
    second = (pl.col("day").dt.convert_time_zone(ZONE) - _midnight(day)).dt.total_seconds()
    return stamps.to_frame().select(day, second=second)


def parse_repeated_hour_flag(table: Table) -> pl.Series:
    """Whether each row is in the second pass of the hour that repeats when daylight saving ends."""
    flag = table.text("flag").str.to_uppercase()
    yes = ("Y", "YES", "TRUE", "1")
    table.refuse("flag", ~flag.is_in([*yes, "N", "NO", "FALSE", "0"]), "is neither Y nor N.")
    return flag.is_in(yes).fill_null(False).alias("second_pass")


def parse_sced_times(table: Table) -> list[pl.Series]:
    """The operating `day` of each real-time dispatch (SCED) row, and its `second` of that day."""
    stamps = localise_timestamps(
        table,
        "day",
        parse_wall_clock(table, "day", "month-first"),
        ZONE,
        parse_repeated_hour_flag(table),
    )
    return _to_day_and_second(stamps).get_columns()


def parse_quarters(table: Table) -> list[pl.Series]:
    """The operating `day` of each row of ERCOT prices, and its `quarter` hour, counted from 0."""
    if "hour" not in table.frame:
        rows = _parse_interval_starts(table, 900, "a quarter hour")
        return rows.select("day", quarter=pl.col("step").cast(pl.Int16)).get_columns()
    interval = parse_numbers(table, "interval").to_series()
    table.refuse(
        "interval", ~interval.is_in([1.0, 2.0, 3.0, 4.0]).fill_null(False), "is not 1, 2, 3 or 4."
    )
    rows = parse_hours(table).with_columns(interval, numbering=_detect_numbering().over("day"))
    quarter = 4 * _hour_index() + pl.col("interval") - 1
    return rows.select("day", quarter=quarter.cast(pl.Int16)).get_columns()


def add_hour_index(
    rows: pl.DataFrame, key: Sequence[str], file_hours: pl.DataFrame
) -> pl.DataFrame:
    """Add `hour`, counted from 0 at midnight, to an ERCOT file's rows, and drop repeated rows.

    `file_hours` is what `parse_hours` gives for all the file's rows. The autumn day runs to 25, or
    flags its second hour 2, or has that hour twice for each `key`.
    """
    numbering = file_hours.group_by("day").agg(numbering=_detect_numbering())
    rows = rows.drop("numbering").join(numbering, "day", maintain_order="left")
    is_flagged = pl.col("second_pass").any().over("day")
    is_long = (day_length_seconds(pl.col("day")) > 86_400) & pl.col("numbering").is_null()
    is_doubled = is_long & (pl.col("ending") == 2) & ~is_flagged
    # Two equal rows for that hour are its two passes. More than two are repeats.
    doubled, key = rows.filter(is_doubled), ["day", *key]
    first = doubled.unique(key, keep="first", maintain_order=True)
    second = doubled.filter(pl.len().over(key) > 1).unique(maintain_order=True)
    second = second.unique(key, keep="last", maintain_order=True).with_columns(second_pass=True)
    rows = pl.concat([rows.filter(~is_doubled).unique(maintain_order=True), first, second])
    evident_numbering = pl.coalesce("numbering", pl.when(is_flagged).then(pl.lit(_BY_CLOCK)))
    return rows.with_columns(hour=_hour_index().cast(pl.Int16), numbering=evident_numbering).drop(
        "second_pass"
    )


def align_hour_numbering(frames: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Make all ERCOT files for a day on which the clocks change number its hours in the same way.

    A file whose own hours do not show how it counts them follows the day's other files.
    """
    numberings = {
        numbering
        for rows in frames.values()
        for numbering in rows.get_column("numbering", default=pl.Series())
    }
    if _THROUGH not in numberings or _BY_CLOCK in numberings:
        return dict(frames)
    through = pl.when(pl.col("numbering").is_null()).then(pl.col("ending") - 1).otherwise("hour")
    return {
        kind: rows.with_columns(hour=through.cast(pl.Int16)) if "numbering" in rows else rows
        for kind, rows in frames.items()
    }


def _hour_index() -> pl.Expr:
    ending, length = pl.col("ending"), day_length_seconds(pl.col("day")) // 3600
    shift = (
        pl.when(pl.col("numbering").is_in([_THROUGH, _EXACT]))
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


def day_length_seconds(day: pl.Expr) -> pl.Expr:
    """An expression for the length of each operating day in seconds: 23, 24 or 25 hours."""
    return (_midnight(day + pl.duration(days=1)) - _midnight(day)).dt.total_seconds()


def _detect_numbering() -> pl.Expr:
    """For the rows of one day: how they count its hours, if they show it."""
    length, is_short = day_length_seconds(pl.col("day").first()), pl.col("ending").max() < 24
    has_2_and_3 = (pl.col("ending") == 2).any() & (pl.col("ending") == 3).any()
    is_through = (pl.col("ending").max() == 25) | ((length < 86_400) & has_2_and_3 & is_short)
    by_clock = pl.when((length < 86_400) & ~is_short).then(pl.lit(_BY_CLOCK))
    return pl.coalesce(
        pl.col("numbering").first(), pl.when(is_through).then(pl.lit(_THROUGH)), by_clock
    )
