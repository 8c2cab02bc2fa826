"""The columns that say of each row which zone, product and unit it has."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.reader.publishers import FINGRID_DATASETS
from fcrlab.nordic.prices.reader.statements import Statement
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKET,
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
}
_FRR_TITLES = ", ".join(
    dict.fromkeys(product.title.removesuffix(f" {product.direction}") for product in FRR_PRODUCTS)
)


def with_zones(table: Table, notes: list[Note]) -> Table:
    """The table with its bidding zones under fcrlab's names in `area`, or null if it has none."""
    name = next((column for column in ("area", "country") if table.text(column).count()), "area")
    text = table.text(name)
    known = {cell: parse_zone(cell) for cell in text.drop_nulls().unique()}
    zones = text.replace_strict(known, default=None, return_dtype=pl.String)
    is_filler = pl.repeat(False, len(text), eager=True)
    if known and text.has_nulls():  # Mimer has rows of zeros for no zone
        values = (
            table.text(column) for column in table.headers if column.startswith(("price", "bare"))
        )
        is_blank = pl.all_horizontal(
            ~cells.str.contains("[1-9]").fill_null(False) for cells in values
        )
        is_filler = text.is_null() & pl.select(is_blank).to_series()
        finding = f"{is_filler.sum():,} rows with no zone and no price are left out."
        notes.append(Note("filler-rows", finding, table.label, Level.INFO))
    if known:
        table.refuse(name, zones.is_null() & ~is_filler, "is not a bidding zone, such as NO1.")
    return replace(table, frame=table.frame.with_columns(area=zones)).where(~is_filler)


def keep_main_auction(table: Table) -> Table:
    """The table with only the rows of the main auction, if it has several for an hour.

    Energinet sums its auctions as Total. ENTSO-E's first sequence is the coupled auction.
    """
    if not {"auction", "sequence"} & table.headers.keys():
        return table
    auction = table.text("auction").str.to_lowercase()
    if "auction" in table.headers:
        is_known = auction.str.contains(r"^(total$|d-\d)").fill_null(False)
        table.refuse("auction", ~is_known, "is not Total, nor an auction such as D-1 early.")
    is_first = ~table.text("sequence").str.contains(r"(?i)^(sequence ?)*[2-9]$").fill_null(False)
    main = table.where((auction.fill_null("total") == "total") & is_first)
    if main.frame.is_empty():
        raise InputError(f"{table.label} has no row whose auction is Total, or of sequence 1.")
    return main


def split_by_product(table: Table, notes: list[Note]) -> Iterator[tuple[Table, list[Statement]]]:
    """Split a table by its product labels, into each product's rows and what those labels say."""
    readers: dict[str, tuple[Callable[[str], Meaning | None], str]] = {
        "product": (_parse_product, f"is not FCR-N, FCR-D up or down, {_FRR_TITLES} or day-ahead."),
        "direction": (_parse_direction, "is not up or down."),
        "dataset": (
            _parse_dataset,
            f"is not one of Fingrid's reserve datasets: {', '.join(_DATASETS)}.",
        ),
    }
    for part, statements in _split_by_labels(table, readers):
        if any(OTHER_MARKET in statement.meaning.market for statement in statements):
            finding = f"the rows of {part.text('product')[0]!r} are left out."
            notes.append(Note("other-market-left-out", finding, table.label))
        else:
            yield part, statements


def split_by_unit(table: Table) -> list[tuple[Table, list[Statement]]]:
    """Split a table by its unit and currency labels, into each unit's rows and what they say."""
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
    return meaning if meaning.market else None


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
