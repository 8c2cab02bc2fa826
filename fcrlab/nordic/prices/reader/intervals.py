"""When each row's price starts, how long it holds, and its mean over an hour."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.stamps import parse_timestamps, parse_wall_clock
from fcrlab.reading.table import Table

_STAMP, _QUARTER, _HOUR = pl.col("timestamp"), timedelta(minutes=15), timedelta(hours=1)
_RANGE = r"^(.*\d:\d\d.*?)\s+[-–]\s+(\d.*)$"
_TIME_OF_DAY = (
    r"^(?:1899-12-3[01][ T])?(\d\d?)(?:[:.](\d\d)(?::00(?:\.0+)?)?)?(?:\s?[-–]\s?[\d:.]+)?$"
)
_MAX_INTERVAL = timedelta(days=32)
_DAY_HOURS = 23  # of the shortest day
_MIN_ROWS_WITH_REPEATS = 4  # in a day
# The first days in quarter hours. eSett settled by the quarter before the prices differed.
_DAY_AHEAD_QUARTERS, _BALANCING_QUARTERS = date(2025, 10, 1), date(2025, 3, 4)
_ESETT_QUARTERS = date(2023, 5, 22)
_HOURLY_SOURCES = ("mimer", "hvakosterstrommen")


def parse_intervals(
    table: Table, zone: str, is_empty: pl.Series, notes: list[Note]
) -> pl.DataFrame:
    """The time interval that each row of a price table is for, as `timestamp` and `end` in UTC.

    `end` is null where the file gives none. `timestamp` is null in the empty row that some exports
    have for the hour that spring skips.
    """
    table, order = _with_plain_stamps(table)
    # Hours that were filled down in a spreadsheet drift by milliseconds.
    parsed = parse_wall_clock(table, "timestamp", order).select(
        pl.all().dt.round("1m" if table.from_workbook else "1s")
    )
    clock = pl.col("clock").dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
    utc = pl.coalesce(pl.col("utc").dt.replace_time_zone("UTC"), clock.dt.convert_time_zone("UTC"))
    is_skipped = parsed.select(utc).to_series().is_null()
    if is_skipped.any() and (is_early := _counted_from_midnight(parsed, is_skipped)).any():
        notes.append(
            Note(
                "spring-day-restamped",
                f"{parsed['clock'].filter(is_early)[0]:%Y-%m-%d} has 23 hours, stamped 00 to 22.",
                table.label,
                explanation="They are taken as that day's hours in order, though the clocks skip "
                "02:00.",
            )
        )
        parsed = parsed.with_columns(
            pl.col("clock") + pl.duration(hours=pl.lit(is_early).cast(int))
        )
        is_skipped &= ~is_early
    table = table.where(is_kept := ~(is_empty & is_skipped))
    series = table.frame["area"], table.text("auction")
    starts = parse_timestamps(table, "timestamp", zone, *series, parsed=parsed.filter(is_kept))
    table.refuse(
        "timestamp",
        starts != starts.dt.truncate("15m"),
        "is not the start of an hour or a quarter hour. Correct it.",
    )
    rows = starts.to_frame().with_columns(end=pl.lit(None, starts.dtype))
    if (
        "end" in table.frame
        and not table.text("end").str.contains(r"^.{0,8}$").fill_null(True).any()
    ):
        # Publishers get ends wrong where the clocks change. The next row's start settles those.
        ends = parse_wall_clock(table, "end", order).select(utc.dt.round("15m")).to_series()
        table.refuse("end", ends - starts > _MAX_INTERVAL, "is over a month after its start.")
        rows = rows.with_columns(end=pl.when(ends > starts).then(ends))
    elif (minutes := table.text("length").cast(float, strict=False)).is_in(
        [15.0, 60.0]
    ).sum() == len(rows):
        rows = rows.with_columns(end=_STAMP + pl.duration(minutes=pl.lit(minutes.cast(int))))
    elif period := _period_of_means(starts):
        finding = f"{table.label} has one price a {period}, which is taken for each of its hours."
        notes.append(Note("period-means", finding, table.label))
        end = local_time().dt.offset_by("1d" if period == "day" else "1mo")
        rows = rows.with_columns(end=end.dt.convert_time_zone("UTC"))
    return rows.select(pl.all().gather(pl.when(is_kept).then(is_kept.cum_sum() - 1)))


def _period_of_means(starts: pl.Series) -> str | None:
    clock = starts.unique().sort().to_frame("timestamp").select(local_time()).to_series()
    if len(clock) < 3 or (clock != clock.dt.truncate("1d")).any():
        return None
    return "month" if (clock.dt.day() == 1).all() else "day"


def _counted_from_midnight(parsed: pl.DataFrame, is_skipped: pl.Series) -> pl.Series:
    """The rows that are stamped an hour early, since their day kept winter time to its end."""
    day, hour = pl.col("clock").dt.date(), pl.col("clock").dt.hour()
    is_counted = pl.col("is_skipped").any() & (hour.max() == 22) & (hour.n_unique() == 23)
    is_early = is_counted.over(day) & (day < day.max()) & (hour >= 2)
    return parsed.with_columns(is_skipped=is_skipped).select(is_early).to_series()


def _with_plain_stamps(table: Table) -> tuple[Table, DayMonthOrder | None]:
    """With a date and a time of day joined, and a range such as ENTSO-E's split."""
    if "date" in table.frame and table.text("timestamp").str.contains(_TIME_OF_DAY).any():
        return replace(
            table, frame=table.frame.with_columns(timestamp=_join_date_and_time(table))
        ), None
    if table.frame["timestamp"].dtype != pl.String:
        return table, None
    text = table.text("timestamp")
    if not text.head(1).str.contains(_RANGE + r"|EST|ET|\(UTC").any():
        return table, None
    text = text.str.replace_all(r"\s*\((CET/CEST|EET/EEST|UTC)\)", "")  # see `choose_timezone`
    for name, offset in (("CEST", 2), ("CET", 1), ("EEST", 3), ("EET", 2)):
        text = text.str.replace_all(rf"\s*\(?\b{name}\b\)?", f" +0{offset}:00")
    frame = table.frame.with_columns(timestamp=text.str.replace(_RANGE, "${1}"))
    if "end" not in frame:
        frame = frame.with_columns(end=text.str.extract(_RANGE, 2))
    headers = {"end": table.headers["timestamp"], **table.headers}
    is_entsoe = table.headers["timestamp"].lower().startswith("mtu")
    return replace(table, frame=frame, headers=headers), "day-first" if is_entsoe else None


