"""Read price files and folders, recognising each publisher by content."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from fcrlab.data import SAMPLE_PRICES
from fcrlab.nordic.clock import year_hours
from fcrlab.nordic.prices import energinet, mimer, statnett
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, merged
from fcrlab.reading.files import Member, as_paths, read_each
from fcrlab.reading.once import once
from fcrlab.reading.reader import read_tables

_SAMPLE_YEAR = 2024
_READERS = {
    statnett.LAYOUT: statnett.read,
    mimer.LAYOUT: mimer.read,
    energinet.LAYOUT: energinet.read,
}


@dataclass(frozen=True)
class PriceFile:
    name: str
    content: bytes
    prices: pl.DataFrame


@once
def read_given(paths: tuple[str, ...]) -> tuple[list[PriceFile], list[str]]:
    """The user's files, or the sample if there are none, and the notes on them."""
    notes: list[str] = []
    files = read_price_files(as_paths(paths) or [SAMPLE_PRICES], notes)
    return files, notes + _overlaps(files)


def read_price_files(paths: Iterable[Path], notes: list[str]) -> list[PriceFile]:
    """The price files under `paths`, oldest first, which is the order in which they are merged."""
    frames: dict[Path, list[pl.DataFrame]] = {}
    for path, found in read_each(paths, lambda member: _read(member, notes), notes):
        frames.setdefault(path, []).extend(found)
    files = []
    for path in sorted(frames, key=lambda path: path.stat().st_mtime_ns):
        files.append(PriceFile(path.name, path.read_bytes(), _sample_named(merged(frames[path]))))
    return files


def _read(member: Member, notes: list[str]) -> list[pl.DataFrame]:
    return [_READERS[table.layout](table, notes) for table in read_tables(member, list(_READERS))]


def _overlaps(files: list[PriceFile]) -> list[str]:
    notes = []
    if len(files) > 1:
        final = merged(file.prices for file in files)
        for file in files[:-1]:
            if lost := len(file.prices.join(final, final.columns, "anti", nulls_equal=True)):
                notes.append(f"{lost:,} rows of {file.name} are replaced by a newer file.")
    return notes


def _sample_named(prices: pl.DataFrame) -> pl.DataFrame:
    """The sample is known by its prices, so it stays the sample when saved again, cut or edited."""
    price, is_its_year = pl.col(PRICE_COLUMNS[0]), pl.col("year") == _SAMPLE_YEAR
    rows = prices.select("year", "area", "timestamp", price).filter(
        is_its_year, price.is_not_null()
    )
    if rows.is_empty():
        return prices
    is_same = (price - pl.col("made_up")).abs() < 0.051  # a spreadsheet may have dropped a decimal
    found = (
        rows.join(_sample_hours(), "timestamp")
        .group_by("area")
        .agg(share=is_same.mean(), values=price.filter(is_same).n_unique())
    )
    areas = found.filter(pl.col("share") >= 0.5, pl.col("values") >= 6)["area"]
    if areas.is_empty():
        return prices
    is_sample = is_its_year & pl.col("area").is_in(areas.implode())
    return merged(
        [prices.with_columns(source=pl.when(is_sample).then(pl.lit(SAMPLE)).otherwise("source"))]
    )


@cache
def _sample_hours() -> pl.DataFrame:
    # Its areas have one price, and its rows are in order. Parsing it as any file would be slower.
    made_up = pl.read_csv(SAMPLE_PRICES, columns=["Area", "FCR-N Price EUR/MW"]).filter(Area="NO1")
    return year_hours(_SAMPLE_YEAR).with_columns(made_up=made_up.to_series(1))
