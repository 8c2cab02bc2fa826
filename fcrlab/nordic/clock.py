"""Local years, days and hours. Norway, Sweden and Denmark share one clock."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import polars as pl

ZONE = "Europe/Oslo"


def year_start(year: int) -> datetime:
    """The start of a local year, in UTC."""
    return datetime(year, 1, 1, tzinfo=ZoneInfo(ZONE)).astimezone(UTC)


def count_hours_in_year(year: int) -> int:
    """The number of hours in a year: 8,760 or 8,784."""
    return int((year_start(year + 1) - year_start(year)).total_seconds()) // 3600


def year_at(moment: datetime) -> int:
    """The local year at a moment."""
    return moment.astimezone(ZoneInfo(ZONE)).year


def current_year() -> int:
    """The local year now."""
    return year_at(datetime.now(UTC))


def local_time(column: str = "timestamp") -> pl.Expr:
    """A column of timestamps, converted to local time."""
    return pl.col(column).dt.convert_time_zone(ZONE)


def year_hours(year: int) -> pl.DataFrame:
    """Every hour of the local year: `hour` from 0, and `timestamp` in UTC."""
    start, end = year_start(year), year_start(year + 1)
    stamps = pl.datetime_range(start, end, "1h", closed="left", time_unit="us", eager=True)
    return stamps.to_frame("timestamp").with_row_index("hour")
