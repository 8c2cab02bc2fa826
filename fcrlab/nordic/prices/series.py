"""Prices in one shape, whoever published them, and how newer ones replace older ones.

A part is a frame of `source`, `year`, `area`, `timestamp` and some of one family's columns.
"""

from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

import polars as pl

from fcrlab.nordic.prices.areas import USER_SOURCE
from fcrlab.nordic.products import FCR_PRODUCTS, FRR_PRODUCTS

FCR_PRODUCT_NAMES = tuple(product.name for product in FCR_PRODUCTS)
FRR_PRODUCT_NAMES = tuple(product.name for product in FRR_PRODUCTS)
SPOT = "day_ahead"
_KEY_TYPES: dict[str, pl.DataType] = {
    "source": pl.String(),
    "year": pl.Int32(),
    "area": pl.String(),
    "timestamp": pl.Datetime("us", "UTC"),
}
KEY = tuple(_KEY_TYPES)
_IS_PRICED = pl.any_horizontal(pl.col("^.*price_eur.*$").is_not_null(), False)


def price_column(product: str) -> str:
    """The name of the column that holds a product's price."""
    return "price_eur_per_mwh" if product == SPOT else f"{product}_price_eur_per_mw"


def volume_column(product: str) -> str:
    """The name of the column that holds the MW bought of a reserve product."""
    return f"{product}_volume_mw"


PRICE_COLUMNS = tuple(map(price_column, FCR_PRODUCT_NAMES))
VOLUME_COLUMNS = tuple(map(volume_column, FCR_PRODUCT_NAMES))
VALUE_COLUMNS = (*PRICE_COLUMNS, *VOLUME_COLUMNS)


class PriceFamily(NamedTuple):
    """A group of products whose prices are stored together: FCR, aFRR with mFRR, or day-ahead.

    A family is stored a year at a time, for each value of the column `held_by`.
    """

    title: str
    products: tuple[str, ...]
    held_by: str

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the family's price and volume columns."""
        others = ["minutes"] if self == DAY_AHEAD else map(volume_column, self.products)
        return (*map(price_column, self.products), *others)

    def among(self, parts: Iterable[pl.DataFrame]) -> list[pl.DataFrame]:
        """Those of the frames that have rows and columns of this family."""
        return [part for part in parts if len(part) and set(self.columns) & set(part.columns)]


FCR = PriceFamily("FCR", FCR_PRODUCT_NAMES, "source")
FRR = PriceFamily("aFRR and mFRR", FRR_PRODUCT_NAMES, "source")
# A zone has one day-ahead price, whoever passes it on.
DAY_AHEAD = PriceFamily("day-ahead", (SPOT,), "area")
FAMILIES = (FCR, FRR, DAY_AHEAD)
FAMILY_OF = {product: family for family in FAMILIES for product in family.products}


def merge_prices(oldest_first: Iterable[pl.DataFrame], family: PriceFamily = FCR) -> pl.DataFrame:
    """Merge frames of one family's prices into one, in which newer prices replace older ones."""
    stamp, series = pl.col("timestamp"), list(dict.fromkeys([family.held_by, "year", "area"]))
    types = _KEY_TYPES | {
        name: pl.Int32() if name == "minutes" else pl.Float64() for name in family.columns
    }
    result = pl.DataFrame(schema=types)
    for part in family.among(oldest_first):
        if len(result) and family == DAY_AHEAD:
            # A quarter replaces that quarter, unless either price is for the whole hour.
            hour = [*map(pl.col, series), stamp.dt.truncate("1h")]
            is_quarter = pl.col("minutes") < 60
            result = pl.concat(
                [
                    result.filter(~is_quarter).join(part, hour, "anti", nulls_equal=True),
                    result.filter(is_quarter)
                    .join(part.filter(~is_quarter), hour, "anti", nulls_equal=True)
                    .join(part, [*series, "timestamp"], "anti", nulls_equal=True),
                ]
            )
        elif len(result):
            own = [name for name in family.columns if name in part]
            if _is_whole_record(part, family):
                ends = part.group_by(series).agg(first=stamp.min(), last=stamp.max())
                rows = result.join(ends, series, "left", nulls_equal=True)
            else:
                ends = part.select(KEY).with_columns(first=stamp, last=stamp)
                rows = result.join(ends, KEY, "left", nulls_equal=True)
            is_old = ~stamp.is_between(pl.col("first"), pl.col("last")).fill_null(False)
            result, inside = rows.filter(is_old).select(*types), rows.filter(~is_old).select(*types)
            if len(own) < len(family.columns):
                others = inside.drop(own).filter(pl.any_horizontal(pl.exclude(KEY).is_not_null()))
                part = part.join(others, KEY, "full", coalesce=True, nulls_equal=True)
        result = pl.concat([result, part], how="diagonal")
    return result.sort(*series, "timestamp")


def _is_whole_record(part: pl.DataFrame, family: PriceFamily) -> bool:
    """A publisher's FCR file speaks for every hour from its first to its last, so that an hour can
    be withdrawn. Any other replaces only the hours that it has.
    """
    return family == FCR and USER_SOURCE not in part["source"]


def replaced_spans(parts: Iterable[pl.DataFrame], family: PriceFamily) -> set[tuple[str, int, int]]:
    """The periods in which these frames replace older prices.

    Each is an area and a column, and its first and last hour since 1970.
    """
    found = set()
    hour = pl.col("timestamp").dt.epoch("s") // 3600
    for part in family.among(parts):
        has_gap = pl.col("timestamp").diff() > timedelta(hours=1)
        run = (has_gap.fill_null(False) & (not _is_whole_record(part, family))).cum_sum()
        runs = part.sort("area", "timestamp").group_by("area", run=run)
        for area, _, first, last in runs.agg(first=hour.min(), last=hour.max()).rows():
            found |= {(f"{area} {name}", first, last) for name in family.columns if name in part}
    return found


def count_priced(rows: pl.DataFrame) -> int:
    """The number of rows that have a price of any product."""
    return len(rows.filter(_IS_PRICED))


def count_replaced(old: pl.DataFrame, new: pl.DataFrame, family: PriceFamily) -> int:
    """The number of priced rows of `old` that have lost a value in `new`, or have another."""
    key = list(dict.fromkeys([family.held_by, "timestamp", "area"]))
    priced = old.filter(_IS_PRICED)
    both = priced.join(new, key, "left", suffix=" now", nulls_equal=True)
    is_changed = (
        pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.col(f"{name} now"))
        for name in family.columns
        if name in old
    )
    return len(both.filter(pl.any_horizontal(is_changed)))
