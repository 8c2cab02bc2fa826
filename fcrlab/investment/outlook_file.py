"""The file of a price outlook: price levels or mean prices by year, market and case."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.investment.assumptions import FIRST_YEAR, LAST_YEAR
from fcrlab.nordic.price_levels import MAX_LEVEL, SERIES_BY_NAME
from fcrlab.nordic.products import DAY_AHEAD_MARKET, PRODUCTS
from fcrlab.notes import Note
from fcrlab.reading.files import InputFile, as_paths, read_each_file
from fcrlab.reading.layout import Layout, quote_cell
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.table import Table

_MAX_MEAN_PRICE_EUR = 1000


class OutlookColumn(NamedTuple):
    """What a column of an outlook is about: a name in `SERIES_BY_NAME`, and a level or a price."""

    name: str
    is_price: bool


COLUMNS = {
    **{f"{name.replace('-', '_')}_level": OutlookColumn(name, False) for name in SERIES_BY_NAME},
    **{f"{product.name}_price_eur_mw": OutlookColumn(product.name, True) for product in PRODUCTS},
    "day_ahead_price_eur_mwh": OutlookColumn(DAY_AHEAD_MARKET, True),
}
_LAYOUT = Layout(
    "a price outlook",
    required={"year": ["year"]},
    optional={
        "case": ["case"],
        "comment": ["comment"],
        **{name: [name, name.replace("_eur_", "_eur_per_")] for name in COLUMNS},
    },
)


def read_outlook(path: str, notes: list[Note]) -> pl.DataFrame:
    """Read a price outlook as a row for each `case`, `year`, column `name` and its `value`.

    The case is empty text if the file has none. The rows are in the file's order of cases.
    """

    def read(file: InputFile) -> list[pl.DataFrame]:
        return [_parse(table, notes) for table in read_tables(file, [_LAYOUT])]

    parts = [part for _, found in read_each_file(as_paths([path]), read, notes) for part in found]
    rows = pl.concat(parts).unique(
        ["case", "year", "name", "value"], keep="first", maintain_order=True
    )
    if len(twice := rows.filter(pl.len().over("case", "year", "name") > 1)):
        first, second = twice.join(twice.head(1), ["case", "year", "name"], "semi")["place"][:2]
        raise InputError(
            f"{first} and {second}: two values of {twice['name'][0]} for {twice['year'][0]}. "
            "Remove one, or tell them apart in a column `case`."
        )
    if rows["case"].n_unique() > 1 and "" in rows["case"]:
        raise InputError(f"{rows.filter(case='')['place'][0]} has no case, as the other rows do.")
    for (_, name), alike in rows.group_by(
        "case",
        pl.col("name").replace_strict({k: c.name for k, c in COLUMNS.items()}),
        maintain_order=True,
    ):
        if alike["name"].n_unique() > 1:
            raise InputError(
                f"{Path(path).name} has both a level and a mean price for {name}. Remove one."
            )
    _check_cases_alike(rows, Path(path).name, notes)
    return rows.drop("place")


def normalise_case(name: str) -> str:
    """A case's name in one spelling: `Base Case` is `base`."""
    return re.sub(r"[\s_-]+(case|scenario)$", "", name.strip().lower())


def _check_cases_alike(rows: pl.DataFrame, file_name: str, notes: list[Note]) -> None:
    """A case that lacks a price would keep today's, and a misspelt one takes rows from another."""
    cases = rows.group_by("case", maintain_order=True).agg(pl.col("name", "year").unique().sort())
    for case, names, _ in cases.rows():
        covered = {series for name in names for series in SERIES_BY_NAME[COLUMNS[name].name]}
        for name in rows["name"].unique(maintain_order=True):
            if covered.isdisjoint(SERIES_BY_NAME[COLUMNS[name].name]):
                raise InputError(
                    f"{file_name}: the case {case} has no {name}, as another case does. Fill it "
                    "in. "
                    "A level of 1 keeps the simulated year's prices."
                )
    if cases["year"].n_unique() > 1:
        spans = (
            f"{case} has {format_count(len(years), 'year')} from {years[0]}"
            for case, _, years in cases.rows()
        )
        finding = f"the cases do not have the same years: {'; '.join(spans)}."
        notes.append(
            Note(
                "outlook-cases-differ",
                finding,
                file_name,
                explanation="Check that their names are spelt alike.",
            )
        )


