"""Download into the store."""

import re
import tempfile
from collections.abc import Sequence
from datetime import date
from itertools import product
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import local
from fcrlab.nordic.prices import stored as prices
from fcrlab.nordic.prices.downloads import download_frequency
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, SOURCES
from fcrlab.nordic.study.options import check_areas_and_years
from fcrlab.store import loading
from fcrlab.store.home import Home, write_whole


def fetch_prices(
    home: Home, years: Sequence[int], areas: Sequence[str], notes: list[str]
) -> pl.DataFrame:
    """Fetch, store and load each year. Returns what each area got."""
    check_areas_and_years(areas, years)
    loading.check_usable(home)
    frames = []
    for source, year in product(dict.fromkeys(SOURCES[area][0] for area in areas), years):
        file = prices.download(source, year, home, notes)
        with home.locked():
            prices.keep([file], home)
        notes += loading.load_now(home)
        frames.append(file.prices.filter(pl.col(PRICE_COLUMNS[0]).is_not_null()))
    return (
        pl.concat(frames)
        .group_by("source", "year", "area", maintain_order=True)
        .agg(
            first_day=local().dt.date().min(),
            last_day=local().dt.date().max(),
            priced_hours=pl.len(),
        )
    )


def fetch_frequency(home: Home, periods: Sequence[str], notes: list[str]) -> pl.DataFrame:
    """Fetch Fingrid's archive for each month (2024-01) or year. Returns where they are."""
    rows = []
    for year, month in [month for period in periods for month in _months(period)]:
        target = home.path / "raw" / "fingrid" / str(year) / f"{year}-{month:02}.7z"
        with tempfile.TemporaryDirectory() as folder:
            download_frequency(year, month, Path(folder, target.name))
            with home.locked():
                write_whole(target, Path(folder, target.name).read_bytes())
        rows.append({"month": target.stem, "path": str(target)})
    notes.append(
        f"Use it with --frequency {target.parent}. The data is Fingrid's, under CC BY 4.0."
    )
    return pl.DataFrame(rows)


def _months(period: str) -> list[tuple[int, int]]:
    """A year stands for those of its months that are over."""
    found = re.fullmatch(r"(20\d\d)(?:-(0[1-9]|1[0-2]))?", period)
    if found and found[2]:
        return [(int(found[1]), int(found[2]))]
    today = date.today()
    months = [(int(found[1]), month) for month in range(1, 13)] if found else []
    if past := [month for month in months if month < (today.year, today.month)]:
        return past
    raise InputError(f"--frequency takes a past month or year, as in 2024-01, not {period!r}.")
