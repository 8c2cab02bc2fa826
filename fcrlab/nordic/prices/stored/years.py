"""Keep prices in the store, and read them back."""

import json
from collections.abc import Iterable, Sequence
from itertools import product

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices import long_form
from fcrlab.nordic.prices.areas import FETCHED_MARKETS, SAMPLE, SOURCES, USER_SOURCE
from fcrlab.nordic.prices.fcr_prices import FcrPrices, build_fcr_prices
from fcrlab.nordic.prices.files import PriceFile, count_rows_of, merge_file_prices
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
from fcrlab.nordic.prices.stored.originals import OriginalFiles, PriceYearKey, list_raw_holdings
from fcrlab.notes import Level, Note
from fcrlab.store.artifact_types import ArtifactType, CopiedRows, QueryNote
from fcrlab.store.artifacts import Artifact, ArtifactIndex, pack_artifact, save_artifact
from fcrlab.store.home import Home, write_atomically
from fcrlab.store.originals import read_again_note


def _repair(index: ArtifactIndex) -> list[Note]:
    """Store again from raw/ the years that lack whole parquet, and record the others' order."""
    [family] = (family for family, kind in _ARTIFACT_TYPES.items() if kind == index.kind)
    notes = []
    for holding in list_raw_holdings(index.home, family):
        originals = OriginalFiles(index.home, holding)
        if artifact := _artifact(index, holding):
            if originals.lacks_order:
                originals.record_order(_prices_in(artifact, family))
            continue
        try:
            prices = merge_file_prices(originals.read(), family)
        except InputError as error:
            notes.append(Note("originals-damaged", str(error), str(holding)))
            continue
        if len(_as_table(prices, family)):
            _save(index.home, holding, prices)
            notes.append(read_again_note(str(holding)))
    return notes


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
    repair=_repair,
)
RESERVE_PRICES = ArtifactType(
    "reserve-prices", ("source", "year", "product"), ("reserve_prices",), repair=_repair
)
DAY_AHEAD_PRICES = ArtifactType(
    "day-ahead-prices", ("area", "year"), ("day_ahead_prices",), repair=_repair
)
BALANCING_PRICES = ArtifactType(
    "balancing-prices", ("area", "year"), ("balancing_prices",), repair=_repair
)
_ARTIFACT_TYPES = {
    FCR: PRICES,
    FRR: RESERVE_PRICES,
    DAY_AHEAD: DAY_AHEAD_PRICES,
    BALANCING: BALANCING_PRICES,
}
# Raise this when the same file would be read differently: years are then read again from raw/.
READER_VERSION = 1
_MAX_NAMED_FILES = 3
_FETCHED_PATH = "raw/fetched.json"


def _index(home: Home, family: PriceFamily) -> ArtifactIndex:
    return ArtifactIndex(home, _ARTIFACT_TYPES[family])


def _last_sequence(index: ArtifactIndex, holding: PriceYearKey) -> int | None:
    """The sequence of the artifact that was saved last for a holding, unless it was dropped."""
    is_its_key = (pl.col("key") + "/").str.starts_with(f"{holding.holder}/{holding.year}/")
    sequence = max(index.newest.filter(is_its_key)["sequence"], default=None)
    return sequence if sequence and not index.is_drop(sequence) else None


def _artifact(index: ArtifactIndex, holding: PriceYearKey) -> Artifact | None:
    sequence = _last_sequence(index, holding)
    return index.artifacts[sequence] if sequence and index.is_usable(sequence) else None


def _prices_in(artifact: Artifact, family: PriceFamily) -> pl.DataFrame:
    rows = artifact.read()
    return merge_prices([long_form.to_wide_form(rows) if family == FRR else rows], family)


def _as_table(prices: pl.DataFrame, family: PriceFamily) -> pl.DataFrame:
    return long_form.to_long_form(prices) if family == FRR else prices


def read_stored_prices(
    home: Home, holding: PriceYearKey, reread: list[PriceFile] | None = None
) -> pl.DataFrame | None:
    """Read the stored year of prices with the key `holding`, or None if the store has none.

    If its parquet is gone, damaged or outdated, the originals are read again. Prices that are lost
    in both places raise `InputError`.
    """
    index = _index(home, holding.family)
    prices = _read_prices(index, holding, reread)
    if prices is None and (sequence := _last_sequence(index, holding)):
        raise InputError(
            f"The prices of {holding} are lost: {index.folder / f'*.{sequence}.*'} is damaged or "
            "missing, and raw/ has none of their files. Ingest those again, or give them up with "
            "`fcrlab rebuild --force`."
        )
    return prices


def _read_prices(
    index: ArtifactIndex, holding: PriceYearKey, reread: list[PriceFile] | None = None
) -> pl.DataFrame | None:
    artifact, files = _artifact(index, holding), []
    if not artifact or artifact.about["model_version"] != READER_VERSION:
        try:
            files = OriginalFiles(index.home, holding).read()
        except InputError:
            if not artifact:
                raise
    if not files:
        return _prices_in(artifact, holding.family) if artifact else None
    if reread is not None:
        reread += files
    return merge_file_prices(files, holding.family)


