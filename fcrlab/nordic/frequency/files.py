"""Read logs of grid frequency as a stream of samples: UTC stamps and Hz."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import cast
from zoneinfo import available_timezones

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.layout import LAYOUT, SHEET_DAY, find_timezone
from fcrlab.nordic.frequency.scale import FrequencyScale, detect_scale
from fcrlab.nordic.frequency.trace import MAX_HZ, MIN_HZ
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.reading.files import InputFile
from fcrlab.reading.limits import UnrelatedFileError
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_pieces
from fcrlab.reading.stamps import LogClock, parse_wall_clock
from fcrlab.reading.table import Table

_FINGRID_ZONE = "Europe/Helsinki"
MAX_CADENCE_SECONDS = 10


def parse_timezone(timezone: str | None) -> str | None:
    """The IANA name of a time zone that the user gave by name, or as an offset such as UTC+1."""
    if timezone is None or timezone in available_timezones():
        return timezone
    if re.fullmatch(r"(?i)(utc|gmt)?[ +\d:]*", timezone) and (zone := find_timezone(timezone)):
        return zone
    raise InputError(
        f"{option_name('timezone')}: {timezone!r} is no time zone. Try Europe/Oslo, UTC, or UTC+1 "
        "for a clock that keeps winter time."
    )


def read_samples(
    member: InputFile, timezone: str | None, notes: list[Note]
) -> Iterator[pl.DataFrame]:
    """Read a log of grid frequency in chunks, each a frame of time (`utc`) and frequency (`hz`).

    `hz` is null where the value is empty, flagged or impossible.
    """
    clock: LogClock | None = None
    scale: FrequencyScale | None = None
    pieces = read_pieces(member, [LAYOUT])
    ahead = deque(islice(pieces, 2))
    is_one_piece = len(ahead) == 1
    for index, piece in enumerate(chain((ahead.popleft() for _ in range(len(ahead))), pieces)):
        table = _with_whole_stamps(piece)
        parsed = parse_wall_clock(table, "time")
        if not index:
            _check_cadence(table, parsed["clock"], is_one_piece)
            notes += _foreign_site_notes(table)
        stamps = parsed["utc"].dt.replace_time_zone("UTC")
        if stamps.null_count():
            clock = clock or LogClock(_choose_timezone(member, table, parsed, timezone, notes))
            stamps = clock.to_utc(table, "time", parsed)
        columns = parse_numbers(
            table, "value", "quality", under_1000=["value"], nan_is_missing=True
        )
        is_good = pl.col("quality").fill_null(0) == 0
        values = columns.select(pl.when(is_good).then("value")).to_series()
        scale = scale or detect_scale(table, values, notes)
        offset_hz, hz_per_unit = scale or FrequencyScale(0, 1)
        hz = pl.col("value") * hz_per_unit + offset_hz
        yield values.to_frame().select(
            utc=stamps, hz=pl.when(hz.is_between(MIN_HZ, MAX_HZ)).then(hz)
        )
    if timezone and not clock:
        notes.append(_unused_timezone_note("whose stamps have their own offset"))


def _unused_timezone_note(which_logs: str) -> Note:
    return Note("timezone-unused", f"{option_name('timezone')} is not used for logs {which_logs}.")


def _with_whole_stamps(table: Table) -> Table:
    """Some loggers keep the date and the time of day apart, or each part of the time."""
    is_time = rf"({SHEET_DAY})?\d\d?[:.]\d\d(?![.-]\d{{4}})"
    if "date" in table.frame and re.match(is_time, table.text("time")[0] or ""):
        days = table.text("date").str.replace("[ T]00:00.*", "")
        joined = days + " " + table.text("time").str.replace(SHEET_DAY, "")
    elif "minute" in table.frame and "hour" in table.frame and not _has_times(table.text("time")):
        hour, minute, second = (table.text(name) for name in ("hour", "minute", "second"))
        second = second.fill_null("0").str.replace(r"^\d\b", "0${0}")
        joined = (
            table.text("time").str.head(10) + " " + hour + ":" + minute.str.zfill(2) + ":" + second
        )
    else:
        return table
    return replace(table, frame=table.frame.with_columns(time=joined))


def _has_times(stamps: pl.Series) -> bool:
    return bool(stamps.str.contains(r":0?[1-9]|^\d{10}").any())


def _check_cadence(table: Table, clock: pl.Series, is_whole: bool) -> None:
    """A piece of a shuffled log is sparse, however dense the log is."""
    if not (is_whole or clock.is_sorted() or clock.is_sorted(descending=True)):
        return
    distinct = clock.head(100_000).unique() if not is_whole else clock.unique()
    seconds = cast(float | None, distinct.sort().diff().dt.total_milliseconds().median())
    if seconds and round(seconds := seconds / 1000, 1) > MAX_CADENCE_SECONDS:
        problem = f"{table.label} is too coarse: it is sampled every {seconds:,.0f} s"
        if seconds >= 120:
            problem += f" ({seconds / 60:g} minutes)"
        problem += f". A battery's response needs a value every {MAX_CADENCE_SECONDS} s or faster."
        if seconds == 60 and len(clock) > 2 * clock.n_unique():
            problem += " Its stamps repeat, so a spreadsheet may have dropped their seconds."
        raise UnrelatedFileError(problem)


def _foreign_site_notes(table: Table) -> list[Note]:
    site = re.match(r"f50_([A-Z]{2})(?![a-z])", table.headers["value"])
    if not site or site[1] in ("NO", "SE", "FI", "DK"):
        return []
    finding = f"{table.label} seems to be recorded in {site[1]}, which is not on the Nordic grid."
    return [Note("foreign-frequency", finding, table.label)]


def _choose_timezone(
    member: InputFile, table: Table, parsed: pl.DataFrame, timezone: str | None, notes: list[Note]
) -> str:
    """What the header states, or else what the user does. A guess comes last."""
    flag = option_name("timezone")
    if stated := find_timezone(table.headers["time"]):
        if timezone and stated == "UTC" != timezone:
            notes.append(_unused_timezone_note("whose header says UTC"))
        # CET is also written for winter time all year, which only the user can tell us.
        return stated if stated == "UTC" else timezone or stated
    is_named = re.fullmatch(r"(Taajuusdata)?\d{4}-\d\d-\d\d\.csv", member.name)
    is_stamped = re.fullmatch(r"[\d-]{10} [\d:]{8}\.\d{3}", table.text("time")[0])
    is_like = (table.headers["time"], table.headers["value"]) == ("Time", "Value")
    if is_like and (is_named or is_stamped) and timezone != _FINGRID_ZONE:
        start = "Logs in Fingrid's form are read in"
        if timezone:
            finding = f"{start} {timezone}, as {flag} says."
            explanation = "Fingrid's own are in Helsinki time."
            notes.append(Note("fingrid-timezone-overridden", finding, explanation=explanation))
        elif not (is_named and is_named[1]):
            explanation = f"If they are in another, give {flag}."
            notes.append(
                Note("timezone-assumed", f"{start} Helsinki time.", explanation=explanation)
            )
        return timezone or _FINGRID_ZONE
    if timezone is None:
        problem = f"has no offset. Give the log's zone with {flag}, as Europe/Oslo."
        table.refuse("time", parsed["utc"].is_null(), problem)
    return str(timezone)
