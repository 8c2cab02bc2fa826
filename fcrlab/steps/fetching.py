"""Download into the store."""

from collections.abc import Sequence
from itertools import product

import polars as pl

from fcrlab.nordic.clock import local
from fcrlab.nordic.prices import PRICE_COLUMNS, SOURCES
from fcrlab.nordic.study import check_areas_and_years
from fcrlab.steps import prices
from fcrlab.store import loading
from fcrlab.store.home import Home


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
            loaded = loading.load(home)
        notes += [*loaded.notes, *filter(None, [loaded.pending])]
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
