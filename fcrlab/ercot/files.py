"""Read one of ERCOT's files, and keep the rows and columns that concern batteries."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import chain, pairwise
from typing import NamedTuple

import polars as pl

from fcrlab.ercot import clock
from fcrlab.ercot.layouts import (
    AWARD_COLUMNS,
    ENERGY_COLUMNS,
    FILE_KINDS,
    PRICE_KINDS,
    RESERVE_NAMES,
    RESERVE_PRICE_COLUMNS,
    RESERVE_SUBTYPES,
    RESERVES,
    UNCONTROLLED_SUBTYPES,
    UNKNOWN_AWARD_PREFIX,
    candidate_kinds,
    is_disclosure,
)
from fcrlab.ercot.roster import check_resource_names, load_stem
from fcrlab.errors import InputError
from fcrlab.reading.files import InputFile
from fcrlab.reading.layout import Layout, quote_cell
from fcrlab.reading.limits import UnrelatedFileError
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_pieces
from fcrlab.reading.table import Table

_BATCH_ROWS = 200_000
_STORAGE_TYPES = ("PWRSTR", "ESR")


class FileContent(NamedTuple):
    """One ERCOT file as read: its kind, the operating days in it, and its rows on batteries."""

    kind: str
    days: list[date]
    rows: pl.DataFrame


def read_file(
    member: InputFile, keep_names: Collection[str], kinds: Collection[str] = tuple(FILE_KINDS)
) -> FileContent | None:
    """Read the rows of one ERCOT file that concern batteries, or None if it is not of `kinds`.

    `keep_names` has the settlement points, loads and load names without a unit number whose rows
    are kept.
    """
    possible = candidate_kinds(member.name)
    if not set(kinds) & set(possible.values()):
        return None
    pieces = read_pieces(member, list(possible))
    first = next(pieces)
    if (kind := possible[first.layout]) not in kinds:
        return None
    if kind not in PRICE_KINDS:
        _refuse_single_page(first)
    frames, times, row_count = [], [], 0
    for kept, stamps, count in _filter_in_batches(
        chain([first], pieces), kind, possible, keep_names
    ):
        # A day with no battery in it is still a day that has its file.
        times.append(
            clock.parse_hours(stamps) if _is_hourly(kind) else clock.parse_days(stamps).to_frame()
        )
        row_count += count
        if len(kept.frame):
            frames.append(_parse_rows(kept, kind))
    if not times:
        raise UnrelatedFileError(f"{member.label} has no real-time prices for quarter hours.")
    file_times = pl.concat(times).unique()
    rows = pl.concat(frames, how="diagonal") if frames else pl.DataFrame(schema={"day": pl.Date})
    if "ending" in rows:
        key = [name for name in ("resource", "settlement_point", "qse", "auction") if name in rows]
        rows = clock.add_hour_index(rows, key, file_times)
    if kind == "purchases":
        rows = pl.concat([rows, _truncated_days(file_times, row_count)], how="diagonal")
    if (
        not is_disclosure(member.name)
        and "type" in rows
        and "ESR" in rows["type"]
        and f"{kind}_esr" in FILE_KINDS
    ):
        kind += "_esr"
    days = file_times["day"].unique().sort().to_list()
    _refuse_day_first(member, days)
    return FileContent(kind, days, rows)


def _refuse_single_page(table: Table) -> None:
    """Refuse a reply of the API that lacks some of its pages, since a day is taken from one file.

    Prices are chosen for each quarter hour, so their pages can be files of their own.
    """
    totals = table.text("total").cast(pl.Int64, strict=False).drop_nulls()
    if len(totals) and len(table.frame) < (total := max(totals.unique())):
        raise InputError(
            f"{table.label} has {len(table.frame):,} of {total:,} records, so pages are missing. "
            "Ask the API with a larger `size`, or save all the pages in one file, as a JSON list."
        )


def _refuse_day_first(member: InputFile, days: Collection[date]) -> None:
    """Refuse a file whose dates were saved with day and month swapped.

    ERCOT's name for a file ends in the date on which it was published.
    """
    try:
        published = datetime.strptime(
            re.findall(r"\d\d-[A-Za-z]{3}-\d\d|$", member.name)[0], "%d-%b-%y"
        )
        day = published.date() - timedelta(days=60)
        swapped = date(day.year, day.day, day.month)
    except ValueError:
        return
    if swapped in days and day not in days:
        raise InputError(
            f"{member.label} is for {day} by its name, so its dates have been saved with the day "
            "first. Use ERCOT's own file, or write them as month/day/year."
        )


def _is_hourly(kind: str) -> bool:
    return kind not in PRICE_KINDS and not kind.startswith("sced")


def _filter_in_batches(
    pieces: Iterator[Table], kind: str, kinds: dict[Layout, str], keep_names: Collection[str]
) -> Iterator[tuple[Table, Table, int]]:
    """The rows to keep, a row for each time, and how many rows there were.

    Few rows of a piece are kept, so many pieces are converted together.
    """
    kept, stamps, count = [], [], 0
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece
        if kinds[piece.layout] != kind:
            raise InputError(
                f"{piece.label} is another kind of table than the sheet before. Save them apart."
            )
        if kind in PRICE_KINDS:
            piece = piece.where(clock.is_real_time(piece))
        time = ["day", "hour"] if _is_hourly(kind) and "hour" in piece.frame else ["day"]
        stamps.append(piece.frame.unique(time, keep="first"))
        kept.append(piece.frame.filter(_concerns_batteries(piece, kind, keep_names)))
        count += len(piece.frame)
        if not following or following.label != piece.label or sum(map(len, kept)) > _BATCH_ROWS:
            if len(times := pl.concat(stamps)):
                yield (
                    replace(piece, frame=pl.concat(kept, rechunk=True)),
                    replace(piece, frame=times.sort("line")),
                    count,
                )
            kept, stamps, count = [], [], 0


def _truncated_days(file_times: pl.DataFrame, row_count: int) -> pl.DataFrame:
    """The days on which an energy bid award file is cut short, with their `lacking_hours`.

    Someone buys in every hour. Only a few bids at scattered hours can be a user's extract.
    """
    hours, day = pl.col("ending").n_unique(), pl.col("day").first()
    is_start = (pl.col("ending").max() <= hours + 1) & (hours > 5)
    lacking = clock.day_length_seconds(day).clip(None, 86_400) // 3600 - hours
    days = file_times.group_by("day").agg(lacking_hours=lacking * (is_start | (row_count >= 100)))
    return days.filter(pl.col("lacking_hours") > 0)


def _concerns_batteries(table: Table, kind: str, keep_names: Collection[str]) -> pl.Series:
    if kind == "reserve_prices":
        return pl.repeat(True, len(table.frame), eager=True)
    if "type" in table.layout.required:
        # A column has few different types, so those are judged and not its rows.
        cells = table.frame["type"]
        distinct = table.where(cells.is_first_distinct())
        types = _upper_case_text(distinct, "type")

        def rows_with(is_match: pl.Series) -> pl.Series:
            return cells.is_in(distinct.frame["type"].filter(is_match).implode())

        is_odd = rows_with(~types.str.contains(r"^[A-Z0-9_]+$"))
        table.refuse("type", is_odd, "is not a resource type, such as PWRSTR.")
        return rows_with(types.is_in(_STORAGE_TYPES))
    if "resource" in table.layout.required:
        name = _upper_case_text(table, "resource")
        stem = pl.select(load_stem(pl.lit(name))).to_series()
        return name.is_in(list(keep_names)) | stem.is_in(list(keep_names))
    return _upper_case_text(table, "name" if "name" in table.frame else "settlement_point").is_in(
        list(keep_names)
    )


def _upper_case_text(table: Table, name: str) -> pl.Series:
    return table.text(name).str.to_uppercase()


def _columns_in_layout(table: Table, *names: str) -> list[str]:
    return [name for name in names if name in {**table.layout.required, **table.layout.optional}]


def _parse_names(table: Table) -> list[pl.Series]:
    if _columns_in_layout(table, "resource"):
        check_resource_names(table)
    names = _columns_in_layout(table, "resource", "type", "settlement_point", "qse", "auction")
    return [_upper_case_text(table, name) for name in names]


def _parse_awards(table: Table) -> pl.DataFrame:
    """MW of each reserve. A blank is no award, and a reserve that the file lacks is null.

    `uncounted` has a line for each column that is unknown and holds an award, or that is lacking.
    """
    if not _columns_in_layout(table, "regup"):
        return pl.DataFrame()
    values = parse_numbers(table, *AWARD_COLUMNS)
    awards, uncounted = {}, [pl.lit(None, pl.String)]
    for reserve in RESERVES:
        parts = [name for name in RESERVE_SUBTYPES.get(reserve, ()) if name in table.frame]
        used = parts or [reserve]
        awards[f"{reserve}_mw"] = (
            pl.sum_horizontal(used) if used[0] in table.frame else pl.col(reserve)
        )
        lacking = (
            RESERVE_SUBTYPES[reserve].keys() - {*parts, *UNCONTROLLED_SUBTYPES} if parts else ()
        )
        uncounted += [pl.lit(f"no column of {name.upper()} awards") for name in sorted(lacking)]
    for name in filter(lambda name: name.startswith(UNKNOWN_AWARD_PREFIX), table.headers):
        text = pl.lit(
            f"awards in the unknown column {quote_cell(table.headers[name])} are not counted"
        )
        uncounted.append(pl.when(pl.lit(table.text(name).str.contains("[1-9]"))).then(text))
    return values.select(
        **awards,
        uncontrolled_mw=pl.sum_horizontal(UNCONTROLLED_SUBTYPES),
        uncounted=pl.concat_str(uncounted, separator="\n", ignore_nulls=True),
    )


def _parse_rows(table: Table, kind: str) -> pl.DataFrame:
    if _is_hourly(kind):
        return _parse_hourly_rows(table)
    if kind in PRICE_KINDS:
        return _parse_prices(table)
    return _parse_sced_rows(table)


def _parse_hourly_rows(table: Table) -> pl.DataFrame:
    rows = parse_numbers(
        table, *_columns_in_layout(table, *ENERGY_COLUMNS, "capacity_mw", *RESERVE_PRICE_COLUMNS)
    )
    return rows.with_columns(*clock.parse_hours(table), *_parse_names(table), *_parse_awards(table))


def _parse_sced_rows(table: Table) -> pl.DataFrame:
    rows = parse_numbers(
        table, "output_mw", "base_point_mw", *_columns_in_layout(table, "capacity_mw")
    )
    return rows.with_columns(
        *clock.parse_sced_times(table), *_parse_names(table), *_parse_awards(table)
    )


def _parse_prices(table: Table) -> pl.DataFrame:
    name = _upper_case_text(table, "name")
    if not _columns_in_layout(table, "type"):
        for reserve, names in RESERVE_NAMES.items():
            name = name.str.replace(f"^({'|'.join(map(re.escape, names)).upper()}).*", reserve)
    # A load zone comes twice. Its energy-weighted price is the second choice.
    is_weighted = _upper_case_text(table, "type").str.contains("(EW|WEIGHTED)$").fill_null(False)
    rows = parse_numbers(table, "price_usd", nan_is_missing=True)
    rows = rows.with_columns(*clock.parse_quarters(table), name, is_weighted=is_weighted)
    return rows.drop_nulls("price_usd")