def _join_date_and_time(table: Table) -> pl.Series:
    dates, times = table.text("date"), table.text("timestamp")
    if dates.str.contains(r"[ T]0?[1-9]\d?[:.]\d\d").any():  # the other column only repeats it
        return dates
    table.refuse(
        "timestamp", ~times.str.contains(_TIME_OF_DAY).fill_null(False), "is no time of day."
    )
    hours = times.str.extract(_TIME_OF_DAY).cast(pl.Int32)
    problem = "is no hour of the day. Write each row's start, like 13:15."
    table.refuse("timestamp", (hours > 25).fill_null(False), problem)
    if times.str.contains(r"^\d+$").all() and not (hours == 0).any():
        if not (hours == 24).any():
            raise InputError(
                f"{table.label}, column {table.headers['timestamp']!r}: nothing shows whether the "
                "hours count from 0 or from 1. Write each hour's start, like 13:00."
            )
        # The autumn's long day counts to 25, so its fourth hour is the second 02:00.
        hours -= 1 + (dates.is_in(dates.filter(hours == 25).implode()) & (hours > 3)).cast(int)
    minutes = times.str.extract(_TIME_OF_DAY, 2).fill_null(table.text("minute").str.zfill(2))
    minutes = minutes.fill_null("00")
    return dates.str.replace(r"[ T]00:00.*", "") + " " + hours.cast(pl.String) + ":" + minutes


def with_market_steps(
    rows: pl.DataFrame, source: str, label: str, notes: list[Note], *, is_spot: bool
) -> pl.DataFrame:
    """The rows with an `end` after a quarter hour, where they are too few to show their step.

    That is only from the day when their market or publisher went over to quarters. Rows that
    follow each other by the hour stay hours, with a note if they are less than a day of them.
    """
    if source in _HOURLY_SOURCES or not rows["end"].has_nulls():
        return rows
    if is_spot:
        first_day, min_hours = _DAY_AHEAD_QUARTERS, 2
    elif source == "esett":
        first_day, min_hours = _ESETT_QUARTERS, _DAY_HOURS
    else:
        first_day, min_hours = _BALANCING_QUARTERS, 3
    day, hours = pl.col("day"), pl.col("hours")
    is_open = pl.col("end").is_null() & (day >= first_day)
    found = rows.sort("area", "timestamp").with_columns(
        day=local_time().dt.date(), run=(_STAMP.diff() != _HOUR).fill_null(True).cum_sum()
    )
    found = found.with_columns(
        has_quarters=(_STAMP.dt.minute() != 0).any().over("area", day),
        hours=pl.len().over("area", "run"),
        day_rows=pl.len().over("area", day),
    )
    on_hours = is_open & ~pl.col("has_quarters")
    longest_run = pl.when(on_hours).then(hours).otherwise(0).max().over("area")
    is_quarter = on_hours & (longest_run < min_hours)
    if is_spot:
        # Repeats that a file has left out hold until its next row. A few rows leave out none.
        has_days = (pl.max("day_rows") >= _DAY_HOURS).over("area")
        is_last = (_STAMP.max() == _STAMP).over("area")
        is_next_day = (day.shift(-1) - day).over("area") <= timedelta(days=1)
        is_quarter &= ~has_days | is_last | ~is_next_day
        is_followed = (_STAMP.shift(-1) - _STAMP <= _HOUR).over("area").fill_null(False)
        may_repeat = has_days | (is_followed & (pl.col("day_rows") >= _MIN_ROWS_WITH_REPEATS))
        is_quarter |= is_open & pl.col("has_quarters") & ~may_repeat
    found = found.with_columns(
        is_quarter=is_quarter,
        is_assumed_quarter=is_quarter & on_hours,
        is_assumed_hour=on_hours & longest_run.is_between(min_hours, _DAY_HOURS - 1),
    )
    for column, step in (("is_assumed_quarter", "a quarter hour"), ("is_assumed_hour", "an hour")):
        if count := found[column].sum():
            finding = f"{step} is taken as the step of {format_count(int(count), 'row')}."
            explanation = (
                "The market was in quarter hours then, and so few rows cannot show their step. "
                "A column `end` or `minutes` states it."
            )
            notes.append(Note("step-assumed", finding, label, explanation=explanation))
    end = pl.when("is_quarter").then(_STAMP + _QUARTER).otherwise("end")
    return found.with_columns(end=end).select(rows.columns)


