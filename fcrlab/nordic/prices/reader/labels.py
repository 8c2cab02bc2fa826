"""The columns that say of each row which zone, product and unit it has."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.reader.publishers import FINGRID_DATASETS
from fcrlab.nordic.prices.reader.statements import Statement
from fcrlab.nordic.prices.reader.wording import OTHER_MARKET, Meaning, phrase, prose, zone_named
from fcrlab.notes import Note
from fcrlab.reading.table import Table

_DATASETS = {
    str(dataset): f"{product} {what}"
    for product, datasets in FINGRID_DATASETS.items()
    for dataset, what in zip(datasets, ("price EUR/MW", "volume MW"), strict=True)
}


def with_zones(table: Table, notes: list[Note]) -> Table:
    """With `area` in our words, or null throughout if the rows name none."""
    name = next((each for each in ("area", "country") if table.text(each).count()), "area")
    text = table.text(name)
    known = {cell: zone_named(cell) for cell in text.drop_nulls().unique()}
    zones = text.replace_strict(known, default=None, return_dtype=pl.String)
    is_filler = pl.repeat(False, len(text), eager=True)
    if known and text.has_nulls():  # Mimer has rows of zeros for no zone
        values = (table.text(each) for each in table.headers if each.startswith(("price", "bare")))
        is_blank = pl.all_horizontal(
            ~each.str.contains("[1-9]").fill_null(False) for each in values
        )
        is_filler = text.is_null() & pl.select(is_blank).to_series()
        notes += [
            f"{table.label}: {is_filler.sum():,} rows with no zone and no price are left out."
        ]
    if known:
        table.refuse(name, zones.is_null() & ~is_filler, "is not a bidding zone, such as NO1.")
    return replace(table, frame=table.frame.with_columns(area=zones)).where(~is_filler)


def of_main_auction(table: Table) -> Table:
    """Energinet sums its auctions as Total. ENTSO-E's first sequence is the coupled auction."""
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


def by_product(table: Table, notes: list[Note]) -> Iterator[tuple[Table, list[Statement]]]:
    """The rows of each product, and what its labels say."""
    readers: dict[str, tuple[Callable[[str], Meaning | None], str]] = {
        "product": (_product, "is not FCR-N, FCR-D up or down, aFRR, mFRR or day-ahead."),
        "direction": (_direction, "is not up or down."),
        "dataset": (_dataset, f"is not one of Fingrid's reserve datasets: {', '.join(_DATASETS)}."),
    }
    for part, statements in _grouped(table, readers):
        if any(OTHER_MARKET in each.meaning.market for each in statements):
            notes.append(f"{table.label}: the rows of {part.text('product')[0]!r} are left out.")
        else:
            yield part, statements


def by_unit(table: Table) -> list[tuple[Table, list[Statement]]]:
    problem = "is not EUR, nor a unit such as EUR/MWh or EUR/MW."
    return _grouped(table, dict.fromkeys(("unit", "currency"), (_unit, problem)))


def _grouped(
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
            (own, [*statements, Statement(where, meaning)])
            for part, statements in groups
            for meaning, alike in cells.items()
            if meaning
            and len((own := part.where(part.text(name).fill_null("").is_in(alike))).frame)
        ]
    return groups


def _product(cell: str) -> Meaning | None:
    meaning = phrase(cell) or Meaning()
    return meaning if meaning.market else None


def _direction(cell: str) -> Meaning | None:
    if cell.lower() in ("", "-", "symmetric", "both", "none"):
        return Meaning()
    meaning = phrase(cell) or Meaning()
    return meaning if meaning.direction else None


def _dataset(cell: str) -> Meaning | None:
    return phrase(_DATASETS[key]) if (key := cell.removesuffix(".0")) in _DATASETS else None


def _unit(cell: str) -> Meaning | None:
    meaning = prose(cell)
    return (
        meaning if meaning.currency or meaning.per or "cents" in meaning.mark or not cell else None
    )