def list_holdings(home: Home, family: PriceFamily) -> list[PriceYearKey]:
    """The keys of the stored price years for a `family` of products, such as FCR.

    They include years that are stored only as original files, and not in parquet.
    """
    index = _index(home, family)
    keys = (key.split("/") for key, number in index.newest.rows() if not index.is_drop(number))
    holdings = {PriceYearKey(family, holder, int(year)) for holder, year, *_ in keys}
    holdings.update(list_raw_holdings(home, family))
    return sorted(holdings, key=lambda holding: (holding.holder, holding.year))


def stored_fcr_prices(home: Home, source: str, year: int, area: str) -> FcrPrices | None:
    """One source's stored FCR prices for an area and year, or None."""
    frame = read_stored_prices(home, PriceYearKey(FCR, source, year))
    return None if frame is None else build_fcr_prices(frame, source, year, area)


def store_price_files(files: Sequence[PriceFile], home: Home) -> list[Note]:
    """Merge the prices in files into the store, and keep a copy of each file.

    Returns notes on the stored prices that were replaced. The caller holds the store's lock.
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


def _store_holding(holding: PriceYearKey, files: list[PriceFile], home: Home) -> list[Note]:
    family, originals, notes = holding.family, OriginalFiles(home, holding), []
    index = _index(home, family)
    artifact = _artifact(index, holding)
    if artifact and originals.lacks_order:
        originals.record_order(_prices_in(artifact, family))
    originals.put_back(files)
    stored = _read_prices(index, holding)
    parts = [part for file in files for part in holding.select_parts(file)]
    prices = merge_prices(parts if stored is None else [stored, *parts], family)
    is_same = stored is not None and _as_table(prices, family).equals(_as_table(stored, family))
    if stored is not None and not is_same and (lost := count_replaced(stored, prices, family)):
        names = _name_replacing_files(holding, files, stored, lost)
        gone = count_priced(stored) - count_priced(prices)
        finding = f"{count_rows_of(lost, holding, 'stored row')} replaced by {names}."
        if gone > 0 and family == FCR and holding.holder != USER_SOURCE:
            finding += (
                f" {gone:,} fewer have a price: it replaces all from its first hour to its last."
            )
        notes.append(Note("stored-rows-replaced", finding, str(holding)))
    with originals.adding(files, is_change=not is_same):
        if not is_same or not artifact or artifact.about["model_version"] != READER_VERSION:
            _save(home, holding, prices)
        home.changes.replaced += notes
    if stored is None and _last_sequence(index, holding):
        finding = "the stored prices were lost, so the store now has only those of these files."
        notes.append(Note("stored-prices-lost", finding, str(holding)))
    return notes


def _name_replacing_files(
    holding: PriceYearKey, files: list[PriceFile], stored: pl.DataFrame, lost: int
) -> str:
    """The names of the newest few files that account for the `lost` rows of the `stored` prices."""

    def count_lost_to(some: list[PriceFile]) -> int:
        parts = (part for file in some for part in holding.select_parts(file))
        return count_replaced(
            stored, merge_prices([stored, *parts], holding.family), holding.family
        )

    names: list[str] = []
    explained = 0
    for index in reversed(range(len(files))):
        if explained >= lost or len(names) == _MAX_NAMED_FILES:
            break
        if count_lost_to([files[index]]) and (count := count_lost_to(files[index:])) > explained:
            names.insert(0, files[index].name)
            explained = count
    return ", ".join(dict.fromkeys(names)) + (" and others" if explained < lost else "")


def _save(home: Home, holding: PriceYearKey, prices: pl.DataFrame) -> None:
    family, kind = holding.family, _ARTIFACT_TYPES[holding.family]
    originals = sorted(OriginalFiles(home, holding).paths())
    packed = pack_artifact(
        kind,
        f"{holding.holder}-{holding.year}",
        {kind.head: _as_table(prices, family)},
        model_version=READER_VERSION,
        parameters={family.held_by: holding.holder, "year": holding.year},
        inputs={path.name: path.name.partition("-")[0] for path in originals},
    )
    save_artifact(home, packed)


def record_fetched(home: Home, market_areas: Iterable[tuple[str, str]]) -> None:
    """Record the markets and areas whose prices were downloaded, for scheduled runs to refresh.

    The caller holds the lock.
    """
    before = previously_fetched(home)
    if (now := sorted({*before, *market_areas})) != before:
        write_atomically(home.path / _FETCHED_PATH, json.dumps(now).encode())


def previously_fetched(home: Home) -> list[tuple[str, str]]:
    """The pairs of a market and an area whose prices have been downloaded into this store."""
    path = home.path / _FETCHED_PATH
    try:
        pairs = json.loads(path.read_text()) if path.exists() else []
        market_areas = [(market, area) for market, area in pairs]
        if all(market in FETCHED_MARKETS and area in SOURCES for market, area in market_areas):
            return market_areas
    except (ValueError, TypeError):
        pass
    raise InputError(f'{path} must be a list such as [["afrr", "SE3"]]. Mend it, or delete it.')
