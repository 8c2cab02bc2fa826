"""Find the prices for a study, in files, in the store or at the publisher, and keep them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from fcrlab.data import SAMPLE_PRICES
from fcrlab.errors import RunError
from fcrlab.fingerprint import content_hash
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, SOURCES, merged
from fcrlab.nordic.prices.market import Market, choose_markets
from fcrlab.nordic.study.options import Study
from fcrlab.reading.files import as_paths
from fcrlab.store.artifacts import Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import PRICES
from fcrlab.store.originals import keep_original

# Raise this when the same file would be read differently: years are then read again from raw/.
READER_VERSION = 1


@dataclass
class Selection:
    """The markets of a study, and the files that they came from, if any."""

    markets: list[Market] = field(default_factory=list)
    files: list[PriceFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def select(study: Study, home: Home) -> Selection:
    """Writes nothing. Files that are given are used alone, whatever the store holds."""
    chosen = Selection()
    frames: list[pl.DataFrame] = []
    if study.prices or not study.year:
        paths = as_paths(study.prices) or [SAMPLE_PRICES]
        chosen.files = read_price_files(paths, chosen.notes)
        chosen.notes += _overlaps(chosen.files)
    else:
        for year in study.year:
            for sources in dict.fromkeys(SOURCES[area] for area in study.area):
                held = (stored_year(home, source, year, chosen.files) for source in sources)
                frame = next((each for each in held if each is not None), None)
                if frame is None:
                    chosen.files.append(download(sources[0], year, home, chosen.notes))
                else:
                    frames.append(frame)
    prices = merged([*frames, *(file.prices for file in chosen.files)])
    chosen.markets = choose_markets(prices, study.year, study.area, chosen.notes)
    study.check_size(len(chosen.markets))
    return chosen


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


def download(source: str, year: int, home: Home, notes: list[str]) -> PriceFile:
    """A year from its publisher, unless the reply lacks prices that the store has."""
    from fcrlab.nordic.prices.downloads import download_prices

    file = download_prices(source, year, notes)
    stored = stored_year(home, source, year)
    if stored is not None:
        priced = pl.col(PRICE_COLUMNS[0]).is_not_null()
        lost = stored.filter(priced).join(file.prices.filter(priced), ["area", "timestamp"], "anti")
        if len(lost):
            raise RunError(
                f"The download of {source} {year} lacks {len(lost):,} "
                "prices that are stored, so it "
                "may be cut off. Nothing stored was changed. To use such a file anyway, download "
                "it yourself and give it with --prices."
            )
    return file


def keep(files: Sequence[PriceFile], home: Home) -> None:
    """Keep the originals, and merge their hours into the store. The caller holds the lock."""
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
        inputs = dict(artifact.about["inputs"]) if artifact else {}
        for file, _ in parts:
            original = keep_original(_raw_folder(home, source, year), file.name, file.content)
            if changed:  # originals are read again in the order of their times
                original.touch()
            inputs[original.name] = content_hash(file.content)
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


def _raw_folder(home: Home, source: str, year: int) -> Path:
    return home.path / "raw" / source / str(year)


def _overlaps(files: Sequence[PriceFile]) -> list[str]:
    notes = []
    if len(files) > 1:
        final = merged(file.prices for file in files)
        for file in files[:-1]:
            if lost := len(file.prices.join(final, final.columns, "anti", nulls_equal=True)):
                notes.append(f"{lost:,} rows of {file.name} are replaced by a newer file.")
    return notes