def _parse(table: Table, notes: list[Note]) -> pl.DataFrame:
    _refuse_unknown_columns(table)
    names = [name for name in COLUMNS if name in table.frame]
    digits = table.text("year").str.extract(r"^(\d[\s.,'’]?\d{3})(?:[.,]0*)?$")
    year = digits.str.replace(r"\D", "").cast(pl.Int64)
    is_year = year.is_between(FIRST_YEAR, LAST_YEAR).fill_null(False)
    table.refuse("year", ~is_year, f"is not a calendar year from {FIRST_YEAR} to {LAST_YEAR}.")
    case = pl.Series(
        [name and normalise_case(name) for name in table.text("case")], dtype=pl.String
    )
    if case.count():
        table.refuse(
            "case", case.is_null(), "names no case. Write it in every row, without merged cells."
        )
    values = _parse_values(table, names)
    if not any(column.count() for column in values):
        raise InputError(
            f"{table.label} has no level or mean price. Add a column such as fcr_level or "
            "mfrr_up_price_eur_mw."
        )
    for column in (column for column in values if column.has_nulls()):
        finding = f"the column {table.headers[column.name]!r} is empty, and is not used."
        if column.count():
            finding = f"the column {table.headers[column.name]!r} has empty or faulty cells."
        effect = "Such a cell is taken from the years around it, as if its row were not there."
        notes.append(Note("outlook-cells-empty", finding, table.label, explanation=effect))
    rows = values.with_columns(
        case=case.fill_null(""),
        year=year,
        place=f"{table.label}, {table.row_word} " + table.frame["line"].cast(pl.String),
        row=pl.int_range(pl.len()),
    )
    long = rows.unpivot(names, index=["row", "case", "year", "place"], variable_name="name")
    return long.drop_nulls("value").sort("row", maintain_order=True).drop("row")


def _refuse_unknown_columns(table: Table) -> None:
    known = set(table.headers.values())
    for cell in (cell for cell in table.cells if cell.strip() and cell not in known):
        hint = ""
        if re.search("price|eur", cell, re.IGNORECASE):
            hint = " A mean price is for one product and in EUR."
        raise InputError(
            f"{table.label}: the column {quote_cell(cell)} is unknown.{hint} An outlook has year, "
            f"and any of case, comment, {', '.join(COLUMNS)}."
        )


def _parse_values(table: Table, names: list[str]) -> pl.DataFrame:
    levels = [name for name in names if not COLUMNS[name].is_price]
    for name in levels:
        problem = "looks like a change. A level multiplies the prices: 105% raises them by 5%."
        table.refuse(name, table.text(name).str.starts_with("+").fill_null(False), problem)
    # A spreadsheet writes a cell that is formatted as a percentage with its sign.
    is_percent = {name: table.text(name).str.ends_with("%").fill_null(False) for name in levels}
    bare = table.frame.with_columns(
        table.text(name).str.strip_chars_end("% \xa0") for name in levels if is_percent[name].any()
    )
    values = parse_numbers(replace(table, frame=bare), *names, under_1000=names)
    values = values.with_columns(
        pl.col(name) / (1 + 99 * is_percent[name].cast(int)) for name in levels
    )
    for column in values:
        table.refuse(column.name, column < 0, "is negative. The lowest is 0.")
        if column.name in levels:
            problem = f"is over {MAX_LEVEL}. A level multiplies the prices: 0.6 or 60% lowers them."
            table.refuse(column.name, column > MAX_LEVEL, problem)
        else:
            problem = f"is over {_MAX_MEAN_PRICE_EUR:,}. Give the mean price of one hour, in EUR."
            table.refuse(column.name, column > _MAX_MEAN_PRICE_EUR, problem)
    return values
