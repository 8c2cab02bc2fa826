"""Read price files and folders, recognising each publisher by content."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from fcrlab.data import SAMPLE_PRICES
from fcrlab.nordic.prices import energinet, mimer, statnett
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.hourly import merged
from fcrlab.reading.files import Member, as_paths, read_each
from fcrlab.reading.once import once
from fcrlab.reading.reader import read_tables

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
        prices, content = merged(frames[path]), path.read_bytes()
        # A copy of the sample is still the sample.
        if content == SAMPLE_PRICES.read_bytes():
            prices = prices.with_columns(source=pl.lit(SAMPLE))
        files.append(PriceFile(path.name, content, prices))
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
