"""The columns that say of each row which zone, product and unit it has."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from fcrlab.nordic.prices.areas import AREAS, COUNTRIES, SWEDEN
from fcrlab.nordic.prices.reader.columns import PAYMENTS
from fcrlab.nordic.prices.reader.markets import OtherMarketError
from fcrlab.nordic.prices.reader.publishers import (
    FINGRID_BALANCING_DATASETS,
    FINGRID_DATASETS,
    detect_source,
)
from fcrlab.nordic.prices.reader.statements import Statement
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKETS,
    Meaning,
    parse_free_text,
    parse_label,
    parse_zone,
)
from fcrlab.nordic.products import FRR_PRODUCTS
from fcrlab.notes import Level, Note
from fcrlab.reading.table import Table

_DATASETS = {
    str(dataset): f"{product} {what}"
    for product, datasets in FINGRID_DATASETS.items()
    for dataset, what in zip(datasets, ("price EUR/MW", "volume MW"), strict=True)
} | {
    str(dataset): f"{product} price EUR/MWh"
    for product, dataset in FINGRID_BALANCING_DATASETS.items()
}
_NOT_A_ZONE = "is not a bidding zone, such as NO1."
_FRR_TITLES = ", ".join(
    dict.fromkeys(product.title.removesuffix(f" {product.direction}") for product in FRR_PRODUCTS)
)


def with_zones(table: Table, notes: list[Note]) -> Table:
    """Add a column `area` to a price table, with each row's bidding zone under fcrlab's name.

    It is null if the table names no zones. If some rows are of zones that fcrlab covers, those of
    other countries are left out.
    """
    name = next((column for column in ("area", "country") if table.text(column).count()), "area")
    text = table.text(name)
    known = {cell: parse_zone(cell) for cell in text.drop_nulls().unique(maintain_order=True)}
    zones = text.replace_strict(known, default=None, return_dtype=pl.String)
    zoned = replace(table, frame=table.frame.with_columns(area=zones))
    if not known:
        return zoned
    is_zoneless = text.is_null()
    if is_zoneless.any():
        is_priced = _has_a_figure(table)
        is_mimers = detect_source(table, set()) == "mimer"
        is_allowed = is_zoneless & (~is_priced | is_mimers)
        table.refuse(name, zones.is_null() & ~is_allowed, _NOT_A_ZONE)
        if is_mimers:
            return _with_national_prices(zoned, is_priced, notes)
        notes.append(_filler_note(int(is_zoneless.sum()), table.label))
    table.refuse(name, zones.is_null() & ~is_zoneless, _NOT_A_ZONE)
    is_ours = zones.is_in([*AREAS, *COUNTRIES]).fill_null(False)
    if not is_ours.any():
        return zoned.where(~is_zoneless)
    if others := zones.filter(~is_ours).drop_nulls().unique(maintain_order=True).to_list():
        finding = f"the prices for {', '.join(others)} are left out."
        notes.append(Note("zone-left-out", finding, table.label))
    return zoned.where(is_ours)


def _has_a_figure(table: Table) -> pl.Series:
    prices = (table.text(name) for name in table.headers if name.startswith(("price", "bare")))
    figures = (cells.str.contains("[1-9]").fill_null(False) for cells in prices)
    return pl.select(pl.any_horizontal(pl.repeat(False, len(table.frame)), *figures)).to_series()


def _with_national_prices(table: Table, is_priced: pl.Series, notes: list[Note]) -> Table:
    """Until May 2022 Mimer has one price for Sweden, in rows of no zone. Later those are zeros."""
    is_national, priced = pl.col("area").is_null(), pl.col("is_priced")
    is_nationwide = is_national.all() | (
        (is_national & priced).any() & ~(~is_national & priced).any()
    )
    rows = table.frame.with_columns(is_priced=is_priced)
    rows = rows.filter(is_national == is_nationwide.over("timestamp")).drop("is_priced")
    if fillers := len(table.frame) - len(rows):
        notes.append(_filler_note(fillers, table.label))
    national = rows.filter(is_national)
    if len(national):
        finding = f"{len(national):,} rows have one price for Sweden, which holds in each zone."
        notes.append(Note("national-price", finding, table.label, Level.INFO))
    copies = (national.with_columns(area=pl.lit(zone)) for zone in SWEDEN)
    rows = pl.concat([rows.filter(~is_national), *copies]).sort("line", maintain_order=True)
    return replace(table, frame=rows)


def _filler_note(count: int, label: str) -> Note:
    finding = f"{count:,} rows with no zone or no price are left out."
    return Note("filler-rows", finding, label, Level.INFO)


def split_by_product(table: Table) -> list[tuple[Table, list[Statement]]]:
    """Split a price table by the product that each row is labelled with, such as FCR-N.

    Returns each product's rows, with what their labels state.
    """
    readers: dict[str, tuple[Callable[[str], Meaning | None], str]] = {
        "product": (
            _parse_product,
            f"is not FCR-N, FCR-D up or down, {_FRR_TITLES}, day-ahead or imbalance.",
        ),
        "direction": (_parse_direction, "is not up or down."),
        "payment": (lambda cell: Meaning(mark=parse_free_text(cell).mark & PAYMENTS), ""),
        "dataset": (
            _parse_dataset,
            f"is not one of Fingrid's reserve datasets: {', '.join(_DATASETS)}.",
        ),
    }
    datasets = table.text("dataset").drop_nulls().unique()
    if len(datasets) and not any(map(_parse_dataset, datasets)):
        raise OtherMarketError(f"{table.label}: dataset {datasets.min()!s} {readers['dataset'][1]}")
    return _split_by_labels(table, readers)


def split_by_unit(table: Table) -> list[tuple[Table, list[Statement]]]:
    """Split a price table by the unit and currency that each row is labelled with.

    Returns each unit's rows, with what their labels state.
    """
    problem = "is not EUR, nor a unit such as EUR/MWh or EUR/MW."
    return _split_by_labels(table, dict.fromkeys(("unit", "currency"), (_parse_unit, problem)))


def _split_by_labels(
    table: Table, readers: dict[str, tuple[Callable[[str], Meaning | None], str]]
) -> list[tuple[Table, list[Statement]]]:
    groups: list[tuple[Table, list[Statement]]] = [(table, [])]
    for name, (read, problem) in readers.items():
        if not table.text(name).count():
            continue
        cells: dict[Meaning | None, list[str]] = {}
        for cell in table.text(name).fill_null("").unique(maintain_order=True):
            cells.setdefault(read(cell), []).append(cell)
        table.refuse(name, table.text(name).fill_null("").is_in(cells.pop(None, [])), problem)
        where = f"its column {table.headers[name]!r}"
        groups = [
            (rows, [*statements, Statement(where, meaning)])
            for part, statements in groups
            for meaning, alike in cells.items()
            if meaning
            and len((rows := part.where(part.text(name).fill_null("").is_in(alike))).frame)
        ]
    return groups


def _parse_product(cell: str) -> Meaning | None:
    meaning = parse_label(cell) or Meaning()
    if others := parse_free_text(cell).market & OTHER_MARKETS.keys():
        return Meaning(market=frozenset(others))
    return meaning if meaning.market or meaning.mark & {"activation", "balancing"} else None


def _parse_direction(cell: str) -> Meaning | None:
    if cell.lower() in ("", "-", "symmetric", "both", "none"):
        return Meaning()
    meaning = parse_label(cell) or Meaning()
    return meaning if meaning.direction else None


def _parse_dataset(cell: str) -> Meaning | None:
    return parse_label(_DATASETS[key]) if (key := cell.removesuffix(".0")) in _DATASETS else None


def _parse_unit(cell: str) -> Meaning | None:
    meaning = parse_free_text(cell)
    return (
        meaning if meaning.currency or meaning.per or "cents" in meaning.mark or not cell else None
    )