def with_step_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """Give price rows that have no `end` time one that is 15 or 60 minutes after their start.

    That is one time step of the market. It is for prices that change with every step, so that a
    missing row is never a repeat.
    """
    is_quarter, day = _STAMP.dt.minute() != 0, local_time().dt.date()
    first_quarters = _STAMP.filter(is_quarter).min().dt.truncate("1h").over("area")
    # A download that includes its end has one row of the next day.
    is_in_quarters = (is_quarter.any() | (pl.len() == 1)).over("area", day)
    minutes = pl.when(is_in_quarters & (first_quarters <= _STAMP)).then(15).otherwise(60)
    return rows.with_columns(pl.col("end").fill_null(_STAMP + pl.duration(minutes=minutes)))


def expand_to_steps(
    rows: pl.DataFrame, label: str, notes: list[Note], *, is_spot: bool
) -> pl.DataFrame:
    """Spread prices over the market's time steps, with the length of each in `minutes`.

    There is a row for each hour, or for each quarter on a day that has any. `rows` has `area`,
    `timestamp`, `end` and values. A row holds until its `end`. Without one, it holds to the next
    row or the end of its hour, since publishers leave out repeats.
    """
    rows = rows.sort("area", "timestamp")
    values, end = rows.drop("area", "timestamp", "end").columns, pl.col("end")
    is_odd = (_STAMP.dt.minute() != 0) | (end - _STAMP != _HOUR).fill_null(False)
    if not is_spot and not rows.select(is_odd.any()).item():
        return rows.drop("end").with_columns(minutes=pl.lit(60, pl.Int32))
    day, following = local_time().dt.truncate("1d"), pl.col("following")
    has_quarters = (_STAMP.dt.minute() != 0) | (end.dt.minute() != 0).fill_null(False)
    rows = rows.with_columns(
        following=pl.when(pl.col("area").eq_missing(pl.col("area").shift(-1))).then(
            _STAMP.shift(-1)
        ),
        midnight=day.dt.offset_by("1d").dt.convert_time_zone("UTC"),
        minutes=pl.when(has_quarters.any().over("area", day)).then(15).otherwise(60),
    )
    step = pl.duration(minutes="minutes")
    is_same_day = following <= pl.col("midnight")
    is_held = following - _STAMP <= _HOUR
    if is_spot:
        # Curve type A03 leaves out whole hours too. It shows by many gaps, and no repeat in a day.
        repeats = (pl.col(values[0]).diff(-1) == 0) & (following < pl.col("midnight"))
        gaps = is_same_day & (following > _STAMP + step) & end.is_null()
        if rows.select(~repeats.any() & (gaps.sum() >= 3)).item():
            is_held = is_same_day
    until = pl.when(is_held).then(following).otherwise(_STAMP.dt.truncate("1h") + _HOUR)
    rows = rows.with_columns(until=pl.min_horizontal(pl.coalesce(end, until), following))
    rows = rows.with_columns(
        count=(pl.col("until") - _STAMP).dt.total_minutes() // pl.col("minutes")
    )
    held = rows.filter(end.is_null(), pl.col("count") > 1, pl.col(values[0]).is_not_null())
    if len(held):
        notes.append(
            Note(
                "omitted-repeats",
                f"{label} has no row for {held['count'].sum() - len(held):,} hours or quarter "
                f"hours, the first after {held.select(local_time())[0, 0]:%Y-%m-%d %H:%M}.",
                label,
                explanation="They are taken as omitted repeats, and the price before holds.",
            )
        )
    rows = rows.with_columns(nth=pl.int_ranges(pl.col("count").clip(1))).explode("nth")
    return rows.select("area", _STAMP + step * pl.col("nth"), *values, "minutes")


def hourly_means(rows: pl.DataFrame, values: list[str]) -> pl.DataFrame:
    """Average prices for quarter hours or hours, as `expand_to_steps` gives them, to whole hours.

    An hour `is_partial` if only part of it has a value.
    """
    if (rows["minutes"] == 60).all():
        return rows.select("area", "timestamp", *values, is_partial=False)
    # The steps of one hour are equally long.
    minutes = pl.col("minutes").filter(pl.col(values[0]).is_not_null()).sum()
    hours = rows.group_by("area", _STAMP.dt.truncate("1h"), maintain_order=True)
    return hours.agg(pl.col(values).mean(), is_partial=minutes.is_between(1, 59))
