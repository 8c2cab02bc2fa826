"""Dates and times as publishers and spreadsheets write them."""

import re
from typing import cast

import polars as pl

from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.table import Table

_STAMP = (
    r"^(?<a>\d{1,4})(?<mark>[./-]) ?(?<b>\d{1,2})[./-] ?(?<c>\d{1,4})"
    r"(?:[\sT,]+(?<hour>\d{1,2})[:.](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,](?<part>\d+))?)?"
    r"\s*(?<half>[AP]M)?\s*(?<zone>Z|UTC|GMT)?"
    r"(?:(?<sign>[+−-])(?<zone_hours>\d\d?):?(?<zone_minutes>\d\d)?)?)?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)"
_MONTHS = "JAN FEB MAR|MRT APR MA[YIJ]|MEI JUN JUL AUG SEP O[CK]T NOV DE[CS]"
_ISO_FORMS = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")
_TIME = pl.Datetime("us")
_EXAMPLE = "Write it like 2024-01-31 13:00."


def parse_wall_clock(table: Table, name: str, order: DayMonthOrder | None = None) -> pl.DataFrame:
    """Parse a column of dates and times, without assuming a time zone.

    The result has `clock`, the time as written, and `utc`, which is null without an offset. `order`
    is for formats that fix that of day and month. Otherwise the column or the user must tell.
    """
    cells = table.frame[name]
    if isinstance(cells.dtype, pl.Datetime) or cells.dtype == pl.Date:
        zoned = isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone is not None
        clock = (cells.dt.replace_time_zone(None) if zoned else cells).cast(_TIME)
        utc = cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if zoned else None
        parsed = pl.DataFrame({"clock": clock, "utc": utc}).cast(_TIME)
    elif (unix := _parse_unix_time(cells)) is not None:
        parsed = pl.DataFrame({"clock": unix, "utc": unix})
    elif (iso := _parse_iso(cells.cast(pl.String))) is not None:
        parsed = iso
    else:
        parsed = _parse_any_form(table, name, order)
    if table.from_workbook:  # a date cell is a float, and can fall just short of its second
        parsed = parsed.select(pl.all().dt.round("1ms"))
    unread = parsed["clock"].is_null()
    if unread.any():
        table.refuse(
            name,
            unread & table.text(name).str.contains(r"^\d{5}([.,]\d+)?$"),
            "looks like a spreadsheet's day number. Format the column as date and time, and "
            "save again.",
        )
        table.refuse(name, unread, f"is not a date and time. {_EXAMPLE}")
    years = parsed["clock"].dt.year()
    table.refuse(name, ~years.is_between(1970, 2099), "is not between 1970 and 2099. Correct it.")
    return parsed


def parse_timestamps(
    table: Table, name: str, zone: str, *series: pl.Series, parsed: pl.DataFrame | None = None
) -> pl.Series:
    """Parse a column of times to UTC, in a table with one row for each time in each `series`.

    Stamps without an offset are in `zone`. The autumn's repeated times are told apart by their
    order, also in a table that runs backwards, unless the second is stamped 02:01.
    """
    parsed = parse_wall_clock(table, name) if parsed is None else parsed
    keys = [column.alias(f"series {index}") for index, column in enumerate(series)]
    frame = parsed.with_columns(keys)
    group = ["clock", *(key.name for key in keys)]
    if not parsed["utc"].null_count():
        return parsed["utc"].dt.replace_time_zone("UTC").alias(name)
    clock = pl.col("clock")
    is_repeated = clock.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").is_null()
    marked = parsed.select(is_repeated & (clock.dt.minute() == 1)).to_series()
    if marked.any():
        parsed = parsed.with_columns(clock - pl.duration(minutes=pl.lit(marked).cast(pl.Int64)))
        return localise_timestamps(table, name, parsed, zone, marked)
    steps = frame["clock"].diff().dt.total_seconds().sign()
    backwards = (steps == -1).sum() > 3 * (steps == 1).sum()
    seen = pl.col("clock").cum_count(reverse=backwards).over(group)
    return localise_timestamps(table, name, parsed, zone, frame.select(seen % 2 == 0).to_series())


class LogClock:
    """Converts a log's local times to UTC, piece by piece, across the changes of the clocks.

    The second autumn hour begins where the time jumps back, which may be in an earlier piece.
    """

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._carried = pl.DataFrame(schema={"clock": _TIME, "is_repeated": pl.Boolean})

    def to_utc(self, table: Table, name: str, parsed: pl.DataFrame) -> pl.Series:
        """Convert the local times in the next chunk of a log file to UTC.

        `parsed` is the chunk's times, from `parse_wall_clock`.
        """
        clock, is_repeated = pl.col("clock"), pl.col("is_repeated")
        placed = clock.dt.replace_time_zone(self._zone, ambiguous="null", non_existent="null")
        frame = pl.concat([self._carried, parsed.select(clock, is_repeated=placed.is_null())])
        second_pass = pl.repeat(False, len(parsed), eager=True)
        if frame["is_repeated"].any():
            step_seconds = clock.diff().dt.total_microseconds() / 1e6
            backwards = frame.select(step_seconds.sign().sum() < 0).item()
            jumps = (step_seconds * (-1 if backwards else 1) < -1800).fill_null(False)
            jumped = jumps.cum_max().over(is_repeated.rle_id())
            second_pass = frame.select(jumped != backwards).to_series().tail(len(parsed))
        last_plain = (~frame["is_repeated"]).arg_true().max()
        self._carried = frame[0 if last_plain is None else cast(int, last_plain) + 1 :]
        return localise_timestamps(table, name, parsed, self._zone, second_pass)


def localise_timestamps(
    table: Table, name: str, parsed: pl.DataFrame, zone: str, second_pass: pl.Series
) -> pl.Series:
    """Convert a column's local times, as `parse_wall_clock` gives them, from `zone` to UTC.

    `second_pass` marks the rows that belong to the second of autumn's repeated hours.
    """
    ambiguous = pl.when(pl.lit(second_pass)).then(pl.lit("latest")).otherwise(pl.lit("earliest"))
    local = pl.col("clock").dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null")
    stamps = parsed.select(
        pl.coalesce(pl.col("utc").dt.replace_time_zone("UTC"), local.dt.convert_time_zone("UTC"))
    ).to_series()
    table.refuse(
        name,
        stamps.is_null(),
        f"does not exist in {zone}, where the clocks skip that hour. If the times are in another "
        "zone, add their offset, such as +00:00.",
    )
    return stamps.alias(name)


def _parse_unix_time(cells: pl.Series) -> pl.Series | None:
    """Seconds or milliseconds since 1970, which are in UTC."""
    found = re.fullmatch(r"\d{10}(\d{3})?(\.\d*)?", str(cells[0]))
    if found is None:
        return None
    microseconds = cells.cast(pl.Float64, strict=False) * (1e3 if found[1] else 1e6)
    return microseconds.clip(0, 5e15).round().cast(pl.Int64, strict=False).cast(_TIME)


def _parse_iso(cells: pl.Series) -> pl.DataFrame | None:
    """The quick way, for long columns in one ISO 8601 form."""
    first = cells[0] or ""
    if first[4:5] != "-":
        return None
    suffix = next((end for end in ("Z", "+00:00", "+00") if first.endswith(end)), "")
    if suffix:
        if not cells.str.ends_with(suffix).all():
            return None
        cells = cells.str.strip_suffix(suffix)
    form = _ISO_FORMS[first[10:11] == "T"]
    clock = cells.str.to_datetime(form, time_unit="us", strict=False, cache=False)
    if clock.null_count():
        return None
    return pl.DataFrame({"clock": clock, "utc": clock if suffix else None}).cast(_TIME)


def _parse_any_form(table: Table, name: str, order: DayMonthOrder | None) -> pl.DataFrame:
    cells = table.text(name).alias("cell")
    distinct = cells.unique().to_frame()
    text = (
        distinct["cell"].str.to_uppercase().str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}")
    )
    if text.str.contains(r"^[\d. /-]*[A-Z]{3}").any():
        for index, month in enumerate(_MONTHS.split(), 1):
            month = rf"(?:{month})[A-Z]*\.?"
            text = text.str.replace(rf"^(\d\d?)[. /-]*{month}[ /-]*", f"${{1}}.{index}.")
            text = text.str.replace(rf"^{month} (\d\d?),? ", f"${{1}}.{index}.")
    parts = distinct.hstack(text.str.extract_groups(_STAMP).struct.unnest())

    def number(part: str) -> pl.Expr:
        return pl.col(part).cast(pl.Int64, strict=False)

    def refuse(where: pl.Expr, problem: str) -> None:
        table.refuse(name, cells.is_in(parts.filter(where)["cell"].implode()), problem)

    a, b, c = number("a"), number("b"), number("c")
    year_first = pl.col("a").str.len_chars() == 4
    short_year = ~year_first & (pl.col("c").str.len_chars() == 2)
    refuse(
        short_year & (pl.col("mark") == "-"), f"does not show which part is the year. {_EXAMPLE}"
    )
    # Points always mean day first, and so do dashes unless the column shows otherwise.
    slashed = ~year_first & (pl.col("mark") == "/")
    open_order = ~year_first & (pl.col("mark") != ".")
    if order is None:
        days_first, months_first = parts.select(
            a=(open_order & (a > 12)).any(), b=(open_order & (b > 12)).any()
        ).row(0)
        if days_first and months_first:
            refuse(open_order & (b > 12), f"has the month first, unlike other rows. {_EXAMPLE}")
        if table.date_order:
            is_other = b > 12 if table.date_order == "day-first" else a > 12
            problem = f"is not {table.date_order}, as {option_name('date_order')} says."
            refuse(open_order & is_other, problem)
        elif not days_first and not months_first:
            # Read with the day first, this would be one day in each of several months.
            is_one_day_a_month = (a.filter(open_order).n_unique() == 1) & (
                b.filter(open_order).n_unique() > 1
            )
            refuse(
                (slashed | (open_order & is_one_day_a_month)) & (a != b),
                "could have the day or the month first, and no date in the column tells which. "
                f"Give {option_name('date_order')} day-first or month-first.",
            )
        order = table.date_order or ("month-first" if months_first else "day-first")
    swapped = open_order & pl.lit(order == "month-first")

    hour = number("hour").fill_null(0)
    half = pl.col("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "PM"))
    clock = pl.format(
        "{}-{}-{} {}:{}:{}.{}",
        pl.when(year_first).then(a).when(short_year).then(c + 2000).otherwise(c),
        pl.when(swapped).then(a).otherwise(b),
        pl.when(year_first).then(c).when(swapped).then(b).otherwise(a),
        hour,
        pl.col("minute").fill_null("00"),
        pl.col("second").fill_null("00"),
        pl.col("part").fill_null("0").str.head(6),
    ).str.to_datetime(_ISO_FORMS[0], time_unit="us", strict=False)
    east_minutes = number("zone_hours") * 60 + number("zone_minutes").fill_null(0)
    refuse(east_minutes > 14 * 60, "has an offset that no time zone has. Correct it.")
    offset = pl.coalesce(
        pl.when(pl.col("sign") == "+").then(east_minutes).otherwise(-east_minutes),
        pl.when(pl.col("zone").is_not_null()).then(0),
    )
    parsed = parts.select("cell", clock=clock, utc=clock - pl.duration(minutes=offset))
    return cells.to_frame().join(parsed, on="cell", how="left", maintain_order="left").drop("cell")
