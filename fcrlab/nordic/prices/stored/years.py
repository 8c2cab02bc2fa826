"""Keep prices in the store, and read them back."""

import json
from collections.abc import Iterable, Sequence
from itertools import product

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices import long_form
from fcrlab.nordic.prices.areas import SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.fcr_prices import FcrPrices, build_fcr_prices
from fcrlab.nordic.prices.files import PriceFile, merge_file_prices
from fcrlab.nordic.prices.series import (
    BALANCING,
    DAY_AHEAD,
    FAMILIES,
    FCR,
    FRR,
    PriceFamily,
    count_priced,
    count_replaced,
    merge_prices,
)
from fcrlab.nordic.prices.stored.originals import OriginalFiles, PriceYearKey
from fcrlab.nordic.products import MARKETS
from fcrlab.notes import Level, Note
from fcrlab.store.artifact_types import ArtifactType, CopiedRows, QueryNote
from fcrlab.store.artifacts import Artifact, ArtifactIndex, pack_artifact, save_artifact
from fcrlab.store.home import Home, write_atomically

PRICES = ArtifactType(
    "prices",
    ("source", "year"),
    ("prices",),
    QueryNote(
        "FROM (SELECT source FROM prices UNION ALL SELECT source FROM scenarios) "
        f"WHERE source = '{SAMPLE}' LIMIT 1",
        Note(
            "sample-prices",
            "Rows with source = 'sample' rest on made-up SAMPLE prices.",
            level=Level.CRITICAL,
            explanation="For real ones, use `fcrlab run` with --prices or --year.",
        ),
    ),
    copy=CopiedRows("reserve_prices", long_form.FCR_ROWS, "starts_with(product, 'fcr')"),
)
RESERVE_PRICES = ArtifactType("reserve-prices", ("source", "year", "product"), ("reserve_prices",))
DAY_AHEAD_PRICES = ArtifactType("day-ahead-prices", ("area", "year"), ("day_ahead_prices",))
BALANCING_PRICES = ArtifactType("balancing-prices", ("area", "year"), ("balancing_prices",))
_ARTIFACT_TYPES = {
    FCR: PRICES,
    FRR: RESERVE_PRICES,
    DAY_AHEAD: DAY_AHEAD_PRICES,
    BALANCING: BALANCING_PRICES,
}
# Raise this when the same file would be read differently: years are then read again from raw/.
READER_VERSION = 1
_FETCHED_PATH = "raw/fetched.json"


def _artifact(home: Home, holding: PriceYearKey) -> Artifact | None:
    index, key = (
        ArtifactIndex(home, _ARTIFACT_TYPES[holding.family]),
        (holding.holder, holding.year),
    )
    keys = [(*key, name) for name in FRR.products] if holding.family == FRR else [key]
    return next(filter(None, (index.find(*full_key) for full_key in keys)), None)


def read_stored_prices(
    home: Home, holding: PriceYearKey, reread: list[PriceFile] | None = None
) -> pl.DataFrame | None:
    """The prices that the store has for a holding, or None.

    If its parquet is gone or outdated, the originals are read again.
    """
    artifact = _artifact(home, holding)
    is_current = artifact and artifact.about["model_version"] == READER_VERSION
    if not is_current and (files := OriginalFiles(home, holding).read()):
        if reread is not None:
            reread += files
        return merge_file_prices(files, holding.family)
    if artifact is None:
        return None
    rows = artifact.read()
    return merge_prices(
        [long_form.to_wide_form(rows) if holding.family == FRR else rows], holding.family
    )


def list_holdings(home: Home, family: PriceFamily) -> list[PriceYearKey]:
    """The years of a family of prices that are stored, for each source or area."""
    keys = (key.split("/") for key in ArtifactIndex(home, _ARTIFACT_TYPES[family]).holders())
    return [
        PriceYearKey(family, *key)
        for key in sorted({(holder, int(year)) for holder, year, *_ in keys})
    ]


def stored_fcr_prices(home: Home, source: str, year: int, area: str) -> FcrPrices | None:
    """One source's stored FCR prices for an area and year, or None."""
    frame = read_stored_prices(home, PriceYearKey(FCR, source, year))
    return None if frame is None else build_fcr_prices(frame, source, year, area)


def store_price_files(files: Sequence[PriceFile], home: Home) -> list[Note]:
    """Keep the originals, and merge their hours into the store. Notes say what that replaced.

    The caller holds the lock.
    """
    holdings: dict[PriceYearKey, list[PriceFile]] = {}
    for file, family in product(files, FAMILIES):
        keys = (
            part.select(family.held_by, "year").unique().rows() for part in family.among(file.parts)
        )
        for key in sorted(set().union(*keys)):
            holdings.setdefault(PriceYearKey(family, *key), []).append(file)
    return [
        note
        for holding, its_files in holdings.items()
        for note in _store_holding(holding, its_files, home)
    ]


def _store_holding(holding: PriceYearKey, files: list[PriceFile], home: Home) -> Iterable[Note]:
    family, artifact_type, originals = (
        holding.family,
        _ARTIFACT_TYPES[holding.family],
        OriginalFiles(home, holding),
    )
    artifact, stored = _artifact(home, holding), read_stored_prices(home, holding)
    parts = [part for file in files for part in holding.select_parts(file)]
    prices = merge_prices(parts if stored is None else [stored, *parts], family)
    rows = long_form.to_long_form(prices) if family == FRR else prices
    is_same = stored is not None and rows.equals(
        long_form.to_long_form(stored) if family == FRR else stored
    )
    if stored is not None and not is_same and (lost := count_replaced(stored, prices, family)):
        names = ", ".join(dict.fromkeys(file.name for file in files[-3:]))
        gone = count_priced(stored) - count_priced(prices)
        finding = f"{lost:,} stored rows of {holding} are replaced by {names}."
        if gone > 0 and family == FCR and holding.holder != USER_SOURCE:
            finding += (
                f" {gone:,} fewer have a price: it replaces all from its first hour to its last."
            )
        yield Note("stored-rows-replaced", finding, str(holding))
    originals.add(files, is_change=not is_same)
    if not is_same or not artifact or artifact.about["model_version"] != READER_VERSION:
        packed = pack_artifact(
            artifact_type,
            f"{holding.holder}-{holding.year}",
            {artifact_type.head: rows},
            model_version=READER_VERSION,
            parameters={family.held_by: holding.holder, "year": holding.year},
            inputs={path.name: path.name.partition("-")[0] for path in sorted(originals.paths())},
        )
        save_artifact(home, packed)


def record_fetched(home: Home, market_areas: Iterable[tuple[str, str]]) -> None:
    """Add pairs of a market and an area to those that the schedules keep up to date.

    The caller holds the lock.
    """
    before = previously_fetched(home)
    if (now := sorted({*before, *market_areas})) != before:
        write_atomically(home.path / _FETCHED_PATH, json.dumps(now).encode())


def previously_fetched(home: Home) -> list[tuple[str, str]]:
    """The pairs of a market and an area that have been fetched into this store."""
    path = home.path / _FETCHED_PATH
    try:
        pairs = json.loads(path.read_text()) if path.exists() else []
        market_areas = [(market, area) for market, area in pairs]
        if all(market in MARKETS and area in SOURCES for market, area in market_areas):
            return market_areas
    except (ValueError, TypeError):
        pass
    raise InputError(f'{path} must be a list such as [["afrr", "SE3"]]. Mend it, or delete it.')
