"""Read price files and folders, recognising each publisher and market by content."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import TypeVar

import polars as pl

from fcrlab.data import SAMPLE_PRICES
from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash
from fcrlab.formatting import format_count
from fcrlab.nordic.clock import local_time, year_hours
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.reader import tables
from fcrlab.nordic.prices.reader.columns import LAYOUT
from fcrlab.nordic.prices.reader.markets import MARKET_ASSUMED_CODE, OtherMarketError
from fcrlab.nordic.prices.reader.quantities import UNREAD_COLUMNS_CODE
from fcrlab.nordic.prices.reader.statements import FileHints, TableContext, market_of_folders
from fcrlab.nordic.prices.reader.wording import parse_free_text
from fcrlab.nordic.prices.series import (
    DAY_AHEAD,
    FAMILIES,
    FAMILY_OF,
    FCR,
    FRR,
    PRICE_COLUMNS,
    SPOT,
    PriceFamily,
    count_replaced,
    merge_prices,
    price_column,
    volume_column,
)
from fcrlab.notes import Note
from fcrlab.reading.files import InputFile, as_paths, read_each_file
from fcrlab.reading.limits import UnrelatedFileError, skipped_note
from fcrlab.reading.read_cache import cached_read
from fcrlab.reading.reader import read_tables
from fcrlab.reading.table import Table

T = TypeVar("T")
_SAMPLE_YEAR = 2024
_NO_HINTS = FileHints()
_IS_GUESS = "is_guess"  # a passing column, in the parts that are only taken to be day-ahead


@dataclass(frozen=True)
class PriceFile:
    """A price file that has been read: its name, its bytes, and its prices as frames in `parts`.

    `hints_used` names those of the user's `hints` that it had to use: area, product or unit.
    `is_trimmed` says that `parts` lacks hours in which the file gave way to another.
    """

    name: str
    content: bytes
    parts: list[pl.DataFrame]
    hints: FileHints = _NO_HINTS
    hints_used: set[str] = field(default_factory=set)
    copies: list[Path] = field(default_factory=list)  # in the store
    is_trimmed: bool = False

    @cached_property
    def digest(self) -> str:
        """A hash of the price file's bytes."""
        return content_hash(self.content)


def merge_file_prices(files: Iterable[PriceFile], family: PriceFamily = FCR) -> pl.DataFrame:
    """Merge price files into one frame for a `family` of products, such as FCR. Later files win."""
    return merge_prices((part for file in files for part in file.parts), family)


@cached_read
def read_files_or_sample(
    paths: tuple[str, ...], hints: FileHints, sought: PriceFamily | None = FCR
) -> tuple[list[PriceFile], list[Note]]:
    """Read the user's price files, or the sample if there are none. Returns them with notes."""
    notes: list[Note] = []
    files = read_price_files(as_paths(paths) or [SAMPLE_PRICES], notes, hints, sought)
    for index, lost in _count_replaced_rows(dict(enumerate(file.parts for file in files))):
        finding = f"{count_rows_of(lost, files[index].name)} replaced by a newer file."
        notes.append(Note("rows-replaced", finding, files[index].name))
    return files, notes


