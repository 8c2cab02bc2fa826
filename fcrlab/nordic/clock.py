"""Local years, days and hours. Norway, Sweden and Denmark share one clock."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import polars as pl

ZONE = "Europe/Oslo"


def day_start(day: date) -> datetime:
    """The UTC moment of the midnight at which a Nordic market day starts."""
    return datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(ZONE)).astimezone(UTC)


def year_start(year: int) -> datetime:
    """The UTC moment at which a calendar year starts in the Nordic markets' time zone."""
    return day_start(date(year, 1, 1))


def count_hours_in_year(year: int) -> int:
    """The number of hours in a year: 8,760 or 8,784."""
    return int((year_start(year + 1) - year_start(year)).total_seconds()) // 3600


def year_at(moment: datetime) -> int:
    """The calendar year that a moment falls in, in the Nordic markets' time zone."""
    return moment.astimezone(ZoneInfo(ZONE)).year


def current_year() -> int:
    """The present calendar year in the Nordic markets' time zone."""
    return year_at(datetime.now(UTC))


def local_time(column: str = "timestamp") -> pl.Expr:
    """A Polars expression that converts a timestamp column to the Nordic markets' time zone."""
    return pl.col(column).dt.convert_time_zone(ZONE)


def year_hours(year: int) -> pl.DataFrame:
    """A table of every hour of a year in Nordic market time: `hour` from 0, `timestamp` in UTC."""
    start, end = year_start(year), year_start(year + 1)
    stamps = pl.datetime_range(start, end, "1h", closed="left", time_unit="us", eager=True)
    return stamps.to_frame("timestamp").with_row_index("hour")
