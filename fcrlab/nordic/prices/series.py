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
IMBALANCE, REGULATING_UP, REGULATING_DOWN = "imbalance", "regulating_up", "regulating_down"
# The products that are priced for each MWh, with their columns. The others are reserve capacity.
ENERGY_PRICE_COLUMNS = {
    SPOT: "price_eur_per_mwh",
    IMBALANCE: "imbalance_price_eur_per_mwh",
    REGULATING_UP: "up_price_eur_per_mwh",
    REGULATING_DOWN: "down_price_eur_per_mwh",
}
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
    return ENERGY_PRICE_COLUMNS.get(product, f"{product}_price_eur_per_mw")


def volume_column(product: str) -> str:
    """The name of the column that holds the MW bought of a reserve product."""
    return f"{product}_volume_mw"


PRICE_COLUMNS = tuple(map(price_column, FCR_PRODUCT_NAMES))
VOLUME_COLUMNS = tuple(map(volume_column, FCR_PRODUCT_NAMES))
VALUE_COLUMNS = (*PRICE_COLUMNS, *VOLUME_COLUMNS)


class PriceFamily(NamedTuple):
    """A group of products whose prices are stored together, such as aFRR with mFRR.

    A family is stored a year at a time, for each value of the column `held_by`.
    """

    title: str
    products: tuple[str, ...]
    held_by: str

    @property
    def is_energy(self) -> bool:
        """Whether this group of products has energy prices, per MWh, and not capacity prices.

        Energy prices come in time steps whose length is in the column `minutes`.
        """
        return self.products[0] in ENERGY_PRICE_COLUMNS

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the price and volume columns for this group of products."""
        others = ["minutes"] if self.is_energy else map(volume_column, self.products)
        return (*map(price_column, self.products), *others)

    def among(self, parts: Iterable[pl.DataFrame]) -> list[pl.DataFrame]:
        """Select the non-empty price frames that have columns for this group of products."""
        own = set(self.columns) - {"minutes"}
        return [part for part in parts if len(part) and own & set(part.columns)]


FCR = PriceFamily("FCR", FCR_PRODUCT_NAMES, "source")
FRR = PriceFamily("aFRR and mFRR", FRR_PRODUCT_NAMES, "source")
# A zone has one day-ahead price, whoever passes it on.
DAY_AHEAD = PriceFamily("day-ahead", (SPOT,), "area")
# The imbalance price, and the prices of mFRR energy that was activated up and down.
BALANCING = PriceFamily("balancing", (IMBALANCE, REGULATING_UP, REGULATING_DOWN), "area")
FAMILIES = (FCR, FRR, DAY_AHEAD, BALANCING)
_BALANCING_PRICES = [price_column(product) for product in BALANCING.products]
FAMILY_OF = {product: family for family in FAMILIES for product in family.products}


def merge_prices(oldest_first: Iterable[pl.DataFrame], family: PriceFamily = FCR) -> pl.DataFrame:
    """Merge price frames for a `family` of products into one, where newer prices replace older."""
    stamp, series = pl.col("timestamp"), list(dict.fromkeys([family.held_by, "year", "area"]))
    types = _KEY_TYPES | {
        name: pl.Int32() if name == "minutes" else pl.Float64() for name in family.columns
    }
    result = pl.DataFrame(schema=types)
    if family == BALANCING:
        return _merge_by_price(pl.concat([result, *family.among(oldest_first)], how="diagonal"))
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


def _merge_by_price(oldest_first: pl.DataFrame) -> pl.DataFrame:
    """The newest value of each balancing price in each quarter hour.

    An hour stays one row if all the values that count in it were given for the whole hour.
    """
    rows = _in_quarters(oldest_first.filter(_IS_PRICED))
    lengths = (
        pl.when(pl.col(name).is_not_null()).then("minutes").last(ignore_nulls=True)
        for name in _BALANCING_PRICES
    )
    quarters = rows.group_by("area", "timestamp").agg(
        pl.col("source", "year", *_BALANCING_PRICES).last(ignore_nulls=True),
        minutes=pl.min_horizontal(lengths),
    )
    hour = pl.col("timestamp").dt.truncate("1h")
    return (
        quarters.with_columns(pl.col("minutes").min().over("area", hour))
        .filter((pl.col("minutes") < 60) | (pl.col("timestamp") == hour))
        .select(oldest_first.columns)
        .sort("area", "timestamp")
    )


def _in_quarters(steps: pl.DataFrame) -> pl.DataFrame:
    """A row for each quarter hour of these steps. `minutes` stays the length of its step."""
    rows = steps.with_columns(offset=pl.int_ranges(0, "minutes", 15)).explode("offset")
    return rows.with_columns(pl.col("timestamp") + pl.duration(minutes="offset")).drop("offset")


def _is_whole_record(part: pl.DataFrame, family: PriceFamily) -> bool:
    """A publisher's FCR file speaks for every hour from its first to its last, so that an hour can
    be withdrawn. Any other replaces only the hours that it has.
    """
    return family == FCR and USER_SOURCE not in part["source"]


def replaced_spans(parts: Iterable[pl.DataFrame], family: PriceFamily) -> set[tuple[str, int, int]]:
    """The periods that newly read price frames cover, in which they replace any older prices.

    Each is an area and a column, and its first and last hour since 1970. Balancing prices are
    replaced one by one, so theirs count quarter hours.
    """
    found = set()
    hour = pl.col("timestamp").dt.epoch("s") // 3600
    for part in family.among(parts):
        if family == BALANCING:
            found |= _priced_quarters(part)
            continue
        has_gap = pl.col("timestamp").diff() > timedelta(hours=1)
        run = (has_gap.fill_null(False) & (not _is_whole_record(part, family))).cum_sum()
        runs = part.sort("area", "timestamp").group_by("area", run=run)
        for area, _, first, last in runs.agg(first=hour.min(), last=hour.max()).rows():
            found |= {(f"{area} {name}", first, last) for name in family.columns if name in part}
    return found


def day_ahead_within(part: pl.DataFrame, spans: Iterable[tuple[str, int, int]]) -> pl.DataFrame:
    """The rows of one zone's day-ahead prices that lie in these of `replaced_spans`."""
    hours = {hour for _, first, last in spans for hour in range(first, last + 1)}
    return part.filter((pl.col("timestamp").dt.epoch("s") // 3600).is_in(hours))


def _priced_quarters(part: pl.DataFrame) -> set[tuple[str, int, int]]:
    rows = _in_quarters(part).with_columns(quarter=pl.col("timestamp").dt.epoch("s") // 900)
    found = set()
    for name in set(_BALANCING_PRICES) & set(part.columns):
        priced = rows.drop_nulls(name).sort("area", "quarter")
        runs = priced.group_by("area", run=pl.col("quarter") - pl.int_range(pl.len()))
        for area, _, first, last in runs.agg(
            first=pl.min("quarter"), last=pl.max("quarter")
        ).rows():
            found.add((f"{area} {name}", first, last))
    return found


def count_priced(rows: pl.DataFrame) -> int:
    """The number of rows in a frame of prices that have a price for at least one product."""
    return len(rows.filter(_IS_PRICED))


def count_replaced(old: pl.DataFrame, new: pl.DataFrame, family: PriceFamily) -> int:
    """Count the rows of the `old` prices that have a value changed or lost in the `new` prices."""
    key = list(dict.fromkeys([family.held_by, "timestamp", "area"]))
    priced = old.filter(_IS_PRICED).with_row_index("row")
    if family == BALANCING:  # an hour that is only split into quarters keeps its prices
        priced, new = _in_quarters(priced).drop("minutes"), _in_quarters(new)
    both = priced.join(new, key, "left", suffix=" now", nulls_equal=True)
    is_changed = (
        pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.col(f"{name} now"))
        for name in family.columns
        if name in priced
    )
    return both.filter(pl.any_horizontal(is_changed))["row"].n_unique()