def read_price_files(
    paths: Iterable[Path],
    notes: list[Note],
    hints: FileHints = _NO_HINTS,
    sought: PriceFamily | None = FCR,
    name: str | None = None,
) -> list[PriceFile]:
    """Read the price files under `paths`, oldest first, which is the order for merging them.

    In a folder, a faulty table is skipped with a note if it names another family than the one
    `sought`. `name` is the one that a stored original came with. A file that is only taken to be
    day-ahead loses the hours that another one, which names that market, has a price for.
    """
    files: dict[Path, PriceFile] = {}
    members: dict[Path, dict[str, list[pl.DataFrame]]] = {}

    def read(member: InputFile) -> set[str]:
        sheets, hints_used, file_notes = {}, set[str](), list[Note]()
        other_markets: dict[str, OtherMarketError] = {}
        for table in read_tables(member, [LAYOUT]):
            context = TableContext.from_table(table, _places(member, name), hints, hints_used)
            table_notes: list[Note] = []
            try:
                sheets[table.label] = tables.read_price_table(table, context, table_notes)
                file_notes += table_notes
                if _is_guess(member, table_notes):
                    sheets[table.label] = [*map(_mark_guess, sheets[table.label])]
            except OtherMarketError as error:
                other_markets[table.label] = error
            except InputError as error:
                kind = type(error) if _is_of_family(sought, table, context) else UnrelatedFileError
                unread = (
                    note
                    for note in table_notes
                    if note.code == UNREAD_COLUMNS_CODE and note not in str(error)
                )
                raise kind(" ".join([str(error), *unread])) from None
        for label, reason in other_markets.items():
            if not sheets:
                raise reason
            file_notes.append(skipped_note("skipped-sheet", str(reason), label))
        for label, lost in _count_replaced_rows(sheets):
            raise InputError(
                f"{label} and a later sheet have different prices for {lost:,} of the same hours. "
                "Keep the one that should count, or save it as a file of its own."
            )
        notes.extend(dict.fromkeys(file_notes))
        # An archive can hold two files of one name.
        members.setdefault(member.file, {}).setdefault(member.label, []).extend(
            chain(*sheets.values())
        )
        return hints_used

    for path, hints_used in read_each_file(paths, read, notes, date_order=hints.date_order):
        if path not in files:
            files[path] = PriceFile(name or path.name, path.read_bytes(), [], hints)
        files[path].hints_used.update(hints_used)
    for path in _trim_guesses(members, notes):
        files[path] = replace(files[path], is_trimmed=True)
    for path, file in list(files.items()):
        file.parts.extend(map(_mark_sample_rows, chain(*members[path].values())))
        if file.is_trimmed and not file.parts:
            del files[path]
    for label, lost in chain(*map(_count_replaced_rows, members.values())):
        finding = f"{count_rows_of(lost, label)} replaced by a file after it in the archive."
        notes.append(Note("rows-replaced", finding, label))
    return [files[path] for path in sorted(files, key=lambda path: path.stat().st_mtime_ns)]


def _places(member: InputFile, name: str | None) -> list[str]:
    """A file's path in each archive that it lies in, from the inside out, and that on disk."""
    return [*member.inner_paths[::-1], "/".join([*member.folders, name or member.file.name])]


def _is_guess(member: InputFile, table_notes: list[Note]) -> bool:
    """Whether a table is taken as day-ahead, though neither it nor a folder names that market."""
    # An archive is read again without the folders that it lay in, so only those in it count.
    inner_folders = [folder for path in member.inner_paths for folder in path.split("/")[:-1]]
    market = market_of_folders(inner_folders if member.inner_paths else member.folders)
    return market != SPOT and any(note.code == MARKET_ASSUMED_CODE for note in table_notes)


def _mark_guess(part: pl.DataFrame) -> pl.DataFrame:
    return part.with_columns(pl.lit(True).alias(_IS_GUESS)) if DAY_AHEAD.among([part]) else part


def _trim_guesses(
    members: Mapping[Path, dict[str, list[pl.DataFrame]]], notes: list[Note]
) -> set[Path]:
    """Take out of the guessed parts the hours that a named day-ahead price covers, and their marks.

    Returns the files that lost some.
    """
    hour = [pl.col("area"), pl.col("timestamp").dt.truncate("1h")]
    every_part = [part for file in members.values() for part in chain(*file.values())]
    if not any(_IS_GUESS in part for part in every_part):
        return set()
    named = [part for part in DAY_AHEAD.among(every_part) if _IS_GUESS not in part]
    no_hours = merge_prices([], DAY_AHEAD)
    taken = pl.concat([no_hours, *named], how="diagonal_relaxed").select(hour).unique()
    # A file that leaves its zone open prices any zone.
    in_any_zone = taken.filter(pl.col("area").is_null())
    trimmed = set()
    for path, file in members.items():
        for label, parts in file.items():
            kept = []
            for part in parts:
                if _IS_GUESS in part:
                    part = part.drop(_IS_GUESS).cast({"area": pl.String})
                    part = part.join(taken, hour, "anti", maintain_order="left")
                    part = part.join(in_any_zone, hour[1], "anti", maintain_order="left")
                    if part.is_empty():
                        continue
                kept.append(part)
            if lost := sum(map(len, parts)) - sum(map(len, kept)):
                trimmed.add(path)
                finding = f"{count_rows_of(lost, label)} left out."
                explanation = "A file that says that it is day-ahead has prices for those hours."
                notes.append(Note("guess-left-out", finding, label, explanation=explanation))
            file[label] = kept
    return trimmed


