"""The file of awards: the offers of `fcrlab bids`, with the MW that an auction accepted."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.series import SPOT
from fcrlab.nordic.products import PRODUCT_BY_NAME
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.files import InputFile, read_each_file
from fcrlab.reading.layout import Layout
from fcrlab.reading.limits import EmptyFileError
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.stamps import parse_timestamps
from fcrlab.reading.table import Table

LAYOUT = Layout(
    "a table of awards",
    required={"timestamp": ["timestamp"], "product": ["product"], "mw": ["mw"]},
    # These come with the offers, and say nothing of what was accepted.
    optional={name: [name] for name in ("gate", "minutes", "limit_price_eur")},
)
_COLUMNS = {"product": pl.String(), "timestamp": pl.Datetime("us", "UTC"), "mw": pl.Float64()}


def read_awards(
    paths: Iterable[Path], notes: list[Note], date_order: DayMonthOrder | None = None
) -> pl.DataFrame:
    """Read files of the MW that auctions accepted of a battery's offers into one table.

    Its columns are `product`, `timestamp` in UTC, `mw`, and the `place` of each row. A file with a
    header and no rows says that nothing was accepted.
    """

    def read(file: InputFile) -> list[pl.DataFrame]:
        try:
            return [_parse(table) for table in read_tables(file, [LAYOUT])]
        except EmptyFileError:
            return []

    parts = [
        part
        for _, found in read_each_file(paths, read, notes, date_order=date_order)
        for part in found
    ]
    awards = pl.concat([pl.DataFrame(schema=_COLUMNS | {"place": pl.String()}), *parts])
    awards = awards.unique(list(_COLUMNS), keep="first", maintain_order=True)
    if len(twice := awards.filter(pl.len().over("product", "timestamp") > 1)):
        raise InputError(
            f"{twice['place'][0]}: another file has other MW for the same offer. Remove one."
        )
    return awards


def _parse(table: Table) -> pl.DataFrame:
    product, names = table.text("product").str.to_lowercase(), [*PRODUCT_BY_NAME, SPOT]
    is_known = product.is_in(names).fill_null(False)
    table.refuse("product", ~is_known, f"is no product. Choose from {', '.join(names)}.")
    mw = parse_numbers(table, "mw", under_1000=["mw"])["mw"]
    table.refuse("mw", mw.is_null(), "is not a number. Write 0 for an offer that was not accepted.")
    rows = pl.DataFrame(
        {
            "product": product,
            "timestamp": parse_timestamps(table, "timestamp", ZONE, product),
            "mw": mw,
        },
        _COLUMNS,
    )
    rows = rows.with_columns(
        place=f"{table.label}, {table.row_word} " + table.frame["line"].cast(pl.String)
    )
    return table.without_repeats(rows, ["product", "timestamp"], ["mw"])
