"""Read logs of grid frequency as a stream of samples: UTC stamps and Hz."""

import re
from collections.abc import Iterator
from dataclasses import replace
from zoneinfo import available_timezones

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.trace import HIGHEST_HZ, LOWEST_HZ
from fcrlab.options.naming import named
from fcrlab.reading.files import Member
from fcrlab.reading.layout import Layout, simplified
from fcrlab.reading.numbers import numbers
from fcrlab.reading.reader import read_pieces
from fcrlab.reading.stamps import LogClock, wall_clock
from fcrlab.reading.table import Table

_FINGRID_ZONE = "Europe/Helsinki"
_TIMES = ("timestamp", "datetime", "time", "date", "dtm", "ts", "tid", "tidspunkt", "start time")
_VALUES = (
    *("frequency", "grid frequency", "GridFreq", "freq", "f", "frekvens", "taajuus"),
    *("frequency deviation", "deviation", "delta f", "df", "f50", "value", ""),
)
LAYOUT = Layout(
    "a frequency log",
    required={
        "time": [f"{name} {zone}".strip() for name in _TIMES for zone in ("", "utc", "local")],
        "value": [
            f"{n} {unit}".strip() for n in _VALUES for unit in ("", "hz", "mhz") if n or unit
        ],
    },
    optional={"date": ["date", "dato"]},
)


def check_timezone(timezone: str | None) -> None:
    if timezone is not None and timezone not in available_timezones():
        raise InputError(
            f"{named('timezone')}: {timezone!r} is no time zone. Try Europe/Oslo or UTC."
        )


def samples(member: Member, timezone: str | None, notes: list[str]) -> Iterator[pl.DataFrame]:
    """Pieces with `utc` and `hz`, which is null where the value is empty or impossible."""
    clock: LogClock | None = None
    unit: tuple[float, float] | None = None
    for piece in read_pieces(member, [LAYOUT]):
        table = _with_date(piece)
        parsed = wall_clock(table, "time")
        stamps = parsed["utc"].dt.replace_time_zone("UTC")
        if stamps.null_count():
            clock = clock or LogClock(_zone(member, table, parsed, timezone, notes))
            stamps = clock.instants(table, "time", parsed)
        values = numbers(table, "value", under_1000=["value"], nan_is_missing=True).to_series()
        unit = unit or _unit(table, values, notes)
        offset_hz, hz_per_unit = unit or (0.0, 1.0)
        hz = pl.col("value") * hz_per_unit + offset_hz
        yield values.to_frame().select(
            utc=stamps, hz=pl.when(hz.is_between(LOWEST_HZ, HIGHEST_HZ)).then(hz)
        )


def _with_date(table: Table) -> Table:
    """Some loggers keep the date and the time of day in two columns."""
    if "date" in table.frame and re.match(r"\d\d?:", table.text("time")[0] or ""):
        joined = table.text("date") + " " + table.text("time")
        return replace(table, frame=table.frame.with_columns(time=joined))
    return table


def _zone(
    member: Member, table: Table, parsed: pl.DataFrame, timezone: str | None, notes: list[str]
) -> str:
    if "utc" in simplified(table.headers["time"]):
        return "UTC"
    if (table.headers["time"], table.headers["value"]) == ("Time", "Value"):
        if re.fullmatch(r"(Taajuusdata)?\d{4}-\d\d-\d\d\.csv", member.name):
            return _FINGRID_ZONE
        if not timezone and re.fullmatch(r"[\d-]{10} [\d:]{8}\.\d{3}", table.text("time")[0]):
            notes.append(f"{member.label} has Fingrid's form, and is read in Helsinki time.")
            return _FINGRID_ZONE
    if timezone is None:
        problem = f"has no offset. Give the log's zone with {named('timezone')}, as Europe/Oslo."
        table.refuse("time", parsed["utc"].is_null(), problem)
    return str(timezone)


def _unit(table: Table, values: pl.Series, notes: list[str]) -> tuple[float, float] | None:
    """What to add, and what to multiply by, to get Hz. None while there are only gaps."""
    given = values.filter(values != 0)
    says_mhz = simplified(table.headers["value"]).endswith("mhz")

    def mostly(low: float, high: float) -> bool:
        return bool(given.is_between(low, high).sum() > len(given) / 2)

    if mostly(LOWEST_HZ * 1000, HIGHEST_HZ * 1000):
        return 0.0, 0.001
    if says_mhz:
        return 50.0, 0.001
    if given.is_empty():
        return None
    if mostly(LOWEST_HZ, HIGHEST_HZ):
        return 0.0, 1.0
    says_hz = simplified(table.headers["value"]).endswith("hz")
    both_signs = (given < 0).any() and (given > 0).any()
    if both_signs and not says_hz and mostly(-500, 500) and not mostly(-1, 1):
        notes.append(f"{table.label}: the values are read as deviations from 50 Hz, in mHz.")
        return 50.0, 0.001
    table.refuse(
        "value",
        (values != 0) & ~values.is_between(LOWEST_HZ, HIGHEST_HZ),
        "is no Nordic frequency in Hz, nor are most others. If they are deviations in mHz, name "
        "the column deviation_mhz.",
    )
    return None
