"""The result overviews and bid lists of regelleistung.net, with their old and new headers."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl
from polars.dataframe.group_by import GroupBy

from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.reading.files import InputFile
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.stamps import parse_wall_clock
from fcrlab.reading.table import Table

BLOCK_KEY = ("day", "product")
DAY_BLOCKS = tuple(f"NEGPOS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4))
WHOLE_DAY_BLOCK = "NEGPOS_00_24"  # the only block of a day before July 2020
_KIND_TITLES = {"results": "result overview", "bids": "bid list"}
_MAX_NAMED_FILES = 3
_PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"

RESULTS_LAYOUT = Layout(
    "an FCR result overview",
    required={
        "day": ["DATE_FROM"],
        "product": ["PRODUCTNAME", "PRODUCT"],
        "cross_border_price_eur_per_mw": [f"CROSSBORDER_{_PRICE}"],
        "demand_mw": ["BELGIUM_DEMAND_[MW]", "BE_DEMAND_[MW]"],
        "published_price_eur_per_mw": [f"BELGIUM_{_PRICE}", f"BE_{_PRICE}"],
    },
    optional={
        "last_day": ["DATE_TO"],
        "tender": ["TENDER_NUMBER"],
        "surplus_mw": ["BELGIUM_DEFICIT(-)_SURPLUS(+)_[MW]", "BE_IMPORT(-)_EXPORT(+)_[MW]"],
    },
    distinctive_columns=("cross_border_price_eur_per_mw", "published_price_eur_per_mw"),
)
BIDS_LAYOUT = Layout(
    "an FCR bid list",
    required={
        "day": ["DATE_FROM"],
        "product": ["PRODUCT", "PRODUCTNAME"],
        "price_eur_per_mw": ["OFFERED_CAPACITY_PRICE_[EUR/MW]"],
        "allocated_mw": ["ALLOCATED_CAPACITY_[MW]"],
        "country": ["COUNTRY"],
        "settled_eur_per_mw": [_PRICE],
    },
    optional={"last_day": ["DATE_TO"]},
    distinctive_columns=("price_eur_per_mw", "settled_eur_per_mw"),
)


@dataclass(frozen=True)
class AuctionFile:
    """A result overview or bid list from regelleistung.net, with its parsed rows.

    `kind` is `results` or `bids`. `content` is there only while the file is not in the store.
    """

    name: str
    file_hash: str
    kind: str
    rows: pl.DataFrame
    content: bytes | None = None

    @cached_property
    def days(self) -> frozenset[date]:
        """The delivery days that the file has rows for."""
        return frozenset(self.rows["day"].unique())

    def overlaps(self, other: "AuctionFile") -> bool:
        """Whether two auction files are both results or both bids, and share a delivery day."""
        return self.kind == other.kind and not self.days.isdisjoint(other.days)


def years_that_differ(oldest_first: Sequence[AuctionFile], used: Collection[str]) -> set[int]:
    """The years for which a newer FCR auction file contradicts the files behind a result.

    `used` has the hashes of the files behind the result. Files are compared block by block.
    """
    rows, is_used = pl.col("rows"), pl.col("file_hash").is_in(list(used))
    differing = _hash_blocks(oldest_first).agg(differs=rows.filter(is_used).last() != rows.last())
    return set(differing.filter("differs")["day"].dt.year())


def conflicting_file_notes(oldest_first: Sequence[AuctionFile]) -> list[Note]:
    """A note for results, and one for bids, if two files give different rows for one block."""
    files_of_day = Counter((file.kind, day) for file in oldest_first for day in file.days)
    shared = [
        file for file in oldest_first if any(files_of_day[file.kind, day] > 1 for day in file.days)
    ]
    if not shared:
        return []
    rows, name = pl.col("rows"), pl.col("name")
    blocks = _hash_blocks(shared).agg(
        used=name.last(), other=name.filter(rows != rows.last()).last()
    )
    return [
        Note(
            "conflicting-auction-files",
            f"Two files differ in {format_count(len(conflicts), 'block')}, first on "
            f"{conflicts['day'].min()!s}. The newer, {conflicts['used'][0]}, is used in place of "
            f"{conflicts['other'][0]}.",
            subject=conflicts["used"][0],
        )
        for conflicts in blocks.drop_nulls("other").sort(BLOCK_KEY).partition_by("kind")
    ]


def misplaced_file_notes(
    of_one_kind: Sequence[AuctionFile], given_as_such: Sequence[AuctionFile], other_option: str
) -> list[Note]:
    """A note that names any auction files that were given only with the other kind's option."""
    expected = {file.file_hash for file in given_as_such}
    misplaced = [file for file in of_one_kind if file.file_hash not in expected]
    if not misplaced:
        return []
    title = _KIND_TITLES[misplaced[0].kind]
    use = f"is a {title}, and is used as one"
    if len(misplaced) > 1:
        use = f"are {len(misplaced):,} {title}s, and are used as such"
    finding = f"{name_files(misplaced)}, given with {option_name(other_option)}, {use}."
    return [Note("misplaced-auction-files", finding, misplaced[0].name)]