def count_rows_of(number: int, owner: object, noun: str = "row") -> str:
    """The start of a sentence, such as `1 row of a.csv is` or `2 rows of a.csv are`."""
    return f"{format_count(number, noun)} of {owner} {'is' if number == 1 else 'are'}"


def _count_replaced_rows(oldest_first: Mapping[T, list[pl.DataFrame]]) -> Iterator[tuple[T, int]]:
    """How many rows each loses to those after it, if any."""
    if len(oldest_first) < 2:
        return
    for family in FAMILIES:
        final = merge_prices(chain(*oldest_first.values()), family)
        for name, parts in list(oldest_first.items())[:-1]:
            if lost := count_replaced(merge_prices(parts, family), final, family):
                yield name, lost


def summarise_files(files: Sequence[PriceFile]) -> pl.DataFrame:
    """Summarise price files as a table of the days, priced hours and mean price that they hold.

    It has a row for each source, area, product and year with prices or volumes.
    """
    found = []
    for family in FAMILIES:
        rows = merge_file_prices(files, family)
        hours = pl.col("minutes") / 60 if "minutes" in rows else pl.lit(1.0)
        for product in family.products:
            price, values = (
                pl.col(price_column(product)),
                pl.col(f"^({price_column(product)}|{volume_column(product)})$"),
            )
            # A zone often buys no aFRR or mFRR, and its price is then 0.
            is_priced = (price > 0).fill_null(False) if family == FRR else price.is_not_null()
            product_rows = rows.with_columns(hours=hours * is_priced, product=pl.lit(product))
            product_rows = product_rows.filter(pl.any_horizontal(values.is_not_null()))
            found.append(
                product_rows.group_by("source", "year", "area", "product").agg(
                    first_day=local_time().dt.date().min(),
                    last_day=local_time().dt.date().max(),
                    priced_hours=pl.sum("hours").round().cast(pl.Int64),
                    mean_price_eur=((price * pl.col("hours")).sum() / pl.sum("hours")).fill_nan(
                        None
                    ),
                )
            )
    return pl.concat(found).sort("area", "year", "source", maintain_order=True)


def _is_of_family(sought: PriceFamily | None, table: Table, context: TableContext) -> bool:
    if all(name == "bare value" for name in table.headers if " " in name):
        return "dataset" in table.headers  # any log has a time and a value
    texts: Sequence[str] = [*table.cells, *table.text("product").drop_nulls().unique()]
    products = parse_free_text("\n".join(texts)).products or context.products()
    return not sought or sought in map(FAMILY_OF.get, products)


def _mark_sample_rows(prices: pl.DataFrame) -> pl.DataFrame:
    """The sample is known by its prices, so it stays the sample when saved again, cut or edited."""
    price, is_its_year = pl.col(PRICE_COLUMNS[0]), pl.col("year") == _SAMPLE_YEAR
    if PRICE_COLUMNS[0] not in prices:
        return prices
    rows = prices.select("year", "area", "timestamp", price).filter(
        is_its_year, price.is_not_null()
    )
    if rows.is_empty():
        return prices
    is_same = (price - pl.col("made_up")).abs() < 0.051  # a spreadsheet may have dropped a decimal
    found = (
        rows.join(_sample_hours(), "timestamp")
        .group_by("area")
        .agg(share=is_same.mean(), values=price.filter(is_same).n_unique())
    )
    areas = found.filter(pl.col("share") >= 0.5, pl.col("values") >= 6)["area"]
    is_sample = is_its_year & pl.col("area").is_in(areas.implode())
    return prices.with_columns(source=pl.when(is_sample).then(pl.lit(SAMPLE)).otherwise("source"))


@cache
def _sample_hours() -> pl.DataFrame:
    # Its areas have one price, and its rows are in order. Parsing it as any file would be slower.
    made_up = pl.read_csv(SAMPLE_PRICES, columns=["Area", "FCR-N Price EUR/MW"]).filter(Area="NO1")
    return year_hours(_SAMPLE_YEAR).with_columns(made_up=made_up.to_series(1))
