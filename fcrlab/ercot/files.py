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
    AWARDS,
    ENERGY,
    KINDS,
    NAMES,
    PARTS,
    PRICE_KINDS,
    PRICES,
    RESERVES,
    UNCONTROLLED,
    UNKNOWN,
    is_disclosure,
    kinds_of,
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


class Content(NamedTuple):
    kind: str
    days: list[date]
    rows: pl.DataFrame


def read_file(
    member: InputFile, wanted: Collection[str], kinds: Collection[str] = tuple(KINDS)
) -> Content | None:
    """None if it is not of those `kinds`. `wanted` names points, loads and stems of loads."""
    possible = kinds_of(member.name)
    if not set(kinds) & set(possible.values()):
        return None
    pieces = read_pieces(member, list(possible))
    first = next(pieces)
    if (kind := possible[first.layout]) not in kinds:
        return None
    frames, times, row_count = [], [], 0
    for kept, stamps, count in _batches(chain([first], pieces), kind, possible, wanted):
        # A day with no battery in it is still a day that has its file.
        times.append(
            clock.hours_of(stamps) if _is_hourly(kind) else clock.days_of(stamps).to_frame()
        )
        row_count += count
        if len(kept.frame):
            read = _hourly if _is_hourly(kind) else _prices if kind in PRICE_KINDS else _sced
            frames.append(read(kept))
    if not times:
        raise UnrelatedFileError(f"{member.label} has no real-time prices for quarter hours.")
    seen = pl.concat(times).unique()
    rows = pl.concat(frames, how="diagonal") if frames else pl.DataFrame(schema={"day": pl.Date})
    if "ending" in rows:
        key = [each for each in ("resource", "settlement_point", "qse", "auction") if each in rows]
        rows = clock.with_hours(rows, key, seen)
    if kind == "purchases":
        rows = pl.concat([rows, _cut_days(seen, row_count)], how="diagonal")
    if not is_disclosure(member.name) and "type" in rows and "ESR" in rows["type"]:
        kind += "_esr"
    days = seen["day"].unique().sort().to_list()
    _refuse_day_first(member, days)
    return Content(kind, days, rows)


def _refuse_day_first(member: InputFile, days: Collection[date]) -> None:
    """ERCOT's name for a file ends in the date on which it was published."""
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


def _batches(
    pieces: Iterator[Table], kind: str, kinds: dict[Layout, str], wanted: Collection[str]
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
        kept.append(piece.frame.filter(_concerns_batteries(piece, kind, wanted)))
        count += len(piece.frame)
        if not following or following.label != piece.label or sum(map(len, kept)) > _BATCH_ROWS:
            if len(times := pl.concat(stamps)):
                yield (
                    replace(piece, frame=pl.concat(kept, rechunk=True)),
                    replace(piece, frame=times.sort("line")),
                    count,
                )
            kept, stamps, count = [], [], 0


def _cut_days(seen: pl.DataFrame, row_count: int) -> pl.DataFrame:
    """Someone buys in every hour. Only a few bids at scattered hours can be a user's extract."""
    hours, day = pl.col("ending").n_unique(), pl.col("day").first()
    is_start = (pl.col("ending").max() <= hours + 1) & (hours > 5)
    lacking = clock.length_seconds(day).clip(None, 86_400) // 3600 - hours
    days = seen.group_by("day").agg(lacking_hours=lacking * (is_start | (row_count >= 100)))
    return days.filter(pl.col("lacking_hours") > 0)


def _concerns_batteries(table: Table, kind: str, wanted: Collection[str]) -> pl.Series:
    if kind == "reserve_prices":
        return pl.repeat(True, len(table.frame), eager=True)
    if "type" in table.layout.required:
        # A column has few different types, so those are judged and not its rows.
        cells = table.frame["type"]
        few = table.where(cells.is_first_distinct())
        types = _upper(few, "type")

        def rows_with(is_such: pl.Series) -> pl.Series:
            return cells.is_in(few.frame["type"].filter(is_such).implode())

        is_odd = rows_with(~types.str.contains(r"^[A-Z0-9_]+$"))
        table.refuse("type", is_odd, "is not a resource type, such as PWRSTR.")
        return rows_with(types.is_in(_STORAGE_TYPES))
    if "resource" in table.layout.required:
        name = _upper(table, "resource")
        stem = pl.select(load_stem(pl.lit(name))).to_series()
        return name.is_in(list(wanted)) | stem.is_in(list(wanted))
    return _upper(table, "name" if "name" in table.frame else "settlement_point").is_in(
        list(wanted)
    )


def _upper(table: Table, name: str) -> pl.Series:
    return table.text(name).str.to_uppercase()


def _known(table: Table, *names: str) -> list[str]:
    return [name for name in names if name in {**table.layout.required, **table.layout.optional}]


def _names(table: Table) -> list[pl.Series]:
    if _known(table, "resource"):
        check_resource_names(table)
    names = _known(table, "resource", "type", "settlement_point", "qse", "auction")
    return [_upper(table, name) for name in names]


def _awards(table: Table) -> pl.DataFrame:
    """MW of each reserve. A blank is no award, and a reserve that the file lacks is null.

    `uncounted` has a line for each column that is unknown and holds an award, or that is lacking.
    """
    if not _known(table, "regup"):
        return pl.DataFrame()
    values = parse_numbers(table, *AWARDS)
    awards, uncounted = {}, [pl.lit(None, pl.String)]
    for reserve in RESERVES:
        parts = [name for name in PARTS.get(reserve, ()) if name in table.frame]
        used = parts or [reserve]
        awards[f"{reserve}_mw"] = (
            pl.sum_horizontal(used) if used[0] in table.frame else pl.col(reserve)
        )
        lacking = PARTS[reserve].keys() - {*parts, *UNCONTROLLED} if parts else ()
        uncounted += [pl.lit(f"no column of {name.upper()} awards") for name in sorted(lacking)]
    for name in filter(lambda name: name.startswith(UNKNOWN), table.headers):
        text = pl.lit(
            f"awards in the unknown column {quote_cell(table.headers[name])} are not counted"
        )
        uncounted.append(pl.when(pl.lit(table.text(name).str.contains("[1-9]"))).then(text))
    return values.select(
        **awards,
        uncontrolled_mw=pl.sum_horizontal(UNCONTROLLED),
        uncounted=pl.concat_str(uncounted, separator="\n", ignore_nulls=True),
    )


def _hourly(table: Table) -> pl.DataFrame:
    rows = parse_numbers(table, *_known(table, *ENERGY, "capacity_mw", *PRICES))
    return rows.with_columns(*clock.hours_of(table), *_names(table), *_awards(table))


def _sced(table: Table) -> pl.DataFrame:
    rows = parse_numbers(table, "output_mw", "base_point_mw", *_known(table, "capacity_mw"))
    return rows.with_columns(*clock.with_seconds(table), *_names(table), *_awards(table))


def _prices(table: Table) -> pl.DataFrame:
    name = _upper(table, "name")
    if not _known(table, "type"):
        for reserve, names in NAMES.items():
            name = name.str.replace(f"^({'|'.join(map(re.escape, names)).upper()}).*", reserve)
    # A load zone comes twice. Its energy-weighted price is the second choice.
    is_weighted = _upper(table, "type").str.contains("(EW|WEIGHTED)$").fill_null(False)
    rows = parse_numbers(table, "price_usd", nan_is_missing=True)
    rows = rows.with_columns(*clock.with_quarters(table), name, is_weighted=is_weighted)
    return rows.drop_nulls("price_usd")