def name_files(files: Sequence[AuctionFile]) -> str:
    """The names of the first few auction files, for a message."""
    names = [file.name for file in files]
    if len(names) > _MAX_NAMED_FILES:
        names[_MAX_NAMED_FILES:] = ["…"]
    return ", ".join(names)


def _hash_blocks(files: Sequence[AuctionFile]) -> GroupBy:
    blocks = pl.concat(
        file.rows.group_by(BLOCK_KEY)
        .agg(rows=pl.struct(pl.all()).hash().sum())
        .with_columns(
            kind=pl.lit(file.kind), file_hash=pl.lit(file.file_hash), name=pl.lit(file.name)
        )
        for file in files
    )
    return blocks.group_by("kind", *BLOCK_KEY)


def read_auction_file(member: InputFile) -> tuple[str, pl.DataFrame]:
    """Read an auction file, and return its kind, `results` or `bids`, and its rows."""
    tables = read_tables(member, [RESULTS_LAYOUT, BIDS_LAYOUT])
    if len({table.layout for table in tables}) > 1:
        raise InputError(f"{member.label} holds both results and bids. Save them as two files.")
    kind, read = (
        ("bids", _parse_bids) if tables[0].layout is BIDS_LAYOUT else ("results", _parse_results)
    )
    # A copy of a sheet must not count twice. Bids may be spread over sheets by country.
    key = [*BLOCK_KEY, "country" if kind == "bids" else "tender"]
    rows = read(tables[0])
    for table in tables[1:]:
        new = read(table)
        one, other = (a.join(b, key, "semi").sort(pl.all()) for a, b in ((rows, new), (new, rows)))
        if not one.equals(other):
            raise InputError(
                f"{table.label} has other values than an earlier sheet for the same blocks. Keep "
                "the one that should count."
            )
        rows = pl.concat([rows, new.join(rows, key, "anti", maintain_order="left")])
    return kind, rows


def _parse_block_key(table: Table) -> list[pl.Series]:
    day = parse_wall_clock(table, "day")["clock"].dt.date().alias("day")
    if table.text("last_day").is_not_null().all():
        is_longer = parse_wall_clock(table, "last_day")["clock"].dt.date() != day
        table.refuse(
            "last_day",
            is_longer,
            "is not DATE_FROM. Only daily auctions, since July 2019, can be used.",
        )
    product = table.text("product").str.to_uppercase()
    is_known = product.is_in([*DAY_BLOCKS, WHOLE_DAY_BLOCK]).fill_null(False)
    table.refuse("product", ~is_known, "is not an FCR block, such as NEGPOS_00_04.")
    return [day, product]


def _parse_results(table: Table) -> pl.DataFrame:
    values = [
        "cross_border_price_eur_per_mw",
        "demand_mw",
        "published_price_eur_per_mw",
        "surplus_mw",
    ]
    rows = parse_numbers(table, "tender", *values, under_1000=["demand_mw"]).with_columns(
        _parse_block_key(table)
    )
    table.refuse("demand_mw", rows["demand_mw"] < 0, "is a negative demand. Correct it.")
    rows = rows.with_columns(pl.col("tender").fill_null(1).cast(pl.Int32, strict=False))
    return table.without_repeats(rows, [*BLOCK_KEY, "tender"], values)


def _parse_bids(table: Table) -> pl.DataFrame:
    rows = parse_numbers(table, "price_eur_per_mw", "allocated_mw", "settled_eur_per_mw")
    country = table.text("country").str.to_uppercase().replace("BELGIUM", "BE")
    is_code = country.str.contains(r"^[A-Z]{2}\d?$").fill_null(False)
    table.refuse("country", ~is_code, "is not a country code, such as BE.")
    table.refuse(
        "allocated_mw", ~(rows["allocated_mw"] >= 0).fill_null(False), "is not 0 MW or more."
    )
    for name in ("price_eur_per_mw", "settled_eur_per_mw"):
        table.refuse(
            name,
            rows[name].is_null() & (rows["allocated_mw"] > 0),
            "is no price, and the bid was accepted.",
        )
    # Equal rows are different bids here, so none is dropped as a repeat.
    return rows.with_columns(*_parse_block_key(table), country).filter(pl.col("allocated_mw") > 0)
