"""Find the prices for a study, in files, in the store or at the publisher, and keep them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import product
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError, RunError
from fcrlab.nordic.clock import current_year, local
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES
from fcrlab.nordic.prices.files import PriceFile, read_given, read_price_files
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, merged
from fcrlab.nordic.prices.market import Market, choose_markets, lay_out
from fcrlab.options.naming import named
from fcrlab.store.artifacts import Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import Caveat, Kind
from fcrlab.store.originals import keep_original

PRICES = Kind(
    "prices",
    ("source", "year"),
    ("prices",),
    Caveat(
        f"FROM prices WHERE source = '{SAMPLE}' LIMIT 1",
        "Rows with source = 'sample' rest on made-up SAMPLE prices. For real ones, use "
        "`fcrlab run` with --prices or --year.",
    ),
)
# Raise this when the same file would be read differently: years are then read again from raw/.
READER_VERSION = 1
_FIRST_YEAR = 2000


@dataclass
class FoundPrices:
    """The markets asked for, and the files that they came from, if any."""

    markets: list[Market] = field(default_factory=list)
    files: list[PriceFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find(
    home: Home, paths: tuple[str, ...], years: Sequence[int], areas: Sequence[str]
) -> FoundPrices:
    """Writes nothing. Files that are given are used alone, whatever the store holds."""
    found = FoundPrices()
    frames: list[pl.DataFrame] = []
    if paths or not years:
        files, notes = read_given(paths)
        found = FoundPrices([], files, list(notes))
    else:
        check_years(years)
        for year, sources in product(years, dict.fromkeys(SOURCES[area] for area in areas)):
            held = (stored_year(home, source, year, found.files) for source in sources)
            frame = next((each for each in held if each is not None), None)
            if frame is None:
                found.files.append(download(sources[0], year, home, found.notes))
            else:
                frames.append(frame)
    prices = merged([*frames, *(file.prices for file in found.files)])
    found.markets = choose_markets(prices, years, areas, found.notes)
    return found


def check_years(years: Sequence[int]) -> None:
    for year in years:
        if not _FIRST_YEAR <= year <= current_year() + 1:
            raise InputError(
                f"{named('year')} must be from {_FIRST_YEAR} to {current_year()}, not {year}."
            )


def stored_year(
    home: Home, source: str, year: int, reread: list[PriceFile] | None = None
) -> pl.DataFrame | None:
    """A year from the store. If its parquet is gone or outdated, the originals are read again."""
    artifact = Shelf(home, PRICES).find(source, year)
    if artifact and artifact.about["model_version"] == READER_VERSION:
        return artifact.read()
    folder = _raw_folder(home, source, year)
    if not any(folder.glob("[!.]*")):
        return artifact.read() if artifact else None
    files = [
        PriceFile(file.name, file.content, file.prices.filter(source=source, year=year))
        for file in read_price_files([folder], [])
    ]
    if reread is not None:
        reread += files
    return merged(file.prices for file in files)


def stored_market(home: Home, source: str, year: int, area: str) -> Market | None:
    frame = stored_year(home, source, year)
    return None if frame is None else lay_out(frame, source, year, area)


def download(source: str, year: int, home: Home, notes: list[str]) -> PriceFile:
    """A year from its publisher, unless the reply lacks prices that the store has."""
    from fcrlab.nordic.prices.downloads import download_prices

    file, told = download_prices(source, year)
    notes += told
    stored = stored_year(home, source, year)
    if stored is not None:
        priced = pl.col(PRICE_COLUMNS[0]).is_not_null()
        lost = stored.filter(priced).join(file.prices.filter(priced), ["area", "timestamp"], "anti")
        if len(lost):
            raise RunError(
                f"The download of {source} {year} lacks {len(lost):,} "
                "prices that are stored, so it "
                "may be cut off. Nothing stored was changed. To use such a file anyway, download "
                f"it yourself and give it with {named('prices')}."
            )
    return file


def fetch(
    home: Home, years: Sequence[int], areas: Sequence[str], notes: list[str]
) -> Iterator[pl.DataFrame]:
    """Fetch and store each year in turn, and give what each area got."""
    check_years(years)
    for source, year in product(dict.fromkeys(SOURCES[area][0] for area in areas), years):
        file = download(source, year, home, notes)
        with home.locked():
            notes += keep([file], home)
        priced = file.prices.filter(pl.col(PRICE_COLUMNS[0]).is_not_null())
        yield priced.group_by("source", "year", "area", maintain_order=True).agg(
            first_day=local().dt.date().min(),
            last_day=local().dt.date().max(),
            priced_hours=pl.len(),
        )


def keep(files: Sequence[PriceFile], home: Home) -> list[str]:
    """Keep the originals, and merge their hours into the store. Notes say what that replaced.

    The caller holds the lock.
    """
    notes = []
    years: dict[tuple[str, int], list[tuple[PriceFile, pl.DataFrame]]] = {}
    for file in files:
        for (source, year), rows in file.prices.partition_by(
            "source", "year", as_dict=True
        ).items():
            years.setdefault((source, year), []).append((file, rows))
    for (source, year), parts in years.items():
        artifact = Shelf(home, PRICES).find(source, year)
        stored = stored_year(home, source, year)
        prices = merged([*([] if stored is None else [stored]), *(rows for _, rows in parts)])
        changed = stored is None or not prices.equals(stored)
        if changed and stored is not None:
            priced = stored.filter(pl.any_horizontal(pl.col(PRICE_COLUMNS).is_not_null()))
            if lost := len(priced.join(prices, prices.columns, "anti", nulls_equal=True)):
                names = ", ".join(dict.fromkeys(file.name for file, _ in parts[-3:]))
                notes.append(f"{lost:,} stored rows of {source} {year} are replaced by {names}.")
        folder = _raw_folder(home, source, year)
        had = set(folder.glob("[!.]*"))
        originals = [keep_original(folder, file.name, file.content) for file, _ in parts]
        if changed or not had.issuperset(originals):
            _make_newest(originals)
            _prune(
                folder,
                source,
                year,
                {path: rows for path, (_, rows) in zip(originals, parts, strict=True)},
            )
        inputs = {path.name: path.name.partition("-")[0] for path in sorted(folder.glob("[!.]*"))}
        if changed or not artifact or artifact.about["model_version"] != READER_VERSION:
            packed = pack(
                PRICES,
                f"{source}-{year}",
                {"prices": prices},
                model_version=READER_VERSION,
                parameters={"source": source, "year": year},
                inputs=inputs,
            )
            save(home, packed)
    return notes


def _raw_folder(home: Home, source: str, year: int) -> Path:
    return home.path / "raw" / source / str(year)


def _make_newest(originals: Sequence[Path]) -> None:
    """Originals are read again in the order of their times, which the clock may not keep."""
    latest_ns = max(path.stat().st_mtime_ns for path in originals[0].parent.glob("[!.]*"))
    for step, path in enumerate(originals, 1):
        os.utime(path, ns=(moment := latest_ns + step * 1_000_000, moment))


def _prune(folder: Path, source: str, year: int, known: dict[Path, pl.DataFrame]) -> None:
    """Delete the originals that a newer one has replaced in every hour, all but the last such."""
    paths = sorted(folder.glob("[!.]*"), key=lambda path: -path.stat().st_mtime_ns)
    newer: list[dict[str, tuple[datetime, datetime]]] = []
    replaced = []
    for path in paths if len(paths) > 2 else ():
        try:
            rows = known[path] if path in known else read_price_files([path], [])[0].prices
        except InputError:
            continue  # what cannot be read cannot be judged
        stamp = pl.col("timestamp")
        ends = (
            rows.filter(source=source, year=year)
            .group_by("area")
            .agg(first=stamp.min(), last=stamp.max())
        )
        spans = {area: (first, last) for area, first, last in ends.rows()}
        if spans and all(
            any(area in each and each[area][0] <= first and last <= each[area][1] for each in newer)
            for area, (first, last) in spans.items()
        ):
            replaced.append(path)
        newer.append(spans)
    for path in replaced[1:]:
        path.unlink()
